"""Weighted means and medians of points on a manifold, for many groups of points at once.

The Frechet mean of points y_i is the point m that minimises the energy sum(w_i d(m, y_i)^2). Where
the space has no closed form for it, Karcher's iteration finds it:

    m <- exp_m(rate * sum(w_i log_m(y_i)))

The geometric median minimises sum(w_i d(m, y_i)). Weiszfeld's iteration for it is the same, with
each weight divided by its distance (Fletcher, Venkatasubramanian and Joshi).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._core.arrays import Array, flat_rows, group_of, length
from ..._core.threads import blocks
from ...estimators import Answer, Fit, Queries, Weights
from ...manifolds import CheckedManifold, Euclidean, Parts, equivalent_product

_NUMBERS_AT_ONCE = 2**19  # of the values in the groups. The temporary arrays then stay in cache.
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

_TINY = np.finfo(float).tiny
_MEDOID_CANDIDATES = 9  # The heaviest so many are tried as a start. On a grid they surround a cell.
_MEDIAN_TOLERANCE = 1e-9  # of the values' mean distance. Lighter values than this are left out.
_MEDIAN_STEPS = 200


class AverageFit(Fit):
    """The mean or the median of points, under the weights of a local average."""

    def __init__(self, local_average: Fit, space: CheckedManifold, takes_median: bool) -> None:
        super().__init__(local_average.table)
        self._local_average = local_average
        values = self.table.values
        self._within = space.hull(values.reshape(-1, *space.point_shape))
        if self._within:
            (values,) = self._within.split(values.reshape(-1, *space.point_shape))
            space = CheckedManifold(self._within.spaces[0], values)
        self._space = space
        self._values = values.reshape(len(self.table.values), -1)
        self._average = geometric_medians if takes_median else frechet_means

    def predict(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)

        def average(weights: Weights) -> None:
            groups = weights.sites, weights.shares, weights.start
            found = self._average(self._space, self._values, *groups)
            if self._within:
                found = self._within.join([found.reshape(-1, *self._space.point_shape)])
            out[weights.rows] = found.reshape(len(weights.rows), -1)

        nearest = self._local_average.weights(queries, average)
        return Answer(out, nearest, ambiguous=np.isnan(out).any(axis=1) & (nearest >= 0))


def flat_space(dim: int) -> CheckedManifold:
    """Where the components of a vector or a complex number have their geometric median."""
    return CheckedManifold(Euclidean(dim), np.empty((0, dim)))


def frechet_means(
    space: CheckedManifold, table: Array, rows: Array, weights: Array, start: Array
) -> Array:
    """Means of a table's `rows[start[j]:start[j + 1]]`, which hold flattened points side by side.

    A NaN point is ignored. The mean is NaN where it is not unique or the search for it fails.
    """
    exact = space.exact_means(table, rows, weights, start)
    if exact is not None:
        return exact
    parts = equivalent_product(space.manifold)
    average = (lambda groups: _means_by_part(groups, parts)) if parts else _means
    return _for_each_group(average, space, table, rows, weights, start)


def geometric_medians(
    space: CheckedManifold, table: Array, rows: Array, weights: Array, start: Array
) -> Array:
    """Medians, as `frechet_means` gives means. Of two values that tie, the heavier is taken."""
    return _for_each_group(_medians, space, table, rows, weights, start)


def _for_each_group(
    average: Callable[["_Groups"], Array],
    space: CheckedManifold,
    table: Array,
    rows: Array,
    weights: Array,
    start: Array,
) -> Array:
    """Apply it to each field of the table, a few groups at a time, without their NaN points."""
    size = math.prod(space.point_shape)
    out = np.full((len(start) - 1, table.shape[1]), np.nan)
    cuts = np.searchsorted(start, np.arange(0, start[-1], max(1, _NUMBERS_AT_ONCE // size)))
    owner = group_of(start)
    for first, stop in pairwise(np.unique(np.append(cuts, len(out)))):
        for columns in blocks(table.shape[1], size):
            pairs = np.arange(start[first], start[stop])
            pairs = pairs[~np.isnan(table[rows[pairs], columns.start])]
            if not len(pairs):
                continue
            filled, bounds = np.unique(owner[pairs], return_index=True)
            bounds = np.append(bounds, len(pairs))
            totals = np.add.reduceat(weights[pairs], bounds[:-1])
            shares = weights[pairs] / np.repeat(totals, np.diff(bounds))
            values = table[rows[pairs], columns].reshape(-1, *space.point_shape)
            out[filled, columns] = flat_rows(average(_Groups(space, values, shares, bounds)))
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
        if chosen.all():
            return self
        kept = chosen[self.owner]
        start = np.append(0, np.cumsum(self.sizes[chosen]))
        return _Groups(self.space, self.values[kept], self.weights[kept], start)

    def heavier_than(self, least: float) -> "_Groups":
        kept = self.weights > least
        start = np.append(0, np.cumsum(kept))[self.start]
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
        error = length(slope) / np.maximum(scale, _TINY)
        tolerance = _TOLERANCE if step < _STRICT_STEPS else _LOOSE_TOLERANCE
        has_several = groups.sizes > 1
        unconverged = has_several & (error > tolerance)
        means[active[has_several & np.isnan(error)]] = np.nan
        if step == _MAX_STEPS or not unconverged.any():
            means[active[unconverged]] = np.nan
            break
        rate = np.clip(_barzilai_borwein_rate(rate, last_slope, slope, 1.0), *_RATES)[unconverged]
        last_slope = slope[unconverged]
        active = active[unconverged]
        groups = groups.select(unconverged)
        steps = last_slope * rate[:, None]
        means[active] = space.exp(means[active], steps.reshape(-1, *space.point_shape))
    return means


def _barzilai_borwein_rate(
    rate: Array, last_slope: Array, slope: Array, otherwise: Array | float
) -> Array:
    """The rate at which the last step would have brought the slope along it to zero, if any."""
    decrease = np.einsum("ij,ij->i", last_slope, last_slope - slope)
    squared = length(last_slope) ** 2
    return np.divide(
        rate * squared, decrease, out=np.full(len(rate), otherwise), where=decrease > 0
    )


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


def _medians(groups: _Groups) -> Array:
    """Descend from the medoid, the best of the values themselves. Without `log` it has to do."""
    medians = groups.heaviest()
    is_open = np.maximum.reduceat(groups.weights, groups.start[:-1]) < 0.5  # A majority decides.
    if not is_open.any():
        return medians
    groups = groups.select(is_open).heavier_than(_MEDIAN_TOLERANCE)
    candidates = np.stack([groups.heaviest(rank) for rank in range(_MEDOID_CANDIDATES)])
    energies = np.stack([groups.average(groups.distances(each)) for each in candidates])
    best = np.argmax(energies <= energies.min(axis=0) * _SAME_ENERGY, axis=0)
    medoids = candidates[best, np.arange(len(best))]
    can_move = groups.space.has_log_and_exp
    medians[is_open] = _weiszfeld_iteration(groups, medoids) if can_move else medoids
    return medians


def _weiszfeld_iteration(groups: _Groups, starts: Array) -> Array:
    """With Vardi and Zhang's test at a value.

    Its own steps crawl where the values lie nearly in a line, so longer ones are tried first.
    """
    space = groups.space
    medians = starts.copy()
    active = np.arange(len(medians))
    rate = np.ones(len(medians))
    last_step = np.zeros_like(flat_rows(medians))
    distances = groups.distances(medians)
    for _ in range(_MEDIAN_STEPS):
        here = medians[active]
        energy = groups.average(distances)
        is_here = distances <= _MEDIAN_TOLERANCE * energy[groups.owner]
        pulls = 1 / np.where(is_here, np.inf, distances)
        logs = -0.5 * space.squared_distance_gradient(here[groups.owner], groups.values)
        total_pull = np.maximum(groups.average(pulls), _TINY)
        step = groups.average(np.nan_to_num(logs) * pulls[:, None]) / total_pull[:, None]
        size = space.distance(here, space.exp(here, step.reshape(here.shape)))
        # A value that the median has reached holds it back with a force of its own weight.
        free_size = size - groups.average(is_here) / total_pull
        is_moving = free_size > _MEDIAN_TOLERANCE * energy
        if not is_moving.any():
            break

        rate = _barzilai_borwein_rate(rate, last_step, step, otherwise=2 * rate)[is_moving]
        last_step = (step.T * free_size / np.maximum(size, _TINY)).T[is_moving]
        rate = np.clip(rate, 1, np.maximum(energy[is_moving] / free_size[is_moving], 1))
        active, here, energy = active[is_moving], here[is_moving], energy[is_moving]
        groups = groups.select(is_moving)
        medians[active] = space.exp(here, (last_step * rate[:, None]).reshape(here.shape))
        distances = groups.distances(medians[active])
        overshot = (groups.average(distances) > energy) & (rate > 1)
        if overshot.any():
            rate[overshot] = 1
            steps = last_step[overshot].reshape(here[overshot].shape)
            medians[active[overshot]] = space.exp(here[overshot], steps)
            again = groups.select(overshot).distances(medians[active[overshot]])
            distances[overshot[groups.owner]] = again
    return medians
