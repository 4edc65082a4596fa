"""Prediction intervals for any estimator, from its leave-one-out residuals.

The half-width is q roughness(x) (eps(x) / typical eps)^power. Roughness is the size of nearby
residuals, the power is how they grow with the distance eps to the nearest sample, and q is the
quantile of the residuals so scaled.

Few residuals come from gaps, where the samples lie to one side and errors grow much faster. So from
there on the interval opens up to the spread of the values: at first by a power of eps, which is the
steeper the smoother the field, and at once where eps is longer than any residual has seen.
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
    is_flat,
    trial_weights,
    weighted_quantiles,
    without_clumps,
)
from ..search import Request, place_keys
from ._residuals import Residuals

_NEIGHBOURS = 16  # whose residuals make up the roughness at a site
_GLOBAL_WEIGHT = 0.5  # The overall mean counts as this many neighbours, so that none is zero.
_SHORT_EPS = 0.05  # Below this quantile of eps, errors are taken to stop shrinking.
_POWERS = 0.1, 2  # Errors grow at least a little, and no faster than a smooth function's.
# Below the eps of all residuals, errors are taken to shrink no faster than eps, by less than the
# power that pure noise may show, and only down to this share of it.
_POWER_OF_NOISE, _NEAREST = 0.2, 0.2
_SMALL_ERROR = 1e-3  # of the median: added to each error, to keep zeros out of the logarithm
_UNRELATED_PAIRS, _MEASURED_PAIRS = 2000, 100
_HALF_OPEN = 3  # This many times the largest eps beyond it, the interval is half way to the spread.
# A gap starts at this quantile of eps over its local mean. An interval has opened to the spread of
# the values at this share of the distance between unrelated sites, but not before so many starts.
_GAP_START = 0.75
_FULLY_OPEN, _FEWEST_STARTS = 0.2, 4
_DEEPEST = 0.99  # Depths stay below 1, since a trial's score has the power depth / (1 - depth).
_LARGEST_ERROR = 30  # medians: all that a wild value may add to the overall mean
_TINY = 1e-300
_ROUNDING = 1e-9  # Keeps 0.9 * 10 from being rounded up to 10.


class _Growth(NamedTuple):
    """How errors grow with the distance to the nearest sample."""

    shortest: float
    typical: float
    longest: float
    power: Array
    shrinks: bool = False
    """Whether the residuals come from a thinned grid, so that most queries are nearer than any."""

    def at(self, eps: Array) -> Array:
        """The factor (query, column)."""
        factor = (np.clip(eps, self.shortest, self.longest)[:, None] / self.typical) ** self.power
        if not self.shrinks:
            return factor
        nearer = np.clip(eps / self.shortest, _NEAREST, 1)[:, None]
        return factor * nearer ** np.clip(self.power - _POWER_OF_NOISE, 0, 1)


class _Gaps(NamedTuple):
    """Where some points lie among the samples."""

    eps: Array
    starts: Array
    """The eps at which a gap starts there."""

    def depths(self, far_apart: float) -> Array:
        """(point, 1): from 0 at the start of a gap to nearly 1 where an interval is fully open."""
        fully_open = np.maximum(_FULLY_OPEN * far_apart / self.starts, _FEWEST_STARTS)
        depths = np.log(np.maximum(self.eps / self.starts, 1)) / np.log(fully_open)
        return np.minimum(depths, _DEEPEST)[:, None]

    @property
    def eps_at_start(self) -> Array:
        return np.minimum(self.eps, self.starts)


class _Trials(NamedTuple):
    """Arrays with an entry for each row that was left out."""

    errors: Array
    roughness: Array
    weights: Array
    gaps: _Gaps


@dataclass(frozen=True)
class Calibration:
    """What a fit's residuals say about its errors. With too few of them, only `table` is set."""

    table: Table
    trials: _Trials | None = None
    growth: _Growth | None = None
    roughness: Fit | None = None
    """Of each column; and in one more, the eps at which a gap starts."""

    @classmethod
    def of(
        cls, estimator: Estimator, table: Table, workers: int, max_distance: float
    ) -> "Calibration":
        """Leave out the table's samples in turn, each with any twins that it has."""
        table = without_clumps(table, workers)
        residuals = Residuals.of(estimator, table, workers, max_distance)
        sizes, measured, sites, which, eps, is_thinned = residuals
        if len(sites) < 2:
            return cls(table)
        points, errors = table.points[sites], residuals.by_site()
        search = table.space.search(points)
        # A site's own residual stays out of its roughness, as a new point's would.
        around = search.closest(np.arange(len(points)), _NEIGHBOURS + 1, workers).members[:, 1:]
        growth = _fit_growth(eps, errors, around)._replace(shrinks=is_thinned)
        scaled = errors / growth.at(eps)
        roughness = np.maximum(_local_mean(scaled, around, _overall(scaled, measured)), _TINY)
        spacing = _local_mean(eps[:, None], around, float(np.median(eps)))[:, 0]
        starts = spacing * np.quantile(eps / spacing, _GAP_START)
        weights = trial_weights(measured, sizes / (roughness * growth.at(eps))[which])
        trials = _Trials(sizes, roughness[which], weights, _Gaps(eps[which], starts[which]))
        nearby = Table.of(table.space, points, search, np.column_stack([roughness, starts]))
        return cls(table, trials, growth, Voronoi().fit(nearby))

    def half_widths(self, queries: Queries, level: float) -> Answer:
        """For each query and column."""
        trials, growth = self.trials, self.growth
        count = 0 if trials is None else len(trials.errors)
        needed = max(2, math.ceil(level / (1 - level) - _ROUNDING))
        if count < needed or trials is None or growth is None or self.roughness is None:
            raise ValueError(
                f"level={level} needs at least {needed} samples "
                f"that can be predicted from others, but there are {count}; lower the level"
            )
        nearest, eps = self.table.search.nearest(Request(queries.points, workers=queries.workers))
        nearby = self.roughness.predict(replace(queries, max_distance=np.inf)).values
        nearby = np.where(np.isnan(nearby), self.roughness.table.values.mean(axis=0), nearby)
        spread, far_apart = self._spread(level), self._far_apart()
        scores = _scores(trials, growth, spread, far_apart)
        usual = weighted_quantiles(scores, trials.weights, level) * nearby[:, :-1]
        gaps = _Gaps(eps, nearby[:, -1])
        depths = gaps.depths(far_apart)
        in_gap = (usual * growth.at(gaps.eps_at_start)) ** (1 - depths) * spread**depths
        beyond = np.maximum(eps / growth.longest - 1, 0)[:, None]
        opening = spread * beyond / (beyond + _HALF_OPEN)
        return Answer(np.hypot(np.maximum(usual * growth.at(eps), in_gap), opening), nearest)

    def _spread(self, level: float) -> Array:
        """With no sample near, the error is like the difference of two unrelated values."""
        first, second = self.table.values[self._unrelated(_UNRELATED_PAIRS)]
        return np.quantile(np.abs(first - second), level, axis=0)

    def _far_apart(self) -> float:
        """The usual distance between two sites."""
        distances = self.table.space.separation(
            *self.table.points[self._unrelated(_MEASURED_PAIRS)]
        )
        return float(np.median(np.append(distances[np.isfinite(distances)], 0)))

    def _unrelated(self, count: int) -> Array:
        by_lot = np.argsort(place_keys(self.table.points))
        return by_lot[np.random.default_rng(0).integers(len(by_lot), size=(2, count))]


