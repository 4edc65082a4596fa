"""Axes and straight paths in any space, from its `log`, `exp` and distance alone."""

from typing import NamedTuple, Self

import numpy as np

from ...._core.arrays import Array, flat_rows, length
from ....manifolds import CheckedManifold

BARELY_MORE = 1 + 1e-6
"""A step that this makes too long has a twin, even in single precision."""
_NO_EXTENT = 1e-12  # of the coordinates' size: a direction in which the values vary by round-off
_PROBE = 0.01  # of the values' spread: short enough to be flat, and long enough to be measured
_RESCALINGS, _MOST_GROWTH = 3, 1e3  # Together they bring a vector of any useful size to a probe's.
_LEAST_INDEPENDENCE = 1e-6  # Axes that are closer to each other than this were not measured well.
_SAME_STEP = 0.01  # Past the cut locus, `log` differs by far more than this share of the step.
_ROUND_OFF = 1e-6  # of the coordinates' size. A `log` by arccos has only half of the digits.


class Axes(NamedTuple):
    """Tangent vectors at a centre, of length 1 and at right angles under the space's distance."""

    space: CheckedManifold
    centre: Array
    vectors: Array
    """(axis, component)"""
    inverse: Array
    """(component, axis)"""

    @classmethod
    def towards(cls, space: CheckedManifold, centre: Array, points: Array) -> Self:
        """As many axes as it takes to reach the points."""
        logs = np.nan_to_num(logs_from(space, centre, points))  # A cut locus may have no log.
        _, sizes, directions = np.linalg.svd(logs / np.sqrt(len(logs)), full_matrices=False)
        is_real = sizes > _NO_EXTENT * max(sizes[0], np.abs(centre).max())
        count = min(np.count_nonzero(is_real), space.dim)
        sizes, directions = sizes[:count], directions[:count]
        probe = _PROBE * space.distance(centre[None], points).max()
        if not count or not probe:
            return cls(space, centre, directions, directions.T)
        to_unit = _orthonormal_mixture(space, centre, directions, _PROBE * sizes, probe)
        return cls(space, centre, to_unit @ directions, directions.T @ np.linalg.inv(to_unit))

    def coordinates(self, points: Array) -> Array:
        """(point, axis)"""
        return logs_from(self.space, self.centre, points) @ self.inverse

    def points(self, coordinates: Array) -> Array:
        """Undo `coordinates`."""
        return walk(self.space, copies(self.centre, len(coordinates)), coordinates @ self.vectors)


def copies(point: Array, count: int) -> Array:
    """One point, as an array of so many."""
    return np.repeat(np.asarray(point)[None], count, axis=0)


def logs_from(space: CheckedManifold, centre: Array, points: Array) -> Array:
    """The steps (point, component) from one point to others."""
    return flat_rows(space.log(copies(centre, len(points)), points))


def walk(space: CheckedManifold, bases: Array, steps: Array) -> Array:
    """`exp`, for steps (point, component)."""
    return space.exp(bases, steps.reshape(bases.shape))


def part_way(space: CheckedManifold, starts: Array, ends: Array, shares: Array) -> Array:
    """The points at some shares of the way."""
    return walk(space, starts, shares[:, None] * flat_rows(space.log(starts, ends)))


def is_shortest(space: CheckedManifold, bases: Array, steps: Array) -> Array:
    """Whether each step (point, component) is the shortest way to where it leads."""
    with np.errstate(all="ignore"):
        ends = walk(space, bases, steps)
        inside = space.contains(ends)
        back = np.array(steps)  # A path that leaves the space has met no other on the way.
        if inside.any():
            back[inside] = flat_rows(space.log(bases[inside], ends[inside]))
    allowed = _SAME_STEP * length(steps) + _ROUND_OFF * length(flat_rows(bases))
    return length(back - steps) <= allowed


def carried(space: CheckedManifold, starts: Array, ends: Array, vectors: Array) -> Array:
    """Short tangent vectors (point, vector, component), moved without turning them.

    This is the pole ladder: each vector's tip is mirrored in the midpoint of the way. On spheres,
    rotations and other symmetric spaces, it is exactly parallel transport.
    """
    middles = part_way(space, starts, ends, np.full(len(starts), 0.5))
    moved = np.empty(vectors.shape)
    for number in range(vectors.shape[1]):
        tips = walk(space, starts, vectors[:, number])
        mirrored = space.exp(middles, -space.log(middles, tips))
        moved[:, number] = -flat_rows(space.log(ends, mirrored))
    return moved


def _orthonormal_mixture(
    space: CheckedManifold, centre: Array, directions: Array, sizes: Array, probe: float
) -> Array:
    """The matrix that makes the directions orthonormal. It measures steps of about `probe`."""
    bases = copies(centre, len(directions))
    for _ in range(_RESCALINGS):
        lengths = space.distance(bases, walk(space, bases, sizes[:, None] * directions))
        sizes = sizes * probe / np.maximum(lengths, probe / _MOST_GROWTH)
    tips = walk(space, bases, sizes[:, None] * directions)
    squares = (space.distance(bases, tips) / probe) ** 2
    between = (space.distance(tips[:, None], tips[None]) / probe) ** 2
    inner_products = (squares[:, None] + squares - between) / 2  # by the law of cosines
    scaling = np.diag(sizes / probe)
    spreads, mixtures = np.linalg.eigh(inner_products)
    if spreads[0] < _LEAST_INDEPENDENCE:
        return scaling
    return (mixtures / np.sqrt(spreads)).T @ scaling
