"""What the reader of every format returns: the frames, still in their file, and their metadata.

A frame is one exposure of the detector, (row, detector): a view, a flat or a dark. Frames are
read a slab of detector rows at a time, so a scan need not fit in memory.
"""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import IO, Literal, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ...sinogram import Fan, Repairs, Saturation

Kind = Literal["auto", "counts", "transmission", "attenuation"]
Part = Literal["views", "flats", "darks", "angles", "center", "fan"]

TIFF_SUFFIXES = (".tif", ".tiff")
# On the views in our HDF5 files. The prefix sets it apart from other programs' versions.
VERSION_ATTRIBUTE = "manifold_interp_format_version"

_ROWS_AT_ONCE = 16  # From an array that is stored row by row. It bounds the copy in its own type.
# A header that claims more frames, or larger ones, is damaged.
_MAX_FRAMES = 10**7
_MAX_PIXELS_PER_SIDE = 10**6
_MAX_LISTED = 5  # More names would make a message too long to read.


class ArgumentNames(NamedTuple):
    """What messages call the arguments. A front end passes its own words, such as its flags."""

    angles: str = "degrees=..."
    rows: str = "rows=..."
    kind: str = "kind=..."
    flat: str = "flat=..."
    dark: str = "dark=..."
    dataset: str = "dataset=..."
    center: str = "center=..."
    pixel_size: str = "pixel_size=..."
    fan: str = "fan=..."


@dataclass(frozen=True)
class ScanFile:
    """An open file or folder, before anything has been chosen from it. `Scan` reads it."""

    path: Path
    views: "Frames"
    contents: "ScanContents"
    names: ArgumentNames
    open_files: ExitStack
    """Closes this file, and any other that is opened on its behalf."""
    repairs: Repairs = field(default_factory=Repairs)
    """Counts the repairs in all that has been read."""
    saturation: Saturation = field(default_factory=Saturation)
    """Counts the saturated pixels in all that has been read."""

    @property
    def view_count(self) -> int:
        """How many views the file has."""
        return self.views.shape.frames


@dataclass
class ScanContents:
    """What a file says about a scan. A file may hold flats or darks alone.

    The caller may replace any part. So a part's errors and warnings wait here, and are raised only
    if that part is taken from the file.
    """

    views: "Frames | None" = None
    flats: "Frames | None" = None
    darks: "Frames | None" = None
    angles: Array | None = None
    angle_unit: str = ""
    """As the file spells it; empty if it does not say."""
    kind: Kind = "auto"
    is_raw_by_format: bool = False
    """Whether the format is meant for counts, which processed files do not always respect."""
    center: float | Array | None = None
    """One number, or one for each row in the file."""
    pixel_size: float | None = None
    length_unit: str = ""
    """The unit of the pixel size and of the fan's distances."""
    fan: Fan | None = None
    missing_views: str = ""
    """A message that names the views which the numbering of the files skips."""
    errors: dict[Part, str] = field(default_factory=dict)
    """Why a part cannot be read."""
    warnings: dict[Part, list[str]] = field(default_factory=dict)
    """What was guessed or left out."""
    notes: list[str] = field(default_factory=list)
    """What was done as the format prescribes, which a front end may tell."""
    linked_files: list[str] = field(default_factory=list)
    """Other files that the data are in."""

    def defer_warning(self, part: Part, message: str) -> None:
        """Keep a warning in `warnings`."""
        self.warnings.setdefault(part, []).append(message)

    @contextmanager
    def defer_error(self, part: Part) -> Iterator[None]:
        """Keep a `ValueError` of the block in `errors`."""
        try:
            yield
        except ValueError as error:
            self.errors[part] = str(error)


# Frames.


class StackShape(NamedTuple):
    """The size of a stack of frames."""

    frames: int
    height: int
    width: int


