"""Weighted means of values that live on a manifold: the points of least mean squared distance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array, flat_rows, group_of, length
from ...manifolds import CheckedManifold, Parts, stand_in_for

_MAX_STEPS = 60
# The size of the last step, relative to the spread of the values. A space whose `log` is itself
# found by iteration never gets to the first figure, so after some steps the second will do.
_CONVERGED, _GOOD_ENOUGH = 1e-12, 1e-6
_STRICT_STEPS = 20
_POINT_ROUND_OFF = 1e-2  # of a point's size, added to the spread: 1e-12 of that is its round-off
_RATES = 0.02, 5  # The limits of a step, as a multiple of the flat space's.
_STARTS = 4  # Besides the first. Three are the next heaviest values, and one is a mirror image.
_INSIDE = 0.999  # of the convex radius: a value on the very rim may have a twin opposite
_NEGLIGIBLE_WEIGHT = 1e-7  # Values outside the convex ball that weigh less cannot make a twin.
_SAME_ENERGY = 1 + 1e-9
_SAME_MEAN = 1e-3, 1e-6  # Relative to the spread of the values, and absolute.


@dataclass
class _Groups:
    """Group j has the values and weights `start[j]:start[j + 1]`; its weights add up to 1."""

    space: CheckedManifold
    values: Array
    weights: Array
    start: Array

    @cached_property
    def owner(self) -> Array:
        return group_of(self.start)

    @property
    def sizes(self) -> Array:
        return np.diff(self.start)

    def average(self, terms: Array) -> Array:
        return np.add.reduceat((terms.T * self.weights).T, self.start[:-1], axis=0)

    def only(self, chosen: Array) -> "_Groups":
        kept = chosen[self.owner]
        start = np.append(0, np.cumsum(self.sizes[chosen]))
        return _Groups(self.space, self.values[kept], self.weights[kept], start)

    def distances(self, means: Array) -> Array:
        return np.asarray(self.space.manifold.distance(means[self.owner], self.values))

    def ranked(self, rank: int) -> Array:
        """Each group's value of that rank by weight, or its last."""
        positions = np.minimum(self.start[:-1] + rank, self.start[1:] - 1)
        return self.values[self._by_weight[positions]]

    @cached_property
    def _by_weight(self) -> Array:
        # Weights lie between 0 and 1, so this one key sorts by group and then by falling weight.
        return np.argsort(2 * self.owner - self.weights, kind="stable")


def frechet_means(
    space: CheckedManifold, table: Array, rows: Array, weights: Array, start: Array
) -> Array:
    """Means of a table's `rows[start[j]:start[j + 1]]`, which hold flattened points side by side.

    A NaN point is ignored. The mean is NaN where it is not unique or the search for it fails.
    """
    exact = space.exact_means(table, rows, weights, start)
    if exact is not None:
        return exact
    table, size = table[rows], math.prod(space.point_shape)
    parts = stand_in_for(space.manifold)
    out = np.full((len(start) - 1, table.shape[1]), np.nan)
    for first in range(0, table.shape[1], size):
        columns, known = slice(first, first + size), ~np.isnan(table[:, first])
        if not known.any():
            continue
        counts = np.add.reduceat(known, start[:-1], dtype=int)
        filled = counts > 0
        bounds = np.append(0, np.cumsum(counts[filled]))
        totals = np.add.reduceat(weights[known], bounds[:-1])
        shares = weights[known] / np.repeat(totals, counts[filled])
        values = table[known, columns].reshape(-1, *space.point_shape)
        groups = _Groups(space, values, shares, bounds)
        out[filled, columns] = flat_rows(_means_by_part(groups, parts) if parts else _means(groups))
    return out


def _means_by_part(groups: _Groups, parts: Parts) -> Array:
    """The mean in a product of spaces consists of the means in each."""
    found, rows = [], np.arange(len(groups.values))
    for space, own in zip(parts.spaces, parts.split(groups.values)):
        checked = CheckedManifold(space, own)
        means = frechet_means(checked, flat_rows(own), rows, groups.weights, groups.start)
        found.append(means.reshape(-1, *space.point_shape))
    means = parts.joined_where_known(found, groups.space.point_shape)
    is_alone = groups.sizes == 1  # A value on its own is kept to the last bit.
    means[is_alone] = groups.values[groups.start[:-1][is_alone]]
    return means


