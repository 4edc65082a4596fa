"""Filling the gaps of every field of a source."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import is_lazy
from ..interpolation import fill_gaps
from ._attributes import LIMITS, PACKING, without
from ._fields import Field, Settings, interval_attrs, interval_names, level_for, read_field
from ._moving import END
from ._notes import Note
from ._roles import Pair, find_pairs
from ._source import Source
from ._winds import compass_axes, components, grid_axes, joined


def filled_dataset(source: Source, settings: Settings, note: Note) -> xr.Dataset:
    """The source's data, with each field's gaps filled."""
    fields = {name: read_field(source, name, settings, note) for name in source.grids}
    arrays = {name: source.data[name] for name in fields}
    found: dict[Any, xr.Variable] = {}
    for pair in find_pairs(arrays, settings.vectors, lambda advice: None):
        found |= _vectors(source, pair, fields[pair.u], fields[pair.v], settings, note)
    for name, field in fields.items():
        if name not in found:
            found |= _scalars(source, field, settings, note)
    return source.data.assign(found)


def has_gaps(field: Field) -> bool:
    """Whether a field may lack a value."""
    values = field.values
    return values.dtype.kind == "f" and (is_lazy(values.data) or bool(values.isnull().any()))


def _scalars(
    source: Source, field: Field, settings: Settings, note: Note
) -> dict[Any, xr.Variable]:
    level = level_for(field, settings, note)
    if has_gaps(field):
        ends = _filled(field, settings, level)
        parts = [ends.isel({END: i}).data for i in range(ends.sizes[END])]
        found = {field.name: _like(field, parts[0])}
    else:
        parts, found = [field.values.data] * 3, {field.name: source.data.variables[field.name]}
    if level is not None:
        names = interval_names(field.name, source.data.variables)
        every = zip(names, parts[1:], interval_attrs(field.name, field.values.attrs, level))
        found |= {name: xr.Variable(field.values.dims, part, attrs) for name, part, attrs in every}
    return found


def _vectors(
    source: Source, pair: Pair, u: Field, v: Field, settings: Settings, note: Note
) -> dict[Any, xr.Variable]:
    """Both components along their own axes; or nothing, if they are better filled one by one."""
    if (
        u.grid is not v.grid
        or set(u.values.dims) != set(v.values.dims)
        or not (has_gaps(u) or has_gaps(v))
    ):
        return {}
    axes = grid_axes(u.grid, source.data) if pair.along_grid else compass_axes(u.grid)
    if axes is None:
        return {}
    note(f"{pair.u} and {pair.v} are paired as a vector")
    options = {key: value for key, value in u.options.items() if key != "bounds"}
    values = joined(u.values, v.values, axes)
    both = replace(u, name=f"{u.name},{v.name}", values=values, role="vectors", options=options)
    parts = components(
        _filled(both, settings, level_for(both, settings, note)).isel({END: 0}), axes
    )
    pairs = zip((u, v), parts)
    return {
        f.name: _like(f, f.values.fillna(part).transpose(*f.values.dims).data) for f, part in pairs
    }


def _filled(field: Field, settings: Settings, level: float | None) -> xr.Variable:
    """Along the field's dimensions, and `END`."""

    def fill(each: Field) -> xr.Variable:
        problem = settings.sphere, *each.samples()
        result = fill_gaps(*problem, each.method, level, settings.progress, **each.options)
        shape = *each.grid.sizes.values(), *result.shape[1:]
        return xr.Variable((*each.grid.dims, *each.other_dims, END), result.reshape(shape))

    return settings.prepare(field, settings.sphere).by_step(fill).transpose(*field.values.dims, END)


def _like(field: Field, data: Any) -> xr.Variable:
    result = without(field.values.copy(data=data), *LIMITS, "actual_range")
    stored = np.dtype(result.encoding.get("dtype", float))
    # A filled value may lie outside what the packed integers of the source can hold.
    if stored.kind in "iu" and (field.role != "classes" or "_FillValue" not in result.encoding):
        return without(result, "dtype", *PACKING)
    return without(result, "missing_value") if "_FillValue" in result.encoding else result
