"""`fill`: replacing the missing values of each variable from its other sites."""

from typing import Any

import xarray as xr

from .._core.arrays import is_lazy
from ..interpolation import MethodName, check_level, fill_gaps
from ..manifolds import EARTH_RADIUS_KM, MetricName, Sphere
from ._conventions import (
    PACKING_ATTRS,
    RANGE_ATTRS,
    Note,
    notes_as_warning,
    stored_dtype,
    without_attrs,
)
from ._datasets import Source
from ._variables import (
    ESTIMATE,
    GriddedVariable,
    Settings,
    interval_level,
    interval_variables,
    read_variable,
)
from ._vectors import Basis, find_vector_pairs, source_basis, to_cartesian, to_components


def fill(
    source: Any,
    *,
    method: MethodName = "kriging",
    interval: float | None = None,
    vectors: Any = None,
    missing: Any = None,
    coords: tuple[str, str] | None = None,
    radius: float = EARTH_RADIUS_KM,
    metric: MetricName = "geodesic",
    **options: Any,
) -> Any:
    """Fill the missing values of fields on the globe, and leave all others as they are.

    Each time step or level is filled from its own sites. What the method learns, it learns once
    for each variable, from up to eight of them. A step with no value at all stays missing. If the
    source is chunked, the result is lazy. Positions, missing values, classes and directions are
    read as by `regrid`.

    Args:
        source: A DataArray or a Dataset, on a grid or at stations. In a Dataset, variables that are
            not numbers at every site pass through.
        method: As in `interpolate`.
        interval: A probability, such as 0.95. The result is then a Dataset that also has
            `NAME_low` and `NAME_high` for each variable; they equal the value where it was known.
        vectors: As in `regrid`, but the components stay along their own axes.
        missing: As in `regrid`.
        coords: The names of the longitude and the latitude, if they are unusual.
        radius: The sphere's; by default the Earth's in km, which is then the unit of
            `max_distance`. Set that to keep an ocean field from spreading far over the land.
        metric: "geodesic" or "chordal".
        **options: Those of the method, such as `bounds=(0, None)`.

    Returns:
        An object of the kind, shape and units of `source`.

    Examples:
        >>> import numpy as np, xarray as xr
        >>> from manifold_interp.xarray import fill
        >>> axes = {"lat": np.arange(10.0), "lon": np.arange(10.0)}
        >>> field = xr.DataArray(np.add.outer(axes["lat"], axes["lon"]), axes)
        >>> field[4:6, 4:6] = np.nan
        >>> round(float(fill(field)[4, 5]), 2)
        9.0
    """
    level = None if interval is None else check_level(interval)
    progress = options.pop("progress", False)
    sphere = Sphere(2, radius, metric)
    settings = Settings(sphere, method, options, level, progress, vectors, missing)
    with notes_as_warning() as note:
        gappy = Source.of(source, coords, note)
        result = fill_dataset(gappy, settings, note)
    if isinstance(source, xr.Dataset) or level is not None:
        return result
    (name,) = gappy.grids
    array = result[name]
    array.name = source.name
    return array


def fill_dataset(source: Source, settings: Settings, note: Note) -> xr.Dataset:
    """The source's dataset, with the gaps of each variable filled."""
    variables = {name: read_variable(source, name, settings, note) for name in source.grids}
    filled: dict[Any, xr.Variable] = {}
    for pair in find_vector_pairs(source, settings.vectors, note, must_turn=False):
        u, v = variables[pair.u], variables[pair.v]
        are_collocated = u.grid is v.grid and set(u.values.dims) == set(v.values.dims)
        if are_collocated and (has_gaps(u) or has_gaps(v)):
            basis = source_basis(pair, u.grid, source.data)
            if basis is not None:
                filled |= _fill_vector(u, v, basis, settings, note)
    for name, variable in variables.items():
        if name not in filled:
            filled |= _fill_scalar(source, variable, settings, note)
    return source.data.assign(filled)


def has_gaps(variable: GriddedVariable) -> bool:
    """Whether a variable may lack a value. A lazy one is not computed to find out."""
    values = variable.values
    return values.dtype.kind == "f" and (is_lazy(values.data) or bool(values.isnull().any()))


def _fill_scalar(
    source: Source, variable: GriddedVariable, settings: Settings, note: Note
) -> dict[Any, xr.Variable]:
    level = interval_level(variable, settings, note)
    if has_gaps(variable):
        estimates = _interpolate_gaps(variable, settings, level)
        value, *ends = (estimates[..., i].data for i in range(estimates.sizes[ESTIMATE]))
        filled = {variable.name: _with_data(variable, value)}
    else:
        ends = [variable.values.data] * 2
        filled = {variable.name: source.data.variables[variable.name]}
    if level is not None:
        intervals = interval_variables(source, variable.name, variable.values, ends, level)
        for end in intervals.values():
            end.encoding = {k: v for k, v in variable.values.encoding.items() if k == "coordinates"}
        filled |= intervals
    return filled


def _fill_vector(
    u: GriddedVariable, v: GriddedVariable, basis: Basis, settings: Settings, note: Note
) -> dict[Any, xr.Variable]:
    """Fill two components together. They stay along their own axes."""
    note(f"{u.name} and {v.name} are paired as a vector")
    gappy = to_cartesian(u, v, basis)
    vectors = _interpolate_gaps(gappy, settings, interval_level(gappy, settings, note))[..., 0]
    filled = {}
    for component, estimate in zip((u, v), to_components(vectors, basis)):
        values = component.values.fillna(estimate).transpose(*component.values.dims)
        filled[component.name] = _with_data(component, values.data)
    return filled


def _interpolate_gaps(
    variable: GriddedVariable, settings: Settings, level: float | None
) -> xr.Variable:
    """The filled values, along the variable's dimensions and then `ESTIMATE`."""
    sphere = settings.sphere

    def fill_step(step: GriddedVariable) -> xr.Variable:
        points, values = step.samples()
        result = fill_gaps(
            sphere, points, values, step.method, level, settings.progress, **step.options
        )
        shape = *step.grid.sizes.values(), *result.shape[1:]
        return xr.Variable((*step.grid.dims, *step.other_dims, ESTIMATE), result.reshape(shape))

    filled = settings.prepare(variable, sphere).map_steps(fill_step)
    return filled.transpose(*variable.values.dims, ESTIMATE)


def _with_data(variable: GriddedVariable, data: Any) -> xr.Variable:
    """Give filled data the variable's attributes and encoding, as far as those still hold."""
    result = without_attrs(variable.values.copy(data=data), *RANGE_ATTRS)
    has_fill_value = "_FillValue" in result.encoding
    is_packed = stored_dtype(result).kind in "iu"
    # A filled value may lie outside what the packed integers of the source can hold.
    if is_packed and not (variable.role == "classes" and has_fill_value):
        return without_attrs(result, "dtype", *PACKING_ATTRS)
    is_text = isinstance(result.encoding.get("missing_value"), str)  # xarray cannot write "N/A".
    return without_attrs(result, "missing_value") if has_fill_value or is_text else result
