"""Reading samples and queries on a mesh or a cloud, and writing values at its vertices.

A file places its rows in one of three ways: by coordinates, by vertex numbers, or by having one
row for each vertex.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._core.arrays import Array
from ..geometry.formats import hint_on_counting
from ..io import Quantity
from ..io.meshes import (
    OutputFormat,
    VertexData,
    VertexValues,
    holds_vertex_values,
    read_points,
    read_vertex_values,
    write_vertex_data,
)
from ..io.tables import Table, TableFile
from . import log, log_notes
from .options import Inputs, InterpolateJob
from .samples import (
    Queries,
    Samples,
    about_coordinates,
    headings_of,
    match_queries,
    open_queries,
    quantities_of,
    read_columns,
    read_query_columns,
    text_columns,
    usable_rows,
)
from .spaces import NO_VERTEX, Shape, Space, read_shape, rows_at

# Samples.


def read_shape_samples(inputs: Inputs) -> Samples:
    """Read the shape, and the samples in whichever way their file places them."""
    shape = read_shape(inputs)
    if holds_vertex_values(inputs.samples):
        return _read_vertex_file(inputs, shape)
    file = TableFile(inputs.samples, inputs.table)
    places = [inputs.vertex] if inputs.vertex else _coordinate_columns(inputs, shape, file)
    if places is None:
        return _read_rows_in_order(inputs, shape, file)
    return _read_placed_rows(inputs, shape, file, places)


def _read_placed_rows(
    inputs: Inputs, shape: Shape, file: TableFile, places: Sequence[str]
) -> Samples:
    """Read a table whose columns `places` hold coordinates or vertex numbers."""
    if not inputs.values and inputs.needs_values:
        raise ValueError(f"--values must name the columns of {file.path} to interpolate")
    first_extra = len(places)
    first_value = first_extra + len(inputs.extra)
    # A table of every vertex may lack most of its values.
    is_complete = partial(_lists_all_vertices, inputs, shape, first_extra)
    by_vertex = bool(inputs.vertex)
    table = read_columns(
        inputs, file, places, inputs.extra, inputs.values, by_vertex, is_sparse=is_complete
    )

    given, extras, values = np.hsplit(table.numbers, [first_extra, first_value])
    quantities = quantities_of(inputs, table, inputs.values)
    headings = headings_of(table, [*places, *inputs.extra])
    names = shape.names if inputs.vertex else table.names[:first_extra] + shape.names[first_extra:]
    if is_complete(table):
        samples = _samples_at_vertices(shape, table.file, quantities, values)
    else:
        if by_vertex:
            points = _vertex_points(shape, _vertex_numbers(shape, given[:, 0], table.file))
        else:
            points = _sample_points(inputs, shape, shape.pad(given))
        samples = _samples_at(shape, table.file, np.hstack([points, extras]), quantities, values)
    coords = names + table.names[first_extra:first_value]
    about = about_coordinates(table, first_extra, len(shape.names) - first_extra)
    return replace(samples, coords=coords, headings=headings, **about)


def _lists_all_vertices(inputs: Inputs, shape: Shape, dim: int, table: Table) -> bool:
    """Whether a table's coordinates or vertex numbers are those of every vertex, in order."""
    if inputs.extra or not inputs.values:
        return False
    places = table.numbers[:, :dim]
    if inputs.vertex:
        return np.array_equal(places[:, 0], np.arange(len(shape.vertices)))
    return shape.has_vertices(shape.pad(places))


def _read_rows_in_order(inputs: Inputs, shape: Shape, file: TableFile) -> Samples:
    """Read a table of values alone, with a row for each vertex."""
    _refuse_extra(inputs)
    wanted = inputs.values or _all_columns(file)
    table = file.read(wanted, maybe_text=text_columns(inputs, wanted), is_sparse=lambda table: True)
    values = table.rows_with_blanks(len(shape.vertices))
    lacks_places = f"{table.file} has no columns {', '.join(shape.names)}"
    vertices = shape.describe_vertices()
    if values is None:
        raise ValueError(
            f"{lacks_places}, and its {len(table.numbers):,} rows are not one for each of the "
            f"{vertices}; name its coordinates with --coords, or its vertex numbers with --vertex"
        )
    log_notes(table.notes)
    log.info(f"{lacks_places}, so its rows are taken as the {vertices}, in their order")
    empty_lines = len(values) - len(table.numbers)
    if empty_lines:
        log.info(f"{table.file}: {empty_lines:,} empty line(s) count as rows without a value")
    samples = _samples_at_vertices(shape, table.file, quantities_of(inputs, table, wanted), values)
    return replace(samples, in_code_page=table.in_code_page)


