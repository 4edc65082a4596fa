"""Where on a mesh or a cloud the rows of a table lie: by coordinates or by vertex number."""

import numpy as np

from .._core.arrays import Array
from ..io.meshes import holds_vertex_values, read_points
from ..io.tables import TableFile
from ._messages import say, tell
from ._samples import (
    NO_VERTEX,
    Flags,
    Queries,
    read_query_columns,
    table_format,
)
from ._shapes import Shape


def coordinate_columns(shape: Shape, flags: Flags, file: TableFile) -> list[str] | None:
    """The table's columns of coordinates, or None if it has none under the usual names."""
    is_flat = len(shape.triangles) > 0 and not shape.vertices[:, 2].any()
    counts = [len(shape.names), 2] if is_flat else [len(shape.names)]
    if flags.coords and len(flags.coords) not in counts:
        raise ValueError(
            f"--coords has {len(flags.coords)} column(s), but {shape.path} has {counts[0]} "
            "coordinates"
        )
    usual = (shape.names[:count] for count in counts if file.has(shape.names[:count]))
    return flags.coords or next(usual, None)


def in_space(shape: Shape, coordinates: Array) -> Array:
    """Coordinates on a flat mesh may lack their z, which is 0."""
    return np.pad(coordinates, [(0, 0), (0, len(shape.names) - coordinates.shape[1])])


def shifted(shape: Shape, columns: list[int], place_columns: int) -> list[int]:
    """Where columns are, once a table's first ones have become the shape's coordinates."""
    return [column - place_columns + len(shape.names) for column in columns]


def vertex_numbers(shape: Shape, given: Array, file: str) -> Array:
    """Checked vertex numbers, with NO_VERTEX for an empty cell."""
    known, count = given[~np.isnan(given)], len(shape.vertices)
    is_bad = (known != np.rint(known)) | (known < 0) | (known >= count)
    if is_bad.any():
        counts_from_one = known.min() >= 1 and known.max() == count
        raise ValueError(
            f"{file} names vertex {known[is_bad][0]:.15g}, but the {shape.counted()} are numbered "
            f"0 to {count - 1:,}"
            + ("; if yours count from 1, subtract 1" if counts_from_one else "")
        )
    return np.nan_to_num(given, nan=NO_VERTEX).astype(int)


def rows_at(array: Array, numbers: Array) -> Array:
    """The rows of some vertices; NaN for NO_VERTEX."""
    return np.where(numbers[:, None] == NO_VERTEX, np.nan, array[numbers])


def sample_points(shape: Shape, numbers: Array) -> Array:
    """The points of the vertices that have samples; NaN for those that are not on the shape."""
    is_stray = (numbers != NO_VERTEX) & shape.is_stray(numbers)
    if is_stray.any():
        fault = "belong to no face" if len(shape.triangles) else "have no position"
        say(
            f"{is_stray.sum():,} sample(s) are not used, because their vertices {fault}; the first "
            f"is vertex {numbers[is_stray][0]}"
        )
    return rows_at(shape.points, np.where(is_stray, NO_VERTEX, numbers))


def queries_on(shape: Shape, flags: Flags) -> Queries:
    """Those of `--at`, or else every vertex."""
    if not flags.at:
        return Queries(shape.vertices, shape.points, [], np.arange(len(shape.vertices)))
    if holds_vertex_values(flags.at):
        return _queries_from_points(shape, flags)
    file = TableFile(flags.at, table_format(flags))
    by_vertex = bool(flags.vertex) and file.has([flags.vertex])
    columns = [flags.vertex] if by_vertex else coordinate_columns(shape, flags, file) or shape.names
    table = read_query_columns(flags, file, columns, by_vertex)
    places, extras = np.hsplit(table.numbers, [len(columns)])
    dates, times = (shifted(shape, x, len(columns)) for x in (table.dates, table.times))
    if not by_vertex:
        coordinates = np.hstack([in_space(shape, places), extras])
        return Queries(coordinates, coordinates, dates, None, times, table.kept)
    numbers = vertex_numbers(shape, places[:, 0], table.file)
    coordinates = np.hstack([rows_at(shape.vertices, numbers), extras])
    points = np.hstack([rows_at(shape.points, numbers), extras])
    return Queries(coordinates, points, dates, numbers, times, table.kept)


def _queries_from_points(shape: Shape, flags: Flags) -> Queries:
    if flags.extra or flags.keep:
        raise ValueError(f"{'--extra' if flags.extra else '--keep'} needs a table in --at")
    coordinates, _, notes = read_points(flags.at, [], [], table_format(flags))
    tell(notes)
    return Queries(coordinates, coordinates, [])
