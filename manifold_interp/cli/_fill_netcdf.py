"""`manifold-interp fill`: from a NetCDF file to another, and a picture."""

from typing import Any

import numpy as np

from ..io import check_outputs
from ..io.netcdf import open_netcdf, write_netcdf
from ..manifolds import EARTH_RADIUS_KM, Sphere
from ..xarray import Sites, fill, valid_values
from ._messages import say, watched
from ._methods import options_for_variable
from ._samples import Flags
from ._table_options import is_netcdf


def run(flags: Flags) -> None:
    """Carry out the command."""
    if not is_netcdf(flags.output):
        raise ValueError(f"-o {flags.output}: fill writes NetCDF, so the name must end in .nc")
    if flags.plot:
        from ..plot import check_picture

        check_picture(flags.plot, "--plot")
    check_outputs([flags.output, flags.plot], [flags.data])
    data = open_netcdf(flags.data)
    sites = Sites(data, tuple(flags.coords) or None, flags.data)
    coords, fields = tuple(sites.names), sites.fields_of(data)
    for name in flags.values:
        if name not in fields:
            known = ", ".join(map(str, fields)) or "none"
            raise ValueError(f"{flags.data} has no variable {name!r} on its sites; it has {known}")

    result, drawn = data.copy(), None
    for name in dict.fromkeys(flags.values or fields):
        source = data.set_coords(list(coords))[name]
        before = valid_values(source)
        gaps = int(before.isnull().sum())
        if not gaps and not flags.values:
            continue
        options = options_for_variable(flags, source, coords, Sphere(radius=EARTH_RADIUS_KM))
        filled = fill(
            source.to_dataset(),
            method=flags.method,
            interval=flags.interval,
            coords=coords,
            progress=watched(),
            **options,
        )
        if taken := [key for key in filled.data_vars if key != name and key in data.variables]:
            raise ValueError(f"{flags.data} already has {taken[0]}; leave out --interval")
        result = result.assign({key: array.variable for key, array in filled.data_vars.items()})
        left = int(filled[name].isnull().sum())
        say(f"{name}: filled {gaps - left:,} values" + (f"; {left:,} stay missing" if left else ""))
        drawn = drawn or (name, before, filled)
    if drawn is None:
        say(
            f"{flags.data} has no gaps to fill" + (", and so nothing to draw" if flags.plot else "")
        )
    write_netcdf(flags.output, result)
    if flags.plot and drawn:
        _draw(flags.plot, sites, *drawn)


def _draw(path: str, sites: Sites, name: Any, before: Any, filled: Any) -> None:
    """The first step along the other dimensions that has a gap."""
    from ..plot import before_and_after, save

    def by_field(array: Any) -> Any:
        values = sites.by_site(array)
        return values.reshape(len(values), -1)

    field = np.isnan(by_field(before)).any(axis=0).argmax()

    def shown(array: Any) -> Any:
        return by_field(array)[:, field].reshape(tuple(sites.sizes.values()))

    half = None
    if f"{name}_low" in filled:
        half = (shown(filled[f"{name}_high"]) - shown(filled[f"{name}_low"])) / 2
    label = f"{name}, {before.attrs['units']}" if "units" in before.attrs else str(name)
    lon, lat = (variable.values for variable in sites.lon_and_lat())
    save(before_and_after(lon, lat, label, shown(before), shown(filled[name]), half), path)
