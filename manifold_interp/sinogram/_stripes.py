"""Removing the stripes that faulty detector pixels draw down a sinogram."""

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from .._core.threads import in_blocks
from ._stripe_axis import locate_axis
from ._stripe_faults import mend_faults
from ._stripe_filters import running_median
from ._stripe_offsets import remove_column_errors

# In a smaller scan, nothing tells a stripe from the object.
_FEWEST_ANGLES = 8
_FEWEST_PIXELS = 8
# No pixel may be further than this from zero, in units of the scale, or the fits would lose their
# precision.
_LARGEST_VALUE = 100


def without_stripes(views: Array, degrees: Array, center: float | Array, workers: int) -> Array:
    """A copy of the views with their stripes removed. Each row is treated on its own.

    Args:
        views: Finite line integrals, (view, detector) or (view, row, detector).
        degrees: The angle of each view, (view,), in any order.
        center: Where the axis is thought to be, in pixels: one number, or one for each row.
        workers: How many threads share the rows; -1 is every core.
    """
    angles, width = len(np.unique(degrees)), views.shape[-1]
    if angles < _FEWEST_ANGLES or width < _FEWEST_PIXELS:
        warn(
            f"no stripes were removed: that takes {_FEWEST_ANGLES} different angles and "
            f"{_FEWEST_PIXELS} detector pixels, and the scan has {angles} and {width}"
        )
        return views.copy()
    stack = views.reshape(len(views), -1, width)
    centers = np.broadcast_to(center, stack.shape[1])
    order = np.argsort(degrees, kind="stable")
    cleaned = np.empty(stack.shape, views.dtype)

    def clean(rows: slice) -> None:
        row = rows.start
        cleaned[order, row] = _cleaned(stack[order, row], degrees[order], float(centers[row]))

    in_blocks(clean, stack.shape[1], 1, workers)
    return cleaned.reshape(views.shape)


def _cleaned(views: Array, degrees: Array, center: float) -> Array:
    """One row's views, (view, detector) in order of angle, without stripes and in float64."""
    scale = _scale(views)
    if scale == 0:
        return views
    scaled = np.divide(views, scale, dtype=float)
    axis = locate_axis(scaled, degrees, center)
    mend_faults(scaled, axis)
    remove_column_errors(scaled, axis)
    return scaled * scale


def _scale(views: Array) -> float:
    """The size of the object's values, which a hot pixel should not set."""
    peaks = np.abs(views).max(axis=0).astype(float)
    return float(max(running_median(peaks).max(), peaks.max() / _LARGEST_VALUE))
