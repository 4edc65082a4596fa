"""Flat coordinates from distances alone: landmark scaling (de Silva and Tenenbaum).

A kernel of a curved distance need not be positive definite, so the distance is not used directly.
Classical scaling lays out a few well-spread sites, the landmarks, and any point is then placed by
its distances to those. The result is continuous in the point, and exact for a flat space.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks
from ...manifolds import CheckedManifold
from ...search import NUMBERS_PER_CALL
from ._model import mapped

_LANDMARKS = 64  # Each costs one distance for every site and query.
_BETWEEN_PIECES = 3  # In diameters: how far apart separate pieces are put.
# Distances may first be bent to sin(d / R) R, which levels off at R pi / 2 and so removes the kink
# that a distance has at the far side of a closed space. These are the distances, in diameters, at
# which it is tried to level off. The first is the flat case, and the second exact for spheres.
_LEVELLING = (np.inf, 1.0, 0.8, 0.65)
_NEGLIGIBLE = 1e-4  # Of the largest eigenvalue: an axis this short mostly holds the kinks.
_PRINCIPAL_ROWS = 4096


class Landmarks(NamedTuple):
    points: Array
    diameter: float
    levelling: float
    projection: Array
    """(axis, landmark): from squared distances to coordinates."""

    @classmethod
    def among(cls, space: CheckedManifold, points: Array, most_axes: int) -> Self:
        """Pick landmarks, and the levelling under which they fit a flat space best."""
        chosen = points[_spread_out(space, points)]
        table = space.distance(chosen[:, None], chosen[None])
        table = (table + table.T) / 2
        diameter = float(table[np.isfinite(table)].max()) or 1.0
        layouts = [_laid_out(_squared(table / diameter, level), most_axes) for level in _LEVELLING]
        best = int(np.argmin([misfit for misfit, _ in layouts]))
        return cls(chosen, diameter, _LEVELLING[best], layouts[best][1])

    def coordinates(self, space: CheckedManifold, points: Array) -> Array:
        """(point, axis), in the unit of distance. NaN for a point that reaches no landmark."""
        out = np.empty((len(points), len(self.projection)))
        for part in blocks(len(points), NUMBERS_PER_CALL // self.points.size):
            table = space.distance(points[part, None], self.points[None]) / self.diameter
            out[part] = self.diameter * mapped(_squared(table, self.levelling), self.projection)
            out[part][np.isinf(table).all(axis=1)] = np.nan
        return out


def principal_axes(coordinates: Array, count: int) -> Array:
    """The directions (count, axis) in which the points vary most."""
    some = coordinates[:: len(coordinates) // _PRINCIPAL_ROWS + 1]
    return np.linalg.svd(some - some.mean(axis=0), full_matrices=False)[2][:count]


def _spread_out(space: CheckedManifold, points: Array) -> list[int]:
    """Each is the farthest from those before. The first does not depend on the rows' order."""
    chosen = [int(np.lexsort(np.real(points).reshape(len(points), -1).T)[0])]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < _LANDMARKS:
        nearest = np.minimum(nearest, space.distance(points, points[chosen[-1]][None]))
        nearest[chosen] = 0
        if not nearest.any():
            break
        chosen.append(int(nearest.argmax()))
    return chosen


def _squared(distances: Array, levelling: float) -> Array:
    """The squares of distances given in diameters, after bending."""
    finite = np.where(np.isinf(distances), 0, distances)
    if levelling < np.inf:
        radius = 2 * levelling / np.pi
        finite = radius * np.sin(np.minimum(finite, levelling) / radius)
    return np.where(np.isinf(distances), _BETWEEN_PIECES, finite) ** 2


def _laid_out(squared: Array, most_axes: int) -> tuple[float, Array]:
    """The share of the eigenvalues that a flat layout leaves out, and its projection."""
    centred = squared - squared.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (centred - centred.mean(axis=1, keepdims=True)))
    if not values[-1] > 0:  # All sites are one point of this factor.
        return 0.0, np.zeros((1, len(squared)))
    # Far-off pieces must not make the axes within a piece look negligible.
    scale = min(values[-1], len(squared) / 4)
    kept = np.flatnonzero(values > _NEGLIGIBLE * scale)[::-1][:most_axes]
    misfit = 1 - values[kept].sum() / np.abs(values).sum()
    return float(misfit), -0.5 * (vectors[:, kept] / np.sqrt(values[kept])).T
