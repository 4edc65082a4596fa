"""How much of the turn each view stands for, and which parts no view covers.

A wedge is a range of angles that was not measured at all, as opposed to one measured sparsely.
All angles are in degrees.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.warnings import warn
from ._angles import distinct, neighbours

# The usual gap between views is the ninth decile. Random angles seldom leave 3.5 times that.
_USUAL_QUANTILE = 0.9
_WEDGE_OVER_USUAL = 3.5
_NEAR_REPEAT = 2000  # Gaps this many times less than the widest do not count towards the usual.
_NARROWEST_WEDGE = 8  # A narrower gap is never a wedge, however dense the other views are.
_WEDGE_OVER_NEIGHBOURS = 2  # A run of gaps that are more alike than this is a sparse stretch...
_VERY_WIDE_GAP = 30  # ...unless they are wider than this. Up to it, a wedge can be bridged too.
_HALF_TURN_GAP = 170  # A scan that leaves a gap this wide on the full turn counts as a half turn.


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


def warn_of_wedge(degrees: Array, period: float) -> None:
    """Say how much of the period no view covers."""
    angles = distinct(degrees, period).angles
    gaps = _gaps(angles, period)
    never_turned = len(angles) == 1 and len(degrees) > 1
    missing = gaps.widths if never_turned else gaps.widths[gaps.is_wedge]
    if len(missing):
        widest_after = angles[gaps.widths.argmax()]
        warn(
            f"the views leave a missing wedge of {missing.sum():.4g} degrees, the widest part "
            f"after {widest_after:.4g}; nothing was measured there, so expect distortion"
        )


def arcs(degrees: Array) -> Array:
    """The radians of the half turn that each view stands for. They add up to pi."""
    directions = distinct(degrees, 180)
    gaps = _gaps(directions.angles, 180)
    # A wedge counts as an ordinary gap, or the views at its edges would streak the image.
    widths = np.where(gaps.is_wedge, np.median(gaps.widths[~gaps.is_wedge]), gaps.widths)
    both_sides = widths + np.roll(widths, 1)

    # A view and its opposite share their direction's arc equally. Copies of a view split its
    # part among them, so that repeating one changes nothing.
    view = distinct(degrees, 360).which
    share_of_view = 1 / np.bincount(view)[view]
    views_in_direction = np.bincount(directions.which, share_of_view)[directions.which]
    covered = both_sides[directions.which] * (share_of_view / views_in_direction)
    return covered * np.pi / covered.sum()
