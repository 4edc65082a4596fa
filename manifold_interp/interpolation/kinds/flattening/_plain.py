"""The forms that take each value by itself: its own numbers, one chart, or an embedding."""

import math
from typing import Self

import numpy as np

from ...._core.arrays import Array
from ....estimators import Queries
from ....manifolds import CheckedManifold, Embedding
from ._base import Form
from ._tangents import BARELY_MORE, Axes, copies, is_shortest, logs_from, walk

_POINTS_FOR_A_CENTRE, _STEPS_TO_THE_CENTRE = 64, 5  # The centre need only be near the middle.


class AsTheyAre(Form):
    """Points of a line."""

    def __init__(self, values: Array) -> None:
        self.columns = values

    def columns_near(self, sites: Array, points: Array) -> Array:
        return points

    def points(self, columns: Array, queries: Queries) -> Array:
        return columns


class Chart(Form):
    """The steps from the values' mean to each of them."""

    def __init__(self, axes: Axes, values: Array) -> None:
        self._axes, self.columns = axes, axes.coordinates(values)

    @classmethod
    def of(cls, space: CheckedManifold, values: Array, by_lot: Array) -> Self | None:
        """None if some value is over half way to where the steps jump, as past a hemisphere."""
        centre = _middle(space, values[by_lot[:_POINTS_FOR_A_CENTRE]])
        if not _are_within_half_reach(space, centre, values):
            return None
        return cls(Axes.towards(space, centre, values), values)

    def columns_near(self, sites: Array, points: Array) -> Array:
        return self._axes.coordinates(points)

    def points(self, columns: Array, queries: Queries) -> Array:
        return self._axes.points(columns)


class Embedded(Form):
    """Coordinates in a flat space around the codomain, such as an angle's sine and cosine."""

    is_unique_form = False

    def __init__(self, embedding: Embedding, dim: int, values: Array) -> None:
        self._embedding, flat = embedding, embedding.coordinates(values)
        # Noise in `dim` directions is spread over all columns. So scaled, each has that much.
        self._scale = math.sqrt(flat.shape[1] / dim)
        self.columns = self._scale * flat

    def columns_near(self, sites: Array, points: Array) -> Array:
        return self._scale * self._embedding.coordinates(points)

    def points(self, columns: Array, queries: Queries) -> Array:
        return self._embedding.nearest_points(columns / self._scale)


def _middle(space: CheckedManifold, points: Array) -> Array:
    """A few steps from the first point towards their mean. A step that overshoots is halved."""
    centre, rate = points[0], 1.0
    energy = np.mean(space.distance(centre[None], points) ** 2)
    for _ in range(_STEPS_TO_THE_CENTRE):
        step = np.nan_to_num(logs_from(space, centre, points)).mean(axis=0)
        trial = walk(space, centre[None], rate * step)
        reached = np.mean(space.distance(trial, points) ** 2) if space.contains(trial) else np.inf
        if reached < energy:
            centre, energy = trial[0], reached
        else:
            rate /= 2
    return centre


def _are_within_half_reach(space: CheckedManifold, centre: Array, points: Array) -> bool:
    doubled = 2 * BARELY_MORE * logs_from(space, centre, points)
    return bool(is_shortest(space, copies(centre, len(points)), doubled).all())
