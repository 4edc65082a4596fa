"""`regrid`: interpolating each variable of a source at the sites of a target."""

import re
import sys
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from ..interpolation import MethodName, check_level, interpolate_fields
from ..manifolds import EARTH_RADIUS_KM, MetricName, Sphere
from ._cells import Cells, locate, mask
from ._conventions import (
    PACKING_ATTRS,
    RANGE_ATTRS,
    Note,
    as_seconds,
    calendar_of,
    drop_dangling_references,
    find_time_coordinate,
    integer_encoding,
    is_time_dimension,
    notes_as_warning,
    standard_name,
    without_attrs,
)
from ._datasets import Source, Target, ungather
from ._grid import XYZ, Grid, check_size
from ._projections import crs_attrs
from ._variables import (
    ESTIMATE,
    GriddedVariable,
    Settings,
    interval_level,
    interval_variables,
    read_variable,
)
from ._vectors import (
    VectorPair,
    component_to_cartesian,
    earth_relative_name,
    east_north_basis,
    find_vector_pairs,
    source_basis,
    to_cartesian,
    to_components,
)

# These attributes describe the source's grid or values, and would be wrong on the result.
_STALE_ATTRS = (
    *("coordinates", "grid_mapping", "cell_measures", "bounds", "mesh", "location", "geometry"),
    *("associate", "stagger", "_ChunkSizes", "CDI_grid_type", "number_of_grid_in_reference"),
    *("transform", "res"),
    *RANGE_ATTRS,
)
_STALE_GLOBAL_ATTRS = re.compile(
    r"featureType|cdm_data_type|coordinates|external_variables|geospatial_(lat|lon|bounds).*"
)
_MUCH_COARSER = 5  # From this ratio of spacings on, most of the source has next to no weight.
_MIN_GRID_SIDE = 4  # A smaller target is a few places of interest, and no map.
_STEPS_PER_BLOCK = 32  # The points of a track within so many time steps share one search.
_POINT = "__point"  # This dimension runs along a track.


def regrid(
    source: Any,
    target: Any,
    *,
    method: MethodName | None = None,
    keep_missing: bool = False,
    vectors: Any = None,
    interval: float | None = None,
    missing: Any = None,
    coords: tuple[str, str] | None = None,
    target_coords: tuple[str, str] | None = None,
    radius: float = EARTH_RADIUS_KM,
    metric: MetricName = "geodesic",
    **options: Any,
) -> Any:
    """Interpolate from stations, a swath, or a curvilinear or regular grid, to any of these.

    Each variable's positions are found by the CF and UGRID conventions, grid mappings included, or
    by their usual names. Other dimensions, names and attributes are kept, and all steps of a
    variable share one search. If the source's values or the target's coordinates are chunked, the
    result is lazy. One warning says what was masked, paired, converted or left out.

    The results are values at points. They are no means over cells, and totals are not conserved.

    A grid, a swath or a mesh gives NaN beyond its edge, and farther than about a cell from its
    values, so missing regions stay missing. Stations are extrapolated to the whole target.
    `max_distance` replaces both rules, and `max_distance=np.inf` gives a value everywhere.

    Args:
        source: A DataArray or a Dataset. In a Dataset, variables that do not vary over the sites
            pass through, and those that describe the old sites, such as cell bounds, are dropped.
        target: A Dataset, a DataArray or a mapping with the new longitude and latitude. Flat
            arrays in a mapping are the axes of a grid, and 2-D ones a curvilinear grid. If its
            points have times, as on a ship's track, each is taken at its own.
        method: As in `interpolate`; the default is "voronoi". Classes always take the nearest
            value, and directions are always averaged as angles.
        keep_missing: Whether the result is missing wherever the nearest site of the source is, at
            each level and step. That keeps a coast exactly, and bridges no lost cell.
        vectors: Pairs of components, such as [("u", "v")]. Pairs with CF standard names are found
            unasked, unless this is False. They come back eastward and northward.
        interval: A probability, such as 0.95. The result is then a Dataset that also has
            `NAME_low` and `NAME_high` for each variable of plain numbers.
        missing: Codes for "no data" that the source does not declare, such as -999. By default,
            one that cannot be data is masked, and a doubtful one is refused. `()` keeps them all.
        coords: The names of the source's longitude and latitude, if they are unusual.
        target_coords: The same for the target.
        radius: The sphere's; by default the Earth's in km, which is then the unit of
            `max_distance`.
        metric: "geodesic" or "chordal".
        **options: Those of the method, such as `order="auto"`.

    Returns:
        The same kind of object as `source`, on the target's sites, with the values in their unit.

    Examples:
        >>> import xarray as xr
        >>> from manifold_interp.xarray import regrid
        >>> places = {"lon": ("site", [170, -170]), "lat": ("site", [0, 0])}
        >>> stations = xr.DataArray([20.0, 24.0], places, "site")
        >>> regrid(stations, {"lon": [180], "lat": [0, 5]}).values.round(6).tolist()
        [[22.0], [22.0]]
    """
    level = None if interval is None else check_level(interval)
    progress = options.pop("progress", False)
    sphere = Sphere(2, radius, metric)
    settings = Settings(sphere, method or "voronoi", options, level, progress, vectors, missing)
    with notes_as_warning() as note:
        old = Source.of(ungather(source, note), coords, note)
        new = Target.of(target, target_coords, note)
        result = Regridding(old, new, settings, keep_missing, note).result()
    if isinstance(source, xr.Dataset) or level is not None:
        return result
    if new.grid.mapping is not None:
        result = result.set_coords([new.grid.mapping.name])
    (name,) = old.grids
    array = result[name].copy(deep=False)
    array.name = source.name
    for variable in array.variable, *array.coords.variables.values():
        drop_dangling_references(variable, array.coords)
    return array


