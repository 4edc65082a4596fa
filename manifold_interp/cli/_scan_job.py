"""Opening a scan from the flags, and going through it slab by slab."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks, progress_bar, thread_count
from ..io._output import check_outputs
from ..io.scans import Scan, check_volume_name, open_scan
from ..sinogram import Repairs, Sinogram, as_degrees, find_center
from ._messages import say, watched

_NUMBERS_PER_SLAB = 2**24
_ROWS_PER_SLAB = 8


@contextmanager
def opened(flags: SimpleNamespace, needs_center: bool = True) -> Iterator[Scan]:
    """The scan that the flags describe, with its centre settled."""
    check_volume_name(flags.output)
    if flags.plot:
        from ..plot._figure import check_picture

        check_picture(flags.plot)
    if not flags.angles and (flags.endpoint or flags.radians):
        raise ValueError("--endpoint and --radians go with --angles")
    check_outputs([flags.output, flags.plot], [flags.scan, flags.angles, flags.flat, flags.dark])
    with open_scan(flags.scan, flags.dataset) as scan:
        check_outputs([flags.output], scan.linked_files)
        if flags.angles:
            angles = _angles(flags, scan.view_count)
            scan.set_angles(as_degrees(None, angles) if flags.radians else as_degrees(angles, None))
        scan.prepare(
            center=None if flags.center == "auto" else flags.center,
            flat=_number_or_path(flags.flat),
            dark=_number_or_path(flags.dark),
            **{name: getattr(flags, name) for name in ("pixel_size", "rows", "every", "kind")},
        )
        if flags.angles and not Path(flags.angles).is_file():
            _refuse_transposed(scan)
        if flags.center == "auto":
            scan.center = find_center(middle_rows(scan, _ROWS_PER_SLAB))
            say(f"found the rotation centre at {scan.center:.2f}")
        elif needs_center and not scan.center_known:
            _doubt_the_middle(scan)
        yield scan


def middle_rows(scan: Scan, count: int) -> Sinogram:
    """A look at the middle of the chosen rows, whose repairs are not counted."""
    first = max(0, len(scan.rows) // 2 - count // 2)
    return scan.read(scan.rows[first : first + count], Repairs())


def slabs(scan: Scan, numbers_per_row: int, workers: int) -> Iterator[tuple[int, Sinogram]]:
    """Each slab with the position of its first row, under a progress bar."""
    numbers_per_row += len(scan.degrees) * scan.width
    size = max(thread_count(workers), min(_ROWS_PER_SLAB, _NUMBERS_PER_SLAB // numbers_per_row))
    with progress_bar(watched() or len(scan.rows) > size, len(scan.rows), "rows") as advance:
        for part in blocks(len(scan.rows), size):
            yield part.start, scan.read(scan.rows[part])
            advance(part.stop - part.start)


def one_row(s: Sinogram, row: int) -> Sinogram:
    """A single slice of a slab."""
    return s._with(s._stack[:, row], s.degrees)


def _refuse_transposed(scan: Scan) -> None:
    """A range of angles fits any shape. But every view has the same sum, and a column need not."""
    data = middle_rows(scan, 1)._stack[:, 0]
    views, columns = (
        sums.std() / max(abs(sums.mean()), 1e-30) for sums in (data.sum(1), data.sum(0))
    )
    if views > 0.2 and columns < views / 10:
        raise ValueError(
            "the scan looks transposed, as its columns have equal sums and its views do not; save "
            "it as (view, detector), or give --angles as a file if it is right as it is"
        )


def _doubt_the_middle(scan: Scan) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = find_center(middle_rows(scan, _ROWS_PER_SLAB))
    if abs(found - scan.center) > 1:
        say(
            f"warning: taking the detector's middle, {scan.center:g}, as the rotation centre, but "
            f"the views suggest {found:.1f}; consider --center auto"
        )


def _angles(flags: SimpleNamespace, count: int) -> Array:
    try:
        if Path(flags.angles).is_file():
            if flags.angles.lower().endswith(".npy"):
                return np.load(flags.angles)
            return np.loadtxt(flags.angles, encoding="utf-8-sig", ndmin=1)
        start, stop = map(float, flags.angles.split(":"))
    except (ValueError, EOFError):
        raise ValueError(
            f"--angles {flags.angles} must be START:STOP, or a file with one number a line"
        ) from None
    return np.linspace(start, stop, count, endpoint=flags.endpoint)


def _number_or_path(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
