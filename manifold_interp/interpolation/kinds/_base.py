"""What a kind of value has to do, and the two kinds that need no geometry: numbers and labels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array, first_index, group_of, is_missing_cell
from ...estimators import Estimator, Fit, Table
from ...manifolds import CheckedManifold, Manifold
from ._means import AverageFit, flat_space, geometric_medians

Tables = Callable[[], Sequence[Table]]
"""Makes the tables that an estimator learns from. One that learns nothing never calls it."""
_EXACT_IN_FLOAT = 2**53  # A float64 holds every integer below this.


class Kind(ABC):
    """Converts between the caller's values and float64 columns, which are NaN where missing."""

    shape: tuple[int, ...]
    """The shape of one sample's value."""
    why_not_linear: str | None = None
    """Why a result is not a weighted sum of the values, if it is not. Errors quote it."""
    is_tangent_vector = False

    @property
    def codomain(self) -> Manifold | None:
        """The manifold that the values are points of, if they are."""
        return None

    @property
    def is_complex(self) -> bool:
        return False

    @property
    def has_independent_columns(self) -> bool:
        """Whether a local average may be taken of each column by itself."""
        return True

    @property
    def column_dtype(self) -> np.dtype[Any]:
        """The type in which an estimator should write its results."""
        return np.dtype(float)

    @property
    def median_space(self) -> CheckedManifold:
        """The space that one value is a point of, in which several have their median."""
        return flat_space(2 if self.is_complex else 1)

    @abstractmethod
    def to_columns(self, values: Array, points: Array, refuse_missing: bool) -> Array:
        """A new array (sample, column) from the values at some points."""

    def at_points(self, columns: Array, points: Array) -> Array:
        """Undo the part of `to_columns` that depends on the points."""
        return columns

    @abstractmethod
    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        """Undo the rest of `to_columns`, and give the rows the shape `leading`."""

    @abstractmethod
    def merge(self, columns: Array, start: Array) -> Array:
        """One row for each group of rows `start[j]:start[j + 1]`, which share a site."""

    def merge_by_median(self, columns: Array, start: Array) -> Array:
        """Likewise, for an estimator that takes medians."""
        count = len(columns)
        return geometric_medians(
            self.median_space, columns, np.arange(count), np.ones(count), start
        )

    @abstractmethod
    def errors(self, predicted: Array, truth: Array) -> Array:
        """How far apart two sets of rows are, as (row, value)."""

    @abstractmethod
    def layout(self) -> dict[str, Any]:
        """What a pickle has to hold, beside the codomain."""

    def tune(
        self, estimator: Estimator, tables: Tables, workers: int, max_distance: float
    ) -> Estimator:
        """`Estimator.tuned`, for tables of this kind's columns."""
        estimator = estimator.for_components() if self.is_complex else estimator
        return estimator.tuned(tables, workers, max_distance)

    def fit(self, estimator: Estimator, table: Table) -> Fit:
        """`Estimator.fit`, for a table of this kind's columns."""
        return estimator.fit(table)

    def _check_shape(self, values: Array, count: int) -> None:
        """Refuse anything but `count` values of this kind's shape."""
        trailing = values.shape[values.ndim - len(self.shape) :]
        if (count and trailing != self.shape) or values.size != count * math.prod(self.shape):
            raise ValueError(
                f"values has shape {values.shape}, but {count} points need {(count, *self.shape)}"
            )