@dataclass(frozen=True)
class Frames:
    """Some frames of an array in a file. A 2-D array has one row a frame."""

    read_frame: Callable[[int, slice], Array]
    """Takes the number of a frame in the file and a slice of its rows."""
    stored_shape: tuple[int, ...]
    """The shape of the array in the file, with the frames first."""
    dtype: np.dtype
    is_compressed: bool = False
    """Whether reading any row means decompressing all the rows of its frame."""
    read_rows: Callable[[slice], Array] | None = None
    """Gives some rows of every frame in the file, where that is the faster way."""
    selected: Array | None = None
    """The numbers of the frames in the file; by default all."""
    times: Array | None = None
    """When each selected frame was taken, as in `Drift`."""
    monitor: Array | None = None
    """The strength of the beam in each selected frame."""

    def __post_init__(self) -> None:
        shape = self.stored_shape
        if len(shape) not in (2, 3) or min(shape) < 1 or self.dtype.kind not in "biuf":
            raise ValueError(
                f"it holds {self.dtype} of shape {shape}, but a scan is real numbers, "
                "(view, detector) or (view, row, detector)"
            )
        if shape[0] > _MAX_FRAMES or max(shape[1:]) > _MAX_PIXELS_PER_SIDE:
            raise ValueError(f"it claims the shape {shape}, which no scan has; copy it again")

    @property
    def has_rows(self) -> bool:
        """Whether the array in the file has an axis for the detector's rows."""
        return len(self.stored_shape) == 3

    @property
    def shape(self) -> StackShape:
        """The size of the selected frames."""
        height = self.stored_shape[1] if self.has_rows else 1
        return StackShape(len(self._numbers), height, self.stored_shape[-1])

    @property
    def _numbers(self) -> Array:
        return np.arange(self.stored_shape[0]) if self.selected is None else self.selected

    def select(self, which: Array | slice) -> "Frames":
        """Some of these frames."""
        times = None if self.times is None else self.times[which]
        monitor = None if self.monitor is None else self.monitor[which]
        return replace(self, selected=self._numbers[which], times=times, monitor=monitor)

    @np.errstate(over="ignore", invalid="ignore")  # What float32 cannot hold is repaired later.
    def read(self, rows: slice) -> Array:
        """A slab (frame, row, detector), as float32."""
        count, height, width = self.shape
        span = range(height)[rows]
        slab = np.empty((count, len(span), width), np.float32)
        if self.read_rows is None:
            for position, frame in enumerate(self._numbers):
                with explain_errors(f"cannot read frame {frame} of the scan"):
                    slab[position] = self.read_frame(int(frame), rows)
            return slab
        for first in range(0, len(span), _ROWS_AT_ONCE):
            part = span[first : first + _ROWS_AT_ONCE]
            with explain_errors(f"cannot read rows {part.start}:{part.stop} of the scan"):
                all_frames = self.read_rows(slice(part.start, part.stop))
                slab[:, first : first + len(part)] = all_frames[self._numbers]
        return slab

    def read_each(self, rows: Sequence[int]) -> Array:
        """Like `read`, for rows that are not neighbours."""
        return np.concatenate([self.read(slice(row, row + 1)) for row in rows], axis=1)

    @np.errstate(over="ignore", invalid="ignore")
    def decompress(self, rows: range, files: ExitStack) -> "Frames":
        """Copy compressed rows to a temporary file, so that no frame is decompressed twice."""
        if not self.is_compressed:
            return self
        file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for frame in self._numbers:
            with explain_errors(f"cannot read frame {frame} of the scan"):
                pixels = self.read_frame(int(frame), slice(rows.start, rows.stop))
            file.write(np.asarray(pixels, self.dtype).tobytes())
        count, _, width = self.shape
        copy = raw_frames(file, 0, (count, len(rows), width), self.dtype)

        def read_frame(frame: int, wanted: slice) -> Array:
            return copy.read_frame(frame, slice(wanted.start - rows[0], wanted.stop - rows[0]))

        shape = (count, *self.stored_shape[1:])
        return Frames(read_frame, shape, self.dtype, times=self.times, monitor=self.monitor)


def raw_frames(file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype) -> Frames:
    """A C-ordered array at an offset. It is not memory-mapped, as mapped pages pile up."""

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

    def read_block(frames: slice, rows: slice) -> Array:
        index = [slice(None)] * len(order)
        index[order[0]] = frames
        if len(order) == 2:
            return array[tuple(index)].transpose(order)[:, None]
        index[order[1]] = rows
        return array[tuple(index)].transpose(order)

    def read_frame(frame: int, rows: slice) -> Array:
        return read_block(slice(frame, frame + 1), rows)[0]

    def read_rows(rows: slice) -> Array:
        return read_block(slice(None), rows)

    shape = tuple(array.shape[axis] for axis in order)
    has_frames_first = order[:1] == [0]
    dtype = np.dtype(array.dtype)
    return Frames(read_frame, shape, dtype, read_rows=None if has_frames_first else read_rows)


def broadcast_frames(array: Array, height: int, width: int) -> Frames:
    """A number, a frame or a stack, as frames of this size. Any other array keeps its shape."""
    if array.size == 1:
        array = np.broadcast_to(array.ravel(), (height, width))
    whole_frames_fit = array.shape[-2:] == (height, width)
    single_rows_fit = height == 1 and array.shape[-1] == width
    if whole_frames_fit or single_rows_fit:
        return array_frames(array.reshape(-1, height, width))
    return array_frames(np.array(array, ndmin=3))


# Errors and names.


@contextmanager
def explain_errors(prefix: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a `ValueError` with this prefix."""
    try:
        yield
    except (ImportError, MemoryError, Warning):
        raise
    except (ValueError, OSError) as error:
        raise ValueError(f"{prefix}: {error}") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{prefix}: it seems damaged ({cause}); copy it again") from None


def short_list(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = ", ..." if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more


def common_prefix_length(lists: Sequence[list[str]]) -> int:
    """With how many equal words all the lists start."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*lists))))
