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
from ._conventions import Note, get_attr, standard_name
from ._datasets import Source
from ._grid import XYZ, Grid
from ._projections import find_axis
from ._variables import GriddedVariable, without_bounds

# These words tell the components in CF's table of standard names from its other names with an x or
# a y, such as cell_x_length. They serve a long name in the same way.
_FIRST_AXIS = r"eastward|zonal|x|u|i"
_SECOND_AXIS = r"northward|meridional|y|v|j"
_DIRECTION = rf"\b(?:({_FIRST_AXIS})|{_SECOND_AXIS})\b(?! (?:point|grid|cell|mean|average))"
_VECTOR_WORDS = (
    r"\b(winds?|velocity|currents?|stress|flux|transport|displacement|force|drift|momentum|"
    r"vorticity|derivative|gradient|component|^[uv] at)\b"
)
_STATISTIC_WORDS = (
    r"square|varian|deviation|error|uncertain|spread|magnitude|coordinate|flag|number of|detection|"
    r"\b(std\w*|rms\w*|max\w*|min|minimum)\b"
)
_UNTURNED = np.cos(
    np.radians(1)
)  # Positions in single precision can turn a fine grid nearly so far.
_X_DIMENSION_NAMES = r"(x|i|ni|nx|xi|rlon|nlon|west_east)(_\w+)?|\w+_x"
_MIN_SHARE = 0.9  # So many cells must have one handedness: a tripolar grid folds some on land.
_MIN_EASTWARD = 0.5  # An x axis that was reversed, or swapped with y, has a smaller mean cosine.

Basis = tuple[xr.Variable, xr.Variable]
"""At each site, the unit vectors that two components lie along."""


class VectorPair(NamedTuple):
    """The names of the two components of a vector."""

    u: Any
    v: Any
    is_grid_relative: bool
    """Whether they lie along the grid's own axes, and not east and north."""


class _Component(NamedTuple):
    """What a variable's attributes say, if they make it a component of a vector."""

    is_first: bool
    quantity: tuple[str, str, int]
    """What both components share: their other words, their unit and their number of dimensions."""


def find_vector_pairs(
    source: Source, given: Any, note: Note, must_turn: bool = True
) -> list[VectorPair]:
    """The pairs that the user gave, and those that the attributes show. `False` means none.

    Components that cannot be turned to east and north are refused if they `must_turn`.
    """
    if given is False:
        return []
    arrays = {name: source.data[name] for name in source.grids}
    pairs = [_given_pair(arrays, names) for names in _as_pairs(given)]
    paired = [name for pair in pairs for name in (pair.u, pair.v)]
    if len(set(paired)) < len(paired):
        raise ValueError(f"vectors names a variable twice: {given!r}")

    components = {name: _component(array) for name, array in arrays.items() if name not in paired}
    for u, component in components.items():
        v = _second_component(u, components) if component and component.is_first else None
        if v is None:
            continue
        is_grid_relative = _is_grid_relative(arrays[u])
        if is_grid_relative is not None or not _is_turned(source, u):
            pairs.append(VectorPair(u, v, bool(is_grid_relative)))
        elif must_turn:
            raise ValueError(
                f"{u} and {v} are a vector on a turned grid, and do not say which way they point. "
                f"If east and north, pass vectors=[({u!r}, {v!r})] or --vectors {u},{v}; if along "
                "the grid, give them standard names such as x_wind and y_wind"
            )
    paired = [name for pair in pairs for name in (pair.u, pair.v)]
    for name, component in components.items():
        if must_turn and component and name not in paired and _is_grid_relative(arrays[name]):
            _check_lone_component(source, name, note)
    return pairs


def _check_lone_component(source: Source, name: Any, note: Note) -> None:
    reason = "cannot be turned to east and north without its other component"
    if _is_turned(source, name):
        raise ValueError(
            f"{name} lies along a turned grid, and {reason}; give both, or pass vectors=False to "
            "keep it along that grid"
        )
    if len(source.grids[name].dims) != 2:
        note(f"{name} lies along unknown axes, and {reason}; it is treated as plain numbers")


