"""Whether a SEG-Y file is of radar, which keeps picoseconds in the microsecond field with nothing to mark it.

Each clue has a weight, above zero for radar. No word of the text header is enough alone.
"""

import re
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.units import METRES_A_DEGREE
from groundswell.drivers.formats.segy_layout import SegyLayout

_ENOUGH, _BEYOND_DOUBT = 2.0, -2.0
_MOST_FROM_WORDS = 3.0
_WORDS = {
    r"\bGPR\b|georadar|ground[- ]penetrating": 1.5,
    r"\b(GSSI|RADAN|MALA|RAMAC|Zond|RadSys|pulse ?EKKO|Noggin|ImpulseRadar|ReflexW|GPR-?SLICE)\b": 1.5,
    r"^A reel identification header consisting of": 2.0,  # the whole text of RGPR's exports
    r"radar\b": 1.0,
    r"picosec": 1.5,
    r"nanosec|(range|window|interval|time)\b.{0,16}\d\s*[np]s\b": 1.0,
    r"\d\s*[MG]Hz": 1.0,
    r"permittivity|dielectric": 1.0,
    r"(?<!GPS )antenna": 0.5,
    r"air ?gun|vibro|dynamite": -1.5,
    r"hydrophone|geophone|streamer": -1.5,
    r"boomer|sparker|chirp|pinger|sub-?bottom|sounder|transducer": -1.5,
    r"\d\s*k?Hz": -1.0,
    r"\d\s*(ms|msec|millisec\w*)\b": -1.0,
    r"seismic|vessel": -0.5,
}
# With no word before it, "26 NS" is as likely a line that runs north to south.
_NAMED_WINDOW = re.compile(
    r"(?i)(?:range|window|time|length)\D{0,16}?(\d{1,6}(?:[.,]\d+)?)\s*(?:ns\b|nanosec)"
)
_USUAL_STEP_US = 125
_LONGEST_SOUNDER_US = 150


class Verdict(NamedTuple):
    """`doubt` is the warning, if one is due."""

    is_radar: bool
    doubt: str


def judge_wave(
    layout: SegyLayout, heads: Array, places: Array, stated: int, wave: str | None, zond: bool
) -> Verdict:
    """`heads` are the first trace headers, and `places` what was read from them. `wave` is the user's."""
    text = " ".join(layout.text.split())
    words = [weight for pattern, weight in _WORDS.items() if re.search(pattern, text, re.IGNORECASE)]
    window_ns = layout.n_samples * stated / 1000
    named_ns = [float(value.replace(",", ".")) for value in _NAMED_WINDOW.findall(text)]
    offsets, step_m = np.abs(layout.field(heads, 37, "i4")), _usual_step_m(places)
    is_scaled_up = (layout.field(heads, 71, "i2") > 1).any()  # radar writers mean to divide by that
    is_usual = stated % _USUAL_STEP_US == 0
    clues = {
        "the text header": float(np.clip(sum(words), -_MOST_FROM_WORDS, _MOST_FROM_WORDS)),
        f"a window of {window_ns:g} ns named there": 3.0
        * any(abs(ns / window_ns - 1) < 0.03 for ns in named_ns),
        "the interval's size": -1.5
        if stated % 1000 == 0
        else -0.5
        if is_usual
        else 0.5 + 0.5 * (stated > _LONGEST_SOUNDER_US),
        "the step between traces": 1.4 * (0 < step_m <= 0.1) - 1.0 * (step_m > 5 and not is_scaled_up),
        "the offsets": -2.0 * (len(set(offsets.tolist())) > 2 and offsets.max() > 50),
        "the water depths": -2.0 * (layout.field(heads, 61, "i4") > 0).any(),
        "Zond's trace headers": 3.0 * zond,
        "the settings' wave speed": {"radar": 4.0, "sound": -4.0, None: 0.0}[wave],
    }
    score = sum(clues.values())
    for_radar = ", ".join(clue for clue, weight in clues.items() if weight > 0)
    if score >= _ENOUGH:
        return Verdict(
            True,
            f"the interval {stated} is read as picoseconds, and delays as nanoseconds, going by {for_radar}; "
            "--dt (dt_s) overrides it",
        )
    is_hinted = score > _BEYOND_DOUBT and (score > 0 or max(words, default=0) >= 1)
    if is_usual and not is_hinted and wave != "radar":
        return Verdict(False, "")
    return Verdict(
        False,
        f"the interval {stated} is read as microseconds; if it is false, or radar picoseconds "
        f"({stated / 1e12:g} s), give the right one with --dt (dt_s)",
    )


def _usual_step_m(places: Array) -> float:
    """The mean, as a GPS moves only every few traces. NaN if the traces have no places."""
    east_deg = np.diff(places["longitude_deg"]) * np.cos(np.radians(places["latitude_deg"][1:]))
    by_degrees_m = METRES_A_DEGREE * np.hypot(east_deg, np.diff(places["latitude_deg"]))
    steps_m = np.fmin(by_degrees_m, np.hypot(np.diff(places["x_m"]), np.diff(places["y_m"])))
    return float(np.nanmean(steps_m)) if np.isfinite(steps_m).any() else np.nan
