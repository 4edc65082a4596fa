"""Natural splines through keys on a line, wherever they are calm.

The local splines are scaled down if they would overshoot anywhere within their reach. Near the ends
of a line that reach extends far past the keys, so they are damped even on a smooth path, and lose
its speed. Here one spline through all keys takes their place, except where it swings widely itself.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...._core.arrays import Array
from ....estimators import Answer, Fit, Queries
from ....search import Request

# A spline's distance from the chord, over the range of the four keys around it. Between these it
# gives way to the local splines. An evenly sampled parabola stays below an eighth.
_CALM = 0.5, 1.0
# Keys this many places apart are left out together. Their effect on each other is below 1e-8.
_INDEPENDENT = 32


class NaturalFit(Fit):
    """Of degree 3, 5 or 7 at order 2, 3 or 4. `local` answers past the ends and in wide swings."""

    def __init__(self, local: Fit, order: int) -> None:
        super().__init__(local.table)
        self._local, self._order = local, order
        places = self.table.points.ravel()
        sites = np.argsort(places)
        self._ranks = np.argsort(sites)
        self._places, self._values = places[sites], self.table.values[sites]

    def predict(self, queries: Queries) -> Answer:
        request = Request(queries.points, 1, queries.max_distance, queries.skip, queries.workers)
        nearest, distances = self.table.search.nearest(request)
        values, trust = self._natural(queries)
        values[distances == 0] = self.table.values[nearest[distances == 0]]
        trust[distances == 0] = 1
        rows = np.flatnonzero((trust < 1).any(axis=1) & (nearest >= 0))
        if len(rows):
            local = self._local.predict(queries.take(rows)).values
            values[rows] = local + trust[rows] * (values[rows] - local)
        values[nearest < 0] = np.nan
        queries.advance(len(queries))
        return Answer(values, nearest)

    def _natural(self, queries: Queries) -> tuple[Array, Array]:
        places = queries.points.ravel()
        if queries.skip is None:
            return self._through_all(places)
        values, trust = np.empty((2, len(places), self._values.shape[1]))
        groups = np.where(queries.skip >= 0, self._ranks[queries.skip] % _INDEPENDENT, -1)
        for group in np.unique(groups):
            kept, rows = np.arange(len(self._places)) % _INDEPENDENT != group, groups == group
            spline = _Spline(self._places[kept], self._values[kept], self._order)
            values[rows], trust[rows] = spline(places[rows])
        return values, trust

    @cached_property
    def _through_all(self) -> "_Spline":
        return _Spline(self._places, self._values, self._order)


class _Spline:
    """The curve through sorted keys whose derivative of some order has the least energy."""

    def __init__(self, places: Array, values: Array, order: int) -> None:
        self._places, self._values = places, values
        self._curve = self._solved(min(order, len(places))) if len(places) > 1 else None

    def __call__(self, places: Array) -> tuple[Array, Array]:
        """The values (place, column), and how far each can be trusted, from 0 to 1."""
        keys, last = self._places, len(self._places) - 1
        values, trust = np.zeros((2, len(places), self._values.shape[1]))
        inside = (places > keys[0]) & (places < keys[-1])
        if self._curve is None:
            return values, trust
        places = places[inside]
        before = np.searchsorted(keys, places, side="right") - 1
        around = self._values[np.clip(before + np.arange(-1, 3)[:, None], 0, last)]
        shares = (places - keys[before]) / (keys[before + 1] - keys[before])
        chord = around[1] + shares[:, None] * (around[2] - around[1])
        swing = self._values[0] + self._curve(self._in_steps(places)) - chord
        ranges, (calm, wild) = np.ptp(around, axis=0), _CALM
        sizes = np.divide(np.abs(swing), ranges, out=np.full(swing.shape, wild), where=ranges > 0)
        values[inside] = chord + swing
        trust[inside] = np.clip((wild - sizes) / (wild - calm), 0, 1)
        return values, trust

    def _solved(self, order: int) -> Any:
        """None if keys are so close together that it cannot be found."""
        from scipy.interpolate import make_interp_spline

        degree, zeros = 2 * order - 1, np.zeros(self._values.shape[1])
        free_end = [(derivative, zeros) for derivative in range(order, degree)]
        steps, rises = self._in_steps(self._places), self._values - self._values[0]
        try:
            curve = make_interp_spline(steps, rises, degree, bc_type=(free_end, free_end))
        except (ValueError, np.linalg.LinAlgError):
            return None
        return curve if np.isfinite(curve.c).all() else None

    def _in_steps(self, places: Array) -> Array:
        """In mean steps from the first key, so that the unit and the origin cost no digits."""
        keys = self._places
        return (places - keys[0]) / (keys[-1] - keys[0]) * (len(keys) - 1)
