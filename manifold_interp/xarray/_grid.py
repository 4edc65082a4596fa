"""Where on the globe a variable's values lie, by the CF and UGRID conventions or by usual names.

A *site* is one horizontal position: a cell of a grid, a node of a mesh, a pixel or a station.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from .._core.arrays import Array, is_lazy
from ..manifolds import EARTH_RADIUS_KM, Sphere
from ._conventions import Note, get_attr, is_time_dimension, references, unpack
from ._positions import mask_positions, read_degrees
from ._projections import (
    crs_attrs,
    find_axis,
    is_grid_mapping,
    is_projected_axis,
    mapping_name,
    unproject,
    with_wkt,
)

XYZ = "__xyz"  # This dimension holds the Cartesian components of a point or a vector.
_MAX_SIZE = 2**31  # An array of more numbers, 16 GB, must be chunked.
_CHECKS_PER_AXIS = 10  # So many rows and columns compare a grid mapping with the longitudes.
_DATUM_SHIFT_KM = 1  # Longitudes on the map's own datum may differ this much from WGS 84.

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
    mapping: xr.DataArray | None = None
    """The grid mapping, if there is one."""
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
        mapping = self._mapping_of([variable], variable.dims)
        if self._given:
            fits = all(set(self._data[each].dims) <= set(variable.dims) for each in self._given)
            return self._from_lonlat(self._given, mapping) if fits else None
        grid = self._on_mesh(get_attr(variable, "mesh"), get_attr(variable, "location"), mapping)
        if grid and set(grid.dims) <= set(variable.dims):
            return grid
        return self._along(name, variable.dims, mapping) or self._gathered(name, mapping)

    def main_grid(self) -> Grid:
        """The one grid of a target. On a mesh or a staggered grid, that is the cell centres."""
        variables = list(self._data.variables.values())
        dims = tuple(self._data.dims)
        mapping = self._mapping_of(variables, dims)
        if self._given:
            return self._from_lonlat(self._given, mapping)
        has_face_values = any(get_attr(variable, "location") == "face" for variable in variables)
        for name, mesh in _meshes(self._data).items():
            has_faces = has_face_values or "face_coordinates" in mesh.attrs
            grid = self._on_mesh(name, "face", mapping) if has_faces else None
            if grid := grid or self._on_mesh(name, "node", mapping):
                return grid
        grid = self._along(None, dims, mapping)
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

    def _mapping_of(self, variables: list[Any], dims: tuple[Any, ...]) -> xr.DataArray | None:
        """The grid mapping that some variables name, or that they or the file state otherwise."""
        data = self._data
        x = find_axis(data, "X", dims)
        named = next(filter(None, (mapping_name(variable, x) for variable in variables)), None)
        if named in data.variables:
            return data[named]
        if not named and self._only_mapping:
            return data[self._only_mapping]
        stated = next(filter(None, (crs_attrs(each.attrs) for each in (*variables, data))), None)
        if stated is None:
            return None
        text = str(next(iter(stated.values())))
        return data[text] if text in data.variables else xr.DataArray(0, name="crs", attrs=stated)

    def _along(self, name: Any, dims: tuple[Any, ...], mapping: Any) -> Grid | None:
        """The grid along some dimensions: by its longitudes if it has any, or else by its map."""
        pair = self._choose_lonlat(name, dims)
        return self._from_lonlat(pair, mapping) if pair else self._from_axes(name, mapping, dims)

    def _gathered(self, name: Any, mapping: Any) -> Grid | None:
        """The cells of a grid that CF's `compress` lists, such as those over land."""
        for dim in self._data[name].dims:
            dims = tuple(get_attr(self._data[dim], "compress").split())
            whole = self._along(name, dims, mapping) if dims else None
            if whole and set(whole.dims) == set(dims):
                cells = self._data[dim].values.astype(int)
                lon, lat = (x.transpose(*dims).values.ravel()[cells] for x in whole.lon_and_lat())
                grid = replace(whole, lon=xr.Variable(dim, lon), lat=xr.Variable(dim, lat))
                return self._grids.setdefault((dim,), grid)
        return None

    def _on_mesh(self, name: Any, location: str, mapping: Any) -> Grid | None:
        """The faces, edges or nodes of a UGRID mesh. Only its nodes need have coordinates."""
        variables = self._data.variables
        if name not in variables:
            return None
        mesh = variables[name]
        names = [key for key in references(mesh, f"{location}_coordinates") if key in variables]
        lon, lat = ([key for key in names if key in found] for found in self.candidates.values())
        if lon and lat:
            return self._from_lonlat((lon[0], lat[0]), mapping)
        if names:
            return self._along(name, variables[names[0]].dims, mapping)
        if (name, location) not in self._grids:
            corners = mesh_nodes(self._data, mesh, location)
            nodes = None if corners is None else self._on_mesh(name, "node", mapping)
            if corners is None or nodes is None:
                return None
            is_corner = corners.values[..., None] >= 0
            sums = np.sum(nodes.points.values[corners.values], axis=1, where=is_corner)
            centres = Sphere.to_lonlat(sums / np.linalg.norm(sums, axis=1, keepdims=True))
            coords = [
                xr.DataArray(values, dims=corners.dims[:1], name=f"{name}_{location}_{kind}")
                for kind, values in zip(("lon", "lat"), centres)
            ]
            self._grids[name, location] = self._build(coords, mapping)
        return self._grids[name, location]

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
        is_rectilinear = lon.ndim == lat.ndim == 1 and lon.dims != lat.dims
        projection = "" if mapping is None else get_attr(mapping, "grid_mapping_name")
        if is_rectilinear and projection == "rotated_latitude_longitude":
            return self._from_mapping(mapping, *pair)
        if pair not in self._grids:
            grid = self._build(read_degrees(self._data, pair, self._note), mapping)
            if mapping is None or mapping.name not in self._data.variables:
                grid = replace(grid, mapping=None)
            elif not grid.is_lazy and (fault := self._misfit(mapping, grid)):
                self._note(f"{fault}, and is ignored")
                grid = replace(grid, mapping=None)
            self._grids[pair] = grid
        return self._grids[pair]

    def _from_axes(self, name: Any, mapping: Any, dims: tuple[Any, ...]) -> Grid | None:
        x, y = (find_axis(self._data, axis, dims) for axis in "XY")
        if x is None or y is None or (mapping is None and not is_projected_axis(self._data[x])):
            return None
        if mapping is None:
            raise ValueError(
                f"{name or self._side} lies on a map with the axes {x} and {y}, but its grid "
                "mapping is missing; pass the whole Dataset, or open the file with "
                'decode_coords="all", or set an attribute such as crs="EPSG:28992"'
            )
        # Longitudes at other points of the map, as on a staggered grid, test its mapping.
        for pair in product(*self.candidates.values()):
            lon, lat = (self._data[key] for key in pair)
            if lon.ndim == 2 and lon.dims == lat.dims:
                fault = self._misfit(mapping, self._from_lonlat(pair, None))
                users = [v for v in self._data.data_vars.values() if set(lon.dims) <= set(v.dims)]
                if fault and {mapping_name(v, x) for v in users} <= {mapping.name, None}:
                    raise ValueError(f"{fault}; mend it, or give {name} longitudes of its own")
        return self._from_mapping(mapping, x, y)

    def _from_mapping(self, mapping: xr.DataArray, x: Any, y: Any) -> Grid:
        key = repr(mapping.attrs), x, y
        if key not in self._grids:
            coords = unproject(mapping, self._data[x], self._data[y])
            is_variable = mapping.name in self._data.variables
            self._grids[key] = self._build(coords, mapping if is_variable else with_wkt(mapping))
        return self._grids[key]

    def _misfit(self, mapping: xr.DataArray, grid: Grid) -> str | None:
        """What is wrong, if a grid mapping misses the file's own positions by more than a cell."""
        axes = [find_axis(self._data, axis, grid.dims) for axis in "XY"]
        is_map = len(grid.dims) == 2 and grid.lon.ndim == 2 and min(grid.sizes.values()) > 1
        if not is_map or None in axes:
            return None
        units = get_attr(self._data[axes[0]], "units")
        if not is_projected_axis(self._data[axes[0]]) and units[:3] in ("", "1", "deg"):
            return None  # The axes only count the cells, or give nominal degrees.
        strides = {dim: max(1, size // _CHECKS_PER_AXIS) for dim, size in grid.sizes.items()}
        some = {dim: slice(None, None, stride) for dim, stride in strides.items()}
        x, y = (self._data[axis].isel(some, missing_dims="ignore") for axis in axes)
        with suppress(ValueError):  # If the mapping is ever used, the error is raised then.
            coords = unproject(mapping, x, y)
            lon, lat = mask_positions(*coords)
            mapped = Grid(lon, lat, coords).points
            lon, lat = (each.isel(some) for each in grid.lon_and_lat())
            own = Grid(lon, lat, coords).points.compute()
            steps = [np.diff(own.values, axis=i) / strides[dim] for i, dim in enumerate(grid.dims)]
            cell = max(map(_longest_km, steps))
            miss = _longest_km((own - mapped).values)
            if miss > max(cell, _DATUM_SHIFT_KM):
                names = " and ".join(map(str, grid.names))
                return f"the grid mapping {mapping.name} misses {names} by up to {miss:,.0f} km"
        return None

    def _build(self, coords: list[xr.DataArray], mapping: Any) -> Grid:
        """Make a grid from its longitude and latitude, and report the sites that have none."""
        lon, lat = mask_positions(*coords)
        grid = Grid(lon, lat, coords, mapping)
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


def _longest_km(chords: Array) -> float:
    return EARTH_RADIUS_KM * float(np.fmax.reduce(np.linalg.norm(chords, axis=-1), None, initial=0))


def _meshes(data: xr.Dataset) -> dict[Any, xr.Variable]:
    return {n: v for n, v in data.variables.items() if get_attr(v, "cf_role") == "mesh_topology"}


def find_mesh(data: xr.Dataset, grid: Grid) -> tuple[Any, str] | None:
    """The name of the UGRID mesh that a grid is part of, and its "face", "edge" or "node"."""
    for (name, mesh), location in product(_meshes(data).items(), ("face", "edge", "node")):
        coords = [key for key in references(mesh, f"{location}_coordinates") if key in data]
        are_centres = grid.names[0] == f"{name}_{location}_lon"
        if are_centres or any(data[key].dims == grid.dims for key in coords):
            return name, location
    return None


def mesh_nodes(data: xr.Dataset, mesh: Any, location: str) -> xr.Variable | None:
    """The nodes of each face or edge of a UGRID mesh, counted from 0, and padded with -1."""
    name = get_attr(mesh, f"{location}_node_connectivity")
    if name not in data.variables:
        return None
    table = unpack(data[name]).variable
    table = table.transpose(get_attr(mesh, f"{location}_dimension") or table.dims[0], ...)
    numbers = table.values.astype(float) - int(table.attrs.get("start_index", 0))
    return xr.Variable(table.dims, np.where(numbers >= 0, numbers, -1).astype(int))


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
