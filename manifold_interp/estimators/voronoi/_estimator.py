"""Streams neighbourhoods from the search through the formula."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Array, read_only
from ...search import CROWDED, Batch, Pairs, Tiles, TreeSearch
from .._base import Answer, Estimator, Fit, Queries, Table, Weights, visit_neighbours
from . import _compiled_formula, _formula
from ._far import FarSums

_LEAST_TOL_WITH_PROXIES = 1e-14


@dataclass(frozen=True)
class Voronoi(Estimator):
    """The formula, without the samples that weigh less than `tol` times the nearest."""

    tol: float = 1e-12
    is_local_average = is_light = is_scale_free = True

    def fit(self, table: Table) -> Fit:
        return VoronoiFit(table, self.tol)


class VoronoiFit(Fit):
    """The proxies for crowded queries are built when the first of those is met."""

    def __init__(self, table: Table, tol: float) -> None:
        super().__init__(table)
        self._tol, self._reach = tol, _formula.reach(tol, len(table.points))
        self._built_far_sums: FarSums | None = None

    def predict(self, queries: Queries) -> Answer:
        values = read_only(self.table.values)
        out = np.empty((len(queries), values.shape[1]), queries.dtype)

        def average(batch: Batch) -> None:
            if isinstance(batch, Tiles):
                _compiled_formula.average_into(out, batch, values)
            else:
                out[batch.rows] = _formula.average(batch.pairs(), values)

        search, crowd = self.table.search, self._crowd(queries)
        nearest = visit_neighbours(search, queries, average, self._reach, crowd=crowd)
        return self._finished(Answer(out, nearest), queries, FarSums.predict)

    def gradient(self, queries: Queries) -> Answer:
        table, values = self.table, read_only(self.table.values)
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
        return self._finished(Answer(out, nearest), queries, FarSums.gradient)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        def weigh(batch: Batch) -> None:
            if isinstance(batch, Tiles):
                consume(_compiled_formula.weights(batch))
            else:
                pairs = batch.pairs()
                consume(Weights(pairs.rows, pairs.start, pairs.index, _formula.weights(pairs)))

        return visit_neighbours(self.table.search, queries, weigh, self._reach)

    def _crowd(self, queries: Queries) -> float:
        """Proxies cannot leave a site out, or be more exact than their own round-off."""
        may_use_proxies = queries.skip is None and self._tol >= _LEAST_TOL_WITH_PROXIES
        return self.table.search.crowd if may_use_proxies else np.inf

    def _finished(
        self, answer: Answer, queries: Queries, far: Callable[[FarSums, Queries], Answer]
    ) -> Answer:
        """With the crowded queries answered too, and NaN for those out of reach."""
        out, nearest, _ = answer
        rows = np.flatnonzero(nearest == CROWDED)
        if len(rows):
            crowded = replace(queries.take(rows), advance=queries.advance)
            out[rows], nearest[rows], _ = far(self._far_sums(queries.workers), crowded)
        out[nearest < 0] = np.nan
        return answer

    def _far_sums(self, workers: int) -> FarSums:
        if self._built_far_sums is None:
            search = self.table.search
            assert isinstance(search, TreeSearch)
            self._built_far_sums = FarSums(self.table, search.far_field(self._tol, workers))
        return self._built_far_sums


def distance_gradients(table: Table, queries: Array, pairs: Pairs) -> Array:
    """The gradient at the query of each pair's squared distance, as (pair, component)."""
    if pairs.logs is not None:
        return -2 * pairs.logs
    bases = queries[pairs.rows].take(pairs.owner, axis=0)
    return table.space.squared_distance_gradient(bases, table.points.take(pairs.index, axis=0))
