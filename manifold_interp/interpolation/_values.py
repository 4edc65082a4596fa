"""Values of any shape and number type, as columns of float64 and back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array, as_numbers, first_index
from ..manifolds._base import Manifold, is_single_precision


@dataclass(frozen=True)
class ValueLayout:
    """The shape and type of one sample's value."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, values: Array, sample_shape: tuple[int, ...]) -> "ValueLayout":
        """The layout of `values`, which hold one value for each entry of `sample_shape`."""
        if values.shape[: len(sample_shape)] == sample_shape:
            shape = values.shape[len(sample_shape) :]
        elif values.shape[:1] == (math.prod(sample_shape),):
            shape = values.shape[1:]
        else:
            raise ValueError(
                f"values has shape {values.shape}, but there are {math.prod(sample_shape)} points; "
                "give one value per point, along the first axis"
            )
        if 0 in shape:
            raise ValueError(
                f"values has shape {values.shape}, which leaves nothing to interpolate"
            )
        if values.dtype.kind == "c":
            return cls(shape, np.dtype(np.complex64 if values.itemsize == 8 else np.complex128))
        single = values.dtype.kind == "f" and values.itemsize <= 4
        return cls(shape, np.dtype(np.float32 if single else np.float64))

    @property
    def real_dtype(self) -> np.dtype[Any]:
        """The type in which results are written, a column at a time."""
        return np.finfo(self.dtype).dtype

    def to_columns(self, values: Array, count: int, nan_policy: str) -> Array:
        """A new array (sample, column), NaN where a value is missing."""
        fits = values.shape[values.ndim - len(self.shape) :] == self.shape or not count
        if not fits or values.size != count * math.prod(self.shape):
            raise ValueError(
                f"values has shape {values.shape}, but {count} points need {(count, *self.shape)}"
            )
        if values.dtype.kind == "c" and self.dtype.kind != "c":
            raise ValueError("values is complex, but the earlier ones are real; make those complex")
        wide = np.array(values, complex if self.dtype.kind == "c" else float, order="C", ndmin=1)
        if not np.isfinite(wide).all():
            if np.isinf(wide).any():
                raise ValueError(
                    f"values is infinite at index {first_index(np.isinf(wide))}; "
                    "set it to NaN to leave it out"
                )
            if nan_policy == "raise":
                raise ValueError(
                    f"values is missing (NaN or masked) at index {first_index(np.isnan(wide))}; "
                    "nan_policy='omit' leaves such values out"
                )
            if self.dtype.kind == "c":
                wide[np.isnan(wide)] = complex(np.nan, np.nan)
        return wide.reshape(count, math.prod(self.shape)).view(float)

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        """Undo `to_columns`. Any axes after the columns stay last."""
        if columns.ndim > 2:
            columns = np.moveaxis(columns, 1, -1)
        result = np.ascontiguousarray(columns, self.real_dtype).view(self.dtype)
        if result.ndim > 2:
            result = np.moveaxis(result, -1, 1)
        return result.reshape(leading + self.shape + result.shape[2:])[()]


def as_values(given: Any, codomain: Manifold | None) -> Array:
    """The caller's values as an array. A point of the codomain is missing whole or not at all."""
    if codomain is None:
        return as_numbers(given, "values")
    points = codomain._points(given, "values")
    if np.iscomplexobj(points):
        raise ValueError(f"codomain {codomain!r} is complex, and means need real coordinates")
    axes = tuple(range(-len(codomain.point_shape), 0))
    points = np.where(np.isnan(points).any(axis=axes, keepdims=True), np.nan, points)
    if codomain.point_shape == (1,) and np.ndim(given) < points.ndim:
        points = points[..., 0]
    return points.astype(np.float32) if is_single_precision(given) else points
