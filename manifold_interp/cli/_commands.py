"""The commands `interpolate`, `fill`, `verify` and `demo`."""

import dataclasses
import json
import sys
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click import option

from ._flags import (
    SPACES,
    columns_option,
    full_turn,
    interval_flag,
    method_flags,
    missing_flag,
    numbers_flag,
    parsed_by,
    space_flags,
    table_flags,
)
from ._process import say

if TYPE_CHECKING:
    from .._workflows.options import Inputs, Method

Flags = dict[str, Any]
Options = TypeVar("Options")


@click.command()
@click.argument("samples")
@option("--on", required=True, type=SPACES, help="The space that the samples lie in.")
@space_flags
@columns_option(
    "--extra",
    help="For kriging: further coordinates in both tables, numbers or dates. "
    "From NetCDF: the queries' column of dates.",
)
@columns_option("--values", help="The columns, arrays or variables to interpolate.")
@columns_option("--angle", help="Value columns that are angles, like a wind direction.")
@option(
    "--angle-period",
    callback=parsed_by(full_turn, "give a number, or 2pi"),
    help="Their full turn: 360 or 2pi. The default is that of their unit, or else 360.",
)
@numbers_flag
@option("--at", metavar="FILE", help="A table of queries, with the same --coords.")
@columns_option("--keep", help="Columns of --at to copy, as text, after the results.")
@option(
    "--grid",
    metavar="NxM",
    help="A regular grid of queries, such as 720x360. A mesh or cloud uses its vertices.",
)
@option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="CSV or .nc; - is standard output. On a mesh or cloud also .ply, .vtk, .vtp, .vtu, .npy, "
    ".func.gii, .label.gii, .mgz, .annot or .curv.",
)
@columns_option(
    "--target-coords", help="The longitude and latitude in a NetCDF --at, if it has several."
)
@option(
    "--keep-missing",
    is_flag=True,
    help="From NetCDF: give NaN where the nearest site has no value.",
)
@option("--plot", metavar="FILE", help="Also draw the result, as PNG, PDF or SVG.")
@option("--cells", is_flag=True, help="Outline the Voronoi cells in the picture.")
@option(
    "--up",
    type=click.Choice(["x", "y", "z", "-x", "-y", "-z"]),
    help="The upright axis in pictures of a mesh or cloud. The default is z; for OBJ and GLB, y.",
)
@interval_flag
@method_flags(default="voronoi")
@table_flags
def interpolate(**flags: Any) -> None:
    """Interpolate SAMPLES (CSV, .xlsx, Parquet, GeoJSON or NetCDF) at other points, or on a grid.

    On a mesh or a cloud, SAMPLES may also have a value for each vertex, with NaN where one is to be
    filled in: GIFTI, FreeSurfer, VTK, PLY, .npy, or a table without coordinates.

    \b
    manifold-interp interpolate floats.csv --on sphere --coords lon,lat \\
        --values temp --grid 720x360 -o sea.csv --plot sea.png
    manifold-interp interpolate holes.func.gii --on mesh --mesh lh.white \\
        --method kriging -o filled.func.gii --plot filled.png
    """
    from .._workflows.options import InterpolateJob

    method = _method(flags)
    inputs = _inputs(flags, **_value_columns(flags), allows_text=method.name == "nearest")
    job = _build(InterpolateJob, flags, inputs=inputs, method=method, progress=sys.stderr.isatty())
    from .._workflows.interpolate import interpolate_file

    interpolate_file(job)


