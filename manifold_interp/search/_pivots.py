"""A search for costly distances: the triangle inequality rules out most samples unmeasured.

For any pivot p, d(x, y) >= |d(x, p) - d(y, p)|. With its distances to a few pivots as a point's
coordinates, the largest difference of coordinates is thus a lower bound that a k-d tree can search.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .._core.arrays import Array
from .._core.threads import blocks
from ._base import Batch, Request, Search, closest_pairs, select_pairs
from ._exhaustive import NUMBERS_PER_CALL, Distance, ExhaustiveSearch

_NOISE = 1e-6  # Relative to the spread of the samples; an arccos alone is uncertain by 1e-8.


def pivot_search(distance: Distance, points: Array, dim: int) -> Search:
    """A `PivotSearch`, unless the samples are few or their distances break the inequality."""
    count = min(4 + 4 * dim, 32)
    if len(points) < 4 * count:
        return _Small(distance, points, dim)
    pivots, table = [0], np.empty((len(points), count))
    for column in range(count):  # Each pivot is the sample farthest from those before it.
        table[:, column] = distance(points, points[pivots[-1]][None])
        pivots.append(int(table[:, : column + 1].min(axis=1).argmax()))
    pivots.pop()
    slack = _NOISE * table.max()
    if not np.isfinite(slack) or any(
        (np.abs(table - table[pivot]).max(axis=1) > table[:, column] + slack).any()
        for column, pivot in enumerate(pivots)
    ):
        return ExhaustiveSearch(distance, points)
    return PivotSearch(distance, points, points[pivots], table)


class _Small(ExhaustiveSearch):
    """Too few samples for pivots to pay, until more are added."""

    def __init__(self, distance: Distance, points: Array, dim: int) -> None:
        super().__init__(distance, points)
        self._dim = dim

    def extended(self, points: Array) -> Search:
        return pivot_search(self._distance, points, self._dim)


class PivotSearch(Search):
    """Samples with their distances to the pivots."""

    def __init__(self, distance: Distance, points: Array, pivots: Array, table: Array) -> None:
        self._distance, self._points, self._pivots = distance, points, pivots
        self._tree, self._slack = cKDTree(table), _NOISE * table.max()

    def extended(self, points: Array) -> Search:
        table = np.vstack([self._tree.data, self._coordinates(points[len(self._points) :])])
        return PivotSearch(self._distance, points, self._pivots, table)

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        return [self._stream(request, part) for part in blocks(len(request.queries), 1024)]

    def _coordinates(self, points: Array) -> Array:
        return self._distance(points[:, None], self._pivots[None])

    def _stream(self, request: Request, part: slice) -> Iterator[Batch]:
        queries, rows = request.queries[part], np.arange(part.start, part.stop)
        coordinates = self._coordinates(queries)
        guesses = self._tree.query(coordinates, 3, p=np.inf)[1]
        trials = self._distance(queries[:, None], self._points[guesses])
        if request.skip is not None:
            trials[guesses == request.skip[rows, None]] = np.inf
        bound = np.minimum(trials.min(axis=1), request.max_distance)
        for query, sample, distance in self._within(queries, coordinates, request.reach * bound):
            yield select_pairs(request, rows[query], sample, distance)

    def _within(
        self, queries: Array, coordinates: Array, radii: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of (query, sample, distance), which include every pair within the radii."""
        radii = radii * (1 + _NOISE) + self._slack
        sizes = self._tree.query_ball_point(coordinates, radii, p=np.inf, return_length=True)
        batch = np.cumsum(sizes) * self._points[0].size // NUMBERS_PER_CALL
        for some in np.split(np.arange(len(queries)), np.flatnonzero(np.diff(batch)) + 1):
            found = self._tree.query_ball_point(
                coordinates[some], radii[some], p=np.inf, return_sorted=True
            )
            query, sample = np.repeat(some, sizes[some]), np.concatenate(found).astype(int)
            yield query, sample, self._distance(queries[query], self._points[sample])

    def closest(self, sites: Array, k: int, workers: int) -> tuple[Array, Array]:
        members, distances = np.empty((len(sites), k), int), np.empty((len(sites), k))
        for part in blocks(len(sites), 1024):
            queries, coordinates = self._points[sites[part]], self._tree.data[sites[part]]
            guesses = self._tree.query(coordinates, min(k, len(self._points)), p=np.inf)[1]
            radii = self._distance(queries[:, None], self._points[guesses]).max(axis=1)
            batches = self._within(queries, coordinates, radii)
            owner, sample, gaps = map(np.concatenate, zip(*batches))
            members[part], distances[part] = closest_pairs(sites[part], owner, sample, gaps, k)
        return members, distances
