"""Arrays in files, read a slab of detector rows at a time.

A frame is one exposure of the detector, (row, detector): a view, a flat or a dark.
"""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import install_command

ALL_ROWS = slice(None)

_ROWS_AT_ONCE = 16  # From an array that is stored row by row. It bounds the copy in its own type.
_MOST_FRAMES = 10**7  # A header that claims more frames, or larger ones, is damaged.
_MOST_PIXELS_A_SIDE = 10**6


class StackShape(NamedTuple):
    """The size of some frames."""

    frames: int
    height: int
    width: int


@dataclass(frozen=True)
class Frames:
    """Some frames of an array in a file. A 2-D array has one row a frame."""

    read_frame: Callable[[int, slice], Array]
    """Takes the number of a frame in the file and a slice of its rows."""
    stored_shape: tuple[int, ...]
    """Of the array in the file, with the frames first."""
    dtype: np.dtype
    whole_frames: bool = False
    """Whether reading any row means unpacking all the rows of its frame."""
    read_rows: Callable[[slice], Array] | None = None
    """Gives some rows of every frame in the file, where that is the faster way."""
    chosen: Array | None = None
    """The numbers of the frames in the file; by default all."""
    times: Array | None = None
    """When each chosen frame was taken, as in `Drift`."""
    monitor: Array | None = None
    """The strength of the beam in each chosen frame."""

    def __post_init__(self) -> None:
        shape = self.stored_shape
        if len(shape) not in (2, 3) or min(shape) < 1 or self.dtype.kind not in "biuf":
            raise ValueError(
                f"it holds {self.dtype} of shape {shape}, but a scan is real numbers, "
                "(view, detector) or (view, row, detector)"
            )
        if shape[0] > _MOST_FRAMES or max(shape[1:]) > _MOST_PIXELS_A_SIDE:
            raise ValueError(f"it claims the shape {shape}, which no scan has; copy it again")

    @property
    def has_rows(self) -> bool:
        """Whether the array in the file has an axis for the detector's rows."""
        return len(self.stored_shape) == 3

    @property
    def shape(self) -> StackShape:
        """The size of the chosen frames."""
        height = self.stored_shape[1] if self.has_rows else 1
        return StackShape(len(self._numbers), height, self.stored_shape[-1])

    @property
    def _numbers(self) -> Array:
        return np.arange(self.stored_shape[0]) if self.chosen is None else self.chosen

    def only(self, which: Array | slice) -> "Frames":
        """A selection of these frames."""
        times = None if self.times is None else self.times[which]
        monitor = None if self.monitor is None else self.monitor[which]
        return replace(self, chosen=self._numbers[which], times=times, monitor=monitor)

    def read(self, rows: slice) -> Array:
        """A slab (frame, row, detector), as float32."""
        shape, numbers = self.shape, self._numbers
        span = range(shape.height)[rows]
        slab = np.empty((shape.frames, len(span), shape.width), np.float32)
        if self.read_rows is None:
            for position, frame in enumerate(numbers):
                with _decoding(f"frame {frame}"):
                    slab[position] = self.read_frame(int(frame), rows)
            return slab
        for first in range(0, len(span), _ROWS_AT_ONCE):
            part = span[first : first + _ROWS_AT_ONCE]
            with _decoding(f"rows {part.start}:{part.stop}"):
                all_frames = self.read_rows(slice(part.start, part.stop))
                slab[:, first : first + len(part)] = all_frames[numbers]
        return slab

    def read_each(self, rows: Sequence[int]) -> Array:
        """Like `read`, for rows that are not neighbours."""
        return np.concatenate([self.read(slice(row, row + 1)) for row in rows], axis=1)

    def unpacked(self, rows: range, files: ExitStack) -> "Frames":
        """These rows in a temporary file, if otherwise every slab would unpack whole frames."""
        if not self.whole_frames:
            return self
        file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for frame in self._numbers:
            with _decoding(f"frame {frame}"):
                pixels = self.read_frame(int(frame), slice(rows.start, rows.stop))
            file.write(np.asarray(pixels, self.dtype).tobytes())
        count, _, width = self.shape
        kept = raw_frames(file, 0, (count, len(rows), width), self.dtype)

        def read_frame(frame: int, wanted: slice) -> Array:
            return kept.read_frame(frame, slice(wanted.start - rows[0], wanted.stop - rows[0]))

        shape = (count, *self.stored_shape[1:])
        return Frames(read_frame, shape, self.dtype, times=self.times, monitor=self.monitor)


@contextmanager
def _decoding(what: str) -> Iterator[None]:
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # Such numbers are repaired later.
            yield
    except MemoryError:
        raise
    except Exception as error:  # Each decompressor fails in its own way.
        raise ValueError(f"cannot read {what} of the scan: {explained(error)}") from None


def explained(error: Exception) -> str:
    """A reader's complaint, with the cure if there is one."""
    if "requires the 'imagecodecs' package" in str(error) and "pip install" not in str(error):
        return f"{error}; run: {install_command('scans')}"
    if isinstance(error, ValueError | OSError):
        return str(error)
    return f"it seems damaged ({type(error).__name__}: {error}); copy it again"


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


def check_length(length: int, offset: int, frames: Frames) -> None:
    """Refuse a file of `length` bytes that is too short for the frames it claims at `offset`."""
    needed = offset + math.prod(frames.stored_shape) * frames.dtype.itemsize
    if length < needed:
        raise ValueError(f"the file ends early, at {length:,} of {needed:,} bytes; copy it again")


def array_frames(array: Array, axes: Sequence[int] | None = None) -> Frames:
    """An array, or anything that is sliced like one, such as an HDF5 dataset.

    `axes` says which of its axes are the frames, the rows if it has any, and the detector.
    """
    order = list(range(array.ndim) if axes is None else axes)

    def part(frames: slice, rows: slice) -> Array:
        index = [slice(None)] * len(order)
        index[order[0]] = frames
        if len(order) == 2:
            return array[tuple(index)].transpose(order)[:, None]
        index[order[1]] = rows
        return array[tuple(index)].transpose(order)

    def read_frame(frame: int, rows: slice) -> Array:
        return part(slice(frame, frame + 1), rows)[0]

    def read_rows(rows: slice) -> Array:
        return part(slice(None), rows)

    shape = tuple(array.shape[axis] for axis in order)
    has_frames_first = order[:1] == [0]
    by_rows = None if has_frames_first else read_rows
    return Frames(read_frame, shape, np.dtype(array.dtype), read_rows=by_rows)


def fitted_frames(array: Array, height: int, width: int) -> Frames:
    """A number, a frame or a stack. If it does not fit, it keeps its shape, to be refused."""
    if array.size == 1:
        array = np.broadcast_to(array.ravel(), (height, width))
    whole_frames_fit = array.shape[-2:] == (height, width)
    single_rows_fit = height == 1 and array.shape[-1] == width
    if whole_frames_fit or single_rows_fit:
        return array_frames(array.reshape(-1, height, width))
    return array_frames(np.array(array, ndmin=3))
