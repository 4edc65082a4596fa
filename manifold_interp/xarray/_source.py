"""Sorting a source's variables: fields on the globe, the grid's own description, and the rest."""

import re
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ._attributes import named_by, text
from ._grid import Grid
from ._grid_finder import GridFinder
from ._notes import Note
from ._projections import is_grid_mapping, is_projected_axis
from ._ragged import by_station_and_time, ragged_index
from ._times import holds_dates

UNNAMED = "value"
"""What a DataArray without a name is called."""
_MPAS_CONNECTIVITY = r"(indexTo\w+ID|(nEdges|cells|edges|vertices)On(Cell|Edge|Vertex))"


@dataclass(frozen=True)
class Source:
    """A dataset, and the part that each of its data variables plays."""

    data: xr.Dataset
    grids: dict[Any, Grid]
    """For each field, its grid."""
    description: set[Any]
    """The variables that describe the sites, coordinates among them."""
    site_dims: set[Any]
    is_a_selection: bool
    """Whether the user picked the fields."""

    @classmethod
    def of(
        cls, given: Any, coords: tuple[str, str] | None, note: Note, only: Any = None
    ) -> "Source":
        """Read a DataArray or a Dataset. With `only`, no other variable counts as a field."""
        data = as_dataset(given)
        finder = GridFinder(data, coords, "source", note)
        positions = {name for names in finder.candidates.values() for name in names} | {
            *(coords or ())
        }
        if (index := ragged_index(data)) is not None:
            places = {dim for name in positions for dim in data[name].dims}
            data = by_station_and_time(data, index, places, note)
            finder = GridFinder(data, coords, "source", note)
        description = _description(data, positions) - {*(only or ())}
        if isinstance(given, xr.DataArray):
            description -= set(data.data_vars)
        grids = {}
        for name in only or data.data_vars:
            if (
                name in data.data_vars
                and name not in description
                and data[name].dtype.kind in "biufc"
            ):
                grids[name] = finder.of(name)
        placed = {name: grid for name, grid in grids.items() if grid is not None}
        if not placed:
            raise finder.nothing_found()
        for name, grid in placed.items():
            _refuse_times_by_station(data, name, grid)
        site_dims = {dim for grid in placed.values() for dim in grid.dims}
        return cls(data, placed, description, site_dims, bool(only))


def as_dataset(given: Any) -> xr.Dataset:
    """A source as a Dataset."""
    if isinstance(given, xr.DataArray):
        name = UNNAMED if given.name is None or given.name in given.coords else given.name
        return given.to_dataset(name=name)
    if not isinstance(given, xr.Dataset):
        raise ValueError(
            f"source must be an xarray DataArray or Dataset; got {type(given).__name__}"
        )
    return given


def _description(data: xr.Dataset, positions: set[Any]) -> set[Any]:
    found = positions | {name for name, v in data.variables.items() if is_projected_axis(v)}
    found |= {bounds for name in found for bounds in named_by(data[name], "bounds")}
    for name, variable in data.variables.items():
        found.update(named_by(variable, "cell_measures"))
        is_unnamed_bounds = re.fullmatch(
            r"(bounds|vertices)_(nav_)?l(on|at)\w*|\w?l(on|at)\w*_(bnds|bounds|vertices)", str(name)
        )
        has_role = text(variable, "cf_role") or re.fullmatch(_MPAS_CONNECTIVITY, str(name))
        if has_role or is_unnamed_bounds or is_grid_mapping(variable):
            found.add(name)
    return found


def _refuse_times_by_station(data: xr.Dataset, name: Any, grid: Grid) -> None:
    """Each station's nth sample would pass for one moment."""
    own = set(data[name].dims)
    for key, times in data.variables.items():
        steps = set(times.dims) - set(grid.dims) - {grid.step}
        is_time = text(times, "standard_name") == "time" or str(key).lower() == "time"
        by_station = len(grid.dims) == 1 and grid.dims[0] in times.dims and set(times.dims) <= own
        if is_time and steps and by_station and holds_dates(times):
            first = times.isel({grid.dims[0]: 0})
            if bool(((times != first) & times.notnull()).any()):
                raise ValueError(
                    f"{name}: each station has times of its own ({key}); resample them to common "
                    "times, along the dimensions (station, time)"
                )
