"""Reading a view between its pixels."""

import numpy as np

from .._core.arrays import Array

TAPS = 4
"""Cubic interpolation reads this many pixels."""
FIRST_TAP = -1
"""Where they start, counted from the last pixel that is not past the position."""


def cubic_taps(t: Array) -> Array:
    """Catmull-Rom weights (..., 4) of four pixels, for a position t past the second of them."""
    weights = [
        t * (t - 0.5 * t * t - 0.5),
        1 + t * t * (1.5 * t - 2.5),
        t * (0.5 + 2 * t - 1.5 * t * t),
        0.5 * t * t * (t - 1),
    ]
    return np.stack(weights, axis=-1)


def read_columns(views: Array, positions: Array) -> Array:
    """The views at these positions on the detector. Past an end, its last pixel stands in."""
    whole, fraction = np.divmod(positions, 1)
    weights = cubic_taps(fraction).astype(views.dtype)
    result = np.zeros((*views.shape[:-1], len(positions)), views.dtype)
    for tap in np.flatnonzero(weights.any(axis=0)):  # On whole pixels, one tap has all the weight.
        columns = whole.astype(int) + FIRST_TAP + tap
        result += weights[:, tap] * views.take(columns, axis=-1, mode="clip")
    return result
