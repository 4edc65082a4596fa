"""Samples as the command line holds them, and what all their readers share."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.labels import Label
from ..io import Quantity
from ..io.tables import Table, TableFile, TableFormat
from ._messages import say, tell
from ._spaces import Space
from ._table_options import TABLE_FLAGS, as_flag

Flags = SimpleNamespace
NO_VERTEX = -1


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


def table_format(flags: Flags) -> TableFormat:
    """What the flags say about every table."""
    return TableFormat(**{name: getattr(flags, name) for name in TABLE_FLAGS}, spell=as_flag)


def read_columns(
    flags: Flags, file: TableFile, places: list[str], values: list[str], by_vertex: bool = False
) -> Table:
    """Read the columns that give places, then those of `--extra`, then values."""
    own, dim = len(places), len(places) + len(flags.extra)
    table = file.read(
        places + flags.extra + values,
        lonlat=flags.on == "sphere" and own == 2,
        maybe_dates=range(own, dim),
        maybe_text=text_columns(flags, dim, values),
        indices=[0] if by_vertex else [],
    )
    tell(table.notes)
    if set(table.positions[own:dim]) & set(table.positions[:own] + table.positions[dim:]):
        raise ValueError("a column of --extra is also in --coords or --values; give it once")
    return table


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
            quantities.append(Quantity(name, period=period_of(flags, asked_as)))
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


def note_skipped_lines(table: Table) -> None:
    """Lines without a query shift the output against the table."""
    skipped = np.flatnonzero(np.diff(table.lines) > 1)
    if len(skipped):
        line = table.lines[skipped[0]]
        say(f"{table.file}: empty or comment lines get no row, first after line {line}")
