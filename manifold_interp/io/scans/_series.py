"""Sorting the names of TIFF files into views, flats and darks, and putting them in order."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

TIFF_SUFFIXES = (".tif", ".tiff")

Role = Literal["views", "flats", "darks"]

# Whole words in a name, as beamlines and scanners use them. "Dark flat" is a dark.
_TIMES = ("before", "after", "pre", "post", "start", "end")
_WHEN = "(pre|post)?({})s?(field|frame|image|img|current|hst)?s?(" + "|".join(_TIMES) + ")?"
_DARK_WORD = re.compile(_WHEN.format("dark|drk|df|dc|di|black|offset"))
_FLAT_WORD = re.compile(_WHEN.format("flat|white|bright|ref|reference|ff|ob|openbeam|open|io|air"))
_VIEW_WORD = re.compile("(proj|projection|radio|radiograph|tomo|view|data|raw|sample|ct|scan)s?")

_WORD = re.compile("[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_DIGITS = re.compile("[0-9]+")
# A sign follows a separator, as in proj_-90. The dash in proj-90 is a separator itself.
_SIGN = re.compile(r"(?<![^_ ])[-+](?=[0-9])")
_SIGNED_NUMBER = re.compile(f"(?:{_SIGN.pattern})?[0-9]+(?:[.,][0-9]+)?")
_SKIP = 1.5  # A step in the numbering of more than so many usual steps has skipped a file.
_NAMES_SHOWN = 5


class Series(NamedTuple):
    """Files whose names differ only in their numbers."""

    pattern: str
    paths: list[Path]
    """In natural order: 2 comes before 10."""


def numbers_in(path: Path) -> tuple[int, ...]:
    """The numbers in a file's name."""
    return tuple(map(int, _DIGITS.findall(path.stem)))


def into_series(paths: Sequence[Path]) -> list[Series]:
    """The series among some files."""
    grouped = defaultdict(list)
    for path in paths:
        grouped[path.parent, _without_numbers(path.stem.lower())].append(path)
    found = []
    for _, members in sorted(grouped.items()):
        members.sort(key=numbers_in)
        first = members[0]
        pattern = first.with_name(_without_numbers(first.stem) + first.suffix)
        found.append(Series(str(pattern if len(members) > 1 else first), members))
    return found


def _without_numbers(name: str) -> str:
    return _DIGITS.sub("*", _SIGN.sub("", name))


def is_for_frames(folder: str) -> bool:
    """Whether a subfolder is named for views, flats or darks, and not for results."""
    words = _words(folder)
    return _role(words) != "views" or any(map(_VIEW_WORD.fullmatch, words))


def by_role(found: list[Series]) -> dict[Role, list[Series]]:
    """What each series is. Words that all names start with are the sample's: white_oak_dark_1."""
    top = os.path.commonpath([os.path.abspath(series.paths[0].parent) for series in found])
    words = [_words(os.path.relpath(series.paths[0].with_suffix(""), top)) for series in found]
    shared = shared_start(words)
    if all(len(names) == shared + 1 and names[-1] in _TIMES for names in words):
        shared = 0  # Just flat_before and flat_after, say, which are no sample's name.
    roles: dict[Role, list[Series]] = {"views": [], "flats": [], "darks": []}
    for series, its_words in zip(found, words):
        roles[_role(its_words[shared:])].append(series)
    return roles


def shared_start(lists: Sequence[list[str]]) -> int:
    """With how many equal words all the lists start."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*lists))))


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(re.sub(r"(?i)(?<![a-z])i0(?!\d)", "io", name))]


def _role(words: list[str]) -> Role:
    if any(map(_DARK_WORD.fullmatch, words)):
        return "darks"
    return "flats" if any(map(_FLAT_WORD.fullmatch, words)) else "views"


class Numbered(NamedTuple):
    """A series of views in the order in which they were taken."""

    paths: list[Path]
    counters: list[float] | None
    """The running number of each, if their names have one."""


def numbered(series: Series) -> Numbered:
    """Find the running number among the numbers in the names."""
    paths = series.paths
    if by_angle := _by_signed_angle(paths):
        return by_angle
    for one, other in pairwise(paths):
        if numbers_in(one) == numbers_in(other):
            raise ValueError(f"{one} and {other} have the same number; move one of them away")
    varying = [field for field in zip(*map(numbers_in, paths)) if len(set(field)) > 1]
    if not varying:
        return Numbered(paths, None)
    if len(set(varying[0])) == len(paths):
        return Numbered(paths, list(varying[0]))

    # Names may give the angle, and then 0.25 comes before 0.5.
    decimals = [re.findall(r"[0-9]+[.,][0-9]+", path.stem) for path in paths]
    if len(varying) == 2 and all(len(found) == 1 for found in decimals):
        angles = [float(found[0].replace(",", ".")) for found in decimals]
        if len(set(angles)) == len(paths):
            return Numbered([path for _, path in sorted(zip(angles, paths))], sorted(angles))

    if len(varying) == 2:
        starts = dict(zip(varying[0][::-1], varying[1][::-1]))  # The first of each outer number.
        if len(set(starts.values())) == 1:
            raise ValueError(
                f"two numbers run through the names, from {paths[0].name} to {paths[-1].name}, as "
                "if there were several scans or exposures; choose one with a pattern"
            )
    return Numbered(paths, None)


def _by_signed_angle(paths: list[Path]) -> Numbered | None:
    """In rising order, if the first number that varies is negative in some names but not in all."""
    texts = [_SIGNED_NUMBER.findall(path.stem.replace(",", ".")) for path in paths]
    fields = [list(map(float, field)) for field in zip(*texts)]
    angles = next((field for field in fields if len(set(field)) > 1), None)
    if angles is None or not min(angles) < 0 <= max(angles) or len(set(angles)) < len(paths):
        return None
    return Numbered([path for _, path in sorted(zip(angles, paths))], sorted(angles))


def skipped(views: Numbered, taken: set[float]) -> str:
    """Names the numbers that the views skip, apart from those `taken` by flats and darks."""
    if views.counters is None:
        return ""
    step = float(np.quantile(np.diff(views.counters), 0.5, method="lower"))
    gaps = []
    for path, (before, after) in zip(views.paths, pairwise(views.counters)):
        if after - before <= _SKIP * step:
            continue
        explained = sum(before < number < after for number in taken)
        count = round((after - before) / step) - 1 - explained
        if count > 0:
            which = f"{before + step:.10g}" + (f" to {after - step:.10g}" if count > 1 else "")
            gaps.append((count, f"number {which} after {path.name}"))
    total = sum(count for count, _ in gaps)
    return f"{total:,} view(s) are missing: {listed([gap for _, gap in gaps])}" if gaps else ""


def listed(names: Sequence[str]) -> str:
    """The first few names."""
    more = ", ..." if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
