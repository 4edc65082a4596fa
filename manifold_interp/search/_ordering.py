"""Putting queries in an order that keeps close points close, so that they can share work."""

from functools import cache

import numpy as np

from .._core.arrays import Array, read_only
from .._core.jit import kernel
from .._core.threads import in_blocks

_DIGIT_BITS = 11
_DIGITS = 3


def spatial_order(points: Array, workers: int) -> Array:
    """A permutation of the points along a Z-shaped curve."""
    # The row number rides in the low bits of each key.
    row_bits = len(points).bit_length()
    axes = min(points.shape[1], 8)
    bits = min(63 - row_bits, _DIGITS * _DIGIT_BITS) // axes
    # The curve fills a cube around most of the points, so that a stray one cannot coarsen it.
    some = np.sort(points[:: len(points) // 1000 + 1, :axes] / 2, axis=0)
    low, high = some[len(some) // 200], some[-1 - len(some) // 200]
    cube = low, (2.0**bits - 1) / max((high - low).max(), 1e-290), bits
    keys, spare = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    points, spread = read_only(points), _spread_bytes(axes)

    def encode(part: slice) -> None:
        _curve_keys(points[part], cube, spread, part.start, row_bits, keys[part])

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
def _curve_keys(
    points: Array,
    cube: tuple[Array, float, int],
    spread: Array,
    first: int,
    row_bits: int,
    keys: Array,
) -> None:
    low, cells, bits = cube
    keys[:] = 0
    for axis in range(len(low)):
        for i in range(len(points)):
            cell = int(min(max((points[i, axis] / 2 - low[axis]) * cells, 0), (1 << bits) - 1))
            keys[i] |= (
                spread[cell & 255] | spread[cell >> 8 & 255] << min(8 * len(low), 63)
            ) << axis
            if bits > 16:  # Only on a line, where no bits are interleaved.
                keys[i] = cell
    for i in range(len(points)):
        keys[i] = keys[i] << row_bits | first + i


@kernel
def _radix_sort(keys: Array, row_bits: int, spare: Array, counts: Array) -> None:
    """Several times faster than NumPy's sort, which would be a fifth of a large call."""
    mask = 2**_DIGIT_BITS - 1
    for key in keys:
        for digit in range(_DIGITS):
            counts[digit, key >> (row_bits + digit * _DIGIT_BITS) & mask] += 1
    for digit in range(_DIGITS):
        places, total = counts[digit], 0
        for value in range(mask + 1):
            places[value], total = total, total + places[value]
        for key in keys:
            value = key >> (row_bits + digit * _DIGIT_BITS) & mask
            spare[np.uint64(places[value])] = key
            places[value] += 1
        keys, spare = spare, keys