def _all_columns(file: TableFile) -> list[str]:
    try:
        return [str(column + 1) for column in range(file.header().width)]
    except ValueError as error:  # Without numbers, a header looks like any other row.
        raise ValueError(f"{error} (a table of text needs a header, and --values)") from None


def _read_vertex_file(inputs: Inputs, shape: Shape) -> Samples:
    """Read a GIFTI, FreeSurfer, VTK, PLY or NumPy file."""
    _refuse_extra(inputs)
    path = inputs.samples
    if inputs.vertex and not inputs.at:
        raise ValueError(f"--vertex names a column of a table, and {path} is not one")
    read = read_vertex_values(path, inputs.values, inputs.table)
    log_notes(read.notes)
    quantities = [
        replace(quantity, period=inputs.period_of(asked_as))
        for quantity, asked_as in zip(read.quantities, read.asked_as)
    ]
    positions = read.contents.vertices
    if positions is None or _is_same_shape(shape, positions, read):
        if not read.is_on_cells:
            values = _values_of_every_vertex(shape, path, read)
            return _samples_at_vertices(shape, path, quantities, values)
        positions = shape.points
    else:
        log.info(f"{path} has other points than {shape.path}, so its values go by their positions")
    if read.is_on_cells:
        log.info(f"{path}: the values of {len(read.values):,} cells are placed at their centres")
        positions = read.contents.cells.means(positions)
    if len(positions) != len(read.values):
        raise ValueError(f"{path} has {len(positions):,} points but {len(read.values):,} values")
    has_value = ~np.isnan(read.values).all(axis=1)
    points = _sample_points(inputs, shape, positions[has_value])
    return _samples_at(shape, path, points, quantities, read.values[has_value])


def _is_same_shape(shape: Shape, positions: Array, read: VertexValues) -> bool:
    """Whether a file has the shape's vertices, or else its faces, as an inflated cortex does."""
    if shape.has_vertices(shape.pad(positions[:, : len(shape.names)])):
        return True
    faces = read.contents.faces
    same_faces = len(faces.sizes) > 0 and np.array_equal(faces.corners, shape.triangles.ravel())
    return same_faces and len(positions) == len(shape.vertices)


def _values_of_every_vertex(shape: Shape, path: str, read: VertexValues) -> Array:
    """The values (vertex, quantity). A GIFTI file may list only some vertices, by number."""
    listed = read.contents.vertex_numbers
    if listed is None:
        if len(read.values) != len(shape.vertices):
            raise ValueError(
                f"{path} has {len(read.values):,} rows of values, which is not one for each of the "
                f"{shape.describe_vertices()}; give the surface that they belong to"
            )
        return read.values
    if len(listed) != len(read.values) or len(np.unique(listed)) != len(listed):
        raise ValueError(f"{path} does not list one vertex number for each of its values")
    values = np.full((len(shape.vertices), read.values.shape[1]), np.nan)
    values[_vertex_numbers(shape, listed.astype(float), path)] = read.values
    return values


def _samples_at_vertices(
    shape: Shape, path: str, quantities: list[Quantity], given: Array
) -> Samples:
    """The vertices that have a value in `given` (vertex, quantity) are the samples."""
    known = np.flatnonzero(~np.isnan(given).all(axis=1))
    if not len(known):
        raise ValueError(f"{path} has no value at any vertex")
    samples = _samples_at(shape, path, _vertex_points(shape, known), quantities, given[known])
    return replace(samples, at_vertices=given)


def _samples_at(
    shape: Shape, path: str, points: Array, quantities: list[Quantity], values: Array
) -> Samples:
    sites, values = usable_rows(path, points, values)
    return Samples(Space(shape.manifold, shape=shape), shape.names, sites, quantities, values)


def _vertex_points(shape: Shape, numbers: Array) -> Array:
    """The points of the vertices that have samples; NaN for those that are not on the shape."""
    is_stray = (numbers != NO_VERTEX) & shape.is_stray(numbers)
    if is_stray.any():
        fault = "belong to no face" if len(shape.triangles) else "have no position"
        log.info(
            f"{is_stray.sum():,} sample(s) are not used, because their vertices {fault}; the first "
            f"is vertex {numbers[is_stray][0]}"
        )
    return rows_at(shape.points, np.where(is_stray, NO_VERTEX, numbers))


