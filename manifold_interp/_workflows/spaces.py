"""The space that `--on` names: its manifold, how coordinates map onto it, and its grids.

Coordinates are arrays (row, column), as a table has them. Dates count in days since 1970, and
times of day in hours. A *shape* is a mesh or a cloud.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import manifolds
from .._core.arrays import Array
from .._core.kinds import LARGEST_RADIANS
from .._core.units import full_turn
from ..io.tables import Table
from ..manifolds import EARTH_RADIUS_KM, Circle, Euclidean, Manifold, Sphere, Torus
from . import log, log_notes
from .options import Inputs

NO_VERTEX = -1  # The vertex number of a row whose cell is empty.
HOURS_IN_A_DAY = 24
_DAY_IN_OTHER_UNITS = ("1440", "86400")  # Minutes and seconds, which are likely mistakes.
_NAMED_PERIODS = {"none": None, "open": None, "pi": math.pi, "2pi": 2 * math.pi}
_SAME_PLACE = 1e-5  # Of a shape's size: six digits in a text file can still tell this apart.
_MAX_GRID_NUMBERS = 200_000_000  # Points times columns: some gigabytes of text.


@dataclass(frozen=True)
class Space:
    """A manifold, with what is needed to place a table's rows and a grid on it."""

    manifold: Manifold
    starts: Sequence[float] = ()
    """Where each periodic axis starts on a grid."""
    periods: Sequence[float | None] = ()
    """None for an open axis. The sequence is empty if the space has no grid."""
    lonlat: bool = False
    shape: "Shape | None" = None

    def points(self, coordinates: Array) -> Array:
        """The manifold's points at some coordinates."""
        if self.lonlat:
            return Sphere.from_lonlat(coordinates[..., 0], coordinates[..., 1])
        return coordinates if self.manifold.point_shape else coordinates[..., 0]


def space_of_table(inputs: Inputs, table: Table, sites: Array) -> Space:
    """The space of a table's samples, whose coordinates `sites` are its first columns."""
    dim = sites.shape[1]
    if inputs.on in ("circle", "torus"):
        period = _period_of_times(inputs.period, table, dim)
        turns = [full_turn(table.unit_of(column)) for column in range(dim)]
        if period is None and all(turns):
            period = ",".join(map(str, turns))
        inputs = replace(inputs, period=period)
    space = named_space(inputs, table.names[:dim], sites)
    return _start_at_new_year(space, sites, table.dates)


def named_space(inputs: Inputs, names: Sequence[str], sites: Array) -> Space:
    """Any space but a shape, for samples with these coordinates."""
    dim = sites.shape[1]
    if inputs.on == "rotations":
        return Space(manifolds.Rotations())
    if inputs.on == "sphere":
        return sphere_space(inputs, names)
    if inputs.on == "euclidean":
        return Space(Euclidean(dim), starts=[0] * dim, periods=[None] * dim)
    return _periodic_space(inputs, sites)


def sphere_space(inputs: Inputs, names: Sequence[str]) -> Space:
    """A globe from longitude and latitude, or a sphere from the components of unit vectors."""
    if len(names) < 2:
        raise ValueError("--on sphere needs --coords lon,lat, or the components of unit vectors")
    if len(names) > 2:
        radius = 1 if inputs.radius is None else inputs.radius
        return Space(Sphere(len(names) - 1, radius, inputs.metric))
    if names[0].lower().startswith("lat") and names[1].lower().startswith(("lon", "lng")):
        raise ValueError(f"--coords is swapped: longitude goes first, {names[1]},{names[0]}")
    radius = EARTH_RADIUS_KM if inputs.radius is None else inputs.radius
    globe = Sphere(2, radius, inputs.metric)
    return Space(globe, starts=(-180, -90), periods=(360, None), lonlat=True)


