"""Refusing arguments that cannot be right, and warning of rays that a scan lacks.

Nothing here changes a result.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_reals, read_only
from .._core.messages import warn
from ._geometry.angles import (
    HALF_TURN,
    distinct_angles,
    find_gaps,
    has_wedge,
    in_wedge,
    is_covered,
)
from ._geometry.beam import Fan, Geometry, beam_of
from ._geometry.resampling import extra_columns, truncated_ends

_MOST_NUMBERS = 2**32  # In one result: 16 GiB of float32.

# Data look transposed if the sums of their views spread by more than this share of their mean...
_UNEQUAL_SUMS = 0.2
# ...and the sums of their columns spread this many times less.
_STEADIER_SUMS = 10
_TINY = 1e-30  # Keeps blank data from dividing by zero.


def check_shape(shape: tuple[int, ...], views: int) -> None:
    """Refuse data that are not one view per angle."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"data must be (view, detector) or (view, row, detector); got {shape}")
    if shape[0] != views:
        advice = "give one angle per view"
        if views in shape:
            advice = "transpose it so that the views come first, or use Sinogram.from_skimage"
        raise ValueError(f"data has shape {shape}, but there are {views} angles; {advice}")


def check_center(center: ArrayLike | None, width: int, rows: int | None = None) -> float | Array:
    """The position of the axis, which must be on the detector: a number, or one for each row."""
    if center is None:
        return (width - 1) / 2
    positions = np.asarray(center)
    is_real = positions.dtype.kind in "biuf"
    if not is_real or not ((positions >= 0) & (positions <= width - 1)).all():
        raise ValueError(f"center must be a pixel position from 0 to {width - 1}; got {center!r}")
    if positions.ndim == 0:
        return float(positions)
    if positions.shape != (rows or 1,):
        raise ValueError(
            f"center must be one number, or one for each of the {rows or 1} row(s); got shape "
            f"{positions.shape}"
        )
    if rows is None:
        return float(positions[0])
    return read_only(positions.astype(float))


def check_size(numbers: int, name: str) -> None:
    """Refuse a result that is too large, before allocating it."""
    if numbers > _MOST_NUMBERS:
        raise ValueError(
            f"{name} asks for {numbers:,} numbers, past the limit of {_MOST_NUMBERS:,}; lower it, "
            "or take fewer rows at a time"
        )


def looks_transposed(views: Array) -> bool:
    """Whether a slice is (detector, view) rather than (view, detector).

    Every view sums to the object's whole mass, while the sums of the detector's columns differ.
    """
    if views.shape[1] == 1:  # A single column has nothing to differ from.
        return False
    view_spread = _relative_spread(views.sum(axis=1))
    column_spread = _relative_spread(views.sum(axis=0))
    return view_spread > _UNEQUAL_SUMS and column_spread < view_spread / _STEADIER_SUMS


def _relative_spread(sums: Array) -> float:
    return float(np.std(sums) / max(abs(sums.mean()), _TINY))


# The unit of the angles.

_FEWEST_ANGLES = 5  # Fewer angles say too little about their unit.

# A scan in radians spans from about a third of a half turn to a little over a full one.
_LEAST_RADIAN_SPAN = 1
_MOST_RADIAN_SPAN = 2.05 * np.pi
# A scan in degrees spans much more. Past a full turn, only round numbers give it away.
_LEAST_DEGREE_SPAN = 80
_MOST_DEGREE_SPAN = 361
_ROUND_STEPS_PER_DEGREE = 20  # Round numbers are multiples of 0.05.
# Golden-angle scans run over many turns, so a wide span in radians is right for them.
_GOLDEN_STEPS = np.pi * np.array([(5**0.5 - 1) / 2, 3 - 5**0.5, 5**0.5 - 1])
_ROUND_OFF = 1e-3  # Allowed when recognising a round number or a golden step.


def as_degrees(
    degrees: ArrayLike | None, radians: ArrayLike | None, check_unit: bool = True
) -> Array:
    """Checked angles from one of the two. `check_unit` warns if they look like the other."""
    if (degrees is None) == (radians is None):
        raise ValueError("give the view angles as exactly one of degrees=... and radians=...")
    if degrees is not None:
        angles = _as_angles(degrees, "degrees")
        if check_unit and len(angles) >= _FEWEST_ANGLES and looks_like_radians(angles):
            span = np.ptp(angles)
            warn(f"degrees span only {span:.3g}, so they are probably radians; pass radians=...")
        return angles
    angles = _as_angles(radians, "radians")
    if check_unit and len(angles) >= _FEWEST_ANGLES and _looks_like_degrees(angles):
        warn(f"radians span {np.ptp(angles):.3g}, so they are probably degrees; pass degrees=...")
    return np.degrees(angles)


def _as_angles(given: ArrayLike | None, name: str) -> Array:
    angles = np.array(as_reals(given, name), ndmin=1)
    if angles.ndim == 2 and 1 in angles.shape:  # A column or a row, as MATLAB keeps a list.
        angles = angles.ravel()
    if angles.ndim != 1 or not len(angles) or np.isnan(angles).any():
        raise ValueError(
            f"{name} must be a flat list of angles without NaN; got shape {angles.shape}"
        )
    return angles


