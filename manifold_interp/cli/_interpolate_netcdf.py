"""`manifold-interp interpolate` through `regrid`: for NetCDF files, and for vectors."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..io.netcdf import grid_dataset, open_netcdf, station_dataset, write_netcdf
from ..io.tables import write_csv
from ..xarray import (
    Note,
    Regridding,
    Settings,
    Source,
    Target,
    as_iso_text,
    dates_along,
    holds_dates,
    read_field,
)
from ._inputs import read_queries, read_samples
from ._interpolate_table import check_flags
from ._messages import say
from ._netcdf_fields import once, read_source, settings_of
from ._results import distinct_names
from ._samples import Flags
from ._spaces import parse_grid, sphere_space
from ._table_options import is_netcdf


def run(flags: Flags, coords_given: bool) -> None:
    """Carry out the command."""
    _check(flags)
    space, note = sphere_space(flags.coords, flags.metric, flags.radius), once()
    source, angles = _source(flags, coords_given, note)
    target, kept = _target(flags, space, coords_given, note)
    sphere: Any = space.manifold
    settings = settings_of(flags, sphere, dict.fromkeys(angles, flags.angle_period))
    result = Regridding(source, target, settings, flags.keep_missing, note).result()
    if flags.values:
        others = [name for name in source.data.data_vars if name not in source.grids]
        bounds = {variable.attrs.get("bounds") for variable in result.variables.values()}
        unwanted = set(others) - bounds - set(target.extras) - set(target.coords)
        result = result.drop_vars(unwanted, errors="ignore")
    ends = [f"{name}_{side}" for name in source.grids for side in ("low", "high")]
    names = [*source.grids, *(name for name in ends if flags.interval and name in result)]
    taken = [str(name) for name in {**result.variables, **result.sizes}]
    titles = distinct_names(taken + [name for name, _ in kept], len(kept), flags.at)[len(taken) :]
    for title, (_, cells) in zip(titles, kept):
        names.append(title.replace("/", " per ") if is_netcdf(flags.output) else title)
        result[names[-1]] = "site", np.array(cells, object)
    if is_netcdf(flags.output):
        write_netcdf(flags.output, result)
    else:
        _write_table(flags.output, result, names, target)
    say(f"wrote {', '.join(map(str, names))} on {dict(result[names].sizes)}")
    if flags.plot:
        _draw(flags, space, source, settings)


def _check(flags: Flags) -> None:
    if flags.on != "sphere" or len(flags.coords) != 2:
        raise ValueError(
            "NetCDF, --vectors and --keep-missing go with --on sphere, and longitude and latitude"
        )
    if flags.cells:
        raise ValueError("--cells works from one table to another, without --vectors")
    reads_dates = is_netcdf(flags.samples) and flags.at and not is_netcdf(flags.at)
    if flags.extra and (len(flags.extra) > 1 or not reads_dates):
        raise ValueError(
            "here --extra takes one column: the dates in a table --at, for samples from NetCDF"
        )
    if flags.keep and is_netcdf(flags.at):
        raise ValueError("--keep needs a table in --at; a NetCDF file's names are kept unasked")
    if len(flags.target_coords) not in (0, 2):
        raise ValueError("--target-coords takes two names: lon,lat")
    check_flags(SimpleNamespace(**vars(flags) | {"extra": [], "interval": None}))


def _source(flags: Flags, coords_given: bool, note: Note) -> tuple[Source, list[Any]]:
    """The samples, and the names that the --angle columns have there."""
    if is_netcdf(flags.samples):
        coords = tuple(flags.coords) if coords_given else None
        data = open_netcdf(flags.samples)
        return read_source(data, flags.samples, flags, coords, note), flags.angle
    samples = read_samples(flags)
    for quantity in samples.quantities:
        if quantity.is_text:
            raise ValueError(
                f"{quantity.name!r} is text, which goes only from one table to another, without "
                "--vectors or --keep-missing"
            )
    data = station_dataset(samples.names, np.hstack([samples.sites, samples.values]))
    named = dict(zip(flags.values, data.data_vars))
    flags.vectors = [named[name] for name in flags.vectors]
    lon, lat = map(str, data.coords)
    return Source.of(data, (lon, lat), note, only=list(data.data_vars)), [
        named[x] for x in flags.angle
    ]


def _target(flags: Flags, space: Any, coords_given: bool, note: Note) -> tuple[Target, list[Any]]:
    """The queries, and the columns of --keep."""
    if flags.grid:
        axes = space.axes(parse_grid(flags.grid, 3), np.empty((0, 2)))
        return Target.of(grid_dataset(*axes), None, note), []
    if is_netcdf(flags.at):
        data = open_netcdf(flags.at)
        shares_names = coords_given and all(name in data.variables for name in flags.coords)
        names = flags.target_coords or (flags.coords if shares_names else None)
        return Target.of(data, names and tuple(names), note), []
    # A NetCDF file's own names for its coordinates need not be those of the table.
    table = read_queries(
        SimpleNamespace(**vars(flags) | {"coords": flags.target_coords or flags.coords})
    )
    data = station_dataset(table.names[:2], table.numbers[:, :2])
    if flags.extra and not table.dates:
        raise ValueError(f"{table.names[2]!r} must hold dates, such as 2024-03-01T12:00")
    if flags.extra:
        marks = {"units": "days since 1970-01-01", "standard_name": "time"}
        data = data.assign_coords(time=("site", table.numbers[:, 2], marks))
    return Target.of(data, None, note), table.kept


def _write_table(path: str, result: Any, names: list[Any], target: Target) -> None:
    """A row for each site and each step along the other dimensions."""
    sizes = {dim: size for name in names for dim, size in result[name].sizes.items()}
    steps = [dates_along(result, (dim,)) or dim for dim in sizes if dim not in target.grid.dims]
    labels = [
        name
        for name, variable in target.coords.items()
        if name == target.time or variable.dtype.kind in "SUOT" or "cf_role" in variable.attrs
    ]
    header = [*target.grid.names, *labels, *steps, *names]
    columns = []
    for name in header:
        variable = result[name].variable
        if holds_dates(variable):
            variable = variable.to_base_variable().copy(data=as_iso_text(variable))
        elif variable.dtype.kind == "S":
            variable = variable.to_base_variable().copy(
                data=np.char.decode(variable.values, errors="replace")
            )
        columns.append(variable.set_dims(sizes).transpose(*sizes).values.ravel())
    write_csv(path, [str(name) for name in header], columns)


def _draw(flags: Flags, space: Any, source: Source, settings: Settings) -> None:
    """A map of the first step along the other dimensions: the world, or the source's region."""
    from ..plot import MAX_PANELS, Field, canvas_for, field_panels, remoteness, save

    def silent(line: str) -> None:
        """The run itself has said it all."""

    names = list(source.grids)[:MAX_PANELS]
    paired = [name for pair in settings.vectors if set(pair) & set(names) for name in pair]
    first = source.data.isel(
        {dim: slice(1) for dim in source.data.dims if dim not in source.site_dims}
    )
    grids = {name: source.grids[name].at(0) for name in dict.fromkeys(names + paired)}
    source = replace(source, data=first, grids=grids)
    settings = replace(
        settings,
        interval=None,
        vectors=[p for p in settings.vectors if p[0] in grids],
        prepare=Settings.prepare,
    )
    samples = [read_field(source, name, settings, silent) for name in names]
    grid = grids[names[0]]
    lonlat = np.column_stack([x.values.ravel() for x in grid.lon_and_lat()])
    placed = ~np.isnan(lonlat).any(axis=1)
    sites = space.points(lonlat[placed])
    canvas = canvas_for(space.manifold, sites)
    target = Target.of(station_dataset(["lon", "lat"], canvas.coordinates), None, silent)
    maps = Regridding(source, target, settings, flags.keep_missing, silent).result()
    fields = []
    for field in samples:
        made = maps[field.name]
        is_turned = made.attrs.get("long_name") != field.values.attrs.get("long_name")
        at_sites = np.empty(0)
        if field.grid is grid and not is_turned:
            at_sites = field.samples()[1].ravel()[placed]
        period = getattr(field.options.get("codomain"), "period", None)
        unit = str(made.attrs.get("units", ""))
        drawn = Field(
            str(field.name), made.values.astype(float).ravel(), at_sites, period, unit=unit
        )
        drawn.remoteness = remoteness(space.manifold, drawn.dots(sites)[0], canvas.places)
        fields.append(drawn)
    # The points of a grid would only hide its values.
    save(field_panels(canvas, sites if len(grid.dims) == 1 else None, fields), flags.plot)
