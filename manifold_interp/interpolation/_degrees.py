"""Refusing angles in degrees on a circle whose period was left at 2 pi.

Angles that run on for many turns may be radians that were never wrapped, so the samples are asked.
Read in the right unit, each is like its nearest neighbour. Read in the wrong one, it is not.
"""

import math

import numpy as np

from .._core.arrays import Array, flat_rows
from ..manifolds import CheckedManifold, Euclidean, Manifold, unstated_angle_axes

_FEWEST_TURNS = 4  # Angles that span fewer are taken as radians without asking.
_MOST_DEGREES = 720  # Larger ones are too.
_FEWEST_ROWS, _JUDGED_ROWS = 8, 500  # Fewer can be alike by chance, and more only take longer.
_ALIKE = 0.5  # Neighbours differ by less than this share of what any two samples do.
_MOST_OF_A_CIRCLE = 270  # degrees


def refuse_degrees(
    manifold: Manifold, points: Array, codomain: Manifold | None, columns: Array
) -> None:
    """`columns` (row, column) are the values, which are points if there is a `codomain`."""
    codomain = codomain or Euclidean(1)
    if not (unstated_angle_axes(manifold).any() or unstated_angle_axes(codomain).any()):
        return
    is_known = ~np.isnan(columns[:, 0])
    points = points[is_known]
    values = columns[is_known, : math.prod(codomain.point_shape)].reshape(-1, *codomain.point_shape)
    in_points = _suspect_axes(manifold, points)
    in_values = _suspect_axes(codomain, values)
    if not (in_points.any() or in_values.any()):
        return
    pairs = _neighbours(manifold, points)
    if _are_alike(codomain, values, pairs):
        return

    if in_points.any():
        angles = flat_rows(points)[:, in_points]
        in_radians = np.where(in_points.reshape(manifold.point_shape), np.radians(points), points)
        fit_degrees = _are_alike(codomain, values, _neighbours(manifold, in_radians))
        if fit_degrees or _look_like_degrees(angles):
            raise _refusal("points", manifold, angles)
    if in_values.any():
        angles = flat_rows(values)[:, in_values]
        # A phase that was unwrapped changes by less than half a turn between neighbours.
        steps = np.abs(angles[pairs[0]] - angles[pairs[1]])
        if (len(steps) and np.median(steps) > np.pi) or _look_like_degrees(angles):
            raise _refusal("values", codomain, angles)


def _suspect_axes(space: Manifold, points: Array) -> Array:
    """A mask of the coordinates that have the default period, and a range that degrees can have."""
    low = flat_rows(points).real.min(axis=0, initial=np.inf)
    high = flat_rows(points).real.max(axis=0, initial=-np.inf)
    is_wide = high > low + _FEWEST_TURNS * 2 * np.pi
    return unstated_angle_axes(space) & is_wide & (np.maximum(high, -low) <= _MOST_DEGREES)


def _neighbours(manifold: Manifold, points: Array) -> Array:
    """(2, pair): some rows, and the nearest other row of each. None if there are too few."""
    if len(points) < _FEWEST_ROWS:
        return np.empty((2, 0), int)
    rows = np.arange(0, len(points), len(points) // _JUDGED_ROWS + 1)
    return CheckedManifold(manifold, points).search(points).closest(rows, 2, workers=1).members.T


def _are_alike(codomain: Manifold, values: Array, pairs: Array) -> bool:
    if not pairs.size:
        return False
    own, beside = values[pairs]
    anywhere = np.random.default_rng(0).permutation(own)
    return bool(
        codomain.distance(own, beside).sum() < _ALIKE * codomain.distance(own, anywhere).sum()
    )


def _look_like_degrees(angles: Array) -> bool:
    """Whether they keep to one circle of degrees, and either fill it or are multiples of five."""
    low, high = angles.min(), angles.max()
    is_within = (low >= 0 and high <= 360) or (low >= -180 and high <= 180)
    return bool(is_within and (high - low >= _MOST_OF_A_CIRCLE or not (angles % 5).any()))


def _refusal(name: str, space: Manifold, angles: Array) -> ValueError:
    return ValueError(
        f"the {name} run from {angles.min():g} to {angles.max():g}, like degrees, but on "
        f"{space!r} the period is 2 pi. Use Circle(period=360) or Torus(periods=(360, 360)); or "
        "if they are radians, state that period, as in Circle(period=2 * np.pi)"
    )
