"""`manifold-interp reconstruct`."""

from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import click

from ._messages import say
from ._scan_options import UPSAMPLERS, ScanFlags, scan_options

if TYPE_CHECKING:
    from .._core.arrays import Array
    from ..sinogram import Filter, Sinogram, Upsampler

_Method = Literal["fbp", "upsampled", "tv"]
_TITLES = {"fbp": "plain FBP", "upsampled": "upsampled FBP", "tv": "TV"}
_METHODS_OF_FLAG = {
    "filter": ("fbp", "upsampled"),
    "upsampler": ("upsampled",),
    "weight": ("tv",),
    "iterations": ("tv",),
}
_UPSAMPLED_VIEWS_PER_PIXEL = 2  # Upsampling a half turn makes pi / 2 views a detector pixel.


class _Recipe(NamedTuple):
    """How to reconstruct. None stands for a flag that was not given."""

    method: _Method
    filter: "Filter | None"
    upsampler: "Upsampler | None"
    weight: float | None
    iterations: int | None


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
@click.option(
    "--weight",
    type=float,
    help="Run plain TV with this weight. Without it, TV follows the noise and is then refined.",
)
@click.option("--iterations", type=click.IntRange(1), help="The most that TV may take.")
@click.option("--rings", is_flag=True, help="Remove the rings that faulty detector pixels leave.")
@scan_options
def reconstruct(
    method: _Method,
    size: int | None,
    filter: "Filter | None",
    upsampler: "Upsampler | None",
    weight: float | None,
    iterations: int | None,
    rings: bool,
    **scan_flags: Any,
) -> None:
    """Reconstruct SCAN, of a parallel or a fan beam, slice by slice."""
    flags = ScanFlags(**scan_flags)
    recipe = _Recipe(method, filter, upsampler, weight, iterations)
    for flag, methods in _METHODS_OF_FLAG.items():
        if getattr(recipe, flag) is not None and method not in methods:
            raise click.UsageError(f"--{flag} goes with --method {' or '.join(methods)}")

    from ..io.scans import image_writer
    from ..sinogram import check_size, fbp, one_row
    from ._scan_job import draw, opened, slabs

    with opened(flags, only_fair_rows=True) as scan:
        size = size or scan.width
        check_size(size * size, "--size")
        numbers_per_row = size * size + _UPSAMPLED_VIEWS_PER_PIXEL * scan.width**2
        middle = len(scan.rows) // 2
        with image_writer(flags.output, len(scan.rows), size, scan.is_stack) as write:
            for slab in slabs(scan, numbers_per_row, flags.workers):
                views = slab.views.remove_stripes(workers=flags.workers) if rings else slab.views
                images = _images(views, recipe, size, flags.workers).reshape(-1, size, size)
                write(slab.first_row, images)
                middle_in_slab = middle - slab.first_row
                if 0 <= middle_in_slab < len(images):
                    middle_views = one_row(views, middle_in_slab)
                    middle_image = images[middle_in_slab]

    view_count = len(middle_views.degrees)
    is_in_pixels = scan.fan is None and scan.pixel_size == 1
    unit = scan.length_unit or ("pixel" if is_in_pixels else "unit of length")
    scale = "" if unit == "pixel" else f", with pixels {middle_views.image_pixel_size:.4g} wide"
    say(
        f"wrote {len(scan.rows):,} slice(s) of {size} x {size}, from {view_count:,} views, in "
        f"attenuation per {unit}{scale}"
    )
    if flags.plot:
        panels: dict[str, Sinogram | Array] = {
            f"{view_count:,} views": middle_views,
            _TITLES["fbp"]: fbp(middle_views, size=size),
        }
        panels[_TITLES[method]] = middle_image  # With --method fbp, it takes the place of that one.
        draw(panels, flags.plot, unit)


def _images(views: "Sinogram", recipe: _Recipe, size: int, workers: int) -> "Array":
    from ..sinogram import fbp, tv

    if recipe.method == "tv":
        solve = partial(tv, views, size=size, weight=recipe.weight, workers=workers)
        result = solve() if recipe.iterations is None else solve(iterations=recipe.iterations)
        return result.image
    if recipe.method == "upsampled":
        views = views.upsample(method=recipe.upsampler or "trace", workers=workers)
    return fbp(views, size=size, filter=recipe.filter or "ramp", workers=workers)
