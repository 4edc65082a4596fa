"""Straight lines in any number of dimensions, for kernels."""

from ..._core.arrays import Array
from ..._core.jit import inlined


@inlined
def squared_chord(these: Array, i: int, those: Array, j: int) -> float:
    """The squared distance between `these[i]` and `those[j]`."""
    total = 0.0
    for axis in range(these.shape[1]):
        step = these[i, axis] - those[j, axis]
        total += step * step
    return total
