"""Reading views between their pixels, past the detector's ends, and from the opposite side.

The view from the opposite side measures the same lines backwards. With a parallel beam, it is the
mirror image about the centre, half a turn later. With a fan, each column of the mirror image
belongs to an angle of its own: these are the complementary rays.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..._core.arrays import Array
from ..._core.messages import warn
from .angles import (
    average_repeats,
    distinct_angles,
    interpolate_columns,
    is_covered,
    is_full_turn,
    over_rows,
    was_measured,
)
from .beam import Beam

TAPS = 4
"""Cubic interpolation reads this many pixels."""
FIRST_TAP = -1
"""Where they start, counted from the last pixel that is not past the position."""

FADE_PARTS = 4
"""Past an end, a view fades to zero over a quarter of the detector's width."""

_END_PARTS = 100  # An end is the outermost hundredth of the detector.
# The object is truncated if, in a tenth of the views, an end is above 8% of the peak.
_TRUNCATED_QUANTILE = 0.9
_TRUNCATED_LEVEL = 0.08
_SAMPLED_VIEWS = 64  # At most this many are looked at, as the test runs on every slab of a volume.
_END_OVER_NOISE = 2  # Noise alone lifts an end to about one step between pixels.
_OBJECT_OVER_NOISE = 3  # Views that spread less than this many steps between pixels show no object.

_LEAST_WIDENING = 2  # Pixels. With less, the axis is as good as in the middle.


# Between the pixels.


def read_columns(views: Array, positions: Array) -> Array:
    """The views at these positions on the detector. Past an end, its last pixel is repeated."""
    whole, fraction = np.divmod(positions, 1)
    weights = cubic_taps(fraction).astype(views.dtype)
    result = np.zeros((*views.shape[:-1], len(positions)), views.dtype)
    for tap in np.flatnonzero(weights.any(axis=0)):  # On whole pixels, one tap has all the weight.
        columns = whole.astype(int) + FIRST_TAP + tap
        result += weights[:, tap] * views.take(columns, axis=-1, mode="clip")
    return result


def cubic_taps(t: Array) -> Array:
    """Catmull-Rom weights (..., 4) of four pixels, for a position t past the second of them."""
    weights = [
        t * (t - 0.5 * t * t - 0.5),
        1 + t * t * (1.5 * t - 2.5),
        t * (0.5 + 2 * t - 1.5 * t * t),
        0.5 * t * t * (t - 1),
    ]
    return np.stack(weights, axis=-1)


# Past the ends.


def cosine_fade(distances: Array, length: float, dtype: DTypeLike = float) -> Array:
    """Factors for these distances past an end, which fall from 1 to 0 at `length`."""
    progress = np.minimum(distances / length, 1)
    angle = (progress * np.pi / 2).astype(dtype)
    return np.cos(angle) ** 2


