"""The view from the opposite side: p(angle + 180, t) = p(angle, -t), with t from the centre."""

import numpy as np

from .._core.arrays import Array
from ._angles import SAME_ANGLE, distinct, is_covered, is_full_turn, linear_between, neighbours


def cubic_taps(t: Array) -> Array:
    """Catmull-Rom weights of four pixels, for a position t past the second of them."""
    taps = t * (t - 0.5 * t * t - 0.5), 1 + t * t * (1.5 * t - 2.5), t * (0.5 + 2 * t - 1.5 * t * t)
    return np.stack([*taps, 0.5 * t * t * (t - 1)], axis=-1)


def _reflected(views: Array, center: float, columns: Array) -> Array:
    whole, part = divmod(2 * center, 1)
    taps = enumerate(cubic_taps(np.array(part)).tolist(), -1)
    terms = [w * views.take(int(whole) - columns + k, axis=-1, mode="clip") for k, w in taps if w]
    return sum(terms[1:], terms[0])


def merged(views: Array, degrees: Array) -> tuple[Array, Array]:
    """Sorted distinct angles on the circle, and the mean view at each."""
    angles, which = distinct(degrees, 360)
    views, counts = views[np.argsort(which, kind="stable")], np.bincount(which)
    if len(angles) < len(degrees):
        views = np.add.reduceat(views, np.cumsum(counts) - counts, axis=0)
        views /= counts.reshape(-1, *[1] * (views.ndim - 1))
    return angles, views


def closed_circle(views: Array, degrees: Array, center: float) -> tuple[Array, Array]:
    """The views and their mirror images, by sorted angle. A measured view wins over an image."""
    angles, views = merged(views, degrees)
    before, after, _ = neighbours(angles, angles + 180)
    apart = np.abs((angles[[before, after]] - angles) % 360 - 180).min(axis=0) > 2 * SAME_ANGLE
    width, opposite = views.shape[-1], angles[apart] + 180
    columns = np.arange(width)
    images = _reflected(views[apart], center, columns)
    # With the axis off centre, one side of a mirror image was never on the detector.
    unseen = np.abs(2 * center - columns - (width - 1) / 2) > width / 2
    images[..., unseen] = linear_between(angles, views[..., unseen], opposite)
    return merged(np.concatenate([views, images]), np.append(angles, opposite))


def widened(views: Array, degrees: Array, center: float) -> tuple[Array, float]:
    """Past a half turn, extend the detector's short side with what the opposite views saw."""
    width = views.shape[-1]
    extra = int(abs(2 * center - (width - 1)))
    if extra < 2 or not is_full_turn(degrees):
        return views, center
    on_left = center < (width - 1) / 2
    angles, distinct_views = merged(views, degrees)
    strip = _reflected(distinct_views, center, np.arange(extra) + (-extra if on_left else width))
    strip = linear_between(angles, strip, degrees + 180)
    unseen = ~is_covered(angles, degrees + 180)
    fade = np.cos(np.minimum(np.arange(1, extra + 1) / (width / 4), 1) * np.pi / 2) ** 2
    strip[unseen] = (
        views[unseen][..., :1] * fade[::-1] if on_left else views[unseen][..., -1:] * fade
    )
    return np.concatenate(
        [strip, views] if on_left else [views, strip], -1
    ), center + extra * on_left
