"""Exact searches in NumPy, for any space that has a distance function.

`ExhaustiveSearch` measures every pair. `BoundedSearch` filters first: each point gets flat
coordinates whose differences never exceed the true distance, a k-d tree in them rules out most
samples, and only the others are measured. There are two sources of such coordinates:

- An embedding, in which the straight line is the lower bound.
- Distances to a few pivots. By the triangle inequality d(x, y) >= |d(x, p) - d(y, p)| for any
  pivot p, so the largest difference of coordinates is the lower bound.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.arrays import Array, length
from .._core.threads import blocks, in_blocks
from ._base import Batch, Closest, Request, Search, closest_pairs, select_pairs

Distance = Callable[[Array, Array], Array]

NUMBERS_PER_CALL = 2**19
"""Pairs times coordinates in one call of a distance function: this bounds its temporaries."""
_STREAMS = 64  # Enough to keep every thread busy to the end.
_QUERIES_PER_BLOCK = 1024  # Enough to hide the cost of a call, and few enough to share out.
_ROUND_OFF = 1e-6  # Relative to the spread of the samples; an arccos alone is uncertain by 1e-8.
_GUESSES = 3  # Samples measured first, for a bound on the nearest; one of them may be skipped.
_MOST_PIVOTS = 32  # A k-d tree gains nothing from more coordinates.
_SAMPLES_PER_PIVOT = 4  # With fewer, measuring the pivots costs as much as it saves.
_FEWEST_EMBEDDED = 32  # Fewer samples are measured faster than they are looked up.
_CHECKED_POINTS = 64  # All pairs of so many test an embedding before it is used.
_IS_SMALL = ContextVar("is_small", default=False)


def embedded_search(
    distance: Distance, embed: Callable[[Array], Array], points: Array, owner: str
) -> Search:
    """A search through an embedding. `owner` names its class in an error."""
    if len(points) < _FEWEST_EMBEDDED:
        rebuild = partial(embedded_search, distance, embed, owner=owner)
        return ExhaustiveSearch(distance, points, rebuild)
    search = BoundedSearch(distance, points, LowerBound(embed, 2, owner), embed(points))
    search.check_bound()
    return search


def pivot_search(distance: Distance, points: Array, dim: int) -> Search:
    """A search through pivots, unless the samples' distances break the triangle inequality."""
    count = min(4 * (dim + 1), _MOST_PIVOTS)  # dim + 1 fix a point; more make the bound tight.
    if len(points) < _SAMPLES_PER_PIVOT * count:
        return ExhaustiveSearch(distance, points, partial(pivot_search, distance, dim=dim))
    pivots = np.zeros(count, int)
    table = np.empty((len(points), count))
    for column in range(count):
        if column:  # Each pivot is the sample farthest from those before it.
            pivots[column] = table[:, :column].min(axis=1).argmax()
        table[:, column] = distance(points, points[pivots[column]][None])
    if not _obeys_triangle_inequality(table, pivots):
        return ExhaustiveSearch(distance, points)
    pivot_points = points[pivots]
    bound = LowerBound(lambda x: distance(x[:, None], pivot_points[None]), np.inf)
    return BoundedSearch(distance, points, bound, table)


def _obeys_triangle_inequality(table: Array, pivots: Array) -> bool:
    if not np.isfinite(table).all():
        return False
    slack = _ROUND_OFF * table.max()
    lower_bounds = (np.abs(table - table[pivot]).max(axis=1) for pivot in pivots)
    return all((bound <= true + slack).all() for bound, true in zip(lower_bounds, table.T))