def _sample_points(inputs: Inputs, shape: Shape, positions: Array) -> Array:
    return shape.manifold.as_points(_snapped(inputs, shape, positions), "samples")


def _snapped(inputs: Inputs, shape: Shape, positions: Array) -> Array:
    """With `--snap`, the nearest points of the shape, however far off they are."""
    manifold: Any = shape.manifold
    return manifold.project(positions)[0] if inputs.snap else positions


def _refuse_extra(inputs: Inputs) -> None:
    if inputs.extra:
        raise ValueError("--extra needs a table of samples with coordinates or vertex numbers")


# Queries.


def read_shape_queries(inputs: Inputs, shape: Shape, samples: Samples) -> Queries:
    """The queries of `--at`, or else every vertex."""
    if not inputs.at:
        return Queries(shape.vertices, shape.points, vertices=np.arange(len(shape.vertices)))
    if holds_vertex_values(inputs.at):
        if inputs.extra or inputs.keep:
            raise ValueError(f"{'--extra' if inputs.extra else '--keep'} needs a table in --at")
        coordinates, _, notes = read_points(inputs.at, [], [], inputs.table)
        log_notes(notes)
        return Queries(coordinates, _snapped(inputs, shape, coordinates))

    file = open_queries(inputs)
    vertex_column = [inputs.vertex] if inputs.vertex and file.has([inputs.vertex]) else None
    places = vertex_column or _coordinate_columns(inputs, shape, file) or shape.names
    table = read_query_columns(inputs, file, places, samples.headings, bool(vertex_column))
    given, extras = np.hsplit(table.numbers, [len(places)])
    numbers = _vertex_numbers(shape, given[:, 0], table.file) if vertex_column else None
    positions = shape.pad(given) if numbers is None else rows_at(shape.vertices, numbers)
    coordinates = np.hstack([positions, extras])
    about = about_coordinates(table, len(places), len(shape.names) - len(places))
    queries = Queries(coordinates, coordinates, kept=table.kept, vertices=numbers, **about)
    queries = match_queries(inputs, samples, queries)
    positions, extras = np.hsplit(queries.coordinates, [len(shape.names)])
    if numbers is None:
        points = _snapped(inputs, shape, positions)
    else:
        points = rows_at(shape.points, numbers)
    return replace(queries, points=np.hstack([points, extras]))


# The places of a table's rows.


def _coordinate_columns(inputs: Inputs, shape: Shape, file: TableFile) -> Sequence[str] | None:
    """The table's columns of coordinates, or None if it has none under the usual names."""
    is_flat = len(shape.triangles) > 0 and not shape.vertices[:, 2].any()
    counts = [len(shape.names), 2] if is_flat else [len(shape.names)]
    if inputs.coords and len(inputs.coords) not in counts:
        raise ValueError(
            f"--coords has {len(inputs.coords)} column(s), but {shape.path} has {counts[0]} "
            "coordinates"
        )
    usual = (shape.names[:count] for count in counts if file.has(shape.names[:count]))
    return inputs.coords or next(usual, None)


def _vertex_numbers(shape: Shape, given: Array, path: str) -> Array:
    """Check a column of vertex numbers. An empty cell becomes NO_VERTEX."""
    known = given[~np.isnan(given)]
    count = len(shape.vertices)
    is_bad = (known != np.rint(known)) | (known < 0) | (known >= count)
    if is_bad.any():
        raise ValueError(
            f"{path} names vertex {known[is_bad][0]:.15g}, but the {shape.describe_vertices()} are "
            f"numbered 0 to {count - 1:,}{hint_on_counting(known, count)}"
        )
    return np.nan_to_num(given, nan=NO_VERTEX).astype(int)


# The output.


def write_at_vertices(
    job: InterpolateJob, form: OutputFormat, samples: Samples, result: Array
) -> None:
    """Write `result` (vertex, quantity), in the order of the vertices in the user's file."""
    shape = samples.space.shape
    assert shape is not None
    quantities = samples.output_quantities(job.method.interval)
    colours = None
    if form.has_colours:
        from ..plot import PlotData

        first = quantities[0]
        field = PlotData(first.name, result[:, 0], result[:, 0], first.period, first.legend)
        colours = field.mappable().to_rgba(field.at_places, bytes=True)[:, :3]
    sources = [shape.path, job.inputs.samples]
    data = VertexData(shape.vertices, shape.triangles, quantities, result, colours, sources)
    write_vertex_data(job.output, form, data)