def _scores(trials: _Trials, growth: _Growth, spread: Array, far_apart: float) -> Array:
    """For each trial, the least q with which its interval would have held it."""
    gaps, depths = trials.gaps, trials.gaps.depths(far_apart)
    shares = trials.errors / np.maximum(np.maximum(spread, trials.errors), _TINY)
    at_start = trials.errors * shares ** (depths / (1 - depths))
    at_start[shares == 1] = np.inf  # No opening reaches an error beyond the spread.
    needed = np.minimum(
        trials.errors / growth.at(gaps.eps), at_start / growth.at(gaps.eps_at_start)
    )
    return needed / trials.roughness


def _fit_growth(eps: Array, errors: Array, around: Array) -> _Growth:
    """Regress log error on log eps, each less its local mean, so that roughness plays no part."""
    shortest, typical, longest = np.quantile(eps, [_SHORT_EPS, 0.5, 1])
    x = np.log(np.maximum(eps, shortest))[:, None]
    y = np.log(errors + (_SMALL_ERROR * np.median(errors, axis=0) + _TINY))
    x, y = x - _local_mean(x, around, x.mean()), y - _local_mean(y, around, y.mean(axis=0))
    slope = (x * y).sum(axis=0) / max((x * x).sum(), _ROUNDING)  # On a grid, x is all zero.
    return _Growth(shortest, typical, longest, np.clip(slope, *_POWERS))


def _overall(errors: Array, measured: Array) -> Array:
    """Each column's mean error, without the excess of a few huge ones."""
    medians = np.median(errors, axis=0)
    limits = np.where(is_flat(measured) | (medians == 0), np.inf, _LARGEST_ERROR * medians)
    return np.minimum(errors, limits).mean(axis=0)


def _local_mean(x: Array, around: Array, overall: Array | float) -> Array:
    """The mean of x (site, column) over each site's neighbours, of which -1 is none."""
    total = sum(np.where(neighbour[:, None] >= 0, x[neighbour], 0) for neighbour in around.T)
    count = (around >= 0).sum(axis=1)[:, None]
    return (total + _GLOBAL_WEIGHT * overall) / (count + _GLOBAL_WEIGHT)
