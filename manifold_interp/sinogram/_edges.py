"""The ends of the detector: whether the object reaches past them, and how to continue it there."""

import numpy as np
from numpy.typing import DTypeLike

from .._core.arrays import Array

FADE_PARTS = 4
"""Past an end, a view fades to zero over a quarter of the detector's width."""

_END_PARTS = 100  # An end is the outermost hundredth of the detector.
# The object is cut off if, in a tenth of the views, an end is above 8% of the peak.
_TRUNCATED_QUANTILE = 0.9
_TRUNCATED_LEVEL = 0.08
_VIEWS_TO_JUDGE_BY = 64  # At most this many, as the answer is wanted for every slab of a volume.
_END_OVER_NOISE = 2  # Noise alone lifts an end to about one step between pixels.
_OBJECT_OVER_NOISE = 3  # Views that spread less than this many steps between pixels show no object.


def cosine_fade(count: int, length: float, dtype: DTypeLike = float) -> Array:
    """Factors for the `count` pixels past an end, which fall from 1 to 0 at pixel `length`."""
    return fade_at(np.arange(1, count + 1), length, dtype)


def fade_at(distances: Array, length: float, dtype: DTypeLike = float) -> Array:
    """The same at any distances past an end."""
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
    """Whether the object reaches past the detector in a good share of the views."""
    higher_end = end_levels(views).max(axis=1)
    level = np.quantile(higher_end, _TRUNCATED_QUANTILE)
    return bool(level > _TRUNCATED_LEVEL * np.abs(views).max())


def cut_off_ends(stack: Array) -> tuple[bool, bool]:
    """Whether the object reaches past the left end, and past the right one, in any row."""
    if stack.shape[-1] < 2:
        return False, False
    some = stack[:: len(stack) // _VIEWS_TO_JUDGE_BY + 1]
    levels = np.quantile(end_levels(some), _TRUNCATED_QUANTILE, axis=0)
    is_high = levels > _TRUNCATED_LEVEL * np.abs(some).max(axis=(0, 2))[:, None]
    if is_high.any():
        usual_step = np.abs(np.diff(some)).mean(axis=(0, 2))
        is_high &= (some.std(axis=(0, 2)) > _OBJECT_OVER_NOISE * usual_step)[:, None]
        is_high &= levels > _END_OVER_NOISE * usual_step[:, None]
    left, right = is_high.any(axis=0)
    return bool(left), bool(right)
