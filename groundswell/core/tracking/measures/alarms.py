"""Alarms with hysteresis: the layer is too thin, lost, or long in doubt."""

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.settings import AlarmSettings

THIN, LOST, DOUBTFUL = range(3)
_THIN_TRACES = 8  # to raise or to clear
_CLEARING_MARGIN = 1.05
_FOUND_TRACES = 16
_SURE_TRACES = 32
_ALARMING_PRESENCE = 0.8
_NO_CHANGES = np.empty((0, 3), np.int64)


class Watch:
    def __init__(self, settings: AlarmSettings, n_channels: int) -> None:
        self._limits = (
            settings.layer,
            settings.min_thickness_m or 0.0,
            settings.lost_traces,
            settings.doubt_traces,
        )
        # By alarm: is it on, and traces toward a change.
        self._states = np.zeros((n_channels, 3, 2), np.int64)
        self._changes = _NO_CHANGES

    def changes(self, rows: Array) -> Array:
        """For each alarm that these picks switch: the row, which alarm, and whether it is now on."""
        if len(self._changes) < 3 * len(rows):
            self._changes = np.zeros((3 * len(rows), 3), np.int64)
        return self._changes[: _watch(rows, *self._limits, self._states, self._changes)]


@kernel()
def _watch(
    rows: Array,
    layer: int,
    least_m: float,
    lost_traces: int,
    doubt_traces: int,
    states: Array,
    changes: Array,
) -> int:
    count = 0
    for n in range(len(rows)):
        row = rows[n]
        for alarm in range(3 if row.layer == layer else 0):
            state = states[row.channel, alarm]
            if alarm == LOST:
                needed = _FOUND_TRACES if state[0] else lost_traces
                contrary = needed > 0 and np.isnan(row.sample) != bool(state[0])
            elif alarm == DOUBTFUL:
                if np.isnan(row.sample) or doubt_traces == 0:
                    continue
                needed = _SURE_TRACES if state[0] else doubt_traces
                contrary = (row.presence < _ALARMING_PRESENCE) != bool(state[0])
            elif np.isnan(row.thickness_m) or least_m == 0:
                continue
            else:
                needed = _THIN_TRACES
                contrary = (
                    row.thickness_m > _CLEARING_MARGIN * least_m if state[0] else row.thickness_m < least_m
                )
            state[1] = state[1] + 1 if contrary else max(state[1] - 1, 0) * (alarm == DOUBTFUL)
            if contrary and state[1] >= needed:
                state[0], state[1] = 1 - state[0], 0
                changes[count, 0], changes[count, 1], changes[count, 2] = n, alarm, state[0]
                count += 1
    return count
