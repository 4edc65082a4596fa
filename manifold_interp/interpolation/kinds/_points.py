"""Values that are points of a manifold, the codomain: angles, directions, rotations, tensors.

A weighted average of points y_i is their Frechet mean, the point m that minimises the energy
sum(w_i d(m, y_i)^2). Where the codomain has no closed form for it, Karcher's iteration finds it:

    m <- exp_m(rate * sum(w_i log_m(y_i)))

Splines and kriging have negative weights, and learn from the values. They are run on coordinates
of the points instead: see `_linearised`.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array, flat_rows, group_of, length
from ..._core.messages import warn
from ...estimators import Answer, Estimator, Fit, Queries, Table, Weights
from ...manifolds import (
    CheckedManifold,
    Manifold,
    Parts,
    equivalent_product,
    is_single_precision,
    period_of,
)
from ._base import Numbers, Tables
from ._linearised import LinearisedFit, LinearisedPoints
from ._natural_splines import NaturalSplineFit, choose_order_along_a_line

# The iteration ends when the step is this small, relative to the spread of the values. A space
# whose `log` is itself found by iteration never gets there, so after `_STRICT_STEPS` the looser
# tolerance is enough.
_TOLERANCE = 1e-12
_LOOSE_TOLERANCE = 1e-6
_STRICT_STEPS = 20
_MAX_STEPS = 60
_POINT_ROUND_OFF = 1e-2  # This share of a point's size is added to the spread, to allow round-off.
_RATES = 0.02, 5  # The limits of a step, as a multiple of the step that solves a flat space.
_RESTARTS = 4  # Three start from the next heaviest values, and one from a mirror image.
_INSIDE = 0.999  # of the convex radius. A value on the very rim may allow a second mean.
_NEGLIGIBLE_WEIGHT = 1e-7  # Values outside the convex ball that weigh less cause no second mean.
_SAME_ENERGY = 1 + 1e-9  # Energies within this ratio differ by round-off.
_SAME_MEAN = 1e-3, 1e-6  # Nearer means are one: relative to the spread of the values, and absolute.


@dataclass
class Points(Numbers):
    """The columns hold the points as the codomain writes them."""

    space: CheckedManifold
    _latest: LinearisedPoints | None = None
    why_not_linear = (
        "with a codomain, a result is not a linear function of the values; "
        "build an interpolator without codomain for it"
    )

    @classmethod
    def among(
        cls, values: Array, shape: tuple[int, ...], dtype: np.dtype[Any], codomain: Manifold
    ) -> Self:
        """For a codomain, some of whose points are in `values`."""
        points = np.asarray(values, float).reshape(-1, *codomain.point_shape)
        known = points[~np.isnan(flat_rows(points)).any(axis=1)]
        return cls(shape, dtype, CheckedManifold(codomain, known))

    @property
    def codomain(self) -> Manifold:
        return self.space.manifold

    @property
    def has_independent_columns(self) -> bool:
        return False

    def merge(self, columns: Array, start: Array) -> Array:
        count = len(columns)
        means = frechet_means(self.space, columns, np.arange(count), np.ones(count), start)
        had_values = np.logical_or.reduceat(~np.isnan(columns), start[:-1], axis=0)
        lost = np.count_nonzero((np.isnan(means) & had_values).any(axis=1))
        if lost:
            warn(f"the repeated values at {lost:,} site(s) have no unique mean, and are left out")
        return means

    def errors(self, predicted: Array, truth: Array) -> Array:
        shape = len(truth), -1, *self.space.point_shape
        return self.codomain.distance(predicted.reshape(shape), truth.reshape(shape))

    def tune(
        self, estimator: Estimator, tables: Tables, workers: int, max_distance: float
    ) -> Estimator:
        linear_tables = cache(lambda: [self._linearise(t, estimator).table for t in tables()])
        tuned = estimator.for_components().tuned(linear_tables, workers, max_distance)
        if estimator.order is None and period_of(linear_tables()[0].space.manifold):
            return choose_order_along_a_line(tuned, linear_tables()[0], workers)
        return tuned

    def fit(self, estimator: Estimator, table: Table) -> Fit:
        if estimator.is_local_average:
            return _FrechetMeanFit(estimator.fit(table), self.space)
        linearised = self._linearise(table, estimator)
        fit = estimator.fit(linearised.table)
        order = estimator.order or 0
        if order > 1 and not estimator.may_smooth and period_of(table.space.manifold) == math.inf:
            fit = NaturalSplineFit(fit, order)
        return LinearisedFit(linearised, fit)

    def _linearise(self, table: Table, estimator: Estimator) -> LinearisedPoints:
        """The latest result is kept, since the table that was learned from is fitted next."""
        linearised = self._latest
        if linearised is None or not linearised.suits(table, estimator):
            linearised = self._latest = LinearisedPoints(table, self.codomain, estimator)
        return linearised


def as_codomain_points(given: Any, codomain: Manifold) -> Array:
    """The caller's values as points, each of which is missing whole or not at all."""
    points = codomain.as_points(given, "values")
    if np.iscomplexobj(points):
        raise ValueError(f"codomain {codomain!r} is complex, and means need real coordinates")
    axes = tuple(range(-len(codomain.point_shape), 0))
    points = np.where(np.isnan(points).any(axis=axes, keepdims=True), np.nan, points)
    if codomain.point_shape == (1,) and np.ndim(given) < points.ndim:
        points = points[..., 0]
    return points.astype(np.float32) if is_single_precision(given) else points


