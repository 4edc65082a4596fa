"""Jobs on labelled data: `interpolate` with NetCDF files or vectors, and `fill`.

They run the steps of `xarray.regrid` and `xarray.fill`, and report on each variable on the way.
Importing this needs the `xarray` extra.
"""

import functools
from collections.abc import Container, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Array
from ..interpolation import build_interpolator, learned_options, typical_errors
from ..io import (
    check_outputs,
    copy_netcdf,
    grid_dataset,
    open_netcdf,
    station_dataset,
    write_netcdf,
)
from ..io.tables import write_csv
from ..manifolds import EARTH_RADIUS_KM, Sphere
from ..xarray import (
    GriddedVariable,
    Note,
    Regridding,
    Settings,
    Source,
    Target,
    as_iso_text,
    fill_dataset,
    find_time_coordinate,
    has_gaps,
    holds_dates,
    read_variable,
    ungather,
)
from . import log
from .models import (
    as_masked_integers,
    interpolator_options,
    place_name,
    report_error,
    report_parameters,
)
from .options import InterpolateJob, Method, Names, is_netcdf, spell_as_flag
from .samples import (
    ANGLE_CURE,
    Headings,
    Queries,
    names_of_kept,
    read_table_samples,
    without_spelling,
)
from .spaces import Grid, Space, sphere_space

if TYPE_CHECKING:
    from xarray import Dataset

_STEPS_FOR_ERRORS = 3  # They show the error well enough, and are a vector's three components.


# Interpolating.


@dataclass(frozen=True)
class Variables:
    """Samples as `regrid` takes them."""

    space: Space
    source: Source
    settings: Settings
    headings: Headings
    note: Note
    """It reports each distinct line once."""


def read_variables(job: InterpolateJob) -> Variables:
    """Read a NetCDF file, or a table whose columns become variables along its stations."""
    inputs = job.inputs
    space = sphere_space(inputs, inputs.place_columns)
    note = functools.cache(log.info)
    sphere: Any = space.manifold
    if is_netcdf(inputs.samples):
        data = ungather(open_netcdf(inputs.samples), note)
        source = _read_source(data, inputs.samples, inputs.values, inputs.coords, job.method, note)
        periods: dict[str, float | None] = dict.fromkeys(inputs.angle, inputs.angle_period)
        settings = _settings(job.method, sphere, periods, job.progress)
        settings = replace(settings, numbers=inputs.numbers, missing=inputs.table.missing)
        return Variables(space, source, settings, {}, note)

    samples = read_table_samples(without_spelling(inputs))
    for quantity in samples.quantities:
        if quantity.is_text:
            raise ValueError(
                f"{quantity.name!r} is text, which goes only from one table to another, without "
                "--vectors or --keep-missing"
            )
    data = station_dataset(samples.names, np.hstack([samples.sites, samples.values]))
    for array, quantity in zip(data.data_vars.values(), samples.quantities):
        array.attrs |= {"units": quantity.unit} if quantity.unit else {}
    lon, lat = map(str, data.coords)
    source = Source.of(data, (lon, lat), note, only=list(data.data_vars))
    variable_of = dict(zip(inputs.values, map(str, data.data_vars)))
    method = replace(job.method, vectors=tuple(variable_of[name] for name in job.method.vectors))
    periods = {variable_of[name]: inputs.angle_period for name in inputs.angle}
    settings = _settings(method, sphere, periods, job.progress)
    numbers = [variable_of.get(name) for name in inputs.numbers]
    settings = replace(settings, numbers=numbers, missing=())  # The table's reader has seen to it.
    return Variables(space, source, settings, samples.headings, note)


