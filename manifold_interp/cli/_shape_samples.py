"""Samples on a mesh or a cloud: at coordinates, at numbered vertices, or one for each vertex."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from ..io import Quantity
from ..io.meshes import VertexValues, holds_vertex_values, read_vertex_values
from ..io.tables import Table, TableFile
from ._messages import say, tell
from ._samples import (
    Flags,
    Samples,
    finished,
    parse_samples,
    period_of,
    table_format,
    table_quantities,
    text_columns,
    usable_rows,
)
from ._shape_places import (
    coordinate_columns,
    in_space,
    sample_points,
    shifted,
    vertex_numbers,
)
from ._shapes import Shape
from ._spaces import Space


def samples_on(shape: Shape, flags: Flags) -> Samples:
    """Read the samples, in whichever way their file places them."""
    if holds_vertex_values(flags.samples):
        return _from_vertex_file(shape, flags)
    file = TableFile(flags.samples, table_format(flags))
    columns = [flags.vertex] if flags.vertex else coordinate_columns(shape, flags, file)
    if columns is None:
        return _from_rows_in_order(shape, flags, file)
    if not flags.values and flags.needs_values:
        raise ValueError(f"--values must name the columns of {file.path} to interpolate")
    draft = parse_samples(flags, file, columns)
    if _lists_all_vertices(shape, flags, draft.table.numbers[:, : len(columns)]):
        return _from_rows_at_all_vertices(shape, flags, finished(file, draft, sparse=True), columns)
    return _from_placed_rows(shape, flags, finished(file, draft), columns)


def _from_placed_rows(shape: Shape, flags: Flags, table: Table, columns: list[str]) -> Samples:
    """A table whose rows have coordinates or vertex numbers."""
    own, dim = len(columns), len(columns) + len(flags.extra)
    places, extras, values = np.hsplit(table.numbers, [own, dim])
    if flags.vertex:
        names = shape.names
        points = sample_points(shape, vertex_numbers(shape, places[:, 0], table.file))
    else:
        names = table.names[:own] + shape.names[own:]
        points = shape.manifold.as_points(in_space(shape, places), "samples")
    sites, values = usable_rows(table.file, np.hstack([points, extras]), values)
    quantities = table_quantities(flags, table, flags.values)
    space, coords = Space(shape.manifold, shape=shape), names + table.names[own:dim]
    dates, times = (shifted(shape, x, own) for x in (table.dates, table.times))
    return Samples(space, coords, sites, quantities, values, dates, times=times)


def _lists_all_vertices(shape: Shape, flags: Flags, places: Array) -> bool:
    """Whether such a table has every vertex in order. Most of its values may then be missing."""
    if flags.extra or not flags.values:
        return False
    if flags.vertex:
        return np.array_equal(places[:, 0], np.arange(len(shape.vertices)))
    return shape.has_vertices(in_space(shape, places))


def _from_rows_at_all_vertices(
    shape: Shape, flags: Flags, table: Table, columns: list[str]
) -> Samples:
    own = len(columns)
    values = table.numbers[:, own:]
    samples = _at_vertices(shape, table.file, table_quantities(flags, table, flags.values), values)
    return (
        samples if flags.vertex else replace(samples, coords=table.names[:own] + shape.names[own:])
    )


def _from_rows_in_order(shape: Shape, flags: Flags, file: TableFile) -> Samples:
    """A table of values alone, with a row for each vertex."""
    _refuse_extra(flags)
    wanted = flags.values or _all_columns(file)
    table = file.read(wanted, maybe_text=text_columns(flags, 0, wanted), sparse=range(len(wanted)))
    values = table.rows_with_blanks(len(shape.vertices))
    lacks_places = f"{table.file} has no columns {', '.join(shape.names)}"
    if values is None:
        raise ValueError(
            f"{lacks_places}, and its {len(table.numbers):,} rows are not one for each of the "
            f"{shape.counted()}; name its coordinates with --coords, or its vertex numbers with "
            "--vertex"
        )
    tell(table.notes)
    say(f"{lacks_places}, so its rows are taken as the {shape.counted()}, in their order")
    if empty_lines := len(values) - len(table.numbers):
        say(f"{table.file}: {empty_lines:,} empty line(s) count as rows without a value")
    return _at_vertices(shape, table.file, table_quantities(flags, table, wanted), values)


def _all_columns(file: TableFile) -> list[str]:
    try:
        return [str(column + 1) for column in range(file.header().width)]
    except ValueError as error:  # Without numbers, a header looks like any other row.
        raise ValueError(f"{error} (a table of text needs a header, and --values)") from None


def _from_vertex_file(shape: Shape, flags: Flags) -> Samples:
    """A GIFTI, FreeSurfer, VTK, PLY or NumPy file."""
    _refuse_extra(flags)
    path = flags.samples
    if flags.vertex and not flags.at:
        raise ValueError(f"--vertex names a column of a table, and {path} is not one")
    read = read_vertex_values(path, flags.values, table_format(flags))
    tell(read.notes)
    quantities = [
        replace(quantity, period=period_of(flags, asked_as))
        for quantity, asked_as in zip(read.quantities, read.asked_as)
    ]
    if not _lies_elsewhere(shape, read):
        return _at_vertices(shape, path, quantities, _for_every_vertex(shape, path, read))
    positions = read.contents.vertices
    assert positions is not None
    if len(positions) != len(read.values):
        raise ValueError(f"{path} has {len(positions):,} points but {len(read.values):,} values")
    say(f"{path} has other points than {shape.path}, so its values are placed by their positions")
    has_value = ~np.isnan(read.values).all(axis=1)
    points = shape.manifold.as_points(positions[has_value], "samples")
    sites, values = usable_rows(path, points, read.values[has_value])
    return Samples(Space(shape.manifold, shape=shape), shape.names, sites, quantities, values, [])


def _lies_elsewhere(shape: Shape, read: VertexValues) -> bool:
    """Whether a file has points of its own. The same faces mean the same mesh, however deformed."""
    positions, faces = read.contents.vertices, read.contents.faces
    if positions is None or shape.has_vertices(in_space(shape, positions[:, : len(shape.names)])):
        return False
    same_faces = len(faces.sizes) > 0 and np.array_equal(faces.corners, shape.triangles.ravel())
    return not (same_faces and len(positions) == len(shape.vertices))


def _for_every_vertex(shape: Shape, path: str, read: VertexValues) -> Array:
    """The values (vertex, quantity). A GIFTI file may list only some vertices, by number."""
    listed, count = read.contents.vertex_numbers, len(shape.vertices)
    if listed is None:
        if len(read.values) != count:
            raise ValueError(
                f"{path} has {len(read.values):,} rows of values, which is not one for each of the "
                f"{shape.counted()}; give the surface that they belong to"
            )
        return read.values
    if len(listed) != len(read.values) or len(np.unique(listed)) != len(listed):
        raise ValueError(f"{path} does not list one vertex number for each of its values")
    values = np.full((count, read.values.shape[1]), np.nan)
    values[vertex_numbers(shape, listed.astype(float), path)] = read.values
    return values


def _at_vertices(shape: Shape, path: str, quantities: list[Quantity], given: Array) -> Samples:
    """The vertices that have a value are the samples."""
    known = np.flatnonzero(~np.isnan(given).all(axis=1))
    if not len(known):
        raise ValueError(f"{path} has no value at any vertex")
    sites, values = usable_rows(path, sample_points(shape, known), given[known])
    space = Space(shape.manifold, shape=shape)
    return Samples(space, shape.names, sites, quantities, values, [], given)


def _refuse_extra(flags: Flags) -> None:
    if flags.extra:
        raise ValueError("--extra needs a table of samples with coordinates or vertex numbers")