class _FrechetMeanFit(Fit):
    """The Frechet mean under the weights of a local average."""

    def __init__(self, local_average: Fit, codomain: CheckedManifold) -> None:
        super().__init__(local_average.table)
        self._local_average = local_average
        self._codomain = codomain

    def predict(self, queries: Queries) -> Answer:
        values = self.table.values
        out = np.full((len(queries), values.shape[1]), np.nan, queries.dtype)

        def average(weights: Weights) -> None:
            out[weights.rows] = frechet_means(
                self._codomain, values, weights.sites, weights.shares, weights.start
            )

        nearest = self._local_average.weights(queries, average)
        return Answer(out, nearest, ambiguous=np.isnan(out).any(axis=1) & (nearest >= 0))


# Frechet means, of many groups of points at once.


def frechet_means(
    space: CheckedManifold, table: Array, rows: Array, weights: Array, start: Array
) -> Array:
    """Means of a table's `rows[start[j]:start[j + 1]]`, which hold flattened points side by side.

    A NaN point is ignored. The mean is NaN where it is not unique or the search for it fails.
    """
    exact = space.exact_means(table, rows, weights, start)
    if exact is not None:
        return exact
    table = table[rows]
    size = math.prod(space.point_shape)
    parts = equivalent_product(space.manifold)
    out = np.full((len(start) - 1, table.shape[1]), np.nan)
    for first in range(0, table.shape[1], size):
        known = ~np.isnan(table[:, first])
        if not known.any():
            continue
        counts = np.add.reduceat(known, start[:-1], dtype=int)
        filled = counts > 0
        bounds = np.append(0, np.cumsum(counts[filled]))
        totals = np.add.reduceat(weights[known], bounds[:-1])
        shares = weights[known] / np.repeat(totals, counts[filled])
        columns = slice(first, first + size)
        values = table[known, columns].reshape(-1, *space.point_shape)
        groups = _Groups(space, values, shares, bounds)
        out[filled, columns] = flat_rows(_means_by_part(groups, parts) if parts else _means(groups))
    return out


@dataclass
class _Groups:
    """Group j has the values and weights `start[j]:start[j + 1]`; its weights add up to 1."""

    space: CheckedManifold
    values: Array
    weights: Array
    start: Array

    @cached_property
    def owner(self) -> Array:
        """The group of each value."""
        return group_of(self.start)

    @property
    def sizes(self) -> Array:
        return np.diff(self.start)

    def average(self, terms: Array) -> Array:
        return np.add.reduceat((terms.T * self.weights).T, self.start[:-1], axis=0)

    def select(self, chosen: Array) -> "_Groups":
        kept = chosen[self.owner]
        start = np.append(0, np.cumsum(self.sizes[chosen]))
        return _Groups(self.space, self.values[kept], self.weights[kept], start)

    def distances(self, means: Array) -> Array:
        return np.asarray(self.space.manifold.distance(means[self.owner], self.values))

    def heaviest(self, rank: int = 0) -> Array:
        """Each group's value of that rank by weight, or its last."""
        positions = np.minimum(self.start[:-1] + rank, self.start[1:] - 1)
        return self.values[self._by_weight[positions]]

    @cached_property
    def _by_weight(self) -> Array:
        # Weights lie between 0 and 1, so this one key sorts by group and then by falling weight.
        return np.argsort(2 * self.owner - self.weights, kind="stable")


