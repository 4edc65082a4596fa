"""Turning what callers pass into plain arrays and numbers, or into a clear refusal."""

import math
import sys
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator | None
_CACHE_LINE = 64  # bytes
_SAFE_TO_SQUARE = 1e140  # Between this and its reciprocal, a square keeps all of its digits.


class NotNumbers(ValueError):
    """An array holds text, dates or other objects where numbers are needed."""


def as_numbers(data: Any, name: str) -> Array:
    """Return `data` as a numeric array, NaN where it is masked or missing. May share its memory."""
    if isinstance(data, list | tuple) and any(hasattr(row, "mask") for row in data):
        data = np.ma.stack([np.ma.asarray(row) for row in data])
    try:
        array = np.asarray(data)
        if array.dtype == object:  # None in a list, or one of pandas' nullable types
            cells = [np.nan if is_missing_cell(x) else x for x in array.flat]
            array = np.array(cells).reshape(array.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise NotNumbers(f"{name} must be numbers, but has dtype {array.dtype}; convert it first")
    if hasattr(data, "_mask") and isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, array)
    return array


def is_missing_cell(cell: object) -> bool:
    """Whether an entry of an array of objects is None, NaN or pandas' NA."""
    return cell is None or str(cell) == "<NA>" or (isinstance(cell, float) and math.isnan(cell))


def as_reals(data: Any, name: str) -> Array:
    """Return `data` as float64 coordinates: NaN is allowed, infinity is not."""
    array = as_numbers(data, name)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, but is complex; pass the parts as coordinates")
    array = array.astype(np.float64, copy=False)
    if np.isinf(array).any():
        raise ValueError(
            f"{name} has an infinite coordinate at index {first_index(np.isinf(array))}; "
            "remove that point"
        )
    return array


def first_index(mask: Array) -> str:
    """The position of the first true entry, for a message."""
    return str([int(i) for i in np.unravel_index(np.argmax(mask), mask.shape)])


def flat_rows(array: Array) -> Array:
    """View an array, even an empty one, as one row per entry of its first axis."""
    return array.reshape(len(array), int(np.prod(array.shape[1:])) if array.ndim > 1 else 1)


def group_of(start: Array) -> Array:
    """For each entry, the group j whose range `start[j]:start[j + 1]` it lies in."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def read_only(array: Array) -> Array:
    """A contiguous read-only view, so that a kernel is compiled for one kind of array only."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Like `np.empty`, but starting on a cache line, so that no SIMD vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    first = -memory.__array_interface__["data"][0] % _CACHE_LINE
    return memory[first : first + size].view(dtype).reshape(shape)


def length(vectors: Array) -> Array:
    """Euclidean length along the last axis, safe from underflow and overflow."""
    with np.errstate(over="ignore", under="ignore"):
        result = np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))
    extreme = (result < 1 / _SAFE_TO_SQUARE) | (result > _SAFE_TO_SQUARE)
    if extreme.any():
        result[extreme] = np.hypot.reduce(np.abs(vectors[extreme]), axis=-1)
    return result


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def check_positive(value: Any, name: str) -> float:
    """Return `value` if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number above 0; got {value!r}")
    return float(value)


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` if it is a whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


class Growing:
    """An immutable array whose extensions share its memory.

    `extended` writes only past the end of every array handed out so far, so other threads can go
    on reading those.
    """

    def __init__(self, array: Array) -> None:
        self.array = array
        self._spare: list[Array] = []  # Taken with an atomic pop: only one extension gets it.

    def extended(self, rows: Array) -> "Growing":
        """This array followed by `rows`."""
        used, needed = len(self.array), len(self.array) + len(rows)
        try:
            storage = self._spare.pop()
        except IndexError:
            storage = self.array[:0]
        if len(storage) < needed:
            storage = np.empty((needed + needed // 4 + 16, *self.array.shape[1:]), self.array.dtype)
            storage[:used] = self.array
        storage[used:needed] = rows
        longer = Growing(storage[:needed])
        longer._spare.append(storage)
        return longer

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Growing, (self.array,)


def is_lazy(data: Any) -> bool:
    """Whether `data` is a Dask array."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(data, module.Array)
