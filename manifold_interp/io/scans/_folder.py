"""Finding a scan in a folder of TIFFs, or in those that match a pattern."""

import glob
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...sinogram import times_of_sets
from ._angles import read_angles
from ._contents import ScanContents
from ._frames import Frames
from ._series import (
    TIFF_SUFFIXES,
    Numbered,
    Role,
    Series,
    by_role,
    into_series,
    is_for_frames,
    listed,
    numbered,
    numbers_in,
    skipped,
)
from ._tiff import frames_of_files, tiff_frames

_ANGLE_FILES = [
    f"{stem}{suffix}" for stem in ("angles", "theta") for suffix in (".txt", ".csv", ".npy")
]
_OVER_STRAYS = 4  # The views are over so many times as many as any other series of files.


def folder_contents(path: Path, files: ExitStack) -> ScanContents:
    """The views, flats and darks, told apart by the names of their files and subfolders."""
    paths = _in_folder(path) if path.is_dir() else _tiffs(map(Path, glob.glob(str(path))))
    if not paths:
        what = "has" if path.is_dir() else "matches"
        raise ValueError(f"it {what} no files that end in {' or '.join(TIFF_SUFFIXES)}")
    roles = by_role(into_series(paths))
    _reclaim_views(roles)
    flats = [file for series in roles["flats"] for file in series.paths]
    darks = [file for series in roles["darks"] for file in series.paths]

    contents = ScanContents(linked_files=list(map(str, flats + darks)))
    _add_flats_and_darks(contents, flats, darks)
    try:
        views = numbered(_only_series(roles["views"], contents))
    except ValueError as error:
        contents.unreadable["views"] = str(error)
        return contents
    contents.linked_files += map(str, views.paths)
    if len(views.paths) == 1:
        file = files.enter_context(open(views.paths[0], "rb"))  # noqa: SIM115
        contents.views = tiff_frames(file, files)
    else:
        contents.views = frames_of_files(views.paths, one_type=True)
        _follow_numbering(contents, views, flats, darks)
    contents.notes.append(
        f"took {len(views.paths):,} file(s) of views, from {views.paths[0].name} to "
        f"{views.paths[-1].name}, {len(flats):,} of flats and {len(darks):,} of darks"
    )
    if path.is_dir():
        _add_angles(contents, path)
    return contents


def _in_folder(folder: Path) -> list[Path]:
    paths = _tiffs(folder.iterdir())
    for inner in sorted(folder.iterdir()):
        if inner.is_dir() and not inner.name.startswith(".") and is_for_frames(inner.name):
            paths += _tiffs(inner.iterdir())
    return paths


def _tiffs(paths: Iterable[Path]) -> list[Path]:
    """Without hidden files, such as the ._ file that macOS leaves beside each one."""
    named = [path for path in paths if path.suffix.lower() in TIFF_SUFFIXES]
    return sorted(path for path in named if not path.name.startswith(".") and not path.is_dir())


def _reclaim_views(roles: dict[Role, list[Series]]) -> None:
    """A long series is the views, whatever its name, if nothing else is: white_oak beside flat."""
    if any(len(series.paths) > 1 for series in roles["views"]):
        return
    for found in roles["flats"], roles["darks"]:
        longest = _far_longest(found) if len(found) > 1 else None
        if longest is not None:
            found.remove(longest)
            roles["views"].append(longest)
            return


def _far_longest(found: list[Series]) -> Series | None:
    longest = max(found, key=lambda series: len(series.paths))
    rest = [len(series.paths) for series in found if series is not longest]
    are_single = len(longest.paths) > 1 and set(rest) == {1}
    return (
        longest if are_single or len(longest.paths) > _OVER_STRAYS * max(rest, default=0) else None
    )


def _only_series(found: list[Series], contents: ScanContents) -> Series:
    """The series of views. Previews and the like beside it are left out."""
    if not found:
        raise ValueError("all its files are named as flats or darks; give a pattern for the views")
    views = _far_longest(found)
    if views is None:
        patterns = [f"{series.pattern} ({len(series.paths):,})" for series in found]
        raise ValueError(f"it has several series of files; give one pattern of {listed(patterns)}")
    strays = [str(path) for series in found if series is not views for path in series.paths]
    if strays:
        contents.doubt(
            "views",
            f"left out {len(strays):,} file(s) not named like {views.pattern}: {listed(strays)}",
        )
    return views


def _add_flats_and_darks(contents: ScanContents, flats: list[Path], darks: list[Path]) -> None:
    try:
        contents.flats = frames_of_files(flats, one_type=False) if flats else None
    except ValueError as error:
        contents.unreadable["flats"] = str(error)
    try:
        contents.darks = frames_of_files(darks, one_type=False) if darks else None
    except ValueError as error:
        contents.unreadable["darks"] = str(error)


def _follow_numbering(
    contents: ScanContents, views: Numbered, flats: list[Path], darks: list[Path]
) -> None:
    """Look for gaps. Where one count runs through all the files, it also dates the flats."""
    others = [float(numbers[-1]) for numbers in map(numbers_in, flats + darks) if numbers]
    is_one_count = (
        views.counters is not None
        and len(set(others)) == len(flats + darks)
        and not set(others) & set(views.counters)
    )
    contents.gap = skipped(views, set(others) if is_one_count else set())
    if is_one_count and _has(contents.views, views.paths) and _has(contents.flats, flats):
        assert contents.views and contents.flats
        view_times = np.array(views.counters)
        flat_times = times_of_sets(np.array(others[: len(flats)]), view_times)
        contents.views = replace(contents.views, times=view_times)
        contents.flats = replace(contents.flats, times=flat_times)


def _has(frames: Frames | None, paths: list[Path]) -> bool:
    """Whether there is one frame a file."""
    return frames is not None and frames.shape.frames == len(paths)


def _add_angles(contents: ScanContents, folder: Path) -> None:
    found = [path for path in folder.iterdir() if path.name.lower() in _ANGLE_FILES]
    contents.linked_files += map(str, found)
    if len(found) == 1:
        try:
            contents.angles, contents.unit = read_angles(found[0])
        except ValueError as error:
            contents.unreadable["angles"] = str(error)
