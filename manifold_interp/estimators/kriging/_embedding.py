"""Flat coordinates for a manifold's points. Every kernel is positive definite in those."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array, length
from ...manifolds import CheckedManifold, embedded_axes
from ._landmarks import Landmarks, principal_axes
from ._model import mapped

MOST_AXES = 16
"""In one factor. The cost of learning grows with their square."""
_PROBES = 256  # Their pairs show whether an embedding folds the space onto itself.
_FOLDED = 0.05  # Of a distance. A circle keeps 0.64 of it, and a Swiss roll in space under 0.1.


class Group(NamedTuple):
    """Axes of the embedding that share one range: a factor of a product, or one axis of it."""

    factor: int
    axis: int | None
    unit: float
    """The factor's own distance for 1 in the embedding."""


@dataclass(frozen=True)
class FactorMap:
    """How one factor's points become coordinates."""

    landmarks: Landmarks | None
    """Stands in for `embed`, where that is missing or unfit."""
    projection: Array | None
    """Onto the principal axes, where there are too many."""

    def __call__(self, space: CheckedManifold, points: Array) -> Array:
        if self.landmarks:
            return self.landmarks.coordinates(space, points)
        coordinates = space.embed(points)
        return coordinates if self.projection is None else mapped(coordinates, self.projection)


@dataclass(frozen=True)
class Embedding:
    """All factors' coordinates side by side, each group of axes scaled to span about 1."""

    factors: tuple[FactorMap, ...]
    centre: Array
    groups: tuple[Group, ...]
    group_of_axis: Array

    @classmethod
    def of(cls, space: CheckedManifold, points: Array, by_axis: bool) -> Self:
        """Fit it to the sites. With `by_axis`, each axis of a flat factor is a group of its own."""
        maps: list[FactorMap] = []
        centres, groups, group_of_axis = [], [], []
        for number, (factor, part) in enumerate(zip(space.factors, space.split(points))):
            maps.append(_map_for(factor, part))
            coordinates = maps[-1](factor, part)
            low, high = coordinates.min(axis=0), coordinates.max(axis=0)
            centres.append(low / 2 + high / 2)
            axes = embedded_axes(factor.manifold)
            if not by_axis or axes is None or maps[-1].landmarks or len(axes) != len(low):
                axes = np.zeros(len(low), int)
            for axis in range(axes.max() + 1):
                extent = float(length((high - low)[axes == axis]))
                groups.append(Group(number, axis if axes.any() else None, extent or 1.0))
            group_of_axis.append(axes + len(groups) - axes.max() - 1)
        return cls(tuple(maps), np.hstack(centres), tuple(groups), np.hstack(group_of_axis))

    def __call__(self, space: CheckedManifold, points: Array) -> Array:
        """Coordinates (point, axis). They are NaN on a piece of the space that had no site."""
        parts = zip(self.factors, space.factors, space.split(points))
        coordinates = np.hstack([to_flat(factor, part) for to_flat, factor, part in parts])
        coordinates = coordinates.reshape(len(points), len(self.centre)) - self.centre
        return coordinates / self.units[self.group_of_axis]

    @property
    def units(self) -> Array:
        """Of each group."""
        return np.array([group.unit for group in self.groups])

    def stored(self) -> dict[str, object]:
        """As plain data."""
        factors = [(tuple(f.landmarks or ()), f.projection) for f in self.factors]
        return vars(self) | {"factors": factors, "groups": [tuple(g) for g in self.groups]}

    @classmethod
    def restored(
        cls, factors: Sequence[tuple], centre: Array, groups: Sequence[tuple], group_of_axis: Array
    ) -> Self:
        """Undo `stored`."""
        maps = [FactorMap(Landmarks(*marks) if marks else None, onto) for marks, onto in factors]
        return cls(tuple(maps), centre, tuple(Group(*group) for group in groups), group_of_axis)


def _map_for(space: CheckedManifold, points: Array) -> FactorMap:
    if not space.has_embedding or (not space.is_built_in and _is_folded(space, points)):
        return FactorMap(Landmarks.among(space, points, MOST_AXES), None)
    coordinates = space.embed(points)
    if coordinates.shape[1] <= MOST_AXES:
        return FactorMap(None, None)
    return FactorMap(None, principal_axes(coordinates, MOST_AXES))


def _is_folded(space: CheckedManifold, points: Array) -> bool:
    """Whether `embed` brings points together that are far apart. A mere lower bound may do so."""
    probes = points[:: len(points) // _PROBES + 1]
    coordinates, distances = space.embed(probes), space.distance(probes[:, None], probes[None])
    apart = distances > 0
    shares = length(coordinates[:, None] - coordinates)[apart] / distances[apart]
    return bool(len(shares) and shares.min() <= _FOLDED * shares.max())
