"""Putting queries in an order that keeps close points close, so that they can share work."""

from functools import cache

import numpy as np

from .._arrays import Array, read_only
from .._jit import kernel

_DIGIT_BITS = 11
_DIGITS = 4  # Even, so that the last pass of the sort lands in the array that it started from.


def spatial_order(points: Array) -> Array:
    """A permutation of the points along a Z-shaped curve."""
    # The row number rides in the low bits of each key.
    row_bits = len(points).bit_length()
    axes = min(points.shape[1], 8)
    keys = np.empty(len(points), np.int64)
    bits = min(63 - row_bits, _DIGITS * _DIGIT_BITS) // axes
    _curve_keys(read_only(points), axes, bits, row_bits, _spread_bytes(axes), keys)
    _radix_sort(keys, row_bits, np.empty_like(keys), np.zeros((_DIGITS, 2**_DIGIT_BITS), int))
    keys &= (1 << row_bits) - 1
    return keys


@cache
def _spread_bytes(stride: int) -> Array:
    """Each byte with its bits moved `stride` places apart."""
    bit = np.arange(8)
    return ((np.arange(256)[:, None] >> bit & 1) << bit * stride).sum(axis=1)


@kernel
def _curve_keys(
    points: Array, axes: int, bits: int, row_bits: int, spread: Array, keys: Array
) -> None:
    low, high = np.inf, -np.inf
    for i in range(len(points)):
        for axis in range(axes):  # Relative to the first point, so that one cube fits every axis.
            x = 0.5 * points[i, axis] - 0.5 * points[0, axis]
            low, high = min(low, x), max(high, x)
    cells = (2.0**bits - 1) / max(high - low, 1e-290)
    for i in range(len(points)):
        key = 0
        for axis in range(axes):
            cell = int((0.5 * points[i, axis] - 0.5 * points[0, axis] - low) * cells)
            for shift in range(0, bits, 8):
                key |= spread[cell >> shift & 255] << (shift * axes + axis)
        keys[i] = key << row_bits | i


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
