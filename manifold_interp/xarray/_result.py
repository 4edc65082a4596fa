"""Putting regridded fields together with the target's description, as a clean CF dataset."""

import re
from typing import Any

import xarray as xr

from ._attributes import drop_dangling
from ._notes import Note
from ._source import Source
from ._target import Target

_ABOUT_THE_OLD_GRID = (
    r"featureType|cdm_data_type|coordinates|external_variables|geospatial_(lat|lon|bounds).*"
)


def described(
    source: Source, target: Target, fields: dict[Any, xr.Variable], used_up: set[Any], note: Note
) -> xr.Dataset:
    """`used_up` are the source's dimensions that the fields no longer have."""
    data = source.data
    passing = {
        name: variable.copy(deep=False)
        for name, variable in data.variables.items()
        if name not in source.description and not used_up & set(variable.dims)
    }
    variables: dict[Any, xr.Variable] = {}
    dropped = []
    for name in data.data_vars:
        if name in source.grids:
            with_ends = name, f"{name}_low", f"{name}_high"
            variables |= {key: fields[key] for key in with_ends if key in fields}
        elif name in passing:
            variables[name] = passing[name]
        elif name not in source.description and source.site_dims & set(data[name].dims):
            dropped.append(str(name))
    if dropped and not source.is_a_selection:
        note(f"left out {', '.join(dropped)}: not numbers at every site of the source")

    coords = {name: passing[name] for name in data.coords if name in passing}
    # A label without dimensions, such as the time of one step, gives way to the target's.
    coords = {name: v for name, v in coords.items() if v.dims or name not in target.coords}
    if clash := {*coords, *variables} & {*target.grid.dims, *target.coords}:
        raise name_clash(clash)
    attrs = {k: v for k, v in data.attrs.items() if not re.fullmatch(_ABOUT_THE_OLD_GRID, str(k))}
    result = xr.Dataset(variables, coords | target.coords, attrs | target.global_attrs)
    for name, variable in target.extras.items():
        result[name] = _beside(result, variable)
    for variable in result.variables.values():
        drop_dangling(variable, result.variables)
    return result


def name_clash(names: set[Any]) -> ValueError:
    """The error for names that mean one thing in the source and another in the target."""
    listed = ", ".join(map(str, names))
    return ValueError(f"the target's {listed} is also in the source; rename one")


def _beside(result: xr.Dataset, variable: xr.Variable) -> xr.Variable:
    """The four corners of a cell may have the same dimension as the two ends of a time step."""
    taken = [dim for dim, size in variable.sizes.items() if result.sizes.get(dim, size) != size]
    dims = [f"{dim}_of_grid" if dim in taken else dim for dim in variable.dims]
    return xr.Variable(dims, variable.data, variable.attrs, variable.encoding)
