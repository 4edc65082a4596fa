"""A curved space inside a flat one, with the way back onto it."""

from collections.abc import Callable
from typing import NamedTuple

from .._core.arrays import Array

NO_NEAREST = 1e-7
"""Of the space's radius. So near a place with several nearest points, round-off would choose."""


class Embedding(NamedTuple):
    """It is smooth and keeps short distances, and a rigid motion of the space is a linear map."""

    coordinates: Callable[[Array], Array]
    """(n, coordinate) for points (n, *point_shape), in the unit of the distance."""
    nearest_points: Callable[[Array], Array]
    """The points that are nearest to any coordinates. NaN where there are several."""
