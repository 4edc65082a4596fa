"""Natural splines through keyframes: values of a codomain at times along a line.

The local splines are scaled down if they would overshoot anywhere within their reach. Near the ends
of a line that reach extends far past the keys, so they are damped even on a smooth path, and lose
its speed. One natural spline through all keys takes their place, except where it overshoots itself.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ...estimators import Answer, Estimator, Fit, Queries, Table
from ...manifolds import period_of
from ...search import Request

# An overshoot is the spline's distance from the chord, over the range of the four keys around it.
# Between these two it fades into the local splines. An evenly sampled parabola stays below 1/8.
_OVERSHOOTS = 0.5, 1.0
# Keys this many places apart are left out together. Their effect on each other is below 1e-8.
_FOLDS = 32
_HELD_OUT_KEYS = 1600  # Their RMS error is known to a few percent.
_FEWEST_KEYS = 4  # Without one of them, a cubic needs three more in order to bend.
_WORTHWHILE = 0.998  # of the squared error. A smaller gain may be round-off.


class NaturalSplineFit(Fit):
    """Degree 3, 5 or 7 at order 2, 3 or 4. `local` answers past the ends, and in overshoots."""

    def __init__(self, local: Fit, order: int) -> None:
        super().__init__(local.table)
        self._local = local
        self._order = order
        times = self.table.points.ravel()
        sites = np.argsort(times)
        self._ranks = np.argsort(sites)
        self._times = times[sites]
        self._values = self.table.values[sites]

    def predict(self, queries: Queries) -> Answer:
        request = Request(queries.points, 1, queries.max_distance, queries.skip, queries.workers)
        nearest, distances = self.table.search.nearest(request)
        values, weights = self._evaluate(queries.points.ravel(), queries.skip)
        on_site = distances == 0
        values[on_site] = self.table.values[nearest[on_site]]
        weights[on_site] = 1
        rows = np.flatnonzero((weights < 1).any(axis=1) & (nearest >= 0))
        if len(rows):
            local = self._local.predict(queries.take(rows)).values
            values[rows] = local + weights[rows] * (values[rows] - local)
        values[nearest < 0] = np.nan
        queries.advance(len(queries))
        return Answer(values, nearest)

    def _evaluate(self, times: Array, skip: Array | None) -> tuple[Array, Array]:
        if skip is None:
            return self._through_all_keys(times)
        values, weights = np.empty((2, len(times), self._values.shape[1]))
        folds = np.where(skip >= 0, self._ranks[skip] % _FOLDS, -1)
        for fold in np.unique(folds):
            kept = np.arange(len(self._times)) % _FOLDS != fold
            spline = _NaturalSpline(self._times[kept], self._values[kept], self._order)
            rows = folds == fold
            values[rows], weights[rows] = spline(times[rows])
        return values, weights

    @cached_property
    def _through_all_keys(self) -> "_NaturalSpline":
        return _NaturalSpline(self._times, self._values, self._order)


class _NaturalSpline:
    """The curve through sorted keys whose derivative of some order has the least energy."""

    def __init__(self, times: Array, values: Array, order: int) -> None:
        self._times = times
        self._values = values
        self._curve = self._solve(min(order, len(times))) if len(times) > 1 else None

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The values (time, column), and their weights against the local splines, from 0 to 1."""
        keys = self._times
        values, weights = np.zeros((2, len(times), self._values.shape[1]))
        if self._curve is None:
            return values, weights
        inside = (times > keys[0]) & (times < keys[-1])
        times = times[inside]
        before = np.searchsorted(keys, times, side="right") - 1
        around = self._values[np.clip(before + np.arange(-1, 3)[:, None], 0, len(keys) - 1)]
        fractions = (times - keys[before]) / (keys[before + 1] - keys[before])
        chord = around[1] + fractions[:, None] * (around[2] - around[1])
        offset = self._values[0] + self._curve(self._in_steps(times)) - chord
        values[inside] = chord + offset

        small, large = _OVERSHOOTS
        ranges = np.ptp(around, axis=0)
        overshoots = np.full(offset.shape, large)
        np.divide(np.abs(offset), ranges, out=overshoots, where=ranges > 0)
        weights[inside] = np.clip((large - overshoots) / (large - small), 0, 1)
        return values, weights

    def _solve(self, order: int) -> Any:
        """SciPy's spline; or None, if some keys are so close together that it cannot be found."""
        from scipy.interpolate import make_interp_spline

        degree = 2 * order - 1
        zeros = np.zeros(self._values.shape[1])
        free_end = [(derivative, zeros) for derivative in range(order, degree)]
        steps = self._in_steps(self._times)
        rises = self._values - self._values[0]
        try:
            curve = make_interp_spline(steps, rises, degree, bc_type=(free_end, free_end))
        except (ValueError, np.linalg.LinAlgError):
            return None
        return curve if np.isfinite(curve.c).all() else None

    def _in_steps(self, times: Array) -> Array:
        """Times in mean steps from the first key, so that their unit and origin cost no digits."""
        keys = self._times
        return (times - keys[0]) / (keys[-1] - keys[0]) * (len(keys) - 1)


def choose_order_along_a_line(chosen: Estimator, table: Table, workers: int) -> Estimator:
    """Order 1 or 2, where "auto" chose less than 2, and no smoothing, on a line or a circle."""
    from ...estimators.splines import Splines  # They bring in scipy.

    if chosen.may_curve or chosen.may_smooth:
        return chosen
    # Order 0 is a staircase. Leaving keys out cannot show that, since it only tries the middles of
    # steps. Order 1 follows the geodesic from key to key.
    straight = Splines(1, 0.0, chosen.tol)
    if period_of(table.space.manifold) != math.inf or len(table.points) < _FEWEST_KEYS:
        return straight
    # Order 2 was judged by local splines and on the end keys too, but a natural spline will answer.
    curved = Splines(2, 0.0, chosen.tol)
    curved_error = _inner_error(NaturalSplineFit(curved.fit(table), 2), workers)
    straight_error = _inner_error(straight.fit(table), workers)
    return curved if curved_error < _WORTHWHILE * straight_error else straight


def _inner_error(fit: Fit, workers: int) -> float:
    """The squared leave-one-out error of keys other than the first and the last."""
    inner = np.argsort(fit.table.points.ravel())[1:-1]
    keys = inner[:: math.ceil(len(inner) / _HELD_OUT_KEYS)]
    errors = fit.leave_one_out(keys, workers) - fit.table.values[keys]
    extent = np.ptp(fit.table.values, axis=0).max() or 1.0  # In this unit, no square overflows.
    return float(np.square(errors / extent).sum())
