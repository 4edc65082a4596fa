"""What a column of values stands for. Values travel as floats, with NaN where there is none."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._core.arrays import Array
from .._core.labels import Label, distinct_colour


@dataclass(frozen=True)
class Quantity:
    """One column of values."""

    name: str
    legend: dict[int, Label] | None = None
    """Set if the values are classes, which can be picked but not averaged."""
    has_names: bool = False
    """Whether the classes came with names."""
    is_text: bool = False
    """Whether they came as names alone, so that their numbers mean nothing to the user."""
    dtype: np.dtype[Any] | None = None
    """The type that the values had in a binary file."""
    array: str | None = None
    """The array of several components that this is one of."""
    period: float | None = None
    """Set if the values are angles."""
    unit: str = ""
    """As the file gives it, such as "degC"; empty if the file does not."""

    def as_classes(self, values: Array) -> Self:
        """This quantity with a name and a colour for every class among the values."""
        legend = dict(self.legend or {})
        for key in np.unique(values[~np.isnan(values)]).astype(int).tolist():
            legend.setdefault(key, Label(str(key)))
        coloured = {
            key: Label(label.name, label.colour or distinct_colour(rank))
            for rank, (key, label) in enumerate(sorted(legend.items()))
        }
        return replace(self, legend=coloured)

    def typed(self, values: Array) -> Array:
        """Classes in their own type, unless one is missing, which only a float can say."""
        if self.legend is None or np.isnan(values).any():
            return values
        if self.dtype is not None:
            return values.astype(self.dtype)
        is_small = np.abs(values).max(initial=0) <= np.iinfo(np.int32).max
        return values.astype(np.int32 if is_small else np.int64)

    def text(self, values: Array) -> Array:
        """The name of each value's class; empty where there is none."""
        legend = self.legend or {}
        keys, which = np.unique(values, return_inverse=True)
        names = ["" if np.isnan(key) else legend[int(key)].name for key in keys]
        return np.array(names, object)[which]


def spelled_out(quantity: Quantity, values: Array) -> list[tuple[str, Array]]:
    """Named columns for a format that holds text: numbers, names, or the two side by side."""
    if quantity.is_text:
        return [(quantity.name, quantity.text(values))]
    columns = [(quantity.name, quantity.typed(values))]
    if quantity.has_names:
        columns.append((f"{quantity.name}_name", quantity.text(values)))
    return columns
