"""`manifold-interp fill`: from a NetCDF file to another, and a picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..io import check_outputs
from ..io.netcdf import open_netcdf, write_netcdf
from ..manifolds import EARTH_RADIUS_KM, Sphere
from ..xarray import Field, filled_dataset, has_gaps, read_field
from ._messages import say
from ._netcdf_fields import once, read_source, settings_of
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
    note, settings = once(), settings_of(flags, Sphere(radius=EARTH_RADIUS_KM), {})
    source = read_source(
        open_netcdf(flags.data), flags.data, flags, tuple(flags.coords) or None, note
    )
    fields = [read_field(source, name, settings, note) for name in source.grids]
    gappy = [field for field in fields if flags.values or has_gaps(field)]
    kept = {field.name for field in gappy} | set(flags.vectors)
    source = replace(
        source, grids={name: grid for name, grid in source.grids.items() if name in kept}
    )
    result = filled_dataset(source, settings, note)
    for field in gappy:
        gaps, left = int(field.values.isnull().sum()), int(result[field.name].isnull().sum())
        say(
            f"{field.name}: filled {gaps - left:,} values"
            + (f"; {left:,} stay missing" if left else "")
        )
    if not gappy:
        say(
            f"{flags.data} has no gaps to fill" + (", and so nothing to draw" if flags.plot else "")
        )
    write_netcdf(flags.output, result)
    if flags.plot and gappy:
        _draw(flags.plot, gappy[0], result)


def _draw(path: str, field: Field, filled: Any) -> None:
    """The first step along the other dimensions that has a gap."""
    from ..plot import before_and_after, save

    name, has_gap = field.name, field.values.isnull().any(field.grid.dims)
    step = dict(
        zip(has_gap.dims, map(int, np.unravel_index(has_gap.values.argmax(), has_gap.shape)))
    )
    grid = field.grid.at(step.get(field.grid.step, 0))

    def shown(variable: Any) -> Any:
        return variable.isel(step).transpose(*grid.dims).values

    half = None
    if f"{name}_low" in filled:
        half = (shown(filled[f"{name}_high"]) - shown(filled[f"{name}_low"])) / 2
    unit = str(field.values.attrs.get("units", ""))
    lon, lat = (variable.values for variable in grid.lon_and_lat())
    before, after = shown(field.values), shown(filled[name])
    save(before_and_after(lon, lat, str(name), unit, before, after, half), path)
