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


def cosine_fade(count: int, length: float, dtype: DTypeLike = float) -> Array:
    """Factors for the `count` pixels past an end, which fall from 1 to 0 at pixel `length`."""
    progress = np.minimum(np.arange(1, count + 1) / length, 1)
    angle = (progress * np.pi / 2).astype(dtype)
    return np.cos(angle) ** 2


def end_levels(views: Array) -> Array:
    """The mean of each view's outermost pixels, as (view, left or right)."""
    pixels = max(1, views.shape[1] // _END_PARTS)
    left = views[:, :pixels].mean(axis=1)
    right = views[:, -pixels:].mean(axis=1)
    return np.column_stack([left, right])


def is_truncated(views: Array) -> bool:
    """Whether the object reaches past the detector in a good share of the views."""
    higher_end = end_levels(views).max(axis=1)
    level = np.quantile(higher_end, _TRUNCATED_QUANTILE)
    return bool(level > _TRUNCATED_LEVEL * np.abs(views).max())
