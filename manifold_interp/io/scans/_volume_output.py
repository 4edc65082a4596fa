"""Writing float32 images and views, a slab of detector rows at a time."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from ..._core.arrays import Array
from ..._core.stored import FORMAT_VERSION
from .._output import replacing
from ._contents import VERSION_ATTRIBUTE
from ._scan import Scan
from ._series import TIFF_SUFFIXES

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
    """Whether the format has room for a scan's geometry."""
    return _is_hdf5(path)


@contextmanager
def image_writer(path: str, rows: int, size: int, is_stack: bool) -> Iterator[Write]:
    """Write images (row, y, x), or one (y, x). HDF5 follows Data Exchange, and always has rows."""
    shape = (rows, size, size)
    with replacing(path) as temporary:
        if _is_hdf5(path):
            with _new_hdf5(temporary) as hdf5:
                data = _create_exchange_data(hdf5, shape, axes="z:y:x")

                def write_hdf5(row: int, slab: Array) -> None:
                    images = slab.reshape(-1, size, size)
                    data[row : row + len(images)] = images

                yield write_hdf5
        else:
            with _raw_array(temporary, shape if is_stack else (size, size)) as array:
                yield lambda row, slab: array.write(row * size * size, slab)


@contextmanager
def view_writer(path: str, scan: Scan, degrees: Array) -> Iterator[Write]:
    """Write views (view, row, detector), or (view, detector), of a scan's rows at other angles.

    HDF5 follows Data Exchange, always has rows, and keeps the scan's geometry.
    """
    views, rows, width = len(degrees), len(scan.rows), scan.width
    shape = (views, rows, width)
    with replacing(path) as temporary:
        if _is_hdf5(path):
            with _new_hdf5(temporary) as hdf5:
                data = _create_exchange_data(hdf5, shape, axes="theta:y:x")
                data.attrs[VERSION_ATTRIBUTE] = FORMAT_VERSION
                data.attrs["description"] = "attenuation"
                _store_geometry(data, scan)
                theta = hdf5.create_dataset("exchange/theta", data=degrees)
                theta.attrs["units"] = "degrees"

                def write_hdf5(row: int, slab: Array) -> None:
                    stack = slab.reshape(views, -1, width)
                    data[:, row : row + stack.shape[1]] = stack

                yield write_hdf5
        else:
            with _raw_array(temporary, shape if scan.is_stack else (views, width)) as array:

                def write_raw(row: int, slab: Array) -> None:
                    for view, lines in enumerate(slab):
                        array.write((view * rows + row) * width, lines)

                yield write_raw


def _store_geometry(data: "h5py.Dataset", scan: Scan) -> None:
    if np.ndim(scan.center):  # An attribute has no room for thousands of numbers.
        data.parent["center_of_each_row"] = scan.center
    else:
        data.attrs["center"] = scan.center
    data.attrs["pixel_size"] = scan.pixel_size
    if scan.length_unit:
        data.attrs["length_unit"] = scan.length_unit
    if scan.fan is not None:
        data.attrs.update(asdict(scan.fan))


def _is_hdf5(path: str) -> bool:
    return Path(path).suffix.lower() in _HDF5_SUFFIXES


@contextmanager
def _new_hdf5(path: Path) -> Iterator["h5py.File"]:
    """HDF5 crashes if it cannot close a file, as on a full disk, so it never sees a write fail."""
    import h5py

    with _DeferredErrors(path, "w+") as file:
        with h5py.File(file, "w") as hdf5:
            yield hdf5
        if file.error:
            raise file.error


class _DeferredErrors(io.FileIO):
    """A file that keeps its first error for later, and writes nothing after it."""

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


def _create_exchange_data(file: "h5py.File", shape: tuple[int, ...], axes: str) -> "h5py.Dataset":
    file["implements"] = "exchange"
    data = file.create_dataset("exchange/data", shape, _FLOAT32)
    data.attrs["axes"] = axes
    return data


class _RawArray:
    """The numbers of a .npy or TIFF file, which lie in C order from an offset on."""

    def __init__(self, file: IO[bytes], offset: int) -> None:
        self._file = file
        self._offset = offset

    def write(self, first: int, numbers: Array) -> None:
        """Write consecutive numbers, from a flat index on."""
        self._file.seek(self._offset + first * _FLOAT32.itemsize)
        self._file.write(np.ascontiguousarray(numbers, _FLOAT32).data)


@contextmanager
def _raw_array(path: Path, shape: tuple[int, ...]) -> Iterator[_RawArray]:
    is_npy = path.suffix.lower() == ".npy"
    offset = _start_npy(path, shape) if is_npy else _start_tiff(path, shape)
    with open(path, "r+b") as file:
        yield _RawArray(file, offset)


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
