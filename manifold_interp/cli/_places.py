"""Which columns of a table give the places, and whether two tables agree about them."""

from collections.abc import Sequence
from types import SimpleNamespace

from ..io.tables import Table, TableFile, axis_named, is_column_number
from ._messages import say


def on_the_globe(file: TableFile, places: list[str]) -> list[str]:
    """One usual name for longitude or latitude stands for any other, as lon does for Longitude."""
    if list(map(axis_named, places)) != [0, 1] or file.has(places):
        return places
    return file.lonlat_names() or places


def remember_headings(flags: SimpleNamespace, asked: Sequence[str], table: Table) -> None:
    """Keep what the samples' header calls the coordinates that were given by number."""
    flags.headings = {
        column: name
        for column, name in zip(asked, table.names)
        if table.has_header and is_column_number(column) and not is_column_number(name)
    }


def in_queries(flags: SimpleNamespace, file: TableFile, asked: list[str]) -> list[str]:
    """The columns of a query table. A number means the column that has its name in the samples."""
    headings = {} if flags.target_coords else getattr(flags, "headings", {})
    names = [headings.get(column, column) for column in asked]
    if names == asked:
        return asked
    if flags.on == "sphere":
        names[:2] = on_the_globe(file, names[:2])
    if file.has(names):
        if file.positions(names) != file.positions(asked):
            say(
                f"{file.path}: took {', '.join(names)} by name, as its columns are in another order"
            )
        return names
    for column, name in zip(asked, names):
        found = file.positions([name])
        if found and column in headings and found != [int(column) - 1]:
            raise ValueError(
                f"{name!r} is column {column} of {flags.samples} but column {found[0] + 1} of "
                f"{file.path}; give the coordinates the same names in both"
            )
    if file.has(asked) and (header := file.header().names):
        taken = [header[position] for position in file.positions(asked) or []]
        say(f"{file.path}: took {', '.join(taken)} for {', '.join(names)}, by their numbers")
    return asked
