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
_JUDGED_FIELDS = 8
# On a grid of degrees, read as radians, the nearest neighbour is always the same turn away.
# So several are asked, if there are enough rows.
_MOST_NEIGHBOURS, _ROWS_A_NEIGHBOUR = 8, 25
# Neighbours are alike if they differ by this share less than any two samples, and not by chance.
_ALIKE, _STANDARD_ERRORS = 0.1, 4
_MOST_OF_A_CIRCLE = 270  # degrees


def refuse_degrees(
    manifold: Manifold, points: Array, codomain: Manifold | None, columns: Array
) -> None:
    """`columns` (row, column) are the values, which are points if there is a `codomain`."""
    codomain = codomain or Euclidean(1)
    if not (unstated_angle_axes(manifold).any() or unstated_angle_axes(codomain).any()):
        return
    columns = columns[:, : _JUDGED_FIELDS * math.prod(codomain.point_shape)]
    columns = columns[:, ~np.isnan(columns).all(axis=0)]
    is_known = ~np.isnan(columns).any(axis=1)
    if not columns[is_known].size:
        return
    points = points[is_known]
    values = columns[is_known].reshape(len(points), -1, *codomain.point_shape)
    in_points = _suspect_axes(manifold, points)
    in_values = _suspect_axes(codomain, values[:, 0])
    if not (in_points.any() or in_values.any()):
        return
    neighbours = _neighbours(manifold, points)
    fit_radians = _are_alike(codomain, values, neighbours)

    if in_points.any():
        angles = flat_rows(points)[:, in_points]
        in_radians = np.where(in_points.reshape(manifold.point_shape), np.radians(points), points)
        fit_degrees = _are_alike(codomain, values, _neighbours(manifold, in_radians))
        if _are_degrees(angles, fit_degrees, fit_radians):
            raise _refusal("points", manifold, angles)
    if in_values.any():
        angles = flat_rows(values[:, 0])[:, in_values]
        # A phase that was unwrapped changes by less than half a turn between neighbours.
        steps = np.abs(angles[neighbours[:, 0]] - angles[neighbours[:, 1]])
        if _are_degrees(angles, bool(len(steps) and np.median(steps) > np.pi), fit_radians):
            raise _refusal("values", codomain, angles)


def _suspect_axes(space: Manifold, points: Array) -> Array:
    """A mask of the coordinates that have the default period, and a range that degrees can have."""
    low = flat_rows(points).real.min(axis=0)
    high = flat_rows(points).real.max(axis=0)
    is_wide = high > low + _FEWEST_TURNS * 2 * np.pi
    return unstated_angle_axes(space) & is_wide & (np.maximum(high, -low) <= _MOST_DEGREES)


def _neighbours(manifold: Manifold, points: Array) -> Array:
    """(row, rank): some rows, each followed by its nearest others. None if there are too few."""
    if len(points) < _FEWEST_ROWS:
        return np.empty((0, 2), int)
    rows = np.arange(0, len(points), len(points) // _JUDGED_ROWS + 1)
    count = int(np.clip(len(points) // _ROWS_A_NEIGHBOUR, 1, _MOST_NEIGHBOURS))
    return CheckedManifold(manifold, points).search(points).closest(rows, 1 + count, 1).members


def _are_alike(codomain: Manifold, values: Array, neighbours: Array) -> bool:
    """Whether in some field of (row, field, ...), neighbours differ clearly less than others do."""
    if not len(neighbours):
        return False
    own = values[neighbours[:, :1]]
    others = np.random.default_rng(0).integers(len(values), size=(len(own), _MOST_NEIGHBOURS))
    by_chance = codomain.distance(own, values[others]).mean(axis=1)
    gains = by_chance - codomain.distance(own, values[neighbours[:, 1:]]).mean(axis=1)
    beyond_chance = _STANDARD_ERRORS * gains.std(axis=0) / math.sqrt(len(own))
    least_gain = np.maximum(beyond_chance, _ALIKE * by_chance.mean(axis=0))
    is_constant = not by_chance.any()  # Then the unit makes no difference.
    return is_constant or bool((gains.mean(axis=0) > least_gain).any())


def _are_degrees(angles: Array, fit_degrees: bool, fit_radians: bool) -> bool:
    """Where the samples fit neither reading, the angles' own range decides."""
    low, high = angles.min(), angles.max()
    is_within = (low >= 0 and high <= 360) or (low >= -180 and high <= 180)
    is_typical = is_within and (high - low >= _MOST_OF_A_CIRCLE or not (angles % 5).any())
    if is_typical and not (angles % 1).any():  # Whole numbers can fit radians by aliasing.
        return True
    return not fit_radians and bool(fit_degrees or is_typical)


def _refusal(name: str, space: Manifold, angles: Array) -> ValueError:
    return ValueError(
        f"the {name} run from {angles.min():g} to {angles.max():g}, like degrees, but on "
        f"{space!r} the period is 2 pi. Use Circle(period=360) or Torus(periods=(360, 360)); or "
        "if they are radians, state that period, as in Circle(period=2 * np.pi)"
    )
