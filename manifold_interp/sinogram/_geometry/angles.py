"""Views on the circle of angles: their order, their neighbours, and the gaps between them.

All angles are in degrees. `degrees` are those of a scan, in any order; `angles` are sorted and
distinct, and lie within one period. A wedge is a range of angles that was not measured at all, as
opposed to one that was measured sparsely.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array

HALF_TURN = 180
"""After this many degrees, a line is the same line, run backwards."""

SAME_ANGLE = 1e-4
"""Degrees within which two views are one: the round-off of a float32 angle."""

# The usual gap between views is the ninth decile. Random angles seldom leave 3.5 times that.
_USUAL_QUANTILE = 0.9
_WEDGE_OVER_USUAL = 3.5
_NEAR_REPEAT = 2000  # Gaps this many times less than the widest do not count towards the usual.
_NARROWEST_WEDGE = 8  # A narrower gap is never a wedge, however dense the other views are.
_WEDGE_OVER_NEIGHBOURS = 2  # A run of gaps that are more alike than this is a sparse stretch...
_VERY_WIDE_GAP = 30  # ...unless they are wider than this. Up to it, a wedge can be bridged too.
_HALF_TURN_GAP = 170  # A scan that leaves a gap this wide on the full turn counts as a half turn.


# Sorting the views.


class SortedViews(NamedTuple):
    """One view for each of the sorted, distinct angles of a full turn."""

    angles: Array
    views: Array


def distinct_angles(degrees: Array, period: float = 360) -> Array:
    """Fold the angles into one period, sort them, and merge those that are the same."""
    return _group_angles(degrees, period)[0]


def _group_angles(degrees: Array, period: float) -> tuple[Array, Array]:
    """The distinct angles, and for each view the index of its angle among them."""
    # The shift makes an angle just short of the period the same as 0.
    folded = (degrees + SAME_ANGLE) % period - SAME_ANGLE
    order = np.argsort(folded, kind="stable")
    ascending = folded[order]
    is_new = np.diff(ascending, prepend=-np.inf) > SAME_ANGLE
    group = np.empty(len(degrees), int)
    group[order] = np.cumsum(is_new) - 1
    return ascending[is_new], group


def average_repeats(views: Array, degrees: Array) -> SortedViews:
    """The mean view at each distinct angle of the full turn."""
    angles, group = _group_angles(degrees, 360)
    views = views[np.argsort(group, kind="stable")]
    if len(angles) < len(degrees):
        repeats = np.bincount(group)
        first_of_each = np.cumsum(repeats) - repeats
        views = np.add.reduceat(views, first_of_each, axis=0)
        views /= _per_view(repeats, views)
    return SortedViews(angles, views)


def drop_repeats(views: Array, degrees: Array) -> SortedViews:
    """The first view at each distinct angle of the full turn."""
    angles, group = _group_angles(degrees, 360)
    _, first_of_each = np.unique(group, return_index=True)
    return SortedViews(angles, views[first_of_each])


# Interpolating between neighbouring views.


class Neighbours(NamedTuple):
    """For each target, the indices of the angles on either side of it."""

    before: Array
    after: Array
    fraction: Array
    """How far the target is on the way from one to the other."""


def find_neighbours(angles: Array, targets: Array, period: float = 360) -> Neighbours:
    """The angles before and after each target, going round the period."""
    offsets = np.append(angles - angles[0], period)
    position = (targets - angles[0]) % period
    passed = np.searchsorted(offsets, position, side="right")
    before = np.minimum(passed, len(angles)) - 1  # Round-off can make a position the period.
    after = (before + 1) % len(angles)
    fraction = (position - offsets[before]) / np.diff(offsets)[before]
    return Neighbours(before, after, fraction)


def distance_to_nearest(angles: Array, targets: Array) -> Array:
    """How far each target is from the nearest of the angles."""
    around = find_neighbours(angles, targets)
    return _separation(targets, angles[[around.before, around.after]]).min(axis=0)


def _separation(start: Array | float, stop: Array) -> Array:
    """The shorter way round from one angle to another."""
    turn = stop - start
    return np.abs(turn - 360 * np.round(turn / 360))


def interpolate_views(angles: Array, views: Array, targets: Array) -> Array:
    """Views at the targets, by linear interpolation between those at the angles."""
    around = find_neighbours(angles, targets)
    step_to_next = np.diff(views, axis=0, append=views[:1])
    result = step_to_next[around.before]
    result *= _per_view(around.fraction, views).astype(views.dtype)
    result += views[around.before]
    return result


def interpolate_columns(angles: Array, views: Array, targets: Array) -> Array:
    """Like `interpolate_views`, with targets (view, detector) that differ by column."""
    around = find_neighbours(angles, targets)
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


# The gaps between views, and which of them are wedges.


class Gaps(NamedTuple):
    """The gap after each of the sorted, distinct angles."""

    angles: Array
    widths: Array
    is_wedge: Array


def find_gaps(degrees: Array, period: float = 360) -> Gaps:
    """The gaps that a scan leaves in one period."""
    return _gaps_after(distinct_angles(degrees, period), period)


def _gaps_after(angles: Array, period: float) -> Gaps:
    widths = np.diff(angles, append=angles[0] + period)
    counted = widths[widths > widths.max() / _NEAR_REPEAT]
    usual = np.quantile(counted, _USUAL_QUANTILE, method="lower")
    is_wide = widths > max(_WEDGE_OVER_USUAL * usual, _NARROWEST_WEDGE)
    wider_neighbour = np.maximum(np.roll(widths, 1), np.roll(widths, -1))
    stands_out = widths > np.minimum(_WEDGE_OVER_NEIGHBOURS * wider_neighbour, _VERY_WIDE_GAP)
    return Gaps(angles, widths, is_wide & stands_out)


def is_full_turn(degrees: Array) -> bool:
    """Whether the views go well past a half turn, so that some have an opposite."""
    return bool(find_gaps(degrees).widths.max() < _HALF_TURN_GAP)


def has_wedge(degrees: Array, period: float) -> bool:
    """Whether any part of the period was left out."""
    return bool(find_gaps(degrees, period).is_wedge.any())


def in_wedge(degrees: Array, targets: Array, period: float) -> Array:
    """Whether each target lies strictly within a wedge of the period."""
    gaps = find_gaps(degrees, period)
    around = find_neighbours(gaps.angles, targets, period)
    from_nearest = gaps.widths[around.before] * np.minimum(around.fraction, 1 - around.fraction)
    return gaps.is_wedge[around.before] & (from_nearest > SAME_ANGLE)


def is_covered(angles: Array, targets: Array) -> Array:
    """Whether each target has views on both sides that are near enough to interpolate from."""
    gaps = _gaps_after(angles, 360)
    can_bridge = ~gaps.is_wedge | (gaps.widths <= _VERY_WIDE_GAP)
    return can_bridge[find_neighbours(angles, targets).before]


def was_measured(angles: Array, targets: Array) -> Array:
    """Whether each target is covered, or is itself one of the angles at the edge of a wedge."""
    return is_covered(angles, targets) | (distance_to_nearest(angles, targets) <= SAME_ANGLE)


def tapered_coverage(degrees: Array, targets: Array, taper: float) -> Array:
    """0 for targets in a wedge of the full turn, rising smoothly to 1 at `taper` away from any."""
    gaps = find_gaps(degrees)
    # The views at a wedge's edges stand for half an ordinary gap of it.
    half_gap = np.median(gaps.widths[~gaps.is_wedge]) / 2
    half_widths = gaps.widths[gaps.is_wedge] / 2
    middles = gaps.angles[gaps.is_wedge] + half_widths
    clearance = np.full(targets.shape, float(taper))
    for middle, half_width in zip(middles, half_widths):
        clearance = np.minimum(clearance, _separation(middle, targets) - half_width + half_gap)
    return np.sin(np.maximum(clearance, 0) * (np.pi / 2 / taper)) ** 2


def view_arcs(degrees: Array, period: float) -> Array:
    """The share of the period that each view stands for, scaled so that they add up to pi."""
    angles, direction = _group_angles(degrees, period)
    gaps = _gaps_after(angles, period)
    # A wedge counts as an ordinary gap, or the views at its edges would streak the image.
    widths = np.where(gaps.is_wedge, np.median(gaps.widths[~gaps.is_wedge]), gaps.widths)
    both_sides = widths + np.roll(widths, 1)

    # Views a period apart share their arc equally. Copies of a view split its part among them,
    # so that repeating one changes nothing.
    _, view = _group_angles(degrees, 360)
    share_of_view = 1 / np.bincount(view)[view]
    views_in_direction = np.bincount(direction, share_of_view)[direction]
    covered = both_sides[direction] * (share_of_view / views_in_direction)
    return covered * np.pi / covered.sum()
