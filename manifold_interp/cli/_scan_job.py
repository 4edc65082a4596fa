"""Opening a scan from the flags, and going through it slab by slab."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks, progress_bar, thread_count
from ..io import check_outputs
from ..io.scans import (
    ArgumentNames,
    Scan,
    check_volume_name,
    degrees_per_unit,
    open_scan,
    read_angles,
)
from ..sinogram import Fan, Repairs, Sinogram, as_degrees, looks_transposed, one_row
from ._messages import tell, watched
from ._scan_center import find_center, warn_if_off_center
from ._scan_options import ScanFlags

# A slab has up to this many rows, and fewer if they would hold more than 64 MiB of float32.
ROWS_PER_SLAB = 8
_NUMBERS_PER_SLAB = 2**24

# What the reader's messages tell the user to change.
_FLAG_NAMES = ArgumentNames(
    angles="--angles 0:180 on the command line or degrees=... in Python",
    rows="--rows",
    kind="--kind",
    flat="--flat",
    dark="--dark",
    dataset="--dataset",
    center="--center",
    pixel_size="--pixel-size",
    fan="--fan",
)


class Slab(NamedTuple):
    """Some neighbouring rows of a scan."""

    first_row: int
    """Counted from the first of the chosen rows."""
    views: Sinogram


@contextmanager
def opened(
    flags: ScanFlags, needs_center: bool = True, only_fair_rows: bool = False
) -> Iterator[Scan]:
    """The scan that the flags describe, with its centre settled."""
    _check_flags(flags)
    with open_scan(flags.scan, flags.dataset, _FLAG_NAMES) as file:
        scan = Scan(
            file,
            degrees=_given_degrees(flags, file.view_count),
            center=None if flags.center == "auto" else flags.center,
            pixel_size=flags.pixel_size,
            fan=_given_fan(flags, file.contents.fan),
            rows=flags.rows,
            every=flags.every,
            kind=flags.kind,
            flat=_number_or_path(flags.flat),
            dark=_number_or_path(flags.dark),
            only_fair_rows=only_fair_rows,
        )
        # By now these include the files of the flats and darks.
        check_outputs([flags.output, flags.plot], file.contents.linked_files)
        tell(file.contents.notes)
        if flags.angles and not Path(flags.angles).is_file():
            _refuse_transposed(scan)
        if flags.center == "auto":
            find_center(scan)
        elif needs_center and not scan.center_known:
            warn_if_off_center(scan)
        yield scan


def middle_rows(scan: Scan, count: int) -> Sinogram:
    """A look at the middle of the chosen rows, whose repairs are not counted."""
    first = max(0, len(scan.rows) // 2 - count // 2)
    return scan.read(scan.rows[first : first + count], Repairs())


def slabs(scan: Scan, made_per_row: int, workers: int) -> Iterator[Slab]:
    """Each slab, under a progress bar. The caller makes `made_per_row` numbers from each row."""
    read_per_row = len(scan.degrees) * scan.width
    rows_that_fit = min(ROWS_PER_SLAB, _NUMBERS_PER_SLAB // (read_per_row + made_per_row))
    slab_rows = max(rows_that_fit, thread_count(workers))  # Every thread needs a row.
    show_progress = watched() or len(scan.rows) > slab_rows
    with progress_bar(show_progress, len(scan.rows), "rows") as advance:
        for part in blocks(len(scan.rows), slab_rows):
            yield Slab(part.start, scan.read(scan.rows[part]))
            advance(part.stop - part.start)


def draw(panels: Mapping[str, Sinogram | Array], path: str, length_unit: str = "pixel") -> None:
    """Save sinograms and images side by side, under their titles."""
    from ..plot import save, side_by_side

    save(side_by_side(panels, length_unit), path)


def _check_flags(flags: ScanFlags) -> None:
    """Refuse what can be refused before the scan is opened."""
    check_volume_name(flags.output, "-o")
    if flags.plot:
        from ..plot import check_picture

        check_picture(flags.plot, "--plot")
    if not flags.angles and (flags.endpoint or flags.radians):
        raise ValueError("--endpoint and --radians go with --angles")
    check_outputs([flags.output, flags.plot], [flags.scan, flags.angles, flags.flat, flags.dark])


def _refuse_transposed(scan: Scan) -> None:
    """A range of angles fits any shape, so only the data can show that their axes are swapped."""
    middle = one_row(middle_rows(scan, 1), 0)
    if looks_transposed(middle.data):
        raise ValueError(
            "the scan looks transposed, as its columns have equal sums and its views do not; save "
            "it as (view, detector), or give --angles as a file if it is right as it is"
        )


def _given_degrees(flags: ScanFlags, view_count: int) -> Array | None:
    """The angles in the file that --angles names, or in its range START:STOP."""
    if not flags.angles:
        return None
    if Path(flags.angles).is_file():
        angles, unit = read_angles(Path(flags.angles))
    else:
        angles, unit = _range_of_angles(flags.angles, view_count, flags.endpoint), ""
    size = degrees_per_unit(unit)
    if flags.radians and size not in (None, degrees_per_unit("radians")):
        raise ValueError(f"{flags.angles} says that its angles are in {unit}; drop --radians")
    if flags.radians:
        return as_degrees(degrees=None, radians=angles)
    return as_degrees(degrees=angles if size is None else angles * size, radians=None)


def _range_of_angles(text: str, view_count: int, endpoint: bool) -> Array:
    try:
        start, stop = map(float, text.split(":"))
    except ValueError:
        raise ValueError(
            f"--angles {text} must be START:STOP, or a file with one number a line"
        ) from None
    return np.linspace(start, stop, view_count, endpoint=endpoint)


def _given_fan(flags: ScanFlags, stored: Fan | None) -> Fan | None:
    if flags.fan is not None:
        return Fan(*flags.fan, detector=flags.detector or "flat")
    if flags.detector is None:
        return None
    if stored is None:
        raise ValueError("--detector goes with --fan, or with a file that has a fan")
    return replace(stored, detector=flags.detector)


def _number_or_path(text: str | None) -> float | str | None:
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return text
