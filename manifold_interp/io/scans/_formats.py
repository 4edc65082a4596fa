"""Opening a scan in any of the supported formats."""

import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ..._core.arrays import Array
from ._frames import Frames, ScanContents, array_frames, explained, raw_frames

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs", ".nx")
TIFF_SUFFIXES = (".tif", ".tiff")


def open_contents(path: Path, dataset: str | None, files: ExitStack) -> ScanContents:
    """Look into a file, which stays open until `files` closes."""
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    suffix = path.suffix.lower()
    try:
        if suffix in HDF5_SUFFIXES:
            import h5py

            from ._hdf5 import hdf5_contents

            return hdf5_contents(
                files.enter_context(h5py.File(path, "r", rdcc_nbytes=2**23)), dataset
            )
        if suffix in TIFF_SUFFIXES:
            return ScanContents(_tiff(file, files))
        if suffix == ".npy":
            return ScanContents(_npy(file))
        if suffix == ".npz":
            return _npz(files.enter_context(zipfile.ZipFile(file)), dataset, files)
    except (
        OSError,
        ValueError,
        TypeError,
        EOFError,
        LookupError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(f"cannot read {path} as a scan: {explained(error)}") from None
    known = ", ".join((*HDF5_SUFFIXES, *TIFF_SUFFIXES, ".npy", ".npz"))
    raise ValueError(f"{path}: a scan's name must end in one of {known}")


def _tiff(file: IO[bytes], files: ExitStack) -> Frames:
    import tifffile

    tiff = files.enter_context(tifffile.TiffFile(file))
    series, first = tiff.series[0], tiff.pages.first
    if first.samplesperpixel > 1 and series.kind != "shaped":
        raise ValueError("it is a colour picture, and a scan has one number a pixel")
    if len(tiff.series) == 1 and series.dataoffset is not None:
        return raw_frames(
            file, series.dataoffset, series.shape, series.dtype.newbyteorder(tiff.byteorder)
        )
    if len(tiff.pages) == 1:
        return array_frames(series.asarray())

    def read_frame(frame: int, rows: slice) -> Array:
        return tiff.pages[frame].asarray().reshape(first.shape)[rows]

    return Frames(read_frame, (len(tiff.pages), *first.shape), series.dtype, whole_frames=True)


def _npy(file: IO[bytes]) -> Frames:
    old = np.lib.format.read_magic(file) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    )
    shape, fortran_order, dtype = read_header(file)
    if not fortran_order:
        return raw_frames(file, file.tell(), shape, dtype)
    file.seek(0)
    return array_frames(np.lib.format.read_array(file))


def _npz(archive: zipfile.ZipFile, dataset: str | None, files: ExitStack) -> ScanContents:
    members = [name.removesuffix(".npy") for name in archive.namelist()]

    def first(*names: str) -> str | None:
        return next((name for name in names if name in members), None)

    def frames(name: str | None) -> Frames | None:
        if name is None:
            return None
        found = _npy(files.enter_context(archive.open(f"{name}.npy")))
        found.whole_frames = True  # An archive can only be read from its start.
        return found

    def small(name: str) -> Array:
        with archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member)

    only = members * (len(members) == 1)
    views = frames(
        first(dataset) if dataset else first("data", "sinogram", "sino", "projections", *only)
    )
    if views is None:
        raise ValueError(f"name the array of views with --dataset; it has {', '.join(members)}")
    contents = ScanContents(views)
    for field, names in (
        ("flats", ("flat", "flats", "data_white")),
        ("darks", ("dark", "darks", "data_dark")),
    ):
        if name := first(*names):
            frame, given = views.stored_shape[1:], small(name)
            given = given if given.ndim else np.broadcast_to(given, frame)
            setattr(contents, field, array_frames(given.reshape(-1, *frame)))
    if name := first("degrees", "radians", "theta", "angles"):
        contents.angles, contents.unit = small(name), name * (name in ("degrees", "radians"))
    contents.center = small("center").item() if "center" in members else None
    contents.pixel_size = small("pixel_size").item() if "pixel_size" in members else 1.0
    return contents
