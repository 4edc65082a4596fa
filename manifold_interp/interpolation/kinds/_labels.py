"""Labels: integers, booleans, dates or text, which can be picked but not averaged."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array, group_of, is_missing_cell
from ._base import Kind, missing_value

_EXACT_IN_FLOAT = 2**53


def as_labels(given: Any) -> Array | None:
    """The values as a masked array, if they are labels."""
    try:
        array = np.ma.asarray(given)
    except ValueError:  # A ragged list is neither labels nor numbers, and is refused as the latter.
        return None
    if array.dtype.kind in "mM":
        return np.ma.masked_where(np.isnat(array.data), array)
    if array.dtype.kind != "O":
        return None if array.dtype.kind in "fc" else array
    missing = np.vectorize(is_missing_cell, otypes=[bool])(array.data)
    array = np.ma.masked_where(missing, array)
    known = array.compressed()
    return array if all(isinstance(cell, str | int | np.integer) for cell in known) else None


@dataclass(frozen=True)
class Labels(Kind):
    """A label's column holds its position among the sorted labels."""

    shape: tuple[int, ...]
    labels: Array
    not_linear = "the values are labels; convert them to float for it"

    @classmethod
    def among(cls, values: Any, shape: tuple[int, ...]) -> Self:
        """The labels that occur in a masked array."""
        try:
            return cls(shape, np.unique(values.compressed()))
        except TypeError:
            raise ValueError("values mixes text and numbers; convert all to one of them") from None

    def to_columns(self, values: Array, count: int, refuse_missing: bool) -> Array:
        self.check_count(values, count)
        missing, known = np.ma.getmaskarray(values), np.ma.compressed(values)
        if refuse_missing and missing.any():
            raise missing_value(missing)
        if not np.isin(known, self.labels).all():
            raise ValueError("values has labels that the earlier samples lack; build afresh")
        codes = np.full(values.shape, np.nan)
        codes[~missing] = np.searchsorted(self.labels, known)
        return codes.reshape(count, math.prod(self.shape))

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        missing = np.isnan(columns)
        result = self.labels[np.where(missing, 0, columns).astype(int)]
        if missing.any():
            dtype, blank = self._with_room_for_missing()
            result = result.astype(dtype)
            result[missing] = blank
        return result.reshape(leading + self.shape)[()]

    def merge(self, columns: Array, start: Array) -> Array:
        """The most frequent label, and the first of them in a tie."""
        group, merged = group_of(start), np.full((len(start) - 1, columns.shape[1]), np.nan)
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

    def _with_room_for_missing(self) -> tuple[Any, Any]:
        """A type that holds every label exactly and can say "missing", and its way to say so."""
        labels = self.labels
        if labels.dtype.kind in "mM":
            return labels.dtype, "NaT"
        if labels.dtype.kind in "biu" and np.abs(labels.astype(float)).max() < _EXACT_IN_FLOAT:
            return float, np.nan
        return object, None
