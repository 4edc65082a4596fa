"""`manifold-interp interpolate`: its flags."""

from types import SimpleNamespace
from typing import Any

import click

from ._method_flags import interval_option, method_flags, settle_method
from ._table_options import COLUMNS, is_netcdf, settle_coords, space_options, table_options


@click.command()
@click.argument("samples")
@click.option(
    "--on",
    required=True,
    type=click.Choice(["euclidean", "circle", "torus", "sphere", "mesh", "rotations"]),
    help="The space that the samples lie in.",
)
@space_options
@click.option(
    "--extra",
    help="For kriging: further coordinates in both tables, numbers or dates. "
    "From NetCDF: the queries' column of dates.",
    **COLUMNS,
)
@click.option("--values", help="The columns to interpolate.", **COLUMNS)
@click.option("--angle", help="Value columns that are angles, like a wind direction.", **COLUMNS)
@click.option("--angle-period", type=float, default=360, show_default=True, help="Their full turn.")
@click.option("--at", metavar="FILE", help="A table of queries, with the same --coords.")
@click.option(
    "--grid",
    metavar="NxM",
    help="A regular grid of queries, such as 720x360. A mesh uses its vertices.",
)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="CSV, .nc, or .ply for a mesh; - is standard output.",
)
@click.option(
    "--target-coords",
    help="The longitude and latitude in a NetCDF --at, if it has several.",
    **COLUMNS,
)
@click.option(
    "--keep-missing",
    is_flag=True,
    help="From NetCDF: give NaN where the nearest site has no value.",
)
@click.option("--plot", metavar="FILE", help="Also draw the result, as PNG, PDF or SVG.")
@click.option("--cells", is_flag=True, help="Outline the Voronoi cells in the picture.")
@interval_option
@method_flags(default="voronoi")
@table_options
def interpolate(**given: Any) -> None:
    """Interpolate SAMPLES (CSV, .xlsx or NetCDF) at other points, or on a grid.

    \b
    manifold-interp interpolate floats.csv --on sphere --coords lon,lat \\
        --values temp --grid 720x360 -o sea.csv --plot sea.png
    """
    flags = SimpleNamespace(**given)
    settle_coords(flags)
    settle_method(flags)
    by_key = {name.casefold(): name for name in flags.values}
    flags.angle = [by_key.get(name.casefold(), name) for name in flags.angle]
    flags.values += [name for name in flags.angle if name not in flags.values]
    if not is_netcdf(flags.samples):
        flags.values += [name for name in flags.vectors if name not in flags.values]
    if not flags.values and not is_netcdf(flags.samples):
        raise click.UsageError("Missing option '--values'.")

    as_labelled_data = flags.vectors or flags.keep_missing or flags.target_coords
    if as_labelled_data or any(map(is_netcdf, (flags.samples, flags.at, flags.output))):
        from . import _interpolate_netcdf

        _interpolate_netcdf.run(flags, coords_given=bool(given["coords"]))
    else:
        from . import _interpolate_table

        _interpolate_table.run(flags)
