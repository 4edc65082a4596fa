"""Choosing a scan's reader by the name of its file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ._contents import ScanContents
from ._frames import explained
from ._names import ArgumentNames
from ._numpy import npy_frames, npz_contents
from ._series import TIFF_SUFFIXES

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".nxs", ".nx", ".nx5", ".nexus")

_SUFFIXES = (*HDF5_SUFFIXES, *TIFF_SUFFIXES, ".npy", ".npz", ".mat")


def open_contents(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """Look into a file, a folder or a pattern. A file stays open until `files` closes."""
    # h5py, tifffile and scipy.io are slow to import, so each waits for a file that needs it.
    is_pattern = not path.exists() and any(sign in str(path) for sign in "*?[")
    if is_pattern or path.is_dir():
        from ._folder import folder_contents

        with _reading(path):
            return folder_contents(path, files)

    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    suffix = path.suffix.lower()
    with _reading(path):
        if suffix in HDF5_SUFFIXES:
            from ._hdf5 import hdf5_contents

            return hdf5_contents(path, dataset, files, names)
        if suffix in TIFF_SUFFIXES:
            from ._tiff import tiff_frames

            return ScanContents(tiff_frames(file, files))
        if suffix == ".mat":
            from ._matlab import mat_contents

            return mat_contents(path, dataset, files, names)
        if suffix == ".npy":
            return ScanContents(npy_frames(file, path.stat().st_size))
        if suffix == ".npz":
            return npz_contents(file, dataset, files, names)
    raise ValueError(
        f"{path}: a scan is a folder of TIFFs, or its name must end in one of "
        f"{', '.join(_SUFFIXES)}"
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ImportError, Warning):
        raise
    except MemoryError:
        raise ValueError(
            f"cannot read {path} as a scan: it claims an array that does not fit in memory; if it "
            "is not damaged, save it as HDF5, which is read in slabs"
        ) from None
    except Exception as error:  # On a damaged file, the libraries raise errors of every class.
        raise ValueError(f"cannot read {path} as a scan: {explained(error)}") from None
