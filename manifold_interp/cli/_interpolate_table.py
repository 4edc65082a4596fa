"""`manifold-interp interpolate`: from a table of samples to a table, a mesh and a picture."""

from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.small_jobs import small_job
from ..io import check_outputs
from ..io.tables import date_text, write_csv
from ._columns import Columns
from ._messages import say, watched
from ._samples import Flags, Samples, check_space_flags, read_queries, read_samples
from ._spaces import grid_coordinates, parse_grid

_MOST_PAIRS_IN_NUMPY = (
    25_000_000  # They take about as long as loading the kernels from their cache.
)
_SEARCHES_FOR_INTERVALS = 4


def run(flags: Flags) -> None:
    """Carry out the command."""
    check_flags(flags)
    dim = len(flags.coords) + len(flags.extra)
    sizes = flags.grid and parse_grid(flags.grid, dim + len(flags.values))
    samples = space, names, sites, _, dates = read_samples(flags)
    mesh: Any = space.manifold
    if sizes:
        queries = grid_coordinates(space.axes(sizes, sites))
    elif flags.at:
        asked = read_queries(flags)
        for column in set(dates) ^ set(asked.dates):
            raise ValueError(f"{names[column]!r} has dates in one table and numbers in the other")
        queries = asked.numbers
    else:
        queries = mesh.vertices

    periods = [flags.angle_period if name in flags.angle else None for name in flags.values]
    with small_job(_is_small(flags, len(sites), len(queries))):
        _interpolate(flags, samples, queries, sizes, periods)


def _is_small(flags: Flags, samples: int, queries: int) -> bool:
    """Whether NumPy is done sooner than the compiled search would even be loaded."""
    needs_no_kernel = flags.method != "kriging" and not (
        flags.order or flags.smoothing or flags.mesh
    )
    searches = _SEARCHES_FOR_INTERVALS if flags.interval else 1
    return needs_no_kernel and searches * samples * (samples + queries) <= _MOST_PAIRS_IN_NUMPY


def _interpolate(
    flags: Flags, samples: Samples, queries: Array, sizes: Any, periods: list[float | None]
) -> None:
    space, names, sites, values, dates = samples
    mesh: Any = space.manifold
    dim = sites.shape[1]
    f = Columns(flags, samples, periods)
    result = f(queries, progress=watched())
    header, table = list(names), result
    if flags.interval:
        header += [f"{name}_{side}" for name in names[dim:] for side in ("low", "high")]
        table = np.hstack([result, f.interval(queries, flags.interval)])
    if _wants_ply(flags):
        _write_mesh(flags.output, mesh, header[dim:], table, periods[0])
    else:
        places = [date_text(x) if i in dates else x for i, x in enumerate(queries.T)]
        write_csv(flags.output, header, [*places, *table.T])
    f.report()
    empty = np.count_nonzero(np.isnan(result).any(axis=1))
    say(
        f"interpolated {len(sites):,} samples at {len(queries):,} points"
        + (f"; {empty:,} have no value (NaN)" if empty else "")
    )
    if flags.plot:
        from ..plot import save
        from ._pictures import Scene

        scene = Scene(f, space, names, sites, values)
        if flags.mesh:
            from ..manifolds.mesh import triangles_of

            save(scene.on_mesh(triangles_of(mesh)), flags.plot)
        else:
            save(scene.on_grid(sizes, result, flags.cells), flags.plot)


def _wants_ply(flags: Flags) -> bool:
    return flags.output.lower().endswith(".ply")


def check_flags(flags: Flags) -> None:
    """Refuse flags that do not go together, before any work is done."""
    on_mesh = flags.on == "mesh"
    check_space_flags(flags)
    if flags.extra and (flags.method != "kriging" or flags.angle):
        raise ValueError(
            "--extra needs --method kriging, which learns how much each extra coordinate counts; "
            "and so it does not work for --angle columns"
        )
    if flags.extra and (not flags.at or flags.plot):
        raise ValueError("--extra needs --at, a table with the same columns, and has no --plot")
    if flags.method == "kriging" and flags.angle:
        say("kriging does not take angles, so the --angle columns get the paper's formula")
    if on_mesh and (flags.grid or flags.cells):
        raise ValueError("--on mesh has no --grid or --cells")
    if not on_mesh and (flags.at is None) == (flags.grid is None):
        raise ValueError("give one of --at QUERIES and --grid NxM")
    if _wants_ply(flags) and (flags.at or not on_mesh):
        raise ValueError("a .ply output holds a value at every vertex: use --on mesh, without --at")
    if flags.interval and flags.angle:
        raise ValueError("--interval does not work for --angle columns; run those separately")
    if flags.output.lower().endswith((".xlsx", ".xls")):
        raise ValueError("workbooks are read but not written; -o takes .csv, .nc or .ply")
    if flags.cells and not flags.plot:
        raise ValueError("--cells goes with --plot")
    if flags.plot:
        from ..plot import MAX_PANELS, check_picture

        check_picture(flags.plot, "--plot")
        if len(flags.coords) > 2 and not on_mesh:
            raise ValueError(f"--plot draws one or two coordinates, not {len(flags.coords)}")
        if len(flags.values) > MAX_PANELS:
            raise ValueError(f"--plot draws at most {MAX_PANELS} columns of --values")
    check_outputs([flags.output, flags.plot], [flags.samples, flags.at, flags.mesh])


def _write_mesh(
    path: str, mesh: Any, names: list[str], result: Array, period: float | None
) -> None:
    from ..io import Quantity
    from ..io.meshes import VertexData, output_format, write_vertex_data
    from ..plot import Field, colour_scale

    first = result[:, 0]
    colours = colour_scale(Field(names[0], first, first, period)).to_rgba(first, bytes=True)
    quantities, kind = [Quantity(name) for name in names], output_format(path)
    assert kind is not None
    write_vertex_data(
        path, kind, VertexData(mesh.vertices, mesh.faces, quantities, result, colours[:, :3])
    )
