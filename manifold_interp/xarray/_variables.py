"""A source's variables, ready to interpolate: masked, and each with the method that suits it.

The attributes tell whether a variable holds classes, which take the nearest value; directions,
which are averaged as angles; or plain numbers. `_vectors.py` pairs the components of vectors.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from ..manifolds import Circle, Sphere
from ._conventions import (
    Note,
    declared_bounds,
    description,
    get_attr,
    mask_flags,
    mask_invalid,
    standard_name,
)
from ._datasets import Source
from ._grid import Grid

ESTIMATE = "__estimate"  # This dimension holds a value, and then the two ends of its interval.
_OPTIONS_OF_EVERY_METHOD = ("max_distance", "duplicates", "nan_policy", "workers")

_CLASS_STANDARD_NAMES = (
    r"area_type|region|soil_type|land_cover\w*|\w+_(binary_mask|classification)"
    r"|\w*(status|quality)_flag"
)
_CLASS_WORDS = (
    r"\b(category|land[ -](sea )?mask \(1|^mask on|land (use|cover) (class|type)|^type of"
    r"|(soil|vegetation) type)\b"
)
_CLASS_UNITS = r"(wmo|code|flag) tab.*|\(code table.*|categor\w+|class\w*"
_DIRECTION_STANDARD_NAMES = (
    r"\w+_(from|to)_direction\w*|direction_of_\w+|\w+_azimuth_angle|platform_(course|orientation)"
)
_ANGLE_UNITS = r"(deg(ree)?s?[ _]?(t|true)?|rad(ian)?s?)"
_SPREAD_WORDS = r"spread|width|deviation|error|uncertainty|variance"


@dataclass(frozen=True)
class GriddedVariable:
    """Values on a grid, NaN where they are missing, with the method and options for them."""

    name: Any
    values: xr.Variable
    grid: Grid
    role: Literal["numbers", "classes", "directions", "vectors"]
    method: str
    options: dict[str, Any]

    @property
    def period(self) -> float | None:
        """The full turn of its values, if they are angles."""
        codomain = self.options.get("codomain")
        return codomain.period if isinstance(codomain, Circle) else None

    @property
    def other_dims(self) -> list[Any]:
        """The dimensions that the sites do not lie along, such as time and level."""
        return [dim for dim in self.values.dims if dim not in self.grid.dims]

    def at(self, dim: Any, steps: int | slice) -> Self:
        """The variable at one step along a dimension, or at some."""
        grid = self.grid.at(steps) if dim == self.grid.time_dim else self.grid
        return replace(self, values=self.values.isel({dim: steps}), grid=grid)

    def samples(self) -> tuple[Array, Any]:
        """The points (site, 3), which may be NaN, and the values (site, ...) of a grid at rest."""
        points = np.asarray(self.grid.points.data).reshape(-1, 3)
        values = self.values.transpose(*self.grid.dims, ...).data
        site_axes = len(self.grid.dims)
        if is_lazy(values):
            values = values.rechunk(dict.fromkeys(range(site_axes), -1))
        return points, values.reshape(len(points), *values.shape[site_axes:])

    def map_steps(self, function: Callable[[Self], xr.Variable]) -> xr.Variable:
        """Call a function on the variable; or if its grid moves, on each step, and join those."""
        dim = self.grid.time_dim
        if dim is None:
            return function(self)
        steps = [function(self.at(dim, step)) for step in range(self.values.sizes[dim])]
        return xr.Variable.concat(steps, dim)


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
    prepare: Callable[[GriddedVariable, Sphere], GriddedVariable] = lambda variable, _: variable
    """It sees each variable before that is used, so that the command line can report on it."""


def read_variable(source: Source, name: Any, settings: Settings, note: Note) -> GriddedVariable:
    """Mask one of the source's variables, and decide how to interpolate it."""
    array = source.data[name]
    values = mask_invalid(array, note).variable
    if _flags_mean_missing(array):
        note(f"{name} is a quantity, so its flag values count as missing")
        values = mask_flags(values)
    if values.dtype.kind in "fc" and not is_lazy(values.data) and values.isnull().all():
        note(f"{name} has no valid value at all, so its result is all NaN")

    method = settings.method or settings.default_method
    options = settings.options
    plain = GriddedVariable(name, values, source.grids[name], "numbers", method, options)
    if options.get("codomain") is not None:
        return replace(plain, role="directions")
    if _holds_classes(array) or (method == "nearest" and array.dtype.kind in "iu"):
        if method != "nearest":
            note(f"{name} holds classes, so it takes the nearest value")
        common = {key: options[key] for key in _OPTIONS_OF_EVERY_METHOD if key in options}
        return replace(plain, role="classes", method="nearest", options=common)
    period = settings.periods.get(name) or _direction_period(array)
    if period:
        if name not in settings.periods:
            note(f"{name} is a direction, so it is averaged as an angle")
        on_circle = without_bounds(options) | {"codomain": Circle(period)}
        return replace(plain, role="directions", options=on_circle)
    if method == "kriging" and options.get("bounds") is None:
        return replace(plain, options=options | {"bounds": declared_bounds(array)})
    return plain


