"""An exact search under any distance that has a cheap lower bound.

Each point gets flat coordinates whose differences never exceed the true distance. A k-d tree in
them rules out most samples, and only the others are measured. There are two sources of coordinates:

- An embedding, in which the straight line is the bound.
- Distances to a few pivots. By the triangle inequality d(x, y) >= |d(x, p) - d(y, p)| for any
  pivot p, so the largest difference of coordinates is the bound.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.arrays import Array, length
from .._core.threads import blocks, in_blocks
from ._base import Batch, Closest, Request, Search, closest_pairs, select_pairs
from ._exhaustive import NUMBERS_PER_CALL, Distance, ExhaustiveSearch

_NOISE = 1e-6  # Relative to the spread of the samples; an arccos alone is uncertain by 1e-8.
_QUERIES_PER_BLOCK = 1024  # Enough to hide the cost of a call, and few enough to share out.
_GUESSES = 3  # Samples measured first, for a bound on the nearest; one of them may be skipped.
_MOST_PIVOTS = 32  # A k-d tree gains nothing from more coordinates.
_SAMPLES_PER_PIVOT = 4  # With fewer, measuring the pivots costs as much as it saves.
_FEWEST_EMBEDDED = 32  # Fewer samples are measured faster than they are looked up.
_TRIAL_POINTS = 64  # All pairs of these test an embedding before it is used.


@dataclass(frozen=True)
class Bound:
    """Flat coordinates for points, and the norm in which they bound the distance."""

    coordinates: Callable[[Array], Array]
    norm: float
    embedding_of: str | None = None
    """The class whose `embed` gives the coordinates, if one does. It is checked as it is used."""


def embedded_search(
    distance: Distance, embed: Callable[[Array], Array], points: Array, owner: str
) -> Search:
    """A search through an embedding. `owner` names its class in an error."""
    if len(points) < _FEWEST_EMBEDDED:
        return _TooFew(distance, points, partial(embedded_search, distance, embed, owner=owner))
    search = BoundedSearch(distance, points, Bound(embed, 2, owner), embed(points))
    search.try_out()
    return search


def pivot_search(distance: Distance, points: Array, dim: int) -> Search:
    """A search through pivots, unless the samples' distances break the triangle inequality."""
    count = min(4 * (dim + 1), _MOST_PIVOTS)  # dim + 1 fix a point; more make the bound tight.
    if len(points) < _SAMPLES_PER_PIVOT * count:
        return _TooFew(distance, points, partial(pivot_search, distance, dim=dim))
    pivots, table = np.zeros(count, int), np.empty((len(points), count))
    for column in range(count):
        if column:  # Each pivot is the sample farthest from those before it.
            pivots[column] = table[:, :column].min(axis=1).argmax()
        table[:, column] = distance(points, points[pivots[column]][None])
    if not _obeys_triangle_inequality(table, pivots):
        return ExhaustiveSearch(distance, points)
    pivot_points = points[pivots]
    bound = Bound(lambda x: distance(x[:, None], pivot_points[None]), np.inf)
    return BoundedSearch(distance, points, bound, table)


def _obeys_triangle_inequality(table: Array, pivots: Array) -> bool:
    if not np.isfinite(table).all():
        return False
    slack = _NOISE * table.max()
    lower_bounds = (np.abs(table - table[pivot]).max(axis=1) for pivot in pivots)
    return all((bound <= true + slack).all() for bound, true in zip(lower_bounds, table.T))


class _TooFew(ExhaustiveSearch):
    """Too few samples for a bound to pay, until more are added."""

    def __init__(
        self, distance: Distance, points: Array, rebuild: Callable[[Array], Search]
    ) -> None:
        super().__init__(distance, points)
        self._rebuild = rebuild

    def extended(self, points: Array) -> Search:
        return self._rebuild(points)


