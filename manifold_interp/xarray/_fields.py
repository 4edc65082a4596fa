"""A source's fields, each with the method that suits it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from ..manifolds import Circle, Sphere
from ._decoding import valid_values, without_flags
from ._grid import Grid
from ._notes import Note
from ._roles import direction_period, flags_mark_gaps, holds_classes
from ._source import Source

Role = Literal["numbers", "classes", "directions", "vectors"]
_OF_EVERY_METHOD = ("max_distance", "duplicates", "nan_policy", "workers")


@dataclass(frozen=True)
class Field:
    """Values on a grid, NaN where they are missing."""

    name: Any
    values: xr.Variable
    grid: Grid
    role: Role
    method: str
    options: dict[str, Any]

    def at(self, dim: Any, steps: int | slice) -> "Field":
        """At one step along a dimension, or at some."""
        grid = self.grid.at(steps) if dim == self.grid.step else self.grid
        return replace(self, values=self.values.isel({dim: steps}), grid=grid)

    def samples(self) -> tuple[Array, Any]:
        """Points (site, 3), which may be NaN, and values (site, ...), on a grid at rest."""
        return np.asarray(self.grid.points.data).reshape(-1, 3), self.grid.by_site(self.values)

    @property
    def other_dims(self) -> list[Any]:
        """Those that the sites do not lie along."""
        return [dim for dim in self.values.dims if dim not in self.grid.dims]

    def by_step(self, work: Callable[["Field"], xr.Variable]) -> xr.Variable:
        """Call `work` on the field; or if its grid moves, on each step, and join the results."""
        step = self.grid.step
        if step is None:
            return work(self)
        steps = [work(self.at(step, i)) for i in range(self.values.sizes[step])]
        return xr.Variable.concat(steps, step)


@dataclass(frozen=True)
class Settings:
    """What the caller asked for."""

    sphere: Sphere
    method: str | None
    default_method: str
    options: dict[str, Any]
    interval: float | None = None
    progress: bool = False
    vectors: Any = None
    periods: dict[Any, float] = field(default_factory=dict)
    """The full turn of variables that are angles without saying so."""
    prepare: Callable[[Field, Sphere], Field] = lambda field, sphere: field
    """Sees each field before it is used, so that the command line can report on it."""


def read_field(source: Source, name: Any, settings: Settings, note: Note) -> Field:
    """A variable, masked and with its role."""
    array, options = source.data[name], settings.options
    values, method = valid_values(array, note).variable, settings.method or settings.default_method
    if flags_mark_gaps(array):
        note(f"{name} is a quantity, so its flag values count as missing")
        values = without_flags(values)
    if values.dtype.kind in "fc" and not is_lazy(values.data) and values.isnull().all():
        note(f"{name} has no valid value at all, so its result is all NaN")
    plain = Field(name, values, source.grids[name], "numbers", method, options)
    common = {key: options[key] for key in _OF_EVERY_METHOD if key in options}
    period = settings.periods.get(name) or direction_period(array)
    if options.get("codomain") is not None:
        return replace(plain, role="directions")
    if holds_classes(array) or (method == "nearest" and array.dtype.kind in "iu"):
        if method != "nearest":
            note(f"{name} holds classes, so it takes the nearest value")
        return replace(plain, role="classes", method="nearest", options=common)
    if period:
        if name not in settings.periods:
            note(f"{name} is a direction, so it is averaged as an angle")
        unbounded = {key: value for key, value in options.items() if key != "bounds"}
        return replace(plain, role="directions", options=unbounded | {"codomain": Circle(period)})
    return plain


def interval_names(name: Any, taken: Any) -> tuple[str, str]:
    """Of the variables for the two ends."""
    for side in "low", "high":
        if f"{name}_{side}" in taken:
            raise ValueError(f"the source already has {name}_{side}; rename it or drop it")
    return f"{name}_low", f"{name}_high"


def interval_attrs(name: Any, attrs: dict[Any, Any], level: float) -> list[dict[str, Any]]:
    """Of those two variables."""
    kept = {
        key: attrs[key] for key in ("units", "grid_mapping", "mesh", "location") if key in attrs
    }
    ends = (f"{side} end of the {level:.4g} interval of {name}" for side in ("low", "high"))
    return [kept | {"long_name": end} for end in ends]


def level_for(field: Field, settings: Settings, note: Note) -> float | None:
    """The probability of the field's interval, if it gets one."""
    if settings.interval is not None and field.role != "numbers":
        note(f"{field.name} gets no interval, since {field.role} have none")
        return None
    return settings.interval