def _is_turned(source: Source, name: Any) -> bool:
    """Whether a variable's grid has an x axis that does not point east everywhere."""
    grid = source.grids[name]
    if not _is_curvilinear(grid):
        return False
    basis = _grid_basis(grid, source.data)
    if basis is None:
        return True
    cosines = (basis[0] * east_north_basis(grid)[0]).sum(XYZ, skipna=False)
    return bool((cosines < _UNTURNED).any())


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
    component = _component(arrays[u])
    if component and not component.is_first:
        raise ValueError(f"{u} is a northward or y component; put {v} first in vectors")
    return VectorPair(u, v, bool(_is_grid_relative(arrays[u])))


def _words(array: xr.DataArray) -> str:
    """What a variable is called: by its standard name if it has one."""
    description = f"{get_attr(array, 'long_name')} {get_attr(array, 'description')}".lower()
    return re.sub(r"[\W_]+", " ", standard_name(array) or description).strip()


def _component(array: xr.DataArray) -> _Component | None:
    words = _words(array)
    is_first = {bool(first) for first in re.findall(_DIRECTION, words)}
    # A tensor's component, such as eastward_derivative_of_eastward_wind, has two directions.
    is_tensor = standard_name(array) and len(re.findall(_DIRECTION, words)) > 1
    is_statistic = re.search(_STATISTIC_WORDS, f"{words} {get_attr(array, 'cell_methods')}")
    if len(is_first) != 1 or is_tensor or is_statistic or not re.search(_VECTOR_WORDS, words):
        return None
    quantity = re.sub(_DIRECTION, "", words), get_attr(array, "units"), array.ndim
    return _Component(is_first.pop(), quantity)


def _second_component(u: Any, components: dict[Any, _Component | None]) -> Any:
    """The northward or y component that belongs to an eastward or x one, if there is just one."""
    first = components[u]
    assert first
    found = [name for name, each in components.items() if each == first._replace(is_first=False)]
    # Winds at several heights, such as ua850 and uas, are told apart by the variables' own names.
    if len(found) > 1 or list(components.values()).count(first) > 1:
        found = [v for v in found if _as_northward(u) == _as_northward(v)]
    return found[0] if len(found) == 1 else None


def _is_grid_relative(array: xr.DataArray) -> bool | None:
    """None if the attributes do not say."""
    if get_attr(array, "GRIB_uvRelativeToGrid") in ("0", "1"):  # cfgrib calls both eastward_wind.
        return get_attr(array, "GRIB_uvRelativeToGrid") == "1"
    words = _words(array)
    if re.search(r"\b(grid (east|north)ward|[xyij]|[uv] momentum)\b", words):
        return True
    if re.search("earth|east|north|zonal|meridional", words):
        return False
    is_from_wrf = "MemoryOrder" in array.attrs or "stagger" in array.attrs
    return is_from_wrf or None


def _is_curvilinear(grid: Grid) -> bool:
    """Whether it has two axes of its own, which need not point east and north."""
    return len(grid.dims) == 2 and bool(set(grid.lon.dims) & set(grid.lat.dims) - {grid.time_dim})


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
    return _grid_basis(grid, data) if pair.is_grid_relative else east_north_basis(grid)


def _grid_basis(grid: Grid, data: xr.Dataset) -> Basis | None:
    """A grid's own x and y, if they are known."""
    if len(grid.dims) != 2 or min(grid.sizes.values()) < 2:
        return None
    if not _is_curvilinear(grid):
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
    upward = upward[~np.isnan(upward)]
    if np.mean(upward > 0) >= _MIN_SHARE:
        return x, y
    # Rows that are stored from north to south, as GRIB allows, do not turn the y axis round.
    eastward = (x * east_north_basis(grid)[0]).sum(XYZ, skipna=False).mean()
    return (x, -y) if np.mean(upward < 0) >= _MIN_SHARE and eastward > _MIN_EASTWARD else None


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
