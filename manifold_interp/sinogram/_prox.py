"""Total variation, and Chambolle's iteration for its proximal step."""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel

_DUAL_STEP = np.float32(0.248)  # The iteration is stable below 1/4.


def total_variation(image: Array) -> float:
    """The isotropic total variation, by forward differences."""
    down, right = np.zeros_like(image), np.zeros_like(image)
    down[:-1], right[:, :-1] = image[1:] - image[:-1], image[:, 1:] - image[:, :-1]
    return float(np.sqrt(down * down + right * right).sum(dtype=float))


class Prox:
    """argmin 0.5 |u - v|^2 + weight TV(u), over images between `lower` and `upper`.

    The dual field is kept from call to call, so a few steps each time are enough.
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        self._bounds = lower.astype(np.float32), upper.astype(np.float32)
        self._dual = np.zeros((2, len(lower) + 1, len(lower) + 1), np.float32)

    def __call__(self, v: Array, weight: float, steps: int) -> Array:
        u = np.empty_like(v)
        _chambolle(v, *self._bounds, np.float32(max(weight, 1e-15)), steps, *self._dual, u)
        return u


@inlined
def _primal(v: Array, lower: Array, upper: Array, down: Array, right: Array, u: Array) -> None:
    """u = v + div p, within the bounds. The dual p has a row and a column of zeros in front."""
    for i in range(len(v)):
        above, below, sideways = down[i], down[i + 1], right[i + 1]
        for j in range(len(v)):
            value = v[i, j] + below[j + 1] - above[j + 1] + sideways[j + 1] - sideways[j]
            u[i, j] = min(max(value, lower[i, j]), upper[i, j])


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
    last = len(v) - 1
    for _ in range(steps):
        _primal(v, lower, upper, down, right, u)
        for i in range(last + 1):  # Step p along grad u, and back into the disc of radius `weight`.
            here, below, p, q = u[i], u[min(i + 1, last)], down[i + 1], right[i + 1]
            for j in range(last):
                a = p[j + 1] + _DUAL_STEP * (below[j] - here[j])
                b = q[j + 1] + _DUAL_STEP * (here[j + 1] - here[j])
                shrink = weight / max(np.sqrt(a * a + b * b), weight)
                p[j + 1], q[j + 1] = a * shrink, b * shrink
            a = p[last + 1] + _DUAL_STEP * (below[last] - here[last])
            p[last + 1] = min(max(a, -weight), weight)
    _primal(v, lower, upper, down, right, u)
