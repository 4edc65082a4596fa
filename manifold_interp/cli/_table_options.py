"""The flags that settle how a table is read, and what space its points lie in."""

import csv
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
SHAPES = ("mesh", "cloud")
SPACES = ("euclidean", "circle", "torus", "sphere", *SHAPES, "rotations")
SHAPE_ENDINGS = ".ply", ".vtk", ".vtp", ".vtu", ".gii", ".gii.gz", ".mgh", ".mgz", ".annot"
TABLE_FLAGS = ("delimiter", "decimal", "encoding", "sheet", "missing", "max_bad", "date_order")


def as_flag(option: str, value: object = None) -> str:
    """An option of the table reader as it is typed here, for the reader's errors and notes."""
    flag = "--coords" if option == "columns" else "--" + option.replace("_", "-")
    if value is None:
        return flag
    return f"{flag} none" if value == () else f"{flag} {value}"


def column_list(
    context: click.Context, parameter: click.Parameter, given: Sequence[str]
) -> list[str]:
    """Split comma-separated names; double quotes protect a name that has a comma."""
    names = [name.strip() for cells in csv.reader(given, skipinitialspace=True) for name in cells]
    if not all(names) or (given and not names):
        raise click.BadParameter("a column name is empty")
    return names


COLUMNS: dict[str, Any] = {"multiple": True, "callback": column_list, "metavar": "COLUMNS"}


def space_options(command: Command) -> Command:
    """Add the flags that go with `--on`."""
    coords = (
        "Coordinate columns, by name or by number from 1. The sphere takes lon,lat in degrees, "
        "which is its default; a mesh's is x,y,z. Rotations take a quaternion, scalar last."
    )
    return with_options(
        command,
        click.option("--coords", help=coords, **COLUMNS),
        click.option(
            "--period", help="For a circle or torus: 360, or 24,none. The default is 2pi."
        ),
        click.option(
            "--radius", type=float, help="Of the sphere. With lon,lat, the Earth's in km."
        ),
        click.option(
            "--mesh",
            metavar="FILE",
            help="An OBJ, PLY, STL, OFF, GLB, GIFTI, FreeSurfer or VTK file.",
        ),
        click.option(
            "--weld/--no-weld",
            default=True,
            help="Whether a mesh's vertices in the same place are one. --no-weld keeps slits open.",
        ),
        click.option("--cloud", metavar="FILE", help="Points, as a table, .npy or any mesh file."),
        click.option(
            "--dim", type=click.IntRange(1), help="Of a cloud: 1 for a curve. The default is 2."
        ),
        click.option(
            "--vertex",
            metavar="COLUMN",
            help="In place of --coords: a column of vertex numbers, which count from 0.",
        ),
        click.option("--metric", type=click.Choice(["geodesic", "chordal"]), default="geodesic"),
    )


def is_netcdf(path: str | None) -> bool:
    """Whether a file is named like NetCDF."""
    return path is not None and path.lower().endswith((".nc", ".nc4", ".cdf"))


def settle_coords(flags: SimpleNamespace) -> None:
    """Fill in the usual coordinate columns of a space that has some.

    Those of a mesh or a cloud are known only once its file has been read.
    """
    if flags.on == "sphere" and not flags.coords:
        flags.coords = ["lon", "lat"]
    if not flags.coords and flags.on not in SHAPES:
        raise click.UsageError("Missing option '--coords'.")


def _delimiter(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise click.BadParameter("give one character, tab or space")
    return text


def _codes(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        return () if text.lower() == "none" else tuple(map(float, text.split(",")))
    except ValueError:
        raise click.BadParameter("give numbers, as in -999,9999, or none") from None


def table_options(command: Command) -> Command:
    """Add the flags named in `TABLE_FLAGS`."""
    return with_options(
        command,
        click.option("--delimiter", callback=_delimiter, help="One character, tab or space."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--encoding", help="The text encoding, such as cp1250."),
        click.option("--sheet", help="The sheet of an .xlsx workbook."),
        click.option("--missing", callback=_codes, help="Codes for no data: -999,9999, or none."),
        click.option(
            "--date-order",
            type=click.Choice(["dmy", "mdy"]),
            help="Whether 01/02/2024 has the day or the month first.",
        ),
        click.option(
            "--max-bad", type=click.FloatRange(0, 1), help="The share of a column that may be bad."
        ),
    )


def with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    """Apply click's decorators, so that the help lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command