def looks_like_radians(angles: Array) -> bool:
    """Whether these would be a tiny wedge in degrees but a scan in radians."""
    return bool(_LEAST_RADIAN_SPAN < np.ptp(angles) < _MOST_RADIAN_SPAN)


def _looks_like_degrees(angles: Array) -> bool:
    """Whether these would be a scan in degrees, but many turns for no reason in radians."""
    span = np.ptp(angles)
    usual_step = np.median(np.abs(np.diff(angles)))
    is_golden = np.isclose(usual_step, _GOLDEN_STEPS, atol=_ROUND_OFF).any()
    if span <= _LEAST_DEGREE_SPAN or is_golden:
        return False
    steps = angles * _ROUND_STEPS_PER_DEGREE
    are_round = np.allclose(steps, np.round(steps), rtol=0, atol=_ROUND_OFF)
    return bool(span < _MOST_DEGREE_SPAN or are_round)


# Rays that the scan lacks.

# A row of a cone beam can be taken for a fan while its rays stray no more than this many rows from
# their slice at the rim of the field, and so one row halfway there.
_MOST_STRAY = 2


def warn_of_missing_rays(stack: Array, geometry: Geometry) -> None:
    """Say which rays an image of these views (view, row, detector) will lack."""
    _warn_of_wedge(geometry, mirror=True)
    degrees = geometry.degrees
    left, right = truncated_ends(stack)
    is_truncated = left or right
    # Past a half turn, the opposite views make up for the short side of the detector.
    extra = extra_columns(degrees, geometry.width, float(np.mean(geometry.center)))
    if extra:
        is_left_short = extra.start < 0
        is_truncated = right if is_left_short else left
        is_short_side_truncated = left if is_left_short else right
        have_opposites = is_covered(distinct_angles(degrees), degrees + HALF_TURN).all()
        if is_short_side_truncated and not have_opposites:
            warn(
                "the object reaches past the detector's short side, which only a full turn makes "
                "up for, and the views leave a part of it out; expect distortion away from the axis"
            )
    if is_truncated:
        warn(
            "the views do not fall to zero at the detector's ends, so the object is wider than the "
            "detector, or air does not read as zero; the image's grey level is uncertain, most of "
            "all near its rim"
        )


def warn_of_invented_views(geometry: Geometry, targets: Array, mirror: bool) -> None:
    """Say what is missing from the views, and how many of the new ones lie in that wedge."""
    invented = np.count_nonzero(in_wedge(geometry.degrees, targets, HALF_TURN if mirror else 360))
    outcome = f", and {invented:,} of the {len(targets):,} new views are invented"
    _warn_of_wedge(geometry, mirror, outcome if invented else "")


def _warn_of_wedge(geometry: Geometry, mirror: bool, outcome: str = "") -> None:
    degrees = geometry.degrees
    beam = geometry.beam
    gaps = find_gaps(degrees, HALF_TURN if mirror else 360)
    never_turned = len(gaps.angles) == 1 and len(degrees) > 1
    missing = gaps.widths if never_turned else gaps.widths[gaps.is_wedge]
    if len(missing):
        widest_after = gaps.angles[gaps.widths.argmax()]
        warn(
            f"the views leave a missing wedge of {missing.sum():.4g} degrees, the widest part "
            f"after {widest_after:.4g}; nothing was measured there{outcome}, so expect distortion"
        )
    elif mirror and not beam.is_parallel:
        # The central rays are complete, but the outermost ones need a longer turn.
        outermost = np.array((geometry.width - 1) / 2)
        if has_wedge(np.append(degrees, degrees + beam.to_opposite(outermost)), 360):
            needed = HALF_TURN + 2 * beam.tilt(outermost)
            warn(
                f"this fan needs a turn of {needed:.4g} degrees, and the views leave a missing "
                "wedge for its outer rays, so expect distortion away from the axis"
            )


def warn_of_cone(fan: Fan | None, pixel_size: float, width: int, height: int) -> None:
    """Say if a detector has rows that, in a cone beam, could not be taken for fans."""
    if fan is None:
        return
    like_fans = len(fan_like_rows(fan, pixel_size, width, height))
    if height > like_fans:
        warn(
            f"each of the {height:,} rows is reconstructed as a fan of its own; if the beam is a "
            f"cone, that is fair only for the {like_fans:,} rows about its middle, and the others "
            "are blurred and misplaced along the axis"
        )


def fan_like_rows(fan: Fan, pixel_size: float, width: int, height: int) -> range:
    """The rows about the middle of a cone beam's detector that can be taken for fans."""
    # A ray to the row at height h rises by h over the distance from the source to the axis.
    rim_tilt = min(float(beam_of(fan, pixel_size).tilt(np.array(width / 2))), 90)
    reach = _MOST_STRAY / np.sin(np.radians(rim_tilt))
    first = max(math.ceil((height - 1) / 2 - reach), 0)
    return range(first, height - first)