def regrid_and_write(
    job: InterpolateJob, variables: Variables, queries: Grid | Queries | None
) -> None:
    """Take the variables to the queries, or without those to the NetCDF file of `--at`."""
    source = variables.source
    target = _target(job, queries, variables.note)
    regridding = Regridding(source, target, variables.settings, job.keep_missing, variables.note)
    result = regridding.result()
    if job.inputs.values:
        result = _drop_unwanted(result, source, target)

    names = list(source.grids)
    if job.method.interval:
        ends = [f"{name}_{side}" for name in source.grids for side in ("low", "high")]
        names += [name for name in ends if name in result]
    if isinstance(queries, Queries):
        taken = [str(name) for name in {**result.variables, **result.sizes}]
        for title, (_, cells) in zip(names_of_kept(queries, taken, job.inputs.at), queries.kept):
            name = title.replace("/", " per ") if is_netcdf(job.output) else title
            result[name] = "site", np.array(cells, object)
            names.append(name)

    if is_netcdf(job.output):
        write_netcdf(job.output, result)
    else:
        in_code_page = isinstance(queries, Queries) and queries.in_code_page
        _write_table(job.output, result, names, target, in_code_page)
    log.info(f"wrote {', '.join(map(str, names))} on {dict(result[names].sizes)}")
    if job.plot:
        _draw_map(job.plot, variables, job.keep_missing)


def _target(job: InterpolateJob, queries: Grid | Queries | None, note: Note) -> Target:
    inputs = job.inputs
    if isinstance(queries, Grid):
        lon, lat = (queries.along(axis, np.arange(size)) for axis, size in enumerate(queries.sizes))
        return Target.of(grid_dataset(lon, lat), None, note)
    if queries is None:
        data = open_netcdf(str(inputs.at))
        shares_names = all(name in data.variables for name in inputs.coords)
        names: Any = inputs.target_coords or (inputs.coords if shares_names else ())
        return Target.of(data, names or None, note)
    data = station_dataset(queries.names[:2], queries.coordinates[:, :2])
    if inputs.extra:
        if not queries.dates:
            raise ValueError(f"{queries.names[2]!r} must hold dates, such as 2024-03-01T12:00")
        attrs = {"units": "days since 1970-01-01", "standard_name": "time"}
        data = data.assign_coords(time=("site", queries.coordinates[:, 2], attrs))
    return Target.of(data, None, note)


def _drop_unwanted(result: "Dataset", source: Source, target: Target) -> "Dataset":
    """Drop the variables that passed through, unless they describe the chosen ones."""
    others = set(source.data.data_vars) - set(source.grids)
    bounds = {variable.attrs.get("bounds") for variable in result.variables.values()}
    unwanted = others - bounds - set(target.extras) - set(target.coords)
    return result.drop_vars(unwanted, errors="ignore")


def _write_table(
    path: str, result: "Dataset", names: list[Hashable], target: Target, in_code_page: bool
) -> None:
    """Write a row for each site and each step along the other dimensions."""
    sizes = {dim: size for name in names for dim, size in result[name].sizes.items()}
    steps = [
        find_time_coordinate(result, (dim,)) or dim for dim in sizes if dim not in target.grid.dims
    ]
    labels = [
        name
        for name, variable in target.coords.items()
        if name == target.time or variable.dtype.kind in "SUOT" or "cf_role" in variable.attrs
    ]
    header = [*target.grid.names, *labels, *steps, *names]
    columns = []
    for name in header:
        variable = result[name].variable.to_base_variable()
        if holds_dates(variable):
            try:
                variable = variable.copy(data=as_iso_text(variable))
            except ValueError:  # Months and years have no one length, so they fix no date.
                log.info(f"{name} is written as it is stored, in {variable.attrs.get('units')}")
        elif variable.dtype.kind == "S":
            variable = variable.copy(data=np.char.decode(variable.values, errors="replace"))
        columns.append(variable.set_dims(sizes).transpose(*sizes).values.ravel())
    write_csv(path, [str(name) for name in header], columns, in_code_page)


