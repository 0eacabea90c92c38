"""A line of shots for viewers: a small record of every shot, and the whole of the newest."""

from functools import partial

import numpy as np

from groundswell.core.results import DepthImage, Result
from groundswell.core.traces import Array
from groundswell.display.feed import Feed
from groundswell.display.frames import pack, peaks, quantised, row_step
from groundswell.jobs.shots.results import MAX_VIEW_CHANNELS, ShotFix
from groundswell.stream.lines.live_line import LiveLine

_MOST_IMAGE_CELLS = (600, 400)


class ShotFeed(Feed):
    def __init__(self, line: LiveLine) -> None:
        super().__init__(line)
        self._waiting: list[ShotFix] = []
        self._origin_channel: int | None = None

    def add_result(self, result: Result) -> None:
        if isinstance(result, ShotFix):
            self._waiting.append(result)
        elif isinstance(result, DepthImage):
            self._offer("image", partial(_pack_image, result))

    def seal(self) -> None:
        """A shot's record is packed at once, so that the history does not hold on to its gather."""
        shots, self._waiting = self._waiting, []
        for shot in shots:
            frame = self._pack_record(shot)
            self._keep(partial(_for_any_channel, frame), len(frame))
        if shots:
            self._offer("gather", partial(_pack_gather, shots[-1]))

    def _pack_record(self, shot: ShotFix) -> bytes:
        receivers_m = shot.receivers_m
        placed = np.flatnonzero(np.isfinite(receivers_m).all(1))
        if self._origin_channel is None and shot.fix.ok and len(placed):
            ranges_m = np.linalg.norm(receivers_m[placed] - shot.fix.position_m, axis=1)
            self._origin_channel = int(placed[ranges_m.argmin()])
        fields = {
            "number": self.end,
            **shot.message(),
            "coasting": shot.filtered.coasting,
            "nominal_m": shot.nominal_m,
            "origin_channel": self._origin_channel,
            "origin_m": None if self._origin_channel is None else receivers_m[self._origin_channel],
            "runs_along": "xy"[int(np.ptp(receivers_m[placed, :2], axis=0).argmax())] if len(placed) else "x",
        }
        arrays = {"channels.rms": _rms_by_group(shot.fix.rms)}
        if shot.view is not None:
            fields |= {"t0_s": shot.view.t0_s, "dt_s": shot.view.dt_s}
            arrays |= quantised("near", shot.view.near_trace[None])
        return pack("shot", fields, arrays)


def _for_any_channel(frame: bytes, _: int) -> bytes:
    return frame


def _rms_by_group(rms: Array) -> Array:
    """Where channels must share a row, the one furthest from its neighbours stands for them."""
    step = row_step(len(rms), MAX_VIEW_CHANNELS)
    known = np.nan_to_num(rms.astype(np.float64), nan=0.0).clip(0, 1e30)
    groups = np.pad(known, (0, -len(rms) % step), "edge").reshape(-1, step)
    levels = np.log(np.maximum(groups, 1e-30))
    oddest = np.abs(levels - np.median(levels, axis=1, keepdims=True)).argmax(1)
    return np.asarray(groups[np.arange(len(groups)), oddest], "<f4")


def _pack_gather(shot: ShotFix, _: int) -> bytes:
    fix, view = shot.fix, shot.view
    arrays = {
        "channels.arrival_s": fix.arrival_s.astype("<f8"),
        "channels.residual_s": fix.residual_s.astype("<f4"),
        "channels.flags": fix.flags.astype(np.uint8),
    }
    if (emission := fix.emission) is not None:
        arrays |= {
            "source.hz": emission.frequency_hz.astype("<f4"),
            "source.deg": emission.response_deg.astype("<f4"),
        }
    if view is None:
        return pack("gather", {"shot": shot.shot}, arrays)
    arrays |= quantised("gather", view.gather)
    arrays |= {"spectrum.hz": view.spectrum_hz.astype("<f4"), "spectrum.db": view.spectrum_db.astype("<f4")}
    return pack("gather", {"shot": shot.shot, "t0_s": view.t0_s, "dt_s": view.dt_s}, arrays)


def _pack_image(image: DepthImage, _: int) -> bytes:
    across, down = map(row_step, image.values.shape, _MOST_IMAGE_CELLS)
    fields = {
        "shots": image.shots,
        "x_m": (image.x0_m, image.x0_m + image.cell_m * image.values.shape[0]),
        "depth_m": image.cell_m * image.values.shape[1],
    }
    return pack("image", fields, quantised("image", peaks(image.values[::across], down)))
