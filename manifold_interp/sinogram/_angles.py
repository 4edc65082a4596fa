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


def neighbours(angles: Array, targets: Array, period: float = 360) -> Neighbours:
    """The angles before and after each target, going round the period."""
    offsets = np.append(angles - angles[0], period)
    position = (targets - angles[0]) % period
    passed = np.searchsorted(offsets, position, side="right")
    before = np.minimum(passed, len(angles)) - 1  # Round-off can make a position the period.
    after = (before + 1) % len(angles)
    fraction = (position - offsets[before]) / np.diff(offsets)[before]
    return Neighbours(before, after, fraction)


def turn_between(start: Array | float, stop: Array) -> Array:
    """The shorter turn from one angle to another, with its sign."""
    turn = stop - start
    return turn - 360 * np.round(turn / 360)


def distance_to_nearest(angles: Array, targets: Array) -> Array:
    """How far each target is from the nearest of the angles."""
    around = neighbours(angles, targets)
    candidates = angles[[around.before, around.after]]
    return np.abs(turn_between(targets, candidates)).min(axis=0)


def linear_between(angles: Array, views: Array, targets: Array) -> Array:
    """Views at the targets, by linear interpolation between those at the angles."""
    around = neighbours(angles, targets)
    step_to_next = np.diff(views, axis=0, append=views[:1])
    result = step_to_next[around.before]
    result *= _per_view(around.fraction, views).astype(views.dtype)
    result += views[around.before]
    return result


def linear_by_column(angles: Array, views: Array, targets: Array) -> Array:
    """Like `linear_between`, with targets (view, detector) that differ from column to column."""
    around = neighbours(angles, targets)
    before = pick_by_column(views, around.before)
    after = pick_by_column(views, around.after)
    return before + (after - before) * over_rows(around.fraction, views).astype(views.dtype)


def pick_by_column(views: Array, which: Array) -> Array:
    """New views whose every column comes from the view that `which` (view, detector) names."""
    return np.take_along_axis(views, over_rows(which, views), axis=0)


def over_rows(by_ray: Array, views: Array) -> Array:
    """An array (view, detector), shaped to broadcast over any rows that the views have."""
    return by_ray[:, None] if views.ndim == 3 else by_ray


def _per_view(numbers: Array, views: Array) -> Array:
    """One number a view, shaped to broadcast over rows and pixels."""
    return np.expand_dims(numbers, tuple(range(1, views.ndim)))
