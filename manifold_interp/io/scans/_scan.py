"""From a scan file to sinograms, whole or a slab at a time."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, as_reals, check_choice, check_count
from ..._core.warnings import warn
from ...sinogram import (
    Repairs,
    Sinogram,
    as_degrees,
    attenuation,
    check_center,
    check_shape,
    check_size,
    looks_like_radians,
    repaired_slab,
)
from ._formats import open_contents
from ._frames import Frames, ScanContents, array_frames

_FEW_ROWS = 32


def read_sinogram(
    path: str | os.PathLike[str],
    *,
    degrees: ArrayLike | None = None,
    radians: ArrayLike | None = None,
    center: float | None = None,
    pixel_size: float | None = None,
    rows: int | slice | None = None,
    every: int = 1,
    kind: str = "auto",
    flat: Any = None,
    dark: Any = None,
    dataset: str | None = None,
) -> Sinogram:
    """Read a Data Exchange or NeXus HDF5 file, a TIFF, a .npy or a .npz file.

    Raw counts are corrected with the flats and darks, and their logarithm is taken.

    Args:
        path: The file, holding (view, detector) or (view, row, detector).
        degrees: The angle of each view, where the file has none or to replace its own.
        radians: The same in radians.
        center: The position of the axis; by default the file's, or the detector's middle.
        pixel_size: The width of a detector pixel; by default the file's, or 1.
        rows: One detector row, which gives a single slice, or a range of them.
        every: Keep one view in this many.
        kind: "counts", "attenuation" (line integrals, taken as they are), or "auto": counts if
            there are flats, or, with a warning, if the views are brightest at their ends. Without
            flats, the open beam is measured at the detector's brighter end.
        flat: The open beam, in place of the file's: a number, frames, or a file of frames.
        dark: The same for the dark current.
        dataset: The path or name of the views in an HDF5 or .npz file that has several arrays.
    """
    options: dict[str, Any] = {
        "rows": rows,
        "every": every,
        "kind": kind,
        "flat": flat,
        "dark": dark,
    }
    with open_scan(path, dataset) as scan:
        if degrees is not None or radians is not None:
            scan.set_angles(as_degrees(degrees, radians))
        scan.prepare(center=center, pixel_size=pixel_size, **options)
        return scan.read(scan.rows)


@contextmanager
def open_scan(path: str | os.PathLike[str], dataset: str | None = None) -> Iterator["Scan"]:
    """Open a file. Repairs are reported once, on closing."""
    with ExitStack() as files:
        scan = Scan(Path(path), open_contents(Path(path), dataset, files), files)
        yield scan
        scan.repairs.report()


class Scan:
    """An open scan file. After `prepare`, `read` gives any of its `rows`."""

    def __init__(self, path: Path, contents: ScanContents, files: ExitStack) -> None:
        self._path, self._contents, self._files = path, contents, files
        self._given_degrees: Array | None = None
        self.view_count, self._height, self.width = contents.views.shape
        self.repairs, self.linked_files = Repairs(), contents.linked_files

    def set_angles(self, degrees: Array) -> None:
        """Use these angles instead of the file's."""
        self._given_degrees = degrees

    def prepare(
        self,
        *,
        center: float | None,
        pixel_size: float | None,
        rows: int | slice | None,
        every: int,
        kind: str,
        flat: Any,
        dark: Any,
    ) -> None:
        """Settle the options, which are those of `read_sinogram`."""
        contents = self._contents
        degrees = self._file_degrees() if self._given_degrees is None else self._given_degrees
        check_shape((self.view_count, *contents.views.stored_shape[1:]), len(degrees))
        kept = slice(None, None, check_count(every, "every"))
        self.degrees, self._views = degrees[kept], contents.views.only(kept)
        self.center = check_center(contents.center if center is None else center, self.width)
        self.center_known = center is not None or contents.center is not None
        self.pixel_size = contents.pixel_size if pixel_size is None else pixel_size
        self.rows = self._chosen_rows(rows)
        self.is_stack = len(contents.views.stored_shape) == 3 and isinstance(rows, slice | None)
        self._flats, self._darks = (
            self._field(flat, contents.flats, "flat"),
            self._field(dark, contents.darks, "dark"),
        )
        if len(self.rows) > _FEW_ROWS:
            self._views = self._views.unpacked(self._files)
        if check_choice(kind, "kind", ("auto", "counts", "attenuation")) == "auto":
            kind = "counts" if self._flats or self._darks else contents.kind
        elif kind == "attenuation" and (flat is not None or dark is not None):
            raise ValueError("flat and dark apply to counts, but kind is 'attenuation'; drop one")
        self._counts = self._looks_like_counts() if kind == "auto" else kind == "counts"

    def read(self, rows: range, repairs: Repairs | None = None) -> Sinogram:
        """The line integrals of some rows. What is mended counts in `repairs`, or in the scan's."""
        check_size(len(self.degrees) * len(rows) * self.width, "rows")
        data, repairs = self._line_integrals(rows), repairs or self.repairs
        if not np.isfinite(data).any():  # As within a slab, the nearest usable row stands in.
            data[:] = self._nearest_usable(rows)
            repairs.pixels += data.size
        geometry = self.degrees, self.center, self.pixel_size
        return repaired_slab(data if self.is_stack else data[:, 0], *geometry, repairs)

    def _line_integrals(self, rows: range) -> Array:
        span = slice(rows.start, rows.stop)
        data = self._views.read(span)
        if not self._counts:
            return data
        flats = self._flats.read(span) if self._flats else _open_beam(data)
        return attenuation(data, flats, self._darks.read(span) if self._darks else 0)

    def _nearest_usable(self, rows: range) -> Array:
        for row in sorted(self.rows, key=lambda row: abs(2 * row - rows.start - rows.stop + 1)):
            if np.isfinite(data := self._line_integrals(range(row, row + 1))).any():
                return data
        raise ValueError(
            f"{self._path} has no usable pixel in rows {self.rows.start}:{self.rows.stop}: all are "
            "NaN, or their counts or flats are not above the dark; check --flat, --dark and --rows"
        )

    def _file_degrees(self) -> Array:
        angles, unit = self._contents.angles, self._contents.unit.lower()
        if angles is None:
            raise ValueError(
                f"{self._path} does not give the angles of its {self.view_count} views; supply "
                "them, as --angles 0:180 on the command line or degrees=... in Python"
            )
        angles = as_reals(angles, f"the angles in {self._path}")
        if not unit and looks_like_radians(angles):
            warn(f"{self._path} has angles without a unit, spanning {np.ptp(angles):.3g}: radians")
            unit = "radians"
        return as_degrees(None, angles) if unit.startswith("rad") else as_degrees(angles, None)

    def _chosen_rows(self, rows: int | slice | None) -> range:
        everything = range(self._height)
        if rows is None:
            return everything
        if not isinstance(rows, slice | int | np.integer):
            raise ValueError(f"rows must be a whole number or a slice; got {rows!r}")
        if not isinstance(rows, slice):
            inside = -self._height <= rows < self._height
            chosen = everything[rows:][:1] if inside else range(0)
        else:
            chosen = everything[rows]
        if not chosen or chosen.step != 1:
            raise ValueError(f"rows must be consecutive rows within 0:{self._height}; got {rows}")
        return chosen

    def _field(self, given: Any, stored: Frames | None, name: str) -> Frames | None:
        """Flats or darks, in the shape of the views."""
        frame = self._height, self.width
        if isinstance(given, str | os.PathLike):
            stored = open_contents(Path(given), None, self._files).views
            given = stored.read(slice(None))[:, 0] if len(stored.stored_shape) == 2 else None
        if given is not None:
            array = np.asarray(given, np.float32)
            array = np.broadcast_to(array, frame) if not array.ndim else array
            fits = array.shape[-2:] == frame or (
                self._height == 1 and array.shape[-1] == self.width
            )
            stored = array_frames(array.reshape(-1, *frame) if fits else np.atleast_2d(array)[None])
        if stored and stored.shape[1:] != frame:
            raise ValueError(f"{name} has frames of {stored.shape[1:]}, but the views are {frame}")
        return stored

    def _looks_like_counts(self) -> bool:
        """An object darkens the middle of raw views, and brightens that of line integrals."""
        middle = self.rows[len(self.rows) // 2]
        some = self._views.only(slice(None, None, len(self.degrees) // 64 + 1))
        views = np.nan_to_num(some.read(slice(middle, middle + 1)), posinf=0, neginf=0)
        beam = float(_open_beam(views).max())
        if not (
            np.quantile(views, 0.05) >= 0
            and beam > 1.02 * views.mean()
            and beam > 0.7 * np.quantile(views, 0.95)
        ):
            return False
        warn(
            f"{self._path} has no flats but looks like raw counts, so its logarithm is taken, with "
            f"an open beam of {beam:.5g} from the detector's end; --kind or --flat settles it"
        )
        return True


def _open_beam(views: Array) -> Array:
    """The level of each row's brighter end, as a frame."""
    count = max(1, views.shape[-1] // 25)
    ends = [
        np.median(np.nan_to_num(end), axis=(0, 2))
        for end in (views[..., :count], views[..., -count:])
    ]
    return np.broadcast_to(np.maximum(*ends)[:, None], views.shape[1:])
