"""The surface of a triangle mesh as a manifold."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, Seed, check_choice, check_count, length, read_only
from ..._core.warnings import warn
from ...geometry import Locator, Places, Surface, SurfaceSearch, in_plane, measure, prepare, trace
from ...search import Distance, Frame, Search, TreeSearch
from .._base import BuiltIn
from .._points import METRICS, ROUND_OFF, MetricName, with_point_shape
from ._load import load
from ._transport import carried, face_normals

_FAR_OFF = 0.02  # of the diagonal of the mesh's bounding box


class Mesh(BuiltIn):
    """A triangulated surface. Points are xyz, of shape (..., 3), anywhere on it.

    A point off the surface is moved to the nearest point on it, with a warning if that is far.
    Split vertices are welded internally; holes, several pieces and non-manifold edges are fine.

    Args:
        source: A `trimesh.Trimesh` or scene, or the path of an OBJ, PLY, STL, OFF or GLB file.
        metric: "geodesic" measures along the surface, across faces; separate pieces are
            infinitely far apart. "chordal" measures straight through space.

    Attributes:
        vertices: The source's vertices, in its order, duplicate and unused ones included.
        faces: Its triangles, as rows of `vertices`.

    `distance` is approximate, and costs one sweep over the surface for each distinct point on the
    side that has fewer. `log` lies in the plane of its base's face, and is NaN between separate
    pieces. `exp` stops at the edge of the surface.

    Examples:
        >>> import trimesh, manifold_interp as mi
        >>> cube = mi.Mesh(trimesh.creation.box((2, 2, 2)))
        >>> round(float(cube.distance([0, 0, 1], [1, 0, 0])), 2)
        2.0
    """

    dim = 2
    point_shape = (3,)

    def __init__(self, source: Any, metric: MetricName = "geodesic") -> None:
        self.metric = check_choice(metric, "metric", METRICS)
        self._set_up(*load(source))

    def __getstate__(self) -> dict[str, Any]:
        derived = "_surface", "_locate", "_size"
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._set_up(state["vertices"], state["faces"])

    def _set_up(self, vertices: Array, faces: Array) -> None:
        self.vertices, self.faces = read_only(vertices), read_only(faces)
        self._surface = prepare(self.vertices, self.faces)
        if not len(self._surface.solid):
            raise ValueError("the mesh has no area: every face is degenerate")
        self._locate = Locator(self._surface)
        self._size = float(length(np.ptp(self._surface.vertices, axis=0)))

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.vertices):,} vertices, metric={self.metric!r}>"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = self.as_points(a, "a"), self.as_points(b, "b")
        if self.metric == "chordal":
            return length(a - b)[()]
        return self._along_surface(a, b, logs=False)[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        surface, random = self._surface, np.random.default_rng(rng)
        chances = surface.areas / surface.areas.sum()
        faces = surface.faces[random.choice(len(chances), check_count(n, "n", 0), p=chances)]
        return np.einsum("nk,nkx->nx", random.dirichlet(np.ones(3), n), surface.vertices[faces])

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        return self._along_surface(
            self.as_points(base, "base"), self.as_points(point, "point"), logs=True
        )

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        base, tangent = np.broadcast_arrays(
            self.as_points(base, "base"), with_point_shape(self, tangent, "tangent")
        )
        known = ~np.isnan(base + tangent).any(axis=-1)
        ends = np.full(base.shape, np.nan)
        ends[known] = trace(self._surface, self._locate(base[known]), tangent[known])
        return ends

    def embed(self, points: ArrayLike) -> Array:
        return self.as_points(points)

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        if self.metric == "geodesic":
            return -2 * self.log(base, point)
        return -2 * in_plane(self._surface.vertices, self._locate(base).corners, point - base)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return point - base  # A spline's samples are chosen along the surface, but fitted in space.

    def local_gradients(self, base: Array, point: Array) -> Array:
        corners = self._locate(point).corners
        axes = (np.broadcast_to(axis, point.shape) for axis in np.eye(3))
        return np.stack([in_plane(self._surface.vertices, corners, axis) for axis in axes], axis=-1)

    def transport(self, base: Array, point: Array, tangent: Array) -> Array:
        before, after = (self._surface.vertices[self._locate(x).corners] for x in (base, point))
        return carried((face_normals(before), face_normals(after)), self.log, base, point, tangent)

    def _along_surface(self, a: Array, b: Array, logs: bool) -> Array:
        (targets, target), (sources, source) = self._distinct(a), self._distinct(b)
        if not logs and len(targets.xyz) < len(sources.xyz):
            targets, target, sources, source = sources, source, targets, target
        target, source = np.broadcast_arrays(target, source)
        known = (target >= 0) & (source >= 0)
        pairs = targets, target[known], sources, source[known]
        distances, vectors = measure(self._surface, *pairs, logs)
        result = np.full((*known.shape, 3) if logs else known.shape, np.nan)
        result[known] = vectors if logs else distances
        return result

    def _distinct(self, points: Array) -> tuple[Places, Array]:
        """The distinct places, and which of them each point is; -1 for NaN."""
        known = ~np.isnan(points).any(axis=-1)
        which = np.full(known.shape, -1)
        distinct, which[known] = np.unique(points[known], axis=0, return_inverse=True)
        return self._locate(distinct), which

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        points = with_point_shape(self, data, name).copy()
        known = ~np.isnan(points).any(axis=-1)
        given = points[known]
        points[known] = moved = self._locate(given).xyz
        offsets = length(moved - given)
        far = np.count_nonzero(offsets > _FAR_OFF * self._size)
        if far:
            warn(
                f"{far:,} of the {name} lie far off the mesh, by a distance of up to "
                f"{offsets.max():.4g} where the mesh is {self._size:.4g} across, and were moved "
                "onto it; check that both have the same units and origin"
            )
        return points

    def _search(self, points: Array, distance: Distance) -> Search:
        if self.metric == "chordal":
            return TreeSearch(Frame(np.asarray), points)
        return SurfaceSearch(self._surface, self._locate, self._locate(points))

    def _separation(self, a: Array, b: Array) -> Array:
        return length(a - b)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        # Moving a point onto its face takes several more operations than ROUND_OFF allows for.
        round_off = 8 * ROUND_OFF * np.abs(self._surface.vertices).max()
        return np.full(len(points), round_off)


def surface_of(mesh: Mesh) -> Surface:
    """The welded and refined triangulation on which the mesh's distances are measured."""
    return mesh._surface


def places_on(mesh: Mesh, points: Array) -> Places:
    """Where points (n, 3) lie on that triangulation."""
    return mesh._locate(points)


def triangles_of(mesh: Mesh) -> Array:
    """That triangulation as an array (face, corner, xyz)."""
    surface = mesh._surface
    return surface.vertices[surface.faces[surface.solid]]


def vertex_points(mesh: Mesh) -> Array:
    """A point for each of the source's vertices."""
    return mesh.vertices
