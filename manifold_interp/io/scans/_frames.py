"""Arrays in files, read a slab of detector rows at a time."""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from ..._core.arrays import Array


@dataclass
class Frames:
    """Some frames (row, detector) of an array in a file. A 2-D array has one row a frame."""

    read_frame: Callable[[int, slice], Array]
    stored_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    whole_frames: bool = False
    """Whether reading any row means unpacking all the rows of its frame."""
    chosen: Array = field(default_factory=lambda: np.empty(0, int))
    """Which frames; all if empty."""

    def __post_init__(self) -> None:
        if (
            len(self.stored_shape) not in (2, 3)
            or 0 in self.stored_shape
            or self.dtype.kind not in "biuf"
        ):
            raise ValueError(
                f"it holds {self.dtype} of shape {self.stored_shape}, but a scan is real numbers, "
                "(view, detector) or (view, row, detector)"
            )
        if not len(self.chosen):
            self.chosen = np.arange(self.stored_shape[0])

    @property
    def shape(self) -> tuple[int, int, int]:
        """(frame, row, detector)."""
        return len(self.chosen), math.prod(self.stored_shape[1:-1]), self.stored_shape[-1]

    def only(self, which: Array | slice) -> "Frames":
        """A selection of these frames."""
        return Frames(
            self.read_frame, self.stored_shape, self.dtype, self.whole_frames, self.chosen[which]
        )

    def read(self, rows: slice) -> Array:
        """A slab (frame, row, detector), as float32."""
        count, height, width = self.shape
        slab = np.empty((count, len(range(height)[rows]), width), np.float32)
        for position, frame in enumerate(self.chosen):
            slab[position] = self._decoded(int(frame), rows)
        return slab

    def _decoded(self, frame: int, rows: slice) -> Array:
        try:
            return self.read_frame(frame, rows)
        except MemoryError:
            raise
        except Exception as error:  # Each decompressor fails in its own way.
            raise ValueError(f"cannot read view {frame} of the scan: {explained(error)}") from None

    def unpacked(self, files: ExitStack) -> "Frames":
        """The same frames in a temporary file, if otherwise every slab would unpack them all."""
        if not self.whole_frames:
            return self
        file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for frame in self.chosen:
            file.write(np.asarray(self._decoded(int(frame), slice(None)), self.dtype).tobytes())
        return raw_frames(file, 0, self.shape, self.dtype)


def explained(error: Exception) -> str:
    """A reader's complaint, with the cure if there is one."""
    return f"{error}; run: pip install imagecodecs" if "imagecodecs" in str(error) else str(error)


def raw_frames(
    file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Frames:
    """A C-ordered array at an offset. Not memory-mapped, as mapped pages pile up in memory."""
    height, line = math.prod(shape[1:-1]), math.prod(shape[-1:]) * dtype.itemsize

    def read_frame(frame: int, rows: slice) -> Array:
        span = range(height)[rows]
        file.seek(offset + (frame * height + span.start) * line)
        data = file.read(len(span) * line)
        if len(data) < len(span) * line:
            raise ValueError("the file ends early; copy it again")
        return np.frombuffer(data, dtype).reshape(len(span), -1)

    return Frames(read_frame, shape, dtype)


def array_frames(array: Any, whole_frames: bool = False) -> Frames:
    """Anything that is sliced like an array, such as an HDF5 dataset."""

    def read_frame(frame: int, rows: slice) -> Array:
        return array[frame, rows] if len(array.shape) == 3 else array[frame][None]

    return Frames(read_frame, tuple(array.shape), np.dtype(array.dtype), whole_frames)


@dataclass
class ScanContents:
    """What a file says about a scan."""

    views: Frames
    flats: Frames | None = None
    darks: Frames | None = None
    angles: Array | None = None
    unit: str = ""
    """Of the angles, as the file spells it; empty if it does not say."""
    kind: str = "auto"
    center: float | None = None
    pixel_size: float = 1.0
    linked_files: tuple[str, ...] = ()
    """Other files that the data are in."""
