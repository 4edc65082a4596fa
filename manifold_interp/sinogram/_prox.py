"""Total variation, and Chambolle's iteration for its proximal step."""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel

_DUAL_STEP = np.float32(0.248)  # The iteration is stable below 1/4.
_LEAST_WEIGHT = 1e-15  # Stands in for a weight of zero, with which the kernel would divide 0 by 0.


def total_variation(image: Array) -> float:
    """The isotropic total variation, by forward differences."""
    lengths = np.empty_like(image)
    _gradient_lengths(image, lengths)
    return float(lengths.sum(axis=1).sum(dtype=float))


class Prox:
    """argmin 0.5 |u - v|^2 + weight TV(u), over square float32 images between `lower` and `upper`.

    The answer is u = v + div p, within the bounds, for a dual field p = (down, right) that is
    nowhere longer than `weight`. The field is kept from call to call, so a few steps each time are
    enough.
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        self._lower = lower
        self._upper = upper
        # A row and a column of zeros in front spare the divergence a test for the image's edge.
        shape = len(lower) + 1, len(lower) + 1
        self._down = np.zeros(shape, np.float32)
        self._right = np.zeros(shape, np.float32)

    def __call__(self, v: Array, weight: float, steps: int) -> Array:
        u = np.empty_like(v)
        radius = np.float32(max(weight, _LEAST_WEIGHT))
        _chambolle(v, self._lower, self._upper, radius, steps, self._down, self._right, u)
        return u


@kernel
def _gradient_lengths(u: Array, lengths: Array) -> None:
    last = len(u) - 1
    for i in range(len(u)):
        here, below, out = u[i], u[min(i + 1, last)], lengths[i]
        for j in range(last):
            down, right = below[j] - here[j], here[j + 1] - here[j]
            out[j] = np.sqrt(down * down + right * right)
        out[last] = abs(below[last] - here[last])


@kernel
def _chambolle(
    v: Array,
    lower: Array,
    upper: Array,
    weight: float,
    steps: int,
    down: Array,
    right: Array,
    u: Array,
) -> None:
    for _ in range(steps):
        _update_image(v, lower, upper, down, right, u)
        _update_dual(u, weight, down, right)
    _update_image(v, lower, upper, down, right, u)


@inlined
def _update_image(
    v: Array, lower: Array, upper: Array, down: Array, right: Array, u: Array
) -> None:
    """u = v + div p, within the bounds."""
    for i in range(len(v)):
        above, below, sideways = down[i], down[i + 1], right[i + 1]
        for j in range(len(v)):
            value = v[i, j] + below[j + 1] - above[j + 1] + sideways[j + 1] - sideways[j]
            u[i, j] = min(max(value, lower[i, j]), upper[i, j])


@inlined
def _update_dual(u: Array, weight: float, down: Array, right: Array) -> None:
    """Step p along grad u, and back into the disc of radius `weight`."""
    last = len(u) - 1
    for i in range(len(u)):
        here, below = u[i], u[min(i + 1, last)]
        down_row, right_row = down[i + 1], right[i + 1]
        for j in range(last):
            new_down = down_row[j + 1] + _DUAL_STEP * (below[j] - here[j])
            new_right = right_row[j + 1] + _DUAL_STEP * (here[j + 1] - here[j])
            length = np.sqrt(new_down * new_down + new_right * new_right)
            shrink = weight / max(length, weight)
            down_row[j + 1] = new_down * shrink
            right_row[j + 1] = new_right * shrink
        # The last column has nothing to its right. It is apart so that the loop above vectorises.
        new_down = down_row[last + 1] + _DUAL_STEP * (below[last] - here[last])
        down_row[last + 1] = min(max(new_down, -weight), weight)