def _means(groups: _Groups) -> Array:
    space, heaviest = groups.space, groups.ranked(0)
    means = _descend(groups, heaviest)
    # Values within a convex ball have one mean. Outside it, descent may have found a local one.
    inside = groups.distances(means) < _INSIDE * space.convex_radius
    doubtful = (groups.average(~inside) > _NEGLIGIBLE_WEIGHT) & (groups.sizes > 1)
    if doubtful.any():
        means[doubtful] = _best_of_several(groups.only(doubtful), means[doubtful])
    return means


def _descend(groups: _Groups, means: Array) -> Array:
    """Karcher's iteration, with each step's length fitted to the curvature that the last met."""
    space, means = groups.space, means.copy()
    active = np.arange(len(means))
    rate, last_slope = np.ones(len(means)), np.zeros_like(flat_rows(means))
    for step in range(_MAX_STEPS + 1):
        bases = means[active][groups.owner]
        downhill = -0.5 * space.squared_distance_gradient(bases, groups.values)
        slope, spread = groups.average(downhill), groups.average(length(downhill))
        scale = spread + _POINT_ROUND_OFF * length(flat_rows(means[active]))
        error = length(slope) / np.maximum(scale, np.finfo(float).tiny)
        tolerance = _CONVERGED if step < _STRICT_STEPS else _GOOD_ENOUGH
        several = groups.sizes > 1
        going = several & (error > tolerance)
        means[active[several & np.isnan(error)]] = np.nan
        if step == _MAX_STEPS or not going.any():
            means[active[going]] = np.nan
            break
        rate = _next_rate(rate, last_slope, slope)[going]
        last_slope, active, groups = slope[going], active[going], groups.only(going)
        steps = last_slope * rate[:, None]
        means[active] = space.exp(means[active], steps.reshape(-1, *space.point_shape))
    return means


def _next_rate(rate: Array, last_slope: Array, slope: Array) -> Array:
    """The rate at which the last step would have used up its slope (Barzilai and Borwein)."""
    used_up = np.einsum("ij,ij->i", last_slope, last_slope - slope)
    whole = length(last_slope) ** 2
    ideal = np.divide(rate * whole, used_up, out=np.ones(len(rate)), where=used_up > 0)
    return np.clip(ideal, *_RATES)


def _best_of_several(groups: _Groups, found: Array) -> Array:
    """Descend again from other starts, and keep the best mean unless another ties with it."""
    space, heaviest = groups.space, groups.ranked(0)
    # The mirror image of the first mean finds its twin when two values are exactly opposite.
    mirrored = space.exp(heaviest, -space.log(heaviest, _or_else(found, heaviest)))
    starts = [mirrored, *(groups.ranked(rank) for rank in range(1, _STARTS))]
    candidates = np.stack([found, *(_descend(groups, _or_else(x, heaviest)) for x in starts)])
    distances = [groups.distances(_or_else(candidate, heaviest)) for candidate in candidates]
    energies = np.stack([groups.average(each**2) for each in distances])
    energies[np.isnan(candidates.reshape(*energies.shape, -1)).any(axis=2)] = np.inf

    least = energies.min(axis=0)
    as_good = energies <= least * _SAME_ENERGY
    winner = np.argmax(as_good, axis=0)  # The first, so that a quaternion keeps a steady sign.
    best = _or_else(candidates[winner, np.arange(len(least))], heaviest)
    failed = np.isinf(least)
    relative, absolute = _SAME_MEAN
    for candidate, ties in zip(candidates, as_good):
        apart = np.asarray(space.manifold.distance(best, _or_else(candidate, best)))
        failed |= ties & (apart > relative * np.sqrt(least) + absolute)
    best[failed] = np.nan
    return best


def _or_else(points: Array, fallback: Array) -> Array:
    """Keeps NaN away from a user's methods."""
    return np.where(np.isnan(flat_rows(points)).any(axis=1), fallback.T, points.T).T
