"""The alarms of a line of shots."""

import numpy as np

from groundswell.core.locating.fix import Flag
from groundswell.core.results import Alarm
from groundswell.jobs.shots.results import ShotFix

_CLEARS_AT = 0.8  # of the level at which it sounds
_BAD_CHANNEL_SHARE = 0.1
_BAD = Flag.DEAD | Flag.NOISY | Flag.REVERSED | Flag.MISSING


class ShotAlarms:
    def __init__(self, tolerance_m: float) -> None:
        self._tolerance_m = tolerance_m
        self._active: set[str] = set()

    def changes(self, result: ShotFix) -> list[Alarm]:
        """The alarms that this shot turns on or off."""
        fix, missed = result.fix, result.missed_shots
        bad = int(np.count_nonzero(fix.flags & _BAD))
        channels = int(np.count_nonzero(fix.flags != Flag.UNPLACED))
        levels = {
            "no fix": (2.0 * (not fix.ok), f"no fix: {fix.reason}"),
            "missing shots": (2.0 * missed, f"{missed} {'shot is' if missed == 1 else 'shots are'} missing"),
            "off position": (
                result.from_nominal_m / self._tolerance_m,
                f"the source is {result.from_nominal_m:.0f} m from its nominal position",
            ),
            "bad channels": (
                bad / max(channels, 1) / _BAD_CHANNEL_SHARE,
                f"{bad} of {channels} channels are dead, noisy, reversed or missing",
            ),
        }
        alarms = []
        for name, (level, text) in levels.items():
            active = name in self._active
            if level < _CLEARS_AT if active else level > 1:
                self._active ^= {name}
                alarms.append(Alarm(name, not active, f"{name}: cleared" if active else text, result.shot))
        return alarms
