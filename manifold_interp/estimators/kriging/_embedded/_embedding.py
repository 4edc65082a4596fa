"""Flat coordinates for a manifold's points. Every covariance is positive definite in those.

A space's own `embed` gives them. Without one, they come from distances alone, by landmark
multidimensional scaling (de Silva and Tenenbaum): classical scaling lays out a few well-spread
sites, and any point is then placed by its distances to those. The result is continuous in the
point, and exact for a flat space.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...._core.arrays import Array, length
from ...._core.threads import blocks
from ....manifolds import CheckedManifold, embedded_axes
from ....search import NUMBERS_PER_CALL
from .._covariance import mapped

MOST_AXES = 16
"""So many in one factor each get a range. The cost of learning grows with their square."""
_UNLIKE_SPREADS = 8  # Axes whose spreads differ by more may well be in unlike units.
_ROUND_OFF = 1e-14  # of the radius: such an axis is constant, as t * cos(pi / 2) is.
_PROBES = 256  # Their pairs show whether an embedding folds the space onto itself.
_FOLDED = 0.05  # Of a distance. A circle keeps 0.64 of it, and a Swiss roll in space under 0.1.
_LANDMARKS = 64  # Each costs one distance for every site and query.
_BETWEEN_PIECES = 3  # In diameters: how far apart separate pieces are put.
# Distances may first be bent to sin(d / R) R, which levels off at R pi / 2 and so removes the kink
# that a distance has at the far side of a closed space. These are the distances, in diameters, at
# which it is tried to level off. The first is the flat case, and the second exact for spheres.
_LEVELLING = (np.inf, 1.0, 0.8, 0.65)
_NEGLIGIBLE = 1e-4  # Of the largest eigenvalue: an axis this short mostly holds the kinks.
_SAME_MISFIT = 1e-3  # Dropping a few such axes makes this much difference.
_PRINCIPAL_ROWS = 4096
_FARTHEST = 1e30  # radii: a query beyond is no different, and might overflow


@dataclass(frozen=True)
class Embedding:
    """The coordinates of all factors side by side, centred on the sites and scaled to their spread.

    Each factor has a root-mean-square radius of about 1. The axes of a flat factor may be in unlike
    units, so if their spreads differ widely, each is scaled by itself.
    """

    factors: tuple["FactorMap", ...]
    centre: Array
    units: Array
    """For each axis, the distance in its factor that becomes 1."""
    factor_of_axis: Array

    @classmethod
    def of(cls, space: CheckedManifold, points: Array, most_axes: float) -> Self:
        """Fit it to the sites, with at most so many axes for a factor."""
        maps, centres, units = [], [], []
        for factor, part in zip(space.factors, space.split(points)):
            maps.append(_map_for(factor, part, most_axes))
            coordinates = maps[-1](factor, part)
            centres.append(coordinates.min(axis=0) / 2 + coordinates.max(axis=0) / 2)
            groups = embedded_axes(factor.manifold)
            if groups is None or len(groups) != coordinates.shape[1]:
                groups = np.zeros(coordinates.shape[1], int)
            units.append(_units(coordinates - centres[-1], groups))
        factor_of_axis = np.repeat(np.arange(len(maps)), [len(own) for own in units])
        return cls(tuple(maps), np.hstack(centres), np.hstack(units), factor_of_axis)

    def __call__(self, space: CheckedManifold, points: Array) -> Array:
        """Coordinates (point, axis). They are NaN on a piece of the space that had no site."""
        parts = zip(self.factors, space.factors, space.split(points))
        coordinates = np.hstack([to_flat(factor, part) for to_flat, factor, part in parts])
        offsets = coordinates.reshape(len(points), len(self.centre)) - self.centre
        with np.errstate(over="ignore"):
            return np.clip(offsets / self.units, -_FARTHEST, _FARTHEST)

    @property
    def axes(self) -> list[Array]:
        """Those of each factor."""
        return [np.flatnonzero(self.factor_of_axis == i) for i in range(len(self.factors))]

    @cached_property
    def range_of_axis(self) -> Array:
        """The number of each axis's range. A factor with too many axes has only one."""
        has_few = np.bincount(self.factor_of_axis)[self.factor_of_axis] <= MOST_AXES
        return np.cumsum(has_few | (np.diff(self.factor_of_axis, prepend=-1) > 0)) - 1

    @property
    def ranges(self) -> int:
        """How many that makes."""
        return int(self.range_of_axis[-1]) + 1

    def stored(self) -> dict[str, Any]:
        """As plain data."""
        factors = [(tuple(f.landmarks or ()), f.projection) for f in self.factors]
        arrays = {"centre": self.centre, "units": self.units, "factor_of_axis": self.factor_of_axis}
        return arrays | {"factors": factors}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Undo `stored`."""
        maps = [FactorMap(Landmarks(*a) if a else None, onto) for a, onto in state["factors"]]
        return cls(tuple(maps), state["centre"], state["units"], state["factor_of_axis"])


def _units(offsets: Array, groups: Array) -> Array:
    """The factor's radius; or what that would be if every axis were spread like this one."""
    deviations = length((offsets - offsets.mean(axis=0)).T) / len(offsets) ** 0.5
    spreads = np.array([length(deviations[groups == group]) for group in groups])
    radius = float(length(deviations)) or 1.0
    if spreads.max() < _UNLIKE_SPREADS * spreads.min():  # Then turning the axes changes nothing.
        return np.full(len(groups), radius)
    return np.where(spreads > _ROUND_OFF * radius, spreads * (groups.max() + 1) ** 0.5, radius)


