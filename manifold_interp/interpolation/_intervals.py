"""Prediction intervals for any estimator, from its leave-one-out residuals.

They are locally scaled conformal intervals. With eps the distance to the nearest sample,

    half-width(x) = q scale(x) (eps(x) / median eps)^power

The scale is the mean size of nearby residuals, the power is how residuals grow with eps, and q is
the quantile of the residuals so scaled.

Few residuals come from gaps, where the samples lie to one side and errors grow much faster. So in a
gap the interval widens towards the *spread*, which is the difference between unrelated values. It
does so by a power of eps, and faster where eps is longer than that of any residual.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Array
from ..estimators import (
    Answer,
    Estimator,
    Queries,
    Table,
    Voronoi,
    is_flat,
    merge_near_duplicates,
    trial_weights,
    weighted_quantiles,
)
from ..search import Request, place_keys

_NEIGHBOURS = 16  # Their residuals make up the scale at a site.
_GLOBAL_WEIGHT = 0.5  # The overall mean counts as this many neighbours, so that no scale is zero.
_LARGEST_ERROR = 30  # medians. An outlier adds no more than this to the overall mean.
_SPREAD_PAIRS = 2000  # So many random pairs of values fix a quantile of their differences.
_DISTANCE_PAIRS = 100  # Fewer fix the median distance between sites, which may be slow to measure.
_HALF_WAY = 3  # This many times the longest eps beyond it, the interval is half way to the spread.
_GAP_START = 0.75  # A gap starts at this quantile of eps over its local mean.
# An interval has widened to the spread at this share of the median distance between sites, but not
# before this multiple of the gap's start.
_GAP_END = 0.2
_LEAST_GAP_END = 4
_DEEPEST = 0.99  # Depths stay below 1, since a residual's score has the power depth / (1 - depth).
_TINY = 1e-300  # It keeps zeros out of divisors and logarithms.
_ROUNDING = 1e-9  # It keeps 0.9 * 10 from being rounded up to 10.


class Calibration:
    """What an estimator's residuals on a table say about its errors."""

    def __init__(
        self, estimator: Estimator, table: Table, workers: int, max_distance: float
    ) -> None:
        # Sites that nearly coincide are left out together, or they would predict each other.
        self._table = table = merge_near_duplicates(table, workers)
        self._residuals = residuals = _Residuals.of(estimator, table, workers, max_distance)
        self._count = len(residuals.errors) if len(residuals.points) > 1 else 0
        if not self._count:
            return  # `half_widths` refuses every level.
        points, eps = residuals.points, residuals.eps
        search = table.space.search(points)
        # A site's own residual stays out of its scale, as a new point's would.
        neighbours = search.closest(np.arange(len(points)), _NEIGHBOURS + 1, workers).members[:, 1:]
        errors = residuals.site_means()
        self._growth = _Growth.fit(eps, errors, neighbours, residuals.is_even_grid)
        scaled = errors / self._growth.at(eps)
        overall = _winsorised_mean(scaled, residuals.measured)
        self._scales = np.maximum(_local_mean(scaled, neighbours, overall), _TINY)
        spacing = _local_mean(eps[:, None], neighbours, float(np.median(eps)))[:, 0]
        self._gap_starts = spacing * np.quantile(eps / spacing, _GAP_START)

        expected = (self._scales * self._growth.at(eps))[residuals.site_of_row]
        self._weights = trial_weights(residuals.measured, residuals.errors / expected)
        local = np.column_stack([self._scales, self._gap_starts])
        self._local_fit = Voronoi().fit(Table.of(table.space, points, search, local))

    def half_widths(self, queries: Queries, level: float) -> Answer:
        """Half the width of the interval for each query and column."""
        needed = max(2, math.ceil(level / (1 - level) - _ROUNDING))
        if self._count < needed:
            raise ValueError(
                f"level={level} needs at least {needed} samples "
                f"that can be predicted from others, but there are {self._count}; lower the level"
            )
        nearest, eps = self._table.search.nearest(Request(queries.points, workers=queries.workers))
        local = self._local_fit.predict(replace(queries, max_distance=np.inf)).values
        local = np.where(np.isnan(local), self._local_fit.table.values.mean(axis=0), local)
        scales = local[:, :-1]
        gap_starts = local[:, -1]
        spread = self._spread(level)
        extent = self._median_distance()
        growth = self._growth

        quantiles = weighted_quantiles(self._scores(spread, extent), self._weights, level)
        at_median_eps = quantiles * scales
        among_samples = at_median_eps * growth.at(eps)
        at_gap_start = at_median_eps * growth.at(np.minimum(eps, gap_starts))
        depths = _gap_depths(eps, gap_starts, extent)
        in_gap = at_gap_start ** (1 - depths) * spread**depths
        beyond = np.maximum(eps / growth.longest - 1, 0)[:, None]
        past_residuals = spread * beyond / (beyond + _HALF_WAY)
        return Answer(np.hypot(np.maximum(among_samples, in_gap), past_residuals), nearest)

    def _scores(self, spread: Array, extent: float) -> Array:
        """For each residual, the least q with which its interval would have held it."""
        errors = self._residuals.errors
        sites = self._residuals.site_of_row
        eps = self._residuals.eps[sites]
        gap_starts = self._gap_starts[sites]
        depths = _gap_depths(eps, gap_starts, extent)
        fractions = errors / np.maximum(np.maximum(spread, errors), _TINY)
        at_gap_start = errors * fractions ** (depths / (1 - depths))
        at_gap_start[fractions == 1] = np.inf  # No widening reaches an error beyond the spread.
        among_samples = errors / self._growth.at(eps)
        in_gap = at_gap_start / self._growth.at(np.minimum(eps, gap_starts))
        return np.minimum(among_samples, in_gap) / self._scales[sites]

    def _spread(self, level: float) -> Array:
        """With no sample near, the error is like the difference of two unrelated values."""
        first, second = self._table.values[self._random_pairs(_SPREAD_PAIRS)]
        return np.quantile(np.abs(first - second), level, axis=0)

    def _median_distance(self) -> float:
        first, second = self._table.points[self._random_pairs(_DISTANCE_PAIRS)]
        distances = self._table.space.separation(first, second)
        return float(np.median(np.append(distances[np.isfinite(distances)], 0)))

    def _random_pairs(self, count: int) -> Array:
        """Sites (2, count), whose choice does not depend on the order of the rows."""
        shuffled = np.argsort(place_keys(self._table.points))
        return shuffled[np.random.default_rng(0).integers(len(shuffled), size=(2, count))]


