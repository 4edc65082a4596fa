"""Vectors such as winds: which variables are their components, and the axes that these lie along.

Components u and v along the unit vectors e1 and e2 make the Cartesian vector u e1 + v e2, which
has no seam at the poles. That vector is interpolated, and then projected onto the result's axes.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..manifolds import east_and_north
from ._conventions import Note, description, standard_name
from ._datasets import Source
from ._grid import XYZ, Grid
from ._projections import find_axis
from ._variables import GriddedVariable, without_bounds

_NOT_A_COMPONENT = (
    r"square_of|derivative|variance|coordinate|eastward.*northward|northward.*eastward|_x_.*_y_"
)
_EASTWARD_WORDS = r"\b(zonal|eastward|[ux][ -](wind|component|at|momentum)|u velocity)\b"
_GRID_RELATIVE_WORDS = r"\b(x[ -](wind|component|axis)|along [ix]|u-momentum)\b"
_X_DIMENSION_NAMES = r"(x|i|ni|nx|xi|rlon|nlon|west_east)(_\w+)?|\w+_x"
_MIN_RIGHT_HANDED = 0.9  # This share of the cells is enough: a tripolar grid folds some on land.

Basis = tuple[xr.Variable, xr.Variable]
"""At each site, the unit vectors that two components lie along."""


class VectorPair(NamedTuple):
    """The names of the two components of a vector."""

    u: Any
    v: Any
    is_grid_relative: bool
    """Whether they lie along the grid's own axes, and not east and north."""


def find_vector_pairs(source: Source, given: Any, note: Note) -> list[VectorPair]:
    """The pairs that the user gave, and those that the standard names show. `False` means none."""
    if given is False:
        return []
    arrays = {name: source.data[name] for name in source.grids}
    pairs = [_given_pair(arrays, names) for names in _as_pairs(given)]
    paired = [name for pair in pairs for name in (pair.u, pair.v)]
    if len(set(paired)) < len(paired):
        raise ValueError(f"vectors names a variable twice: {given!r}")

    unpaired = {name: array for name, array in arrays.items() if name not in paired}
    for u in list(unpaired):
        v = _find_second_component(u, unpaired) if u in unpaired else None
        if v is not None:
            pairs.append(VectorPair(u, v, _is_grid_relative(arrays[u])))
            del unpaired[u], unpaired[v]
    for name, array in unpaired.items():
        if standard_name(array):
            if _is_grid_relative(array):
                note(
                    f"{name} lies along the source's grid, and cannot be turned to east and north "
                    "without its other component; it is treated as plain numbers"
                )
        elif len(arrays) > 1 and re.search(_EASTWARD_WORDS, description(array)):
            note(
                f"{name} looks like a vector's component, but is treated as plain numbers, which "
                "is wrong near a pole and on a turned grid; pair it with vectors=[(u, v)] or "
                "--vectors u,v"
            )
    return pairs


def earth_relative_name(name: str) -> str:
    """The standard name that a grid-relative component has once it is turned to east or north."""
    for axis, way in ("x", "eastward"), ("y", "northward"):
        if name.endswith(f"_{axis}_velocity"):
            return f"{way}_{name.removesuffix(f'_{axis}_velocity')}_velocity"
        name = re.sub(f"(?<![a-z])({axis}|grid_{way})(?![a-z])", way, name)
    return name


def _as_pairs(given: Any) -> Sequence[Any]:
    if given is None:
        return []
    if isinstance(given, list | tuple):
        is_one_pair = len(given) and all(isinstance(name, str) for name in given)
        pairs = [given] if is_one_pair else given
        if all(not isinstance(pair, str) and len(pair) == 2 for pair in pairs):
            return pairs
    raise ValueError(f'vectors must be pairs of names, as in [("u", "v")]; got {given!r}')


def _given_pair(arrays: dict[Any, xr.DataArray], names: Sequence[Any]) -> VectorPair:
    for name in names:
        if name not in arrays:
            known = ", ".join(map(str, arrays))
            raise ValueError(
                f"vectors names {name!r}, which is not among the source's fields: {known}"
            )
    u, v = names
    first = earth_relative_name(standard_name(arrays[u]))
    if "northward" in first and "eastward" not in first:
        raise ValueError(f"{u} is a northward or y component; put {v} first in vectors")
    return VectorPair(u, v, _is_grid_relative(arrays[u]))


def _is_grid_relative(array: xr.DataArray) -> bool:
    name = standard_name(array)
    if name:
        return earth_relative_name(name) != name and not re.search(_NOT_A_COMPONENT, name)
    if re.search("earth|east|zonal", description(array)):
        return False
    is_from_wrf = "MemoryOrder" in array.attrs or "stagger" in array.attrs
    return is_from_wrf or bool(re.search(_GRID_RELATIVE_WORDS, description(array)))


