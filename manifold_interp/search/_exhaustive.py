"""The search that needs nothing but a distance function, and assumes nothing about it."""

from collections.abc import Callable, Iterator

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks, in_blocks
from ._base import Batch, Closest, Request, Search, closest_pairs, select_pairs

Distance = Callable[[Array, Array], Array]

NUMBERS_PER_CALL = 2**19
"""Pairs times coordinates in one call of a distance function: this bounds its temporaries."""
_STREAMS = 64  # Enough to keep every thread busy to the end.


class ExhaustiveSearch(Search):
    """Measures every query against every sample, a block at a time."""

    def __init__(self, distance: Distance, points: Array) -> None:
        self._distance = distance
        self._points = points
        self._pairs_per_call = max(1, NUMBERS_PER_CALL // max(2, points[0].size))

    def extended(self, points: Array) -> Search:
        return ExhaustiveSearch(self._distance, points)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        members, distances = np.empty((len(sites), k), int), np.empty((len(sites), k))

        def work(part: slice) -> None:
            table = self._table(self._points[sites[part]])
            last = min(k, table.shape[1]) - 1
            owner, sample = np.nonzero(table <= np.partition(table, last, axis=1)[:, last, None])
            members[part], distances[part] = closest_pairs(
                sites[part], owner, sample, table[owner, sample], k
            )

        in_blocks(work, len(sites), self._pairs_per_call // len(self._points), workers)
        return Closest(members, distances)

    def _table(self, queries: Array) -> Array:
        columns = blocks(len(self._points), self._pairs_per_call)
        return np.hstack([self._distance(queries[:, None], self._points[None, c]) for c in columns])

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        step = max(1, self._pairs_per_call // len(self._points))
        count = len(request.queries)
        parts = blocks(count, max(step, count // _STREAMS))
        return [self._stream(request, part, step) for part in parts]

    def _stream(self, request: Request, part: slice, step: int) -> Iterator[Batch]:
        for first in range(part.start, part.stop, step):
            rows = np.arange(first, min(first + step, part.stop))
            table = self._table(request.queries[rows])
            if request.skip is not None:
                skipping = np.flatnonzero(request.skip[rows] >= 0)
                table[skipping, request.skip[rows[skipping]]] = np.inf
            query, sample = np.nonzero(table <= request.reach * table.min(axis=1, keepdims=True))
            yield select_pairs(request, rows[query], sample, table[query, sample])
