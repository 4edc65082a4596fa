"""Finding points that are equal up to round-off, from distances alone.

Twins are equally far from any third point. So sorting by the distance to a few pivots brings them
together, and only neighbours in that order need comparing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, flat_rows
from .._core.threads import blocks
from ..manifolds import ROUND_OFF, CheckedManifold
from ..search import NUMBERS_PER_CALL

_PIVOT_WEIGHTS = (0.43, 0.31, 0.26)  # Unequal, so that the symmetries of a grid cause no ties.
_NUMBERS_PER_CALL = NUMBERS_PER_CALL // 8  # Small enough for a distance's arrays to stay in cache.


class _Suspects(NamedTuple):
    """The points that may have a twin, sorted by a key that twins share."""

    rows: Array
    key: Array
    limit: Array
    """The largest key that a twin could have."""

    def only(self, chosen: Array) -> "_Suspects":
        return _Suspects(self.rows[chosen], self.key[chosen], self.limit[chosen])


def first_twin(space: CheckedManifold, points: Array, resolution: Array) -> Array:
    """For each point, the index of the first that is the same place: usually its own."""
    first = np.arange(len(points))
    if len(points) < 2:
        return first

    def separation(a: Array, b: Array) -> Array:
        parts = blocks(len(a), _NUMBERS_PER_CALL // points[0].size)
        found = [space.separation(points[a[part]], points[b[part]]) for part in parts]
        return np.concatenate([np.empty(0), *found])

    def same(a: Array, b: Array) -> Array:
        equal = flat_rows(points[a] == points[b]).all(axis=1)
        return equal | (separation(a, b) <= np.maximum(resolution[a], resolution[b]))

    suspects = _suspects(separation, resolution)
    if not len(suspects.rows):
        return first
    # Runs of twins collapse first, so that many copies of one point cost linear time.
    starts_run = np.append(True, ~same(suspects.rows[1:], suspects.rows[:-1]))
    runs = suspects.only(starts_run)
    group_of_run = _components(len(runs.rows), _links(runs, same))
    group = group_of_run[np.cumsum(starts_run) - 1]
    lowest = np.full(len(runs.rows), len(points))
    np.minimum.at(lowest, group, suspects.rows)
    first[suspects.rows] = lowest[group]
    return first


def _suspects(separation: Callable[[Array, Array], Array], resolution: Array) -> _Suspects:
    """Add one pivot's distance to the key at a time, and drop the points that then stand alone."""
    count = len(resolution)
    found = _Suspects(np.arange(count), np.zeros(count), np.zeros(count))
    pivots = np.random.default_rng(0).integers(count, size=len(_PIVOT_WEIGHTS))
    for pivot, weight in zip(pivots, _PIVOT_WEIGHTS):
        to_pivot = separation(found.rows, np.full(len(found.rows), pivot))
        key = found.key + weight * np.nan_to_num(to_pivot, posinf=0)
        order = np.argsort(key)
        rows, key = found.rows[order], key[order]
        limit = key * (1 + ROUND_OFF) + 2 * resolution[rows]
        close_to_next = key[1:] <= limit[:-1]
        in_company = np.append(close_to_next, False) | np.append(False, close_to_next)
        found = _Suspects(rows, key, limit).only(in_company)
        if not len(found.rows):
            break
    return found


def _links(suspects: _Suspects, same: Callable[[Array, Array], Array]) -> Array:
    """The pairs (2, link) of positions that are twins, among those with keys close enough."""
    count = len(suspects.rows)
    links, searching = [np.empty((2, 0), int)], np.arange(count)
    for offset in range(1, count):
        searching = searching[searching + offset < count]
        searching = searching[suspects.key[searching + offset] <= suspects.limit[searching]]
        if not len(searching):
            break
        linked = searching[same(suspects.rows[searching], suspects.rows[searching + offset])]
        links.append(np.stack([linked, linked + offset]))
    return np.hstack(links)


def _components(count: int, links: Array) -> Array:
    if not links.size:
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]
