"""Finding a scan in a .npy or .npz file."""

import zipfile
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

from numpy.lib import format as npy

from ..._core.arrays import Array
from ._contents import ScanContents
from ._frames import Frames, array_frames, check_length, raw_frames
from ._named_arrays import NamedArrays, name_of_views, named_contents
from ._names import ArgumentNames


def npy_frames(file: IO[bytes], length: int) -> Frames:
    """The array of a .npy file of so many bytes. One in Fortran order is read whole."""
    if npy.read_magic(file) == (1, 0):
        shape, fortran_order, dtype = npy.read_array_header_1_0(file)
    else:
        shape, fortran_order, dtype = npy.read_array_header_2_0(file)
    frames = raw_frames(file, file.tell(), shape, dtype)
    check_length(length, file.tell(), frames)
    if not fortran_order:
        return frames
    file.seek(0)
    return array_frames(npy.read_array(file))


def npz_contents(
    file: IO[bytes], dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The views of an archive, and whatever of their geometry it has.

    Unlike `np.load`, this opens the views without reading them.
    """
    archive = files.enter_context(zipfile.ZipFile(file))

    def read(name: str) -> Array:
        with archive.open(f"{name}.npy") as member:
            return npy.read_array(member)

    arrays = NamedArrays([name.removesuffix(".npy") for name in archive.namelist()], read)
    views_name = name_of_views(arrays, dataset)
    views = None
    if views_name is not None:
        # The views get a handle of their own. In Python 3.12 and early 3.13, a seek within one
        # member goes astray if another has been read in between.
        own_archive = files.enter_context(zipfile.ZipFile(file.name))
        entry = own_archive.getinfo(f"{views_name}.npy")
        views = npy_frames(files.enter_context(own_archive.open(entry)), entry.file_size)
        views = replace(views, whole_frames=True)  # A member can only be read from its start.
    return named_contents(arrays, views_name, views, names)
