"""Choosing the order and the smoothing by leave-one-out error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .._base import Estimator, Fit, Queries, Table
from .._merged import without_clumps
from ..voronoi import Voronoi
from ._blend import Blend
from ._estimator import Splines
from ._levels import Level
from ._orders import check_order, highest_order
from ._own_splines import OwnSplines

_TRIAL_SITES = 1500  # Their RMS error is known to a few percent, whatever the size of the data.
_TRIAL_COLUMNS = 8
_SMOOTHINGS = (0.0, 0.02, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1000.0)
# One wild value can make up nearly all of the squared error, and have the whole field smoothed for
# its sake. So a choice also wins if this quantile of its squared errors is so many times lower.
_BULK, _CLEAR_LEAD = 0.75, 2.0
_WORTHWHILE = 0.998  # A more elaborate choice has to bring the squared error down to this share.
_ROUND_OFF = 1e-24  # A squared error this small, on values of spread 1, is no gain.
_FLAT = 1e-14  # A bulk this small comes from a flat part of the field, and settles nothing.
# Below this smoothing the error curve can be nearly flat, so a rise of 1% does not end the search.
_LIGHT_SMOOTHING = 0.3
_SMALL_RISE = 1.01
_ORDERS_WITHOUT_GAIN = 2  # After this many in a row, higher ones are not tried.


class _Error(NamedTuple):
    """Of the squared errors, their mean and a quantile."""

    mean: float
    bulk: float

    def beats(self, other: "_Error", factor: float) -> bool:
        """Whether the mean is below `factor` times the other's, unless the bulks settle it."""
        if max(self.bulk, other.bulk) > _CLEAR_LEAD * min(self.bulk, other.bulk) + _FLAT:
            return self.bulk < other.bulk
        return self.mean < other.mean * factor - _ROUND_OFF


class _Choice(NamedTuple):
    order: int
    smoothing: float
    error: _Error


class _Trial(NamedTuple):
    """Sites that are left out in turn. The few that no spline covers are left to order 0."""

    splines: OwnSplines
    values: Array
    order_0: Array
    truth: Array

    def errors(self, order: int, smoothing: float) -> Array:
        """(site, column)"""
        out = self.order_0.copy()

        def add(blend: Blend, coefficients: Array) -> None:
            out[blend.pairs.rows] *= 1 - blend.local_share[:, None]
            out[blend.pairs.rows] += blend.value(self.values, coefficients)

        if order or smoothing:
            self.splines.visit(order, smoothing, add, keep=True)
        return np.nan_to_num(out - self.truth)


_NO_ERROR_YET = _Error(np.inf, np.inf)


@dataclass(frozen=True)
class ChosenSplines(Estimator):
    """Splines whose order or smoothing, where it is None, is still to be chosen."""

    order: int | None
    smoothing: float | None
    tol: float
    is_scale_free = True

    def fit(self, table: Table) -> Fit:
        return self.tuned(lambda: [table], -1, np.inf).fit(table)

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> Estimator:
        """All columns count equally, each relative to its variance."""
        typical = [without_clumps(table, workers) for table in tables()]
        check_order(typical[0], self.order or 0)
        highest = highest_order(typical[0]).order
        orders = range(highest + 1) if self.order is None else [self.order]
        count = _TRIAL_SITES // len(typical)
        trials = [
            self._trial(table, max(orders), count, workers, max_distance)
            for table in typical
            if len(table.points) > 2
        ]
        best = _Choice(orders[0], self.smoothing or 0.0, _NO_ERROR_YET)
        if not trials:
            return Splines.or_order_0(best.order, best.smoothing, self.tol)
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
        lowest = _NO_ERROR_YET
        for smoothing in ladder if self.smoothing is None else [self.smoothing]:
            error = _error(trials, order, smoothing)
            if error.beats(best.error, _WORTHWHILE):
                best = _Choice(order, smoothing, error)
            if not error.beats(
                lowest, _SMALL_RISE if smoothing < _LIGHT_SMOOTHING else _WORTHWHILE
            ):
                break
            lowest = error if error.beats(lowest, 1) else lowest
        return best

    def _trial(
        self, table: Table, order: int, count: int, workers: int, max_distance: float
    ) -> _Trial:
        stride = math.ceil(table.values.shape[1] / _TRIAL_COLUMNS)
        values = _with_unit_spread(table.values[:, ::stride])
        level = Level(table.with_values(values))
        sites = np.sort(np.argsort(level.keys())[:count])
        queries = Queries(table.points[sites], workers, max_distance, skip=sites)
        order_0 = Voronoi(self.tol).fit(level.table).predict(queries).values
        return _Trial(OwnSplines(level, queries, order), values, order_0, values[sites])


def _error(trials: list[_Trial], order: int, smoothing: float) -> _Error:
    """Each column has a bulk of its own, or the roughest quarter of them would not count."""
    squares = [np.square(trial.errors(order, smoothing)) for trial in trials]
    bulks = np.concatenate([np.quantile(each, _BULK, axis=0) for each in squares])
    return _Error(float(np.concatenate(squares, axis=None).mean()), float(bulks.mean()))


def _with_unit_spread(values: Array) -> Array:
    values = values - values[0]
    values /= np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)  # No square overflows.
    return values / np.where(values.any(axis=0), values.std(axis=0), 1)
