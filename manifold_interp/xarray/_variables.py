"""A source's variables, ready to interpolate: masked, and each with the method that suits it.

`_core/kinds.py` tells whether a variable holds classes, which take the nearest value; directions,
which are averaged as angles; or plain numbers. `_vectors.py` pairs the components of vectors.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from .._core.kinds import Declared, Kind, kind_of, period_of_angles
from .._core.missing import Codes, code_text, find_codes, is_among
from ..manifolds import Circle, Sphere
from ._conventions import (
    Note,
    declared_bounds,
    declared_codes,
    get_attr,
    holds_any,
    is_time_dimension,
    mask_and_report,
    mask_bad_quality,
    mask_invalid,
    some_values,
    standard_name,
    stored_dtype,
    without_attrs,
)
from ._datasets import Source
from ._grid import Grid

ESTIMATE = "__estimate"  # This dimension holds a value, and then the two ends of its interval.
_STEP = "__step"  # This dimension makes a single field a series.
_VALUES_IN_RUN = 2**18  # So many show a quantity's extremes, and are quick to read under Dask.
_OPTIONS_OF_EVERY_METHOD = ("max_distance", "duplicates", "nan_policy", "workers")
_FLAG_ATTRS = {"flag_values", "flag_masks", "flag_meanings"}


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
    method: str
    options: dict[str, Any]
    interval: float | None = None
    progress: bool = False
    vectors: Any = None
    missing: Any = None
    """The codes for "no data", besides those that the file declares. None looks for them."""
    periods: dict[Any, float | None] = field(default_factory=dict)
    """The variables that are angles without saying so, with their full turn if it is given."""
    numbers: Collection[Any] = ()
    """The variables that are plain numbers, whatever they seem."""
    spell: Callable[[str, object], str] = lambda option, value: f"`{option}={value!r}`"
    """How errors name an option."""
    angle_cure: str = 'set its attribute "units" to "radians", "degrees" or the unit that it has'
    prepare: Callable[[GriddedVariable, Sphere], GriddedVariable] = lambda variable, _: variable
    """It sees each variable before that is used, so that the command line can report on it."""


def read_variable(source: Source, name: Any, settings: Settings, note: Note) -> GriddedVariable:
    """Mask one of the source's variables, and decide how to interpolate it."""
    array = source.data[name]
    values = mask_invalid(array, note).variable
    if _flags_mean_missing(array):
        is_flag = holds_any(values, np.ravel(array.attrs["flag_values"]))
        values = mask_and_report(values, is_flag, name, "that are flags in a quantity", note)
        values = without_attrs(values, "flag_values", "flag_meanings")
    if values.dtype.kind in "iuf":
        values = mask_bad_quality(source.data, name, values, note)
        values = _mask_codes(source, name, values, settings, note)
    if values.dtype.kind in "fc" and not is_lazy(values.data) and values.isnull().all():
        note(f"{name} has no valid value at all, so its result is all NaN")

    method = settings.method
    options = settings.options
    plain = GriddedVariable(name, values, source.grids[name], "numbers", method, options)
    if options.get("codomain") is not None:
        return replace(plain, role="directions")
    kind = _kind_of(name, array, values, settings)
    if kind.role == "classes" or (method == "nearest" and array.dtype.kind in "iu"):
        if method != "nearest" and (is_lazy(values.data) or values.min() != values.max()):
            note(f"{name} holds classes, so it takes the nearest value")
        common = {key: options[key] for key in _OPTIONS_OF_EVERY_METHOD if key in options}
        return replace(plain, role="classes", method="nearest", options=common)
    if kind.period:
        if name not in settings.periods:
            note(f"{name} is a direction, so it is averaged as an angle")
        on_circle = without_bounds(options) | {"codomain": Circle(kind.period)}
        return replace(plain, role="directions", options=on_circle)
    if method == "kriging" and options.get("bounds") is None:
        return replace(plain, options=options | {"bounds": declared_bounds(array)})
    return plain


def without_bounds(options: dict[str, Any]) -> dict[str, Any]:
    """The options for directions and vectors, to which the user's `bounds` do not apply."""
    return {key: value for key, value in options.items() if key != "bounds"}


def _declared(name: Any, variable: Any) -> Declared:
    is_scaled = get_attr(variable, "scale_factor") or get_attr(variable, "add_offset")
    return Declared(
        name=str(name),
        unit=get_attr(variable, "units"),
        standard_name=standard_name(variable),
        description=get_attr(variable, "long_name") or get_attr(variable, "description"),
        is_bytes=stored_dtype(variable).itemsize == 1 and not is_scaled,
    )


