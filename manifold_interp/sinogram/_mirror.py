"""The view from the opposite side, which measures the same lines backwards.

With a parallel beam, that is the mirror image about the centre, half a turn later. With a fan, each
column of the mirror image belongs to an angle of its own: these are the complementary rays.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._angles import (
    SAME_ANGLE,
    SortedViews,
    distance_to_nearest,
    linear_between,
    linear_by_column,
    merged,
    over_rows,
)
from ._beam import HALF_TURN, Beam
from ._coverage import is_covered, is_full_turn
from ._cubic import read_columns
from ._edges import FADE_PARTS, cosine_fade

_LEAST_WIDENING = 2  # Pixels. With less, the axis is as good as in the middle.


class Widened(NamedTuple):
    """Views on a detector that reaches equally far on both sides of the axis."""

    views: Array
    center: float


def distance_to_opposite(angles: Array) -> Array:
    """For each angle, how far the nearest one is from being exactly opposite."""
    return distance_to_nearest(angles, angles + HALF_TURN)


def mirrored(views: Array, center: float, columns: Array) -> Array:
    """These columns of the mirror images: column x is the view at 2 center - x."""
    return read_columns(views, 2 * center - columns)


def has_mirror(width: int, center: float) -> Array:
    """Which columns have a mirror image. With the axis off centre, those of one end have none."""
    sources = 2 * center - np.arange(width)
    return np.abs(sources - (width - 1) / 2) <= width / 2


def closed_circle(views: Array, degrees: Array, center: float) -> SortedViews:
    """Parallel views and their mirror images. A measured view wins over an image."""
    measured = merged(views, degrees)
    # Twice the tolerance, so that merging below cannot average an image with a measured view.
    lacks_opposite = distance_to_opposite(measured.angles) > 2 * SAME_ANGLE
    opposite = measured.angles[lacks_opposite] + HALF_TURN
    width = views.shape[-1]
    images = mirrored(measured.views[lacks_opposite], center, np.arange(width))
    unseen = ~has_mirror(width, center)
    images[..., unseen] = linear_between(measured.angles, measured.views[..., unseen], opposite)
    return merged(np.concatenate([measured.views, images]), np.append(measured.angles, opposite))


def missing_columns(degrees: Array, width: int, center: float) -> range:
    """The columns past the detector's short side that the opposite views saw, if there are any."""
    extra = int(abs(2 * center - (width - 1)))
    if extra < _LEAST_WIDENING or not is_full_turn(degrees):
        return range(0)
    return range(-extra, 0) if center < (width - 1) / 2 else range(width, width + extra)


def widened(views: Array, degrees: Array, center: float, beam: Beam) -> Widened:
    """Past a half turn, extend the detector's short side with what the opposite views saw."""
    width = views.shape[-1]
    columns = np.array(missing_columns(degrees, width, center))
    if not len(columns):
        return Widened(views, center)

    measured = merged(views, degrees)
    opposite = degrees[:, None] + beam.to_opposite(columns - center)
    strip = linear_by_column(measured.angles, mirrored(measured.views, center, columns), opposite)

    # A ray whose opposite lies in a missing wedge fades out instead.
    has_opposite = over_rows(is_covered(measured.angles, opposite), views)
    fade = cosine_fade(len(columns), width / FADE_PARTS, views.dtype)
    if columns[0] < 0:
        strip = np.where(has_opposite, strip, views[..., :1] * fade[::-1])
        return Widened(np.concatenate([strip, views], axis=-1), center + len(columns))
    strip = np.where(has_opposite, strip, views[..., -1:] * fade)
    return Widened(np.concatenate([views, strip], axis=-1), center)
