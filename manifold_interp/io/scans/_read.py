"""Reading a scan: open the file, choose its rows, angles and geometry, and read it in slabs.

`open_scan` calls the format's reader, which finds the frames without reading them. `Scan` lets the
caller's options replace what the file says. `Normalizer` turns each slab into line integrals.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, as_numbers, check_count, check_positive
from ..._core.messages import warn
from ...sinogram import (
    Fan,
    Repairs,
    Saturation,
    Sinogram,
    as_degrees,
    check_center,
    check_shape,
    check_size,
    fan_like_rows,
    repaired_slab,
)
from ._angles import convert_to_degrees
from ._arrays import npy_frames, read_mat, read_npz
from ._contents import (
    TIFF_SUFFIXES,
    ArgumentNames,
    Frames,
    Kind,
    Part,
    ScanContents,
    ScanFile,
    broadcast_frames,
    explain_errors,
)
from ._normalize import Normalizer

FilePath = str | os.PathLike[str]

_HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".nxs", ".nx", ".nx5", ".nexus")
_SUFFIXES = (*_HDF5_SUFFIXES, *TIFF_SUFFIXES, ".npy", ".npz", ".mat")
_EVEN_STEPS = 0.5  # Angles whose steps differ by less than this share of a step show no gap.


def read_sinogram(
    path: FilePath,
    *,
    degrees: ArrayLike | None = None,
    radians: ArrayLike | None = None,
    center: ArrayLike | None = None,
    pixel_size: float | None = None,
    fan: Fan | None = None,
    rows: int | slice | None = None,
    every: int = 1,
    kind: Kind = "auto",
    flat: ArrayLike | FilePath | None = None,
    dark: ArrayLike | FilePath | None = None,
    dataset: str | None = None,
) -> Sinogram:
    """Read a Data Exchange or NeXus HDF5 file, TIFFs, or a .npy, .npz or .mat file.

    Raw counts are corrected with the flats and darks, and their logarithm is taken. Whatever is
    left out or guessed is said in a warning.

    Args:
        path: The file, holding (view, detector) or (view, row, detector); or a folder of TIFFs
            with one view each, or a pattern for them such as "scan/proj_*.tif".
        degrees: The angle of each view in the file, (view,), where it has none or to replace its
            own.
        radians: The same in radians.
        center: The position of the axis, in pixels from the middle of the first: a number, or one
            for each chosen row. By default it is the file's, or the detector's middle.
        pixel_size: The detector's pitch, in any unit of length; images are in attenuation per that
            unit. By default it is the file's, in the file's unit, or else 1.
        fan: The beam, with distances in the unit of the pixel size, which must then be known. By
            default it is the file's, or parallel.
        rows: One detector row, which gives a single slice, or a range of them.
        every: Keep one view in this many.
        kind: "counts", "transmission" (counts over the open beam), "attenuation" (line integrals,
            taken as they are), or "auto": counts if there are flats, else what the file says, else
            what the views look like. Without flats, the open beam of counts is measured at the
            detector's brighter end.
        flat: The open beam in counts, in place of the file's: a number, a frame (row, detector),
            a stack of frames, or a file, folder or pattern. Of another scan, its flats are taken.
        dark: The same for the dark current.
        dataset: The path or name of the views, or of the entry or struct that has them, in a file
            with several.

    Returns:
        Float32 line integrals with their geometry: (view, row, detector), or (view, detector) if
        the file has no rows or `rows` is one number.

    Examples:
        >>> import tempfile
        >>> import numpy as np
        >>> import manifold_interp as mi
        >>> counts = [[100, 50, 25, 100], [100, 25, 50, 100]]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.savez(f"{folder}/scan.npz", data=counts, flat=100, degrees=[0, 90])
        ...     s = mi.io.read_sinogram(f"{folder}/scan.npz")
        >>> s
        <Sinogram of shape (2, 4), center=1.5>
        >>> print(s.data[0, 1:3].round(2))
        [0.69 1.39]
    """
    with open_scan(path, dataset, ArgumentNames()) as file:
        angles_given = degrees is not None or radians is not None
        scan = Scan(
            file,
            degrees=as_degrees(degrees, radians) if angles_given else None,
            center=center,
            pixel_size=pixel_size,
            fan=fan,
            rows=rows,
            every=every,
            kind=kind,
            flat=flat,
            dark=dark,
        )
        return scan.read(scan.rows)


# Opening a file.


@contextmanager
def open_scan(path: FilePath, dataset: str | None, names: ArgumentNames) -> Iterator[ScanFile]:
    """Open a file, a folder or a pattern. Repairs are reported once, on closing."""
    with ExitStack() as open_files:
        contents = _read_contents(Path(path), dataset, open_files, names)
        if contents.views is None:
            raise ValueError(f"cannot read {path} as a scan: {contents.errors['views']}")
        file = ScanFile(Path(path), contents.views, contents, names, open_files)
        yield file
        file.saturation.report()
        file.repairs.report()


def _read_contents(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """Choose the reader by the name of the file, which stays open until `files` closes."""
    # h5py and tifffile are slow to import, so each waits for a file that needs it.
    failure = f"cannot read {path} as a scan"
    is_pattern = not path.exists() and any(sign in str(path) for sign in "*?[")
    if is_pattern or path.is_dir():
        from ._tiff_folder import read_folder

        with explain_errors(failure):
            return read_folder(path, files)

    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    suffix = path.suffix.lower()
    try:
        with explain_errors(failure):
            if suffix in _HDF5_SUFFIXES:
                from ._exchange_nxtomo import read_hdf5

                return read_hdf5(path, dataset, files, names)
            if suffix in TIFF_SUFFIXES:
                from ._tiff import tiff_frames

                return ScanContents(tiff_frames(file, files))
            if suffix == ".mat":
                return read_mat(path, dataset, files, names)
            if suffix == ".npy":
                return ScanContents(npy_frames(file, path.stat().st_size))
            if suffix == ".npz":
                return read_npz(file, dataset, files, names)
    except MemoryError:
        raise ValueError(
            f"{failure}: it claims an array that does not fit in memory; if it is not damaged, "
            "save it as HDF5, which is read in slabs"
        ) from None
    raise ValueError(
        f"{path}: a scan is a folder of TIFFs, or its name must end in one of "
        f"{', '.join(_SUFFIXES)}"
    )


# Choosing from it.


class Scan:
    """The chosen part of a file. The options are those of `read_sinogram`.

    With `only_fair_rows`, a cone beam's default rows are those that can be taken for fans.

    Attributes:
        degrees: The angles of the views that are kept.
        rows: The chosen detector rows, any of which `read` gives.
        height: How many rows the file has.
        width: The detector's pixels in a row.
        is_stack: Whether the sinograms have an axis for the rows.
        center: The position of the axis: a number, or one for each of `rows`. It may be set.
        center_known: Whether that came from the caller or the file, and is not just the middle.
        fan: The beam, or None if it is parallel.
        pixel_size: The detector's pitch; 1 if it is not known.
        length_unit: The unit of that pitch, as the file spells it; empty if it is not known.
    """

    def __init__(
        self,
        file: ScanFile,
        *,
        degrees: Array | None,
        center: ArrayLike | None,
        pixel_size: float | None,
        fan: Fan | None,
        rows: int | slice | None,
        every: int,
        kind: Kind,
        flat: ArrayLike | FilePath | None,
        dark: ArrayLike | FilePath | None,
        only_fair_rows: bool = False,
    ) -> None:
        self._file = file
        _, self.height, self.width = file.views.shape
        self.rows = _choose_rows(rows, self.height)
        self.is_stack = file.views.has_rows and isinstance(rows, slice | None)
        self._warn_about("views")

        if degrees is None:
            degrees = _stored_degrees(file)
            self._warn_about("angles")
        _check_missing_views(file, degrees)
        check_shape((file.view_count, *file.views.stored_shape[1:]), len(degrees))
        kept = slice(None, None, check_count(every, "every"))
        self.degrees = degrees[kept]

        self._set_beam(pixel_size, fan)
        self._check_cone_rows(may_drop_rows=only_fair_rows and rows is None)
        self.center_known = center is not None or file.contents.center is not None
        self.center = self._stored_center() if center is None else center

        flats = darks = None
        if kind not in ("attenuation", "transmission"):
            flats = _flats_or_darks(file, flat, "flats")
            darks = _flats_or_darks(file, dark, "darks")
        elif flat is not None or dark is not None:
            raise ValueError(f"flat and dark apply to counts, but kind is {kind!r}; drop one")
        self._normalizer = Normalizer(file, file.views.select(kept), flats, darks, self.rows, kind)

    @property
    def center(self) -> float | Array:
        return self._center

    @center.setter
    def center(self, center: ArrayLike | None) -> None:
        self._center = check_center(center, self.width, len(self.rows) if self.is_stack else None)

    def read(self, rows: range, repairs: Repairs | None = None) -> Sinogram:
        """The line integrals of some rows. Repairs are counted in `repairs`, or in the file's."""
        check_size(len(self.degrees) * len(rows) * self.width, "rows")
        saturation = self._file.saturation if repairs is None else Saturation()
        if repairs is None:
            repairs = self._file.repairs
        saturated_before = saturation.in_views
        repaired_before = repairs.pixels
        stack = self._normalizer.read(rows, saturation)
        if not np.isfinite(stack).any():  # As within a slab, the nearest usable row stands in.
            stack[:] = self._nearest_usable_row(rows)
            repairs.pixels += stack.size

        center = self.center
        if isinstance(center, np.ndarray):
            center = center[rows.start - self.rows.start : rows.stop - self.rows.start]
        data = stack if self.is_stack else stack[:, 0]
        slab = repaired_slab(data, self.degrees, center, self.pixel_size, repairs, self.fan)
        # Saturated pixels are reported separately, so they do not count as repairs too.
        saturated = saturation.in_views - saturated_before
        repairs.pixels = max(repaired_before, repairs.pixels - saturated)
        return slab

    def _warn_about(self, part: Part) -> None:
        for message in self._file.contents.warnings.get(part, []):
            warn(f"{self._file.path}: {message}")

    def _stored_center(self) -> float | Array | None:
        self._warn_about("center")
        center = self._file.contents.center
        if isinstance(center, np.ndarray) and center.shape == (self.height,):
            return center[self.rows.start : self.rows.stop]
        return center

    def _set_beam(self, pixel_size: float | None, fan: Fan | None) -> None:
        file = self._file
        stored = file.contents
        self.fan = stored.fan if fan is None else fan
        uses_stored_fan = fan is None and stored.fan is not None
        self.length_unit = stored.length_unit if pixel_size is None or uses_stored_fan else ""
        pitch = stored.pixel_size if pixel_size is None else pixel_size
        if pitch is None and self.fan is not None:
            raise ValueError(
                f"a fan needs the detector's pitch, which {file.path} does not give; supply it as "
                f"{file.names.pixel_size}, in the unit of the fan's distances"
            )
        self.pixel_size = check_positive(1.0 if pitch is None else pitch, "pixel_size")

        if fan is None:
            self._warn_about("fan")
        elif pixel_size is None and stored.fan is None and self.length_unit:
            warn(
                f"{file.path} has pixels of {pitch:g} {self.length_unit}, so the fan's distances "
                f"are taken in {self.length_unit} too; {file.names.pixel_size} settles it"
            )

    def _check_cone_rows(self, may_drop_rows: bool) -> None:
        """Several rows under one source make a cone, of which only the middle is like a fan."""
        if self.fan is None:
            return
        fair = fan_like_rows(self.fan, self.pixel_size, self.width, self.height)
        outside = sum(row not in fair for row in self.rows)
        cause = (
            f"in a cone beam, a fan is a fair approximation only for rows {fair.start}:{fair.stop} "
            f"of the {self.height:,}"
        )
        if outside and may_drop_rows:
            self.rows = fair
            warn(f"{cause}, so the others are left out; {self._file.names.rows} can ask for them")
        elif outside:
            warn(f"{cause}; the {outside:,} other row(s) will be blurred along the axis")

    def _nearest_usable_row(self, rows: range) -> Array:
        middle = (rows.start + rows.stop - 1) / 2
        for row in sorted(self.rows, key=lambda row: abs(row - middle)):
            views = self._normalizer.read(range(row, row + 1), Saturation())
            if np.isfinite(views).any():
                return views
        names = self._file.names
        raise ValueError(
            f"{self._file.path} has no usable pixel in rows {self.rows.start}:{self.rows.stop}: "
            "all are NaN, or their counts or flats are not above the dark; "
            f"check {names.flat}, {names.dark} and {names.rows}, or give {names.kind} if they are "
            "not counts"
        )