def _draw_map(path: str, variables: Variables, keep_missing: bool) -> None:
    """Draw the first step along the other dimensions, over the world or the source's region."""
    from .. import plot

    space = variables.space
    names = list(variables.source.grids)[: plot.MAX_PANELS]
    source, settings = _first_step(variables.source, variables.settings, names)
    fields = [read_variable(source, name, settings, _ignore) for name in names]
    grid = source.grids[names[0]]
    lonlat = np.column_stack([x.values.ravel() for x in grid.lon_and_lat()])
    is_placed = ~np.isnan(lonlat).any(axis=1)
    sites = space.points(lonlat[is_placed])
    canvas = plot.canvas_for(space.manifold, sites)
    target = Target.of(station_dataset(["lon", "lat"], canvas.coordinates), None, _ignore)
    maps = Regridding(source, target, settings, keep_missing, _ignore).result()

    panels = []
    for field in fields:
        result = maps[field.name]
        # The samples of a vector that was turned to east and north show other components.
        is_turned = result.attrs.get("long_name") != field.values.attrs.get("long_name")
        at_sites = np.empty(0)
        if field.grid is grid and not is_turned:
            at_sites = field.samples()[1].ravel()[is_placed]
        values = result.values.astype(float).ravel()
        period = field.period
        unit = str(result.attrs.get("units", ""))
        panel = plot.PlotData(str(field.name), values, at_sites, period, unit=unit)
        panel.remoteness = plot.remoteness(space.manifold, panel.dots(sites)[0], canvas.places)
        panels.append(panel)
    dots = sites if len(grid.dims) == 1 else None  # A grid's points would only hide its values.
    plot.save(plot.draw_panels(canvas, dots, panels), path)


def _first_step(source: Source, settings: Settings, names: list[Any]) -> tuple[Source, Settings]:
    """Cut a job down to the first step of some variables, without intervals or a report."""
    partners = [name for pair in settings.vectors if set(pair) & set(names) for name in pair]
    grids = {name: source.grids[name].at(0) for name in dict.fromkeys(names + partners)}
    first = {dim: slice(1) for dim in source.data.dims if dim not in source.site_dims}
    pairs = [pair for pair in settings.vectors if pair[0] in grids]
    source = replace(source, data=source.data.isel(first), grids=grids)
    return source, replace(settings, interval=None, vectors=pairs, prepare=Settings.prepare)


def _ignore(note: str) -> None:
    """Drop a note that has been reported already."""


# Filling gaps.


def fill_file(
    path: str,
    output: str,
    method: Method,
    *,
    values: Names = (),
    coords: Names = (),
    numbers: Names = (),
    missing: tuple[float, ...] | None = None,
    plot: str | None = None,
    progress: bool = False,
) -> None:
    """Copy a NetCDF file, and fill the variables `values`, or else all that have gaps."""
    if not is_netcdf(output):
        raise ValueError(f"-o {output}: fill writes NetCDF, so the name must end in .nc")
    if plot:
        from ..plot import check_picture

        check_picture(plot, "--plot")
    check_outputs([output, plot], [path])

    note = functools.cache(log.info)
    settings = _settings(method, Sphere(radius=EARTH_RADIUS_KM), {}, progress)
    settings = replace(settings, numbers=numbers, missing=missing, angle_cure=Settings.angle_cure)
    data = open_netcdf(path)
    source = _read_source(data, path, values, coords, method, note)
    fields = [read_variable(source, name, settings, note) for name in source.grids]
    chosen = [field for field in fields if values or has_gaps(field)]
    names = {field.name for field in chosen} | set(method.vectors)
    grids = {name: grid for name, grid in source.grids.items() if name in names}
    result = fill_dataset(replace(source, grids=grids), settings, note)

    for field in chosen:
        gaps = int(field.values.isnull().sum())
        left = int(result[field.name].isnull().sum())
        rest = f"; {left:,} stay missing" if left else ""
        log.info(f"{field.name}: filled {gaps - left:,} values{rest}")
    if not chosen:
        log.info(f"{path} has no gaps to fill" + (", and so nothing to draw" if plot else ""))
    if result.sizes == data.sizes:
        changed = [field.name for field in chosen if has_gaps(field)]
        changed += [name for name in result.data_vars if name not in data.variables]
        groups = copy_netcdf(path, output, {name: result.variables[name] for name in changed})
        if groups:
            log.info(f"copied the group(s) {', '.join(groups)}, and filled nothing in them")
    else:  # Ragged series were laid out anew.
        write_netcdf(output, result)
    if plot and chosen:
        _draw_filled(plot, chosen[0], result)


