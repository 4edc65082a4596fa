"""From the flags to a space and the samples on it."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .. import manifolds
from .._core.arrays import Array
from ..io.tables import Table, TableFormat, read_table
from ._messages import say
from ._spaces import Space, flat_space, sphere_space
from ._table_options import TABLE_FLAGS, as_flag

Flags = SimpleNamespace


class Samples(NamedTuple):
    """A table of samples. Its columns are the coordinates, any extra ones, and the values."""

    space: Space
    names: list[str]
    sites: Array
    values: Array
    dates: list[int]
    """The columns that held dates."""


def check_space_flags(flags: Flags) -> None:
    """Refuse a flag that belongs to another space."""
    for flag, spaces in (
        ("period", ("circle", "torus")),
        ("radius", ("sphere",)),
        ("mesh", ("mesh",)),
    ):
        if getattr(flags, flag) is not None and flags.on not in spaces:
            raise ValueError(f"--{flag} goes with --on {' or '.join(spaces)}")
    if flags.on == "rotations" and flags.metric != "geodesic":
        raise ValueError("--on rotations has only the geodesic metric")


def read_columns(flags: Flags, path: str, columns: list[str]) -> Table:
    """Read a table, and say what was left out."""
    form = TableFormat(**{name: getattr(flags, name) for name in TABLE_FLAGS}, spell=as_flag)
    lonlat = flags.on == "sphere" and len(flags.coords) == 2
    extras = range(len(flags.coords), len(flags.coords) + len(flags.extra))
    table = read_table(path, columns, form, lonlat, maybe_dates=extras)
    for note in table.notes:
        say(note)
    return table


def read_queries(flags: Flags) -> Table:
    """The table of `--at`. Skipped lines are pointed out, as they shift the output against it."""
    table = read_columns(flags, flags.at, flags.coords + flags.extra)
    skipped = np.flatnonzero(np.diff(table.lines) > 1)
    if len(skipped):
        line = table.lines[skipped[0]]
        say(f"{flags.at}: empty or comment lines get no row, first after line {line}")
    return table


def read_samples(flags: Flags) -> Samples:
    """The usable rows of the table of samples."""
    if flags.on == "mesh" and (not flags.mesh or len(flags.coords) != 3):
        raise ValueError("--on mesh needs --mesh FILE, and three columns in --coords")
    table = read_columns(flags, flags.samples, flags.coords + flags.extra + flags.values)
    own, dim = len(flags.coords), len(flags.coords) + len(flags.extra)
    if set(table.positions[own:dim]) & set(table.positions[:own] + table.positions[dim:]):
        raise ValueError("a column of --extra is also in --coords or --values; give it once")
    if len(set(table.positions[dim:])) < len(flags.values):
        raise ValueError("a column is given twice; name it the same way in --values and --angle")
    rows = table.numbers[~np.isnan(table.numbers[:, :dim]).any(axis=1)]
    sites, values = rows[:, :dim], rows[:, dim:]
    if not len(rows) or (values.size and np.isnan(values).all()):
        raise ValueError(f"{table.file} has no row with both coordinates and a value")
    space = _space(flags, table.names[:own], sites[:, :own])
    if flags.mesh:
        sites[:, :own] = space.manifold.as_points(sites[:, :own], "samples")
    return Samples(space, table.names, sites, values, table.dates)


def example_space(flags: Flags) -> Space:
    """The space that `--on` names when there is no table: by default of two dimensions."""
    if flags.on == "mesh" and not flags.mesh:
        import trimesh

        return Space(manifolds.Mesh(trimesh.creation.torus(1, 0.4, 96, 48), flags.metric))
    dim = 1 if flags.on == "circle" else max(2, (flags.period or "").count(",") + 1)
    return _space(flags, ["x", "y", "z"], np.zeros((1, dim)))


def _space(flags: Flags, names: list[str], sites: Array) -> Space:
    if flags.on == "mesh":
        return Space(manifolds.Mesh(flags.mesh, flags.metric))
    if flags.on == "rotations":
        return Space(manifolds.Rotations())
    if flags.on == "sphere":
        return sphere_space(names, flags.metric, flags.radius)
    return flat_space(flags.on, sites, flags.period, flags.metric)
