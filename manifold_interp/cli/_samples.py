"""Samples as the command line holds them, and what all their readers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.labels import Label
from ..io import Quantity
from ..io.tables import Draft, Table, TableFile, TableFormat, axis_named
from ._messages import say, tell
from ._places import in_queries, on_the_globe, remember_headings
from ._spaces import Space
from ._table_options import TABLE_FLAGS, as_flag

Flags = SimpleNamespace
NO_VERTEX = -1
_FLAT_SPACES = ("euclidean", "circle", "torus")  # Any of their coordinates may be a time.


@dataclass(frozen=True)
class Samples:
    """Places on a space, and values there."""

    space: Space
    coords: list[str]
    """The names of the coordinates, followed by those of `--extra`."""
    sites: Array
    quantities: list[Quantity]
    values: Array
    dates: list[int]
    """The coordinates that held dates."""
    at_vertices: Array | None = None
    """The values (vertex, quantity), if the file had a row for each vertex."""
    times: list[int] = field(default_factory=list)
    """The coordinates that held times of day."""

    @property
    def names(self) -> list[str]:
        """Of the coordinates and then of the values."""
        return self.coords + [quantity.name for quantity in self.quantities]


class Queries(NamedTuple):
    """Places to interpolate at, with any extra coordinates."""

    coordinates: Array
    """As they are written out."""
    points: Array
    """As the interpolator takes them."""
    dates: list[int]
    vertices: Array | None = None
    """Their numbers, if they are vertices."""
    times: Sequence[int] = ()
    kept: Sequence[tuple[str, list[str]]] = ()
    """The name and the cells of each column of `--keep`."""


def table_format(flags: Flags) -> TableFormat:
    """What the flags say about every table."""
    options = {name: getattr(flags, name) for name in TABLE_FLAGS}
    return TableFormat(**options, workers=getattr(flags, "workers", -1), spell=as_flag)


def parse_samples(flags: Flags, file: TableFile, places: list[str]) -> Draft:
    """The columns that give places, then those of `--extra`, then those of `--values`."""
    draft = _parse(flags, file, places, flags.extra, flags.values, by_vertex=bool(flags.vertex))
    remember_headings(flags, places + flags.extra, draft.table)
    return draft


def finished(file: TableFile, draft: Draft, sparse: bool = False) -> Table:
    """The table, once the user has been told what was left out of it."""
    table = file.finish(draft, range(len(draft.table.names)) if sparse else ())
    tell(table.notes)
    return table


def read_query_columns(
    flags: Flags, file: TableFile, places: list[str], by_vertex: bool = False
) -> Table:
    """The columns that give places, then those of `--extra`; and as text those of `--keep`."""
    columns, own = in_queries(flags, file, places + flags.extra), len(places)
    draft = _parse(flags, file, columns[:own], columns[own:], [], by_vertex, flags.keep)
    table = finished(file, draft)
    _note_skipped_lines(table)
    return table


def _parse(
    flags: Flags,
    file: TableFile,
    places: list[str],
    extras: list[str],
    values: list[str],
    by_vertex: bool,
    keep: Sequence[str] = (),
) -> Draft:
    own, dim = len(places), len(places) + len(extras)
    lonlat = flags.on == "sphere" and own == 2
    draft = file.parse(
        (on_the_globe(file, places) if lonlat else places) + extras + values,
        lonlat=lonlat,
        maybe_dates=range(0 if flags.on in _FLAT_SPACES else own, dim),
        maybe_text=text_columns(flags, dim, values),
        indices=[0] if by_vertex else [],
        keep=keep,
    )
    names, positions = draft.table.names, draft.table.positions
    if set(positions[own:dim]) & set(positions[:own] + positions[dim:]):
        raise ValueError("a column of --extra is also in --coords or --values; give it once")
    if lonlat and list(map(axis_named, names[:2])) == [1, 0]:
        raise ValueError(
            f"--coords is swapped for {file.path}: longitude goes first, {names[1]},{names[0]}"
        )
    return draft


def text_columns(flags: Flags, first: int, values: list[str]) -> list[int]:
    """The value columns that may hold names. Only the nearest sample's name can be taken."""
    if flags.method != "nearest":
        return []
    return [column for column, name in enumerate(values, first) if name not in flags.angle]


def table_quantities(flags: Flags, table: Table, values: list[str]) -> list[Quantity]:
    """What the last columns of a table hold, which were asked for as `values`."""
    first = len(table.names) - len(values)
    if len(set(table.positions[first:])) < len(values):
        raise ValueError("a column is given twice; name it the same way in --values and --angle")
    quantities = []
    for column, asked_as in enumerate(values, first):
        name = table.names[column]
        if column in table.texts:
            used = set(np.unique(table.numbers[:, column]).tolist())
            legend = {key: Label(text) for text, key in table.keys.items() if key in used}
            quantities.append(Quantity(name, legend, has_names=True, is_text=True))
        else:
            period = period_of(flags, asked_as)
            quantities.append(Quantity(name, period=period, unit=table.units[column]))
    return quantities


def period_of(flags: Flags, asked_as: str) -> float | None:
    """The full turn of a column, if it is one of `--angle`."""
    is_angle = asked_as.casefold() in map(str.casefold, flags.angle)
    return flags.angle_period if is_angle else None


def usable_rows(file: str, sites: Array, values: Array) -> tuple[Array, Array]:
    """The samples that have a place."""
    is_placed = ~np.isnan(sites).any(axis=1)
    sites, values = sites[is_placed], values[is_placed]
    if not len(sites) or (values.size and np.isnan(values).all()):
        raise ValueError(f"{file} has no row with both coordinates and a value")
    return sites, values


def _note_skipped_lines(table: Table) -> None:
    """Lines without a query shift the output against the table."""
    inner = [line for line in table.skipped_lines if len(table.lines) and line > table.lines[0]]
    if inner and inner[0] < table.lines[-1]:
        say(f"{table.file}: empty or comment lines get no row, first after line {inner[0] - 1}")