def value_shape(values: Array, leading: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of one value, if `values` holds one for each entry of the shape `leading`."""
    count = math.prod(leading)
    if values.shape[: len(leading)] == leading:
        shape = values.shape[len(leading) :]
    elif values.shape[:1] == (count,):
        shape = values.shape[1:]
    else:
        raise ValueError(
            f"values has shape {values.shape}, but there are {count} points; "
            "give one value per point, along the first axis"
        )
    if 0 in shape:
        raise ValueError(f"values has shape {values.shape}, which leaves nothing to interpolate")
    return shape


def _missing_value_error(missing: Array) -> ValueError:
    return ValueError(
        f"values is missing (NaN or masked) at index {first_index(missing)}; "
        "nan_policy='omit' leaves such values out"
    )


# Real or complex numbers, in arrays of any shape.


@dataclass
class Numbers(Kind):
    """A real number is one column, and a complex one is two."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def column_dtype(self) -> np.dtype[Any]:
        return np.finfo(self.dtype).dtype

    def to_columns(self, values: Array, points: Array, refuse_missing: bool) -> Array:
        self._check_shape(values, len(points))
        if values.dtype.kind == "c" and not self.is_complex:
            raise ValueError("values is complex, but the earlier ones are real; make those complex")
        numbers = np.array(values, complex if self.is_complex else float, order="C", ndmin=1)
        if not np.isfinite(numbers).all():
            if np.isinf(numbers).any():
                raise ValueError(
                    f"values is infinite at index {first_index(np.isinf(numbers))}; "
                    "set it to NaN to leave it out"
                )
            if refuse_missing:
                raise _missing_value_error(np.isnan(numbers))
            if self.is_complex:  # If one part is missing, then so is the other.
                numbers[np.isnan(numbers)] = complex(np.nan, np.nan)
        return numbers.reshape(len(points), math.prod(self.shape)).view(float)

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        # Gradients have axes after the columns. To pair up complex parts, the columns go last.
        after_columns = columns.shape[2:]
        columns_last = np.moveaxis(columns, 1, -1) if after_columns else columns
        numbers = np.ascontiguousarray(columns_last, self.column_dtype).view(self.dtype)
        if after_columns:
            numbers = np.moveaxis(numbers, -1, 1)
        return numbers.reshape(leading + self.shape + after_columns)[()]

    def merge(self, columns: Array, start: Array) -> Array:
        """The mean of the values that are present."""
        first = start[:-1]
        present = ~np.isnan(columns)
        counts = np.add.reduceat(present, first, axis=0, dtype=np.int32)
        # The sum is taken in a larger unit, a power of two, so that it cannot overflow.
        unit = 2.0 ** len(columns).bit_length()
        totals = np.add.reduceat(np.where(present, columns / unit, 0), first, axis=0)
        lowest = np.fmin.reduceat(columns, first, axis=0)
        highest = np.fmax.reduceat(columns, first, axis=0)
        # Clipping makes the mean of copies exact, and that of no values NaN.
        return np.clip(totals / np.maximum(counts, 1) * unit, lowest, highest)

    def fit(self, estimator: Estimator, table: Table) -> Fit:
        if self.is_complex and estimator.takes_median:
            return AverageFit(estimator.fit(table), self.median_space, takes_median=True)
        return estimator.fit(table)

    def errors(self, predicted: Array, truth: Array) -> Array:
        return predicted - truth

    def layout(self) -> dict[str, Any]:
        return {"shape": self.shape, "dtype": self.dtype}


def result_dtype(given: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision stays single, and whole numbers become float64."""
    if given.kind == "c":
        return np.dtype(np.complex64 if given.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if given.kind == "f" and given.itemsize <= 4 else np.float64)


# Labels: integers, booleans, dates or text, which can be picked but not averaged.


@dataclass
class Labels(Kind):
    """A label's column holds its position among the sorted labels."""

    shape: tuple[int, ...]
    labels: Array
    why_not_linear = "the values are labels; convert them to float for it"

    @classmethod
    def among(cls, values: Any, shape: tuple[int, ...]) -> Self:
        """The labels that occur in a masked array."""
        try:
            return cls(shape, np.unique(values.compressed()))
        except TypeError:
            raise ValueError("values mixes text and numbers; convert all to one of them") from None

    def to_columns(self, values: Array, points: Array, refuse_missing: bool) -> Array:
        self._check_shape(values, len(points))
        missing = np.ma.getmaskarray(values)
        if refuse_missing and missing.any():
            raise _missing_value_error(missing)
        known = np.ma.compressed(values)
        if not np.isin(known, self.labels).all():
            raise ValueError("values has labels that the earlier samples lack; build afresh")
        codes = np.full(values.shape, np.nan)
        codes[~missing] = np.searchsorted(self.labels, known)
        return codes.reshape(len(points), math.prod(self.shape))

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        missing = np.isnan(columns)
        result = self.labels[np.where(missing, 0, columns).astype(int)]
        if missing.any():
            dtype, marker = self._nullable_type()
            result = result.astype(dtype)
            result[missing] = marker
        return result.reshape(leading + self.shape)[()]

    def merge(self, columns: Array, start: Array) -> Array:
        """The most frequent label, and the first of them in a tie."""
        group = group_of(start)
        merged = np.full((len(start) - 1, columns.shape[1]), np.nan)
        for codes, out in zip(columns.T, merged.T):
            rows = np.flatnonzero(~np.isnan(codes))
            keys = group[rows] * len(self.labels) + codes[rows].astype(int)
            _, first, votes = np.unique(keys, return_index=True, return_counts=True)
            best_first = rows[first[np.lexsort((first, -votes))]]
            groups, winner = np.unique(group[best_first], return_index=True)
            out[groups] = codes[best_first[winner]]
        return merged

    def errors(self, predicted: Array, truth: Array) -> Array:
        """1 for a wrong label, and 0 for the right one."""
        return np.abs(np.sign(predicted - truth))

    def layout(self) -> dict[str, Any]:
        return {"shape": self.shape, "labels": self.labels}

    def _nullable_type(self) -> tuple[Any, Any]:
        """A type that holds every label exactly, and its marker for a missing one."""
        labels = self.labels
        if labels.dtype.kind in "mM":
            return labels.dtype, "NaT"
        if labels.dtype.kind in "biu" and np.abs(labels.astype(float)).max() < _EXACT_IN_FLOAT:
            return float, np.nan
        return object, None


def as_labels(given: Any) -> Array | None:
    """The values as a masked array, if they are labels."""
    try:
        array = np.ma.asarray(given)
    except ValueError:  # The list is ragged, which `as_numbers` will report.
        return None
    if array.dtype.kind in "fc":
        return None
    if array.dtype.kind in "mM":
        return np.ma.masked_where(np.isnat(array.data), array)
    if array.dtype.kind != "O":
        return array
    missing = np.vectorize(is_missing_cell, otypes=[bool])(array.data)
    array = np.ma.masked_where(missing, array)
    known = array.compressed()
    return array if all(isinstance(cell, str | int | np.integer) for cell in known) else None