@click.command()
@click.argument("data")
@option("-o", "--output", required=True, metavar="FILE", help="A NetCDF file.")
@columns_option("--values", help="The variables to fill. The default is all that have gaps.")
@columns_option("--coords", help="The longitude and latitude, if their names are unusual.")
@numbers_flag
@missing_flag
@interval_flag
@option("--plot", metavar="FILE", help="Also draw the first variable, before and after.")
@method_flags(default="kriging")
def fill(
    data: str,
    output: str,
    values: tuple[str, ...],
    coords: tuple[str, ...],
    plot: str | None,
    **flags: Any,
) -> None:
    """Fill the missing values in the NetCDF file DATA, and leave all else as it is.

    \b
    manifold-interp fill scene.nc --values temp --interval -o filled.nc --plot filled.png
    """
    method = _method(flags)
    if len(coords) not in (0, 2):
        raise click.UsageError("--coords takes two names: lon,lat.")
    from .._workflows.gridded import fill_file

    progress = sys.stderr.isatty()
    reading = {name: flags[name] for name in ("numbers", "missing")}
    fill_file(
        data, output, method, values=values, coords=coords, plot=plot, progress=progress, **reading
    )


@click.command()
@click.argument("samples", required=False)
@option("--on", type=SPACES, default="sphere", show_default=True)
@space_flags
@columns_option("--values", help="The column of SAMPLES to test on; else a smooth function.")
@option("--seed", type=click.IntRange(0), default=0, show_default=True)
@option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@option("--report", "page", metavar="FILE", help="Also write a web page with the plots.")
@table_flags
def verify(seed: int, as_json: bool, page: str | None, **flags: Any) -> int:
    """Measure the paper's claims, on random samples or those in the file SAMPLES.

    The exit status is 1 if a check comes out otherwise than expected.
    """
    from .._workflows.verify import verify_claims

    inputs = _inputs(flags, samples=flags["samples"] or "", needs_values=False)
    report = verify_claims(inputs, seed, page)
    click.echo(json.dumps(report.to_dict(), indent=2) if as_json else report)
    return 0 if report.ok else 1


@click.command()
@option("--out", default="demo", metavar="DIR", show_default=True, help="Where to write.")
def demo(out: str) -> None:
    """Draw pictures of what the package does, from made-up data."""
    say("The first run compiles the kernels, which takes a little while.")
    from .._workflows.demo import draw_demo

    draw_demo(out)


# From flags to a job's options.


def _build(kind: type[Options], flags: Flags, **others: Any) -> Options:
    """Build a dataclass from the flags that have the names of its fields, and from `others`."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: flags[name] for name in names & flags.keys()} | others)


def _method(flags: Flags) -> "Method":
    from .._workflows.options import Method

    method = _build(Method, flags, name=flags["method"])
    if len(method.vectors) % 2:
        raise click.UsageError("--vectors takes pairs of names: u,v.")
    if method.name != "voronoi" and (method.order or method.smoothing):
        raise click.UsageError("--order and --smoothing go with --method voronoi.")
    if method.name != "kriging" and method.noise not in (None, "auto"):
        raise click.UsageError("--noise goes with --method kriging.")
    if method.name == "nearest" and method.bounds:
        raise click.UsageError("--bounds goes with --method voronoi or kriging.")
    return method


def _inputs(flags: Flags, **others: Any) -> "Inputs":
    from .._workflows.options import SHAPES, Inputs, spell_as_flag

    if flags["samples"] and not flags["coords"] and flags["on"] not in ("sphere", *SHAPES):
        raise click.UsageError("Missing option '--coords'.")
    from ..io.tables import TableFormat

    table = _build(TableFormat, flags, spell=spell_as_flag)
    return _build(Inputs, flags, table=table, **others)


def _value_columns(flags: Flags) -> dict[str, tuple[str, ...]]:
    """`--values` and `--angle`. A column of `--angle`, or a table's vector, is a value too."""
    from .._workflows.options import SHAPES, is_netcdf

    values = list(flags["values"])
    spelling = {name.casefold(): name for name in values}
    angle = tuple(spelling.get(name.casefold(), name) for name in flags["angle"])
    values += [name for name in angle if name not in values]
    if not is_netcdf(flags["samples"]):
        values += [name for name in flags["vectors"] + flags["numbers"] if name not in values]
        if not values and flags["on"] not in SHAPES:
            raise click.UsageError("Missing option '--values'.")
    return {"values": tuple(values), "angle": angle}