def _periodic_space(inputs: Inputs, sites: Array) -> Space:
    """A circle or a torus. Its grid starts at 0, or is centred on 0 if some sites are negative."""
    dim = sites.shape[1]
    if inputs.on == "circle" and dim != 1:
        raise ValueError(f"--on circle takes one column in --coords, not {dim}; try --on torus")
    largest = np.abs(sites).max()
    if inputs.period is None and largest > LARGEST_RADIANS:
        raise ValueError(
            f"coordinates reach {largest:g}, which is unlike radians; "
            "give --period, such as 360 for degrees or 2pi for radians"
        )
    periods = [_parse_period(part) for part in (inputs.period or "2pi").split(",")]
    if len(periods) not in (1, dim):
        raise ValueError(f"--period has {len(periods)} entries for {dim} coordinate(s)")
    periods *= dim // len(periods)
    lowest = sites.min(axis=0)
    starts = [-p / 2 if p and low < -1e-9 * p else 0 for p, low in zip(periods, lowest)]
    if inputs.on == "circle":
        return Space(Circle(periods[0] or 0, inputs.metric), starts, periods)
    return Space(Torus(periods, inputs.metric), starts, periods)


def _parse_period(text: str) -> float | None:
    word = text.strip().lower()
    try:
        return _NAMED_PERIODS[word] if word in _NAMED_PERIODS else float(word)
    except ValueError:
        raise ValueError(f"--period takes numbers, 2pi or none; got {text!r}") from None


def _period_of_times(period: str | None, table: Table, dim: int) -> str | None:
    """Check `--period` against dates and times. If all axes are times, it defaults to a day."""
    day = str(HOURS_IN_A_DAY)
    units = {column: "days" for column in table.dates if column < dim}
    units |= {column: "hours" for column in table.times if column < dim}
    if period is None and list(units.values()) == ["hours"] * dim:
        return day
    parts = [part.strip() for part in (period or "").split(",")]
    for column, unit in units.items():
        name = table.names[column]
        given = parts[min(column, len(parts) - 1)]
        if period is None or given in _DAY_IN_OTHER_UNITS:
            example = "24 is a day" if unit == "hours" else "1 is a day, and 365.25 a year"
            raise ValueError(f"{name!r} counts in {unit}, and so must --period: {example}")
        if (unit, given) != ("hours", day) and given.lower() not in ("none", "open"):
            log.info(f"{name!r} counts in {unit}, so its period is {given} {unit}")
    return period


