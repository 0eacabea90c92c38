"""The position of a source and the speed of sound, from the direct wave of one shot or of a line of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from groundswell.core.errors import SettingsError
from groundswell.core.locating.arguments import (
    checked_gather,
    checked_neighbours,
    checked_number,
    checked_receivers,
    checked_sweep,
)
from groundswell.core.locating.fix import Fix
from groundswell.core.locating.following import Gather
from groundswell.core.locating.line import ShotLocator
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.settings import build

_FILE_SETTINGS = (
    "geometry",
    "nominal_m",
    "tolerance_m",
    "phase_tolerance_deg",
    "distortion_tolerance",
    "shot_timeout_s",
)


def locate(
    gather: ArrayLike,
    receivers_m: ArrayLike,
    dt_s: float,
    sweep: ArrayLike | None = None,
    start: ArrayLike | None = None,
    *,
    neighbours: Sequence[ArrayLike] = (),
    **settings: Any,
) -> Fix:
    """Locate the source of one shot.

    `gather` is (receivers, samples), from the trigger on. `receivers_m` is (n,) along a line at the surface,
    with the source taken to be beneath it, or (n, 3) with z down. `sweep` is the vibrator's pilot at `dt_s`,
    from time zero; without it the source is impulsive, and is timed at its onset. `start` is (x, y, z,
    speed): none is needed, but it settles what the geometry cannot. `neighbours` are the pilots of other
    vibrators that sweep at the same time. `settings` are those of `[locate]`, such as `receiver_sd_m`.
    """
    fix = Locator(receivers_m, dt_s, sweep, start, neighbours=neighbours, **settings).update(gather)
    return replace(fix, filtered=None, neighbours=tuple(replace(n, filtered=None) for n in fix.neighbours))


class Locator:
    """Locates shot after shot, each from its prediction. The arguments are those of `locate`."""

    def __init__(
        self,
        receivers_m: ArrayLike,
        dt_s: float,
        sweep: ArrayLike | None = None,
        start: ArrayLike | None = None,
        *,
        neighbours: Sequence[ArrayLike] = (),
        **settings: Any,
    ) -> None:
        if misplaced := [name for name in _FILE_SETTINGS if name in settings]:
            raise SettingsError(f"{misplaced[0]} is a setting of the commands only; leave it out")
        self._receivers_m, self._on_a_line = checked_receivers(receivers_m)
        chosen = build(LocateSettings, {"start": start, **settings})
        self._line = ShotLocator(chosen, checked_number("dt_s", dt_s, positive=True))
        self._sweep = None if sweep is None else checked_sweep(sweep)
        self._neighbours = checked_neighbours(self._sweep, neighbours)
        if chosen.method == "paper" and (self._sweep is None or chosen.start is None):
            raise SettingsError("the paper's method needs a sweep and a start; give both, or use the default")

    def update(
        self, gather: ArrayLike | None, time_s: float | None = None, receivers_m: ArrayLike | None = None
    ) -> Fix:
        """This shot's own fix, with the estimate from all shots so far as its `filtered`.

        `gather` is None for a missed shot. Without `time_s`, shots are `shot_interval_s` apart.
        Give `receivers_m` whenever the receivers have moved.
        """
        receivers = self._receivers_m if receivers_m is None else checked_receivers(receivers_m)[0]
        samples = None if gather is None else checked_gather(gather, len(receivers))
        time_s = None if time_s is None else checked_number("time_s", time_s)
        shot = Gather(samples, receivers, self._sweep, time_s, self._on_a_line, neighbours=self._neighbours)
        fix = self._line.update(shot)[0]
        self._receivers_m = receivers
        return fix