@dataclass(frozen=True)
class FactorMap:
    """How one factor's points become coordinates."""

    landmarks: "Landmarks | None"
    """Stands in for `embed`, where that is missing or unfit."""
    projection: Array | None
    """Onto the principal axes, where there are too many."""

    def __call__(self, space: CheckedManifold, points: Array) -> Array:
        if self.landmarks:
            return self.landmarks.coordinates(space, points)
        coordinates = space.embed(points)
        return coordinates if self.projection is None else mapped(coordinates, self.projection)


def _map_for(space: CheckedManifold, points: Array, most_axes: float) -> FactorMap:
    if not space.has_embedding or (not space.is_built_in and _is_folded(space, points)):
        return FactorMap(Landmarks.among(space, points, int(min(most_axes, _LANDMARKS))), None)
    coordinates = space.embed(points)
    if coordinates.shape[1] <= most_axes:
        return FactorMap(None, None)
    return FactorMap(None, _principal_axes(coordinates, int(most_axes)))


def _is_folded(space: CheckedManifold, points: Array) -> bool:
    """Whether `embed` brings points together that are far apart. A mere lower bound may do so."""
    probes = points[:: len(points) // _PROBES + 1]
    coordinates, distances = space.embed(probes), space.distance(probes[:, None], probes[None])
    apart = distances > 0
    shares = length(coordinates[:, None] - coordinates)[apart] / distances[apart]
    return bool(len(shares) and shares.min() <= _FOLDED * shares.max())


class Landmarks(NamedTuple):
    points: Array
    diameter: float
    levelling: float
    projection: Array
    """(axis, landmark): from squared distances to coordinates."""
    is_smooth: bool = False
    """Whether those are the space's smooth distances, or its plain ones."""

    @classmethod
    def among(cls, space: CheckedManifold, points: Array, most_axes: int) -> Self:
        """Pick landmarks, and the least change of their distances that fits a flat space best."""
        chosen = points[_spread_out(space, points)]
        layouts, misfits = [], []
        for is_smooth, levellings in (False, [np.inf]), (True, _LEVELLING):
            distance = space.smooth_distance if is_smooth else space.distance
            table = distance(chosen[:, None], chosen[None])
            table = (table + table.T) / 2
            diameter = float(table[np.isfinite(table)].max()) or 1.0
            for levelling in levellings:
                misfit, projection = _laid_out(_squared(table / diameter, levelling), most_axes)
                layouts.append(cls(chosen, diameter, levelling, projection, is_smooth))
                misfits.append(misfit)
        return layouts[np.argmax(np.array(misfits) <= min(misfits) + _SAME_MISFIT)]

    def coordinates(self, space: CheckedManifold, points: Array) -> Array:
        """(point, axis), in the unit of distance. NaN for a point that reaches no landmark."""
        out = np.empty((len(points), len(self.projection)))
        distance = space.smooth_distance if self.is_smooth else space.distance
        for part in blocks(len(points), NUMBERS_PER_CALL // self.points.size):
            table = distance(points[part, None], self.points[None]) / self.diameter
            out[part] = self.diameter * mapped(_squared(table, self.levelling), self.projection)
            out[part][np.isinf(table).all(axis=1)] = np.nan
        return out


def _principal_axes(coordinates: Array, count: int) -> Array:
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
