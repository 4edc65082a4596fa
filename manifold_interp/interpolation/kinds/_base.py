"""What a kind of value has to do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._core.arrays import Array, first_index
from ...estimators import Estimator, Table
from ...manifolds import Manifold


class Kind(ABC):
    """Converts between the caller's values and float64 columns, which are NaN where missing."""

    shape: tuple[int, ...]
    """Of one sample's value."""
    codomain: Manifold | None = None
    not_linear: str | None = None
    """Why a result is no weighted sum of the values, if it is not."""

    @property
    def column_dtype(self) -> np.dtype[Any]:
        """The type in which an estimator should write its results."""
        return np.dtype(float)

    @abstractmethod
    def to_columns(self, values: Array, count: int, refuse_missing: bool) -> Array:
        """A new array (sample, column) from `count` values."""

    def at_samples(self, columns: Array, points: Array) -> Array:
        """The columns of `to_columns`, for a kind that has to know where they lie."""
        return columns

    def at_queries(self, columns: Array, points: Array) -> Array:
        """Undo `at_samples`, for results."""
        return columns

    @abstractmethod
    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        """Undo `to_columns`, with the rows in the shape `leading`."""

    @abstractmethod
    def merge(self, columns: Array, start: Array) -> Array:
        """One row for each group of rows `start[j]:start[j + 1]`, which share a site."""

    @abstractmethod
    def errors(self, predicted: Array, truth: Array) -> Array:
        """How far apart two sets of rows are, as (row, value)."""

    @abstractmethod
    def layout(self) -> dict[str, Any]:
        """What a pickle has to hold, beside the codomain."""

    def adapted(self, estimator: Estimator) -> Estimator:
        """The estimator to run on the columns, in order to apply this one to the values."""
        return estimator

    def tuned(
        self,
        estimator: Estimator,
        tables: Callable[[], Sequence[Table]],
        workers: int,
        limit: float,
    ) -> Estimator:
        """As `Estimator.tuned`, for tables of this kind's columns."""
        return estimator.tuned(tables, workers, limit)

    def check_count(self, values: Array, count: int) -> None:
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


def missing_value(missing: Array) -> ValueError:
    """The error for missing values where they are not allowed."""
    return ValueError(
        f"values is missing (NaN or masked) at index {first_index(missing)}; "
        "nan_policy='omit' leaves such values out"
    )
