"""From the flags to a space, the samples on it and the queries."""

import numpy as np

from .. import manifolds
from .._core.arrays import Array
from ..io.tables import Table, TableFile
from ._samples import (
    Flags,
    Samples,
    finished,
    parse_samples,
    read_query_columns,
    table_format,
    table_quantities,
    usable_rows,
)
from ._shapes import read_shape
from ._spaces import Space, flat_space, sphere_space
from ._table_options import SHAPE_ENDINGS, SHAPES
from ._times import period_of_times, starting_at_new_year

_SPACES_OF_FLAGS = {
    "period": ("circle", "torus"),
    "radius": ("sphere",),
    "mesh": ("mesh",),
    "cloud": ("cloud",),
    "dim": ("cloud",),
    "vertex": SHAPES,
    "up": SHAPES,
}
_EXAMPLE_CLOUD_POINTS = 20_000


def check_space_flags(flags: Flags) -> None:
    """Refuse a flag that belongs to another space."""
    for flag, spaces in _SPACES_OF_FLAGS.items():
        if getattr(flags, flag) is not None and flags.on not in spaces:
            raise ValueError(f"--{flag} goes with --on {' or '.join(spaces)}")
    if flags.vertex and flags.coords and flags.on == "mesh" and not flags.at:
        raise ValueError("samples are placed by --vertex or by --coords, not both")
    if not flags.weld and flags.on != "mesh":
        raise ValueError("--no-weld goes with --on mesh")
    if flags.on in ("rotations", "cloud") and flags.metric != "geodesic":
        raise ValueError(f"--on {flags.on} has only the geodesic metric")


def read_samples(flags: Flags) -> Samples:
    """The usable samples."""
    if flags.on in SHAPES:
        from ._shape_samples import samples_on

        return samples_on(read_shape(flags, table_format(flags)), flags)
    if flags.samples.lower().endswith((*SHAPE_ENDINGS, ".npy")):
        raise ValueError(f"{flags.samples} is not a table; it goes with --on mesh or --on cloud")
    file = TableFile(flags.samples, table_format(flags))
    table = finished(file, parse_samples(flags, file, flags.coords))
    quantities = table_quantities(flags, table, flags.values)
    own, dim = len(flags.coords), len(flags.coords) + len(flags.extra)
    sites, values = usable_rows(table.file, table.numbers[:, :dim], table.numbers[:, dim:])
    if flags.on in _SPACES_OF_FLAGS["period"]:
        flags.period = period_of_times(flags.period, table, own)
    space = _space(flags, table.names[:own], sites[:, :own])
    space = starting_at_new_year(space, sites, table.dates)
    coords = table.names[:dim]
    return Samples(space, coords, sites, quantities, values, table.dates, times=table.times)


def read_queries(flags: Flags) -> Table:
    """The table of `--at`, on a space that is not a mesh or a cloud."""
    return read_query_columns(flags, TableFile(flags.at, table_format(flags)), flags.coords)


def example_space(flags: Flags) -> Space:
    """The space that `--on` names when there are no samples: by default of two dimensions."""
    if flags.mesh or flags.cloud:
        return Space(read_shape(flags, table_format(flags)).manifold)
    if flags.on == "mesh":
        import trimesh

        return Space(manifolds.Mesh(trimesh.creation.torus(1, 0.4, 96, 48), flags.metric))
    if flags.on == "cloud":
        sphere = manifolds.Sphere(flags.dim or 2)
        return Space(manifolds.PointCloud(sphere.sample(_EXAMPLE_CLOUD_POINTS, 0), sphere.dim))
    dim = 1 if flags.on == "circle" else max(2, (flags.period or "").count(",") + 1)
    return _space(flags, ["x", "y", "z"], np.zeros((1, dim)))


def _space(flags: Flags, names: list[str], sites: Array) -> Space:
    if flags.on == "rotations":
        return Space(manifolds.Rotations())
    if flags.on == "sphere":
        return sphere_space(names, flags.metric, flags.radius)
    return flat_space(flags.on, sites, flags.period, flags.metric)
