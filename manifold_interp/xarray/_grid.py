"""Where on the globe a variable's values lie, by the CF and UGRID conventions or by usual names.

A *site* is one horizontal position: a cell of a grid, a node of a mesh, a pixel or a station.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from .._core.arrays import Array, is_lazy
from ..manifolds import Sphere
from ._conventions import Note, get_attr, is_time_dimension, references
from ._positions import (
    find_axis,
    is_grid_mapping,
    is_projected_axis,
    mask_positions,
    read_degrees,
    unproject,
)

XYZ = "__xyz"  # This dimension holds the Cartesian components of a point or a vector.
_MAX_SIZE = 2**31  # An array of more numbers, 16 GB, must be chunked.

_PREFIX = "(nav_|geo|[xtugcev])?"
_SUFFIX = "s?(_(rho|psi|[uvtmc0])|cell|edge|vertex)?"
_USUAL_NAMES = {
    "longitude": f"{_PREFIX}(lon|long|longitude){_SUFFIX}",
    "latitude": f"{_PREFIX}(lat|latitude){_SUFFIX}",
}
_BOUNDS_NAMES = r"(^|_)(bnds|bounds|vertices)(_|$)"
_STAGGERED_NAMES = r".*(_(psi|[uvc])|edge|vertex)|[uev]l(ong?|at)"
_CROSS_TRACK_NAMES = r".*(pix|cross|xtrack|fov|swath|scan|beam|ray|col).*|ni"
_USE_COORDS = "name the two with coords=(lon, lat) or --coords"
_USE_TARGET_COORDS = "name the two with target_coords=(lon, lat) or --target-coords"


@dataclass(frozen=True, eq=False)
class Grid:
    """The sites of a regular or curvilinear grid, a mesh, a swath or a list of stations."""

    lon: xr.Variable
    lat: xr.Variable
    """Both are in degrees, and NaN at a site that has no position."""
    coords: list[xr.DataArray]
    """The same two before masking, with their names and attributes."""
    mapping: Any = None
    """The name of the grid mapping, if there is one."""
    time_dim: Any = None
    """The dimension along which the sites move, if they do."""

    @cached_property
    def sizes(self) -> dict[Any, int]:
        """The sizes of the dimensions that the sites lie along."""
        both = {**self.lat.sizes, **self.lon.sizes}
        return {dim: size for dim, size in both.items() if dim != self.time_dim}

    @property
    def dims(self) -> tuple[Any, ...]:
        return tuple(self.sizes)

    @property
    def names(self) -> tuple[Any, Any]:
        """The names of the longitude and the latitude."""
        return self.coords[0].name, self.coords[1].name

    @property
    def is_lazy(self) -> bool:
        return is_lazy(self.lon.data) or is_lazy(self.lat.data)

    @property
    def may_lack_positions(self) -> bool:
        return self.is_lazy or bool(self.lon.isnull().any() or self.lat.isnull().any())

    @cached_property
    def points(self) -> xr.Variable:
        """The sites as unit vectors along `XYZ`. They are lazy if the positions are."""
        if not self.is_lazy:
            check_size(3.0 * math.prod(self.sizes.values()), "the grid")
        return self.vector_field(_unit_vectors)

    def at(self, steps: int | slice) -> Self:
        """A moving grid at one time step, or at some."""
        if self.time_dim is None:
            return self
        lon = self.lon.isel({self.time_dim: steps}, missing_dims="ignore")
        lat = self.lat.isel({self.time_dim: steps}, missing_dims="ignore")
        time_dim = self.time_dim if isinstance(steps, slice) else None
        return replace(self, lon=lon, lat=lat, time_dim=time_dim)

    def lon_and_lat(self) -> list[xr.Variable]:
        """The longitude and the latitude, broadcast against each other."""
        sizes = {**self.lat.sizes, **self.lon.sizes}
        return [x.set_dims(sizes).transpose(*sizes) for x in (self.lon, self.lat)]

    def vector_field(self, function: Callable[[Array, Array], Array]) -> xr.Variable:
        """Evaluate `function(lon, lat)`, which gives a vector along `XYZ`, at each site."""
        return xr.apply_ufunc(
            function,
            *self.lon_and_lat(),
            output_core_dims=[[XYZ]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {XYZ: 3}, "allow_rechunk": True},
        )


def _unit_vectors(lon: Array, lat: Array) -> Array:
    return Sphere.from_lonlat(lon, np.where(np.isnan(lon), np.nan, lat))


def check_size(numbers: float, what: str) -> None:
    """Refuse an array that is too large, before allocating it."""
    if numbers > _MAX_SIZE:
        raise ValueError(
            f"{what} would hold {numbers:,.0f} numbers, past the limit of {_MAX_SIZE:,}; use a "
            "coarser target, or chunk the source or the target with Dask"
        )


class GridFinder:
    """Finds the grids of one dataset. Variables with the same coordinates share one `Grid`."""

    def __init__(
        self, data: xr.Dataset, given: Any, side: Literal["source", "target"], note: Note
    ) -> None:
        """`given` are the user's names for the longitude and the latitude, or None."""
        self._data = data
        self._side = side
        self._note = note
        self._grids: dict[tuple[Any, ...], Grid] = {}
        for name in given or ():
            if name not in data.variables:
                raise ValueError(f"{side} has no {name} among {self._listing()}; {_USE_COORDS}")
        # The axes of a map go through their grid mapping, even if the user names them.
        self._given = given if given and not is_projected_axis(data[given[0]]) else None
        mappings = [name for name, variable in data.variables.items() if is_grid_mapping(variable)]
        self._only_mapping = mappings[0] if len(mappings) == 1 else None
        self.candidates = {kind: _find_candidates(data, kind) for kind in _USUAL_NAMES}

    def grid_of(self, name: Any) -> Grid | None:
        """A variable's grid, or None if it does not lie on the globe."""
        variable = self._data.variables[name]
        mapping = next(iter(references(variable, "grid_mapping")), None)
        if self._given:
            fits = all(set(self._data[each].dims) <= set(variable.dims) for each in self._given)
            return self._from_lonlat(self._given, mapping) if fits else None
        mesh = self._data.variables.get(get_attr(variable, "mesh"))
        pair = None if mesh is None else self._mesh_lonlat(mesh, get_attr(variable, "location"))
        pair = pair or self._choose_lonlat(name, variable.dims)
        if pair:
            return self._from_lonlat(pair, mapping)
        return self._from_axes(name, mapping or self._only_mapping, variable.dims)

    def main_grid(self) -> Grid:
        """The one grid of a target. On a mesh or a staggered grid, that is the cell centres."""
        variables = self._data.variables.values()
        dims = tuple(self._data.dims)
        mappings = (name for variable in variables for name in references(variable, "grid_mapping"))
        mapping = next(mappings, self._only_mapping)
        meshes = [v for v in variables if get_attr(v, "cf_role") == "mesh_topology"]
        on_meshes = (self._mesh_lonlat(mesh, at) for mesh in meshes for at in ("face", "node"))
        pair = self._given or next(filter(None, on_meshes), None) or self._choose_lonlat(None, dims)
        grid = self._from_lonlat(pair, mapping) if pair else self._from_axes(None, mapping, dims)
        if grid is None:
            raise self.no_grid_error()
        return grid

    def no_grid_error(self) -> ValueError:
        """The error for a dataset in which nothing lies on the globe."""
        lacking = (kind for kind, found in self.candidates.items() if not found)
        what = next(lacking, "variable along its longitude and latitude")
        return ValueError(
            f"{self._side} has no {what} among {self._listing()}; {_USE_COORDS}. A DataArray may "
            "have left them, or its grid mapping, behind in its Dataset"
        )

    def _listing(self) -> str:
        names = [name for name in map(str, self._data.variables) if not name.startswith("__")]
        return ", ".join(names) or "its coordinates"

    def _mesh_lonlat(self, mesh: xr.Variable, location: str) -> tuple[Any, Any] | None:
        """The names of the coordinates of a UGRID mesh's faces, edges or nodes."""
        names = references(mesh, f"{location}_coordinates")
        lon, lat = ([name for name in names if name in found] for found in self.candidates.values())
        return (lon[0], lat[0]) if lon and lat else None

    def _choose_lonlat(self, name: Any, dims: tuple[Any, ...]) -> tuple[Any, Any] | None:
        """The names of the coordinates of a variable, or of the whole dataset if `name` is None."""
        variables = self._data.variables
        own = [] if name is None else references(variables[name], "coordinates")
        has_axes = all(find_axis(self._data, axis, dims) is not None for axis in "XY")
        pair = []
        for kind, is_declared in self.candidates.items():
            found = [key for key in is_declared if set(variables[key].dims) <= set(dims)]
            # A lone position beside a map or a grid is that of its centre, or of the satellite.
            if has_axes or any(variables[key].dims and is_declared[key] for key in is_declared):
                found = [key for key in found if variables[key].dims]
            # Each preference below narrows the choice, unless it would leave nothing.
            found = [key for key in found if key in own] or found
            found = [key for key in found if is_declared[key]] or found
            if name is None:
                centres = [k for k in found if not re.fullmatch(_STAGGERED_NAMES, str(k).lower())]
                found = centres or found
            # Beside true longitudes over two dimensions, those along one are only nominal.
            found = [key for key in found if variables[key].ndim > 1] or found
            if len(found) > 1:
                raise ValueError(
                    f"{name or self._side} has several candidates for {kind} among "
                    f"{', '.join(map(str, found))}; {_USE_COORDS if name else _USE_TARGET_COORDS}"
                )
            pair += found
        return (pair[0], pair[1]) if len(pair) == 2 else None

    def _from_lonlat(self, pair: tuple[Any, Any], mapping: Any) -> Grid:
        lon, lat = (self._data[name] for name in pair)
        # On a rotated pole, a true longitude and latitude would each vary along both dimensions.
        if mapping in self._data.variables and lon.ndim == lat.ndim == 1 and lon.dims != lat.dims:
            projection = get_attr(self._data[mapping], "grid_mapping_name")
            if projection == "rotated_latitude_longitude":
                return self._from_mapping(mapping, *pair)
        if pair not in self._grids:
            self._grids[pair] = self._build(read_degrees(self._data, pair, self._note), mapping)
        return self._grids[pair]

    def _from_axes(self, name: Any, mapping: Any, dims: tuple[Any, ...]) -> Grid | None:
        x, y = (find_axis(self._data, axis, dims) for axis in "XY")
        if x is None or y is None or (mapping is None and not is_projected_axis(self._data[x])):
            return None
        if mapping not in self._data.variables:
            raise ValueError(
                f"{name or self._side} lies on a map with the axes {x} and {y}, but its grid "
                f"mapping {mapping or ''} is missing; pass the whole Dataset, or open the file "
                'with decode_coords="all", or add longitudes and latitudes'
            )
        return self._from_mapping(mapping, x, y)

    def _from_mapping(self, mapping: Any, x: Any, y: Any) -> Grid:
        if (mapping, x, y) not in self._grids:
            self._note(f"positions are worked out from {x}, {y} and the grid mapping {mapping}")
            self._grids[mapping, x, y] = self._build(unproject(self._data, mapping, x, y), mapping)
        return self._grids[mapping, x, y]

    def _build(self, coords: list[xr.DataArray], mapping: Any) -> Grid:
        """Make a grid from its longitude and latitude, and report the sites that have none."""
        lon, lat = mask_positions(coords[0], coords[1], self._note)
        grid = Grid(lon, lat, coords, mapping if mapping in self._data.variables else None)
        names = " and ".join(map(str, grid.names))
        grid = self._resolve_time(grid, names)
        if not grid.is_lazy and grid.may_lack_positions:
            lacks = grid.points[..., 0].isnull()
            if self._side == "source" and lacks.all():
                raise ValueError(f"{names} of the source hold no usable position")
            fate = "are left out" if self._side == "source" else "get NaN"
            count = int(lacks.sum())
            self._note(f"{count:,} site(s) have no usable position in {names}, and {fate}")
        return grid

    def _resolve_time(self, grid: Grid, names: str) -> Grid:
        """Positions with a time dimension may stand still, sweep out a swath, or move."""
        time = next((dim for dim in grid.dims if is_time_dimension(self._data, dim)), None)
        others = [dim for dim in grid.dims if dim != time]
        if time is None or not others or not grid.sizes[time]:
            return grid
        moving = replace(grid, time_dim=time)
        first = moving.at(0)
        if grid.lon.broadcast_equals(first.lon) and grid.lat.broadcast_equals(first.lat):
            coords = [x.isel({time: 0}, drop=True, missing_dims="ignore") for x in grid.coords]
            return replace(first, coords=coords)
        if len(others) == 1 and re.fullmatch(_CROSS_TRACK_NAMES, str(others[0]).lower()):
            self._note(f"{names} are taken for one swath along {time}")
            return grid
        self._note(f"{names} move, so each step of {time} has its own positions")
        return moving


def _find_candidates(data: xr.Dataset, kind: str) -> dict[Any, bool]:
    """Each variable that may be a "longitude" or a "latitude", and whether it is declared one."""
    bounds = {name for v in data.variables.values() for name in references(v, "bounds")}
    found = {}
    for name, variable in data.variables.items():
        if name in bounds or re.search(_BOUNDS_NAMES, str(name)) or is_projected_axis(variable):
            continue
        is_declared = any(
            get_attr(variable, key).lower() in [str(value).lower() for value in values]
            for key, values in coordinate_criteria[kind].items()
        )
        if is_declared or re.fullmatch(_USUAL_NAMES[kind], str(name).lower()):
            found[name] = is_declared
    return found