def _find_second_component(u: Any, arrays: dict[Any, xr.DataArray]) -> Any:
    """The northward or y component that belongs to an eastward or x one, if there is just one."""
    name = standard_name(arrays[u])
    wanted = re.sub("(?<![a-z])x(?![a-z])", "y", name.replace("eastward", "northward"))
    if wanted == name or re.search(_NOT_A_COMPONENT, name):
        return None
    names = {key: standard_name(x) for key, x in arrays.items() if x.ndim == arrays[u].ndim}
    found = [key for key in names if names[key] == wanted]
    # Winds at several heights, such as ua850 and uas, are told apart by the variables' own names.
    if len(found) > 1 or list(names.values()).count(name) > 1:
        found = [v for v in found if _as_northward(u) == _as_northward(v)]
    return found[0] if len(found) == 1 else None


def _as_northward(name: Any) -> str:
    return str(name).lower().replace("east", "north").replace("u", "v").replace("x", "y")


# Between components and Cartesian vectors.


def to_cartesian(u: GriddedVariable, v: GriddedVariable, basis: Basis) -> GriddedVariable:
    """Join two components on the same grid into one variable of vectors along `XYZ`."""
    first = component_to_cartesian(u, basis[0])
    second = component_to_cartesian(v, basis[1])
    vectors = (first.values + second.values).transpose(*u.values.dims, XYZ)
    return replace(first, name=f"{u.name},{v.name}", values=vectors)


def component_to_cartesian(component: GriddedVariable, axis: xr.Variable) -> GriddedVariable:
    """Multiply one component by its unit vectors."""
    values = xr.Variable(component.values.dims, component.values.data)
    vectors = values * axis.astype(np.result_type(values.dtype, np.float32))
    options = without_bounds(component.options)
    return replace(component, values=vectors, role="vectors", options=options)


def to_components(vectors: xr.Variable, basis: Basis) -> list[xr.Variable]:
    """Project vectors onto two axes at right angles."""
    return [(vectors * axis).sum(XYZ, skipna=False).astype(vectors.dtype) for axis in basis]


def east_north_basis(grid: Grid) -> Basis:
    east = grid.vector_field(lambda lon, lat: east_and_north(lon, lat)[0])
    north = grid.vector_field(lambda lon, lat: east_and_north(lon, lat)[1])
    return east, north


def source_basis(pair: VectorPair, grid: Grid, data: xr.Dataset) -> Basis | None:
    """The axes that a pair lies along. None if they are a grid's x and y, and those are unknown."""
    if not pair.is_grid_relative:
        return east_north_basis(grid)
    if len(grid.dims) != 2 or min(grid.sizes.values()) < 2:
        return None
    is_rectilinear = not set(grid.lon.dims) & set(grid.lat.dims) - {grid.time_dim}
    if is_rectilinear:
        return east_north_basis(grid)

    y_dim, x_dim = grid.dims  # This is CF's order, unless the first dimension says that it is x.
    x_name = find_axis(data, "X", grid.dims)
    x_is_first = x_name and data[x_name].dims == (y_dim,)
    if x_is_first or re.fullmatch(_X_DIMENSION_NAMES, str(y_dim).lower()):
        y_dim, x_dim = x_dim, y_dim
    points = grid.points.compute()
    x = _unit_tangents(points, x_dim, data, "X")
    y = _unit_tangents(points, y_dim, data, "Y")
    upward = (np.cross(x.values, y.values) * points.values).sum(axis=-1)
    if np.mean(upward[~np.isnan(upward)] > 0) < _MIN_RIGHT_HANDED:
        return None
    return x, y


def _unit_tangents(points: xr.Variable, dim: Any, data: xr.Dataset, axis: str) -> xr.Variable:
    """The direction in which the coordinate along `dim` grows, by central differences."""
    ahead = points.shift({dim: -1}) - points
    behind = points - points.shift({dim: 1})
    # The difference is one-sided at the edge, and beside a site that has no position.
    steps = (ahead.fillna(0) + behind.fillna(0)).transpose(*points.dims).values
    steps -= (steps * points.values).sum(axis=-1, keepdims=True) * points.values
    name = find_axis(data, axis, (dim,)) or dim
    if name in data.variables and data[name].values[-1] < data[name].values[0]:
        steps = -steps
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    return points.copy(data=steps / np.where(lengths > 0, lengths, np.nan))
