"""Finding a scan in a .npy or .npz file."""

import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..._core.arrays import Array
from ._contents import ScanContents
from ._frames import Frames, array_frames, raw_frames
from ._names import ArgumentNames

# What the arrays of an archive may be called, in order of preference.
_VIEW_NAMES = ("data", "sinogram", "sino", "projections")
_FLAT_NAMES = ("flat", "flats", "data_white")
_DARK_NAMES = ("dark", "darks", "data_dark")
_UNIT_NAMES = ("degrees", "radians")
_ANGLE_NAMES = (*_UNIT_NAMES, "theta", "angles")


def npy_frames(file: IO[bytes]) -> Frames:
    """The array of a .npy file. One in Fortran order has no contiguous rows, and is read whole."""
    if npy.read_magic(file) == (1, 0):
        shape, fortran_order, dtype = npy.read_array_header_1_0(file)
    else:
        shape, fortran_order, dtype = npy.read_array_header_2_0(file)
    if not fortran_order:
        return raw_frames(file, file.tell(), shape, dtype)
    file.seek(0)
    return array_frames(npy.read_array(file))


def npz_contents(
    file: IO[bytes], dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The views of an archive, and whatever of their geometry it has."""
    archive = _Archive(files.enter_context(zipfile.ZipFile(file)))
    if dataset:
        views_name = archive.first_of([dataset])
    elif len(archive.members) == 1:
        views_name = archive.members[0]
    else:
        views_name = archive.first_of(_VIEW_NAMES)
    if views_name is None:
        raise ValueError(
            f"name the array of views with {names.dataset}; it has {', '.join(archive.members)}"
        )
    # These are read first. In Python 3.12 and early 3.13, a seek within one member goes astray
    # if another has been read in between.
    wanted = _FLAT_NAMES, _DARK_NAMES, _ANGLE_NAMES, ["center"], ["pixel_size"]
    small = {name: archive.read(name) for name in map(archive.first_of, wanted) if name}
    views = npy_frames(files.enter_context(archive.open(views_name)))
    views.whole_frames = True  # An archive's member can only be read from its start.

    contents = ScanContents(views)
    frame_shape = views.stored_shape[1:]
    if name := archive.first_of(_FLAT_NAMES):
        contents.flats = _as_frames(small[name], frame_shape)
    if name := archive.first_of(_DARK_NAMES):
        contents.darks = _as_frames(small[name], frame_shape)
    if name := archive.first_of(_ANGLE_NAMES):
        contents.angles = small[name]
        contents.unit = name if name in _UNIT_NAMES else ""
    if "center" in small:
        contents.center = small["center"].item()
    if "pixel_size" in small:
        contents.pixel_size = small["pixel_size"].item()
    return contents


def _as_frames(array: Array, frame_shape: tuple[int, ...]) -> Frames:
    """A number, one frame or a stack of them."""
    if array.ndim == 0:
        array = np.broadcast_to(array, frame_shape)
    return array_frames(array.reshape(-1, *frame_shape))


class _Archive:
    """The arrays of a .npz file, by name. Unlike `np.load`, it can open one without reading it."""

    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self._zipped = zipped
        self.members = [name.removesuffix(".npy") for name in zipped.namelist()]

    def first_of(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if name in self.members), None)

    def open(self, name: str) -> IO[bytes]:
        return self._zipped.open(f"{name}.npy")

    def read(self, name: str) -> Array:
        with self.open(name) as member:
            return npy.read_array(member)
