"""The alarms of a line of shots."""

import numpy as np

from groundswell.core.locating.fix import Flag
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.results import Alarm
from groundswell.jobs.shots.results import ShotFix

_CLEARS_AT = 0.8  # of the level at which it sounds
_BAD_CHANNEL_SHARE = 0.1
_SURE_SDS = 2.0
_BAD = Flag.DEAD | Flag.NOISY | Flag.REVERSED | Flag.MISSING


class ShotAlarms:
    def __init__(self, settings: LocateSettings) -> None:
        self._settings = settings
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
                result.from_nominal_m / self._settings.tolerance_m,
                f"the source is {result.from_nominal_m:.0f} m from its nominal position",
            ),
            "bad channels": (
                bad / max(channels, 1) / _BAD_CHANNEL_SHARE,
                f"{bad} of {channels} channels are dead, noisy, reversed or missing",
            ),
        }
        if (emission := fix.emission) is not None:
            sure_deg = abs(emission.phase_deg) - _SURE_SDS * emission.sd_phase_deg
            levels["source phase"] = (
                sure_deg / self._settings.phase_tolerance_deg,
                f"the vibrator is {emission.phase_deg:+.0f} degrees out of phase with its pilot",
            )
            levels["source distortion"] = (
                emission.distortion / self._settings.distortion_tolerance,
                f"the vibrator's harmonic distortion is {100 * emission.distortion:.0f} %",
            )
        alarms = []
        for name, (level, text) in levels.items():
            active = name in self._active
            if level < _CLEARS_AT if active else level > 1:
                self._active ^= {name}
                alarms.append(Alarm(name, not active, f"{name}: cleared" if active else text, result.shot))
        return alarms
