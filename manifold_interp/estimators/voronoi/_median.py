"""The weighted median of the values, under the paper's weights. It does not blur an edge."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._core.arrays import Array, group_of
from .._base import Answer, Fit, Queries, Weights

_TIE = 1e-9  # Weights that add up to within this of a half do so by symmetry.


class MedianFit(Fit):
    """Each result is one of the values. If two tie, it is the one nearer to the heaviest value."""

    def __init__(self, mean: Fit) -> None:
        super().__init__(mean.table)
        self._mean = mean

    def predict(self, queries: Queries) -> Answer:
        values = self.table.values
        out = np.full((len(queries), values.shape[1]), np.nan, queries.dtype)

        def take_medians(weights: Weights) -> None:
            owner = group_of(weights.start)
            first = weights.start[:-1]
            is_heaviest = weights.shares == np.maximum.reduceat(weights.shares, first)[owner]
            heaviest = np.minimum.reduceat(np.where(is_heaviest, weights.sites, len(values)), first)
            for column, ranks in enumerate(self._ranks):
                order = np.argsort(owner * len(values) + ranks[weights.sites])
                # Each query's shares add up to 1, so the running total passes j + 1/2 in query j.
                totals = np.cumsum(weights.shares[order])
                halves = np.append(0, totals)[first] + 0.5
                ends = np.searchsorted(totals, [halves - _TIE, halves + _TIE])
                low, high = values[weights.sites[order[ends]], column]
                out[weights.rows, column] = np.clip(values[heaviest, column], low, high)

        return Answer(out, self.weights(queries, take_medians))

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        """Those under which the median is taken. The results are not their weighted sums."""
        return self._mean.weights(queries, consume)

    @cached_property
    def _ranks(self) -> Array:
        """(column, site): each value's position in rising order."""
        return np.argsort(np.argsort(self.table.values.T))
