"""`manifold-interp reconstruct`."""

from types import SimpleNamespace
from typing import Any

import click

from ._messages import say
from ._scan_options import UPSAMPLERS, scan_options

_GOES_WITH = {
    "filter": ("fbp", "upsampled"),
    "upsampler": ("upsampled",),
    "weight": ("tv",),
    "iterations": ("tv",),
}


@click.command()
@click.option(
    "--method",
    type=click.Choice(["fbp", "upsampled", "tv"]),
    default="upsampled",
    show_default=True,
    help="Plain FBP, FBP after upsampling, or total variation: the best from few views.",
)
@click.option("--size", type=click.IntRange(1), help="The default is the detector's width.")
@click.option("--filter", type=click.Choice(["ramp", "shepp-logan", "cosine", "hamming", "hann"]))
@click.option("--upsampler", type=UPSAMPLERS, help="The default is trace.")
@click.option("--weight", type=float, help="Of the TV term. The default follows the noise.")
@click.option("--iterations", type=click.IntRange(1), help="The most that TV may take.")
@scan_options
def reconstruct(**given: Any) -> None:
    """Reconstruct the parallel-beam SCAN, slice by slice."""
    flags = SimpleNamespace(**given)
    for flag, methods in _GOES_WITH.items():
        if given[flag] is not None and flags.method not in methods:
            raise click.UsageError(f"--{flag} goes with --method {' or '.join(methods)}")

    from ..io.scans import volume_writer
    from ..sinogram import check_size, fbp
    from ._scan_job import one_row, opened, slabs

    with opened(flags) as scan:
        size, middle = flags.size or scan.width, len(scan.rows) // 2
        check_size(size * size, "--size")
        with volume_writer(flags.output, (*[len(scan.rows)] * scan.is_stack, size, size)) as write:
            for row, slab in slabs(scan, size * size + 2 * scan.width**2, flags.workers):
                images = _images(slab, flags).reshape(-1, size, size)
                write(row, images)
                if row <= middle < row + len(images):
                    views, image = one_row(slab, middle - row), images[middle - row]
    say(f"wrote {len(scan.rows):,} slice(s) of {size} x {size}, from {len(views.degrees):,} views")
    if flags.plot:
        from ..plot._figure import save
        from ..plot._scans import side_by_side

        shown = {f"{len(views.degrees):,} views": views, "plain FBP": fbp(views, size=size)}
        shown[{"fbp": "plain FBP", "upsampled": "upsampled FBP", "tv": "TV"}[flags.method]] = image
        save(side_by_side(shown), flags.plot)  # type: ignore[arg-type]


def _images(slab: Any, flags: SimpleNamespace) -> Any:
    from ..sinogram import fbp, tv

    options = {
        name: getattr(flags, name) for name in ("size", "workers", "filter", "weight", "iterations")
    }
    options = {name: value for name, value in options.items() if value is not None}
    if flags.method == "tv":
        return tv(slab, **options).image
    if flags.method == "upsampled":
        slab = slab.upsample(method=flags.upsampler or "trace", workers=flags.workers)
    return fbp(slab, **options)
