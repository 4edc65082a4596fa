"""Vector arithmetic for kernels. Three-vectors are tuples, which stay in registers."""

import math

from .._core.arrays import Array
from .._core.jit import inlined

Vector = tuple[float, float, float]


@inlined
def row(array: Array, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@inlined
def put(array: Array, i: int, v: Vector) -> None:
    array[i, 0], array[i, 1], array[i, 2] = v


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(v: Vector, t: float) -> Vector:
    return t * v[0], t * v[1], t * v[2]


@inlined
def plus_scaled(a: Vector, v: Vector, t: float) -> Vector:
    """a + t v."""
    return a[0] + t * v[0], a[1] + t * v[1], a[2] + t * v[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def squared_chord(a: Vector, b: Vector) -> float:
    """The squared distance in a straight line."""
    step = minus(a, b)
    return dot(step, step)


@inlined
def chord(a: Vector, b: Vector) -> float:
    """The distance in a straight line, through space."""
    return math.sqrt(squared_chord(a, b))


@inlined
def row_distance2(these: Array, i: int, those: Array, j: int) -> float:
    """The squared distance between `these[i]` and `those[j]`, in any number of dimensions."""
    total = 0.0
    for axis in range(these.shape[1]):
        step = these[i, axis] - those[j, axis]
        total += step * step
    return total


@inlined
def row_distance(these: Array, i: int, those: Array, j: int) -> float:
    return math.sqrt(row_distance2(these, i, those, j))
