"""From an open scan file to sinograms, a slab of detector rows at a time."""

import os
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, as_reals, check_choice, check_count
from ..._core.warnings import warn
from ...sinogram import (
    Repairs,
    Sinogram,
    as_degrees,
    attenuation,
    beam_if_counts,
    check_center,
    check_shape,
    check_size,
    looks_like_radians,
    open_beam,
    repaired_slab,
)
from ._contents import Kind
from ._file import FilePath, ScanFile
from ._formats import open_contents
from ._frames import ALL_ROWS, Frames, array_frames

_FEW_ROWS = 32  # For more rows, a compressed file is unpacked once rather than for every slab.
_VIEWS_TO_GUESS_FROM = 64  # At most this many are read to tell counts from line integrals.


class Scan:
    """The chosen part of a file. The options are those of `read_sinogram`.

    Attributes:
        degrees: The angles of the views that are kept.
        rows: The chosen detector rows, any of which `read` gives.
        width: The detector's pixels in a row.
        is_stack: Whether the sinograms have an axis for the rows.
        center: The position of the axis. It may be set before reading.
        center_known: Whether that came from the caller or the file, and is not just the middle.
    """

    def __init__(
        self,
        file: ScanFile,
        *,
        degrees: Array | None,
        center: float | None,
        pixel_size: float | None,
        rows: int | slice | None,
        every: int,
        kind: Kind,
        flat: ArrayLike | FilePath | None,
        dark: ArrayLike | FilePath | None,
    ) -> None:
        self._file = file
        contents = file.contents
        self.width = contents.views.shape.width

        if degrees is None:
            degrees = _stored_degrees(file)
        check_shape((file.view_count, *contents.views.stored_shape[1:]), len(degrees))
        kept = slice(None, None, check_count(every, "every"))
        self.degrees = degrees[kept]
        self._views = contents.views.only(kept)

        if center is None:
            center = contents.center
        self.center = check_center(center, self.width)
        self.center_known = center is not None
        self._pixel_size = contents.pixel_size if pixel_size is None else pixel_size

        self.rows = _chosen_rows(rows, contents.views.shape.height)
        self.is_stack = contents.views.has_rows and isinstance(rows, slice | None)
        self._flats = _flats_or_darks(file, flat, contents.flats, "flat")
        self._darks = _flats_or_darks(file, dark, contents.darks, "dark")
        if len(self.rows) > _FEW_ROWS:
            self._views = self._views.unpacked(file.open_files)

        check_choice(kind, "kind", get_args(Kind))
        if kind == "attenuation" and (flat is not None or dark is not None):
            raise ValueError("flat and dark apply to counts, but kind is 'attenuation'; drop one")
        self._are_counts = self._holds_counts(kind)

    def read(self, rows: range, repairs: Repairs | None = None) -> Sinogram:
        """The line integrals of some rows. What is mended counts in `repairs`, or in the file's."""
        check_size(len(self.degrees) * len(rows) * self.width, "rows")
        if repairs is None:
            repairs = self._file.repairs
        stack = self._line_integrals(rows)
        if not np.isfinite(stack).any():  # As within a slab, the nearest usable row stands in.
            stack[:] = self._nearest_usable(rows)
            repairs.pixels += stack.size
        data = stack if self.is_stack else stack[:, 0]
        return repaired_slab(data, self.degrees, self.center, self._pixel_size, repairs)

    def _line_integrals(self, rows: range) -> Array:
        span = slice(rows.start, rows.stop)
        views = self._views.read(span)
        if not self._are_counts:
            return views
        flat = open_beam(views) if self._flats is None else self._flats.read(span)
        dark = 0 if self._darks is None else self._darks.read(span)
        return attenuation(views, flat, dark)

    def _nearest_usable(self, rows: range) -> Array:
        middle = (rows.start + rows.stop - 1) / 2
        for row in sorted(self.rows, key=lambda row: abs(row - middle)):
            views = self._line_integrals(range(row, row + 1))
            if np.isfinite(views).any():
                return views
        names = self._file.names
        raise ValueError(
            f"{self._file.path} has no usable pixel in rows {self.rows.start}:{self.rows.stop}: "
            "all are NaN, or their counts or flats are not above the dark; "
            f"check {names.flat}, {names.dark} and {names.rows}"
        )

    def _holds_counts(self, kind: Kind) -> bool:
        """Go by the caller's word, then by flats or darks, the file's word, and the views' look."""
        if kind != "auto":
            return kind == "counts"
        if self._flats is not None or self._darks is not None:
            return True
        if self._file.contents.kind != "auto":
            return self._file.contents.kind == "counts"

        middle = self.rows[len(self.rows) // 2]
        step = len(self.degrees) // _VIEWS_TO_GUESS_FROM + 1
        some_views = self._views.only(slice(None, None, step))
        beam = beam_if_counts(some_views.read(slice(middle, middle + 1)))
        if beam is None:
            return False
        names = self._file.names
        warn(
            f"{self._file.path} has no flats but looks like raw counts, so its logarithm is taken, "
            f"with an open beam of {beam:.5g} from the detector's end; "
            f"{names.kind} or {names.flat} settles it"
        )
        return True


def _stored_degrees(file: ScanFile) -> Array:
    """The file's own angles."""
    if file.contents.angles is None:
        raise ValueError(
            f"{file.path} does not give the angles of its {file.view_count} views; supply them, "
            f"as {file.names.angles}"
        )
    angles = as_reals(file.contents.angles, f"the angles in {file.path}")
    unit = file.contents.unit.lower()
    if not unit and looks_like_radians(angles):
        warn(f"{file.path} has angles without a unit, spanning {np.ptp(angles):.3g}: radians")
        unit = "radians"
    if unit.startswith("rad"):
        return as_degrees(degrees=None, radians=angles)
    return as_degrees(degrees=angles, radians=None)


def _chosen_rows(rows: int | slice | None, height: int) -> range:
    all_rows = range(height)
    if rows is None:
        return all_rows
    if isinstance(rows, slice):
        chosen = all_rows[rows]
    elif not isinstance(rows, int | np.integer):
        raise ValueError(f"rows must be a whole number or a slice; got {rows!r}")
    elif -height <= rows < height:
        row = all_rows[rows]
        chosen = range(row, row + 1)
    else:
        chosen = range(0)
    if not chosen or chosen.step != 1:
        raise ValueError(f"rows must be consecutive rows within 0:{height}; got {rows}")
    return chosen


def _flats_or_darks(
    file: ScanFile, given: ArrayLike | FilePath | None, stored: Frames | None, name: str
) -> Frames | None:
    """The frames that were given, or else those stored with the views, whose shape they need."""
    views = file.contents.views.shape
    frame_shape = views.height, views.width
    if given is None:
        frames = stored
    elif isinstance(given, str | os.PathLike):
        frames = open_contents(Path(given), None, file.open_files, file.names).views
        if not frames.has_rows:  # A 2-D array may be one whole frame, or frames of one row.
            frames = _frames_of_array(frames.read(ALL_ROWS)[:, 0], *frame_shape)
    else:
        frames = _frames_of_array(np.asarray(given, np.float32), *frame_shape)
    if frames is not None:
        found_shape = frames.shape.height, frames.shape.width
        if found_shape != frame_shape:
            raise ValueError(f"{name} has frames of {found_shape}, but the views are {frame_shape}")
    return frames


def _frames_of_array(array: Array, height: int, width: int) -> Frames:
    """A number, a frame or a stack. If it does not fit, it keeps its shape, to be refused."""
    if array.ndim == 0:
        array = np.broadcast_to(array, (height, width))
    whole_frames_fit = array.shape[-2:] == (height, width)
    single_rows_fit = height == 1 and array.shape[-1] == width
    if whole_frames_fit or single_rows_fit:
        return array_frames(array.reshape(-1, height, width))
    return array_frames(np.atleast_2d(array)[None])