def _means_by_part(groups: _Groups, parts: Parts) -> Array:
    """The mean in a product of spaces consists of the means in each."""
    rows = np.arange(len(groups.values))
    found = []
    for space, values in zip(parts.spaces, parts.split(groups.values)):
        checked = CheckedManifold(space, values)
        means = frechet_means(checked, flat_rows(values), rows, groups.weights, groups.start)
        found.append(means.reshape(-1, *space.point_shape))
    means = parts.joined_where_known(found, groups.space.point_shape)
    is_alone = groups.sizes == 1  # A value on its own is kept to the last bit.
    means[is_alone] = groups.values[groups.start[:-1][is_alone]]
    return means


def _means(groups: _Groups) -> Array:
    means = _karcher_iteration(groups, groups.heaviest())
    # Values within a convex ball have one mean. Otherwise the minimum may be only a local one.
    inside = groups.distances(means) < _INSIDE * groups.space.convex_radius
    may_be_local = (groups.average(~inside) > _NEGLIGIBLE_WEIGHT) & (groups.sizes > 1)
    if may_be_local.any():
        means[may_be_local] = _best_of_restarts(groups.select(may_be_local), means[may_be_local])
    return means


def _karcher_iteration(groups: _Groups, starts: Array) -> Array:
    """Gradient descent on each group's energy. It gives NaN where it does not converge."""
    space = groups.space
    means = starts.copy()
    active = np.arange(len(means))
    rate = np.ones(len(means))
    last_slope = np.zeros_like(flat_rows(means))
    for step in range(_MAX_STEPS + 1):
        bases = means[active][groups.owner]
        logs = -0.5 * space.squared_distance_gradient(bases, groups.values)
        slope = groups.average(logs)
        spread = groups.average(length(logs))
        scale = spread + _POINT_ROUND_OFF * length(flat_rows(means[active]))
        error = length(slope) / np.maximum(scale, np.finfo(float).tiny)
        tolerance = _TOLERANCE if step < _STRICT_STEPS else _LOOSE_TOLERANCE
        has_several = groups.sizes > 1
        unconverged = has_several & (error > tolerance)
        means[active[has_several & np.isnan(error)]] = np.nan
        if step == _MAX_STEPS or not unconverged.any():
            means[active[unconverged]] = np.nan
            break
        rate = _barzilai_borwein_rate(rate, last_slope, slope)[unconverged]
        last_slope = slope[unconverged]
        active = active[unconverged]
        groups = groups.select(unconverged)
        steps = last_slope * rate[:, None]
        means[active] = space.exp(means[active], steps.reshape(-1, *space.point_shape))
    return means


def _barzilai_borwein_rate(rate: Array, last_slope: Array, slope: Array) -> Array:
    """The rate at which the last step would have brought the slope along it to zero."""
    decrease = np.einsum("ij,ij->i", last_slope, last_slope - slope)
    squared = length(last_slope) ** 2
    ideal = np.divide(rate * squared, decrease, out=np.ones(len(rate)), where=decrease > 0)
    return np.clip(ideal, *_RATES)


def _best_of_restarts(groups: _Groups, found: Array) -> Array:
    """Descend again from other starts, and keep the best mean unless another ties with it."""
    space = groups.space
    heaviest = groups.heaviest()
    # The mirror image of the first mean finds the second when two values are exactly opposite.
    mirrored = space.exp(heaviest, -space.log(heaviest, _replace_nan(found, heaviest)))
    starts = [mirrored, *(groups.heaviest(rank) for rank in range(1, _RESTARTS))]
    others = [_karcher_iteration(groups, _replace_nan(start, heaviest)) for start in starts]
    candidates = np.stack([found, *others])
    distances = [groups.distances(_replace_nan(candidate, heaviest)) for candidate in candidates]
    energies = np.stack([groups.average(each**2) for each in distances])
    energies[np.isnan(candidates.reshape(*energies.shape, -1)).any(axis=2)] = np.inf

    least = energies.min(axis=0)
    as_good = energies <= least * _SAME_ENERGY
    winner = np.argmax(as_good, axis=0)  # Taking the first keeps a quaternion's sign steady.
    best = _replace_nan(candidates[winner, np.arange(len(least))], heaviest)
    failed = np.isinf(least)
    relative, absolute = _SAME_MEAN
    for candidate, ties in zip(candidates, as_good):
        apart = np.asarray(space.manifold.distance(best, _replace_nan(candidate, best)))
        failed |= ties & (apart > relative * np.sqrt(least) + absolute)
    best[failed] = np.nan
    return best


def _replace_nan(points: Array, fallback: Array) -> Array:
    """The points, with the fallback where they are NaN, which a user's methods may not accept."""
    return np.where(np.isnan(flat_rows(points)).any(axis=1), fallback.T, points.T).T