class BoundedSearch(Search):
    """Samples, and a k-d tree of their coordinates under a `Bound`."""

    def __init__(self, distance: Distance, points: Array, bound: Bound, table: Array) -> None:
        from scipy.spatial import cKDTree

        self._distance, self._points, self._bound, self._table = distance, points, bound, table
        spread = np.ptp(table, axis=0).max()
        self._slack = _NOISE * spread + np.spacing(np.abs(table).max()) * table.shape[1]
        # The tree squares its coordinates, so they are brought near 1, by an exact power of two.
        self._unit = 2.0 ** np.frexp(spread)[1]
        self._tree = cKDTree(table / self._unit)

    def try_out(self) -> None:
        """Check the bound on some distant pairs, which a search would never measure."""
        chosen = np.linspace(0, len(self._points) - 1, _TRIAL_POINTS).astype(int)
        first, second = (grid.ravel() for grid in np.meshgrid(chosen, chosen))
        self._measured(self._points, self._table, first, second)

    def extended(self, points: Array) -> Search:
        new = self._bound.coordinates(points[len(self._points) :])
        return BoundedSearch(self._distance, points, self._bound, np.vstack([self._table, new]))

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        parts = blocks(len(request.queries), _QUERIES_PER_BLOCK)
        return [self._stream(request, part) for part in parts]

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        members, distances = np.empty((len(sites), k), int), np.empty((len(sites), k))

        def work(part: slice) -> None:
            queries, coordinates = self._points[sites[part]], self._table[sites[part]]
            guesses = self._guess(coordinates, min(k, len(self._points)))
            radii = self._distance(queries[:, None], self._points[guesses]).max(axis=1)
            batches = self._within(queries, coordinates, radii)
            owner, sample, distance = map(np.concatenate, zip(*batches))
            members[part], distances[part] = closest_pairs(sites[part], owner, sample, distance, k)

        in_blocks(work, len(sites), _QUERIES_PER_BLOCK, workers)
        return Closest(members, distances)

    def _stream(self, request: Request, part: slice) -> Iterator[Batch]:
        queries, rows = request.queries[part], np.arange(part.start, part.stop)
        coordinates = self._bound.coordinates(queries)
        guesses = self._guess(coordinates, _GUESSES)
        to_guesses = self._distance(queries[:, None], self._points[guesses])
        if request.skip is not None:
            to_guesses[guesses == request.skip[rows, None]] = np.inf
        farthest_nearest = np.minimum(to_guesses.min(axis=1), request.max_distance)
        radii = request.reach * farthest_nearest
        for query, sample, distance in self._within(queries, coordinates, radii):
            yield select_pairs(request, rows[query], sample, distance)

    def _guess(self, coordinates: Array, count: int) -> Array:
        """The samples (query, count) that are nearest by the bound."""
        ranks = range(1, count + 1)
        return self._tree.query(coordinates / self._unit, ranks, p=self._bound.norm)[1]

    def _within(
        self, queries: Array, coordinates: Array, radii: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of (query, sample, distance), which include every pair within the radii."""
        centres = coordinates / self._unit
        radii = (radii * (1 + _NOISE) + self._slack) / self._unit
        in_balls = partial(self._tree.query_ball_point, p=self._bound.norm)
        sizes = in_balls(centres, radii, return_length=True)
        batch_of_query = np.cumsum(sizes) * self._points[0].size // NUMBERS_PER_CALL
        cuts = np.flatnonzero(np.diff(batch_of_query)) + 1
        for some in np.split(np.arange(len(queries)), cuts):
            found = in_balls(centres[some], radii[some], return_sorted=True)
            query, sample = np.repeat(some, sizes[some]), np.concatenate(found).astype(int)
            yield query, sample, self._measured(queries, coordinates, query, sample)

    def _measured(self, queries: Array, coordinates: Array, query: Array, sample: Array) -> Array:
        """The true distance of each pair. An embedding that exceeds it is refused."""
        distance = self._distance(queries.take(query, axis=0), self._points.take(sample, axis=0))
        if self._bound.embedding_of:
            straight = length(coordinates.take(query, axis=0) - self._table.take(sample, axis=0))
            excess = straight - (distance * (1 + _NOISE) + self._slack)
            if (excess > 0).any():
                worst = excess.argmax()
                raise ValueError(
                    f"{self._bound.embedding_of}.embed puts two points {straight[worst]:.6g} apart "
                    f"whose distance is {distance[worst]:.6g}; the straight line must never be the "
                    "longer, so scale the embedding down, and keep it continuous across seams"
                )
        return distance
