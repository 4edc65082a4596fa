"""The points of a cloud, from a table, a NumPy file or a mesh file."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._core.arrays import Array, as_reals
from ...geometry.formats import format_of, read_file
from ..tables import TableFile, TableFormat, is_column_number
from ._npy import is_npy, read_rows

_XYZ = ["x", "y", "z"]
_SCANS = ".xyz", ".xyzn", ".xyzrgb", ".pts"  # Intensity, colour or normals follow the position.


class Points(NamedTuple):
    """A file's points, in its order."""

    coordinates: Array
    """(point, axis): NaN where the file has no number."""
    names: list[str]
    notes: list[str]
    """What the user should be told."""


def read_points(
    path: str, wanted: Sequence[str], others: Sequence[str], form: TableFormat
) -> Points:
    """Read a cloud.

    Args:
        path: The file.
        wanted: The columns of coordinates, by name or by number from 1. If there are none, they
            are x, y and z where the file has those, and otherwise all its columns.
        others: Columns that are known not to be coordinates.
        form: What is known about a table.
    """
    if is_npy(path):
        rows = as_reals(read_rows(path), path)
        count, notes = _leading_columns(path, rows.shape[1], len(wanted), form)
        return Points(rows[:, :count], _usual_names(count), notes)
    if format_of(path):
        vertices = read_file(path).vertices
        if vertices is None or not len(vertices):
            raise ValueError(f"{path} has no points; give the file of the scan or the surface")
        return Points(vertices, _usual_names(vertices.shape[1]), [])

    file = TableFile(path, form)
    columns, notes = _table_columns(file, wanted, others)
    # An organised scan keeps a row for every ray, also for those that hit nothing.
    table = file.read(columns, sparse=range(len(columns)))
    names = table.names if file.header().names else _usual_names(len(columns))
    return Points(table.numbers, names, notes + table.notes)


def _table_columns(
    file: TableFile, wanted: Sequence[str], others: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns to read, and notes on those that are passed over."""
    by_name = not all(map(is_column_number, wanted))
    if by_name and file.has(wanted):
        return list(wanted), []
    header = file.header()
    taken = {position for other in others for position in file.positions([other]) or []}
    free = [position for position in range(header.width) if position not in taken]
    if wanted and not by_name and len(free) > len(wanted) and file.has(wanted):
        return list(wanted), []  # Numbers mean here what they mean in the other tables.
    if len(wanted) in (0, 3) and file.has(_XYZ):
        return _XYZ, _passed_over(file.path, "x, y and z", len(free) - 3, file.form)
    if by_name and header.names:
        return list(wanted), []  # Reading them fails, with advice on the names that are there.
    count, notes = _leading_columns(file.path, len(free), len(wanted), file.form)
    return [str(position + 1) for position in free[:count]], notes


def _leading_columns(
    path: str, width: int, wanted: int, form: TableFormat
) -> tuple[int, list[str]]:
    """How many of a file's columns are coordinates, if nothing names them."""
    if wanted > width:
        raise ValueError(f"{path} has {width} column(s), but {form.spell('columns')} has {wanted}")
    count = wanted or (min(width, 3) if path.lower().endswith(_SCANS) else width)
    return count, _passed_over(path, f"the first {count} columns", width - count, form)


def _passed_over(path: str, used: str, rest: int, form: TableFormat) -> list[str]:
    note = (
        f"{path}: took {used} as the coordinates, and not the other {rest}; "
        f"{form.spell('columns')} sets them"
    )
    return [note] if rest > 0 else []


def _usual_names(count: int) -> list[str]:
    return _XYZ[:count] if count <= 3 else [f"x{axis + 1}" for axis in range(count)]
