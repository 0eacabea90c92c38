"""Which traces of a survey are neighbours."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from groundswell.core.traces import Array

# The number of simplices explodes with the dimension. Above these many points, the nearest few stand in.
_MOST_TRIANGULATED = {2: np.inf, 3: np.inf, 4: 5000, 5: 1000, 6: 300}
_TILE_POINTS = 6000
_HALO_POINTS = 8


def neighbour_graph(positions: Array) -> sparse.csr_array:
    """A connected graph, whose values are distances in units of the usual one. Repeats are neighbours too."""
    places, first, place_of = np.unique(_flattened(positions), axis=0, return_index=True, return_inverse=True)
    pairs = first[_joined(places, _edges(places))]
    order = np.argsort(place_of.ravel(), kind="stable")
    repeats = np.column_stack([order[:-1], order[1:]])[np.diff(place_of.ravel()[order]) == 0]
    graph = _as_graph(np.vstack([pairs, repeats]), len(positions))
    sources = np.repeat(np.arange(len(positions)), np.diff(graph.indptr))
    lengths = np.linalg.norm(positions[sources] - positions[graph.indices], axis=1)
    usual = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    graph.data = np.maximum(lengths / usual, 1e-3)
    return graph


def _as_graph(pairs: Array, count: int) -> sparse.csr_array:
    both = np.vstack([pairs, pairs[:, ::-1]])
    return sparse.csr_array((np.ones(len(both)), (both[:, 0], both[:, 1])), (count, count))


def _flattened(positions: Array) -> Array:
    """In as many dimensions as the points really span, so that a line or a plane is no degenerate case."""
    centred = positions - positions.mean(0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    kept = axes[: max(1, int((spread > 1e-7 * spread[0]).sum()))]
    return np.asarray(np.round(centred @ kept.T / (np.abs(centred).max() or 1.0), 10) + 0.0)


def _edges(places: Array) -> Array:
    count, dimensions = places.shape
    if dimensions == 1:
        return np.column_stack([np.arange(count - 1), np.arange(1, count)])
    if not dimensions + 2 < count <= _MOST_TRIANGULATED[dimensions]:
        nearest = KDTree(places).query(places, range(2, min(count, 2 * dimensions + 3) + 1))[1]
        return np.column_stack([np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()])
    # A regular grid has many points on each circle, which is slow to triangulate unless they are shaken.
    tree = KDTree(places)
    distances, nearest = tree.query(places, range(2, min(count, _HALO_POINTS) + 1))
    shaken = places + 1e-3 * distances[:, :1] * np.random.default_rng(0).uniform(-1, 1, places.shape)
    tiles = np.array_split(tree.indices, 1 << (count // _TILE_POINTS).bit_length())
    pairs = np.vstack([_triangulated(shaken, tile, np.setdiff1d(nearest[tile], tile)) for tile in tiles])
    # Slivers along the hull, and most edges in many dimensions, join traces that are far from neighbours.
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    order = np.lexsort((lengths, pairs[:, 0]))
    rank = np.arange(len(pairs)) - np.searchsorted(pairs[order, 0], pairs[order, 0])
    return np.asarray(
        pairs[order][(rank < 2 * dimensions + 2) & (lengths[order] < 4 * np.quantile(lengths, 0.75))]
    )


def _triangulated(places: Array, own: Array, halo: Array) -> Array:
    """The Delaunay edges from the points `own`. Tile by tile, the time is linear in their number."""
    points = np.concatenate([own, halo])
    starts, others = Delaunay(places[points], qhull_options="QJ").vertex_neighbor_vertices
    return np.column_stack(
        [np.repeat(own, np.diff(starts[: len(own) + 1])), points[others[: starts[len(own)]]]]
    )


def _joined(places: Array, pairs: Array) -> Array:
    """Add the shortest edges that leave no group of traces cut off."""
    while (groups := connected_components(_as_graph(pairs, len(places))))[0] > 1:
        bridges = []
        for group in np.argsort(np.bincount(groups[1]))[:-1]:
            inside, outside = np.flatnonzero(groups[1] == group), np.flatnonzero(groups[1] != group)
            distances, nearest = KDTree(places[inside]).query(places[outside])
            bridges.append((inside[nearest[distances.argmin()]], outside[distances.argmin()]))
        pairs = np.vstack([pairs, bridges])
    return pairs
