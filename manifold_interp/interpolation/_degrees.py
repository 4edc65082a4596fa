"""Refusing angles in degrees on a circle whose period was left at 2 pi.

Angles that run on for many turns may be radians that were never wrapped, so the samples are asked.
Read in the right unit, each is like its nearest neighbour. Read in the wrong one, it is not.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.arrays import Array, flat_rows
from ..manifolds import Euclidean, Manifold, unstated_angle_axes

_FEWEST_TURNS = 4  # Angles that span fewer are taken as radians without asking.
_MOST_DEGREES = 720  # Larger ones are too.
_JUDGED_ROWS = 8, 500  # Fewer can be alike by chance, and more would only take longer.
_CLEARLY_LESS = 0.5
_MOST_OF_A_CIRCLE = 270  # degrees


def refuse_degrees(
    manifold: Manifold, points: Array, codomain: Manifold | None, columns: Array
) -> None:
    """`columns` (row, column) are the values, which are points if there is a `codomain`."""
    codomain = codomain or Euclidean(1)
    if not (unstated_angle_axes(manifold).any() or unstated_angle_axes(codomain).any()):
        return
    rows = np.flatnonzero(~np.isnan(columns[:, 0]))
    if not len(rows):
        return
    rows = rows[:: len(rows) // _JUDGED_ROWS[1] + 1]
    points = points[rows]
    values = columns[rows, : math.prod(codomain.point_shape)].reshape(-1, *codomain.point_shape)

    def roughness(points: Array, values: Array) -> float:
        distances = np.array(manifold.distance(points[:, None], points[None]))
        np.fill_diagonal(distances, np.inf)
        return float(np.mean(codomain.distance(values, values[distances.argmin(axis=1)])))

    _refuse("points", manifold, points, partial(roughness, values=values))
    _refuse("values", codomain, values, partial(roughness, points))


def _refuse(name: str, space: Manifold, given: Array, roughness: Callable[[Array], float]) -> None:
    rows = flat_rows(given)
    is_wide = rows.max(axis=0) / 2 - rows.min(axis=0) / 2 > _FEWEST_TURNS * np.pi
    is_suspect = unstated_angle_axes(space) & is_wide & (np.abs(rows).max(axis=0) <= _MOST_DEGREES)
    if not is_suspect.any():
        return
    angles = rows[:, is_suspect]
    are_degrees = _look_like_degrees(angles)
    if len(rows) >= _JUDGED_ROWS[0]:
        as_radians = roughness(given)
        as_degrees = roughness(np.where(is_suspect, np.radians(rows), rows).reshape(given.shape))
        if min(as_radians, as_degrees) < _CLEARLY_LESS * max(as_radians, as_degrees):
            are_degrees = as_degrees < as_radians
    if are_degrees:
        raise ValueError(
            f"the {name} run from {angles.min():g} to {angles.max():g}, like degrees, but on "
            f"{space!r} the period is 2 pi. Use Circle(period=360) or Torus(periods=(360, 360)); "
            "or if they are radians, state that period, as in Circle(period=2 * np.pi)"
        )


def _look_like_degrees(angles: Array) -> bool:
    """Whether they keep to one circle of degrees, and either fill it or are multiples of five."""
    low, high = angles.min(), angles.max()
    is_within = (low >= 0 and high <= 360) or (low >= -180 and high <= 180)
    return bool(is_within and (high - low >= _MOST_OF_A_CIRCLE or not (angles % 5).any()))
