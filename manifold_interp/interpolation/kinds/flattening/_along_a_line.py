"""Second thoughts on the order that "auto" chose, for keys along a line or around a circle."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ....estimators import Estimator, Fit, Table
from ....estimators.splines import Splines
from ....manifolds import period_of
from ._natural import NaturalFit

_TRIAL_KEYS = 1600  # Their RMS error is known to a few percent.
_FEWEST_KEYS = 4  # Without one of them, a cubic needs three more in order to bend.
_WORTHWHILE = 0.998  # of the squared error. A smaller gain may be round-off.


def reconsidered(
    chosen: Estimator, tables: Callable[[], Sequence[Table]], workers: int
) -> Estimator:
    """Order 1 or 2, in place of an order below 2 without smoothing."""
    options = {"order": 0, "smoothing": 0.0} | vars(chosen)
    if options["order"] > 1 or options["smoothing"]:
        return chosen
    # Order 0 is a staircase. Leaving keys out cannot show that, since it only tries the middles of
    # steps. Order 1 takes the shortest way from key to key.
    straight, curved = (Splines(order, 0.0, vars(chosen)["tol"]) for order in (1, 2))
    table = tables()[0]
    if period_of(table.space.manifold) != math.inf or len(table.points) < _FEWEST_KEYS:
        return straight
    # Order 2 was judged by local splines and on the end keys too, but a natural spline will answer.
    natural = NaturalFit(curved.fit(table), 2)
    error = _inner_error(natural, workers)
    return curved if error < _WORTHWHILE * _inner_error(straight.fit(table), workers) else straight


def _inner_error(fit: Fit, workers: int) -> float:
    """The squared leave-one-out error of keys other than the first and the last."""
    inner = np.argsort(fit.table.points.ravel())[1:-1]
    keys = inner[:: math.ceil(len(inner) / _TRIAL_KEYS)]
    errors = fit.leave_one_out(keys, workers) - fit.table.values[keys]
    extent = np.ptp(fit.table.values, axis=0).max() or 1.0  # In this unit, no square overflows.
    return float(np.square(errors / extent).sum())
