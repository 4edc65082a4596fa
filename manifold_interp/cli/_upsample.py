"""`manifold-interp upsample`."""

from types import SimpleNamespace
from typing import Any

import click

from ._messages import say
from ._scan_options import UPSAMPLERS, scan_options


@click.command()
@click.option("--views", type=click.IntRange(1), help="The default is what the detector needs.")
@click.option("--method", type=UPSAMPLERS, default="voronoi", show_default=True)
@click.option("--mirror/--no-mirror", default=True, help="Turn off for a fan or cone beam.")
@scan_options
def upsample(**given: Any) -> None:
    """Interpolate more views between those of SCAN, as line integrals."""
    from ..io.scans import keeps_angles, volume_writer
    from ..sinogram import check_size, even_angles
    from ._scan_job import middle_rows, one_row, opened, slabs

    flags = SimpleNamespace(**given)
    with opened(flags, needs_center=flags.mirror) as scan:
        check_size((flags.views or 1) * scan.width * 8, "--views")
        degrees = even_angles(scan.degrees, scan.width, flags.views, flags.mirror)
        options = {name: getattr(flags, name) for name in ("method", "mirror", "workers")}
        measured = one_row(middle_rows(scan, 1), 0)
        result = measured.upsample(degrees=degrees, **options)
        shape = (len(degrees), *[len(scan.rows)] * scan.is_stack, scan.width)
        with volume_writer(flags.output, shape, result) as write:
            for row, slab in slabs(scan, result.data.size, flags.workers):
                write(row, slab._upsampled(degrees, **options)._stack)
    say(f"wrote {len(degrees):,} even views, from {degrees[0]:g} to {degrees[-1]:g} degrees")
    if not keeps_angles(flags.output):
        say("this format does not store the angles or the centre; .h5 does")
    if flags.plot:
        from ..plot._figure import save
        from ..plot._scans import side_by_side

        titles = (
            f"{len(measured.degrees):,} measured views",
            f"{len(degrees):,} views: {flags.method}",
        )
        save(side_by_side(dict(zip(titles, (measured, result)))), flags.plot)
