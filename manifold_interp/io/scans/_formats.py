"""Choosing a scan's reader by the name of its file."""

import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path

from ._contents import ScanContents
from ._frames import explained
from ._names import ArgumentNames
from ._numpy import npy_frames, npz_contents

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs", ".nx")
TIFF_SUFFIXES = (".tif", ".tiff")

_HDF5_CACHE_BYTES = 2**23  # Keeps a dataset's unpacked chunks from one frame to the next.
# What the libraries raise for a file that is damaged, or is not what its name says.
_READ_ERRORS = (
    OSError,
    ValueError,
    TypeError,
    EOFError,
    LookupError,
    zipfile.BadZipFile,
    zlib.error,
)


def open_contents(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """Look into a file, which stays open until `files` closes."""
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    suffix = path.suffix.lower()
    try:
        # h5py and tifffile are slow to import, so each waits for a file that needs it.
        if suffix in HDF5_SUFFIXES:
            import h5py

            from ._hdf5 import hdf5_contents

            hdf5 = files.enter_context(h5py.File(path, "r", rdcc_nbytes=_HDF5_CACHE_BYTES))
            return hdf5_contents(hdf5, dataset, names)
        if suffix in TIFF_SUFFIXES:
            from ._tiff import tiff_frames

            return ScanContents(tiff_frames(file, files))
        if suffix == ".npy":
            return ScanContents(npy_frames(file))
        if suffix == ".npz":
            return npz_contents(file, dataset, files, names)
    except _READ_ERRORS as error:
        raise ValueError(f"cannot read {path} as a scan: {explained(error)}") from None
    known = ", ".join((*HDF5_SUFFIXES, *TIFF_SUFFIXES, ".npy", ".npz"))
    raise ValueError(f"{path}: a scan's name must end in one of {known}")
