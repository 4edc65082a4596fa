"""Finding each variable's grid, by the CF and UGRID conventions or else by the usual names."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from ._attributes import named_by, text
from ._grid import Grid
from ._notes import Note
from ._positions import in_degrees, usable_positions
from ._projections import find_axis, is_grid_mapping, is_projected_axis, unprojected
from ._times import is_time_dimension

_KINDS = "longitude", "latitude"
_PREFIX, _SUFFIX = "(nav_|geo|[xtugcev])?", "s?(_(rho|psi|[uvtmc0])|cell|edge|vertex)?"
_USUAL_NAMES = {
    "longitude": f"{_PREFIX}(lon|long|longitude){_SUFFIX}",
    "latitude": f"{_PREFIX}(lat|latitude){_SUFFIX}",
}
_NOT_CELL_CENTRES = r".*(_(psi|[uvc])|edge|vertex)|[uev]l(ong?|at)"
_ACROSS_A_SWATH = r".*(pix|cross|xtrack|fov|swath|scan|beam|ray|col).*|ni"
_CURE = "name the two with coords=(lon, lat) or --coords"
_TARGET_CURE = "name the two with target_coords=(lon, lat) or --target-coords"


class GridFinder:
    """The grids of one dataset. Each is worked out, and reported on, once."""

    def __init__(
        self, data: xr.Dataset, given: tuple[str, str] | None, role: str, note: Note
    ) -> None:
        """`given` are the user's names for the longitude and the latitude."""
        self._data, self._given, self._role, self._note = data, given, role, note
        self._grids: dict[tuple[Any, ...], Grid] = {}
        for name in given or ():
            if name not in data.variables:
                raise ValueError(f"{role} has no {name} among {self._listed}; {_CURE}")

    def of(self, name: Any) -> Grid | None:
        """A variable's grid; None if it does not lie on the globe."""
        variable = self._data.variables[name]
        dims, mapping = variable.dims, next(iter(named_by(variable, "grid_mapping")), None)
        if self._given and not is_projected_axis(self._data[self._given[0]]):
            fits = all(set(self._data[each].dims) <= set(dims) for each in self._given)
            return self._from_names(self._given, mapping) if fits else None
        pair = self._mesh_coordinates(variable) or self._coordinates(name, dims)
        if pair:
            return self._from_names(pair, mapping)
        return self._from_mapping(name, mapping or self._only_mapping, dims)

    def main(self) -> Grid:
        """The one grid of a target. Of a mesh or a staggered grid, that is the cell centres."""
        data, dims = self._data, tuple(self._data.dims)
        mappings = (named_by(variable, "grid_mapping") for variable in data.variables.values())
        mapping = next((names[0] for names in mappings if names), self._only_mapping)
        if self._given and not is_projected_axis(data[self._given[0]]):
            return self._from_names(self._given, mapping)
        meshes = [v for v in data.variables.values() if text(v, "cf_role") == "mesh_topology"]
        on_meshes = (
            self._among(named_by(mesh, f"{place}_coordinates"))
            for mesh in meshes
            for place in ("face", "node")
        )
        pair = next(filter(None, on_meshes), None) or self._coordinates(None, dims)
        grid = self._from_names(pair, mapping) if pair else self._from_mapping(None, mapping, dims)
        if grid is None:
            raise self.nothing_found()
        return grid

    def nothing_found(self) -> ValueError:
        """The error for a dataset in which nothing lies on the globe."""
        kind = next((kind for kind in _KINDS if not self.candidates[kind]), None)
        problem = f"no {kind}" if kind else "no variable along its longitude and latitude"
        return ValueError(
            f"{self._role} has {problem} among {self._listed}; {_CURE}. A DataArray may have left "
            "them, or its grid mapping, behind in its Dataset"
        )

    @cached_property
    def candidates(self) -> dict[str, dict[Any, bool]]:
        """All longitudes and all latitudes, each with whether its attributes say that it is one."""
        variables = self._data.variables
        bounds = {name for variable in variables.values() for name in named_by(variable, "bounds")}
        found: dict[str, dict[Any, bool]] = {kind: {} for kind in _KINDS}
        for name, variable in variables.items():
            is_bounds = name in bounds or re.search(r"(^|_)(bnds|bounds|vertices)(_|$)", str(name))
            for kind in () if is_bounds or is_projected_axis(variable) else _KINDS:
                declared = _is_declared(variable, kind)
                if declared or re.fullmatch(_USUAL_NAMES[kind], str(name).lower()):
                    found[kind][name] = declared
        return found

    @property
    def _listed(self) -> str:
        return (
            ", ".join(str(name) for name in self._data.variables if not str(name).startswith("__"))
            or "its coordinates"
        )

    @cached_property
    def _only_mapping(self) -> Any:
        found = [
            name for name, variable in self._data.variables.items() if is_grid_mapping(variable)
        ]
        return found[0] if len(found) == 1 else None

    def _among(self, names: list[str]) -> tuple[Any, Any] | None:
        """The longitude and the latitude among some names."""
        lon, lat = ([name for name in names if name in self.candidates[kind]] for kind in _KINDS)
        return (lon[0], lat[0]) if lon and lat else None

    def _mesh_coordinates(self, variable: xr.Variable) -> tuple[Any, Any] | None:
        mesh = self._data.variables.get(text(variable, "mesh"))
        return (
            None
            if mesh is None
            else self._among(named_by(mesh, text(variable, "location") + "_coordinates"))
        )

    def _coordinates(self, name: Any, dims: tuple[Any, ...]) -> tuple[Any, Any] | None:
        """The pair that serves a variable, or the whole dataset if `name` is None."""
        variables, pair = self._data.variables, []
        own = [] if name is None else named_by(variables[name], "coordinates")
        for kind in _KINDS:
            marked = self.candidates[kind]
            found = [key for key in marked if set(variables[key].dims) <= set(dims)]
            # A lone position beside a map or a grid is that of its centre, or of the satellite.
            if self._has_map(dims) or any(variables[key].dims and marked[key] for key in marked):
                found = [key for key in found if variables[key].dims]
            found = [key for key in found if key in own] or found
            found = [key for key in found if marked[key]] or found
            if name is None:
                found = [
                    key for key in found if not re.fullmatch(_NOT_CELL_CENTRES, str(key).lower())
                ] or found
            # Beside true longitudes over two dimensions, those along one are only nominal.
            found = [key for key in found if variables[key].ndim > 1] or found
            if len(found) > 1:
                raise ValueError(
                    f"{name or self._role} has several candidates for {kind} among "
                    f"{', '.join(map(str, found))}; {_CURE if name else _TARGET_CURE}"
                )
            pair += found
        return (pair[0], pair[1]) if len(pair) == 2 else None

    def _has_map(self, dims: tuple[Any, ...]) -> bool:
        return all(find_axis(self._data, axis, dims) is not None for axis in "XY")

    def _from_names(self, pair: tuple[Any, Any], mapping: Any) -> Grid:
        lon, lat = (self._data[name] for name in pair)
        kind = (
            text(self._data[mapping], "grid_mapping_name")
            if mapping in self._data.variables
            else ""
        )
        are_axes = lon.ndim == lat.ndim == 1 and lon.dims != lat.dims
        if kind == "rotated_latitude_longitude" and are_axes:  # True ones would vary along both.
            return self._projected(mapping, *pair)
        if pair not in self._grids:
            self._grids[pair] = self._grid(in_degrees(self._data, pair, self._note), mapping)
        return self._grids[pair]

    def _from_mapping(self, name: Any, mapping: Any, dims: tuple[Any, ...]) -> Grid | None:
        x, y = (find_axis(self._data, axis, dims) for axis in "XY")
        if x is None or y is None or (mapping is None and not is_projected_axis(self._data[x])):
            return None
        if mapping not in self._data.variables:
            raise ValueError(
                f"{name or self._role} lies on a map with the axes {x} and {y}, but its grid "
                f"mapping {mapping or ''} is missing; pass the whole Dataset, or open the file "
                'with decode_coords="all", or add longitudes and latitudes'
            )
        return self._projected(mapping, x, y)

    def _projected(self, mapping: Any, x: Any, y: Any) -> Grid:
        if (mapping, x, y) not in self._grids:
            self._note(f"positions are worked out from {x}, {y} and the grid mapping {mapping}")
            self._grids[mapping, x, y] = self._grid(unprojected(self._data, mapping, x, y), mapping)
        return self._grids[mapping, x, y]

    def _grid(self, labels: list[xr.DataArray], mapping: Any) -> Grid:
        lon, lat = labels
        x, y = usable_positions(lon, lat, self._note)
        mapping = mapping if mapping in self._data.variables else None
        grid = self._over_time(Grid(x, y, (lon, lat), mapping=mapping))
        if grid.is_lazy or not (grid.lon.isnull().any() or grid.lat.isnull().any()):
            return grid
        unplaced, names = grid.points[..., 0].isnull(), f"{lon.name} and {lat.name}"
        if self._role != "target" and unplaced.all():
            raise ValueError(f"{names} of the {self._role} hold no usable position")
        fate = "get NaN" if self._role == "target" else "are left out"
        self._note(
            f"{int(unplaced.sum()):,} site(s) have no usable position in {names}, and {fate}"
        )
        return grid

    def _over_time(self, grid: Grid) -> Grid:
        """If the positions have a time dimension, they may stand still, move, or sweep a swath."""
        time = next((dim for dim in grid.dims if is_time_dimension(self._data, dim)), None)
        others, names = (
            [dim for dim in grid.dims if dim != time],
            " and ".join(map(str, grid.names)),
        )
        if time is None or not others or not grid.sizes[time]:
            return grid
        moving = replace(grid, step=time)
        first = moving.at(0)
        if grid.lon.broadcast_equals(first.lon) and grid.lat.broadcast_equals(first.lat):
            lon, lat = (x.isel({time: 0}, drop=True, missing_dims="ignore") for x in grid.labels)
            return replace(first, labels=(lon, lat))
        if len(others) == 1 and re.fullmatch(_ACROSS_A_SWATH, str(others[0]).lower()):
            self._note(f"{names} are taken for one swath along {time}")
            return grid
        self._note(f"{names} move, so each step of {time} has its own positions")
        return moving


def _is_declared(variable: xr.Variable, kind: str) -> bool:
    criteria = coordinate_criteria[kind].items()
    marks = ((key, [str(value).lower() for value in values]) for key, values in criteria)
    return any(text(variable, key).lower() in values for key, values in marks)
