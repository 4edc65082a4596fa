"""The view from the opposite side: p(angle + 180, t) = p(angle, -t), with t from the centre."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._angles import SAME_ANGLE, SortedViews, distance_to_opposite, linear_between, merged
from ._coverage import is_covered, is_full_turn
from ._cubic import FIRST_TAP, cubic_taps
from ._edges import FADE_PARTS, cosine_fade

_LEAST_WIDENING = 2  # Pixels. With less, the axis is as good as in the middle.


class Widened(NamedTuple):
    """Views on a detector that reaches equally far on both sides of the axis."""

    views: Array
    center: float


def closed_circle(views: Array, degrees: Array, center: float) -> SortedViews:
    """The views and their mirror images. A measured view wins over an image."""
    measured = merged(views, degrees)
    # Twice the tolerance, so that merging below cannot average an image with a measured view.
    lacks_opposite = distance_to_opposite(measured.angles) > 2 * SAME_ANGLE
    opposite = measured.angles[lacks_opposite] + 180
    width = views.shape[-1]
    columns = np.arange(width)
    images = _reflected(measured.views[lacks_opposite], center, columns)

    # With the axis off centre, one side of a mirror image was never on the detector.
    source_columns = 2 * center - columns
    unseen = np.abs(source_columns - (width - 1) / 2) > width / 2
    images[..., unseen] = linear_between(measured.angles, measured.views[..., unseen], opposite)
    return merged(np.concatenate([measured.views, images]), np.append(measured.angles, opposite))


def widened(views: Array, degrees: Array, center: float) -> Widened:
    """Past a half turn, extend the detector's short side with what the opposite views saw."""
    width = views.shape[-1]
    extra = int(abs(2 * center - (width - 1)))
    if extra < _LEAST_WIDENING or not is_full_turn(degrees):
        return Widened(views, center)
    short_on_left = center < (width - 1) / 2
    new_columns = np.arange(-extra, 0) if short_on_left else np.arange(width, width + extra)

    measured = merged(views, degrees)
    images = _reflected(measured.views, center, new_columns)
    strip = linear_between(measured.angles, images, degrees + 180)

    # A view whose opposite lies in a missing wedge fades out instead.
    no_opposite = ~is_covered(measured.angles, degrees + 180)
    fade = cosine_fade(extra, width / FADE_PARTS)
    if short_on_left:
        strip[no_opposite] = views[no_opposite][..., :1] * fade[::-1]
        return Widened(np.concatenate([strip, views], axis=-1), center + extra)
    strip[no_opposite] = views[no_opposite][..., -1:] * fade
    return Widened(np.concatenate([views, strip], axis=-1), center)


def _reflected(views: Array, center: float, columns: Array) -> Array:
    """These columns of the mirror images: column x is the view at 2 center - x."""
    whole, fraction = divmod(2 * center, 1)
    sources = int(whole) - columns
    weights = cubic_taps(np.array(fraction)).tolist()  # Python floats leave float32 views float32.
    terms = [
        weight * views.take(sources + tap, axis=-1, mode="clip")
        for tap, weight in enumerate(weights, FIRST_TAP)
        if weight
    ]
    return sum(terms[1:], start=terms[0])
