"""The surface of a triangle mesh as a manifold.

`geometry` welds the mesh, locates points on it and measures geodesics. This file checks the
caller's points, moves them onto the surface, and carries tangent vectors along it.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from .._core.arrays import Array, Seed, as_reals, check_choice, check_count, length, read_only
from ..geometry import Elements
from ..geometry.formats import load
from ..geometry.surface import (
    Charts,
    Locator,
    Places,
    Surface,
    SurfaceElements,
    SurfaceSearch,
    exponential_map,
    has_overlaps,
    in_plane,
    nudge_apart,
    pair_distances,
    prepare_surface,
)
from ..search import Distance, Frame, Search, TreeSearch
from ._base import METRICS, ROUND_OFF, BuiltIn, MetricName, with_point_shape
from ._off_shape import FAR_OFF, check_offsets
from ._unit_vectors import dot

_GENTLE_BEND = 0.5  # The cosine of a bend up to which the two normals tell how the surface turned.
# `_set_up` derives these from the vertices and faces, so a pickle leaves them out.
_DERIVED = (
    "_surface", "_locate", "_size", "_vertex_points", "_vertex_tree", "_fine_elements", "_atlas"
)  # fmt: skip


class Mesh(BuiltIn):
    """A triangulated surface. Points are xyz, of shape (..., 3), anywhere on it.

    A point off the surface is moved to the nearest point on it, with a warning if that is far.
    If most are far off, they are refused; see `project`. Holes, several pieces, slivers and
    non-manifold edges are fine. On a mesh in the plane z = 0, points may leave out their z.

    Args:
        source: A pair `(vertices, faces)`, a `trimesh.Trimesh` or scene, or the path of an OBJ,
            PLY, STL, OFF, GLB, GIFTI, FreeSurfer, VTK or VTP file.
        metric: "geodesic" measures along the surface, across faces; separate pieces are
            infinitely far apart. "chordal" measures straight through space.
        weld: Whether vertices in the same place are one, as STL files and texture seams need. With
            False, a slit whose two sides touch stays open.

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

    def __init__(self, source: Any, metric: MetricName = "geodesic", weld: bool = True) -> None:
        self.metric = check_choice(metric, "metric", METRICS)
        if not isinstance(weld, bool | np.bool_):
            raise ValueError(f"weld must be True or False; got {weld!r:.60}")
        self.weld = bool(weld)
        self._set_up(*load(source))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in _DERIVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"weld": True} | state)  # Version 0 always welded.
        self._set_up(state["vertices"], state["faces"])

    def _set_up(self, vertices: Array, faces: Array) -> None:
        self.vertices, self.faces = read_only(vertices), read_only(faces)
        surface, numbers, has_twins, whole_faces = prepare_surface(
            self.vertices, self.faces, self.weld
        )
        if not len(surface.solid):
            raise ValueError("the mesh has no area: every face is degenerate")
        self._surface = surface
        self._locate = Locator(surface)
        self._size = float(length(np.ptp(surface.vertices, axis=0)))
        self._vertex_points = self.vertices
        self._vertex_tree = None
        if has_twins or has_overlaps(surface, self._locate):
            nudge_apart(surface)
            whole_faces = surface.faces  # Only the refined faces have been moved apart.
            self._locate = Locator(surface)
            self._vertex_tree = cKDTree(self.vertices)
            is_used = numbers[:, None] >= 0
            self._vertex_points = np.where(is_used, surface.vertices[numbers], self.vertices)
        self._fine_elements = SurfaceElements(surface, self._locate, whole_faces)
        self._atlas = Charts(surface, self._locate)

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.vertices):,} vertices, metric={self.metric!r}>"

    def project(self, points: ArrayLike) -> tuple[Array, Array]:
        """Move points onto the surface, however far that is, without a warning or a refusal.

        Args:
            points: Of shape (..., 3). NaN passes through.

        Returns:
            The nearest points of the surface, and how far each moved, in the mesh's unit.

        Examples:
            >>> import trimesh, manifold_interp as mi
            >>> on_top, moved = mi.Mesh(trimesh.creation.box((2, 2, 2))).project([0.5, 0.25, 4])
            >>> on_top.round(6).tolist(), round(float(moved), 6)
            ([0.5, 0.25, 1.0], 3.0)
        """
        return self._project(self._as_xyz(points, "points"))

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = self.as_points(a, "a"), self.as_points(b, "b")
        if self.metric == "chordal":
            return length(a - b)[()]
        return self._along_surface(a, b, logs=False)[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        surface = self._surface
        random = np.random.default_rng(rng)
        chances = surface.areas / surface.areas.sum()
        faces = surface.faces[random.choice(len(chances), check_count(n, "n", 0), p=chances)]
        return np.einsum("nk,nkx->nx", random.dirichlet(np.ones(3), n), surface.vertices[faces])

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        base, point = self.as_points(base, "base"), self.as_points(point, "point")
        return self._along_surface(base, point, logs=True)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        base, tangent = np.broadcast_arrays(
            self.as_points(base, "base"), with_point_shape(self, tangent, "tangent")
        )
        known = ~np.isnan(base + tangent).any(axis=-1)
        ends = np.full(base.shape, np.nan)
        ends[known] = exponential_map(self._surface, self._locate(base[known]), tangent[known])
        return ends

    def embed(self, points: ArrayLike) -> Array:
        return self.as_points(points)

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        if self.metric == "geodesic":
            return -2 * self.log(base, point)
        return -2 * in_plane(self._surface.vertices, self._locate(base).nodes, point - base)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return point - base  # Near a sharp fold, splines take theirs from `_charts`.

    def local_gradients(self, base: Array, point: Array) -> Array:
        corners = self._locate(point).nodes
        axes = (np.broadcast_to(axis, point.shape) for axis in np.eye(3))
        return np.stack([in_plane(self._surface.vertices, corners, axis) for axis in axes], axis=-1)

    def transport(self, base: Array, point: Array, tangent: Array) -> Array:
        before, after = _normals(face_corners(self, base)), _normals(face_corners(self, point))
        tangential = tangent - dot(tangent, before) * before
        cosine = dot(before, after)
        # Over a gentle bend, apply the shortest rotation that takes one normal to the other.
        lean = dot(tangential, after) / np.maximum(1 + cosine, _GENTLE_BEND)
        carried = tangential - lean * (before + after)

        # Around a sharp one, a vector keeps its angle with the shortest path.
        sharp = np.flatnonzero(cosine[:, 0] < _GENTLE_BEND)
        if len(sharp):
            leaving = _unit(self.log(base[sharp], point[sharp]))
            arriving = -_unit(self.log(point[sharp], base[sharp]))
            across_before = np.cross(before[sharp], leaving)
            across_after = np.cross(after[sharp], arriving)
            # Faces may be wound either way; but a path's sideways direction turns only slowly.
            across_after *= np.where(dot(across_before, across_after) < 0, -1, 1)
            along, across = dot(tangential[sharp], leaving), dot(tangential[sharp], across_before)
            carried[sharp] = along * arriving + across * across_after
        # At a corner there is no one tangent plane, so a vector that stays is left as it is.
        return np.where((base == point).all(axis=1, keepdims=True), tangent, carried)

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        given = self._as_xyz(data, name)
        points, offsets = self._project(given)
        is_far = np.asarray(offsets > FAR_OFF * self._size)
        if is_far.any():  # A vertex of no face may lie anywhere, and still has the mesh's units.
            unused = cKDTree(np.delete(self.vertices, self.faces.ravel(), axis=0))
            is_far[is_far] = unused.query(given[is_far], p=np.inf)[0] > 0
        check_offsets(given, np.asarray(offsets), is_far, self._size, name, "mesh")
        return points

    def _charts(self) -> Charts | None:
        return self._atlas if self.metric == "geodesic" else None

    def _runs_along_a_shape(self) -> bool:
        return self.metric == "geodesic"

    def _elements(self, sites: Array) -> Elements:
        return self._fine_elements(sites)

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

    def _along_surface(self, a: Array, b: Array, logs: bool) -> Array:
        """The geodesic distances of pairs of points, or with `logs`, `log(a, b)`."""
        targets, target_rows = self._distinct_places(a)
        sources, source_rows = self._distinct_places(b)
        if not logs and len(targets.points) < len(sources.points):  # Each source costs a sweep.
            targets, sources = sources, targets
            target_rows, source_rows = source_rows, target_rows
        target_rows, source_rows = np.broadcast_arrays(target_rows, source_rows)
        known = (target_rows >= 0) & (source_rows >= 0)
        pairs = targets, target_rows[known], sources, source_rows[known]
        distances, vectors = pair_distances(self._surface, *pairs, logs)
        result = np.full((*known.shape, 3) if logs else known.shape, np.nan)
        result[known] = vectors if logs else distances
        return result

    def _distinct_places(self, points: Array) -> tuple[Places, Array]:
        """The distinct places, and which of them each point is; -1 for NaN."""
        known = ~np.isnan(points).any(axis=-1)
        rows = np.full(known.shape, -1)
        distinct, rows[known] = np.unique(points[known], axis=0, return_inverse=True)
        return self._locate(distinct), rows

    def _as_xyz(self, data: ArrayLike, name: str) -> Array:
        given = as_reals(data, name)
        if given.shape[-1:] == (2,) and not self.vertices[:, 2].any():
            given = np.concatenate([given, np.zeros_like(given[..., :1])], axis=-1)
        return with_point_shape(self, given, name)

    def _project(self, given: Array) -> tuple[Array, Array]:
        known = ~np.isnan(given).any(axis=-1)
        points = given.copy()
        points[known] = self._locate(self._on_own_faces(given[known])).points
        return points, length(points - given)[()]

    def _on_own_faces(self, points: Array) -> Array:
        """Where faces overlap, move each of the source's vertices onto the faces that it is in."""
        if self._vertex_tree is None:
            return points
        if np.array_equal(points, self.vertices):  # Only their order tells equal vertices apart.
            return self._vertex_points
        offsets, vertex = self._vertex_tree.query(
            points, distance_upper_bound=ROUND_OFF * self._size
        )
        points[offsets == 0] = self._vertex_points[vertex[offsets == 0]]
        return points


def surface_of(mesh: Mesh) -> Surface:
    """The welded and refined triangulation on which the mesh's distances are measured."""
    return mesh._surface


def places_on(mesh: Mesh, points: Array) -> Places:
    """Where points (n, 3) lie on that triangulation."""
    return mesh._locate(points)


def face_corners(mesh: Mesh, points: Array) -> Array:
    """The face of that triangulation that each point lies in, as an array (point, corner, xyz)."""
    return mesh._surface.vertices[mesh._locate(points).nodes]


def triangles_of(mesh: Mesh) -> Array:
    """That triangulation as an array (face, corner, xyz)."""
    surface = mesh._surface
    return surface.vertices[surface.faces[surface.solid]]


def vertex_points(mesh: Mesh) -> Array:
    """A point for each of the source's vertices, on its own side of any slit."""
    return mesh._vertex_points


def _normals(corners: Array) -> Array:
    return _unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[:, None]
