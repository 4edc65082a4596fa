"""`manifold-interp upsample`."""

from typing import TYPE_CHECKING, Any

import click

from ._messages import say
from ._scan_options import UPSAMPLERS, ScanFlags, scan_options

if TYPE_CHECKING:
    from ..sinogram import Upsampler


@click.command()
@click.option("--views", type=click.IntRange(1), help="The default is what the detector needs.")
@click.option("--method", type=UPSAMPLERS, default="voronoi", show_default=True)
@click.option("--mirror/--no-mirror", default=True, help="Turn off if opposite rays differ.")
@scan_options
def upsample(views: int | None, method: "Upsampler", mirror: bool, **scan_flags: Any) -> None:
    """Interpolate more views between those of SCAN, as line integrals."""
    from ..io.scans import keeps_angles, view_writer
    from ..sinogram import check_size, even_angles, one_row, upsampled_slab
    from ._scan_job import ROWS_PER_SLAB, draw, middle_rows, opened, slabs

    flags = ScanFlags(**scan_flags)
    with opened(flags, needs_center=mirror) as scan:
        if views is not None:
            check_size(views * ROWS_PER_SLAB * scan.width, "--views")
        degrees = even_angles(scan.degrees, scan.width, views, mirror, scan.fan)
        # The middle row goes first: it gives any warning once, and the picture.
        measured = one_row(middle_rows(scan, 1), 0)
        upsampled = measured.upsample(
            degrees=degrees, method=method, mirror=mirror, workers=flags.workers
        )
        with view_writer(flags.output, scan, degrees) as write:
            for slab in slabs(scan, upsampled.data.size, flags.workers):
                result = upsampled_slab(slab.views, degrees, method, mirror, flags.workers)
                write(slab.first_row, result.data)

    say(f"wrote {len(degrees):,} even views, from {degrees[0]:g} to {degrees[-1]:g} degrees")
    if not keeps_angles(flags.output):
        say("this format does not store the angles, the centre or a fan; .h5 does")
    if flags.plot:
        panels = {
            f"{len(measured.degrees):,} measured views": measured,
            f"{len(degrees):,} views: {method}": upsampled,
        }
        draw(panels, flags.plot)