def _start_at_new_year(space: Space, sites: Array, dates: list[int]) -> Space:
    """A periodic grid of dates starts with the year of the first sample, and not with 1970."""
    starts = list(space.starts)
    for column in set(dates) & set(range(len(starts))):
        first_day = np.datetime64(int(sites[:, column].min() // 1), "D")
        new_year = first_day.astype("datetime64[Y]").astype("datetime64[D]")
        starts[column] = float(new_year.view(int))
    return replace(space, starts=starts)


# Regular grids.


def parse_grid(text: str, columns: int) -> list[int]:
    """The sizes in a text such as 720x360, for an output with so many columns."""
    if not re.fullmatch(r"[1-9]\d*([xX,][1-9]\d*)*", text):
        raise ValueError(f"--grid must be whole numbers above 0, as in 720x360; got {text!r}")
    sizes = [int(size) for size in re.split("[xX,]", text)]
    if math.prod(sizes) * columns > _MAX_GRID_NUMBERS:
        raise ValueError(
            f"--grid {text} has {math.prod(sizes):,} points of {columns} columns, past the limit "
            f"of {_MAX_GRID_NUMBERS:,} numbers; use a coarser grid"
        )
    return sizes


@dataclass(frozen=True)
class Grid:
    """Queries at the centres of cells on the globe, over one period, or over the sites' range."""

    space: Space
    sizes: list[int]
    sites: Array

    def __post_init__(self) -> None:
        dim = len(self.space.periods)
        if len(self.sizes) != dim:
            need = f"{dim} size(s) here, one per coordinate" if dim else "lon,lat here; use --at"
            raise ValueError(f"--grid needs {need}")

    def __len__(self) -> int:
        return math.prod(self.sizes)

    def along(self, axis: int, steps: Array) -> Array:
        """The coordinates at some steps along an axis, which count from 0."""
        size = self.sizes[axis]
        if self.space.lonlat:
            span = (360, 180)[axis]
            return (steps + 0.5) * span / size - span / 2
        period = self.space.periods[axis]
        if period is not None:
            return self.space.starts[axis] + steps * period / size
        # These are elements of `np.linspace(low, high, size)`, which may be too long to hold.
        low = self.sites[:, axis].min()
        high = self.sites[:, axis].max()
        last = max(size - 1, 1)
        return np.where(steps == last, high, low + steps * ((high - low) / last))

    def coordinates(self, steps: Sequence[Array]) -> Array:
        """The coordinates (point, axis) of some points, from their steps along each axis."""
        return np.column_stack([self.along(axis, own) for axis, own in enumerate(steps)])


# Meshes and clouds.


@dataclass(frozen=True)
class Shape:
    """A mesh or a cloud, as the user's file has it. A cloud's points count as its vertices."""

    manifold: Manifold
    path: str
    names: list[str]
    """The names of the coordinates."""
    vertices: Array
    """They include repeated and unused ones."""
    points: Array
    """The vertices as points of the manifold, each on its own side of any slit."""
    triangles: Array = field(default_factory=lambda: np.zeros((0, 3), int))

    def describe_vertices(self) -> str:
        """The vertices in a few words, for messages."""
        kind = "vertices" if len(self.triangles) else "points"
        return f"{len(self.vertices):,} {kind} of {self.path}"

    def has_vertices(self, positions: Array) -> bool:
        """Whether these positions are the vertices, in their order."""
        if positions.shape != self.vertices.shape:
            return False
        return np.allclose(positions, self.vertices, 0, self._tolerance(), equal_nan=True)

    def is_stray(self, numbers: Array) -> Array:
        """Which of some vertices have no position, or belong to no face and lie off the surface."""
        is_stray = np.isnan(self.vertices[numbers].sum(axis=1))
        if isinstance(self.manifold, manifolds.Mesh):
            unused = ~np.isin(numbers, self.triangles)
            _, offsets = self.manifold.project(self.vertices[numbers[unused]])
            is_stray[unused] = offsets > self._tolerance()
        return is_stray

    def pad(self, coordinates: Array) -> Array:
        """Add the z, which is 0, that coordinates on a flat mesh may lack."""
        return np.pad(coordinates, [(0, 0), (0, len(self.names) - coordinates.shape[1])])

    def _tolerance(self) -> float:
        extents = np.nanmax(self.vertices, axis=0) - np.nanmin(self.vertices, axis=0)
        return _SAME_PLACE * float(np.linalg.norm(extents))


def rows_at(array: Array, vertices: Array) -> Array:
    """The rows of an array (vertex, column) at some vertex numbers; NaN for NO_VERTEX."""
    return np.where(vertices[:, None] == NO_VERTEX, np.nan, array[vertices])


def read_shape(inputs: Inputs) -> Shape:
    """The shape of `--mesh` or `--cloud`. Without those, the file of samples may hold it."""
    from ..geometry.formats import format_of

    path = inputs.mesh or inputs.cloud
    if not path and not format_of(inputs.samples):
        raise ValueError(f"--on {inputs.on} needs --{inputs.on} FILE")
    read = _read_mesh if inputs.on == "mesh" else _read_cloud
    return read(inputs, path or inputs.samples)


def _read_mesh(inputs: Inputs, path: str) -> Shape:
    from ..manifolds import vertex_points

    mesh = manifolds.Mesh(path, inputs.metric, weld=inputs.weld)
    return Shape(mesh, path, ["x", "y", "z"], mesh.vertices, vertex_points(mesh), mesh.faces)


def _read_cloud(inputs: Inputs, path: str) -> Shape:
    from ..io.meshes import read_points

    # A column's number in the table of samples says nothing about another table.
    values = [name for name in inputs.values if path == inputs.samples or not name.isdecimal()]
    coordinates, names, notes = read_points(path, inputs.coords, values, inputs.table)
    log_notes(notes)
    if inputs.dim is not None and inputs.dim > len(names):
        raise ValueError(f"--dim {inputs.dim} is more than the {len(names)} coordinates of {path}")
    cloud = manifolds.PointCloud(coordinates, inputs.dim or min(2, len(names)))
    return Shape(cloud, path, names, cloud.points, cloud.points)
