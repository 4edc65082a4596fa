"""The surface of a triangle mesh as a manifold."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, Seed, check_choice, check_count, length, read_only
from ..._core.warnings import warn
from ...geometry._locate import Locator
from ...geometry._pairwise import measure
from ...geometry._prepare import prepare
from ...geometry._search import SurfaceSearch
from ...geometry._surface import Places, in_plane
from ...geometry._trace import trace
from ...search._base import Search
from ...search._tree_search import Frame, TreeSearch
from .._base import METRICS, ROUND_OFF, Manifold
from ._load import load

_FAR_OFF = 0.02  # of the diagonal of the mesh's bounding box


class Mesh(Manifold):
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
    """

    dim = 2
    point_shape = (3,)
    _has_chart = True

    def __init__(self, source: Any, metric: str = "geodesic") -> None:
        self.metric = check_choice(metric, "metric", METRICS)
        self.__setstate__(dict(zip(("vertices", "faces"), load(source))))

    def __getstate__(self) -> dict[str, Any]:
        derived = "_surface", "_locate", "_size"
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.vertices, self.faces = read_only(state["vertices"]), read_only(state["faces"])
        self._surface = prepare(self.vertices, self.faces)
        if not len(self._surface.solid):
            raise ValueError("the mesh has no area: every face is degenerate")
        self._locate = Locator(self._surface)
        self._size = float(length(np.ptp(self._surface.vertices, axis=0)))

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.vertices):,} vertices, metric={self.metric!r}>"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        """The distance between points, broadcast over their leading axes.

        It costs one front for each distinct point on the side that has fewer.
        """
        a, b = self._points(a, "a"), self._points(b, "b")
        if self.metric == "chordal":
            return length(a - b)[()]
        return self._along_surface(a, b, logs=False)[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` random points, uniform by area."""
        surface, random = self._surface, np.random.default_rng(rng)
        chances = surface.areas / surface.areas.sum()
        faces = surface.faces[random.choice(len(chances), check_count(n, "n", 0), p=chances)]
        return np.einsum("nk,nkx->nx", random.dirichlet(np.ones(3), n), surface.vertices[faces])

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        """The vector in the plane of `base`'s face that sets out for `point`; NaN if none does."""
        return self._along_surface(self._points(base, "base"), self._points(point, "point"), True)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        """Walk straight over the surface from `base`. The walk stops at the surface's edge."""
        base, tangent = np.broadcast_arrays(
            self._points(base, "base"), self._shaped(tangent, "tangent")
        )
        known = ~np.isnan(base + tangent).any(axis=-1)
        ends = np.full(base.shape, np.nan)
        ends[known] = trace(self._surface, self._locate(base[known]), tangent[known])
        return ends

    def _triangles(self) -> Array:
        """The surface as small triangles (face, corner, xyz)."""
        return self._surface.vertices[self._surface.faces[self._surface.solid]]

    def _along_surface(self, a: Array, b: Array, logs: bool) -> Array:
        (targets, target), (sources, source) = self._distinct(a), self._distinct(b)
        if not logs and len(targets.xyz) < len(sources.xyz):
            targets, target, sources, source = sources, source, targets, target
        target, source = np.broadcast_arrays(target, source)
        known = (target >= 0) & (source >= 0)
        result = np.full(known.shape + (3,) * logs, np.nan)
        result[known] = measure(
            self._surface, targets, target[known], sources, source[known], logs
        )[logs]
        return result

    def _distinct(self, points: Array) -> tuple[Places, Array]:
        """The distinct places, and which of them each point is; -1 for NaN."""
        known = ~np.isnan(points).any(axis=-1)
        which = np.full(known.shape, -1)
        distinct, which[known] = np.unique(points[known], axis=0, return_inverse=True)
        return self._locate(distinct), which

    def _points(self, data: Any, name: str) -> Array:
        points = self._shaped(data, name).copy()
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

    def _search(self, points: Array) -> Search:
        if self.metric == "chordal":
            return TreeSearch(Frame(np.asarray), points)
        return SurfaceSearch(self._surface, self._locate, self._locate(points))

    def _pull(self, base: Array, point: Array) -> Array:
        if self.metric == "geodesic":
            return self.log(base, point)
        return in_plane(self._surface.vertices, self._locate(base).corners, point - base)

    def _highest_order(self) -> tuple[int, str]:
        return 2, "a mesh has creases, across which smoother splines gain nothing"

    def _chart(self, base: Array, point: Array) -> Array:
        return point - base  # Stencils are chosen along the surface, but fitted in space.

    def _chart_slopes(self, base: Array, point: Array) -> Array:
        corners = self._locate(point).corners
        axes = (np.broadcast_to(axis, point.shape) for axis in np.eye(3))
        return np.stack([in_plane(self._surface.vertices, corners, axis) for axis in axes], axis=-1)

    def _separation(self, a: Array, b: Array) -> Array:
        return length(a - b)

    def _resolution(self, points: Array, given: Any) -> Array:
        round_off = 8 * ROUND_OFF * np.abs(self._surface.vertices).max()
        return np.full(len(points), round_off)