class Regridding:
    """One call of `regrid`, from a source and a target that have been read."""

    def __init__(
        self, source: Source, target: Target, settings: Settings, keep_missing: bool, note: Note
    ) -> None:
        self._source = source
        self._target = target
        self._settings = settings
        self._keep_missing = keep_missing
        self._note = note
        self._points = target.grid.points
        self._dropped_dims = set(source.site_dims)  # A track adds the source's time to them.
        self._cells: dict[Grid, Cells | None] = {}
        self._outside = 0  # The most points of the target that lay beyond the edge of a grid.

    def result(self) -> xr.Dataset:
        """All variables on the target's sites, with those that pass through."""
        source = self._source
        regridded: dict[Any, xr.Variable] = {}
        for pair in find_vector_pairs(source, self._settings.vectors, self._note):
            regridded |= self._regrid_vector(pair)
        for name in source.grids:
            if name not in regridded:
                regridded |= self._regrid_scalar(name)
        if self._outside:
            self._note(
                f"{self._outside:,} point(s) of the target lie beyond the source's edge, and get "
                "NaN; to extrapolate, set max_distance or --max-distance"
            )
        spacing = _spacing(self._target.grid)
        if any(spacing > _MUCH_COARSER * _spacing(grid) for grid in set(source.grids.values())):
            self._note(
                "the target is much coarser than the source, so each result is a point value and "
                "no mean over its cell; for means, coarsen the source first"
            )
        return self._assemble(regridded)

    def _regrid_scalar(self, name: Any) -> dict[Any, xr.Variable]:
        variable = read_variable(self._source, name, self._settings, self._note)
        level = interval_level(variable, self._settings, self._note)
        result = self._regrid(variable, level)
        result.attrs = self._result_attrs(variable)
        if variable.role == "classes":
            return {name: self._restore_class_dtype(result, variable)}
        if level is None:
            return {name: result}
        value, low, high = (result.isel({ESTIMATE: i}) for i in range(3))
        ends = interval_variables(self._source, name, value, [low.data, high.data], level)
        return {name: value} | ends

    def _regrid_vector(self, pair: VectorPair) -> dict[Any, xr.Variable]:
        """Both components, eastward and northward; or nothing, if they cannot be turned."""
        u = read_variable(self._source, pair.u, self._settings, self._note)
        v = read_variable(self._source, pair.v, self._settings, self._note)
        names = f"{pair.u} and {pair.v}"
        u_basis = source_basis(pair, u.grid, self._source.data)
        v_basis = u_basis if u.grid is v.grid else source_basis(pair, v.grid, self._source.data)
        if u_basis is None or v_basis is None:
            self._note(
                f"{names} lie along the source's grid, whose axes are not known, so they cannot be "
                "turned to east and north; they are treated as plain numbers"
            )
            return {}
        turn = ", and turned from the grid's axes to east and north"
        self._note(f"{names} are paired as a vector{turn if pair.is_grid_relative else ''}")
        v_to_u = _match_dims(u, v)
        if self._settings.interval is not None:
            self._note(f"{u.name},{v.name} gets no interval, since vectors have none")

        # Both components take u's options and dimensions.
        aligned = replace(u, name=v.name, values=_rename_dims(v.values, v_to_u), grid=v.grid)
        if u.grid is v.grid:
            vectors = self._regrid(to_cartesian(u, aligned, u_basis))
        else:  # On a staggered grid, each component is interpolated from its own sites.
            first = self._regrid(component_to_cartesian(u, u_basis[0]))
            second = self._regrid(component_to_cartesian(aligned, v_basis[1]))
            vectors = first + second
        east, north = to_components(vectors, east_north_basis(self._target.grid))
        north = _rename_dims(north, {u_dim: v_dim for v_dim, u_dim in v_to_u.items()})

        for component, result, way in (u, east, "eastward"), (v, north, "northward"):
            result.attrs = self._result_attrs(component)
            if pair.is_grid_relative:
                result.attrs.pop("description", None)
                result.attrs.pop("GRIB_uvRelativeToGrid", None)
                result.attrs["long_name"] = f"{way} component of {names}"
                if standard_name(result):
                    result.attrs["standard_name"] = earth_relative_name(standard_name(result))
        return {u.name: east, v.name: north}

    def _regrid(self, variable: GriddedVariable, level: float | None = None) -> xr.Variable:
        """Interpolate a variable, and put the target's dimensions where the source's were."""
        time_dim, steps = _locate_in_time(self._source.data, variable, self._target, self._note)
        others = [dim for dim in variable.other_dims if dim != time_dim]
        _check_no_clash(set(others), self._target)
        variable = self._settings.prepare(variable, self._settings.sphere)
        if steps is None:
            result = variable.map_steps(lambda step: self._interpolate(step, self._points, level))
        else:
            self._dropped_dims.add(time_dim)
            result = self._interpolate_track(variable, time_dim, steps, level)
        leading = takewhile(lambda dim: dim not in variable.grid.dims, variable.values.dims)
        before = [dim for dim in leading if dim != time_dim]
        return result.transpose(*before, *self._target.grid.dims, *others[len(before) :], ...)

    def _interpolate(
        self, variable: GriddedVariable, at: xr.Variable, level: float | None
    ) -> xr.Variable:
        """Interpolate from a grid at rest to the unit vectors `at`. A level adds `ESTIMATE`."""
        sphere = self._settings.sphere
        points, values = variable.samples()
        queries = at.data
        if not (is_lazy(values) or is_lazy(queries)):
            check_size(queries.size / 3 * values[0].size, str(variable.name))
        at_all_sites = values
        has_position = ~np.isnan(points).any(axis=1)
        if not has_position.all():
            points, values = points[has_position], values[has_position]
        estimates = {} if level is None else {ESTIMATE: 3}
        dims = *at.dims[:-1], *variable.other_dims, *estimates
        options = dict(variable.options)
        if _is_all_missing(values, options):
            shape = *queries.shape[:-1], *values.shape[1:], *estimates.values()
            dtype = np.result_type(values.dtype, np.float32)
            return xr.Variable(dims, np.full(shape, np.nan, dtype))

        cells = self._cells_of(variable.grid)
        if cells is not None:
            cell = locate(cells, queries)
            if not is_lazy(queries):
                outside = np.count_nonzero((cell < 0) & ~np.isnan(queries[..., 0]))
                self._outside = max(self._outside, int(outside))
            queries = np.where(cell[..., None] < 0, np.nan, queries)
            # What lies out of reach will be masked, so the search can stop there. Learning and
            # intervals need to look farther, and that limit would spoil them.
            is_auto = any(isinstance(options.get(key), str) for key in ("order", "smoothing"))
            if not (is_auto or variable.method == "kriging" or level is not None):
                _limit_distance(options, sphere.radius * cells.reach * np.pi / 2)  # chord to arc
        given = values
        if variable.role == "classes":
            given = _as_labels(values, variable.name)
            # Any limit makes a lazy result a float, which can show where a class is missing.
            _limit_distance(options, sys.float_info.max)
        result = interpolate_fields(
            sphere, points, given, queries, variable.method, options, self._settings.progress, level
        )

        if cells is not None and values.dtype.kind in "fc":
            result = mask(cells, result, at_all_sites, cell, queries)
        if self._keep_missing and values.dtype.kind in "fc":
            missing = np.isnan(values).astype(np.float32)
            workers = {"workers": options.get("workers", -1)}
            # Where sites coincide, this is their mean, so one value among them is enough.
            masked = interpolate_fields(sphere, points, missing, queries, "nearest", workers) == 1
            result = np.where(masked[..., None] if estimates else masked, np.nan, result)
        return xr.Variable(dims, result)

    def _cells_of(self, grid: Grid) -> Cells | None:
        """The cells that limit a result. There are none if the caller has set the limit."""
        options = self._settings.options
        if options.get("max_distance") is not None:
            return None
        if grid not in self._cells:  # Only the last are kept, since a nest has a grid at each step.
            self._cells = {grid: Cells.of(grid, self._source.data, options.get("workers", -1))}
        return self._cells[grid]

    def _interpolate_track(
        self, variable: GriddedVariable, time_dim: Any, steps: Array, level: float | None
    ) -> xr.Variable:
        """Interpolate each of the target's points at its own fractional step along `time_dim`."""
        points = xr.Variable((_POINT, XYZ), np.asarray(self._points.data).reshape(-1, 3))
        is_in_range = xr.Variable(_POINT, ~np.isnan(steps))
        steps = np.nan_to_num(steps)
        if variable.role == "classes":
            steps = np.rint(steps)
        blocks = (steps // _STEPS_PER_BLOCK).astype(int)
        parts = []
        for block in np.unique(blocks):
            rows = np.flatnonzero(blocks == block)
            first = int(steps[rows].min())
            last = int(np.ceil(steps[rows].max()))
            at_points = partial(self._interpolate, at=points[rows], level=level)
            series = variable.at(time_dim, slice(first, last + 1)).map_steps(at_points)
            parts.append(_interpolate_in_time(series, time_dim, steps[rows] - first, variable))
        in_order = np.argsort(np.argsort(blocks, kind="stable"))
        result = xr.Variable.concat(parts, _POINT).isel({_POINT: in_order})
        result = result.where(is_in_range).transpose(_POINT, ...)
        shape = *self._points.shape[:-1], *result.shape[1:]
        return xr.Variable((*self._points.dims[:-1], *result.dims[1:]), result.data.reshape(shape))

    def _result_attrs(self, variable: GriddedVariable) -> dict[Any, Any]:
        stale = *_STALE_ATTRS, *crs_attrs(variable.values.attrs)
        return without_attrs(variable.values, *stale).attrs | self._target.variable_attrs

    def _restore_class_dtype(self, result: xr.Variable, variable: GriddedVariable) -> xr.Variable:
        """Classes keep the source's type if none is missing, and are stored as integers again."""
        original = self._source.data[variable.name]
        was_packed = set(PACKING_ATTRS) & original.attrs.keys()
        dtype = variable.values.dtype if was_packed else original.dtype
        if dtype.kind != "f" and self._may_be_missing(result, variable):
            dtype = np.result_type(dtype, np.float32)
        result = xr.Variable(result.dims, result.data.astype(dtype), result.attrs)
        stored = np.dtype(variable.values.encoding.get("dtype", original.dtype))
        if stored.kind in "iu" and dtype.kind == "f":
            result.encoding = integer_encoding(variable.values, stored)
        return result

    def _may_be_missing(self, result: xr.Variable, variable: GriddedVariable) -> bool:
        if not is_lazy(result.data):
            return bool(result.isnull().any())
        has_gaps = variable.values.dtype.kind == "f" or self._target.grid.may_lack_positions
        has_edge = self._outside > 0 or self._settings.options.get("max_distance") is not None
        return has_gaps or has_edge or self._target.time is not None

    def _assemble(self, regridded: dict[Any, xr.Variable]) -> xr.Dataset:
        """Make a CF dataset of the results, what passes through, and the target's description."""
        source, target = self._source, self._target
        data = source.data
        unchanged = {
            name: variable.copy(deep=False)
            for name, variable in data.variables.items()
            if name not in source.grid_variables and not self._dropped_dims & set(variable.dims)
        }
        variables: dict[Any, xr.Variable] = {}
        left_out = []
        for name in data.data_vars:
            if name in source.grids:
                with_ends = name, f"{name}_low", f"{name}_high"
                variables |= {key: regridded[key] for key in with_ends if key in regridded}
            elif name in unchanged:
                variables[name] = unchanged[name]
            elif name not in source.grid_variables and source.site_dims & set(data[name].dims):
                left_out.append(str(name))
        if left_out and not source.is_selection:
            self._note(f"left out {', '.join(left_out)}: not numbers at every site of the source")

        coords = {name: unchanged[name] for name in data.coords if name in unchanged}
        # A scalar coordinate, such as the time of one step, gives way to the target's.
        coords = {name: v for name, v in coords.items() if v.dims or name not in target.coords}
        _check_no_clash({*coords, *variables}, target)
        attrs = {k: v for k, v in data.attrs.items() if not _STALE_GLOBAL_ATTRS.fullmatch(str(k))}
        attrs = {key: value for key, value in attrs.items() if key not in crs_attrs(attrs)}
        result = xr.Dataset(variables, coords | target.coords, attrs | target.global_attrs)
        for name, extra in target.extras.items():
            # A cell's four corners may have the same dimension as the two ends of a time step.
            taken = [dim for dim, n in extra.sizes.items() if result.sizes.get(dim, n) != n]
            result[name] = _rename_dims(extra, {dim: f"{dim}_of_grid" for dim in taken})
        for variable in result.variables.values():
            drop_dangling_references(variable, result.variables)
        return result


def _check_no_clash(names: set[Any], target: Target) -> None:
    clashing = names & {*target.grid.dims, *target.coords}
    if clashing:
        listed = ", ".join(map(str, clashing))
        raise ValueError(f"the target's {listed} is also in the source; rename one")


def _rename_dims(variable: xr.Variable, names: dict[Any, Any]) -> xr.Variable:
    dims = [names.get(dim, dim) for dim in variable.dims]
    return xr.Variable(dims, variable.data, variable.attrs, variable.encoding)


def _spacing(grid: Grid) -> float:
    """The side of a typical cell, in radii; NaN if there are no cells to speak of."""
    if len(grid.dims) != 2 or min(grid.sizes.values()) < _MIN_GRID_SIDE or grid.is_lazy:
        return np.nan
    points = grid.at(0).points.values
    sides = [np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in (0, 1)]
    return float(np.sqrt(np.prod([np.ma.median(np.ma.masked_invalid(side)) for side in sides])))


# Details of the interpolation in space.


def _is_all_missing(values: Any, options: dict[str, Any]) -> bool:
    if not values.size:
        return True
    if is_lazy(values) or options.get("nan_policy") == "raise":  # The interpolator raises it.
        return False
    return values.dtype.kind in "fc" and np.isnan(values).all()


def _limit_distance(options: dict[str, Any], limit: float) -> None:
    given = options.get("max_distance")
    options["max_distance"] = limit if given is None else min(given, limit)


def _as_labels(values: Any, name: Any) -> Any:
    """Whole numbers as masked integers, so that repeated sites vote and are not averaged."""
    if values.dtype.kind != "f":
        return values
    if is_lazy(values):
        return values.map_blocks(_as_labels, name, meta=np.ma.empty((0,) * values.ndim, np.int64))
    if (values % 1 > 0).any():
        raise ValueError(
            f"{name} is marked as classes, but has fractions; round it, or clear its attributes"
        )
    return np.ma.array(np.nan_to_num(values).astype(np.int64), mask=np.isnan(values))


# Interpolation in time, for a target whose points have times of their own, such as a ship's track.


def _locate_in_time(
    data: xr.Dataset, variable: GriddedVariable, target: Target, note: Note
) -> tuple[Any, Array | None]:
    """The variable's time dimension, and each target point's step along it, such as 2.25 or NaN.

    Both are None unless the target's points and the variable have times.
    """
    if target.time is None:
        return None, None
    name = find_time_coordinate(data, variable.other_dims)
    if name is None or data[name].ndim != 1:
        if any(is_time_dimension(data, dim) for dim in variable.other_dims):
            note("the source's steps have no dates, so every step is given at every point")
        return None, None
    calendar = calendar_of(data[name])
    source_times = as_seconds(data[name], calendar)
    if not (np.diff(source_times) > 0).all():
        raise ValueError(
            f"{variable.name}: {name} must rise from step to step; use sortby({name!r})"
        )
    coordinate = target.coords[target.time]
    seconds = xr.Variable(coordinate.dims, as_seconds(coordinate, calendar))
    times = seconds.set_dims(target.grid.sizes).transpose(*target.grid.dims).values.ravel()
    steps = np.interp(times, source_times, np.arange(len(source_times)), np.nan, np.nan)
    steps[np.isnan(times)] = np.nan
    note(f"each point of the target is taken at its own {target.time}, linearly between steps")
    if outside := np.count_nonzero(np.isnan(steps)):
        note(f"{outside:,} point(s) of the target lie outside the source's {name}, and get NaN")
    return data[name].dims[0], steps


def _interpolate_in_time(
    series: xr.Variable, time_dim: Any, steps: Array, variable: GriddedVariable
) -> xr.Variable:
    """Take each point's time series at its own fractional step. Angles go the short way round."""
    series = series.transpose(_POINT, time_dim, ...)
    end_to_end = series.data.reshape(-1, *series.shape[2:])
    starts = np.arange(len(steps)) * series.shape[1]
    dims = _POINT, *series.dims[2:]
    before = xr.Variable(dims, end_to_end[starts + np.floor(steps).astype(int)])
    if variable.role == "classes":
        return before
    after = xr.Variable(dims, end_to_end[starts + np.ceil(steps).astype(int)])
    fraction = xr.Variable(_POINT, steps % 1)
    period = variable.period
    if period is None:
        return (before + fraction * (after - before)).astype(series.dtype)
    turn = (after - before + period / 2) % period - period / 2
    return ((before + fraction * turn) % period).astype(series.dtype)


# Details of vectors.


def _match_dims(u: GriddedVariable, v: GriddedVariable) -> dict[Any, Any]:
    """For each dimension that only v has, its counterpart in u, as NEMO has depthv and depthu."""
    only_u = {dim: u.values.sizes[dim] for dim in u.other_dims if dim not in v.other_dims}
    only_v = {dim: v.values.sizes[dim] for dim in v.other_dims if dim not in u.other_dims}
    if list(only_u.values()) != list(only_v.values()):
        raise ValueError(
            f"{u.name} and {v.name} have different dimensions, so they are no vector; select the "
            "same levels and steps in both, or pass vectors=False"
        )
    return dict(zip(only_v, only_u))
