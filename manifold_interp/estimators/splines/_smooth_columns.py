"""Using a coarse level only for the columns that are smooth at its scale.

A coarse spline rests on a few sites. In a rough or noisy field, a wide average is the better guess.
"""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array
from .._base import Answer, Fit, Queries, Weights
from ._levels import Level
from ._trials import Trials

_TRIAL_SITES = 300
_SMOOTH = 0.8  # The splines' mean error must be below this share of order 0's.


def smooth_columns(level: Level, order: int, smoothing: float, workers: int) -> Array:
    """A mask of the columns in which the level's splines clearly beat the paper's formula."""
    trials = Trials(level, _TRIAL_SITES, order, workers, np.inf)
    errors, is_covered = trials.errors(order, smoothing)
    of_splines = np.abs(errors[is_covered]).sum(axis=0)
    return of_splines <= _SMOOTH * np.abs(trials.errors(0, 0).errors[is_covered]).sum(axis=0)


class ByColumn(Fit):
    """One fit for the columns of a mask, and another for the others."""

    def __init__(self, mask: Array, chosen: Fit, other: Fit) -> None:
        super().__init__(other.table)
        self._mask, self._chosen, self._other = mask, chosen, other

    def predict(self, queries: Queries) -> Answer:
        return self._joined(self._chosen.predict(queries), self._other.predict(queries))

    def gradient(self, queries: Queries) -> Answer:
        return self._joined(self._chosen.gradient(queries), self._other.gradient(queries))

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        raise ValueError(
            "no single weight matrix exists, because splines bridge the gaps in some columns of "
            "values, and others are too rough for that; use an interpolator for each column"
        )

    def _joined(self, chosen: Answer, other: Answer) -> Answer:
        other.values[:, self._mask] = chosen.values[:, self._mask]
        return other
