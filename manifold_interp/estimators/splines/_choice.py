"""Choosing the order and the smoothing by leave-one-out error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .._base import Estimator, Fit, Queries, Table
from ..voronoi import Voronoi
from ._estimator import Splines
from ._left_out import LeftOut
from ._orders import check_order, highest_order

_TRIAL_SITES = 2500  # Their RMS error is known to a few percent, whatever the size of the data.
_TRIAL_COLUMNS = 8
_SMOOTHINGS = (0.0, 0.02, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1000.0)
_WORTHWHILE = 0.998  # A more elaborate choice has to bring the squared error down to this share.
_ROUND_OFF = 1e-24  # A squared error this small, on values of spread 1, is no gain.
# Below this smoothing the error curve can be nearly flat, so a rise of 1% does not end the search.
_LIGHT_SMOOTHING = 0.3
_SMALL_RISE = 1.01
_ORDERS_WITHOUT_GAIN = 2  # After this many in a row, higher ones are not tried.


class _Choice(NamedTuple):
    order: int
    smoothing: float
    error: float


class _Trial(NamedTuple):
    left_out: LeftOut
    truth: Array


@dataclass(frozen=True)
class ChosenSplines(Estimator):
    """Splines whose order or smoothing, where it is None, is still to be chosen."""

    order: int | None
    smoothing: float | None
    tol: float

    def fit(self, table: Table) -> Fit:
        return self.tuned(lambda: [table], -1, np.inf).fit(table)

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> Estimator:
        """All columns count equally, each relative to its variance."""
        typical = tables()
        check_order(typical[0], self.order or 0)
        highest = highest_order(typical[0]).order
        orders = range(highest + 1) if self.order is None else [self.order]
        count = _TRIAL_SITES // len(typical)
        trials = [
            self._trial(table, max(orders), count, workers, max_distance)
            for table in typical
            if len(table.points) > 2
        ]
        best = _Choice(orders[0], self.smoothing or 0.0, np.inf)
        for order in orders:
            if order > best.order + _ORDERS_WITHOUT_GAIN:
                break
            best = self._improved(best, order, trials)
        return Splines.or_order_0(best.order, best.smoothing, self.tol)

    def _improved(self, best: _Choice, order: int, trials: list[_Trial]) -> _Choice:
        """Try rising smoothings at one order, until the error has passed its lowest point."""
        # Data that needed much smoothing at one order need no trial of little at the next.
        least_useful = best.smoothing / 10 if best.order else best.smoothing
        ladder = [smoothing for smoothing in _SMOOTHINGS if smoothing >= least_useful]
        lowest = np.inf
        for smoothing in ladder if self.smoothing is None else [self.smoothing]:
            error = sum(_squared_error(trial, order, smoothing) for trial in trials)
            if error < best.error * _WORTHWHILE - _ROUND_OFF:
                best = _Choice(order, smoothing, error)
            if error > lowest * (_SMALL_RISE if smoothing < _LIGHT_SMOOTHING else _WORTHWHILE):
                break
            lowest = min(lowest, error)
        return best

    def _trial(
        self, table: Table, order: int, count: int, workers: int, max_distance: float
    ) -> _Trial:
        stride = math.ceil(table.values.shape[1] / _TRIAL_COLUMNS)
        values = _with_unit_spread(table.values[:, ::stride])
        sites = np.sort(np.random.default_rng(0).permutation(len(values))[:count])
        order_0 = Voronoi(self.tol).fit(table.with_values(values))
        queries = Queries(table.points[sites], workers, max_distance, skip=sites)
        return _Trial(LeftOut(order_0, queries, order), values[sites])


def _squared_error(trial: _Trial, order: int, smoothing: float) -> float:
    errors = trial.left_out.predict(order, smoothing, keep=True).values - trial.truth
    return float(np.square(np.nan_to_num(errors)).sum())


def _with_unit_spread(values: Array) -> Array:
    values = values - values[0]
    values /= np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)  # No square overflows.
    return values / np.where(values.any(axis=0), values.std(axis=0), 1)