def _draw_filled(path: str, field: GriddedVariable, filled: "Dataset") -> None:
    """Draw the first step along the other dimensions that has a gap, before and after."""
    from ..plot import draw_filled_gaps, save

    name = field.name
    has_gap = field.values.isnull().any(field.grid.dims)
    first_gap = np.unravel_index(has_gap.values.argmax(), has_gap.shape)
    step = dict(zip(has_gap.dims, map(int, first_gap)))
    grid = field.grid.at(step.get(field.grid.time_dim, 0))

    def at_step(variable: Any) -> Array:
        return variable.isel(step).transpose(*grid.dims).values

    half_widths = None
    if f"{name}_low" in filled:
        half_widths = (at_step(filled[f"{name}_high"]) - at_step(filled[f"{name}_low"])) / 2
    unit = str(field.values.attrs.get("units", ""))
    lon, lat = (variable.values for variable in grid.lon_and_lat())
    before = at_step(field.values)
    after = at_step(filled[name])
    save(draw_filled_gaps(lon, lat, str(name), unit, before, after, half_widths), path)


# What both jobs share.


def _read_source(
    data: "Dataset", path: str, values: Names, coords: Any, method: Method, note: Note
) -> Source:
    """Read the variables `values` of a file and the method's vectors, or else all."""
    wanted = list(dict.fromkeys(values + method.vectors)) if values else []
    _require(wanted, data.variables, path, data)
    as_coords = [name for name in wanted if name in data.coords and name not in data.dims]
    data = data.reset_coords(as_coords)
    source = Source.of(data, coords or None, note, only=wanted)
    _require(wanted, source.grids, path, data)
    return source


def _require(names: Sequence[str], among: Container[Hashable], path: str, data: "Dataset") -> None:
    for name in names:
        if name not in among:
            known = ", ".join(map(str, data.data_vars)) or "none"
            raise ValueError(f"{path} has no variable {name!r} on its sites; it has {known}")


def _settings(
    method: Method, sphere: Sphere, periods: dict[str, float | None], progress: bool
) -> Settings:
    return Settings(
        sphere=sphere,
        method=method.name,
        options=interpolator_options(method, method.name),
        interval=method.interval,
        progress=progress,
        vectors=list(zip(method.vectors[::2], method.vectors[1::2])),
        periods=periods,
        prepare=learn_from_first_grid,
        spell=spell_as_flag,
        angle_cure=ANGLE_CURE,
    )


# Statistical choices.


def learn_from_first_grid(field: GriddedVariable, sphere: Sphere) -> GriddedVariable:
    """Learn a variable's covariance, order or smoothing once, and report it with its error.

    If the grid moves from step to step, what is learned on its first place serves for every step.
    """
    first = field if field.grid.time_dim is None else field.at(field.grid.time_dim, 0)
    points, values = first.samples()
    is_placed = ~np.isnan(points).any(axis=1)
    points = points[is_placed]
    values = np.asarray(values)[is_placed].reshape(len(points), values[0].size)
    if values.dtype.kind == "f":  # R writes its NA as a signalling NaN, of which NumPy warns.
        values[np.isnan(values)] = np.nan
    values = values[:, ~np.isnan(values).all(axis=0)]
    if not values.size:
        return field
    field = replace(
        field, options=learned_options(field.method, sphere, points, values, field.options)
    )
    if "parameters" in field.options:
        place = place_name(sphere, [str(name) for name in field.grid.names])
        learned = field.options["parameters"]
        names = [str(field.name)]
        if isinstance(learned, Sequence):  # Its steps are unlike, and there are several models.
            names = [f"{field.name}, model {number + 1}" for number in range(len(learned))]
        report_parameters(names, learned, [[place]])
    report_pooled_error(field, sphere, points, values)
    return field


def report_pooled_error(
    field: GriddedVariable, sphere: Sphere, points: Array, values: Array
) -> None:
    """Report one leave-one-out error for `values` (site, step), from the first three steps.

    Their squared errors are averaged, or summed for a vector's components. Bounds are ignored.
    """
    values = values[:, :_STEPS_FOR_ERRORS]
    if field.role == "classes":
        values = as_masked_integers(values)
    options = {key: value for key, value in field.options.items() if key != "bounds"}
    f = build_interpolator(field.method, sphere, points, values, **options)
    errors, spreads = typical_errors(f)
    if not np.isnan(errors).all():
        pool = np.nansum if field.role == "vectors" else np.nanmean
        error = np.sqrt(pool(errors**2))
        spread = np.sqrt(pool(spreads**2))
        report_error(str(field.name), f, field.method, field.role, error, spread)
