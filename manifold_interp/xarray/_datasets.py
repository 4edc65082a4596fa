"""The source and the target of a call: which variables hold data, and which describe the grid."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from ._conventions import (
    Note,
    find_time_coordinate,
    get_attr,
    holds_dates,
    mask_invalid,
    references,
    variables_along,
    without_attrs,
)
from ._grid import Grid, GridFinder, find_mesh
from ._positions import to_degrees
from ._projections import crs_attrs, is_grid_mapping, is_projected_axis

# These describe a grid, although no attribute says so: cell bounds, and MPAS's connectivity.
_GRID_VARIABLE_NAMES = (
    r"(bounds|vertices)_(nav_)?l(on|at)\w*|\w?l(on|at)\w*_(bnds|bounds|vertices)"
    r"|indexTo\w+ID|(nEdges|cells|edges|vertices)On(Cell|Edge|Vertex)"
)
_MIN_STATIONS_PER_TIME = 1.5  # With fewer on average, the stations report at times of their own.

_LONLAT_ATTRS = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
_STORAGE_ENCODING = ("chunksizes", "preferred_chunks", "original_shape", "source", "coordinates")


@dataclass(frozen=True)
class Source:
    """A dataset whose variables are to be interpolated."""

    data: xr.Dataset
    grids: dict[Any, Grid]
    """The grid of each variable to interpolate."""
    grid_variables: set[Any]
    """The variables that describe the sites: coordinates, bounds, cell measures and the like."""
    site_dims: set[Any]
    is_selection: bool
    """Whether the user chose the variables."""

    @classmethod
    def of(cls, given: Any, coords: tuple[str, str] | None, note: Note, only: Any = None) -> Self:
        """Read a DataArray or a Dataset. `only` limits the variables to interpolate."""
        data = _source_dataset(given)
        finder = GridFinder(data, coords, "source", note)
        positions = set(coords or ()).union(*finder.candidates.values())
        for name, variable in data.variables.items():
            if {"sample_dimension", "instance_dimension"} & variable.attrs.keys():
                data = _expand_ragged_array(data, name, positions, note)
                finder = GridFinder(data, coords, "source", note)
                break

        grid_variables = _find_grid_variables(data, positions) - set(only or ())
        if isinstance(given, xr.DataArray):
            grid_variables -= set(data.data_vars)
        grids = {}
        for name in only or data.data_vars:
            is_numeric = name in data.data_vars and data[name].dtype.kind in "biufc"
            grid = finder.grid_of(name) if is_numeric and name not in grid_variables else None
            if grid is not None:
                grids[name] = grid
        if not grids:
            raise finder.no_grid_error()
        for name, grid in grids.items():
            _check_common_times(data, name, grid)
        site_dims = {dim for grid in grids.values() for dim in grid.dims}
        return cls(data, grids, grid_variables, site_dims, bool(only))


def _source_dataset(given: Any) -> xr.Dataset:
    if isinstance(given, xr.Dataset):
        return given
    if isinstance(given, xr.DataArray):
        needs_name = given.name is None or given.name in given.coords
        return given.to_dataset(name="value" if needs_name else given.name)
    raise ValueError(f"source must be an xarray DataArray or Dataset; got {type(given).__name__}")


def _find_grid_variables(data: xr.Dataset, positions: set[Any]) -> set[Any]:
    found = positions | {name for name, v in data.variables.items() if is_projected_axis(v)}
    found |= {bounds for name in found for bounds in references(data[name], "bounds")}
    for name, variable in data.variables.items():
        found.update(references(variable, "cell_measures"))
        found.update(references(variable, "grid_mapping"))
        is_declared = get_attr(variable, "cf_role") or is_grid_mapping(variable)
        if is_declared or re.fullmatch(_GRID_VARIABLE_NAMES, str(name)):
            found.add(name)
    return found


def _check_common_times(data: xr.Dataset, name: Any, grid: Grid) -> None:
    """Refuse stations with times of their own, whose nth samples would pass for one moment."""
    if len(grid.dims) != 1:
        return
    (stations,) = grid.dims
    for key, times in variables_along(data, data[name].dims):
        is_time = get_attr(times, "standard_name") == "time" or str(key).lower() == "time"
        has_steps = set(times.dims) - {stations, grid.time_dim}
        if is_time and has_steps and stations in times.dims and holds_dates(times):
            differs = (times != times.isel({stations: 0})) & times.notnull()
            if differs.any():
                raise ValueError(
                    f"{name}: each station has times of its own ({key}); resample them to common "
                    "times, along the dimensions (station, time)"
                )


def ungather(given: Any, note: Note) -> Any:
    """Put values that CF's `compress` has gathered, as over land alone, back on their grid."""
    if not isinstance(given, xr.Dataset):
        return given
    data = given
    for index, numbers in given.variables.items():
        dims = get_attr(numbers, "compress").split()
        if numbers.dims != (index,) or not dims or not set(dims) <= set(data.dims):
            continue
        shape = [data.sizes[dim] for dim in dims]
        if not ((numbers >= 0) & (numbers < math.prod(shape))).all():
            raise ValueError(
                f"{index} is gathered from {' and '.join(dims)}, but does not fit their sizes; "
                "CF counts their cells from 0, and they must not be cut"
            )
        table = np.full(shape, -1)
        table.flat[numbers.values.astype(int)] = np.arange(numbers.size)
        position = xr.Variable(dims, table)
        gathered = [array for array in data.data_vars.values() if index in array.dims]
        data = data.drop_dims([index])
        for array in gathered:
            is_position = get_attr(array, "units") in ("degrees_east", "degrees_north")
            if array.dtype.kind in "biufc" and not is_position:
                data[array.name] = _spread(array, index, position, note)
    return data


