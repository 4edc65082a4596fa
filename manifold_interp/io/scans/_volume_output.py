"""Writing float32 images and views, a slab at a time."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..._core.arrays import Array
from ...sinogram import Sinogram
from .._output import replacing
from ._formats import TIFF_SUFFIXES

Write = Callable[[int, Array], None]
"""Takes the first detector row of a slab, and the slab with three axes."""
_HDF5 = (".h5", ".hdf5")


def check_volume_name(path: str) -> None:
    """Refuse a format that cannot be written."""
    known = (*TIFF_SUFFIXES, ".npy", *_HDF5)
    if Path(path).suffix.lower() not in known:
        raise ValueError(f"-o {path}: the name must end in one of {', '.join(known)}")


def keeps_angles(path: str) -> bool:
    """Whether the format has room for a scan's geometry."""
    return Path(path).suffix.lower() in _HDF5


@contextmanager
def volume_writer(
    path: str, shape: tuple[int, ...], views: Sinogram | None = None
) -> Iterator[Write]:
    """Write images (row, y, x); or, given their geometry, views (view, row, detector).

    A shape of two axes is a single row. HDF5 follows Data Exchange, and always has three.
    """
    axis = 0 if views is None else 1
    full = shape if len(shape) == 3 else (*shape[:axis], 1, *shape[axis:])
    with replacing(path) as temporary:
        if keeps_angles(path):
            with _data_exchange(temporary, full, views) as write:
                yield write
            return
        offset = _write_header(temporary, shape)
        with open(temporary, "r+b") as file:

            def write_raw(row: int, slab: Array) -> None:
                pieces = slab if axis else [slab]
                for number, piece in enumerate(pieces):
                    start = (number * full[1] + row) * full[2] if axis else row * full[1] * full[2]
                    file.seek(offset + 4 * start)
                    file.write(np.ascontiguousarray(piece, "<f4").data)

            yield write_raw


def _write_header(path: Path, shape: tuple[int, ...]) -> int:
    """Start a file, and return where its numbers go."""
    if path.suffix.lower() == ".npy":
        with open(path, "wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f4", "fortran_order": False, "shape": shape}
            )
            return file.tell()
    import tifffile

    with tifffile.TiffWriter(path, bigtiff=4 * math.prod(shape) > 2**31, byteorder="<") as tiff:
        place = tiff.write(
            None, shape=shape, dtype="<f4", photometric="minisblack", returnoffset=True
        )
    assert place is not None
    return place[0]


@contextmanager
def _data_exchange(path: Path, shape: tuple[int, ...], views: Sinogram | None) -> Iterator[Write]:
    import h5py

    with h5py.File(path, "w") as file:
        file["implements"] = "exchange"
        data = file.create_dataset("exchange/data", shape, "<f4")
        data.attrs["axes"] = "z:y:x" if views is None else "theta:y:x"
        if views is not None:
            data.attrs.update(
                description="attenuation", center=views.center, pixel_size=views.pixel_size
            )
            file.create_dataset("exchange/theta", data=views.degrees).attrs["units"] = "degrees"

        def write(row: int, slab: Array) -> None:
            if views is None:
                data[row : row + len(slab)] = slab
            else:
                data[:, row : row + slab.shape[1]] = slab

        yield write