def end_levels(views: Array) -> Array:
    """The mean of each view's outermost pixels, with left and right on the last axis."""
    pixels = max(1, views.shape[-1] // _END_PARTS)
    left = views[..., :pixels].mean(axis=-1)
    right = views[..., -pixels:].mean(axis=-1)
    return np.stack([left, right], axis=-1)


def is_truncated(views: Array) -> bool:
    """Whether either end of (view, detector) is well above zero in a good share of the views."""
    higher_end = end_levels(views).max(axis=1)
    level = np.quantile(higher_end, _TRUNCATED_QUANTILE)
    return bool(level > _TRUNCATED_LEVEL * np.abs(views).max())


def truncated_ends(stack: Array) -> tuple[bool, bool]:
    """Whether the object reaches past the left end, and past the right one, in any row.

    Unlike `is_truncated`, this does not count an end that noise alone could have lifted.
    """
    if stack.shape[-1] < 2:
        return False, False
    some = stack[:: len(stack) // _SAMPLED_VIEWS + 1]
    levels = np.quantile(end_levels(some), _TRUNCATED_QUANTILE, axis=0)
    is_high = levels > _TRUNCATED_LEVEL * np.abs(some).max(axis=(0, 2))[:, None]
    if is_high.any():
        usual_step = np.abs(np.diff(some)).mean(axis=(0, 2))
        is_high &= (some.std(axis=(0, 2)) > _OBJECT_OVER_NOISE * usual_step)[:, None]
        is_high &= levels > _END_OVER_NOISE * usual_step[:, None]
    left, right = is_high.any(axis=0)
    return bool(left), bool(right)


# From the opposite side.


def mirror_columns(views: Array, center: float, columns: Array) -> Array:
    """These columns of the mirror images: column x is the view at 2 center - x."""
    return read_columns(views, 2 * center - columns)


def has_mirror(width: int, center: float) -> Array:
    """Which columns have a mirror image. With the axis off centre, those of one end have none."""
    sources = 2 * center - np.arange(width)
    return np.abs(sources - (width - 1) / 2) <= width / 2


def extra_columns(degrees: Array, width: int, center: float) -> range:
    """The columns past the detector's short side that the opposite views saw, if there are any."""
    count = int(abs(2 * center - (width - 1)))
    if count < _LEAST_WIDENING or not is_full_turn(degrees):
        return range(0)
    return range(-count, 0) if center < (width - 1) / 2 else range(width, width + count)


def add_extra_columns(views: Array, degrees: Array, center: float, beam: Beam) -> Array:
    """Widen the views by their `extra_columns`, so that they reach equally far on both sides."""
    width = views.shape[-1]
    columns = np.array(extra_columns(degrees, width, center))
    if not len(columns):
        return views

    measured = average_repeats(views, degrees)
    opposite = degrees[:, None] + beam.to_opposite(columns - center)
    mirrored = mirror_columns(measured.views, center, columns)
    strip = interpolate_columns(measured.angles, mirrored, opposite)

    # A ray whose opposite lies in a missing wedge fades out instead.
    has_opposite = over_rows(is_covered(measured.angles, opposite), views)
    fade = cosine_fade(np.arange(1, len(columns) + 1), width / FADE_PARTS, views.dtype)
    if columns[0] < 0:
        strip = np.where(has_opposite, strip, views[..., :1] * fade[::-1])
        return np.concatenate([strip, views], axis=-1)
    strip = np.where(has_opposite, strip, views[..., -1:] * fade)
    return np.concatenate([views, strip], axis=-1)


# Rebinning: sorting the rays of a fan into parallel views.


def rebin(views: Array, center: float, degrees: Array, beam: Beam, targets: Array) -> Array:
    """Parallel views at the target angles, with pixels as wide as the image's."""
    measured = average_repeats(views, degrees)
    offsets = beam.offset(np.arange(views.shape[-1]) - center)
    own_angles = targets[:, None] + beam.tilt(offsets)
    columns = _read_with_fade(measured.views, center + offsets)
    own = interpolate_columns(measured.angles, columns, own_angles)

    # Past the ends of a short scan, the same lines were measured from the other side.
    is_missing = ~was_measured(measured.angles, own_angles)
    if not is_missing.any():
        return own
    opposite_angles = own_angles + beam.to_opposite(offsets)
    mirrored = _read_with_fade(measured.views, center - offsets)
    opposite = interpolate_columns(measured.angles, mirrored, opposite_angles)
    return np.where(over_rows(is_missing, own), opposite, own)


def _read_with_fade(views: Array, positions: Array) -> Array:
    """Like `read_columns`, but past the detector's ends the views fade out, as in FBP."""
    width = views.shape[-1]
    past_the_end = np.maximum(np.abs(positions - (width - 1) / 2) - (width - 1) / 2, 0)
    fade = cosine_fade(past_the_end, width / FADE_PARTS)
    return read_columns(views, positions) * fade.astype(views.dtype)


def rebinned_angles(degrees: Array, width: int, center: float | Array, beam: Beam) -> Array:
    """The angles at which the fan has measured a whole parallel view. Warns of the others."""
    angles = distinct_angles(degrees)
    # An axis that is off centre leaves columns that only one of the two sides could have seen.
    offsets = np.arange(width) - np.mean(center)
    own = degrees[:, None] + beam.tilt(offsets)
    opposite = own + beam.to_opposite(offsets)
    is_whole = (was_measured(angles, own) | was_measured(angles, opposite)).all(axis=1)
    if not is_whole.any():
        raise ValueError(
            "the scan turns by less than the fan's own angle, so no parallel view is complete; "
            "reconstruct the fan as it is, with tv"
        )
    if not is_whole.all():
        warn(f"left out {np.count_nonzero(~is_whole):,} parallel view(s) that lack some rays")
    return degrees[is_whole]
