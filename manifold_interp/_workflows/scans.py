"""The jobs of `upsample` and `reconstruct`: from a CT scan to more views, or to slices.

A scan is read, processed and written a *slab* of detector rows at a time, so its size costs no
memory. What must hold for all slabs, such as the rotation centre, is settled first.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from .. import sinogram as ct
from .._core.arrays import Array
from .._core.messages import warn
from .._core.threads import blocks, progress_bar, thread_count
from ..io import check_outputs
from ..io.scans import (
    ArgumentNames,
    Kind,
    Scan,
    check_volume_name,
    degrees_per_unit,
    image_writer,
    keeps_angles,
    open_scan,
    read_angles,
    view_writer,
)
from . import log, log_notes

# A slab has up to this many rows, and fewer if they would hold more than 64 MiB of float32.
_ROWS_PER_SLAB = 8
_NUMBERS_PER_SLAB = 2**24
_UPSAMPLED_VIEWS_PER_PIXEL = 2  # Upsampling a half turn makes pi / 2 views a detector pixel.

_ROWS_FOR_CENTER = 24  # Enough to show a tilt, and few enough to hold in memory.
_CENTER_TOLERANCE = 1  # The views may put the centre this many pixels off, without a warning.
_CENTER_ERRORS = 3  # Nor is there a warning within this many errors of their estimate.

_TITLES = {"fbp": "plain FBP", "upsampled": "upsampled FBP", "tv": "TV"}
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


@dataclass(frozen=True, kw_only=True)
class ScanJob:
    """The scan to read and the files to write. A field has the name of its flag."""

    scan: str
    output: str
    plot: str | None = None
    center: float | Literal["auto"] | None = None
    every: int = 1
    rows: int | slice | None = None
    angles: str | None = None
    endpoint: bool = False
    radians: bool = False
    kind: Kind = "auto"
    flat: float | str | None = None
    dark: float | str | None = None
    dataset: str | None = None
    pixel_size: float | None = None
    fan: tuple[float, float] | None = None
    detector: Literal["flat", "arc"] | None = None
    workers: int = -1
    progress: bool | None = False
    """Whether to show a progress bar. None shows one only for a scan of several slabs."""


@dataclass(frozen=True, kw_only=True)
class Reconstruction:
    """How to reconstruct. A field has the name of its flag, and None leaves it to the method."""

    method: Literal["fbp", "upsampled", "tv"] = "upsampled"
    size: int | None = None
    filter: ct.Filter = "ramp"
    upsampler: ct.Upsampler = "trace"
    weight: float | None = None
    iterations: int | None = None
    rings: bool = False


def upsample_file(job: ScanJob, views: int | None, method: ct.Upsampler, mirror: bool) -> None:
    """Write evenly spaced views, by default as many as the detector needs."""
    with _open(job, needs_center=mirror) as scan:
        if views is not None:
            ct.check_size(views * _ROWS_PER_SLAB * scan.width, "--views")
        degrees = ct.even_angles(scan.degrees, scan.width, views, mirror, scan.fan)
        # The middle row goes first: it gives any warning once, and the picture.
        measured = _middle_row(scan)
        upsampled = measured.upsample(
            degrees=degrees, method=method, mirror=mirror, workers=job.workers
        )
        with view_writer(job.output, scan, degrees) as write:
            for first_row, slab in _slabs(job, scan, upsampled.data.size):
                result = ct.upsampled_slab(slab, degrees, method, mirror, job.workers)
                write(first_row, result.data)

    log.info(f"wrote {len(degrees):,} even views, from {degrees[0]:g} to {degrees[-1]:g} degrees")
    if not keeps_angles(job.output):
        log.info("this format does not store the angles, the centre or a fan; .h5 does")
    if job.plot:
        panels = {
            f"{len(measured.degrees):,} measured views": measured,
            f"{len(degrees):,} views: {method}": upsampled,
        }
        _draw(job.plot, panels)


def reconstruct_file(job: ScanJob, how: Reconstruction) -> None:
    """Write a slice for each detector row."""
    with _open(job, only_fair_rows=True) as scan:
        size = how.size or scan.width
        ct.check_size(size * size, "--size")
        made_per_row = size * size + _UPSAMPLED_VIEWS_PER_PIXEL * scan.width**2
        with image_writer(job.output, len(scan.rows), size, scan.is_stack) as write:
            for first_row, slab in _slabs(job, scan, made_per_row):
                views = slab.remove_stripes(workers=job.workers) if how.rings else slab
                images = _reconstruct(views, how, size, job.workers).reshape(-1, size, size)
                write(first_row, images)
                middle = len(scan.rows) // 2 - first_row
                if 0 <= middle < len(images):
                    middle_views = ct.one_row(views, middle)
                    middle_image = images[middle]

    view_count = len(middle_views.degrees)
    is_in_pixels = scan.fan is None and scan.pixel_size == 1
    unit = scan.length_unit or ("pixel" if is_in_pixels else "unit of length")
    scale = "" if unit == "pixel" else f", with pixels {middle_views.image_pixel_size:.4g} wide"
    log.info(
        f"wrote {len(scan.rows):,} slice(s) of {size} x {size}, from {view_count:,} views, in "
        f"attenuation per {unit}{scale}"
    )
    if job.plot:
        panels: dict[str, ct.Sinogram | Array] = {
            f"{view_count:,} views": middle_views,
            _TITLES["fbp"]: ct.fbp(middle_views, size=size),
        }
        panels[_TITLES[how.method]] = middle_image  # With the method fbp, it replaces that one.
        _draw(job.plot, panels, unit)


def _reconstruct(views: ct.Sinogram, how: Reconstruction, size: int, workers: int) -> Array:
    if how.method == "tv":
        solve = partial(ct.tv, views, size=size, weight=how.weight, workers=workers)
        result = solve() if how.iterations is None else solve(iterations=how.iterations)
        return result.image
    if how.method == "upsampled":
        views = views.upsample(method=how.upsampler, workers=workers)
    return ct.fbp(views, size=size, filter=how.filter, workers=workers)


def _slabs(job: ScanJob, scan: Scan, made_per_row: int) -> Iterator[tuple[int, ct.Sinogram]]:
    """Each slab with its first row. The caller makes `made_per_row` numbers from each row."""
    count = len(scan.rows)
    read_per_row = len(scan.degrees) * scan.width
    rows_that_fit = min(_ROWS_PER_SLAB, _NUMBERS_PER_SLAB // (read_per_row + made_per_row))
    slab_rows = max(rows_that_fit, thread_count(job.workers))  # Every thread needs a row.
    shows_progress = count > slab_rows if job.progress is None else job.progress
    with progress_bar(shows_progress, count, "rows") as advance:
        for part in blocks(count, slab_rows):
            yield part.start, scan.read(scan.rows[part])
            advance(part.stop - part.start)


def _draw(path: str, panels: Mapping[str, ct.Sinogram | Array], unit: str = "pixel") -> None:
    from ..plot import draw_scans, save

    save(draw_scans(panels, unit), path)


# Opening the scan.


@contextmanager
def _open(job: ScanJob, needs_center: bool = True, only_fair_rows: bool = False) -> Iterator[Scan]:
    """Give the scan, with its centre settled."""
    _check(job)
    with open_scan(job.scan, job.dataset, _FLAG_NAMES) as file:
        scan = Scan(
            file,
            degrees=_given_degrees(job, file.view_count),
            center=None if job.center == "auto" else job.center,
            pixel_size=job.pixel_size,
            fan=_given_fan(job, file.contents.fan),
            rows=job.rows,
            every=job.every,
            kind=job.kind,
            flat=job.flat,
            dark=job.dark,
            only_fair_rows=only_fair_rows,
        )
        # The linked files include those of the flats and darks, which `Scan` has found.
        check_outputs([job.output, job.plot], file.contents.linked_files)
        log_notes(file.contents.notes)
        if job.angles and not Path(job.angles).is_file():
            refuse_transposed(scan)
        if job.center == "auto":
            scan.center = find_center(scan)
        elif needs_center and not scan.center_known:
            warn_if_off_center(scan)
        yield scan


def _check(job: ScanJob) -> None:
    """Refuse what can be refused before the scan is opened."""
    check_volume_name(job.output, "-o")
    if job.plot:
        from ..plot import check_picture

        check_picture(job.plot, "--plot")
    if not job.angles and (job.endpoint or job.radians):
        raise ValueError("--endpoint and --radians go with --angles")
    frames = [given for given in (job.flat, job.dark) if isinstance(given, str)]
    check_outputs([job.output, job.plot], [job.scan, job.angles, *frames])


def _given_degrees(job: ScanJob, view_count: int) -> Array | None:
    """The angles in the file that `--angles` names, or in its range START:STOP."""
    if not job.angles:
        return None
    if Path(job.angles).is_file():
        angles, unit = read_angles(Path(job.angles))
    else:
        angles = _range_of_angles(job.angles, view_count, job.endpoint)
        unit = ""
    scale = degrees_per_unit(unit)
    if not job.radians:
        return ct.as_degrees(degrees=angles if scale is None else angles * scale, radians=None)
    if scale not in (None, degrees_per_unit("radians")):
        raise ValueError(f"{job.angles} says that its angles are in {unit}; drop --radians")
    return ct.as_degrees(degrees=None, radians=angles)


def _range_of_angles(text: str, view_count: int, endpoint: bool) -> Array:
    try:
        start, stop = map(float, text.split(":"))
    except ValueError:
        raise ValueError(
            f"--angles {text} must be START:STOP, or a file with one number a line"
        ) from None
    return np.linspace(start, stop, view_count, endpoint=endpoint)


def _given_fan(job: ScanJob, stored: ct.Fan | None) -> ct.Fan | None:
    if job.fan is not None:
        return ct.Fan(*job.fan, detector=job.detector or "flat")
    if job.detector is None:
        return None
    if stored is None:
        raise ValueError("--detector goes with --fan, or with a file that has a fan")
    return replace(stored, detector=job.detector)


# Statistical choices. They look at some rows beforehand, and do not count the repairs to those.


def find_center(scan: Scan) -> float | Array:
    """Find the rotation centre: one for each row, if the axis is tilted.

    It comes from 24 evenly spread rows. If those leave it uncertain, the object may be thin, so
    all rows are read and 24 are taken from those that show it.
    """
    count = len(scan.rows)
    axis = _find_axis(scan, np.arange(count))
    if axis.warning and count > _ROWS_FOR_CENTER:
        slabs = (scan.read(scan.rows[part], ct.Repairs()) for part in blocks(count, _ROWS_PER_SLAB))
        signal = np.concatenate([ct.row_signal(slab) for slab in slabs])
        axis = _find_axis(scan, ct.rows_with_signal(signal))
    if axis.warning:
        warn(axis.warning)
    log.info(f"found the rotation centre at {_describe_axis(axis, digits=2)}")
    return axis.centers if axis.is_tilted else axis.center


def warn_if_off_center(scan: Scan) -> None:
    """Warn if the views put the centre more than a pixel, and three errors, from the middle."""
    axis = _find_axis(scan, np.arange(len(scan.rows)))
    uncertainty = _CENTER_ERRORS * axis.error if np.isfinite(axis.error) else 0
    if np.abs(axis.centers - scan.center).max() > max(_CENTER_TOLERANCE, uncertainty):
        log.warning(
            f"warning: taking the detector's middle, {scan.center:g}, as the rotation centre, but "
            f"the views suggest {_describe_axis(axis, digits=1)}; consider --center auto"
        )


def refuse_transposed(scan: Scan) -> None:
    """Refuse a scan whose middle row looks transposed, since a range of angles fits any shape."""
    if ct.looks_transposed(_middle_row(scan).data):
        raise ValueError(
            "the scan looks transposed, as its columns have equal sums and its views do not; save "
            "it as (view, detector), or give --angles as a file if it is right as it is"
        )


def _middle_row(scan: Scan) -> ct.Sinogram:
    middle = len(scan.rows) // 2
    return ct.one_row(scan.read(scan.rows[middle : middle + 1], ct.Repairs()), 0)


def _find_axis(scan: Scan, candidates: Array) -> ct.Axis:
    """Find the axis from an even choice of some rows, which count from the scan's first."""
    picks = np.linspace(0, len(candidates) - 1, min(len(candidates), _ROWS_FOR_CENTER))
    chosen = candidates[picks.round().astype(int)]
    rows = [scan.read(scan.rows[row : row + 1], ct.Repairs()) for row in chosen]
    return ct.find_axis(ct.stacked_rows(rows), chosen, len(scan.rows))


def _describe_axis(axis: ct.Axis, digits: int) -> str:
    words = f"{axis.center:.{digits}f}"
    if axis.is_tilted:
        first, last = axis.centers[[0, -1]]
        words += (
            f", tilted from {first:.{digits}f} in the first row to {last:.{digits}f} in the last"
        )
    return words