def _kind_of(name: Any, array: xr.DataArray, values: xr.Variable, settings: Settings) -> Kind:
    """What a variable holds, by the caller's word or by its attributes. `values` are masked."""
    if name in settings.numbers or array.dtype.kind == "c":
        return Kind("numbers")
    declared = _declared(name, array)
    some = cache(lambda: some_values(values))
    if declared.is_bytes and array.dtype.kind == "f" and (some() % 1 > 0).any():
        declared = replace(declared, is_bytes=False)  # Its encoding is that of other data.
    cure = settings.angle_cure
    if name in settings.periods:
        return Kind("directions", settings.periods[name] or period_of_angles(declared, some, cure))
    has_flags = _FLAG_ATTRS & array.attrs.keys()
    if array.dtype.kind == "b" or (has_flags and not _flags_mean_missing(array)):
        return Kind("classes")
    return Kind("numbers") if has_flags else kind_of(declared, some, cure)


def _mask_codes(
    source: Source, name: Any, values: xr.Variable, settings: Settings, note: Note
) -> xr.Variable:
    """Mask the codes that the caller names, or else those that cannot be data."""
    if settings.missing is not None:
        named = np.ravel(settings.missing).astype(float).tolist()
        if not named:
            return values
        is_code = values.copy(data=is_among(values.data, named))
    elif _FLAG_ATTRS & values.attrs.keys() or stored_dtype(values).itemsize == 1:
        return values
    elif values.dtype.kind in "iu" and settings.method == "nearest":
        return values  # A code is only copied, so it stays what it was, and so does the type.
    else:
        is_code = _undeclared_codes(source, name, values, settings)
    found = [] if is_lazy(values.data) else np.unique(values.values[is_code.values]).tolist()
    reason = f"of {', '.join(map(code_text, found))}, a code for no data"
    cure = f" ({settings.spell('missing', ())} keeps them)" if settings.missing is None else ""
    return mask_and_report(values, is_code, name, reason + cure, note)


def _undeclared_codes(
    source: Source, name: Any, values: xr.Variable, settings: Settings
) -> xr.Variable:
    """Where a variable holds a code that cannot be data. One that could be is refused.

    Each level is judged in runs of steps: among the few values of one step, a true 99 may look
    like a code. The runs do not depend on any chunks, so a lazy result is the same.
    """
    sites = [dim for dim in source.grids[name].dims if dim in values.dims]
    others = sorted((dim for dim in values.dims if dim not in sites), key=values.sizes.__getitem__)
    others.sort(key=lambda dim: is_time_dimension(source.data, dim))
    *levels, time = others or [_STEP]  # Without a time, the longest dimension stands for it.
    series = values.set_dims([*levels, time, *sites])
    size = math.prod(series.shape[len(levels) :])
    run = math.ceil(series.sizes[time] / max(size // _VALUES_IN_RUN, 1)) or 1
    only_plainest = bool(declared_codes(values)) or _declared(name, values).suggests_classes

    def find(block: Array) -> Array:
        is_code = np.zeros(block.shape, bool)
        sure, doubtful = set(), set()
        for level in np.ndindex(block.shape[: len(levels)]):
            for start in range(0, block.shape[len(levels)], run):
                part = *level, slice(start, start + run)
                found = find_codes(block[part], only_plainest=only_plainest)
                is_code[part] = np.isin(block[part], found.sure)
                sure.update(found.sure)
                doubtful.update(found.doubtful)
        Codes(sorted(sure - doubtful), sorted(doubtful)).refuse_doubts(str(name), settings.spell)
        return is_code

    if is_lazy(series.data):
        whole_runs = run * math.ceil(max(series.chunksizes[time]) / run)
        blocks = series.chunk({time: whole_runs or -1} | dict.fromkeys(sites, -1)).data
        is_code = blocks.map_blocks(find, meta=np.empty((0,) * series.ndim, bool))
        is_code = is_code.rechunk(series.chunks)
    else:
        is_code = find(series.values)
    mask = xr.Variable(series.dims, is_code).isel({_STEP: 0}, missing_dims="ignore")
    return mask.transpose(*values.dims)


def _flags_mean_missing(array: xr.DataArray) -> bool:
    """Whether it is a quantity whose flags stand for no value, as "land" does in sea ice cover."""
    flags = np.ravel(array.attrs.get("flag_values", []))
    if not len(flags) or flags.dtype.kind not in "iuf":
        return False
    limits = np.ravel(array.attrs.get("valid_range", [-np.inf, np.inf]))
    are_invalid = ((flags < limits[0]) | (flags > limits[-1])).all() and limits[0] < limits[-1]
    is_scaled = float(get_attr(array, "scale_factor") or 1) != 1
    return bool(are_invalid or is_scaled or standard_name(array).endswith("_fraction"))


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
