"""Two orders of points that follow from their coordinates, and not from the order of their rows.

Morton order, along the Z-shaped curve, keeps close points close, so that they can share work and
cache. Sorting by a hash of the coordinates gives a random order that is the same on every run.
"""

from functools import cache

import numpy as np

from .._core.arrays import Array, flat_rows, read_only
from .._core.jit import kernel
from .._core.threads import in_blocks

_DIGIT_BITS = 11  # of the radix sort. The counts of one digit fit in the fastest cache.
_DIGITS = 3  # 33 bits tell apart far more cells than there are points.

# Coordinates are rounded to about 1e-7 of the extent before they are hashed, so that a change of
# unit does not change the keys. The number is irrational, so that no grid falls on the cell edges.
_CELLS = 2**23 * 2**0.5
_FARTHEST_CELL = 2.0**62  # It still fits in an int64.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


def morton_order(points: Array, workers: int) -> Array:
    """The permutation that sorts points (point, axis) by their Morton codes."""
    row_bits = len(points).bit_length()  # The low bits of each key hold its row number.
    axes = min(points.shape[1], 8)
    bits = min(63 - row_bits, _DIGITS * _DIGIT_BITS) // axes
    # The curve fills a cube around most of the points, so that an outlier cannot coarsen it.
    # Coordinates are halved, so that their differences cannot overflow.
    some = np.sort(points[:: len(points) // 1000 + 1, :axes] / 2, axis=0)
    low, high = some[len(some) // 200], some[-1 - len(some) // 200]
    cells_per_unit = (2.0**bits - 1) / max((high - low).max(), 1e-290)
    cube = low, cells_per_unit, bits
    points = read_only(points)
    spread = _spread_bytes(axes)
    keys, spare = np.empty(len(points), np.int64), np.empty(len(points), np.int64)

    def encode(part: slice) -> None:
        _morton_keys(points[part], cube, spread, part.start, row_bits, keys[part])

    in_blocks(encode, len(points), 2**16, workers)
    _radix_sort(keys, row_bits, spare, np.zeros((_DIGITS, 2**_DIGIT_BITS), int))
    order = spare if _DIGITS % 2 else keys
    order &= (1 << row_bits) - 1
    return order


@cache
def _spread_bytes(stride: int) -> Array:
    """Each byte with its bits moved `stride` places apart."""
    bit = np.arange(8)
    return ((np.arange(256)[:, None] >> bit & 1) << bit * stride).sum(axis=1)


@kernel
def _morton_keys(
    points: Array, cube: tuple, spread: Array, first_row: int, row_bits: int, keys: Array
) -> None:
    low, cells, bits = cube
    keys[:] = 0
    for axis in range(len(low)):
        for i in range(len(points)):
            cell = int(min(max((points[i, axis] / 2 - low[axis]) * cells, 0), (1 << bits) - 1))
            spread_cell = spread[cell & 255] | spread[cell >> 8 & 255] << min(8 * len(low), 63)
            keys[i] |= spread_cell << axis
            if bits > 16:  # This happens only on a line, where no bits are interleaved.
                keys[i] = cell
    for i in range(len(points)):
        keys[i] = keys[i] << row_bits | first_row + i


@kernel
def _radix_sort(keys: Array, row_bits: int, spare: Array, counts: Array) -> None:
    """This is several times faster than NumPy's sort, which would be a fifth of a large call."""
    mask = 2**_DIGIT_BITS - 1
    for key in keys:
        for digit in range(_DIGITS):
            counts[digit, key >> (row_bits + digit * _DIGIT_BITS) & mask] += 1
    for digit in range(_DIGITS):
        places = counts[digit]
        total = 0
        for value in range(mask + 1):
            places[value], total = total, total + places[value]
        for key in keys:
            value = key >> (row_bits + digit * _DIGIT_BITS) & mask
            spare[np.uint64(places[value])] = key
            places[value] += 1
        keys, spare = spare, keys


def place_keys(points: Array) -> Array:
    """A hash of each of a manifold's points."""
    by_axis = np.ascontiguousarray(flat_rows(np.real(points)).T) / 2  # No extent overflows.
    by_axis -= by_axis.min(axis=1, keepdims=True)
    extents = by_axis.max(axis=1, keepdims=True)
    return scaled_keys((by_axis / np.where(extents > 0, extents, 1)).T)


def scaled_keys(coordinates: Array) -> Array:
    """A hash of each point, from coordinates that span about 1."""
    return cell_keys(np.clip(coordinates, -_CELLS, _CELLS) * _CELLS)


def cell_keys(coordinates: Array) -> Array:
    """A hash of each row of (point, axis), after rounding to whole numbers."""
    cells = np.rint(np.clip(coordinates, -_FARTHEST_CELL, _FARTHEST_CELL))
    keys = np.ones(len(cells), np.uint64)
    for column in cells.astype(np.int64).view(np.uint64).T:
        keys ^= column
        for _ in range(2):
            keys *= _MULTIPLIER
            keys ^= keys >> np.uint64(32)
    return keys