def _spread(array: xr.DataArray, dim: Any, position: xr.Variable, note: Note) -> xr.Variable:
    """Lay out a list of values by a table of positions in it, with NaN where that has -1."""
    values = mask_invalid(array, note).variable
    spread = values.isel({dim: position.clip(0)}).where(position >= 0)
    return xr.Variable(spread.dims, spread.data, values.attrs)


def _expand_ragged_array(
    data: xr.Dataset, index: Any, positions: set[Any], note: Note
) -> xr.Dataset:
    """Lay out CF's ragged time series by station and time. `index` is the count or index."""
    numbers = np.nan_to_num(data[index].values, nan=-1).astype(int)
    sample_dim: Any = get_attr(data[index], "sample_dimension")
    if sample_dim:  # In a contiguous array, the numbers count each station's samples.
        station_dim = data[index].dims[0]
        station = np.repeat(np.arange(len(numbers)), numbers.clip(0))
    else:  # In an indexed array, they are each sample's station.
        station_dim = get_attr(data[index], "instance_dimension")
        sample_dim = data[index].dims[0]
        station = numbers
    site_dims = {dim for name in positions for dim in data[name].dims}
    if sample_dim in site_dims:  # Each sample has a position of its own.
        return data.drop_vars(index)

    time = find_time_coordinate(data, [sample_dim])
    names = [
        name
        for name, array in data.data_vars.items()
        if sample_dim in array.dims and name not in (index, time) and array.dtype.kind in "iuf"
    ]
    subject = f"{', '.join(map(str, names))}: the series are ragged ({index})"
    cure = "resample each station to common times, along the dimensions (station, time)"
    if time is None or station_dim not in site_dims or len(station) != data.sizes[sample_dim]:
        raise ValueError(f"{subject}, and are not one time series for each station; {cure}")
    known = np.flatnonzero(data[time].notnull().values & (station >= 0))
    times, step = np.unique(data[time].values[known], return_inverse=True)
    cells = station[known] * len(times) + step
    if len(np.unique(cells)) < len(cells) or len(cells) < _MIN_STATIONS_PER_TIME * len(times):
        raise ValueError(f"{subject}, and do not share their times, or repeat them; {cure}")

    table = np.full(data.sizes[station_dim] * len(times), -1)
    table[cells] = known
    sample = xr.Variable((station_dim, time), table.reshape(-1, len(times)))
    result = data.drop_vars(index).drop_dims(sample_dim)
    result = result.assign_coords({time: (time, times, data[time].attrs)})
    for name in names:
        result[name] = _spread(data[name], sample_dim, sample, note)
    note(f"{subject}, and are laid out by {len(times):,} steps of {time}")
    return result


