"""A mesh or a cloud, with its points as the user's file has them."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from .. import manifolds
from .._core.arrays import Array
from ..io.tables import TableFormat
from ._messages import tell

XYZ = ["x", "y", "z"]
_SAME_PLACE = 1e-5  # of the shape's size: what six digits in a text file can still tell apart


@dataclass(frozen=True)
class Shape:
    """A cloud's points count as its vertices here."""

    manifold: manifolds.Manifold
    path: str
    names: list[str]
    """Of the coordinates."""
    vertices: Array
    """As in the file, with repeated and unused ones."""
    points: Array
    """The same as the manifold's points: each on its own side of any slit."""
    triangles: Array = field(default_factory=lambda: np.zeros((0, 3), int))

    def counted(self) -> str:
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

    def _tolerance(self) -> float:
        extents = np.nanmax(self.vertices, axis=0) - np.nanmin(self.vertices, axis=0)
        return _SAME_PLACE * float(np.linalg.norm(extents))


def read_shape(flags: SimpleNamespace, form: TableFormat) -> Shape:
    """The shape of `--mesh` or `--cloud`. Without those, the file of samples may hold it."""
    from ..geometry.formats import format_of

    path = flags.mesh or flags.cloud
    if not path and not format_of(flags.samples):
        raise ValueError(f"--on {flags.on} needs --{flags.on} FILE")
    path = path or flags.samples
    return _read_mesh(flags, path) if flags.on == "mesh" else _read_cloud(flags, path, form)


def _read_mesh(flags: SimpleNamespace, path: str) -> Shape:
    from ..manifolds.mesh import vertex_points

    mesh = manifolds.Mesh(path, flags.metric, weld=flags.weld)
    return Shape(mesh, path, XYZ, mesh.vertices, vertex_points(mesh), mesh.faces)


def _read_cloud(flags: SimpleNamespace, path: str, form: TableFormat) -> Shape:
    from ..io.meshes import read_points

    # A column's number in the table of samples says nothing about another table.
    others = [name for name in flags.values if path == flags.samples or not name.isdecimal()]
    coordinates, names, notes = read_points(path, flags.coords, others, form)
    tell(notes)
    if flags.dim is not None and flags.dim > len(names):
        raise ValueError(f"--dim {flags.dim} is more than the {len(names)} coordinates of {path}")
    cloud = manifolds.PointCloud(coordinates, flags.dim or min(2, len(names)))
    return Shape(cloud, path, names, cloud.points, cloud.points)
