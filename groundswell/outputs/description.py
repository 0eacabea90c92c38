"""Describes a stored line, in one pass and bounded memory."""

from typing import Any, Literal

import numpy as np

from groundswell.core.traces import Array, intervals_s
from groundswell.core.tracking.recognition.character import character_of
from groundswell.core.tracking.recognition.signal import Kind
from groundswell.drivers.source import TraceSource

_SPANNED = ("distance_m", "clock_s", "delay_s", "latitude_deg", "longitude_deg", "x_m", "y_m", "height_m")
_RECOGNISED_TRACES = 32
_SIGNALS = {
    "waveform": "a waveform",
    "envelope": "an envelope",
    "log": "log power or levels",
    "dark": "levels with dark echoes",
}
_PREFIXES = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))


def describe(source: TraceSource, signal: Kind | Literal["auto"] = "auto") -> dict[str, Any]:
    """Facts in plain types. A span is [least, most], or None if unknown.

    A profile's counts are of one channel, as `read` returns it. A line of shots counts every trace.
    """
    info, last_shot = source.info, -1
    counts = dict.fromkeys(("n_traces", "n_shots", "n_marks", "n_positioned"), 0)
    first: list[Array] = []
    least, most = np.full(len(_SPANNED), np.inf), np.full(len(_SPANNED), -np.inf)
    intervals: set[float] = set()
    for block in source.blocks():
        headers = block.headers
        if info.kind == "profile" and len(first) < _RECOGNISED_TRACES:
            first += list(block.samples[headers["channel"] == 0][: _RECOGNISED_TRACES - len(first)])
        if info.kind == "shots":
            counts["n_shots"] += int(np.count_nonzero(np.diff(headers["trace"], prepend=last_shot)))
            last_shot = headers["trace"][-1]
        else:
            headers = headers[headers["channel"] == 0]
        counts["n_traces"] += len(headers)
        counts["n_marks"] += int(np.count_nonzero(headers["mark"]))
        counts["n_positioned"] += int(
            (np.isfinite(headers["latitude_deg"]) | np.isfinite(headers["x_m"])).sum()
        )
        intervals |= (
            set(np.unique(np.nan_to_num(intervals_s(block.headers, info))).tolist())
            if (block.headers["dt_s"] > 0).any()
            else {info.dt_s or 0}
        )
        intervals = {min(intervals), max(intervals)}
        values = np.array([block.headers[name] for name in _SPANNED])
        values[np.isinf(values)] = np.nan
        least, most = np.fmin(least, np.fmin.reduce(values, 1)), np.fmax(most, np.fmax.reduce(values, 1))
    spans = {
        name: [a, b] if a <= b else None
        for name, a, b in zip(_SPANNED, least.tolist(), most.tolist(), strict=True)
    }
    window_s = info.dt_s and info.dt_s * info.n_samples
    return {
        "format": source.format,
        **counts,
        **info.facts(),
        "window_s": window_s,
        **spans,
        "own_dt_s": sorted(intervals) if len(intervals) > 1 else None,
        **(character_of(np.array(first), signal) if first else {}),
    }


def _seconds(value: float) -> str:
    scale, prefix = next((pair for pair in _PREFIXES if abs(value) >= pair[0]), _PREFIXES[-1])
    return f"{value / scale:.6g} {prefix}s" if value else "0"


def _character_in_words(facts: dict[str, Any]) -> str:
    measure = "period" if facts["signal"] == "waveform" else "width"
    parts = [
        _SIGNALS[facts["signal"]],
        f"the pulse's {measure} is about {facts['pulse_samples']:.0f} samples",
    ]
    above, below = facts["padding_samples"]
    parts += [
        f"{count} samples of padding {end}" for count, end in ((above, "above"), (below, "below")) if count
    ]
    return "; ".join(parts + ["the noise grows with depth"] * facts["gain_ramp"])


def in_words(facts: dict[str, Any]) -> dict[str, str]:
    words = {
        "format": facts["format"],
        **({"shots": str(facts["n_shots"])} if facts["kind"] == "shots" else {}),
        "traces": str(facts["n_traces"]),
        "channels": str(facts["n_channels"]),
        "samples": f"{facts['n_samples']} of {facts['sample_type']}",
        "interval": f"{_seconds(facts['dt_s'])}, in a two-way window of {_seconds(facts['window_s'])}"
        if facts["dt_s"]
        else "unknown",
    }
    if facts["own_dt_s"]:
        words["own intervals"] = (
            " to ".join(map(_seconds, facts["own_dt_s"])) + ", by channel or along the line"
        )
    if "signal" in facts:
        words["data"] = _character_in_words(facts)
    if any(facts["delay_s"] or ()):
        words["delay"] = " to ".join(dict.fromkeys(map(_seconds, facts["delay_s"])))
    words["marks"] = str(facts["n_marks"])
    words["positions"] = f"on {facts['n_positioned']} traces" if facts["n_positioned"] else "none"
    for name in ("latitude_deg", "longitude_deg", "x_m", "y_m", "height_m", "distance_m"):
        if facts[name]:
            label, unit = name.split("_")
            words[label] = f"{facts[name][0]:.9g} to {facts[name][1]:.9g} {unit}"
    for label, name, unit in (
        ("spacing", "trace_spacing_m", " m"),
        ("antenna separation", "antenna_separation_m", " m"),
        ("permittivity", "permittivity", ""),
    ):
        if facts[name]:
            words[label] = f"{facts[name]:.4g}{unit}"
    if facts["clock_s"]:
        words["duration"] = f"{facts['clock_s'][1] - facts['clock_s'][0]:.1f} s"
    return {**words, **{label: text for label, text in facts["notes"].items() if label not in words}}
