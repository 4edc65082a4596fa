"""The commands `upsample` and `reconstruct`, and the flags for reading a scan."""

import sys
from typing import TYPE_CHECKING, Any

import click
from click import option

from ._flags import group_of, number_or_auto, parsed_by, workers_flag

if TYPE_CHECKING:
    from .._workflows.scans import ScanJob
    from ..sinogram import Upsampler

_UPSAMPLERS = click.Choice(["voronoi", "linear", "trace"])
_METHODS_OF_FLAG = {
    "filter": ("fbp", "upsampled"),
    "upsampler": ("upsampled",),
    "weight": ("tv",),
    "iterations": ("tv",),
}


def _rows(text: str) -> int | slice:
    if ":" not in text:
        return int(text)
    start, stop = text.split(":")
    return slice(int(start) if start else None, int(stop) if stop else None)


def _fan(text: str) -> tuple[float, float]:
    to_axis, to_detector = map(float, text.split(","))
    return to_axis, to_detector


def _number_or_path(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


_scan_flags = group_of(
    click.argument("scan"),
    option("-o", "--output", required=True, metavar="FILE", help="Float32 .tif, .npy or .h5."),
    option("--plot", metavar="FILE", help="Also draw the middle row, side by side."),
    option(
        "--center",
        callback=parsed_by(number_or_auto, "give a pixel position, or auto"),
        help="The axis's detector position, or auto.",
    ),
    option("--every", type=click.IntRange(1), default=1, help="Keep one view in this many."),
    option(
        "--rows",
        callback=parsed_by(_rows, "give a row or a range, as in 5 or 100:200"),
        help="A detector row or a range, from 0: 5, or 100:200.",
    ),
    option("--angles", help="If the file has none: START:STOP, as 0:180, or a text file of them."),
    option("--endpoint", is_flag=True, help="The last view is at STOP, not one step short of it."),
    option("--radians", is_flag=True, help="--angles is in radians, not degrees."),
    option(
        "--kind",
        type=click.Choice(["auto", "counts", "transmission", "attenuation"]),
        default="auto",
        help="Counts and transmission need the logarithm; attenuation does not.",
    ),
    option(
        "--flat",
        callback=_number_or_path,
        help="The open beam: a number, or a file, folder or pattern.",
    ),
    option(
        "--dark",
        callback=_number_or_path,
        help="The dark current: a number, or a file, folder or pattern.",
    ),
    option("--dataset", help="Where the views are in an HDF5, .npz or .mat file."),
    option("--pixel-size", type=float, help="Images are in attenuation per unit of this."),
    option(
        "--fan",
        callback=parsed_by(_fan, "give two distances from the source, as in 410.7,553.7"),
        metavar="SOURCE_TO_AXIS,SOURCE_TO_DETECTOR",
        help="A fan beam, with distances in the unit of the pixel size.",
    ),
    option(
        "--detector",
        type=click.Choice(["flat", "arc"]),
        help="The shape of a fan's detector. The default is flat.",
    ),
    workers_flag,
)


@click.command()
@option("--views", type=click.IntRange(1), help="The default is what the detector needs.")
@option("--method", type=_UPSAMPLERS, default="voronoi", show_default=True)
@option("--mirror/--no-mirror", default=True, help="Turn off if opposite rays differ.")
@_scan_flags
def upsample(views: int | None, method: "Upsampler", mirror: bool, **flags: Any) -> None:
    """Interpolate more views between those of SCAN, as line integrals."""
    from .._workflows.scans import upsample_file

    upsample_file(_scan_job(flags), views, method, mirror)


@click.command()
@option(
    "--method",
    type=click.Choice(["fbp", "upsampled", "tv"]),
    default="upsampled",
    show_default=True,
    help="Plain FBP, FBP after upsampling, or total variation: the best from few views.",
)
@option("--size", type=click.IntRange(1), help="The default is the detector's width.")
@option("--filter", type=click.Choice(["ramp", "shepp-logan", "cosine", "hamming", "hann"]))
@option("--upsampler", type=_UPSAMPLERS, help="The default is trace.")
@option(
    "--weight",
    type=float,
    help="Run plain TV with this weight. Without it, TV follows the noise and is then refined.",
)
@option("--iterations", type=click.IntRange(1), help="The most that TV may take.")
@option("--rings", is_flag=True, help="Remove the rings that faulty detector pixels leave.")
@_scan_flags
def reconstruct(method: Any, size: int | None, rings: bool, **flags: Any) -> None:
    """Reconstruct SCAN, of a parallel or a fan beam, slice by slice."""
    options = {flag: flags.pop(flag) for flag in _METHODS_OF_FLAG}
    given = {flag: value for flag, value in options.items() if value is not None}
    for flag in given:
        if method not in _METHODS_OF_FLAG[flag]:
            methods = " or ".join(_METHODS_OF_FLAG[flag])
            raise click.UsageError(f"--{flag} goes with --method {methods}")
    from .._workflows.scans import Reconstruction, reconstruct_file

    how = Reconstruction(method=method, size=size, rings=rings, **given)
    reconstruct_file(_scan_job(flags), how)


def _scan_job(flags: dict[str, Any]) -> "ScanJob":
    from .._workflows.scans import ScanJob

    # A long scan shows its progress in the log of a batch job too.
    return ScanJob(**flags, progress=True if sys.stderr.isatty() else None)
