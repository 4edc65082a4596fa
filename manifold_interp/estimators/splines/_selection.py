"""Choosing the order and the smoothing by leave-one-out error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .._base import Estimator, Fit, Table
from .._coverage import is_flat
from .._near_duplicates import merge_near_duplicates
from .._outliers import without_outliers
from ._estimator import Splines
from ._local_splines import LeaveOneOut
from ._stencils import Level, check_order, highest_order

_VALIDATION_SITES = (
    1600  # Their RMS error is known to a few percent, whatever the size of the data.
)
_VALIDATION_TABLES, _VALIDATION_COLUMNS = 4, 8
_SMOOTHINGS = (0.0, 0.02, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1000.0)
# One odd value can make up nearly all of the squared error, and have an exact field smoothed for
# its sake. So a squared error counts for at most so many times this quantile of them.
_TYPICAL_QUANTILE, _LARGEST_SQUARE = 0.75, 1000
_REQUIRED_GAIN = 0.998  # A more elaborate choice has to bring the squared error down to this share.
_ROUND_OFF = 1e-24  # A squared error this small, on values of spread 1, is no gain.
# Below this smoothing the error curve can be nearly flat, so a rise of 1% does not end the search.
_LIGHT_SMOOTHING = 0.3
_SMALL_RISE = 1.01
# From this order on, splines go far wrong in the gaps of a rough field. So a gain among the samples
# has to be beyond chance: so many standard errors, or down to this share of the squared error.
_UNSTABLE_ORDER = 3
_STANDARD_ERRORS, _CLEAR_LEAD = 1.5, 0.5


class _Candidate(NamedTuple):
    order: int
    smoothing: float
    squares: Array
    """The squared error at each site that was left out."""

    @property
    def error(self) -> float:
        return float(self.squares.mean())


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
        """Choose the options. All columns count equally, each relative to its variance."""
        typical = [
            merge_near_duplicates(without_outliers(table), workers)
            for table in tables()[:_VALIDATION_TABLES]
        ]
        check_order(typical[0], self.order or 0)
        highest = highest_order(typical[0]).order
        orders = range(highest + 1) if self.order is None else [self.order]
        count = _VALIDATION_SITES // len(typical)
        validations = [
            _leave_one_out(table, count, max(orders), workers, max_distance)
            for table in typical
            if len(table.points) > 2
        ]
        best = _Candidate(orders[0], self.smoothing or 0.0, np.array([np.inf]))
        for order in orders if validations else []:
            candidate = self._best_at(order, best, validations)
            if _is_better(candidate, best):
                best = candidate
            elif order >= 2 and candidate.error > best.error * _SMALL_RISE:
                break  # The field is too rough for a slope, and so for anything higher.
        return Splines.or_order_0(best.order, best.smoothing, self.tol)

    def _best_at(
        self, order: int, earlier: _Candidate, validations: list[LeaveOneOut]
    ) -> _Candidate:
        """Try rising smoothings at one order, until the error has passed its lowest point."""
        # Data that needed much smoothing at one order will not do with little at the next.
        least_useful = earlier.smoothing / 10 if earlier.order else earlier.smoothing
        smoothings = [smoothing for smoothing in _SMOOTHINGS if smoothing >= least_useful]
        best = _Candidate(order, 0.0, np.array([np.inf]))
        for smoothing in smoothings if self.smoothing is None else [self.smoothing]:
            squares = np.concatenate([_squares(each, order, smoothing) for each in validations])
            tried = _Candidate(order, smoothing, squares)
            allowed = _SMALL_RISE if smoothing < _LIGHT_SMOOTHING else _REQUIRED_GAIN
            is_past = tried.error > best.error * allowed
            if tried.error < best.error * _REQUIRED_GAIN - _ROUND_OFF:
                best = tried
            if is_past:
                break
        return best


def _is_better(candidate: _Candidate, best: _Candidate) -> bool:
    """Whether a higher order is worth it."""
    if candidate.error >= best.error * _REQUIRED_GAIN - _ROUND_OFF:
        return False
    if candidate.order < _UNSTABLE_ORDER or candidate.error < _CLEAR_LEAD * best.error:
        return True
    gains = best.squares - candidate.squares
    return bool(gains.mean() > _STANDARD_ERRORS * gains.std() / math.sqrt(len(gains)))


def _leave_one_out(
    table: Table, count: int, order: int, workers: int, max_distance: float
) -> LeaveOneOut:
    stride = math.ceil(table.values.shape[1] / _VALIDATION_COLUMNS)
    level = Level(table.with_values(_with_unit_spread(table.values[:, ::stride])))
    return LeaveOneOut(level, count, order, workers, max_distance)


def _squares(validation: LeaveOneOut, order: int, smoothing: float) -> Array:
    """Each site's squared error, summed over the columns."""
    squares = np.square(validation.errors(order, smoothing).errors)
    limits = np.where(
        is_flat(validation.truth),
        np.inf,
        _LARGEST_SQUARE * np.quantile(squares, _TYPICAL_QUANTILE, axis=0),
    )
    return np.minimum(squares, limits).sum(axis=1)


def _with_unit_spread(values: Array) -> Array:
    values = values - values[0]
    values /= np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)  # No square overflows.
    return values / np.where(values.any(axis=0), values.std(axis=0), 1)
