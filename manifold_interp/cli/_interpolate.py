"""`manifold-interp interpolate`: its flags."""

from types import SimpleNamespace
from typing import Any

import click
from click.core import ParameterSource

from ._method_flags import interval_option, method_flags, settle_method
from ._table_options import (
    COLUMNS,
    SHAPES,
    SPACES,
    is_netcdf,
    settle_coords,
    space_options,
    table_options,
)


@click.command()
@click.argument("samples")
@click.option(
    "--on",
    required=True,
    type=click.Choice(SPACES),
    help="The space that the samples lie in.",
)
@space_options
@click.option(
    "--extra",
    help="For kriging: further coordinates in both tables, numbers or dates. "
    "From NetCDF: the queries' column of dates.",
    **COLUMNS,
)
@click.option("--values", help="The columns, arrays or variables to interpolate.", **COLUMNS)
@click.option("--angle", help="Value columns that are angles, like a wind direction.", **COLUMNS)
@click.option("--angle-period", type=float, default=360, show_default=True, help="Their full turn.")
@click.option("--at", metavar="FILE", help="A table of queries, with the same --coords.")
@click.option("--keep", help="Columns of --at to copy, as text, after the results.", **COLUMNS)
@click.option(
    "--grid",
    metavar="NxM",
    help="A regular grid of queries, such as 720x360. A mesh or cloud uses its vertices.",
)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="CSV or .nc; - is standard output. On a mesh or cloud also .ply, .vtk, .vtp, .vtu, .npy, "
    ".func.gii, .label.gii, .mgz, .annot or .curv.",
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
@click.option(
    "--up",
    type=click.Choice(["x", "y", "z", "-x", "-y", "-z"]),
    help="The upright axis in pictures of a mesh or cloud. The default is z; for OBJ and GLB, y.",
)
@interval_option
@method_flags(default="voronoi")
@table_options
def interpolate(**given: Any) -> None:
    """Interpolate SAMPLES (CSV, .xlsx, Parquet, GeoJSON or NetCDF) at other points, or on a grid.

    On a mesh or a cloud, SAMPLES may also have a value for each vertex, with NaN where one is to be
    filled in: GIFTI, FreeSurfer, VTK, PLY, .npy, or a table without coordinates.

    \b
    manifold-interp interpolate floats.csv --on sphere --coords lon,lat \\
        --values temp --grid 720x360 -o sea.csv --plot sea.png
    manifold-interp interpolate holes.func.gii --on mesh --mesh lh.white \\
        --method kriging -o filled.func.gii --plot filled.png
    """
    flags = SimpleNamespace(needs_values=True, **given)
    settle_coords(flags)
    settle_method(flags)
    noise_source = click.get_current_context().get_parameter_source("noise")
    flags.smooths = bool(
        flags.smoothing or (flags.noise and noise_source != ParameterSource.DEFAULT)
    )
    by_key = {name.casefold(): name for name in flags.values}
    flags.angle = [by_key.get(name.casefold(), name) for name in flags.angle]
    flags.values += [name for name in flags.angle if name not in flags.values]
    if not is_netcdf(flags.samples):
        flags.values += [name for name in flags.vectors if name not in flags.values]
    if not flags.values and not is_netcdf(flags.samples) and flags.on not in SHAPES:
        raise click.UsageError("Missing option '--values'.")

    as_labelled_data = flags.vectors or flags.keep_missing or flags.target_coords
    if as_labelled_data or any(map(is_netcdf, (flags.samples, flags.at, flags.output))):
        from . import _interpolate_netcdf

        _interpolate_netcdf.run(flags, coords_given=bool(given["coords"]))
    else:
        from . import _interpolate_table

        _interpolate_table.run(flags)
