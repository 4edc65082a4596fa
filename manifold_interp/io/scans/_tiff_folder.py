"""A scan as a folder of TIFFs, or as the files that match a pattern.

The files are grouped into series, whose names differ only in their numbers. The words in a
series' name tell views from flats and darks, and the numbers put the views in order.
"""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ...sinogram import times_of_sets
from ._angles import read_angles
from ._contents import TIFF_SUFFIXES, ScanContents, common_prefix_length, short_list
from ._tiff import frames_of_files, tiff_frames

_Role = Literal["views", "flats", "darks"]

# Whole words in a name, as beamlines and scanners use them.
_TIME_WORDS = ("before", "after", "pre", "post", "start", "end")
_COMPOUND = f"(pre|post)?({{}})s?(field|frame|image|img|current|hst)?s?({'|'.join(_TIME_WORDS)})?"
_DARK_WORD = re.compile(_COMPOUND.format("dark|drk|df|dc|di|black|offset"))
_FLAT_WORD = re.compile(
    _COMPOUND.format("flat|white|bright|ref|reference|ff|ob|openbeam|open|io|air")
)
_VIEW_WORD = re.compile("(proj|projection|radio|radiograph|tomo|view|data|raw|sample|ct|scan)s?")
_WORD = re.compile("[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_I_ZERO = re.compile(r"(?<![a-z])i0(?!\d)", re.IGNORECASE)  # I0 is the open beam's intensity.

_DIGITS = re.compile("[0-9]+")
_DECIMAL = re.compile("[0-9]+[.,][0-9]+")
# A sign follows a separator, as in proj_-90. The dash in proj-90 is a separator itself.
_SIGN = re.compile(r"(?<![^_ ])[-+](?=[0-9])")
_SIGNED_NUMBER = re.compile(f"(?:{_SIGN.pattern})?[0-9]+(?:[.,][0-9]+)?")

_ANGLE_FILE = re.compile(r"(angles|theta)\.(txt|csv|npy)")
_DOMINANT_RATIO = 4  # The views outnumber any other series, such as previews, by more than this.
_MAX_STEP = 1.5  # A step in the numbering of more than so many usual steps has skipped a file.


class _Series(NamedTuple):
    """Files whose names differ only in their numbers."""

    pattern: str
    paths: list[Path]
    """In natural order: 2 comes before 10."""


def read_folder(path: Path, files: ExitStack) -> ScanContents:
    """The views, flats and darks, told apart by the names of their files and subfolders."""
    series = _assign_roles(_group_into_series(_find_tiffs(path)))
    flats = [file for one in series["flats"] for file in one.paths]
    darks = [file for one in series["darks"] for file in one.paths]

    contents = ScanContents(linked_files=list(map(str, flats + darks)))
    with contents.defer_error("flats"):
        contents.flats = frames_of_files(flats, one_type=False) if flats else None
    with contents.defer_error("darks"):
        contents.darks = frames_of_files(darks, one_type=False) if darks else None
    with contents.defer_error("views"):
        views, counters = _order_views(_choose_views(series["views"], contents))
    if "views" in contents.errors:
        return contents

    contents.linked_files += map(str, views)
    if len(views) == 1:
        file = files.enter_context(open(views[0], "rb"))  # noqa: SIM115
        contents.views = tiff_frames(file, files)
    else:
        contents.views = frames_of_files(views, one_type=True)
        if counters is not None:
            _apply_numbering(contents, views, counters, flats, darks)
    contents.notes.append(
        f"took {len(views):,} file(s) of views, from {views[0].name} to {views[-1].name}, "
        f"{len(flats):,} of flats and {len(darks):,} of darks"
    )
    if path.is_dir():
        _add_angles(contents, path)
    return contents


def _find_tiffs(path: Path) -> list[Path]:
    """The TIFFs that match a pattern, or those of a folder and of its subfolders for frames."""
    if path.is_dir():
        paths = _visible_tiffs(path.iterdir())
        for inner in sorted(path.iterdir()):
            if inner.is_dir() and not inner.name.startswith(".") and _holds_frames(inner.name):
                paths += _visible_tiffs(inner.iterdir())
    else:
        paths = _visible_tiffs(map(Path, glob.glob(str(path))))
    if not paths:
        verb = "has" if path.is_dir() else "matches"
        raise ValueError(f"it {verb} no files that end in {' or '.join(TIFF_SUFFIXES)}")
    return paths


def _visible_tiffs(paths: Iterable[Path]) -> list[Path]:
    """Hidden files are left out, since macOS leaves a ._ file beside each one."""
    named = [path for path in paths if path.suffix.lower() in TIFF_SUFFIXES]
    return sorted(path for path in named if not path.name.startswith(".") and not path.is_dir())


def _add_angles(contents: ScanContents, folder: Path) -> None:
    found = [path for path in folder.iterdir() if _ANGLE_FILE.fullmatch(path.name.lower())]
    contents.linked_files += map(str, found)
    if len(found) == 1:
        with contents.defer_error("angles"):
            contents.angles, contents.angle_unit = read_angles(found[0])


# The words in the names.


def _group_into_series(paths: Sequence[Path]) -> list[_Series]:
    grouped = defaultdict(list)
    for path in paths:
        grouped[path.parent, _mask_numbers(path.stem.lower())].append(path)
    found = []
    for _, members in sorted(grouped.items()):
        members.sort(key=_numbers_in)
        first = members[0]
        pattern = first.with_name(_mask_numbers(first.stem) + first.suffix)
        found.append(_Series(str(pattern if len(members) > 1 else first), members))
    return found


def _mask_numbers(name: str) -> str:
    return _DIGITS.sub("*", _SIGN.sub("", name))


def _assign_roles(found: list[_Series]) -> dict[_Role, list[_Series]]:
    """What each series is. Words that all the names start with name the sample, as in white_oak."""
    top = os.path.commonpath([os.path.abspath(series.paths[0].parent) for series in found])
    names = [_words_in(os.path.relpath(series.paths[0].with_suffix(""), top)) for series in found]
    shared = common_prefix_length(names)
    if all(len(words) == shared + 1 and words[-1] in _TIME_WORDS for words in names):
        shared = 0  # In flat_before and flat_after, the shared word is not a sample's name.
    roles: dict[_Role, list[_Series]] = {"views": [], "flats": [], "darks": []}
    for series, words in zip(found, names):
        roles[_role_of(words[shared:])].append(series)
    if any(len(series.paths) > 1 for series in roles["views"]):
        return roles

    # A long series is then the views, whatever its name: white_oak_*.tif beside flat*.tif.
    for candidates in roles["flats"], roles["darks"]:
        longest = _dominant_series(candidates) if len(candidates) > 1 else None
        if longest is not None:
            candidates.remove(longest)
            roles["views"].append(longest)
            break
    return roles


def _words_in(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(_I_ZERO.sub("io", name))]


def _role_of(words: list[str]) -> _Role:
    if any(map(_DARK_WORD.fullmatch, words)):  # This comes first, as a "dark flat" is a dark.
        return "darks"
    return "flats" if any(map(_FLAT_WORD.fullmatch, words)) else "views"


def _holds_frames(folder: str) -> bool:
    """Whether a subfolder is named for views, flats or darks, and not for results."""
    words = _words_in(folder)
    return _role_of(words) != "views" or any(map(_VIEW_WORD.fullmatch, words))


def _dominant_series(found: list[_Series]) -> _Series | None:
    """The longest series, if the others are far shorter or are single files."""
    longest = max(found, key=lambda series: len(series.paths))
    runner_up = max((len(series.paths) for series in found if series is not longest), default=0)
    others_are_single = len(longest.paths) > 1 and runner_up == 1
    is_far_longer = len(longest.paths) > _DOMINANT_RATIO * runner_up
    return longest if others_are_single or is_far_longer else None


def _choose_views(found: list[_Series], contents: ScanContents) -> list[Path]:
    """The files of the one series of views. Previews and the like beside it are left out."""
    if not found:
        raise ValueError("all its files are named as flats or darks; give a pattern for the views")
    views = _dominant_series(found)
    if views is None:
        patterns = short_list([f"{series.pattern} ({len(series.paths):,})" for series in found])
        raise ValueError(f"it has several series of files; give one pattern of {patterns}")
    others = [str(path) for series in found if series is not views for path in series.paths]
    if others:
        contents.defer_warning(
            "views",
            f"left out {len(others):,} file(s) not named like {views.pattern}: "
            f"{short_list(others)}",
        )
    return views.paths


# The numbers in the names.


def _numbers_in(path: Path) -> tuple[int, ...]:
    return tuple(map(int, _DIGITS.findall(path.stem)))


def _order_views(paths: list[Path]) -> tuple[list[Path], list[float] | None]:
    """The files in the order of acquisition, and the running number of each if they have one."""
    angles = _signed_angles(paths)
    if angles is not None:
        return _sort_by_angle(paths, angles)
    for one, other in pairwise(paths):
        if _numbers_in(one) == _numbers_in(other):
            raise ValueError(f"{one} and {other} have the same number; move one of them away")
    varying = [field for field in zip(*map(_numbers_in, paths)) if len(set(field)) > 1]
    if varying and len(set(varying[0])) == len(paths):
        return paths, list(varying[0])
    if len(varying) != 2:
        return paths, None

    # The two numbers may be one decimal angle, and then 0.25 comes before 0.5.
    decimals = [_DECIMAL.findall(path.stem) for path in paths]
    if all(len(found) == 1 for found in decimals):
        angles = [float(found[0].replace(",", ".")) for found in decimals]
        if len(set(angles)) == len(paths):
            return _sort_by_angle(paths, angles)

    first_inner_numbers: dict[int, int] = {}
    for outer, inner in zip(*varying):
        first_inner_numbers.setdefault(outer, inner)
    if len(set(first_inner_numbers.values())) == 1:
        raise ValueError(
            f"two numbers run through the names, from {paths[0].name} to {paths[-1].name}, as "
            "if there were several scans or exposures; choose one with a pattern"
        )
    return paths, None


def _signed_angles(paths: list[Path]) -> list[float] | None:
    """The first number that varies, if it is negative in some names but not in all."""
    texts = [_SIGNED_NUMBER.findall(path.stem.replace(",", ".")) for path in paths]
    fields = [list(map(float, field)) for field in zip(*texts)]
    angles = next((field for field in fields if len(set(field)) > 1), None)
    if angles is None or not min(angles) < 0 <= max(angles) or len(set(angles)) < len(paths):
        return None
    return angles


def _sort_by_angle(paths: list[Path], angles: list[float]) -> tuple[list[Path], list[float]]:
    return [path for _, path in sorted(zip(angles, paths))], sorted(angles)


def _apply_numbering(
    contents: ScanContents,
    views: list[Path],
    counters: list[float],
    flats: list[Path],
    darks: list[Path],
) -> None:
    """Look for missing views. Where one count runs through all the files, it dates the flats."""
    others = [float(numbers[-1]) for numbers in map(_numbers_in, flats + darks) if numbers]
    is_one_count = len(set(others)) == len(flats + darks) and set(others).isdisjoint(counters)
    contents.missing_views = _describe_gaps(views, counters, others if is_one_count else [])
    if not is_one_count or contents.views is None or contents.flats is None:
        return
    if contents.views.shape.frames == len(views) and contents.flats.shape.frames == len(flats):
        view_times = np.array(counters)
        flat_times = times_of_sets(np.array(others[: len(flats)]), view_times)
        contents.views = replace(contents.views, times=view_times)
        contents.flats = replace(contents.flats, times=flat_times)


def _describe_gaps(views: list[Path], counters: list[float], taken: list[float]) -> str:
    """Name the numbers that the views skip, apart from those `taken` by flats and darks."""
    step = float(np.quantile(np.diff(counters), 0.5, method="lower"))
    total = 0
    gaps = []
    for path, (before, after) in zip(views, pairwise(counters)):
        if after - before <= _MAX_STEP * step:
            continue
        explained = sum(before < number < after for number in taken)
        count = round((after - before) / step) - 1 - explained
        if count > 0:
            last = f" to {after - step:.10g}" if count > 1 else ""
            gaps.append(f"number {before + step:.10g}{last} after {path.name}")
            total += count
    return f"{total:,} view(s) are missing: {short_list(gaps)}" if gaps else ""
