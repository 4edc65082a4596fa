"""Refusing angles in degrees on a circle whose period was left at 2 pi.

Angles that run on for many turns may be radians that were never wrapped, so the samples are asked.
Read in the right unit, each is like its nearest neighbour. Read in the wrong one, it is not.
"""

import numpy as np

from .._core.arrays import Array, flat_rows, length
from ..manifolds import Manifold, unstated_angle_axes

_FEWEST_TURNS = 4  # Over fewer, radians are too likely to be asked about.
_MOST_DEGREES = 720
_JUDGED_ROWS = 500
_FEWEST_ROWS = 8  # Fewer can be alike by chance.
_CLEARLY_LESS = 0.5
_MOST_OF_A_CIRCLE = 270  # degrees


def refuse_degrees(
    manifold: Manifold, points: Array, codomain: Manifold | None, columns: Array
) -> None:
    """`columns` (row, column) are the values, which are points if there is a `codomain`."""
    rows = np.flatnonzero(~np.isnan(columns[:, 0])) if _may_have_angles(manifold, codomain) else []
    if not len(rows):
        return
    rows = rows[:: len(rows) // _JUDGED_ROWS + 1]
    places = points[rows]
    values = columns[rows, : np.prod(codomain.point_shape, dtype=int) if codomain else 1]
    if codomain:
        values = values.reshape(-1, *codomain.point_shape)

    def roughness(places: Array, values: Array) -> float:
        distances = np.array(manifold.distance(places[:, None], places[None]))
        np.fill_diagonal(distances, np.inf)
        beside = values[distances.argmin(axis=1)]
        return float(
            np.mean(codomain.distance(values, beside) if codomain else length(values - beside))
        )

    for name, space, given in ("points", manifold, places), ("values", codomain, values):
        axes = _suspect_axes(space, given)
        if not axes.any():
            continue
        angles = flat_rows(given)[:, axes]
        converted = np.where(axes.reshape(given.shape[1:]), np.radians(given), given)
        as_radians = roughness(places, values)
        as_degrees = roughness(*((converted, values) if name == "points" else (places, converted)))
        is_judged = len(rows) >= _FEWEST_ROWS
        if is_judged and as_radians < _CLEARLY_LESS * as_degrees:
            continue
        if (is_judged and as_degrees < _CLEARLY_LESS * as_radians) or _look_typed(angles):
            raise ValueError(
                f"the {name} run from {angles.min():g} to {angles.max():g}, like degrees, but the "
                f"period of {space!r} is 2 pi. Use Circle(period=360) or Torus(periods=(360, 360)); "
                "or if they are radians, state period=2 * np.pi"
            )


def _may_have_angles(manifold: Manifold, codomain: Manifold | None) -> bool:
    return any(space and unstated_angle_axes(space).any() for space in (manifold, codomain))


def _suspect_axes(space: Manifold | None, points: Array) -> Array:
    """A mask of the coordinates that have the default period, and a range that degrees can have."""
    if space is None or not unstated_angle_axes(space).any():
        return np.zeros(1, bool)
    rows = flat_rows(points)
    is_wide = np.ptp(rows, axis=0) > _FEWEST_TURNS * 2 * np.pi
    return unstated_angle_axes(space) & is_wide & (np.abs(rows).max(axis=0) <= _MOST_DEGREES)


def _look_typed(angles: Array) -> bool:
    """Whether they keep to a circle of degrees, and fill it or are multiples of five."""
    low, high = angles.min(), angles.max()
    is_within = (low >= 0 and high <= 360) or (low >= -180 and high <= 180)
    return bool(is_within and (high - low >= _MOST_OF_A_CIRCLE or not (angles % 5).any()))
