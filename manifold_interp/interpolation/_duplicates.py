"""Finding points that are equal up to round-off, from distances alone.

Twins are equally far from any third point. So sorting by the distance to a few pivots brings them
together, and only neighbours in that order need comparing.
"""

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks
from ..manifolds._base import ROUND_OFF, Manifold
from ..search._exhaustive import NUMBERS_PER_CALL

_PIVOT_WEIGHTS = (0.43, 0.31, 0.26)  # Unequal, so that the symmetries of a grid cause no ties.


def first_twin(manifold: Manifold, points: Array, resolution: Array) -> Array:
    """For each point, the index of the first that is the same place: usually its own."""
    first = np.arange(len(points))
    if len(points) < 2:
        return first

    def measure(a: Array, b: Array) -> Array:
        parts = blocks(len(a), NUMBERS_PER_CALL // points[0].size // 8)
        found = [manifold._separation(points[a[part]], points[b[part]]) for part in parts]
        return np.concatenate([np.empty(0), *found])

    def same(a: Array, b: Array) -> Array:
        equal = (points[a] == points[b]).all(axis=tuple(range(1, points.ndim)))
        return equal | (measure(a, b) <= np.maximum(resolution[a], resolution[b]))

    suspects, key = first, np.zeros(len(points))
    pivots = np.random.default_rng(0).integers(len(points), size=len(_PIVOT_WEIGHTS))
    for pivot, weight in zip(pivots, _PIVOT_WEIGHTS):
        key = key + weight * np.nan_to_num(measure(suspects, np.full(len(key), pivot)), posinf=0)
        order = np.argsort(key)
        suspects, key = suspects[order], key[order]
        limit = key * (1 + ROUND_OFF) + 2 * resolution[suspects]
        close = key[1:] <= limit[:-1]
        if not close.any():
            return first
        kept = np.append(close, False) | np.append(False, close)
        suspects, key, limit = suspects[kept], key[kept], limit[kept]

    # Runs of twins collapse first, so that many copies of one point cost linear time.
    repeats = np.append(False, same(suspects[1:], suspects[:-1]))
    leaders, key, limit = suspects[~repeats], key[~repeats], limit[~repeats]
    links = [np.empty((2, 0), int)]
    open_ended = np.arange(len(leaders))
    for offset in range(1, len(leaders)):
        open_ended = open_ended[open_ended + offset < len(leaders)]
        open_ended = open_ended[key[open_ended + offset] <= limit[open_ended]]
        if not len(open_ended):
            break
        linked = open_ended[same(leaders[open_ended], leaders[open_ended + offset])]
        links.append(np.stack([linked, linked + offset]))
    group = _components(len(leaders), np.hstack(links))[np.cumsum(~repeats) - 1]
    lowest = np.full(len(leaders), len(points))
    np.minimum.at(lowest, group, suspects)
    first[suspects] = lowest[group]
    return first


def _components(count: int, links: Array) -> Array:
    if not links.size:
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]
