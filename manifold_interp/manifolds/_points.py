"""Arrays of points: their shape and their round-off."""

import math
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_reals

MetricName = Literal["geodesic", "chordal"]
METRICS = ("geodesic", "chordal")
ROUND_OFF = 8 * np.finfo(float).eps
"""The relative error that a few operations leave in a coordinate."""
_USUAL_ADVICE = "put each point's coordinates last"


class Shaped(Protocol):
    """What this module needs of a manifold."""

    @property
    def point_shape(self) -> tuple[int, ...]: ...


def with_point_shape(
    space: Shaped, data: ArrayLike, name: str, advice: str = _USUAL_ADVICE
) -> Array:
    """Points or tangent vectors as float64, if their last axes have the shape of a point."""
    return check_point_shape(space, as_reals(data, name), name, advice)


def check_point_shape(space: Shaped, array: Array, name: str, advice: str = _USUAL_ADVICE) -> Array:
    """Return `array`, with the axis added that a point of one coordinate may leave out."""
    if not hasattr(space, "point_shape") or not hasattr(space, "dim"):
        raise ValueError(f"{type(space).__name__} must set `dim` and `point_shape`")
    shape = tuple(space.point_shape)
    if shape == (1,) and (array.ndim < 2 or array.shape[-1] != 1):
        return array[..., None]
    if array.shape == (0,):
        return array.reshape(0, *shape)
    if shape and array.shape[-len(shape) :] != shape:
        if array.ndim == 2 and array.shape[:1] == shape:
            advice = "pass its transpose"
        needed = ", ".join(map(str, shape))
        raise ValueError(
            f"{name} has shape {array.shape}, but {space!r} needs (..., {needed}); {advice}"
        )
    return array


def along_one_axis(space: Shaped, points: Array) -> tuple[Array, tuple[int, ...]]:
    """Points as (n, *point_shape), and the leading shape that they had."""
    leading = points.shape[: points.ndim - len(space.point_shape)]
    return points.reshape(math.prod(leading), *space.point_shape), leading


def is_single_precision(given: object) -> bool:
    """Whether the caller's array or table carries float32 round-off."""
    dtypes = [getattr(given, "dtype", None), *np.ravel(getattr(given, "dtypes", []))]
    floats = [dtype for dtype in dtypes if getattr(dtype, "kind", "") == "f"]
    return any(getattr(dtype, "itemsize", 8) <= 4 for dtype in floats)
