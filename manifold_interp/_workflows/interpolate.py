"""The job of `interpolate`: read samples and queries, predict, write the result and draw it.

Each file is read by the reader for its format. A job with NetCDF or vectors then goes on in
`gridded`, through `xarray.regrid`, and any other goes on here, through a `TableModel`.
"""

import warnings
from collections.abc import Iterator
from itertools import chain, starmap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Array, length
from .._core.messages import UnsampledPieceWarning
from .._core.threads import blocks, progress_bar
from ..io import check_outputs, spelled_out
from ..io.tables import date_text, is_table_name, time_text, write_csv_pieces
from ..search import small_job
from . import log
from .models import TableModel, keep_given_values, mark_classes
from .options import SHAPE_ENDINGS, Inputs, InterpolateJob, is_netcdf
from .samples import (
    Queries,
    Samples,
    match_queries,
    names_of_kept,
    read_table_queries,
    read_table_samples,
    with_kinds,
    without_spelling,
)
from .spaces import Grid, Shape, parse_grid

if TYPE_CHECKING:
    from ..io.meshes import OutputFormat
    from ..plot import Canvas, PlotData
    from .gridded import Variables

NUMBERS_AT_ONCE = 2**21  # Of a grid: 16 MB, and enough work to keep every core busy.
_MAX_PAIRS_IN_NUMPY = 25_000_000  # They take about as long as loading the kernels from their cache.
_SEARCHES_FOR_INTERVALS = 4  # An interval costs about this many times as much as the values.
_Y_IS_UP = ".obj", ".glb"  # By the convention of these formats; scanners, CAD and brains have z up.
_FINE_EDGE = 0.015  # Of a mesh's diagonal: some pixels, so that a face's corner can stand for it.
_MAX_UNNAMED_CLASSES = 40  # More whole numbers on a map are likelier to be a rounded quantity.
_WRITTEN_ON_SHAPES = ".ply, .vtk, .vtp, .vtu, .npy, .func.gii, .label.gii, .mgz, .annot or .curv"


def interpolate_file(job: InterpolateJob) -> None:
    """Interpolate the samples at the queries, and write the result."""
    form = _vertex_format(job)
    _check_outputs(job, form)
    sizes = _grid_sizes(job)
    samples = _read_job_samples(job, form)
    queries = _read_queries(job, samples, sizes)
    if isinstance(samples, Samples):
        assert queries is not None
        with small_job(_is_small(job, len(samples.sites), len(queries))):
            _predict_and_write(job, samples, queries, form)
    else:
        from .gridded import regrid_and_write

        regrid_and_write(job, samples, queries)


# Before any work is done.


def _vertex_format(job: InterpolateJob) -> "OutputFormat | None":
    """The format of the output, if it is one that has a value for each vertex."""
    form = None
    if job.inputs.is_on_shape:
        from ..io.meshes import output_format

        form = output_format(job.output)
    if (form and job.inputs.at) or (not form and job.output.lower().endswith(SHAPE_ENDINGS)):
        raise ValueError(
            f"{job.output} would hold a value at every vertex: use --on mesh or --on cloud, "
            "without --at"
        )
    return form


def _check_outputs(job: InterpolateJob, form: "OutputFormat | None") -> None:
    inputs = job.inputs
    if job.plot:
        from ..plot import MAX_PANELS, check_picture

        check_picture(job.plot, "--plot")
        if len(inputs.coords) > 2 and not inputs.is_on_shape:
            raise ValueError(f"--plot draws one or two coordinates, not {len(inputs.coords)}")
        if len(inputs.values) > MAX_PANELS:
            raise ValueError(f"--plot draws at most {MAX_PANELS} columns of --values")
    check_outputs([job.output, job.plot], inputs.files)
    if not (form or is_netcdf(job.output) or is_table_name(job.output)):
        others = _WRITTEN_ON_SHAPES if inputs.is_on_shape else "or on the sphere .nc"
        raise ValueError(
            f"-o {job.output}: values are not written in this format; use .csv, .tsv, .csv.gz, "
            f"{others}"
        )


def _grid_sizes(job: InterpolateJob) -> list[int] | None:
    if job.grid is None:
        return None
    value_columns = 1 if job.needs_regrid else len(job.inputs.values)  # `regrid` has its own limit.
    return parse_grid(job.grid, len(job.inputs.place_columns) + value_columns)


# Choosing the readers.


def _read_job_samples(job: InterpolateJob, form: "OutputFormat | None") -> "Samples | Variables":
    if job.needs_regrid:
        from .gridded import read_variables

        return read_variables(job)
    inputs = without_spelling(job.inputs) if form or job.method.interval else job.inputs
    samples = with_kinds(inputs, read_samples(inputs))
    samples = mark_classes(samples, job.method, bool(form and form.is_for_classes))
    if form:
        form.check(job.output, samples.output_quantities(job.method.interval), len(samples.coords))
    return samples


