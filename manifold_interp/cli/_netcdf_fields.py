"""What `interpolate` and `fill` share on NetCDF files: choosing variables, and the report."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ..interpolation import build_interpolator, learned_options, typical_errors
from ..manifolds import Sphere
from ..xarray import Field, Note, Settings, Source
from ._messages import say, watched
from ._methods import finding, method_options, place_name, say_learned, setting_of
from ._samples import Flags

_FIELDS_FOR_ERRORS = 3  # They show the error well enough, and are a vector's three components.


def once() -> Note:
    """A function that says each distinct line once."""
    return functools.cache(say)


def read_source(data: Any, path: str, flags: Flags, coords: Any, note: Note) -> Source:
    """The file's fields, or those of `--values` and `--vectors`."""
    wanted = list(dict.fromkeys([*flags.values, *(flags.vectors if flags.values else [])]))
    for name in wanted:
        if name not in data.variables:
            raise _not_there(path, name, data)
    data = data.reset_coords(
        [name for name in wanted if name in data.coords and name not in data.dims]
    )
    source = Source.of(data, coords, note, only=wanted)
    for name in wanted:
        if name not in source.grids:
            raise _not_there(path, name, data)
    return source


def _not_there(path: str, name: str, data: Any) -> ValueError:
    known = ", ".join(map(str, data.data_vars)) or "none"
    return ValueError(f"{path} has no variable {name!r} on its sites; it has {known}")


def settings_of(flags: Flags, sphere: Sphere, periods: dict[Any, float]) -> Settings:
    """From the flags."""
    pairs = list(zip(flags.vectors[::2], flags.vectors[1::2]))
    options = method_options(flags, flags.method)
    return Settings(
        sphere,
        flags.method,
        flags.method,
        options,
        flags.interval,
        watched(),
        pairs,
        periods,
        _reported,
    )


def _reported(field: Field, sphere: Sphere) -> Field:
    """Say what is learned and how large the leave-one-out error is, from the first few steps."""
    first = field if field.grid.step is None else field.at(field.grid.step, 0)
    points, values = first.samples()
    placed = ~np.isnan(points).any(axis=1)
    values = np.asarray(values)[placed].reshape(placed.sum(), values[0].size)
    values = values[:, ~np.isnan(values).all(axis=0)]
    if not values.size:
        return field
    options = learned_options(field.method, sphere, points[placed], values, field.options)
    if "parameters" in options:
        where = place_name(sphere, [str(name) for name in field.grid.names])
        say_learned(str(field.name), options["parameters"], [[where]])
    some = values[:, :_FIELDS_FOR_ERRORS]
    if field.role == "classes":
        some = np.ma.array(np.nan_to_num(some).astype(np.int64), mask=np.isnan(some))
    quiet = options | ({"bounds": None} if "bounds" in options else {})
    f = build_interpolator(field.method, sphere, points[placed], some, **quiet)
    errors, spreads = typical_errors(f)
    if not np.isnan(errors).all():
        total = np.nansum if field.role == "vectors" else np.nanmean
        error, spread = np.sqrt(total(errors**2)), np.sqrt(total(spreads**2))
        say(f"{field.name}: {setting_of(f, field.method)}; {finding(error, spread, field.role)}")
    return replace(field, options=options)
