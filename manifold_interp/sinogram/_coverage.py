"""How much of the turn each view stands for, and which parts no view covers.

A wedge is a range of angles that was not measured at all, as opposed to one measured sparsely.
All angles are in degrees.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._angles import SAME_ANGLE, distance_to_nearest, distinct, neighbours, turn_between

# The usual gap between views is the ninth decile. Random angles seldom leave 3.5 times that.
_USUAL_QUANTILE = 0.9
_WEDGE_OVER_USUAL = 3.5
_NEAR_REPEAT = 2000  # Gaps this many times less than the widest do not count towards the usual.
_NARROWEST_WEDGE = 8  # A narrower gap is never a wedge, however dense the other views are.
_WEDGE_OVER_NEIGHBOURS = 2  # A run of gaps that are more alike than this is a sparse stretch...
_VERY_WIDE_GAP = 30  # ...unless they are wider than this. Up to it, a wedge can be bridged too.
_HALF_TURN_GAP = 170  # A scan that leaves a gap this wide on the full turn counts as a half turn.


class Wedge(NamedTuple):
    """The degrees that are missing in all, and the angle after which most are."""

    total: float
    widest_after: float


class _Gaps(NamedTuple):
    """The gap after each sorted angle."""

    widths: Array
    is_wedge: Array


def _gaps(angles: Array, period: float) -> _Gaps:
    widths = np.diff(angles, append=angles[0] + period)
    counted = widths[widths > widths.max() / _NEAR_REPEAT]
    usual = np.quantile(counted, _USUAL_QUANTILE, method="lower")
    is_wide = widths > max(_WEDGE_OVER_USUAL * usual, _NARROWEST_WEDGE)
    wider_neighbour = np.maximum(np.roll(widths, 1), np.roll(widths, -1))
    stands_out = widths > np.minimum(_WEDGE_OVER_NEIGHBOURS * wider_neighbour, _VERY_WIDE_GAP)
    return _Gaps(widths, is_wide & stands_out)


def is_full_turn(degrees: Array) -> bool:
    """Whether the views go well past a half turn, so that some have an opposite."""
    gaps = _gaps(distinct(degrees, 360).angles, 360)
    return bool(gaps.widths.max() < _HALF_TURN_GAP)


def is_covered(angles: Array, targets: Array) -> Array:
    """Whether each target has views on both sides, among the sorted angles, to interpolate from."""
    gaps = _gaps(angles, 360)
    can_bridge = ~gaps.is_wedge | (gaps.widths <= _VERY_WIDE_GAP)
    return can_bridge[neighbours(angles, targets).before]


def was_measured(angles: Array, targets: Array) -> Array:
    """Whether each target is covered, or is itself one of the angles at the edge of a wedge."""
    return is_covered(angles, targets) | (distance_to_nearest(angles, targets) <= SAME_ANGLE)


def has_wedge(degrees: Array, period: float) -> bool:
    """Whether any part of the period was left out."""
    return bool(_gaps(distinct(degrees, period).angles, period).is_wedge.any())


def in_wedge(degrees: Array, targets: Array, period: float) -> Array:
    """Whether each target lies strictly within a wedge of the period."""
    angles = distinct(degrees, period).angles
    around = neighbours(angles, targets, period)
    gaps = _gaps(angles, period)
    from_nearest = gaps.widths[around.before] * np.minimum(around.fraction, 1 - around.fraction)
    return gaps.is_wedge[around.before] & (from_nearest > SAME_ANGLE)


def missing_wedge(degrees: Array, period: float) -> Wedge | None:
    """What no view covers of the period, if there is any such part."""
    angles = distinct(degrees, period).angles
    gaps = _gaps(angles, period)
    never_turned = len(angles) == 1 and len(degrees) > 1
    missing = gaps.widths if never_turned else gaps.widths[gaps.is_wedge]
    if not len(missing):
        return None
    return Wedge(total=missing.sum(), widest_after=angles[gaps.widths.argmax()])


def tapered_coverage(degrees: Array, targets: Array, taper: float) -> Array:
    """0 for targets in a wedge of the full turn, rising smoothly to 1 at `taper` away from any."""
    angles = distinct(degrees, 360).angles
    gaps = _gaps(angles, 360)
    # The views at a wedge's edges stand for half an ordinary gap of it.
    half_gap = np.median(gaps.widths[~gaps.is_wedge]) / 2
    half_widths = gaps.widths[gaps.is_wedge] / 2
    middles = angles[gaps.is_wedge] + half_widths
    clearance = np.full(targets.shape, float(taper))
    for middle, half_width in zip(middles, half_widths):
        from_middle = np.abs(turn_between(middle, targets))
        clearance = np.minimum(clearance, from_middle - half_width + half_gap)
    return np.sin(np.maximum(clearance, 0) * (np.pi / 2 / taper)) ** 2


def arcs(degrees: Array, period: float) -> Array:
    """The share of the period that each view stands for, scaled so that they add up to pi."""
    directions = distinct(degrees, period)
    gaps = _gaps(directions.angles, period)
    # A wedge counts as an ordinary gap, or the views at its edges would streak the image.
    widths = np.where(gaps.is_wedge, np.median(gaps.widths[~gaps.is_wedge]), gaps.widths)
    both_sides = widths + np.roll(widths, 1)

    # Views a period apart share their arc equally. Copies of a view split its part among them,
    # so that repeating one changes nothing.
    view = distinct(degrees, 360).which
    share_of_view = 1 / np.bincount(view)[view]
    views_in_direction = np.bincount(directions.which, share_of_view)[directions.which]
    covered = both_sides[directions.which] * (share_of_view / views_in_direction)
    return covered * np.pi / covered.sum()
