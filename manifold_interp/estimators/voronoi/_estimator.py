"""Streams neighbourhoods from the search through the formula."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array, read_only
from ...search import Batch, Pairs, Tiles
from .._base import Answer, Estimator, Fit, Queries, Table, Weights, visit_neighbours
from . import _compiled_formula, _formula


@dataclass(frozen=True)
class Voronoi(Estimator):
    """The formula, without the samples that weigh less than `tol` times the nearest."""

    tol: float = 1e-12
    is_local_average = is_light = True

    def fit(self, table: Table) -> Fit:
        return VoronoiFit(table, _formula.reach(self.tol, len(table.points)))


class VoronoiFit(Fit):
    def __init__(self, table: Table, reach: float) -> None:
        super().__init__(table)
        self._reach = reach

    def predict(self, queries: Queries) -> Answer:
        values = read_only(self.table.values)
        out = np.empty((len(queries), values.shape[1]), queries.dtype)

        def average(batch: Batch) -> None:
            if isinstance(batch, Tiles):
                _compiled_formula.average_into(out, batch, values)
            else:
                out[batch.rows] = _formula.average(batch.pairs(), values)

        nearest = visit_neighbours(self.table.search, queries, average, self._reach)
        out[nearest < 0] = np.nan
        return Answer(out, nearest)

    def gradient(self, queries: Queries) -> Answer:
        table = self.table
        out = np.full((len(queries), table.values.shape[1], table.points[0].size), np.nan)

        def differentiate(batch: Batch) -> None:
            pairs = batch.pairs()
            grad_d2 = distance_gradients(table, queries.points, pairs)
            out[pairs.rows] = _formula.gradient(pairs, grad_d2, table.values)

        nearest = visit_neighbours(
            table.search, queries, differentiate, self._reach, with_logs=True
        )
        return Answer(out, nearest)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        def weigh(batch: Batch) -> None:
            pairs = batch.pairs()
            consume(Weights(pairs.rows, pairs.start, pairs.index, _formula.weights(pairs)))

        return visit_neighbours(self.table.search, queries, weigh, self._reach)


def distance_gradients(table: Table, queries: Array, pairs: Pairs) -> Array:
    """The gradient at the query of each pair's squared distance, as (pair, component)."""
    if pairs.logs is not None:
        return -2 * pairs.logs
    bases = queries[pairs.rows].take(pairs.owner, axis=0)
    return table.space.squared_distance_gradient(bases, table.points.take(pairs.index, axis=0))
