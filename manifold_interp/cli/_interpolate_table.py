"""`manifold-interp interpolate`: from a table of samples to a table of results."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .._arrays import Array
from ..interpolation import VoronoiInterpolator
from ..io._csv_output import write_csv
from ..io._output import check_outputs
from ..io._table import Table, TableFormat, read_table
from ._messages import say, watched
from ._spaces import Space, flat_space, grid_coordinates, parse_grid, sphere_space
from ._table_options import TABLE_FLAGS

Flags = SimpleNamespace


def run(**given: Any) -> None:
    """Carry out the command."""
    flags = Flags(**given)
    _check(flags)
    sizes = flags.grid and parse_grid(flags.grid, len(flags.coords) + len(flags.values))
    table = _read(flags, flags.samples, flags.coords + flags.values)
    dim = len(flags.coords)
    sites, values = _usable_rows(table, dim)
    if flags.on == "sphere":
        space = sphere_space(table.names[:dim], flags.metric, flags.radius)
    else:
        space = flat_space(flags.on, sites, flags.period, flags.metric)
    if sizes:
        queries = grid_coordinates(space.axes(sizes, sites))
    else:
        queries = _read(flags, flags.at, flags.coords).numbers

    options = {name: getattr(flags, name) for name in ("max_distance", "duplicates", "workers")}
    f = VoronoiInterpolator(space.manifold, space.points(sites), values, **options)
    result = f(space.points(queries), progress=watched())
    write_csv(flags.output, table.names, [*queries.T, *result.T])
    empty = np.count_nonzero(np.isnan(result).any(axis=1))
    say(
        f"interpolated {len(sites):,} samples at {len(queries):,} points"
        + (f"; {empty:,} have no value (NaN)" if empty else "")
    )
    if flags.plot:
        _draw(flags, f, space, table.names, sites, values, (sizes, result) if sizes else None)


def _check(flags: Flags) -> None:
    """Refuse flags that do not go together, before any work is done."""
    if (flags.at is None) == (flags.grid is None):
        raise ValueError("give one of --at QUERIES and --grid NxM")
    for flag, spaces in ("period", ("circle", "torus")), ("radius", ("sphere",)):
        if getattr(flags, flag) is not None and flags.on not in spaces:
            raise ValueError(f"--{flag} goes with --on {' or '.join(spaces)}")
    if flags.cells and not flags.plot:
        raise ValueError("--cells goes with --plot")
    if flags.plot:
        from ..plot._fields import MAX_PANELS
        from ..plot._figure import check_picture

        check_picture(flags.plot)
        if len(flags.coords) > 2:
            raise ValueError(f"--plot draws one or two coordinates, not {len(flags.coords)}")
        if len(flags.values) > MAX_PANELS:
            raise ValueError(f"--plot draws at most {MAX_PANELS} columns of --values")
    check_outputs([flags.output, flags.plot], [flags.samples, flags.at])


def _read(flags: Flags, path: str, columns: list[str]) -> Table:
    form = TableFormat(**{name: getattr(flags, name) for name in TABLE_FLAGS})
    table = read_table(path, columns, form, lonlat=flags.on == "sphere" and len(flags.coords) == 2)
    for note in table.notes:
        say(note)
    return table


def _usable_rows(table: Table, dim: int) -> tuple[Array, Array]:
    rows = table.numbers[~np.isnan(table.numbers[:, :dim]).any(axis=1)]
    if np.isnan(rows[:, dim:]).all():
        raise ValueError(f"{table.file} has no row with both coordinates and a value")
    return rows[:, :dim], rows[:, dim:]


def _draw(
    flags: Flags,
    f: VoronoiInterpolator,
    space: Space,
    names: list[str],
    sites: Array,
    values: Array,
    gridded: tuple[list[int], Array] | None,
) -> None:
    from ..plot._fields import Field, curve, surface
    from ..plot._figure import save

    dim = sites.shape[1]
    fine = [2000] if dim == 1 else [720, 360] if space.lonlat else [500, 500]
    # The picture shows the grid that was written, unless that is too thin or too large to draw.
    if gridded and min(gridded[0]) > 1 and len(gridded[1]) <= 10**7:
        sizes, result = gridded
    else:
        sizes, result = fine, f(space.points(grid_coordinates(space.axes(fine, sites))))
    cells = None
    if flags.cells:
        outline = sizes if dim == 1 else [2 * n for n in fine]
        cells = f.cell(space.points(grid_coordinates(space.axes(outline, sites))))
        cells = cells.reshape(outline[::-1])
    fields = [
        Field(name, column.reshape(sizes[::-1]), known)
        for name, column, known in zip(names[dim:], result.T, values.T)
    ]
    axes, shown = space.axes(sizes, sites), space.wrapped(sites)
    if dim == 1:
        save(curve(axes[0], names[0], shown[:, 0], fields, cells), flags.plot)
    else:
        save(surface(axes, names[:2], shown, fields, cells, space.lonlat), flags.plot)