def _choose_rows(rows: int | slice | None, height: int) -> range:
    """The rows that were asked for, which must be neighbours; by default all."""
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


def _stored_degrees(file: ScanFile) -> Array:
    contents = file.contents
    if contents.angles is None:
        why = f" ({contents.errors['angles']})" if "angles" in contents.errors else ""
        if contents.missing_views:
            why += f", and {contents.missing_views}"
        raise ValueError(
            f"{file.path} does not give the angles of its {file.view_count} views{why}; supply "
            f"them, as {file.names.angles}"
        )
    return convert_to_degrees(contents.angles, contents.angle_unit, file.path)


def _check_missing_views(file: ScanFile, degrees: Array) -> None:
    """Even angles over a series that has lost a file would be wrong for nearly every view."""
    missing = file.contents.missing_views
    if not missing:
        return
    steps = np.abs(np.diff(degrees))
    if len(degrees) != file.view_count or np.ptp(steps) < _EVEN_STEPS * np.median(steps):
        raise ValueError(
            f"in {file.path}, {missing}; restore them, or list the angles of just the "
            f"{file.view_count:,} that are there, or renumber the files if none is lost"
        )
    warn(f"in {file.path}, {missing}")


def _flats_or_darks(
    file: ScanFile, given: ArrayLike | FilePath | None, part: Literal["flats", "darks"]
) -> Frames | None:
    """The frames that were given, or else the file's. They must have the shape of the views."""
    singular = part.removesuffix("s")
    argument = file.names.flat if part == "flats" else file.names.dark
    _, height, width = file.views.shape
    if isinstance(given, str | os.PathLike):
        frames = _frames_of_other_file(Path(given), part, file)
    elif given is not None:
        frames = broadcast_frames(as_numbers(given, singular).astype(np.float32), height, width)
    elif part in file.contents.errors:
        why = file.contents.errors[part]
        raise ValueError(f"cannot read the {part} of {file.path}: {why}, or give {argument}")
    else:
        frames = getattr(file.contents, part)
    if frames is None:
        return None

    if not frames.has_rows and frames.shape[1:] != (height, width):  # One frame, or a number.
        frames = broadcast_frames(frames.read(slice(None))[:, 0], height, width)
    if frames.shape[1:] != (height, width):
        raise ValueError(
            f"{singular} has frames of {frames.shape[1:]}, but the views are {(height, width)}; "
            f"give others as {argument}"
        )
    return frames


def _frames_of_other_file(path: Path, part: Literal["flats", "darks"], file: ScanFile) -> Frames:
    """The frames that another file marks as flats or darks, or all its frames if it is no scan."""
    other = _read_contents(path, None, file.open_files, file.names)
    file.contents.linked_files += other.linked_files
    frames = getattr(other, part)
    if frames is not None:
        return replace(frames, times=None)  # Its times count from the start of the other scan.
    if part in other.errors:
        raise ValueError(f"cannot read the {part} of {path}: {other.errors[part]}")
    has_other_part = other.flats is not None or other.darks is not None
    if other.views is None and not has_other_part:
        raise ValueError(f"cannot read {part} from {path}: {other.errors['views']}")

    states_angles = other.angles is not None and "angles" not in other.warnings
    rotates = states_angles and len(np.unique(np.asarray(other.angles))) > 1
    if other.views is None or rotates or has_other_part:
        raise ValueError(
            f"{path} has no frames that are marked as {part}; give a file that has, or one with "
            f"nothing in it but {part}"
        )
    return replace(other.views, times=None)
