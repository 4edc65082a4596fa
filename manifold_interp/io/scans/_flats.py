"""The flats and darks of a scan: the caller's, or else the file's."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import as_numbers
from ._file import FilePath, ScanFile
from ._formats import open_contents
from ._frames import ALL_ROWS, Frames, fitted_frames

Given = ArrayLike | FilePath | None
Part = Literal["flats", "darks"]


def flats_or_darks(file: ScanFile, given: Given, part: Part) -> Frames | None:
    """The frames that were given, or else those stored with the views, whose shape they need."""
    argument = file.names.flat if part == "flats" else file.names.dark
    _, height, width = file.views.shape
    if isinstance(given, str | os.PathLike):
        frames = _from_file(Path(given), part, file)
    elif given is not None:
        array = as_numbers(given, part.removesuffix("s")).astype(np.float32)
        frames = fitted_frames(array, height, width)
    elif part in file.contents.unreadable:
        why = file.contents.unreadable[part]
        raise ValueError(f"cannot read the {part} of {file.path}: {why}, or give {argument}")
    elif (stored := getattr(file.contents, part)) is not None:
        frames = stored
    else:
        return None

    if not frames.has_rows and frames.shape[1:] != (height, width):  # One frame, or a level.
        frames = fitted_frames(frames.read(ALL_ROWS)[:, 0], height, width)
    if frames.shape[1:] != (height, width):
        raise ValueError(
            f"{part.removesuffix('s')} has frames of {frames.shape[1:]}, but the views are "
            f"{(height, width)}; give others as {argument}"
        )
    return frames


def _from_file(path: Path, part: Part, file: ScanFile) -> Frames:
    """The frames that another file marks as flats or darks, or all its frames if it is no scan."""
    other = open_contents(path, None, file.open_files, file.names)
    file.contents.linked_files += other.linked_files
    frames = getattr(other, part)
    if frames is not None:
        return replace(frames, times=None)  # They count from the start of the other scan.
    if part in other.unreadable:
        raise ValueError(f"cannot read the {part} of {path}: {other.unreadable[part]}")
    if other.views is None and other.flats is None and other.darks is None:
        raise ValueError(f"cannot read {part} from {path}: {other.unreadable['views']}")

    has_angles = other.angles is not None and "angles" not in other.doubts
    turns = has_angles and len(np.unique(np.asarray(other.angles))) > 1
    has_other_part = other.flats is not None or other.darks is not None
    if other.views is None or turns or has_other_part:
        raise ValueError(
            f"{path} has no frames that are marked as {part}; give a file that has, or one with "
            f"nothing in it but {part}"
        )
    return replace(other.views, times=None)
