"""Writing float32 images and views to HDF5, TIFF or .npy, a slab of detector rows at a time."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.arrays import Array
from ..._core.stored import FORMAT_VERSION
from .._output import replacing
from ._contents import TIFF_SUFFIXES, VERSION_ATTRIBUTE
from ._read import Scan

if TYPE_CHECKING:
    import h5py

Write = Callable[[int, Array], None]
"""Takes the first detector row of a slab, and the slab, with or without its axis for one row."""

_HDF5_SUFFIXES = (".h5", ".hdf5")
_FLOAT32 = np.dtype("<f4")
_BIGTIFF_BYTES = 2**31  # Larger data go into a BigTIFF, well before 32-bit offsets run out.


def check_volume_name(path: str, name: str) -> None:
    """Refuse a format that cannot be written. `name` is what the caller calls the path."""
    known = (*TIFF_SUFFIXES, ".npy", *_HDF5_SUFFIXES)
    if Path(path).suffix.lower() not in known:
        raise ValueError(f"{name} {path}: the name must end in one of {', '.join(known)}")


def keeps_angles(path: str) -> bool:
    """Whether the format has room for a scan's geometry, as only HDF5 does."""
    return Path(path).suffix.lower() in _HDF5_SUFFIXES


@contextmanager
def image_writer(path: str, rows: int, size: int, is_stack: bool) -> Iterator[Write]:
    """Write images (row, y, x), or one (y, x). HDF5 follows Data Exchange, and always has rows."""
    shape = (rows, size, size)
    if Path(path).suffix.lower() in _HDF5_SUFFIXES:
        with _create_exchange(path, shape, axes="z:y:x") as data:

            def write_hdf5(row: int, slab: Array) -> None:
                images = slab.reshape(-1, size, size)
                data[row : row + len(images)] = images

            yield write_hdf5
    else:
        with _create_raw(path, shape if is_stack else (size, size)) as write_at:
            yield lambda row, slab: write_at(row * size * size, slab)


@contextmanager
def view_writer(path: str, scan: Scan, degrees: Array) -> Iterator[Write]:
    """Write views (view, row, detector), or (view, detector), of a scan's rows at other angles.

    HDF5 follows Data Exchange, always has rows, and keeps the scan's geometry.
    """
    shape = (len(degrees), len(scan.rows), scan.width)
    views, rows, width = shape
    if keeps_angles(path):
        with _create_exchange(path, shape, axes="theta:y:x") as data:
            _write_metadata(data, scan, degrees)

            def write_hdf5(row: int, slab: Array) -> None:
                stack = slab.reshape(views, -1, width)
                data[:, row : row + stack.shape[1]] = stack

            yield write_hdf5
    else:
        with _create_raw(path, shape if scan.is_stack else (views, width)) as write_at:

            def write_raw(row: int, slab: Array) -> None:
                for view, lines in enumerate(slab):
                    write_at((view * rows + row) * width, lines)

            yield write_raw


# HDF5.


@contextmanager
def _create_exchange(path: str, shape: tuple[int, ...], axes: str) -> Iterator["h5py.Dataset"]:
    """Start a Data Exchange file, and give its dataset."""
    import h5py

    with replacing(path) as temporary, _FileWithDeferredError(temporary, "w+") as file:
        with h5py.File(file, "w") as hdf5:
            hdf5["implements"] = "exchange"
            data = hdf5.create_dataset("exchange/data", shape, _FLOAT32)
            data.attrs["axes"] = axes
            yield data
        if file.error:
            raise file.error


def _write_metadata(data: "h5py.Dataset", scan: Scan, degrees: Array) -> None:
    data.attrs[VERSION_ATTRIBUTE] = FORMAT_VERSION
    data.attrs["description"] = "attenuation"
    if np.ndim(scan.center):  # An attribute has no room for thousands of numbers.
        data.parent["center_of_each_row"] = scan.center
    else:
        data.attrs["center"] = scan.center
    data.attrs["pixel_size"] = scan.pixel_size
    if scan.length_unit:
        data.attrs["length_unit"] = scan.length_unit
    if scan.fan is not None:
        data.attrs.update(asdict(scan.fan))
    theta = data.parent.create_dataset("theta", data=degrees)
    theta.attrs["units"] = "degrees"


class _FileWithDeferredError(io.FileIO):
    """A file that keeps its first error for later, and writes nothing after it.

    HDF5 crashes if it cannot close a file, as on a full disk, so it must never see a write fail.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


# TIFF and .npy, whose numbers lie in C order after a header.


@contextmanager
def _create_raw(path: str, shape: tuple[int, ...]) -> Iterator[Callable[[int, Array], None]]:
    """Start a file, and give a function that writes consecutive numbers from a flat index on."""
    with replacing(path) as temporary:
        is_npy = temporary.suffix.lower() == ".npy"
        offset = _start_npy(temporary, shape) if is_npy else _start_tiff(temporary, shape)
        with open(temporary, "r+b") as file:

            def write_at(first: int, numbers: Array) -> None:
                file.seek(offset + first * _FLOAT32.itemsize)
                file.write(np.ascontiguousarray(numbers, _FLOAT32).data)

            yield write_at


def _start_npy(path: Path, shape: tuple[int, ...]) -> int:
    """Write the header, and return where the numbers go."""
    header = {"descr": _FLOAT32.str, "fortran_order": False, "shape": shape}
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        return file.tell()


def _start_tiff(path: Path, shape: tuple[int, ...]) -> int:
    """Write an empty file of full size, and return where the numbers go."""
    import tifffile

    is_big = math.prod(shape) * _FLOAT32.itemsize > _BIGTIFF_BYTES
    with tifffile.TiffWriter(path, bigtiff=is_big, byteorder="<") as tiff:
        place = tiff.write(
            None, shape=shape, dtype=_FLOAT32, photometric="minisblack", returnoffset=True
        )
    assert place is not None
    offset, _ = place
    return offset
