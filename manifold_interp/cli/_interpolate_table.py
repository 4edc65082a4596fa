"""`manifold-interp interpolate`: from samples to a table or a mesh, and a picture."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._core.small_jobs import small_job
from ..io import check_outputs
from ..io.tables import check_csv_name
from ._classes import with_classes
from ._columns import Columns
from ._grid_output import write_grid
from ._inputs import check_space_flags, read_queries, read_samples
from ._messages import say, watched
from ._results import output_quantities, vertex_format, write_on_shape, write_table
from ._samples import NO_VERTEX, Flags, Queries, Samples
from ._spaces import parse_grid
from ._table_options import SHAPES
from ._times import check_same_kinds

if TYPE_CHECKING:
    from ..io.meshes import OutputFormat

# They take about as long as loading the kernels from their cache.
_MOST_PAIRS_IN_NUMPY = 25_000_000
_SEARCHES_FOR_INTERVALS = 4


def run(flags: Flags) -> None:
    """Carry out the command."""
    check_flags(flags)
    kind = vertex_format(flags)
    columns = len(flags.coords) + len(flags.extra) + len(flags.values)
    sizes = parse_grid(flags.grid, columns) if flags.grid else None
    samples = with_classes(flags, read_samples(flags), bool(kind and kind.is_for_classes))
    if kind:
        kind.check(flags.output, output_quantities(flags, samples), len(samples.coords))
    if sizes:
        samples.space.check_grid(sizes)
    queries = None if sizes else _queries(flags, samples)
    count = len(queries.points) if queries else math.prod(sizes or [])

    with small_job(_is_small(flags, len(samples.sites), count)):
        f = Columns(flags, samples)
        if queries:
            values, empty = _write_queries(flags, f, samples, queries, kind)
        else:
            values = np.empty((0, len(samples.quantities)))  # A picture evaluates its own grid.
            predict = partial(_predict, flags, f, progress=False)
            empty = write_grid(flags, samples, sizes or [], predict)
        f.report()
        say(
            f"interpolated {len(samples.sites):,} samples at {count:,} points"
            + (f"; {empty:,} have no value (NaN)" if empty else "")
        )
        if flags.plot:
            from ._pictures import draw

            draw(flags, f, samples, values)


def _queries(flags: Flags, samples: Samples) -> Queries:
    if samples.space.shape:
        from ._shape_places import queries_on

        queries = queries_on(samples.space.shape, flags)
    else:
        table = read_queries(flags)
        queries = Queries(table.numbers, table.numbers, table.dates, None, table.times, table.kept)
    check_same_kinds(samples, queries)
    return queries


def _write_queries(
    flags: Flags, f: Columns, samples: Samples, queries: Queries, kind: "OutputFormat | None"
) -> tuple[Array, int]:
    """Give the values (query, column), and count the queries without one."""
    result = _evaluate(flags, f, samples, queries)
    if kind:
        write_on_shape(flags, samples, kind, result)
    else:
        as_asked = replace(samples, times=list(queries.times))  # Hours can be written either way.
        pieces = iter([(queries.coordinates, result)])
        write_table(flags, as_asked, pieces, queries.coordinates, queries.kept)
    values = result[:, : len(samples.quantities)]
    return values, int(np.count_nonzero(np.isnan(values).any(axis=1)))


def _is_small(flags: Flags, samples: int, queries: int) -> bool:
    """Whether NumPy is done sooner than the compiled search would even be loaded."""
    needs_kernel = flags.method == "kriging" or flags.order or flags.smoothing or flags.on in SHAPES
    searches = _SEARCHES_FOR_INTERVALS if flags.interval else 1
    return not needs_kernel and searches * samples * (samples + queries) <= _MOST_PAIRS_IN_NUMPY


def _evaluate(flags: Flags, f: Columns, samples: Samples, queries: Queries) -> Array:
    """The columns of the output. A vertex that came with a value keeps it, unless smoothed."""
    if samples.at_vertices is None or queries.vertices is None:
        return _predict(flags, f, queries.points, watched())
    given = samples.at_vertices[queries.vertices]
    given[queries.vertices == NO_VERTEX] = np.nan
    if flags.smooths:
        given[:, [quantity.legend is None for quantity in samples.quantities]] = np.nan
    elif not np.isnan(samples.at_vertices).any():
        say(
            f"{flags.samples} has no gaps to fill; --missing 0 takes zeros for gaps, and "
            "--smoothing or --noise smooths the values"
        )
    # The interval of a value that is kept is that value, as with `fill`.
    result = np.hstack([given, np.repeat(given, 2, axis=1)]) if flags.interval else given
    gaps = np.isnan(given).any(axis=1)
    if gaps.any():
        predicted = _predict(flags, f, queries.points[gaps], watched())
        result[gaps] = np.where(np.isnan(result[gaps]), predicted, result[gaps])
    return result


def _predict(flags: Flags, f: Columns, points: Array, progress: bool) -> Array:
    values = f(points, progress=progress)
    return np.hstack([values, f.interval(points, flags.interval)]) if flags.interval else values


def check_flags(flags: Flags) -> None:
    """Refuse flags that do not go together, before any work is done."""
    on_shape = flags.on in SHAPES
    check_space_flags(flags)
    if flags.extra and flags.method != "kriging":
        raise ValueError(
            "--extra needs --method kriging, which learns how much each extra coordinate counts"
        )
    if flags.extra and (not flags.at or flags.plot):
        raise ValueError("--extra needs --at, a table with the same columns, and has no --plot")
    if on_shape and (flags.grid or flags.cells):
        raise ValueError(f"--on {flags.on} has no --grid or --cells")
    if not on_shape and (flags.at is None) == (flags.grid is None):
        raise ValueError("give one of --at QUERIES and --grid NxM")
    vertex_format(flags)
    if flags.interval and flags.angle:
        raise ValueError("--interval does not work for --angle columns; run those separately")
    check_csv_name(flags.output)
    if flags.keep and not flags.at:
        raise ValueError("--keep copies columns of a table of queries; give one with --at")
    if [flags.samples, flags.at, flags.cloud].count("-") > 1:
        raise ValueError("only one table can come from standard input; name a file for the other")
    if (flags.cells or flags.up) and not flags.plot:
        raise ValueError(f"{'--cells' if flags.cells else '--up'} goes with --plot")
    if flags.plot:
        from ..plot import MAX_PANELS, check_picture

        check_picture(flags.plot, "--plot")
        if len(flags.coords) > 2 and not on_shape:
            raise ValueError(f"--plot draws one or two coordinates, not {len(flags.coords)}")
        if len(flags.values) > MAX_PANELS:
            raise ValueError(f"--plot draws at most {MAX_PANELS} columns of --values")
    check_outputs([flags.output, flags.plot], [flags.samples, flags.at, flags.mesh, flags.cloud])
