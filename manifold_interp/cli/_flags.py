"""The flags that several commands share: of a space, of a method, and of reading a table."""

import csv
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click
from click import option

Command = TypeVar("Command", bound=Callable[..., Any])
SPACES = click.Choice(["euclidean", "circle", "torus", "sphere", "mesh", "cloud", "rotations"])


def group_of(*flags: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Join click's decorators into one, so that the help lists them in the order given."""

    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def parsed_by(parse: Callable[[str], object], advice: str) -> Callable[..., object]:
    """A callback for a flag's text. If `parse` raises ValueError, the user gets the advice."""

    def callback(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except ValueError:
            raise click.BadParameter(advice) from None

    return callback


def number_or_auto(text: str) -> float | str:
    """Parse a number, or the word auto."""
    return text if text == "auto" else float(text)


def columns_option(flag: str, help: str) -> Callable[[Command], Command]:
    """A flag that takes names of columns, with commas between them or by being repeated."""
    return option(flag, multiple=True, callback=_split_names, metavar="COLUMNS", help=help)


def _split_names(
    context: click.Context, parameter: click.Parameter, given: Sequence[str]
) -> tuple[str, ...]:
    rows = csv.reader(given, skipinitialspace=True)  # Quotes protect a name that has a comma.
    names = tuple(name.strip() for row in rows for name in row)
    if not all(names) or (given and not names):
        raise click.BadParameter("a column name is empty")
    return names


# The space.

space_flags = group_of(
    columns_option(
        "--coords",
        help="Coordinate columns, by name or by number from 1. The sphere takes lon,lat in "
        "degrees, which is its default; a mesh's is x,y,z. Rotations take a quaternion, scalar "
        "last.",
    ),
    option("--period", help="For a circle or torus: 360, or 24,none. The default is 2pi."),
    option("--radius", type=float, help="Of the sphere. With lon,lat, the Earth's in km."),
    option(
        "--mesh", metavar="FILE", help="An OBJ, PLY, STL, OFF, GLB, GIFTI, FreeSurfer or VTK file."
    ),
    option(
        "--weld/--no-weld",
        default=True,
        help="Whether a mesh's vertices in the same place are one. --no-weld keeps slits open.",
    ),
    option("--cloud", metavar="FILE", help="Points, as a table, .npy or any mesh file."),
    option("--snap", is_flag=True, help="Move points onto a mesh or cloud, however far off."),
    option("--dim", type=click.IntRange(1), help="Of a cloud: 1 for a curve. The default is 2."),
    option(
        "--vertex",
        metavar="COLUMN",
        help="In place of --coords: a column of vertex numbers, which count from 0.",
    ),
    option("--metric", type=click.Choice(["geodesic", "chordal"]), default="geodesic"),
)


# The method.

interval_flag = option(
    "--interval",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    is_flag=False,
    flag_value=0.9,
    metavar="[LEVEL]",
    help="Add prediction intervals, by default at 0.9, as NAME_low and NAME_high.",
)
workers_flag = option("--workers", type=int, default=-1, help="Threads. The default is every core.")


def method_flags(default: str) -> Callable[[Command], Command]:
    """`--method`, with a default, and the options of the methods."""
    amount = parsed_by(number_or_auto, "give a number, or auto")
    return group_of(
        option(
            "--method",
            type=click.Choice(["voronoi", "kriging", "nearest"]),
            default=default,
            show_default=True,
            help="voronoi is the paper's formula; kriging is best in gaps; nearest is for classes.",
        ),
        option(
            "--order",
            type=click.Choice([0, 1, 2, 3, 4, "auto"]),
            default=0,
            help="For voronoi: 0 is the formula; 1 to 4 are ever smoother; auto chooses.",
        ),
        option(
            "--smoothing",
            default="0",
            callback=amount,
            help="For voronoi on noisy data: a number, or auto.",
        ),
        option(
            "--noise",
            callback=amount,
            help="For kriging: a measurement's standard deviation. The default is to learn it.",
        ),
        option(
            "--bounds",
            callback=parsed_by(_bounds, "give LOW,HIGH, each a number or none, as in 0,none"),
            metavar="LOW,HIGH",
            help="Limits of the values: 0,none.",
        ),
        option(
            "--max-distance", type=float, help="Give NaN this far from all samples (globe: km)."
        ),
        columns_option(
            "--vectors", help="On the globe: pairs of components, east then north: u,v."
        ),
        option("--duplicates", type=click.Choice(["mean", "raise"]), default="mean"),
        workers_flag,
    )


def _bounds(text: str) -> tuple[float, float]:
    first, second = (part.strip().lower() for part in text.split(","))
    low = -math.inf if first == "none" else float(first)
    high = math.inf if second == "none" else float(second)
    if not low <= high:
        raise click.BadParameter("the low bound must come first")
    return low, high


# Reading a table.


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise ValueError(text)
    return character


def full_turn(text: str) -> float:
    """Parse a number, or 2pi."""
    return {"pi": math.pi, "2pi": 2 * math.pi}.get(text.lower()) or float(text)


def _missing_codes(text: str) -> tuple[float, ...]:
    return () if text.lower() == "none" else tuple(map(float, text.split(",")))


missing_flag = option(
    "--missing",
    callback=parsed_by(_missing_codes, "give numbers, as in -999,9999, or none"),
    help="Codes for no data: -999,9999, or none.",
)
numbers_flag = columns_option(
    "--numbers", help="Values that are plain numbers, though they look like classes or angles."
)
table_flags = group_of(
    option(
        "--delimiter",
        callback=parsed_by(_delimiter, "give one character, tab or space"),
        help="One character, tab or space.",
    ),
    option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    option("--encoding", help="The text encoding, such as cp1250."),
    option("--sheet", help="The sheet of an .xlsx workbook."),
    missing_flag,
    option(
        "--censored",
        type=click.Choice(["limit", "half", "omit"]),
        help="What <0.5 or >1000 stands for. half halves a limit of detection; a trace is 0.",
    ),
    option("--all-rows", is_flag=True, help="Take no row for a summary, whatever its label."),
    option(
        "--date-order",
        type=click.Choice(["dmy", "mdy"]),
        help="Whether 01/02/2024 has the day or the month first.",
    ),
    option("--max-bad", type=click.FloatRange(0, 1), help="The share of a column that may be bad."),
)
