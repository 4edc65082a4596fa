"""Trying splines on sites that are left out in turn."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .._base import Queries
from ..voronoi import Voronoi
from ._blend import Blend
from ._levels import Level
from ._own_splines import OwnSplines

_REACH = 2.0  # It takes in 95% of the weight with two fifths of the splines.


class Errors(NamedTuple):
    errors: Array
    """(site, column)"""
    is_covered: Array
    """Which sites the splines alone predict. Order 0 does the rest."""


class Trials:
    """Some of a level's sites, on which any order up to a highest can be tried."""

    def __init__(
        self, level: Level, count: int, highest_order: int, workers: int, max_distance: float
    ) -> None:
        sites = np.sort(np.argsort(level.keys())[:count])
        queries = Queries(level.table.points[sites], workers, max_distance, skip=sites)
        self._values, self.truth = level.table.values, level.table.values[sites]
        self._order_0 = Voronoi().fit(level.table).predict(queries).values
        self._splines = OwnSplines(level, queries, highest_order, _REACH)

    def errors(self, order: int, smoothing: float) -> Errors:
        """They are 0 at a site that nothing reaches."""
        out, is_covered = self._order_0.copy(), np.zeros(len(self.truth), bool)

        def add(blend: Blend, coefficients: Array) -> None:
            rows = blend.pairs.rows
            out[rows] *= 1 - blend.local_share[:, None]
            out[rows] += blend.value(self._values, coefficients)
            is_covered[rows] = blend.local_share == 1

        if order or smoothing:
            self._splines.visit(order, smoothing, add, keep=True)
        return Errors(np.nan_to_num(out - self.truth), is_covered)
