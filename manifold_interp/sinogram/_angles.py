"""Views on the circle of angles: sorting them, merging repeats, and finding neighbours.

All angles are in degrees. `degrees` are those of a scan, in any order; `angles` are sorted and
distinct, and lie within one period.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array

SAME_ANGLE = 1e-4
"""Degrees within which two views are one: the round-off of a float32 angle."""


class Distinct(NamedTuple):
    """The distinct angles of a scan."""

    angles: Array
    which: Array
    """For each view, the position of its angle in `angles`."""


class SortedViews(NamedTuple):
    """One view for each of the sorted, distinct angles of a full turn."""

    angles: Array
    views: Array


class Neighbours(NamedTuple):
    """For each target, the positions of the angles on either side of it."""

    before: Array
    after: Array
    fraction: Array
    """How far the target is on the way from one to the other."""


def distinct(degrees: Array, period: float) -> Distinct:
    """Fold the angles into one period, sort them, and merge those that are the same."""
    # The shift makes an angle just short of the period the same as 0.
    folded = (degrees + SAME_ANGLE) % period - SAME_ANGLE
    order = np.argsort(folded, kind="stable")
    ascending = folded[order]
    is_new = np.diff(ascending, prepend=-np.inf) > SAME_ANGLE
    which = np.empty(len(degrees), int)
    which[order] = np.cumsum(is_new) - 1
    return Distinct(ascending[is_new], which)


def merged(views: Array, degrees: Array) -> SortedViews:
    """The mean view at each distinct angle of the full turn."""
    found = distinct(degrees, 360)
    views = views[np.argsort(found.which, kind="stable")]
    if len(found.angles) < len(degrees):
        repeats = np.bincount(found.which)
        first_of_each = np.cumsum(repeats) - repeats
        views = np.add.reduceat(views, first_of_each, axis=0)
        views /= _per_view(repeats, views)
    return SortedViews(found.angles, views)


def neighbours(angles: Array, targets: Array) -> Neighbours:
    """The angles before and after each target, going round the full turn."""
    offsets = np.append(angles - angles[0], 360)
    position = (targets - angles[0]) % 360
    passed = np.searchsorted(offsets, position, side="right")
    before = np.minimum(passed, len(angles)) - 1  # Round-off can make a position 360.
    after = (before + 1) % len(angles)
    fraction = (position - offsets[before]) / np.diff(offsets)[before]
    return Neighbours(before, after, fraction)


def distance_to_opposite(angles: Array) -> Array:
    """For each angle, how far the nearest one is from being exactly opposite."""
    opposite = angles + 180
    around = neighbours(angles, opposite)
    candidates = angles[[around.before, around.after]]
    signed_distance = (candidates - opposite + 180) % 360 - 180
    return np.abs(signed_distance).min(axis=0)


def linear_between(angles: Array, views: Array, targets: Array) -> Array:
    """Views at the targets, by linear interpolation between those at the angles."""
    around = neighbours(angles, targets)
    step_to_next = np.diff(views, axis=0, append=views[:1])
    result = step_to_next[around.before]
    result *= _per_view(around.fraction, views).astype(views.dtype)
    result += views[around.before]
    return result


def _per_view(numbers: Array, views: Array) -> Array:
    """One number a view, shaped to broadcast over rows and pixels."""
    return np.expand_dims(numbers, tuple(range(1, views.ndim)))