def _gap_depths(eps: Array, starts: Array, extent: float) -> Array:
    """Depths (point, 1): from 0 at a gap's start to nearly 1 where intervals reach the spread."""
    ends = np.maximum(_GAP_END * extent / starts, _LEAST_GAP_END)
    depths = np.log(np.maximum(eps / starts, 1)) / np.log(ends)
    return np.minimum(depths, _DEEPEST)[:, None]


def _winsorised_mean(errors: Array, measured: Array) -> Array:
    """Each column's mean error, without the excess of a few huge ones."""
    medians = np.median(errors, axis=0)
    limits = np.where(is_flat(measured) | (medians == 0), np.inf, _LARGEST_ERROR * medians)
    return np.minimum(errors, limits).mean(axis=0)


def _local_mean(x: Array, neighbours: Array, overall: Array | float) -> Array:
    """The mean of x (site, column) over each site's neighbours, among which -1 is no site."""
    total = sum(np.where(sites[:, None] >= 0, x[sites], 0) for sites in neighbours.T)
    count = (neighbours >= 0).sum(axis=1)[:, None]
    return (total + _GLOBAL_WEIGHT * overall) / (count + _GLOBAL_WEIGHT)


# How errors grow with the distance to the nearest sample.

_SHORT_EPS = 0.05  # Below this quantile of eps, errors are taken to stop shrinking.
_POWERS = 0.1, 2  # Errors grow at least a little, and no faster than a smooth function's.
_SMALL_ERROR = 1e-3  # of the median. It is added to each error, to keep zeros out of the logarithm.
# On a thinned grid, errors shrink on below the eps of all residuals, but only down to this share of
# it. Their power there is at most 1, and is reduced by the power that pure noise may show.
_NEAREST = 0.2
_POWER_OF_NOISE = 0.2


class _Growth(NamedTuple):
    """A power of eps for each column, within the range of eps that the residuals have."""

    shortest: float
    median: float
    longest: float
    power: Array
    is_even_grid: bool
    """Whether the residuals come from an even grid, where most queries are nearer than any."""

    @classmethod
    def fit(cls, eps: Array, errors: Array, neighbours: Array, is_even_grid: bool) -> Self:
        """Regress log error on log eps, each less its local mean, so the scale plays no part."""
        shortest, median, longest = np.quantile(eps, [_SHORT_EPS, 0.5, 1])
        x = np.log(np.maximum(eps, shortest))[:, None]
        y = np.log(errors + (_SMALL_ERROR * np.median(errors, axis=0) + _TINY))
        x = x - _local_mean(x, neighbours, x.mean())
        y = y - _local_mean(y, neighbours, y.mean(axis=0))
        slope = (x * y).sum(axis=0) / max((x * x).sum(), _ROUNDING)  # On a grid, x is all zero.
        return cls(shortest, median, longest, np.clip(slope, *_POWERS), is_even_grid)

    def at(self, eps: Array) -> Array:
        """The factor (query, column) on the error at the median eps."""
        factor = (np.clip(eps, self.shortest, self.longest)[:, None] / self.median) ** self.power
        if not self.is_even_grid:
            return factor
        nearer = np.clip(eps / self.shortest, _NEAREST, 1)[:, None]
        return factor * nearer ** np.clip(self.power - _POWER_OF_NOISE, 0, 1)


# The errors that an estimator makes at samples that it is not given.

