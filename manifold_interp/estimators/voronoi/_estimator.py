"""The paper's interpolant: neighbourhoods stream from the search through the formula.

A query far from dense samples has thousands of them in reach. For such a *crowded* query, the sum
runs over the search's far-field proxies, which each stand for many samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Array, read_only
from ...search import CROWDED, Batch, FarField, Pairs, Tiles, TreeSearch
from .._base import Answer, Estimator, Fit, Queries, Table, Weights, visit_neighbours
from . import _compiled_formula, _formula
from ._median import MedianFit

_LEAST_TOL_WITH_PROXIES = 1e-14

_MEDIAN_SITES = 1000


@dataclass(frozen=True)
class Voronoi(Estimator):
    """The formula, without the samples that weigh less than `tol` times the nearest."""

    tol: float = 1e-12
    is_local_average = is_light = is_scale_free = True

    def fit(self, table: Table) -> Fit:
        return VoronoiFit(table, self.tol)


@dataclass(frozen=True)
class VoronoiMedian(Estimator):
    """The median under the formula's weights."""

    tol: float = 1e-12
    takes_median = is_light = is_scale_free = True

    def fit(self, table: Table) -> Fit:
        return MedianFit(VoronoiFit(table, self.tol))


class VoronoiFit(Fit):
    """The proxies for crowded queries are built when the first of those is met."""

    def __init__(self, table: Table, tol: float) -> None:
        super().__init__(table)
        self._tol = tol
        self._reach = _formula.reach(tol, len(table.points))
        self._built_far_sums: FarFieldSums | None = None

    def predict(self, queries: Queries) -> Answer:
        values = read_only(self.table.values)
        out = np.empty((len(queries), values.shape[1]), queries.dtype)

        def average(batch: Batch) -> None:
            if isinstance(batch, Tiles):
                _compiled_formula.average_into(out, batch, values)
            else:
                out[batch.rows] = _formula.average(batch.pairs(), values)

        crowd = self._crowd(queries)
        nearest = visit_neighbours(self.table.search, queries, average, self._reach, crowd=crowd)
        return self._answer_crowded(Answer(out, nearest), queries, FarFieldSums.predict)

    def gradient(self, queries: Queries) -> Answer:
        table = self.table
        values = read_only(table.values)
        out = np.empty((len(queries), values.shape[1], table.points[0].size))

        def differentiate(batch: Batch) -> None:
            if isinstance(batch, Tiles) and batch.has_steps:
                out[batch.rows] = _compiled_formula.gradient(batch, queries.points, values)[1]
            else:
                pairs = batch.pairs()
                grad_d2 = distance_gradients(table, queries.points, pairs)
                out[pairs.rows] = _formula.gradient(pairs, grad_d2, values)

        crowd = self._crowd(queries)
        nearest = visit_neighbours(table.search, queries, differentiate, self._reach, True, crowd)
        return self._answer_crowded(Answer(out, nearest), queries, FarFieldSums.gradient)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        def weigh(batch: Batch) -> None:
            if isinstance(batch, Tiles):
                consume(_compiled_formula.weights(batch))
            else:
                pairs = batch.pairs()
                consume(Weights(pairs.rows, pairs.start, pairs.index, _formula.weights(pairs)))

        return visit_neighbours(self.table.search, queries, weigh, self._reach)

    def _crowd(self, queries: Queries) -> float:
        """How many sites in reach make a query crowded.

        Proxies cannot leave a site out, or be more exact than their own round-off.
        """
        may_use_proxies = queries.skip is None and self._tol >= _LEAST_TOL_WITH_PROXIES
        return self.table.search.crowd if may_use_proxies else np.inf

    def _answer_crowded(
        self, answer: Answer, queries: Queries, far: Callable[["FarFieldSums", Queries], Answer]
    ) -> Answer:
        """Answer the crowded queries by proxies, and give NaN to those out of reach."""
        out, nearest, _ = answer
        rows = np.flatnonzero(nearest == CROWDED)
        if len(rows):
            crowded = replace(queries.take(rows), advance=queries.advance)
            out[rows], nearest[rows], _ = far(self._far_sums(queries.workers), crowded)
        out[nearest < 0] = np.nan
        return answer

    def _far_sums(self, workers: int) -> "FarFieldSums":
        if self._built_far_sums is None:
            search = self.table.search
            assert isinstance(search, TreeSearch)
            self._built_far_sums = FarFieldSums(self.table, search.far_field(self._tol, workers))
        return self._built_far_sums


def distance_gradients(table: Table, queries: Array, pairs: Pairs) -> Array:
    """The gradient at the query of each pair's squared distance, as (pair, component)."""
    if pairs.logs is not None:
        return -2 * pairs.logs
    bases = queries[pairs.rows].take(pairs.owner, axis=0)
    return table.space.squared_distance_gradient(bases, table.points.take(pairs.index, axis=0))


class FarFieldSums:
    """Averages of the proxies' sums, which are then divided by the average of their counts."""

    def __init__(self, table: Table, far_field: FarField) -> None:
        self._table, self._far_field = table, far_field
        values = table.values
        self._range = values.min(axis=0), values.max(axis=0)
        # Sums of differences keep a constant exact. A median is not moved by an outlier.
        self._median = np.median(values[:: len(values) // _MEDIAN_SITES + 1], axis=0)
        columns = np.column_stack([np.ones(len(values)), values - self._median])
        self._sums = read_only(far_field.with_proxy_sums(columns))

    def predict(self, queries: Queries) -> Answer:
        """The interpolant at crowded queries."""
        sums = np.empty((len(queries), self._sums.shape[1]))

        def average(tiles: Batch) -> None:
            assert isinstance(tiles, Tiles)
            if self._sums.shape[1] == 2:
                _compiled_formula.two_sums(tiles.found, tiles.lane_rows, self._sums, sums)
            else:
                _compiled_formula.average_into(sums, tiles, self._sums)

        nearest = visit_neighbours(self._far_field, queries, average)
        # Proxies have weights of either sign, so their error could lead just out of the range.
        return Answer(np.clip(self._median + sums[:, 1:] / sums[:, :1], *self._range), nearest)

    def gradient(self, queries: Queries) -> Answer:
        """Its gradient, by the quotient rule."""
        out = np.empty((len(queries), len(self._median), self._table.points[0].size))

        def differentiate(tiles: Batch) -> None:
            assert isinstance(tiles, Tiles)
            sums, slopes = _compiled_formula.gradient(tiles, queries.points, self._sums)
            counts, means = sums[:, :1, None], (sums[:, 1:] / sums[:, :1])[..., None]
            out[tiles.rows] = (slopes[:, 1:] - means * slopes[:, :1]) / counts

        return Answer(out, visit_neighbours(self._far_field, queries, differentiate))
