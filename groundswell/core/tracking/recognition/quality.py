"""Flags dead, clipped and glitched traces, and readies the rest for the cues."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.fields import CLIPPED, DEAD
from groundswell.core.tracking.recognition.levels import AS_IS, DARK, HUGE, LEAST_PADDING, WAVEFORM
from groundswell.core.tracking.simd.vector import F32, copy_scaled, fill, largest, lean_kernel, log32, total

_CLIPPED_RUN = 3
_LEAST_CLIP_STEPS = 100  # below this a flat top is only coarse quantisation
_GLITCH_FACTOR = 4.0
_LONGEST_GLITCH = 2
_TRACES_TO_JUDGE = 4
# After the last good trace, the memory holds: the usual change a trace, traces seen, glitches in a row.
MEMORY_EXTRA = 3


@lean_kernel
def to_levels(trace: Array, knee: float) -> None:
    """In place. A `knee` of 0 says that the scale is logarithmic already.

    Zeros at either end are padding, which on a scale of negative decibels would be the loudest of all.
    Padding, and what is not finite, becomes as dark as the darkest sample.
    """
    first, stop = 0, len(trace)
    while first < stop and trace[first] == 0:
        first += 1
    while stop > first and trace[stop - 1] == 0:
        stop -= 1
    body, least = trace[first:stop], F32(HUGE)
    for k in range(len(body)):
        least = min(least, body[k] if abs(body[k]) < F32(HUGE) else least)
    least = F32(0) if least == F32(HUGE) else least
    for k in range(len(body)):
        body[k] = body[k] if abs(body[k]) < F32(HUGE) else least
    if knee > 0:
        for k in range(len(body)):
            body[k] = log32(F32(1) + min(max(body[k], F32(0)) / F32(knee), F32(HUGE)))
    elif max(first, len(trace) - stop) >= LEAST_PADDING:
        fill(trace[:first], float(least))
        fill(trace[stop:], float(least))


@lean_kernel
def _zero_bad_samples(trace: Array) -> int:
    bad = np.int32(0)
    for k in range(len(trace)):
        bad += np.int32(not abs(trace[k]) < F32(HUGE))
    if bad:
        for k in range(len(trace)):
            trace[k] = trace[k] if abs(trace[k]) < F32(HUGE) else F32(0)
    return int(bad)


@lean_kernel
def is_clipped(body: Array, first: int, room: Array) -> bool:
    """A flat top at the trace's largest size, from sample `first` on."""
    sizes = room[: len(body)]
    for k in range(len(body)):
        sizes[k] = abs(body[k])
    top, at_top = largest(sizes), np.int32(0)
    for k in range(len(body)):
        at_top += np.int32(sizes[k] == top)
    run = 0
    for k in range(first, len(body) if at_top >= _CLIPPED_RUN else 0):
        run = run + 1 if sizes[k] == top and (run == 0 or body[k] == body[k - 1]) else 0
        if run >= _CLIPPED_RUN:
            return bool(top >= _LEAST_CLIP_STEPS or top != np.floor(top) or top == 1)
    return False


@lean_kernel
def is_glitch(trace: Array, memory: Array) -> bool:
    """Far more unlike the last good trace than traces usually are. A change that lasts is accepted."""
    last, notes = memory[: len(trace)], memory[len(trace) :]
    change = size = F32(0)
    for k in range(len(trace)):
        change += abs(trace[k] - last[k])
        size += abs(last[k])
    odd = notes[1] >= _TRACES_TO_JUDGE and change > _GLITCH_FACTOR * notes[0] and change > 0.7 * size
    if odd and notes[2] < _LONGEST_GLITCH:
        notes[2] += 1
        return True
    if notes[1] > 0:
        notes[0] += (change - notes[0]) / notes[1]
    notes[1], notes[2] = min(notes[1] + 1, 16), 0
    copy_scaled(trace, 1.0, last)
    return False


@lean_kernel
def ready(raw: Array, knee: float, trace: Array, room: Array) -> int:
    """Write the trace as the cues take it, and return its flags. `knee` is one of the codes, or as in
    `to_levels`.

    A waveform loses its DC offset, and what is not finite becomes zero. Exact zeros at either end are a mute
    or blanked marker words, so they stay zero.
    """
    copy_scaled(raw, -1.0 if knee == DARK else 1.0, trace)
    if knee >= 0 or knee == DARK:
        to_levels(trace, max(knee, 0.0))
    bad = _zero_bad_samples(trace)
    first, stop = 0, len(trace)
    while first < stop and trace[first] == 0:
        first += 1
    while stop > first and trace[stop - 1] == 0:
        stop -= 1
    body, varied = trace[first:stop], np.int32(0)
    if len(body) == 0 or 2 * bad >= len(trace):
        return DEAD
    if knee == AS_IS:
        return 0
    level = body[0]
    for k in range(len(body)):
        varied += np.int32(body[k] != level)
    if varied == 0 and 2 * len(body) > len(trace):
        return DEAD | (CLIPPED if abs(level) >= _LEAST_CLIP_STEPS else 0)
    flags = CLIPPED if knee == WAVEFORM and is_clipped(body, 0, room) else 0
    if knee == WAVEFORM and 3 * len(body) > len(trace):
        offset = total(body) / F32(max(len(body) - bad, 1))
        for k in range(len(body)):
            body[k] = F32(0) if bad and body[k] == 0 else body[k] - offset
    return flags
