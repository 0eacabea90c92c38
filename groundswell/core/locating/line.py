"""A line of shots: the time between them, the tow, and each of the vibrators that sweep together."""

from dataclasses import replace

import numpy as np
from msgspec.structs import replace as changed

from groundswell.core.locating.compression import Record
from groundswell.core.locating.fix import Fix
from groundswell.core.locating.following import Attempt, Follower, Gather
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.traces import Array

# Slower than the first is the navigation's jitter, and faster than the second is a jump in it.
_TOW_MACH = 1e-4, 5e-3


class ShotLocator:
    """`Locator` without the checks, for a line whose shots bring their own geometry and sweep."""

    def __init__(self, settings: LocateSettings, dt_s: float) -> None:
        self._settings, self._dt_s = settings, dt_s
        self._followers = [Follower(settings, dt_s)]
        self._time_s: float | None = None
        self._clock_s: float | None = None
        self._receivers_m = np.empty((0, 3))
        self.tow_m_s: Array = np.zeros(2)

    def update(self, gather: Gather) -> tuple[Fix, Record | None, Array]:
        """The fix, the traces that it was made from, and the channel of each of those."""
        gathers = [gather, *(replace(gather, sweep=pilot, nominal_m=None) for pilot in gather.neighbours)]
        while len(self._followers) < len(gathers):
            self._followers.append(
                Follower(changed(self._settings, start=None, method="weighted"), self._dt_s)
            )
        pairs = list(zip(self._followers, gathers, strict=False))
        for follower, own in pairs:
            follower.compressor_for(own)  # a sweep that is refused must leave the line as it was
        time_s = self._advance(gather)
        attempts: list[Attempt | None] = [None] * len(pairs)
        # Each is searched for with the others taken away. The first round finds the loud, the second all.
        for _ in range(min(len(pairs), 2)):
            for n, (follower, own) in enumerate(pairs):
                others = [attempt for attempt in attempts[:n] + attempts[n + 1 :] if attempt is not None]
                attempts[n] = follower.search(_without(own, others), self.tow_m_s)
        fixes = [
            replace(follower.accept(own, attempt), time_s=time_s)
            for (follower, own), attempt in zip(pairs, attempts, strict=True)
            if attempt is not None
        ]
        assert attempts[0] is not None
        return replace(fixes[0], neighbours=tuple(fixes[1:])), attempts[0].record, attempts[0].channels.live

    def _advance(self, gather: Gather) -> float:
        """Returns the time of this shot's trigger."""
        settings, elapsed_s = self._settings, self._settings.shot_interval_s
        if (
            gather.time_s is not None
            and self._clock_s is not None
            and gather.time_s > self._clock_s + self._dt_s
        ):
            elapsed_s = gather.time_s - self._clock_s
        towed_m = np.zeros(3)
        if len(gather.receivers_m) == len(self._receivers_m):
            moves_m = (gather.receivers_m - self._receivers_m)[:, :2]
            if moves_m.any() and len(moves_m := moves_m[np.isfinite(moves_m[:, 0])]):
                towed_m[:2] = np.median(moves_m, 0)
        if settings.tow_m_s is not None:
            self.tow_m_s = np.array(settings.tow_m_s)
        else:
            mach = np.linalg.norm(towed_m) / elapsed_s / settings.speed_m_s
            self.tow_m_s = towed_m[:2] / elapsed_s * (_TOW_MACH[0] < mach < _TOW_MACH[1])
        for follower in self._followers:
            follower.track.advance(elapsed_s, towed_m)
        counted_s = 0.0 if self._time_s is None else self._time_s + elapsed_s
        self._clock_s, self._time_s = gather.time_s, counted_s if gather.time_s is None else gather.time_s
        if np.isfinite(gather.receivers_m).any():
            self._receivers_m = gather.receivers_m
        return self._time_s


def _without(gather: Gather, others: list[Attempt]) -> Gather:
    if gather.samples is None or not any(other.found for other in others):
        return gather
    with np.errstate(over="ignore", invalid="ignore"):
        samples = gather.samples.astype(np.float32)
        for other in others:
            other.take_from(samples)
    return replace(gather, samples=samples)
