"""The sites that a result lies on, and the variables that describe them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ._attributes import named_by, text, without
from ._grid import Grid
from ._grid_finder import GridFinder
from ._notes import Note
from ._positions import from_radians
from ._times import dates_along

_MARKS = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
_STORAGE = ("chunksizes", "preferred_chunks", "original_shape", "source", "coordinates")


@dataclass(frozen=True)
class Target:
    """A grid, with what a CF file needs to describe it."""

    grid: Grid
    coords: dict[Any, xr.Variable]
    """Those along the sites."""
    extras: dict[Any, xr.Variable]
    """Cell bounds, the grid mapping, and a mesh's topology."""
    field_attrs: dict[str, str]
    """What a variable on this grid has to say."""
    global_attrs: dict[str, Any]
    time: Any
    """The coordinate that gives each site a time of its own, as on a ship's track; or None."""

    @classmethod
    def of(cls, given: Any, names: tuple[str, str] | None, note: Note) -> "Target":
        data = _as_dataset(given)
        stacked = [dim for dim in data.dims if getattr(data.indexes.get(dim), "nlevels", 1) > 1]
        data = data.reset_index(stacked)  # NetCDF has no MultiIndex.
        moving = GridFinder(data, names, "target", note).main()
        grid = Grid(moving.lon, moving.lat, moving.labels, None, moving.mapping)
        time, sites = dates_along(data, grid.dims), set(grid.dims)
        coords = {
            name: variable
            for name, variable in data.variables.items()
            if variable.dims
            and set(variable.dims) <= sites
            and (name in data.coords or name == time or _names_sites(variable))
        }
        extras: dict[Any, xr.Variable] = {}
        for label, marks in zip(grid.labels, _MARKS):
            coords[label.name] = _marked(label.variable, marks)
        for name, variable in coords.items():
            for key in set(named_by(variable, "bounds")) & set(data.variables):
                was_converted = name in grid.names and text(data[name], "units").startswith("rad")
                extras[key] = (from_radians(data[key]) if was_converted else data[key]).variable
        field_attrs = _add_mesh(data, grid, extras)
        if grid.mapping is not None:
            extras[grid.mapping] = data.variables[grid.mapping]
            field_attrs["grid_mapping"] = str(grid.mapping)
        has_ids = any(text(variable, "cf_role") for variable in coords.values())
        global_attrs = {key: x for key, x in data.attrs.items() if key == "featureType" and has_ids}
        coords = {name: without(variable, *_STORAGE) for name, variable in coords.items()}
        extras = {name: without(variable, *_STORAGE) for name, variable in extras.items()}
        return cls(grid, coords, extras, field_attrs, global_attrs, time)


def _as_dataset(given: Any) -> xr.Dataset:
    if isinstance(given, xr.DataArray):
        # It keeps the attributes that say which coordinates and which grid mapping are its own.
        return given.coords.to_dataset().assign(
            __own=((), 0, {"grid_mapping": text(given, "grid_mapping")})
        )
    if hasattr(given, "to_xarray"):  # A pandas table of stations.
        return _with_plain_times(given).to_xarray()
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        plain = [key for key, x in given.items() if isinstance(x, np.ndarray) and x.ndim == 2]
        return xr.Dataset(coords=dict(given) | {key: (("y", "x"), given[key]) for key in plain})
    if not isinstance(given, xr.Dataset):
        raise ValueError(
            f"target must be a Dataset, DataArray or mapping; got {type(given).__name__}"
        )
    return given


def _with_plain_times(table: Any) -> Any:
    """A table whose times are in UTC without a zone, and not text."""
    import pandas as pd

    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis(table.index.name or "time")
        table = table.tz_convert(None) if table.index.tz else table
    for name in set(getattr(table, "columns", ())) & {"time", "date", "datetime"}:
        if table[name].dtype.kind not in "iuf":
            times = pd.to_datetime(table[name], utc=True, format="ISO8601")
            table = table.assign(**{name: times.dt.tz_localize(None)})
    return table


def _names_sites(variable: xr.Variable) -> bool:
    is_text = variable.dtype.kind in "SUOT" and variable.ndim == 1
    return is_text or text(variable, "cf_role").endswith("_id")


def _marked(variable: xr.Variable, marks: dict[str, str]) -> xr.Variable:
    """A longitude or a latitude that says what it is."""
    variable = variable.copy(deep=False)
    variable.attrs = marks | variable.attrs
    if text(variable, "units") == "degrees":
        variable.attrs |= marks
    return variable


def _add_mesh(data: xr.Dataset, grid: Grid, extras: dict[Any, xr.Variable]) -> dict[str, str]:
    """If the grid is part of a UGRID mesh, add all of that mesh, and give the attributes for it."""
    for name, mesh in data.variables.items():
        for place in ("face", "edge", "node") if text(mesh, "cf_role") == "mesh_topology" else ():
            if grid.names[0] in named_by(mesh, f"{place}_coordinates"):
                keys = [
                    key for key in mesh.attrs if key.endswith(("_coordinates", "_connectivity"))
                ]
                parts = {part for key in keys for part in named_by(mesh, key)} - set(grid.names)
                extras |= {
                    key: data.variables[key]
                    for key in (name, *sorted(parts))
                    if key in data.variables
                }
                return {"mesh": str(name), "location": place}
    return {}
