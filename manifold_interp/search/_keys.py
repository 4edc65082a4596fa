"""Random numbers that belong to places, so that they do not depend on the order of the rows."""

import numpy as np

from .._core.arrays import Array, flat_rows

# Coordinates are rounded to about 1e-7 of the extent before they are hashed, so that a change of
# unit does not change the keys. The number is not round, and so in step with no grid.
_CELLS = 2**23 * 2**0.5
_FARTHEST_CELL = 2.0**62
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


def cell_keys(coordinates: Array) -> Array:
    """A random integer for each row of (point, axis): the same for rows that round alike."""
    cells = np.rint(np.clip(coordinates, -_FARTHEST_CELL, _FARTHEST_CELL))
    keys = np.ones(len(cells), np.uint64)
    for column in cells.astype(np.int64).view(np.uint64).T:
        keys ^= column
        for _ in range(2):
            keys *= _MULTIPLIER
            keys ^= keys >> np.uint64(32)
    return keys


def scaled_keys(coordinates: Array) -> Array:
    """A random integer for each point, from coordinates that span about 1."""
    return cell_keys(np.clip(coordinates, -_CELLS, _CELLS) * _CELLS)


def place_keys(points: Array) -> Array:
    """A random integer for each of a manifold's points."""
    by_axis = np.ascontiguousarray(flat_rows(np.real(points)).T) / 2  # No extent overflows.
    by_axis -= by_axis.min(axis=1, keepdims=True)
    extents = by_axis.max(axis=1, keepdims=True)
    return scaled_keys((by_axis / np.where(extents > 0, extents, 1)).T)
