"""Files that name their columns and know their types, so that no layout has to be guessed."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from ._columns import Column

_ON_THE_GLOBE = re.compile(r"CRS:?84|EPSG\D*(4326|4979|4269|4258)\b", re.IGNORECASE)


@dataclass(frozen=True)
class RecordSource:
    """A Parquet or GeoJSON file."""

    name: str
    names: list[str]
    count: int
    column: Callable[[int], Column]
    """Gives the cells at a position, counted from 0."""
    row_word: str
    """What messages call a row."""
    notes: list[str] = field(default_factory=list)


def point_axes(reference_system: str | None, taken: list[str]) -> dict[str, int]:
    """The names under which the coordinates of points are offered, each with its axis.

    They are longitude and latitude unless the file names another reference system. The names x, y
    and z give way to columns that have `taken` them.
    """
    is_on_globe = reference_system is None or _ON_THE_GLOBE.search(reference_system)
    axes = {"lon": 0, "lat": 1} if is_on_globe else {}
    own = {name.casefold() for name in taken}
    return axes | {name: axis for axis, name in enumerate("xyz") if name not in own}
