"""`manifold-interp interpolate` when the samples, the queries or the output are NetCDF."""

from typing import Any

import numpy as np

from ..io.netcdf import DEGREES, grid_dataset, open_netcdf, station_dataset, write_netcdf
from ..io.tables import write_csv
from ..xarray import Sites, find_coordinate, regrid
from ._interpolate_table import check_flags
from ._messages import say
from ._methods import method_for, method_options, options_for_variable
from ._samples import Flags, read_queries, read_samples
from ._spaces import parse_grid, sphere_space
from ._table_options import is_netcdf


def run(flags: Flags, coords_given: bool) -> None:
    """Carry out the command."""
    if flags.on != "sphere" or len(flags.coords) != 2:
        raise ValueError("NetCDF goes with --on sphere, and longitude and latitude")
    if flags.interval or flags.cells or flags.extra:
        raise ValueError("--interval, --cells and --extra work on tables, not with NetCDF")
    check_flags(flags)
    space = sphere_space(flags.coords, flags.metric, flags.radius)
    source, coords = _source(flags, coords_given)
    if flags.grid:
        target = grid_dataset(*space.axes(parse_grid(flags.grid, 3), np.empty((0, 2))))
    elif is_netcdf(flags.at):
        target = open_netcdf(flags.at)
    else:
        table = read_queries(flags)
        target = station_dataset(table.names, table.numbers)

    radius = vars(space.manifold)["radius"]
    common = {"coords": coords, "metric": flags.metric, "radius": radius}
    if coords_given and all(name in target.variables for name in flags.coords):
        target = target.set_coords(flags.coords)
        for name, attrs in zip(flags.coords, DEGREES):
            target[name].attrs = attrs | target[name].attrs
    angles = [name for name, asked in zip(source.data_vars, flags.values) if asked in flags.angle]

    special = _special_options(flags, source, coords, space.manifold, angles)

    def onto(sites: Any, data: Any) -> Any:
        usual = {"method": flags.method} | method_options(flags)
        result = regrid(data.drop_vars(list(special)), sites, **common, **usual)
        for name, options in special.items():
            moved = regrid(data[[name]], sites, **common, **options)
            result = result.merge(moved, compat="override", join="exact")
        return result[[name for name in data.data_vars if name in result]]

    result = onto(target, source)
    if is_netcdf(flags.output):
        write_netcdf(flags.output, result)
    else:
        _write_table(flags.output, result)
    say(f"wrote {', '.join(map(str, result.data_vars))} on {dict(result.sizes)}")
    if flags.plot:
        _draw(flags, space, source, coords, onto, angles)


def _special_options(
    flags: Flags, source: Any, coords: tuple[str, str], globe: Any, angles: list[Any]
) -> dict[Any, dict[str, Any]]:
    """The variables that have options of their own: angles, and those that kriging learns from."""
    turning = method_options(flags, flags.angle_period, beside_numbers=True)
    special = dict.fromkeys(angles, turning | {"method": method_for(flags, flags.angle_period)})
    if flags.method == "kriging":
        for name in Sites(source, coords, flags.samples).fields_of(source.drop_vars(angles)):
            options = options_for_variable(flags, source[name], coords, globe)
            special[name] = options | {"method": "kriging"}
    return special


def _source(flags: Flags, coords_given: bool) -> tuple[Any, tuple[str, str]]:
    """The wanted variables with longitude and latitude as coordinates, and the names of those."""
    if not is_netcdf(flags.samples):
        _, names, sites, values, _ = read_samples(flags)
        data = station_dataset(names, np.hstack([sites, values]))
        return data, tuple(data.coords)  # type: ignore[return-value]
    data, given = open_netcdf(flags.samples), flags.coords if coords_given else (None, None)
    lon, lat = (
        str(find_coordinate(data, what, name, flags.samples).name)
        for what, name in zip(("longitude", "latitude"), given)
    )
    data = data.set_coords([lon, lat])
    for name in flags.values:
        if name not in data.data_vars or not {*data[lon].dims, *data[lat].dims} <= {
            *data[name].dims
        }:
            known = ", ".join(map(str, data.data_vars))
            raise ValueError(
                f"{flags.samples} has no variable {name!r} on its sites; it has {known}"
            )
    flags.values = list(dict.fromkeys(flags.values))
    steps = {dim for name in flags.values for dim in data[name].dims} - {
        *data[lon].dims,
        *data[lat].dims,
    }
    bounds = [name for dim in steps if (name := data[dim].attrs.get("bounds")) in data.data_vars]
    return (data[flags.values + bounds] if flags.values else data), (lon, lat)


def _write_table(path: str, result: Any) -> None:
    """A row for each site and each step along the other dimensions."""
    lon, lat = (
        find_coordinate(result, what, None, "the result") for what in ("longitude", "latitude")
    )
    fields = [x for x in result.data_vars.values() if {*lon.dims, *lat.dims} <= {*x.dims}]
    sizes = {dim: size for field in fields for dim, size in field.sizes.items()}
    steps = [result[dim] for dim in sizes if dim not in (*lon.dims, *lat.dims)]
    columns = [lon, lat, *steps, *fields]
    for column in columns:
        if column.dtype.kind not in "biuf":
            raise ValueError(f"{column.name} is not numeric, so it does not fit the CSV; write .nc")
    flat = [x.variable.set_dims(sizes).transpose(*sizes).values.ravel() for x in columns]
    write_csv(path, [str(x.name) for x in columns], flat)


def _draw(
    flags: Flags, space: Any, source: Any, coords: tuple[str, str], onto: Any, angles: list[Any]
) -> None:
    """A world map of the first step along the other dimensions."""
    from ..plot import MAX_PANELS, Field, save, surface

    lon, lat = (find_coordinate(source, "", name, flags.samples).variable for name in coords)
    sizes = {**lat.sizes, **lon.sizes}
    first = source.isel({dim: 0 for dim in source.dims if dim not in sizes})
    axes = space.axes([720, 360], np.empty((0, 2)))
    maps = onto(grid_dataset(*axes), first)

    def flat(x: Any) -> Any:
        return x.set_dims(sizes).transpose(*sizes).values.ravel()

    fields = [
        Field(
            str(name),
            x.values,
            flat(first[name].variable),
            flags.angle_period if name in angles else None,
        )
        for name, x in maps.data_vars.items()
        if x.ndim == 2
    ]
    sites = space.wrapped(np.column_stack([flat(lon), flat(lat)]))
    save(surface(axes, coords, sites, fields[:MAX_PANELS], None, world=True), flags.plot)
