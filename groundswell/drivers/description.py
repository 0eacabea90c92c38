"""Describes a stored line, in one pass and bounded memory."""

from typing import Any

import msgspec
import numpy as np

from groundswell.drivers.formats.base import TraceSource

_SPANNED = ("distance_m", "clock_s", "latitude_deg", "longitude_deg")
_PREFIXES = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))


def describe(source: TraceSource) -> dict[str, Any]:
    """Facts in plain types. `traces` counts one channel's; a span is [least, most], or None if unknown."""
    marks = positioned = 0
    least, most = np.full(len(_SPANNED), np.inf), np.full(len(_SPANNED), -np.inf)
    for block in source.blocks():
        headers = block.headers[block.headers["channel"] == 0]
        marks += int(np.count_nonzero(headers["mark"]))
        positioned += int((np.isfinite(headers["latitude_deg"]) | np.isfinite(headers["x_m"])).sum())
        values = np.array([block.headers[name] for name in _SPANNED])
        least, most = np.fmin(least, np.fmin.reduce(values, 1)), np.fmax(most, np.fmax.reduce(values, 1))
    spans = {
        name: [a, b] if a <= b else None
        for name, a, b in zip(_SPANNED, least.tolist(), most.tolist(), strict=True)
    }
    counts = {
        "traces": -(-source.count() // source.info.n_channels),
        "marks": marks,
        "positioned": positioned,
    }
    return {"format": source.format, **msgspec.structs.asdict(source.info), **counts, **spans}


def _seconds(value: float) -> str:
    scale, prefix = next((pair for pair in _PREFIXES if value >= pair[0]), _PREFIXES[-1])
    return f"{value / scale:.6g} {prefix}s"


def in_words(facts: dict[str, Any]) -> dict[str, str]:
    dt_s = facts["dt_s"]
    words = {
        "format": facts["format"],
        "shots" if facts["kind"] == "shots" else "traces": str(facts["traces"]),
        "channels": str(facts["n_channels"]),
        "samples": f"{facts['n_samples']} of {facts['sample_type']}",
        "interval": f"{_seconds(dt_s)}, in a two-way window of {_seconds(dt_s * facts['n_samples'])}"
        if dt_s
        else "unknown",
        "positions": f"on {facts['positioned']} traces" if facts["positioned"] else "none",
        "marks": str(facts["marks"]),
    }
    for label, name, unit in (
        ("spacing", "trace_spacing_m", " m"),
        ("antenna separation", "antenna_separation_m", " m"),
        ("permittivity", "permittivity", ""),
    ):
        if facts[name]:
            words[label] = f"{facts[name]:.4g}{unit}"
    for label, name, unit in (
        ("distance", "distance_m", "m"),
        ("latitude", "latitude_deg", "deg"),
        ("longitude", "longitude_deg", "deg"),
    ):
        if facts[name]:
            words[label] = f"{facts[name][0]:.8g} to {facts[name][1]:.8g} {unit}"
    if facts["clock_s"]:
        words["duration"] = f"{facts['clock_s'][1] - facts['clock_s'][0]:.1f} s"
    return {**words, **{label: text for label, text in facts["notes"].items() if label not in words}}