def without_bounds(options: dict[str, Any]) -> dict[str, Any]:
    """The options for directions and vectors, to which the user's `bounds` do not apply."""
    return {key: value for key, value in options.items() if key != "bounds"}


def _holds_classes(array: xr.DataArray) -> bool:
    if {"flag_values", "flag_masks", "flag_meanings"} & array.attrs.keys():
        return not _flags_mean_missing(array)
    if array.dtype.kind == "b" or re.fullmatch(_CLASS_STANDARD_NAMES, standard_name(array)):
        return True
    units = get_attr(array, "units").lower()
    words = description(array)
    has_no_unit = not units.strip("1-~") and "fraction" not in words
    has_class_words = has_no_unit and re.search(_CLASS_WORDS, words)
    return bool(has_class_words or re.fullmatch(_CLASS_UNITS, units))


def _flags_mean_missing(array: xr.DataArray) -> bool:
    """Whether it is a quantity whose flags stand for no value, as "land" does in sea ice cover."""
    flags = np.ravel(array.attrs.get("flag_values", []))
    if not len(flags) or flags.dtype.kind not in "iuf":
        return False
    limits = np.ravel(array.attrs.get("valid_range", [-np.inf, np.inf]))
    are_invalid = ((flags < limits[0]) | (flags > limits[-1])).all() and limits[0] < limits[-1]
    is_scaled = float(get_attr(array, "scale_factor") or 1) != 1
    return bool(are_invalid or is_scaled or standard_name(array).endswith("_fraction"))


def _direction_period(array: xr.DataArray) -> float | None:
    """A full turn in the variable's unit, if it is a direction."""
    name = standard_name(array)
    units = get_attr(array, "units").lower()
    words = description(array)
    if name:
        is_direction = re.fullmatch(_DIRECTION_STANDARD_NAMES, name)
    else:
        is_direction = re.fullmatch(_ANGLE_UNITS, units) and re.search(r"\bdir(ection)?\b", words)
    if not is_direction or re.search(_SPREAD_WORDS, name or words):
        return None
    return 2 * math.pi if units.startswith("rad") else 360.0


def interval_level(variable: GriddedVariable, settings: Settings, note: Note) -> float | None:
    """The probability of a variable's interval, if it gets one."""
    if settings.interval is not None and variable.role != "numbers":
        note(f"{variable.name} gets no interval, since {variable.role} have none")
        return None
    return settings.interval


def interval_variables(
    source: Source, name: Any, value: xr.Variable, ends: list[Any], level: float
) -> dict[Any, xr.Variable]:
    """`NAME_low` and `NAME_high`, from the two arrays `ends` that have the shape of `value`."""
    keys = [key for key in ("units", "grid_mapping", "mesh", "location") if key in value.attrs]
    variables = {}
    for side, end in zip(("low", "high"), ends):
        if f"{name}_{side}" in source.data.variables:
            raise ValueError(f"the source already has {name}_{side}; rename it or drop it")
        attrs = {key: value.attrs[key] for key in keys}
        attrs["long_name"] = f"{side} end of the {level:.4g} interval of {name}"
        variables[f"{name}_{side}"] = xr.Variable(value.dims, end, attrs)
    return variables