class ExhaustiveSearch(Search):
    """Measures every query against every sample, and assumes nothing about the distance."""

    def __init__(
        self, distance: Distance, points: Array, rebuild: Callable[[Array], Search] | None = None
    ) -> None:
        """`rebuild` makes the next search when samples are added, as a faster kind may then pay."""
        self._distance = distance
        self._points = points
        self._rebuild = rebuild or partial(ExhaustiveSearch, distance)
        self._pairs_per_call = max(1, NUMBERS_PER_CALL // max(2, points[0].size))

    def extended(self, points: Array) -> Search:
        return self._rebuild(points)

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        step = max(1, self._pairs_per_call // len(self._points))
        count = len(request.queries)
        parts = blocks(count, max(step, count // _STREAMS))
        return [self._stream(request, part, step) for part in parts]

    def _stream(self, request: Request, part: slice, step: int) -> Iterator[Batch]:
        for first in range(part.start, part.stop, step):
            rows = np.arange(first, min(first + step, part.stop))
            table = self._distance_matrix(request.queries[rows])
            if request.skip is not None:
                skipping = np.flatnonzero(request.skip[rows] >= 0)
                table[skipping, request.skip[rows[skipping]]] = np.inf
            query, sample = np.nonzero(table <= request.reach * table.min(axis=1, keepdims=True))
            yield select_pairs(request, rows[query], sample, table[query, sample])

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        members, distances = Closest.empty(len(sites), k)
        last = min(k, len(self._points)) - 1

        def work(part: slice) -> None:
            table = self._distance_matrix(self._points[sites[part]])
            owner, sample = np.nonzero(table <= np.partition(table, last, axis=1)[:, last, None])
            distance = table[owner, sample]
            members[part], distances[part] = closest_pairs(sites[part], owner, sample, distance, k)

        in_blocks(work, len(sites), self._pairs_per_call // len(self._points), workers)
        return Closest(members, distances)

    def _distance_matrix(self, queries: Array) -> Array:
        columns = blocks(len(self._points), self._pairs_per_call)
        return np.hstack([self._distance(queries[:, None], self._points[None, c]) for c in columns])


@dataclass(frozen=True)
class LowerBound:
    """Flat coordinates for points, and the norm in which they bound the distance."""

    coordinates: Callable[[Array], Array]
    norm: float
    embedding_of: str | None = None
    """The class whose `embed` gives the coordinates, if one does. It is checked as it is used."""


class BoundedSearch(Search):
    """Samples, and a k-d tree of their coordinates under a `LowerBound`."""

    def __init__(self, distance: Distance, points: Array, bound: LowerBound, table: Array) -> None:
        """`table` holds the coordinates of the points."""
        from scipy.spatial import cKDTree

        self._distance = distance
        self._points = points
        self._bound = bound
        self._table = table
        spread = np.ptp(table, axis=0).max()
        self._slack = _ROUND_OFF * spread + np.spacing(np.abs(table).max()) * table.shape[1]
        # The tree squares its coordinates, so they are brought near 1, by an exact power of two.
        self._unit = 2.0 ** np.frexp(spread)[1]
        self._tree = cKDTree(table / self._unit)

    def check_bound(self) -> None:
        """Check the bound on some distant pairs, which a search would never measure."""
        chosen = np.linspace(0, len(self._points) - 1, _CHECKED_POINTS).astype(int)
        first, second = (grid.ravel() for grid in np.meshgrid(chosen, chosen))
        self._measure(self._points, self._table, first, second)

    def extended(self, points: Array) -> Search:
        new = self._bound.coordinates(points[len(self._points) :])
        return BoundedSearch(self._distance, points, self._bound, np.vstack([self._table, new]))

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        parts = blocks(len(request.queries), _QUERIES_PER_BLOCK)
        return [self._stream(request, part) for part in parts]

    def _stream(self, request: Request, part: slice) -> Iterator[Batch]:
        rows = np.arange(part.start, part.stop)
        queries = request.queries[part]
        coordinates = self._bound.coordinates(queries)
        guesses = self._nearest_by_bound(coordinates, _GUESSES)
        to_guesses = self._distance(queries[:, None], self._points[guesses])
        if request.skip is not None:
            to_guesses[guesses == request.skip[rows, None]] = np.inf
        radii = request.reach * np.minimum(to_guesses.min(axis=1), request.max_distance)
        for query, sample, distance in self._within(queries, coordinates, radii):
            yield select_pairs(request, rows[query], sample, distance)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        members, distances = Closest.empty(len(sites), k)

        def work(part: slice) -> None:
            queries, coordinates = self._points[sites[part]], self._table[sites[part]]
            guesses = self._nearest_by_bound(coordinates, min(k, len(self._points)))
            radii = self._distance(queries[:, None], self._points[guesses]).max(axis=1)
            batches = self._within(queries, coordinates, radii)
            owner, sample, distance = map(np.concatenate, zip(*batches))
            members[part], distances[part] = closest_pairs(sites[part], owner, sample, distance, k)

        in_blocks(work, len(sites), _QUERIES_PER_BLOCK, workers)
        return Closest(members, distances)

    def _nearest_by_bound(self, coordinates: Array, count: int) -> Array:
        ranks = range(1, count + 1)
        return self._tree.query(coordinates / self._unit, ranks, p=self._bound.norm)[1]

    def _within(
        self, queries: Array, coordinates: Array, radii: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of (query, sample, distance), which include every pair within the radii."""
        centres = coordinates / self._unit
        radii = (radii * (1 + _ROUND_OFF) + self._slack) / self._unit
        in_balls = partial(self._tree.query_ball_point, p=self._bound.norm)
        sizes = in_balls(centres, radii, return_length=True)
        batch_of_query = np.cumsum(sizes) * self._points[0].size // NUMBERS_PER_CALL
        cuts = np.flatnonzero(np.diff(batch_of_query)) + 1
        for some in np.split(np.arange(len(queries)), cuts):
            query = np.repeat(some, sizes[some])
            found = in_balls(centres[some], radii[some], return_sorted=True)
            sample = np.concatenate(found).astype(int)
            yield query, sample, self._measure(queries, coordinates, query, sample)

    def _measure(self, queries: Array, coordinates: Array, query: Array, sample: Array) -> Array:
        """The true distance of each pair. An embedding that exceeds it is refused."""
        distance = self._distance(queries.take(query, axis=0), self._points.take(sample, axis=0))
        if self._bound.embedding_of:
            straight = length(coordinates.take(query, axis=0) - self._table.take(sample, axis=0))
            excess = straight - (distance * (1 + _ROUND_OFF) + self._slack)
            if (excess > 0).any():
                worst = excess.argmax()
                raise ValueError(
                    f"{self._bound.embedding_of}.embed puts two points {straight[worst]:.6g} apart "
                    f"whose distance is {distance[worst]:.6g}; the straight line must never be the "
                    "longer, so scale the embedding down, and keep it continuous across seams"
                )
        return distance


@contextmanager
def small_job(is_small: bool) -> Iterator[None]:
    """Within this, if the job is small, a search that is built measures every pair in NumPy.

    That saves loading the compiled search. Only a whole job can know that it is small: an
    interpolator cannot tell how many calls are to come.
    """
    token = _IS_SMALL.set(is_small)
    try:
        yield
    finally:
        _IS_SMALL.reset(token)


def is_small_job() -> bool:
    """Whether this thread is within `small_job`."""
    return _IS_SMALL.get()