_MOST_ROWS = 20_000  # They fix the coverage to a few tenths of a percent.
# Leaving one site out of a complete grid makes a symmetric hole, in which errors cancel as they do
# nowhere else. There, one site in this many is kept, at random, and predicts the others.
_THINNING = 3
_FEWEST_IN_A_GRID = 300  # Thinning a smaller grid would leave under a hundred sites.
# A grid is recognised at so many sites: this share of them have their neighbours in pairs, whose
# two distances are within this ratio.
_LONGEST_CELL = 32  # widths. Longer cells count as this.
_SHORT_EPS_OF_ROWS = 0.4  # On long cells, errors are taken to stop shrinking below this quantile.
_GRID_PROBES = 200
_PAIRED_SHARE = 0.8
_EQUALLY_FAR = 1.1


class _Residuals(NamedTuple):
    """The absolute errors of single rows, since a site's mean would hide their scatter."""

    errors: Array
    """(row, column)"""
    measured: Array
    site_of_row: Array
    """Each row's position in `points`."""
    points: Array
    """The distinct sites of those rows, in an order that depends on their places alone."""
    eps: Array
    """For each of `points`, the distance to the nearest site that it was predicted from."""
    is_even_grid: bool

    @classmethod
    def of(cls, estimator: Estimator, table: Table, workers: int, max_distance: float) -> Self:
        """Leave out each site in turn; or on a grid, most of them at once."""
        shuffled = np.argsort(place_keys(table.points), kind="stable")
        probes = shuffled[:_GRID_PROBES]
        is_thinned = _is_complete_grid(table, probes, workers)
        used = _evenly_spread_count(table, probes, workers) if is_thinned else len(shuffled)
        kept = shuffled[: used // _THINNING if is_thinned else 0]
        rows, sites, site_of_row = _held_out_rows(table, shuffled, len(kept), used)
        if is_thinned:
            points = table.points[kept]
            known = Table.of(table.space, points, table.space.search(points), table.values[kept])
            queries = Queries(table.points[sites], workers)
        else:
            known = table
            queries = Queries(table.points[sites], workers, max_distance, skip=sites)
        predicted = estimator.fit(known).predict(queries).values
        request = Request(queries.points, skip=queries.skip, workers=workers)
        eps = known.search.nearest(request).distance

        if used < len(shuffled):  # Queries beside a row have samples to one side only.
            eps = np.maximum(eps, np.quantile(eps, _SHORT_EPS_OF_ROWS))

        reached = ~np.isnan(predicted[:, 0])
        rows = rows[reached[site_of_row]]
        site_of_row = site_of_row[reached[site_of_row]]
        measured = table.row_values[rows]
        measured = np.where(np.isnan(measured), table.values[table.row_sites[rows]], measured)
        errors = np.abs(predicted[site_of_row] - measured)
        renumbered = (np.cumsum(reached) - 1)[site_of_row]
        is_even_grid = is_thinned and used == len(shuffled)
        return cls(
            errors, measured, renumbered, queries.points[reached], eps[reached], is_even_grid
        )

    def site_means(self) -> Array:
        """Each site's mean error, as (site, column)."""
        repeats = np.bincount(self.site_of_row)
        means = np.zeros((len(self.points), self.errors.shape[1]))
        np.add.at(means, self.site_of_row, self.errors / repeats[self.site_of_row, None])
        return means


def _held_out_rows(
    table: Table, shuffled: Array, first: int, stop: int
) -> tuple[Array, Array, Array]:
    """Rows at the sites `shuffled[first:stop]`, those sites, and each row's place in them."""
    rows = np.flatnonzero(table.row_sites >= 0)
    ranks = np.argsort(shuffled)[table.row_sites[rows]]
    is_held_out = (first <= ranks) & (ranks < stop)
    rows = rows[is_held_out]
    ranks = ranks[is_held_out]
    chosen = np.argsort(ranks, kind="stable")[:_MOST_ROWS]
    distinct, site_of_row = np.unique(ranks[chosen], return_inverse=True)
    return rows[chosen], shuffled[distinct], site_of_row


def _is_complete_grid(table: Table, probes: Array, workers: int) -> bool:
    if len(table.points) < _FEWEST_IN_A_GRID:
        return False
    # It takes three pairs, since in one or two dimensions chance often gives fewer.
    distances = table.search.closest(probes, 7, workers).distances[:, 1:]
    are_paired = (distances[:, 1::2] <= _EQUALLY_FAR * distances[:, ::2]).all(axis=1)
    return bool(are_paired.mean() > _PAIRED_SHARE)


def _evenly_spread_count(table: Table, probes: Array, workers: int) -> int:
    """How many random sites of a grid lie as far apart along its rows as across them.

    If the cells are long and thin, more would only show the small errors along the rows.
    """
    # Along a row, the kth pair of neighbours is k widths away, until the next row comes nearer.
    distances = table.search.closest(probes, 2 * _LONGEST_CELL + 1, workers).distances[:, 2::2]
    in_widths = np.median(distances / distances[:, :1], axis=0)
    is_in_row = in_widths * _EQUALLY_FAR >= np.arange(1, _LONGEST_CELL + 1)
    aspect = 1 if table.space.dim == 1 else int(np.append(is_in_row, False).argmin())
    return max(len(table.points) // aspect, _FEWEST_IN_A_GRID // 2)
