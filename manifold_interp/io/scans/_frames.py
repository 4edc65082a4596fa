"""Arrays in files, read a slab of detector rows at a time.

A frame is one exposure of the detector, (row, detector): a view, a flat or a dark.
"""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, NamedTuple

import numpy as np

from ..._core.arrays import Array

ALL_ROWS = slice(None)


class StackShape(NamedTuple):
    """The size of some frames."""

    frames: int
    height: int
    width: int


class Frames:
    """Some frames of an array in a file. A 2-D array has one row a frame.

    Args:
        read_frame: Takes the number of a frame in the file and a slice of its rows.
        stored_shape: The shape of the array in the file.
        dtype: Its type in the file.
        whole_frames: Whether reading any row means unpacking all the rows of its frame.
        chosen: The numbers of the frames; by default all.
    """

    def __init__(
        self,
        read_frame: Callable[[int, slice], Array],
        stored_shape: tuple[int, ...],
        dtype: np.dtype,
        whole_frames: bool = False,
        chosen: Array | None = None,
    ) -> None:
        if len(stored_shape) not in (2, 3) or 0 in stored_shape or dtype.kind not in "biuf":
            raise ValueError(
                f"it holds {dtype} of shape {stored_shape}, but a scan is real numbers, "
                "(view, detector) or (view, row, detector)"
            )
        self.stored_shape = stored_shape
        self.whole_frames = whole_frames
        self._read_frame = read_frame
        self._dtype = dtype
        self._chosen = np.arange(stored_shape[0]) if chosen is None else chosen

    @property
    def has_rows(self) -> bool:
        """Whether the array in the file has an axis for the detector's rows."""
        return len(self.stored_shape) == 3

    @property
    def shape(self) -> StackShape:
        """The size of the chosen frames."""
        height = self.stored_shape[1] if self.has_rows else 1
        return StackShape(len(self._chosen), height, self.stored_shape[-1])

    def only(self, which: Array | slice) -> "Frames":
        """A selection of these frames."""
        chosen = self._chosen[which]
        return Frames(self._read_frame, self.stored_shape, self._dtype, self.whole_frames, chosen)

    def read(self, rows: slice) -> Array:
        """A slab (frame, row, detector), as float32."""
        shape = self.shape
        row_count = len(range(shape.height)[rows])
        slab = np.empty((shape.frames, row_count, shape.width), np.float32)
        for position, frame in enumerate(self._chosen):
            slab[position] = self._decoded(int(frame), rows)
        return slab

    def unpacked(self, files: ExitStack) -> "Frames":
        """The same frames in a temporary file, if otherwise every slab would unpack them all."""
        if not self.whole_frames:
            return self
        file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for frame in self._chosen:
            pixels = np.asarray(self._decoded(int(frame), ALL_ROWS), self._dtype)
            file.write(pixels.tobytes())
        return raw_frames(file, 0, tuple(self.shape), self._dtype)

    def _decoded(self, frame: int, rows: slice) -> Array:
        try:
            return self._read_frame(frame, rows)
        except MemoryError:
            raise
        except Exception as error:  # Each decompressor fails in its own way.
            raise ValueError(f"cannot read view {frame} of the scan: {explained(error)}") from None


def explained(error: Exception) -> str:
    """A reader's complaint, with the cure if there is one."""
    if "imagecodecs" in str(error):
        return f"{error}; run: pip install imagecodecs"
    return str(error)


def raw_frames(file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype) -> Frames:
    """A C-ordered array at an offset. Not memory-mapped, as mapped pages pile up in memory."""

    def read_frame(frame: int, rows: slice) -> Array:
        height = math.prod(shape[1:-1])
        row_bytes = shape[-1] * dtype.itemsize
        span = range(height)[rows]
        file.seek(offset + (frame * height + span.start) * row_bytes)
        data = file.read(len(span) * row_bytes)
        if len(data) < len(span) * row_bytes:
            raise ValueError("the file ends early; copy it again")
        return np.frombuffer(data, dtype).reshape(len(span), -1)

    return Frames(read_frame, shape, dtype)


def array_frames(array: Array, whole_frames: bool = False) -> Frames:
    """An array, or anything that is sliced like one, such as an HDF5 dataset."""

    def read_frame(frame: int, rows: slice) -> Array:
        return array[frame, rows] if array.ndim == 3 else array[frame][None]

    return Frames(read_frame, tuple(array.shape), np.dtype(array.dtype), whole_frames)
