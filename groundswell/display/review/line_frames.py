"""What the page is sent of one line."""

import zlib
from typing import Any

import msgspec
import numpy as np

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.core.traces import Array
from groundswell.display.frames import pack, peaks, quantised, row_step
from groundswell.display.review import requests
from groundswell.store.actions import Follow, Mark
from groundswell.store.review.edits import Step, in_words
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.states import in_doubt

_PICK_COLUMNS = (
    *("trace", "layer", "sample", "sd_samples", "presence", "travel_time_s", "time_s"),
    *("thickness_m", "thickness_sd_m", "distance_m", "speed_m_s", "guided", "drawn", "accepted"),
)
_MOST_DOUBTS = 300
_MOST_STEPS = 30
_MOST_ROWS = 1 << 17  # of the table, read for one view
_MOST_TRACES = 256


def version_of(line: ReviewedLine, *more: object) -> str:
    return f"{zlib.crc32(repr((line.table.identity, line.log.identity, line.day, more)).encode()):x}"


def most_span(line: ReviewedLine) -> int:
    return max(512, _MOST_ROWS // (line.n_channels * max(2, len(line.layers))) // 2)


def state_frame(line: ReviewedLine, channel: int, doing: dict[str, Any]) -> bytes:
    """`doing` is what the desk knows of the line."""
    doubts, sketch = line.doubts(), _of_channel(line.sketch(), channel)
    fields = {
        **doing,
        "version": version_of(line, channel, doing),
        "revision": line.log.revision,
        "name": line.name,
        "units": line.units,
        "channel": channel,
        "n_channels": line.n_channels,
        "first": line.first_trace,
        "last": line.last_trace,
        "most_span": most_span(line),
        **_of_traces(line),
        "layers": [
            {**speed._asdict(), "name": line.layer_name(speed.layer)} for speed in line.calibration.layers
        ],
        "limit_m": line.settings.alarms.min_thickness_m,
        "totals": line.totals._asdict(),
        "switches": sorted(line.standing.switches),
        "n_doubts": len(doubts),
        "doubts": [
            dict(zip(doubts.dtype.names or (), doubt, strict=True))
            for doubt in doubts[:_MOST_DOUBTS].tolist()
        ],
        "points": [point for point in line.standing.points.values() if point.channel == channel],
        "cores": [check._asdict() for check in line.calibration.cores],
        "hyperbolas": line.standing.hyperbolas,
        "steps": [_summary(step) for step in line.steps[-_MOST_STEPS:]],
        "can_redo": bool(line.log.undone),
        "events": _events(line, channel),
    }
    return pack("state", fields, _columns("sketch", sketch))


def _of_traces(line: ReviewedLine) -> dict[str, Any]:
    try:
        info = line.traces.source.info
    except GroundswellError as error:
        deepest = np.fmax.reduce(line.table.sketch()["sample"], axis=None, initial=64)
        return {"n_samples": int(1.3 * deepest), "row_step": 1, "dt_s": None, "fault": str(error)}
    return {"n_samples": info.n_samples, "row_step": row_step(info.n_samples), "dt_s": info.dt_s, "fault": ""}


def _summary(step: Step) -> dict[str, Any]:
    reach = [min(p.first for p in step.patches), max(p.last for p in step.patches)] if step.patches else None
    return {
        "text": in_words(step.edits[0]) if step.edits else "picks",
        "edit": step.edits[:1],
        "reach": reach,
    }


def _events(line: ReviewedLine, channel: int) -> list[dict[str, Any]]:
    """The operator's marks, and the live clicks that still stand."""
    void = {(each.trace, each.layer, each.channel) for each in line.standing.taken_back}
    return [
        {**msgspec.to_builtins(action), "trace": trace}
        for trace, action in ((timed.seq // line.n_channels, timed.action) for timed in line.traces.actions)
        if isinstance(action, Mark)
        or (
            isinstance(action, Follow)
            and action.channel == channel
            and (trace, action.layer, channel) not in void
        )
    ][-500:]


def _of_channel(rows: Array, channel: int) -> Array:
    return rows.compress(rows["channel"][:, 0] == channel, axis=0)


def _columns(prefix: str, rows: Array) -> dict[str, Array]:
    columns = {name: rows[name] for name in _PICK_COLUMNS} | {"in_doubt": in_doubt(rows)}
    return {f"{prefix}.{name}": values.astype("<f8").ravel() for name, values in columns.items()}


def _last_of(line: ReviewedLine, asked: requests.Traces | requests.Picks) -> int:
    if (span := (asked.count - 1) * asked.step) > 4 * most_span(line):
        raise SettingsError("that is too much of the line at once; zoom in")
    return asked.first + span


def picks_frame(line: ReviewedLine, asked: requests.Picks) -> bytes:
    rows = _of_channel(line.read(asked.first, _last_of(line, asked)), asked.channel)
    return pack("picks", {}, _columns("picks", rows[(rows["trace"][:, 0] - asked.first) % asked.step == 0]))


def traces_frame(line: ReviewedLine, asked: requests.Traces) -> bytes:
    asked.count = min(asked.count, _MOST_TRACES)
    step, parts, headers = row_step(line.traces.source.info.n_samples), [], []
    for block in line.traces.blocks(asked.first, _last_of(line, asked)):
        own = (block.headers["channel"] == asked.channel) & (
            (block.headers["trace"] - asked.first) % asked.step == 0
        )
        if own.any():
            parts.append(peaks(block.samples[own], step))
            headers.append(block.headers[own])
    if not parts:
        return pack("traces", {})
    columns = {
        f"raw.{name}": np.concatenate([h[name] for h in headers]).astype("<f8")
        for name in ("trace", "delay_s")
    }
    return pack("traces", {}, columns | quantised("raw", np.concatenate(parts)))
