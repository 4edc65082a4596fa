"""Real or complex numbers, in arrays of any shape."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Array, first_index
from ._base import Kind, missing_value


def result_dtype(given: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision stays single, and whole numbers become float64."""
    if given.kind == "c":
        return np.dtype(np.complex64 if given.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if given.kind == "f" and given.itemsize <= 4 else np.float64)


@dataclass(frozen=True)
class Numbers(Kind):
    """A real number is one column, and a complex one two."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def column_dtype(self) -> np.dtype[Any]:
        return np.finfo(self.dtype).dtype

    def to_columns(self, values: Array, count: int, refuse_missing: bool) -> Array:
        self.check_count(values, count)
        is_complex = self.dtype.kind == "c"
        if values.dtype.kind == "c" and not is_complex:
            raise ValueError("values is complex, but the earlier ones are real; make those complex")
        wide = np.array(values, complex if is_complex else float, order="C", ndmin=1)
        if not np.isfinite(wide).all():
            if np.isinf(wide).any():
                raise ValueError(
                    f"values is infinite at index {first_index(np.isinf(wide))}; "
                    "set it to NaN to leave it out"
                )
            if refuse_missing:
                raise missing_value(np.isnan(wide))
            if is_complex:  # One part alone is of no use.
                wide[np.isnan(wide)] = complex(np.nan, np.nan)
        return wide.reshape(count, math.prod(self.shape)).view(float)

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        # Gradients have axes after the columns. To pair up complex parts, the columns go last.
        after_columns = columns.shape[2:]
        columns_last = np.moveaxis(columns, 1, -1) if after_columns else columns
        numbers = np.ascontiguousarray(columns_last, self.column_dtype).view(self.dtype)
        if after_columns:
            numbers = np.moveaxis(numbers, -1, 1)
        return numbers.reshape(leading + self.shape + after_columns)[()]

    def merge(self, columns: Array, start: Array) -> Array:
        first, present = start[:-1], ~np.isnan(columns)
        counts = np.add.reduceat(present, first, axis=0, dtype=np.int32)
        # The sum is taken in a larger unit, a power of two, so that it cannot overflow.
        unit = 2.0 ** len(columns).bit_length()
        totals = np.add.reduceat(np.where(present, columns / unit, 0), first, axis=0)
        lowest = np.fmin.reduceat(columns, first, axis=0)
        highest = np.fmax.reduceat(columns, first, axis=0)
        # Clipping makes the mean of copies exact, and that of no values NaN.
        return np.clip(totals / np.maximum(counts, 1) * unit, lowest, highest)

    def errors(self, predicted: Array, truth: Array) -> Array:
        return predicted - truth

    def layout(self) -> dict[str, Any]:
        return {"shape": self.shape, "dtype": self.dtype}
