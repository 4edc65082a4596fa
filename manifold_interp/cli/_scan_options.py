"""The flags that `upsample` and `reconstruct` share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import click

from ._table_options import Command, with_options

if TYPE_CHECKING:
    from ..io.scans import Kind

UPSAMPLERS = click.Choice(["voronoi", "linear", "trace"])


@dataclass(frozen=True)
class ScanFlags:
    """The values of the flags that `scan_options` adds."""

    scan: str
    output: str
    plot: str | None
    center: float | Literal["auto"] | None
    every: int
    rows: int | slice | None
    angles: str | None
    endpoint: bool
    radians: bool
    kind: "Kind"
    flat: str | None
    dark: str | None
    dataset: str | None
    pixel_size: float | None
    fan: tuple[float, float] | None
    detector: Literal["flat", "arc"] | None
    workers: int


def _center(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> float | str | None:
    if text is None or text == "auto":
        return text
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter("give a pixel position, or auto") from None


def _rows(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> int | slice | None:
    if text is None:
        return None
    try:
        if ":" not in text:
            return int(text)
        start, stop = text.split(":")
        return slice(int(start) if start else None, int(stop) if stop else None)
    except ValueError:
        raise click.BadParameter("give a row or a range, as in 5 or 100:200") from None


def _fan(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        to_axis, to_detector = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter("give two distances from the source, as in 410.7,553.7") from None
    return to_axis, to_detector


def scan_options(command: Command) -> Command:
    """Add the argument SCAN, and the flags for reading it and for the output."""
    option = click.option
    return with_options(
        command,
        click.argument("scan"),
        option("-o", "--output", required=True, metavar="FILE", help="Float32 .tif, .npy or .h5."),
        option("--plot", metavar="FILE", help="Also draw the middle row, side by side."),
        option("--center", callback=_center, help="The axis's detector position, or auto."),
        option("--every", type=click.IntRange(1), default=1, help="Keep one view in this many."),
        option("--rows", callback=_rows, help="A detector row or a range, from 0: 5, or 100:200."),
        option(
            "--angles", help="If the file has none: START:STOP, as 0:180, or a text file of them."
        ),
        option(
            "--endpoint", is_flag=True, help="The last view is at STOP, not one step short of it."
        ),
        option("--radians", is_flag=True, help="--angles is in radians, not degrees."),
        option(
            "--kind",
            type=click.Choice(["auto", "counts", "transmission", "attenuation"]),
            default="auto",
            help="Counts and transmission need the logarithm; attenuation does not.",
        ),
        option("--flat", help="The open beam: a number, or a file, folder or pattern."),
        option("--dark", help="The dark current: a number, or a file, folder or pattern."),
        option("--dataset", help="Where the views are in an HDF5, .npz or .mat file."),
        option("--pixel-size", type=float, help="Images are in attenuation per unit of this."),
        option(
            "--fan",
            callback=_fan,
            metavar="SOURCE_TO_AXIS,SOURCE_TO_DETECTOR",
            help="A fan beam, with distances in the unit of the pixel size.",
        ),
        option(
            "--detector",
            type=click.Choice(["flat", "arc"]),
            help="The shape of a fan's detector. The default is flat.",
        ),
        option("--workers", type=int, default=-1, help="Threads. The default is every core."),
    )