@dataclass(frozen=True)
class Target:
    """The grid that a result lies on, with all that a CF file needs to describe it."""

    grid: Grid
    coords: dict[Any, xr.Variable]
    """The coordinates along the sites."""
    extras: dict[Any, xr.Variable]
    """Cell bounds, the grid mapping, and a mesh's topology."""
    variable_attrs: dict[str, str]
    """The attributes by which a variable on this grid refers to its mapping or its mesh."""
    global_attrs: dict[str, Any]
    time: Any
    """The coordinate that gives each site a time of its own, as on a ship's track; or None."""

    @classmethod
    def of(cls, given: Any, names: tuple[str, str] | None, note: Note) -> Self:
        """Read a Dataset, a DataArray, a pandas table or a mapping."""
        data = _target_dataset(given)
        stacked = [dim for dim in data.dims if getattr(data.indexes.get(dim), "nlevels", 1) > 1]
        data = data.reset_index(stacked)  # NetCDF has no MultiIndex.
        # If the grid moves, every time step adds its own sites.
        grid = replace(GridFinder(data, names, "target", note).main_grid(), time_dim=None)
        time = find_time_coordinate(data, grid.dims)
        coords = {
            name: variable
            for name, variable in variables_along(data, grid.dims)
            if name in data.coords or name == time or _is_site_label(variable)
        }
        for array, attrs in zip(grid.coords, _LONLAT_ATTRS):
            coords[array.name] = _with_lonlat_attrs(array.variable, attrs)

        extras: dict[Any, xr.Variable] = {}
        for name, variable in coords.items():
            for key in set(references(variable, "bounds")) & set(data.variables):
                units = get_attr(data[name], "units") if name in grid.names else ""
                extras[key] = to_degrees(data[key], units).variable
        topology, variable_attrs = _mesh_variables(data, grid)
        extras |= {name: data.variables[name] for name in topology if name in data.variables}
        if grid.mapping is not None:
            extras[grid.mapping.name] = grid.mapping.variable
            variable_attrs["grid_mapping"] = str(grid.mapping.name)

        has_ids = any(get_attr(variable, "cf_role") for variable in coords.values())
        global_attrs = {key: x for key, x in data.attrs.items() if key == "featureType" and has_ids}
        coords = {name: without_attrs(v, *_STORAGE_ENCODING) for name, v in coords.items()}
        extras = {name: without_attrs(v, *_STORAGE_ENCODING) for name, v in extras.items()}
        return cls(grid, coords, extras, variable_attrs, global_attrs, time)


def _target_dataset(given: Any) -> xr.Dataset:
    if isinstance(given, xr.Dataset):
        return given
    if isinstance(given, xr.DataArray):
        # An empty variable stands in for the array, to say which grid mapping is its own.
        attrs = {"grid_mapping": get_attr(given, "grid_mapping")}
        data = given.coords.to_dataset().assign_attrs(crs_attrs(given.attrs))
        return data.assign(__own=((), 0, attrs))
    if hasattr(given, "to_xarray"):  # It is a pandas table of stations.
        return _with_utc_times(given).to_xarray()
    if isinstance(given, Mapping):
        planes = [key for key, x in given.items() if isinstance(x, np.ndarray) and x.ndim == 2]
        return xr.Dataset(coords=dict(given) | {key: (("y", "x"), given[key]) for key in planes})
    raise ValueError(f"target must be a Dataset, DataArray or mapping; got {type(given).__name__}")


def _with_utc_times(table: Any) -> Any:
    """Convert a table's times, which may be text or have a zone, to UTC without a zone."""
    import pandas as pd

    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis(table.index.name or "time")
        table = table.tz_convert(None) if table.index.tz else table
    for name in set(getattr(table, "columns", ())) & {"time", "date", "datetime"}:
        if table[name].dtype.kind not in "iuf":
            times = pd.to_datetime(table[name], utc=True, format="ISO8601")
            table = table.assign(**{name: times.dt.tz_localize(None)})
    return table


def _is_site_label(variable: xr.Variable) -> bool:
    is_text = variable.dtype.kind in "SUOT" and variable.ndim == 1
    return is_text or get_attr(variable, "cf_role").endswith("_id")


def _with_lonlat_attrs(variable: xr.Variable, attrs: dict[str, str]) -> xr.Variable:
    """Add the attributes that are lacking. Plain "degrees" do not say which coordinate it is."""
    variable = variable.copy(deep=False)
    variable.attrs = attrs | variable.attrs
    if get_attr(variable, "units") == "degrees":
        variable.attrs |= attrs
    return variable


def _mesh_variables(data: xr.Dataset, grid: Grid) -> tuple[list[Any], dict[str, str]]:
    """If a grid is part of a UGRID mesh: the mesh's other variables, and the attributes for it."""
    name, location = find_mesh(data, grid) or (None, "")
    if name is None:
        return [], {}
    keys = [key for key in data[name].attrs if key.endswith(("_coordinates", "_connectivity"))]
    parts = {part for key in keys for part in references(data[name], key)} - set(grid.names)
    return [name, *sorted(parts)], {"mesh": str(name), "location": location}
