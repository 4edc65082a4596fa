"""`manifold-interp interpolate`: its flags."""

from types import SimpleNamespace
from typing import Any

import click

from ._table_options import column_list, table_options

_USUAL_COORDINATES = {"sphere": ["lon", "lat"], "mesh": ["x", "y", "z"]}
_COLUMNS: dict[str, Any] = {"multiple": True, "callback": column_list, "metavar": "COLUMNS"}


@click.command()
@click.argument("samples")
@click.option(
    "--on",
    required=True,
    type=click.Choice(["euclidean", "circle", "torus", "sphere", "mesh"]),
    help="The space that the samples lie in.",
)
@click.option(
    "--coords",
    help="Coordinate columns, by name or by number from 1. The sphere takes lon,lat in degrees, "
    "which is its default; a mesh's is x,y,z.",
    **_COLUMNS,
)
@click.option("--values", help="The columns to interpolate.", **_COLUMNS)
@click.option(
    "--angle", help="Value columns that are angles, such as a wind direction.", **_COLUMNS
)
@click.option("--angle-period", type=float, default=360, show_default=True, help="Their full turn.")
@click.option(
    "--mesh", metavar="FILE", help="OBJ, PLY, STL, OFF or GLB. Queries default to its vertices."
)
@click.option("--at", metavar="FILE", help="A table of queries, with the same coordinate columns.")
@click.option("--grid", metavar="NxM", help="A regular grid of queries, such as 720x360.")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="CSV, or .ply for a mesh; - is standard output.",
)
@click.option("--plot", metavar="FILE", help="Also draw the result, as PNG, PDF or SVG.")
@click.option("--cells", is_flag=True, help="Outline the Voronoi cells in the picture.")
@click.option("--period", help="For a circle or torus: 360, or 24,none. The default is 2pi.")
@click.option("--radius", type=float, help="Of the sphere. With lon,lat it is the Earth's, in km.")
@click.option("--metric", type=click.Choice(["geodesic", "chordal"]), default="geodesic")
@click.option("--max-distance", type=float, help="Give NaN this far from all samples (globe: km).")
@click.option("--duplicates", type=click.Choice(["mean", "raise"]), default="mean")
@click.option("--workers", type=int, default=-1, help="Threads. The default is every core.")
@table_options
def interpolate(**given: Any) -> None:
    """Interpolate the table SAMPLES at other points, or on a grid.

    \b
    manifold-interp interpolate floats.csv --on sphere --coords lon,lat \\
        --values temp --grid 720x360 -o sea.csv --plot sea.png
    """
    flags = SimpleNamespace(**given)
    flags.coords = flags.coords or _USUAL_COORDINATES.get(flags.on)
    by_key = {name.casefold(): name for name in flags.values}
    flags.angle = [by_key.get(name.casefold(), name) for name in flags.angle]
    flags.values += [name for name in flags.angle if name not in flags.values]
    for needed in "coords", "values":
        if not getattr(flags, needed):
            raise click.UsageError(f"Missing option '--{needed}'.")

    from ._interpolate_table import run

    run(flags)
