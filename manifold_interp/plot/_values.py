"""The numbers that a picture takes from an interpolator."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap

from .._core.arrays import Array, flat_rows, length
from .._core.labels import Label, distinct_colour
from ..interpolation import Interpolator, KrigingInterpolator, Sampled
from ..manifolds import period_of

Classes = bool | Sequence[str] | Mapping[int, str]

_ONE_SIGMA = 0.6827  # The share of a normal distribution within one standard deviation.
_LONGEST_PALETTE = 20  # "tab20". Longer colour maps are gradients, and classes spread over them.


class Picker:
    """Takes one number to draw from each of an interpolator's values."""

    def __init__(self, given: Sampled, column: int | None) -> None:
        # On a line, a vector is one number with a sign.
        self._is_length = given.are_vectors and given.values[0].size > 1
        columns = 1 if self._is_length else given.values[0].size
        if given.values.dtype.kind not in "biuf":
            raise ValueError(
                "only real values can be drawn; interpolate the real part or the modulus"
            )
        if given.are_vectors and given.values.shape != given.points.shape:
            raise ValueError("only one vector a sample can be drawn; interpolate the one to draw")
        if column is None and columns > 1:
            raise ValueError(f"each sample has {columns} values; choose one with column=0, say")
        if column is not None and column not in range(-columns, columns):
            raise ValueError(f"column must be a number from 0 to {columns - 1}; got {column!r}")
        self.column = column or 0

    def numbers(self, values: Array) -> Array:
        """From values along the first axis."""
        rows = flat_rows(values).astype(float)
        return length(rows) if self._is_length else rows[:, self.column]


def period_of_values(given: Sampled) -> float | None:
    """That of the values, if they are angles."""
    if given.codomain is None:
        return None
    period = period_of(given.codomain)
    if period is None:
        raise ValueError(
            f"values on {given.codomain!r} have no single colour; draw a number made from them"
        )
    return period if np.isfinite(period) else None


def std(f: Interpolator, places: Array) -> Array:
    """The standard deviation of a new measurement, by any method."""
    if isinstance(f, KrigingInterpolator):
        return f.std(places)
    low, high = f.interval(places, _ONE_SIGMA)
    return (high - low) / 2


def legend_of(classes: Classes, at_samples: Array, cmap: str | Colormap | None) -> dict[int, Label]:
    """The name and the colour of each class. Pictures that are given the same names agree."""
    numbers = np.unique(at_samples).astype(int).tolist()
    if isinstance(classes, bool | np.bool_):
        classes = {number: str(number) for number in numbers}
    if isinstance(classes, str) or not np.iterable(classes):
        raise ValueError(f"classes must be True, or a list or dict of names; got {classes!r:.60}")
    names = classes if isinstance(classes, Mapping) else dict(enumerate(classes))
    unnamed = [number for number in numbers if number not in names]
    if unnamed:
        raise ValueError(
            f"classes has no name for {len(unnamed):,} value(s), such as {unnamed[0]}; give a dict "
            "from each number to its name"
        )
    colours = _class_colours(len(names), cmap)
    return {key: Label(str(name), colour) for (key, name), colour in zip(names.items(), colours)}


def _class_colours(count: int, cmap: str | Colormap | None) -> list[tuple[float, ...]]:
    if cmap is None:
        return [distinct_colour(rank) for rank in range(count)]
    chosen = colormaps.get_cmap(cmap)
    is_palette = count <= chosen.N <= _LONGEST_PALETTE
    picks = np.arange(count) if is_palette else np.linspace(0, 1, count)
    return [tuple(colour) for colour in chosen(picks)]
