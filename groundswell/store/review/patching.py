"""Lays the stored patches over the tracker's own picks."""

from collections.abc import Sequence

import numpy as np

from groundswell.core.traces import Array
from groundswell.store.review.edits import PATCH_ROW, Patch
from groundswell.store.review.standing import Standing

_PATCHED = (PATCH_ROW.names or ())[1:]
_OF_A_PICK = (
    *("sample", "sd_samples", "time_s", "sd_s", "travel_time_s"),
    *("depth_m", "depth_sd_m", "thickness_m", "thickness_sd_m", "layer_elevation_m"),
)


def patched(automatic: Array, table_layers: Sequence[int], standing: Standing) -> tuple[Array, Array]:
    """The rows of the standing layers, and which traces now need their depths worked out again."""
    columns = [table_layers.index(layer) if layer in table_layers else -1 for layer in standing.layers]
    rows = automatic.take(columns, axis=1)
    for column, layer in enumerate(standing.layers):
        if layer not in table_layers or layer in standing.emptied:
            rows["layer"][:, column] = layer
            _clear(rows[:, column], slice(None))
    kept = [layer for layer in standing.layers if layer in table_layers and layer not in standing.emptied]
    touched = np.full(len(rows), kept != list(table_layers))
    if not len(rows):
        return rows, touched
    traces, channels = rows["trace"][:, 0], rows["channel"][:, 0]
    first, last = int(traces.min()), int(traces.max())
    patches = [patch for patch in standing.patches if patch.first <= last and patch.last >= first]
    before = rows.copy() if any(patch.verdict == "automatic" for patch in patches) else rows
    for patch in patches:
        places = np.flatnonzero(
            (traces >= patch.first) & (traces <= patch.last) & (channels == patch.channel)
        )
        own = rows[:, column := standing.layers.index(patch.layer)]
        if patch.verdict == "accepted":
            own["accepted"][places] = 1
        elif patch.verdict == "automatic":
            own[places] = before[places, column]
        elif patch.verdict == "absent":
            _clear(own, places)
            own["drawn"][places] = touched[places] = 1
        else:
            touched[_put(own, places, patch)] = True
    return rows, touched


def _clear(rows: Array, places: Array | slice) -> None:
    for name in _OF_A_PICK:
        rows[name][places] = np.nan
    for name in ("presence", "bridged", "guided", "drawn", "accepted"):
        rows[name][places] = 0


def _put(rows: Array, places: Array, patch: Patch) -> Array:
    picks = patch.picks
    found = np.searchsorted(picks["trace"], rows["trace"][places]).clip(max=len(picks) - 1)
    matches = picks["trace"][found] == rows["trace"][places]
    places, picks = places.compress(matches), picks[found[matches]]
    for name in _PATCHED:
        rows[name][places] = picks[name]
    rows["bridged"][places] = rows["accepted"][places] = 0
    rows["lag"][places[picks["guided"] + picks["drawn"] > 0]] = -1
    unknown = np.isnan(rows["time_zero_s"][places]) & (picks["time_s"] != picks["travel_time_s"])
    rows["time_zero_s"][places[unknown]] = (picks["time_s"] - picks["travel_time_s"])[unknown]
    return places
