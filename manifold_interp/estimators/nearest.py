"""Each query takes the value of its nearest site."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Array
from ..search import Batch
from ._base import Answer, Estimator, Fit, Queries, Table, Weights, visit_neighbours


class Nearest(Estimator):
    """The value is constant within each Voronoi cell."""

    is_local_average = is_light = True

    def fit(self, table: Table) -> Fit:
        return NearestFit(table)


class NearestFit(Fit):
    def predict(self, queries: Queries) -> Answer:
        nearest = visit_neighbours(self.table.search, queries, lambda batch: None)
        values = self.table.values[nearest].astype(queries.dtype, copy=False)
        values[nearest < 0] = np.nan
        return Answer(values, nearest)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        def give_all_to_the_nearest(batch: Batch) -> None:
            count = len(batch.rows)
            consume(Weights(batch.rows, np.arange(count + 1), batch.nearest, np.ones(count)))

        return visit_neighbours(self.table.search, queries, give_all_to_the_nearest)
