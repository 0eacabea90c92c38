"""What the tracker makes of a line's first traces, for people to read. It compiles nothing."""

from typing import Any, Literal

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.recognition.levels import HUGE, LEAST_PADDING
from groundswell.core.tracking.recognition.period import PeriodEstimate
from groundswell.core.tracking.recognition.signal import Kind, echo_width, recognise

_RAMP = 2.0  # by which the noise must grow, from the quietest stretch above


def character_of(traces: Array, told: Kind | Literal["auto"]) -> dict[str, Any]:
    traces = np.where(np.abs(traces.astype(float)) < HUGE, traces, 0).astype(float)
    signal, heard = recognise(traces, told), np.flatnonzero(traces.any(0))
    if len(heard) < 16:
        return {}
    padding = [
        int(count) * int(count >= LEAST_PADDING) for count in (heard[0], traces.shape[1] - 1 - heard[-1])
    ]
    body = traces[:, heard[0] : heard[-1] + 1]
    if signal.one_sided:
        pulse = echo_width(np.log1p(body.clip(min=0) / signal.knee) if signal.knee > 0 else body)
    else:
        estimate = PeriodEstimate(body.shape[1])
        estimate.learn_period(body - body.mean(1, keepdims=True), 0.0)
        pulse = estimate.period
    return {
        "signal": signal.kind,
        "pulse_samples": pulse,
        "padding_samples": padding,
        "gain_ramp": _has_ramp(body),
    }


def _has_ramp(traces: Array) -> bool:
    """Echoes repeat from trace to trace and noise does not, so a gain shows in the change between them."""
    if len(traces) < 2:
        return False
    changes = [np.median(part) for part in np.array_split(np.abs(np.diff(traces, axis=0)).mean(0), 8)]
    return bool(min(changes[-3:]) > _RAMP * min(changes[:4]))
