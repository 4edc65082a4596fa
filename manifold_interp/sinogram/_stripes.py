"""Removing the stripes that faulty detector pixels draw down a sinogram."""

import numpy as np

from .._core.arrays import Array
from .._core.threads import in_blocks

_WINDOW = 5  # Pixels. A median over these ignores a stripe of two.


def without_stripes(views: Array, degrees: Array, center: float | Array, workers: int) -> Array:
    """A copy of `views`, (view, detector) or (view, row, detector), with its stripes removed."""
    from scipy.ndimage import median_filter

    stack = views.reshape(len(views), -1, views.shape[-1])
    centers = np.broadcast_to(center, stack.shape[1])
    columns = np.arange(stack.shape[-1])
    cleaned = np.empty(stack.shape, views.dtype)

    def clean(rows: slice) -> None:
        row = stack[:, rows.start]
        offsets = np.median(row - median_filter(row, (1, _WINDOW), mode="mirror"), axis=0)
        mirrored = np.interp(2 * centers[rows.start] - columns, columns, offsets, 0, 0)
        symmetric = np.median([offsets, mirrored, np.zeros_like(offsets)], axis=0)
        cleaned[:, rows.start] = row - (offsets - symmetric)

    in_blocks(clean, stack.shape[1], 1, workers)
    return cleaned.reshape(views.shape)
