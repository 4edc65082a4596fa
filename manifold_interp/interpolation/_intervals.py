"""Prediction intervals for any estimator, from its leave-one-out residuals.

The half-width is q roughness(x) (eps(x) / typical eps)^power. Roughness is the size of nearby
residuals, the power is how they grow with the distance eps to the nearest sample, and q is the
quantile of the residuals so scaled. Farther out than any residual was seen, the interval
opens up to the spread of the values.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ..estimators import (
    Answer,
    Estimator,
    Fit,
    Queries,
    Table,
    Voronoi,
    trial_weights,
    weighted_quantiles,
    without_clumps,
)
from ..search import Request

_CALIBRATION_ROWS = 20_000  # They fix the coverage to a few tenths of a percent.
_NEIGHBOURS = 16  # whose residuals make up the roughness at a site
_GLOBAL_WEIGHT = 0.5  # The overall mean counts as this many neighbours, so that none is zero.
_SHORT_EPS = 0.05  # Below this quantile of eps, errors are taken to stop shrinking.
_POWERS = 0.1, 2  # Errors grow at least a little, and no faster than a smooth function's.
_SMALL_ERROR = 1e-3  # of the median: added to each error, to keep zeros out of the logarithm
_UNRELATED_PAIRS = 2000
_HALF_OPEN = 3  # This many times the largest eps beyond it, the interval is half way to the spread.
_TINY = 1e-300
_ROUNDING = 1e-9  # Keeps 0.9 * 10 from being rounded up to 10.


class _Residuals(NamedTuple):
    """Absolute leave-one-out errors of single rows. A site's mean would hide its scatter."""

    sizes: Array
    """(row, column)"""
    measured: Array
    sites: Array
    """The distinct sites of those rows."""
    which: Array
    """For each row, the position of its site in `sites`."""

    def by_site(self) -> Array:
        """Each site's mean, as (site, column)."""
        copies = np.bincount(self.which)
        means = np.zeros((len(self.sites), self.sizes.shape[1]))
        np.add.at(means, self.which, self.sizes / copies[self.which, None])
        return means


class _Growth(NamedTuple):
    """How errors grow with the distance to the nearest sample."""

    shortest: float
    typical: float
    longest: float
    power: Array

    def at(self, eps: Array) -> Array:
        """The factor (query, column)."""
        return (np.clip(eps, self.shortest, self.longest)[:, None] / self.typical) ** self.power


@dataclass(frozen=True)
class Calibration:
    """What a fit's residuals say about its errors. With too few of them, only `scores` is set."""

    table: Table
    scores: Array
    """The residuals (row, column), each over the size that was expected of it."""
    weights: Array | None = None
    growth: _Growth | None = None
    roughness: Fit | None = None

    @classmethod
    def of(
        cls, estimator: Estimator, table: Table, workers: int, max_distance: float
    ) -> "Calibration":
        """Leave out the table's samples in turn, each with any twins that it has."""
        table = without_clumps(table, workers)
        residuals = _residuals(estimator.fit(table), workers, max_distance)
        if len(residuals.sites) < 2:
            return cls(table, residuals.sizes[:0])
        points, errors = table.points[residuals.sites], residuals.by_site()
        eps = table.search.nearest(Request(points, skip=residuals.sites, workers=workers)).distance
        search = table.space.search(points)
        # A site's own residual stays out of its roughness, as a new point's would.
        around = search.closest(np.arange(len(points)), _NEIGHBOURS + 1, workers).members[:, 1:]
        growth = _fit_growth(eps, errors, around)
        roughness = _local_mean(errors / growth.at(eps), around)
        expected = np.maximum(roughness * growth.at(eps), _TINY)
        scores = residuals.sizes / expected[residuals.which]
        weights = trial_weights(residuals.measured, scores)
        roughness_table = Table.of(table.space, points, search, roughness)
        return cls(table, scores, weights, growth, Voronoi().fit(roughness_table))

    def half_widths(self, queries: Queries, level: float) -> Answer:
        """For each query and column."""
        count = len(self.scores)
        rank = math.ceil((count + 1) * level - _ROUNDING)
        if rank > count or self.weights is None or self.growth is None or self.roughness is None:
            needed = max(2, math.ceil(level / (1 - level) - _ROUNDING))
            raise ValueError(
                f"level={level} needs at least {needed} samples "
                f"that can be predicted from others, but there are {count}; lower the level"
            )
        nearest, eps = self.table.search.nearest(Request(queries.points, workers=queries.workers))
        roughness = self.roughness.predict(replace(queries, max_distance=np.inf)).values
        overall = self.roughness.table.values.mean(axis=0)
        roughness = np.where(np.isnan(roughness), overall, roughness)
        quantiles = weighted_quantiles(self.scores, self.weights, level)
        calibrated = quantiles * roughness * self.growth.at(eps)
        beyond = np.maximum(eps / self.growth.longest - 1, 0)[:, None]
        opening = self._spread(level) * beyond / (beyond + _HALF_OPEN)
        return Answer(np.hypot(calibrated, opening), nearest)

    def _spread(self, level: float) -> Array:
        """With no sample near, the error is like the difference of two unrelated values."""
        values = self.table.values
        first, second = np.random.default_rng(0).integers(len(values), size=(2, _UNRELATED_PAIRS))
        return np.quantile(np.abs(values[first] - values[second]), level, axis=0)


def _residuals(fit: Fit, workers: int, max_distance: float) -> _Residuals:
    table = fit.table
    usable = np.flatnonzero(table.row_sites >= 0)
    rows = usable[np.random.default_rng(0).permutation(len(usable))[:_CALIBRATION_ROWS]]
    sites, which = np.unique(table.row_sites[rows], return_inverse=True)
    predicted = fit.leave_one_out(sites, workers, max_distance)[which]
    reached = ~np.isnan(predicted[:, 0])
    rows, predicted = rows[reached], predicted[reached]
    measured = table.row_values[rows]
    measured = np.where(np.isnan(measured), table.values[table.row_sites[rows]], measured)
    sites, which = np.unique(table.row_sites[rows], return_inverse=True)
    return _Residuals(np.abs(predicted - measured), measured, sites, which)


def _fit_growth(eps: Array, errors: Array, around: Array) -> _Growth:
    """Regress log error on log eps, each less its local mean, so that roughness plays no part."""
    shortest, typical, longest = np.quantile(eps, [_SHORT_EPS, 0.5, 1])
    x = np.log(np.maximum(eps, shortest))[:, None]
    y = np.log(errors + (_SMALL_ERROR * np.median(errors, axis=0) + _TINY))
    x, y = x - _local_mean(x, around), y - _local_mean(y, around)
    slope = (x * y).sum(axis=0) / max((x * x).sum(), _ROUNDING)  # On a grid, x is all zero.
    return _Growth(shortest, typical, longest, np.clip(slope, *_POWERS))


def _local_mean(x: Array, around: Array) -> Array:
    """The mean of x (site, column) over each site's neighbours, of which -1 is none."""
    total = sum(np.where(neighbour[:, None] >= 0, x[neighbour], 0) for neighbour in around.T)
    count = (around >= 0).sum(axis=1)[:, None]
    return (total + _GLOBAL_WEIGHT * x.mean(axis=0)) / (count + _GLOBAL_WEIGHT)
