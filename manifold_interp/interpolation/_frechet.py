"""Weighted means of values that live on a manifold: the points of least mean squared distance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Array, flat_rows, group_of, length
from ..manifolds._base import Manifold

_MAX_STEPS = 60
_CONVERGED, _GOOD_ENOUGH = 1e-12, 1e-6  # The last step, relative to the spread of the values.
_RESTARTS = 4


@dataclass
class _Groups:
    """Group j has the values and weights `start[j]:start[j + 1]`; its weights add up to 1."""

    space: Manifold
    values: Array
    weights: Array
    start: Array

    @cached_property
    def owner(self) -> Array:
        return group_of(self.start)

    def average(self, terms: Array) -> Array:
        return np.add.reduceat((terms.T * self.weights).T, self.start[:-1], axis=0)

    def only(self, chosen: Array) -> "_Groups":
        kept = chosen[self.owner]
        start = np.append(0, np.cumsum(np.diff(self.start)[chosen]))
        return _Groups(self.space, self.values[kept], self.weights[kept], start)

    def distances(self, means: Array) -> Array:
        return np.asarray(self.space.distance(means[self.owner], self.values))

    def ranked(self, rank: int) -> Array:
        """Each group's value of that rank by weight, or its last."""
        return self.values[self._by_weight[np.minimum(self.start[:-1] + rank, self.start[1:] - 1)]]

    @cached_property
    def _by_weight(self) -> Array:
        return np.argsort(2 * self.owner - self.weights, kind="stable")


def frechet_means(space: Manifold, table: Array, weights: Array, start: Array) -> Array:
    """Group means of a table whose rows hold flattened points, several side by side.

    A NaN point is ignored. The mean is NaN where it is not unique or the search for it fails.
    """
    size = int(np.prod(space.point_shape))
    out = np.full((len(start) - 1, table.shape[1]), np.nan)
    for first in range(0, table.shape[1], size):
        known = ~np.isnan(table[:, first])
        counts = np.add.reduceat(known, start[:-1], dtype=int)
        if not known.any():
            continue
        bounds = np.append(0, np.cumsum(counts[counts > 0]))
        shares = weights[known] / np.repeat(
            np.add.reduceat(weights[known], bounds[:-1]), np.diff(bounds)
        )
        values = table[known, first : first + size].reshape(-1, *space.point_shape)
        out[counts > 0, first : first + size] = flat_rows(
            _means(_Groups(space, values, shares, bounds))
        )
    return out


def _means(groups: _Groups) -> Array:
    space, heaviest = groups.space, groups.ranked(0)
    exact = space._exact_means(groups.values, groups.weights, groups.start, heaviest)
    if exact is not None:
        return exact
    means = _descend(groups, heaviest)
    # Values within a convex ball have one mean. Outside it, descent may have found a local one.
    outside = groups.average(~(groups.distances(means) < 0.999 * space._convex_radius))
    doubtful = (outside > 1e-7) & (np.diff(groups.start) > 1)
    if doubtful.any():
        means[doubtful] = _best_of_several(groups.only(doubtful), means[doubtful])
    return means


def _descend(groups: _Groups, means: Array) -> Array:
    """Karcher's iteration, with each step's length fitted to the curvature that the last met."""
    space, means = groups.space, means.copy()
    active = np.arange(len(means))
    rate, last = np.ones(len(means)), np.zeros_like(flat_rows(means))
    for step in range(_MAX_STEPS + 1):
        pulls = flat_rows(space._pull(means[active][groups.owner], groups.values))
        pull, spread = groups.average(pulls), groups.average(length(pulls))
        floor = 1e-2 * length(flat_rows(means[active]))  # Round-off in the point itself.
        error = length(pull) / np.maximum(spread + floor, 1e-300)
        going = (error > (_CONVERGED if step < _MAX_STEPS // 3 else _GOOD_ENOUGH)) & (
            np.diff(groups.start) > 1
        )
        means[active[np.isnan(error) & (np.diff(groups.start) > 1)]] = np.nan
        if step == _MAX_STEPS or not going.any():
            means[active[going]] = np.nan
            break
        progress = np.einsum("ij,ij->i", last, last - pull)
        fitted = np.divide(
            rate * length(last) ** 2, progress, out=np.ones(len(rate)), where=progress > 0
        )
        rate, last, active, groups = (
            np.clip(fitted, 0.02, 5)[going],
            pull[going],
            active[going],
            groups.only(going),
        )
        means[active] = space.exp(
            means[active], (last * rate[:, None]).reshape(-1, *space.point_shape)
        )
    return means


def _best_of_several(groups: _Groups, found: Array) -> Array:
    """Descend again from other starts, and keep the best mean unless another ties with it."""
    space, heaviest = groups.space, groups.ranked(0)
    # The mirror image of the first mean finds its twin when two values are exactly opposite.
    mirrored = space.exp(heaviest, -space.log(heaviest, _or_else(found, heaviest)))
    starts = [mirrored, *(groups.ranked(rank) for rank in range(1, _RESTARTS))]
    candidates = np.stack([found, *(_descend(groups, _or_else(x, heaviest)) for x in starts)])
    energy = np.stack(
        [groups.average(groups.distances(_or_else(c, heaviest)) ** 2) for c in candidates]
    )
    energy[np.isnan(candidates.reshape(*energy.shape, -1)).any(axis=2)] = np.inf
    least = energy.min(axis=0)
    winner = np.argmax(energy <= least * (1 + 1e-9), axis=0)  # The first, for a steady sign of q.
    best = _or_else(candidates[winner, np.arange(len(least))], heaviest)
    failed = np.isinf(least)
    for candidate, its_energy in zip(candidates, energy):
        apart = np.asarray(space.distance(best, _or_else(candidate, best)))
        failed |= (apart > 1e-3 * np.sqrt(least) + 1e-6) & (its_energy <= least * (1 + 1e-9))
    best[failed] = np.nan
    return best


def _or_else(points: Array, fallback: Array) -> Array:
    """Keeps NaN away from a user's methods."""
    return np.where(np.isnan(flat_rows(points)).any(axis=1), fallback.T, points.T).T