def read_samples(inputs: Inputs) -> Samples:
    """Read the samples from a table, or from any file of values on a mesh or a cloud."""
    if not inputs.is_on_shape:
        return read_table_samples(inputs)
    from .shapes import read_shape_samples

    return read_shape_samples(inputs)


def _read_queries(
    job: InterpolateJob, samples: "Samples | Variables", sizes: list[int] | None
) -> Grid | Queries | None:
    """The queries; or None for a NetCDF file, which `regrid` takes as it is."""
    inputs = job.inputs
    if sizes:
        sites = samples.sites if isinstance(samples, Samples) else np.empty((0, 2))
        return Grid(samples.space, sizes, sites)
    if is_netcdf(inputs.at):
        return None
    if not isinstance(samples, Samples):
        return read_table_queries(inputs, samples.headings)
    if samples.space.shape:
        from .shapes import read_shape_queries

        return read_shape_queries(inputs, samples.space.shape, samples)
    return match_queries(inputs, samples, read_table_queries(inputs, samples.headings))


# Predicting and writing.


def _is_small(job: InterpolateJob, samples: int, queries: int) -> bool:
    """Whether NumPy is done sooner than the compiled search would even be loaded."""
    method = job.method
    if method.order or method.smoothing or job.inputs.is_on_shape:
        return False
    if method.name == "kriging" and method.max_distance is None:
        queries = 0  # It finds its own neighbours, and searches only among the samples.
    searches = _SEARCHES_FOR_INTERVALS if method.interval else 1
    return searches * samples * (samples + queries) <= _MAX_PAIRS_IN_NUMPY


def _predict_and_write(
    job: InterpolateJob, samples: Samples, queries: Grid | Queries, form: "OutputFormat | None"
) -> None:
    model = TableModel(job, samples)
    width = len(samples.quantities)
    if isinstance(queries, Grid):
        without_value = _write_grid(job, model, samples, queries)
        values = np.empty((0, width))  # A picture evaluates a grid of its own.
    else:
        result = _predict_at(job, model, samples, queries)
        if form:
            from .shapes import write_at_vertices

            write_at_vertices(job, form, samples, result)
        else:
            _write_table(job, samples, queries, iter([(queries.coordinates, result)]))
        values = result[:, :width]
        without_value = _count_gaps(values)
    model.report()
    gaps = f"; {without_value:,} have no value (NaN)" if without_value else ""
    log.info(f"interpolated {len(samples.sites):,} samples at {len(queries):,} points{gaps}")
    if job.plot:
        _draw(job, job.plot, model, samples, values)


def _predict_at(
    job: InterpolateJob, model: TableModel, samples: Samples, queries: Queries
) -> Array:
    result = keep_given_values(job, samples, queries)
    if result is None:
        return model.predict(queries.points, job.progress)
    gaps = np.isnan(result).any(axis=1)
    if gaps.any():
        predicted = model.predict(queries.points[gaps], job.progress)
        result[gaps] = np.where(np.isnan(result[gaps]), predicted, result[gaps])
    return result


