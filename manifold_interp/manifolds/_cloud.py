"""A manifold that is known only by points on it.

`geometry.cloud` links the points and measures shortest paths. This file checks the caller's points,
moves them onto the cloud, and chooses the coordinates in which splines are fitted.
"""

from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, check_count, length, read_only
from .._core.messages import warn
from .._core.stored import stamped
from ..geometry import Elements
from ..geometry import cloud as geometry
from ..search import Distance, Search
from ._base import ROUND_OFF, BuiltIn, with_point_shape
from ._off_shape import FAR_OFF, check_offsets

_LARGEST = 1e120  # Beyond this coordinate or below its inverse, squares leave float64's range.
_MOST_SPACINGS = 1e11  # from the origin. Round-off is then a thousandth of the spacing.
_EMPTY_AXIS = 1e-6  # of the cloud's greatest spread. Single precision leaves less than this.
_SPARE_AXES = 3  # beyond `dim`. Each costs a spline one more term, and so more samples.
_NODES_FOR_AXES = 5000  # So many give the principal axes well enough, and keep the SVD quick.


class PointCloud(BuiltIn):
    """A curve, surface or solid that is known only by points on it, in any number of coordinates.

    Distance runs along the cloud, from neighbour to neighbour, and is good to about 1%. Separate
    pieces are infinitely far apart. Samples and queries may lie anywhere on or near the cloud. One
    that lies off it is moved onto it, with a warning if that is far. If most are far off, they
    are refused; see `project`.

    Args:
        points: An array (n, D) whose columns share one unit, or anything with such `vertices`.
            Repeated points count once. Rows with NaN are left out, with a warning.
        dim: The dimension of the shape itself: 1 for a curve, 2 for a surface, and so on up to D.

    Attributes:
        points: The points as they were given, in their order, repeated and NaN rows included.

    `distance` costs one sweep over the cloud for each distinct point on the side that has fewer.
    `log` is NaN between separate pieces, and `exp` stops just past the cloud's rim.

    Examples:
        >>> import numpy as np, manifold_interp as mi
        >>> angles = np.linspace(0, 1.5 * np.pi, 300)
        >>> arc = mi.PointCloud(np.column_stack([np.cos(angles), np.sin(angles)]), dim=1)
        >>> round(float(arc.distance([1, 0], [0, -1])), 2)  # the long way round
        4.71
    """

    def __init__(self, points: ArrayLike, dim: int = 2) -> None:
        dim = check_count(dim, "dim")
        self._set_up(_read_points(points, dim), dim)
        unknown = np.count_nonzero(np.isnan(self.points).any(axis=1))
        if unknown:
            warn(
                f"{unknown:,} of the cloud's {len(self.points):,} points have NaN and are left out"
            )
        if self._cloud.misfits == self._cloud.tree.n:
            warn(
                f"the cloud's {len(self.points):,} points do not look {dim}-dimensional at any "
                "scale, so distances along them may be poor; check dim (1 for a curve, 2 for a "
                "surface, 3 for a solid), and that all columns have the same unit"
            )

    def __getstate__(self) -> dict[str, Any]:
        derived = "_cloud", "_principal_axes", "_network"
        return stamped({name: value for name, value in vars(self).items() if name not in derived})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._set_up(state["points"], state["dim"])

    def _set_up(self, points: Array, dim: int) -> None:
        self.points = read_only(points)
        self.dim = dim
        self.point_shape = points.shape[1:]
        distinct, _ = geometry.distinct_rows(points[~np.isnan(points).any(axis=1)])
        if len(distinct) < dim + 2:
            is_wide = points.shape[1] > len(points) >= dim
            raise ValueError(
                f"a cloud with dim={dim} needs at least {dim + 2} distinct points without NaN, but "
                f"points of shape {points.shape} has {len(distinct)}; "
                + ("if each column is a point, pass the transpose" if is_wide else "give more")
            )
        largest = np.abs(distinct).max()
        if not 1 / _LARGEST < largest < _LARGEST:
            raise ValueError(
                f"the cloud's coordinates reach {largest:.3g}, which cannot be squared; set any "
                "fill values to NaN, or change the unit"
            )
        self._cloud = geometry.prepare_cloud(distinct, dim)
        spacing = np.median(self._cloud.graph.extents)
        if largest > _MOST_SPACINGS * spacing:
            raise ValueError(
                f"the cloud's coordinates reach {largest:.3g}, so neighbours within {spacing:.3g} "
                "are lost in round-off; set any fill values to NaN, or subtract the mean"
            )

    def __repr__(self) -> str:
        pieces = self._cloud.pieces.max() + 1
        in_pieces = f" in {pieces:,} pieces" if pieces > 1 else ""
        return f"<PointCloud of {len(self.points):,} points{in_pieces}, dim={self.dim}>"

    def project(self, points: ArrayLike) -> tuple[Array, Array]:
        """Move points onto the cloud, however far that is, without a warning or a refusal.

        A point goes straight down to the tangent plane at the nearest of the cloud's points. One
        that lies within the cloud's own noise and curvature stays where it is.

        Args:
            points: Of shape (..., D). NaN passes through.

        Returns:
            The points on the cloud, of the same shape, and how far each one moved, of shape (...).

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> floor = mi.PointCloud([[x, y, 0] for x in range(9) for y in range(9)])
            >>> point, moved = floor.project([2.5, 4.25, 3])
            >>> point.round(6).tolist(), round(float(moved), 6)
            ([2.5, 4.25, 0.0], 3.0)
        """
        given = with_point_shape(self, points, "points")
        projected, _ = self._project(given)
        return projected, length(projected - given)[()]

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        given = with_point_shape(self, data, name)
        points, extents = self._project(given)
        offsets = np.asarray(length(points - given))
        size = self._cloud.size
        # A coarse cloud fixes the shape's position only to within its own spacing.
        is_far = offsets > np.maximum(FAR_OFF * size, extents / 4)
        check_offsets(given, offsets, is_far, size, name, "cloud")
        return points

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = self.as_points(a, "a"), self.as_points(b, "b")
        return geometry.shortest_paths(self._cloud, a, b, with_steps=False).distances[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        return geometry.random_points(
            self._cloud, check_count(n, "n", 0), np.random.default_rng(rng)
        )

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        base, point = self.as_points(base, "base"), self.as_points(point, "point")
        return geometry.shortest_paths(self._cloud, base, point, with_steps=True).forward

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        base, tangent = np.broadcast_arrays(
            self.as_points(base, "base"), with_point_shape(self, tangent, "tangent")
        )
        known = ~np.isnan(base + tangent).any(axis=-1)
        ends = np.full(base.shape, np.nan)
        ends[known] = geometry.exponential_map(self._cloud, base[known], tangent[known])
        return ends

    def embed(self, points: ArrayLike) -> Array:
        return self.as_points(points)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return np.einsum("nca,na->nc", self._coordinate_axes(base), point - base)

    def local_gradients(self, base: Array, point: Array) -> Array:
        planes = geometry.tangents_at(self._cloud, point)
        return planes.swapaxes(1, 2) @ (planes @ self._coordinate_axes(base).swapaxes(1, 2))

    def transport(self, base: Array, point: Array, tangent: Array) -> Array:
        return geometry.parallel_transport(self._cloud, base, point, tangent)

    def _runs_along_a_shape(self) -> bool:
        return True

    def _elements(self, sites: Array) -> Elements:
        return self._network

    def _search(self, points: Array, distance: Distance) -> Search:
        return geometry.CloudSearch(self._cloud, geometry.locate(self._cloud, points))

    def _separation(self, a: Array, b: Array) -> Array:
        return length(a - b)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        # Moving a point onto its plane takes several more operations than ROUND_OFF allows for.
        largest = np.abs([self._cloud.tree.mins, self._cloud.tree.maxes]).max()
        return np.full(len(points), 8 * ROUND_OFF * largest)

    def _project(self, given: Array) -> tuple[Array, Array]:
        """The points on the cloud, and the extent of the cloud's patch at each."""
        if (np.abs(given) > _LARGEST).any():
            raise ValueError(
                f"a coordinate of {np.nanmax(np.abs(given)):.3g} is too large to be moved onto the "
                "cloud; set fill values to NaN"
            )
        known = ~np.isnan(given).any(axis=-1)
        points = given.copy()
        extents = np.zeros(known.shape)
        found = geometry.project(self._cloud, given[known])
        points[known] = found.points
        extents[known] = self._cloud.graph.extents[found.nodes]
        return points, extents

    def _coordinate_axes(self, bases: Array) -> Array:
        """Straight axes (n, coordinate, D) at each base, few enough for a spline whatever D is.

        A tangent plane alone would lay the two sides of a bend on top of each other. So these are
        all the axes that the cloud fills. If those are too many, they are the base's plane, and the
        parts of the first few principal axes that lie across it.
        """
        axes = self._principal_axes
        if len(axes) <= self.dim + _SPARE_AXES:
            return np.broadcast_to(axes, (len(bases), *axes.shape))
        planes = geometry.tangents_at(self._cloud, bases)
        leading = axes[:_SPARE_AXES]
        across = leading - leading @ planes.swapaxes(1, 2) @ planes
        return np.concatenate([planes, across], axis=1)

    @cached_property
    def _principal_axes(self) -> Array:
        """The directions that the cloud fills, the widest first. Far outliers do not count."""
        positions = self._cloud.graph.positions
        some = positions[:: len(positions) // _NODES_FOR_AXES + 1]
        some = some[length(some - np.median(some, axis=0)) <= self._cloud.size]
        _, spreads, axes = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)
        filled = int(np.count_nonzero(spreads > _EMPTY_AXIS * spreads[0]))
        return axes[: max(filled, self.dim)]

    @cached_property
    def _network(self) -> Elements:
        return geometry.cloud_elements(self._cloud)


def cloud_of(manifold: PointCloud) -> geometry.Cloud:
    """The nodes and links along which the cloud's distances are measured."""
    return manifold._cloud


def _read_points(given: Any, dim: int) -> Array:
    """Check what the caller gave, and copy it into an array (n, D)."""
    if isinstance(given, str | PathLike):
        raise ValueError(
            "points must be an array, not the name of a file; pass np.loadtxt(name) for a table, "
            "or trimesh.load(name) for a scan"
        )
    points = np.array(as_reals(getattr(given, "vertices", given), "points"), order="C")
    if points.ndim != 2:
        advice = "points[:, None]" if points.ndim < 2 else "points.reshape(-1, points.shape[-1])"
        raise ValueError(
            f"points must have a row for each point, but has shape {points.shape}; pass {advice}"
        )
    if dim > points.shape[1]:
        raise ValueError(
            f"dim={dim} is more than the {points.shape[1]} coordinates of each point; dim is the "
            "dimension of the shape itself, such as 1 for a curve"
        )
    return points