def _write_grid(job: InterpolateJob, model: TableModel, samples: Samples, grid: Grid) -> int:
    """Predict and write a piece at a time, to save memory. Count the points without a value."""
    width = len(samples.quantities)
    without_value = 0

    def pieces() -> Iterator[tuple[Array, Array]]:
        nonlocal without_value
        with progress_bar(job.progress, len(grid), "points") as advance:
            for rows in blocks(len(grid), NUMBERS_AT_ONCE // (len(grid.sizes) + width)):
                steps = np.unravel_index(np.arange(rows.start, rows.stop), grid.sizes, order="F")
                coordinates = grid.coordinates(steps)
                result = model.predict(coordinates)
                without_value += _count_gaps(result[:, :width])
                yield coordinates, result
                advance(len(result))

    # The first two steps and the last show how precisely dates and times must be written.
    some = grid.coordinates([np.array([0, min(1, size - 1), size - 1]) for size in grid.sizes])
    _write_table(job, samples, Queries(some, some, times=samples.times), pieces())
    return without_value


def _write_table(
    job: InterpolateJob, samples: Samples, queries: Queries, pieces: Iterator[tuple[Array, Array]]
) -> None:
    """Write a row for each query: its coordinates, the result, and the columns of `--keep`.

    `pieces` gives the coordinates and the result, some rows at a time. Dates and times are written
    as precisely as `queries` need.
    """
    quantities = samples.output_quantities(job.method.interval)
    kept = [np.array(cells, object) for _, cells in queries.kept]

    def named_columns(coordinates: Array, result: Array) -> list[tuple[str, Array]]:
        places = list(coordinates.T)
        for i in samples.dates:
            places[i] = date_text(places[i], queries.coordinates[:, i])
        for i in queries.times:  # The samples may have times where the queries have hours.
            places[i] = time_text(places[i], queries.coordinates[:, i])
        columns = list(zip(samples.coords, places))
        for quantity, values in zip(quantities, result.T):
            columns += spelled_out(quantity, values)
        return columns

    named = starmap(named_columns, pieces)
    first = next(named)  # If the interpolation fails at once, nothing has been written.
    header = [name for name, _ in first]
    header += names_of_kept(queries, header, job.inputs.at)
    columns = ([cells for _, cells in piece] + kept for piece in chain([first], named))
    write_csv_pieces(job.output, header, columns, samples.in_code_page or queries.in_code_page)


def _count_gaps(values: Array) -> int:
    return int(np.count_nonzero(np.isnan(values).any(axis=1)))


# The picture.


def _draw(
    job: InterpolateJob, path: str, model: TableModel, samples: Samples, result: Array
) -> None:
    """Draw each column. On a shape, `result` (query, column) is reused if it has every vertex."""
    from .. import plot

    if len(samples.quantities) > plot.MAX_PANELS:
        log.info(f"--plot draws the first {plot.MAX_PANELS} columns; --values chooses others")
    space = samples.space
    sites = space.points(samples.sites)
    with warnings.catch_warnings():  # The picture shows a piece without samples in grey.
        warnings.simplefilter("ignore", UnsampledPieceWarning)
        if space.shape:
            canvas, values = _paint_shape(job, model, space.shape, result)
        else:
            extent = _extent(samples)
            canvas = plot.canvas_for(space.manifold, sites, labels=samples.coords, extent=extent)
            values = model.values(canvas.coordinates)
    cells = model.cells(canvas.coordinates) if job.cells else None

    fields = _panels(samples, values)
    remoteness = {}  # Columns often have their values in the same rows.
    for field in fields:
        is_known = ~np.isnan(field.at_samples)
        rows = is_known.tobytes()
        if rows not in remoteness:
            remoteness[rows] = plot.remoteness(space.manifold, sites[is_known], canvas.places)
        field.remoteness = remoteness[rows]
        field.cells = cells
    figure = plot.draw_panels(canvas, sites, fields)
    if not space.shape and not space.lonlat:
        for ax in figure.axes:
            for coordinate in samples.dates:
                plot.show_dates(ax.yaxis if coordinate else ax.xaxis)
    plot.save(figure, path)


def _paint_shape(
    job: InterpolateJob, model: TableModel, shape: Shape, result: Array
) -> tuple["Canvas", Array]:
    """Views from all sides, with a value for each point of a cloud or each small triangle."""
    from ..manifolds import triangles_of
    from ..plot import CloudCanvas, MeshCanvas

    up = job.up or ("y" if shape.path.lower().endswith(_Y_IS_UP) else "z")
    if job.inputs.on == "cloud":
        cloud = CloudCanvas(shape.points, up)
        return cloud, model.values(cloud.places) if job.inputs.at else result[cloud.shown]
    triangles = shape.vertices[shape.triangles]
    longest_edge = length(triangles - np.roll(triangles, 1, axis=1)).max()
    diagonal = length(np.ptp(triangles, axis=(0, 1)))
    if longest_edge <= _FINE_EDGE * diagonal and not job.inputs.at:
        return MeshCanvas(triangles, up), result[shape.triangles[:, 0]]
    mesh: Any = shape.manifold
    canvas = MeshCanvas(triangles_of(mesh), up)  # Its long faces have been split.
    return canvas, model.values(canvas.places)


def _extent(samples: Samples) -> list[float] | None:
    """The ranges that a periodic grid would have, which for dates start at a new year."""
    space = samples.space
    if space.lonlat or not any(space.periods):
        return None
    ends = []
    for start, period, x in zip(space.starts, space.periods, samples.sites.T):
        ends += [start, start + period] if period else [x.min(), x.min() + (np.ptp(x) or 1)]
    return ends


def _panels(samples: Samples, values: Array) -> list["PlotData"]:
    """The first columns of `values` (place, column), ready to draw."""
    from ..plot import MAX_PANELS, PlotData

    fields = []
    for quantity, drawn, known in zip(samples.quantities[:MAX_PANELS], values.T, samples.values.T):
        legend = quantity.legend
        is_unnamed_on_map = not quantity.has_names and not samples.space.shape
        if legend and is_unnamed_on_map and len(legend) > _MAX_UNNAMED_CLASSES:
            legend = None
        fields.append(PlotData(quantity.name, drawn, known, quantity.period, legend, quantity.unit))
    return fields
