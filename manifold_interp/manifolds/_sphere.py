"""Spheres of any dimension."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, check_choice, check_count, check_positive, length
from ..search._base import Search
from ..search._tree_search import Frame, TreeSearch
from . import _unit_vectors as unit
from ._base import METRICS, Manifold

EARTH_RADIUS_KM = 6371.0088


class Sphere(Manifold):
    """A globe, or directions. Points are unit vectors of shape (..., dim + 1).

    Args:
        dim: The dimension of the surface: 2 for the globe.
        radius: Scales distances and tangent vectors, but not the points. With 6371, distances
            are kilometres on the Earth and gradients are per kilometre.
        metric: "geodesic" measures along great circles, "chordal" straight through the sphere.
    """

    _has_chart = True
    _shape_advice = "pass unit vectors, for instance from Sphere.from_lonlat(lon, lat)"

    def __init__(self, dim: int = 2, radius: float = 1.0, metric: str = "geodesic") -> None:
        self.dim = check_count(dim, "dim")
        self.point_shape = (self.dim + 1,)
        self.radius = check_positive(radius, "radius")
        self.metric = check_choice(metric, "metric", METRICS)
        self._chart_radius = self.radius * (2.1 if metric == "geodesic" else 1.73)
        self._convex_radius = self.radius * (np.pi / 2 if metric == "geodesic" else np.sqrt(2))

    def __repr__(self) -> str:
        return f"Sphere(dim={self.dim}, radius={self.radius:g}, metric={self.metric!r})"

    @staticmethod
    def from_lonlat(lon: ArrayLike, lat: ArrayLike) -> Array:
        """Unit vectors (..., 3) from degrees east, in any range, and degrees north."""
        east, north = as_reals(lon, "lon"), as_reals(lat, "lat")
        if (np.abs(north) > 90 + 1e-5).any():
            raise ValueError(
                f"lat must lie between -90 and 90 degrees, but reaches "
                f"{north.flat[np.nanargmax(np.abs(north))]:g}; lon and lat are probably swapped"
            )
        try:
            np.broadcast_shapes(east.shape, north.shape)
        except ValueError:
            raise ValueError(
                f"lon has shape {east.shape} and lat {north.shape}; give one of each per point, "
                "or use np.meshgrid for a grid"
            ) from None
        # Reducing in degrees is exact: 20 and 380 give the same bits, and so does a pole's row.
        east = np.radians(east - 360 * np.floor(east / 360 + 0.5))
        ring = np.sin(np.radians(np.maximum(90 - np.abs(north), 0)))
        height = np.sin(np.radians(np.clip(north, -90, 90)))
        return np.stack(np.broadcast_arrays(ring * np.cos(east), ring * np.sin(east), height), -1)

    @staticmethod
    def to_lonlat(points: ArrayLike) -> tuple[Array, Array]:
        """Degrees east, from -180 to 180, and degrees north of unit vectors (..., 3)."""
        x, y, z = np.moveaxis(Sphere()._points(points, "points"), -1, 0)
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        """The distance between points, broadcast over their leading axes."""
        a, b = self._points(a, "a"), self._points(b, "b")
        return self.radius * (length(a - b) if self.metric == "chordal" else unit.angle(a, b))

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` uniform random points."""
        return unit.sample(n, self.dim + 1, rng)

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        """The tangent vector at `base` towards `point`, as long as the great-circle arc."""
        return self.radius * unit.log(self._points(base, "base"), self._points(point, "point"))

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        """The point reached from `base` along the great circle of `tangent`."""
        return unit.exp(self._points(base, "base"), self._shaped(tangent, "tangent") / self.radius)

    def _points(self, data: Any, name: str) -> Array:
        advice = "divide each by its norm, and give the sphere's size as Sphere(radius=...)"
        return unit.normalised(self._shaped(data, name), name, advice)

    def _search(self, points: Array) -> Search:
        frame = Frame(np.asarray, arcs=self.metric == "geodesic", unit=self.radius)
        return TreeSearch(frame, points)

    def _pull(self, base: Array, point: Array) -> Array:
        if self.metric == "chordal":
            return self.radius * unit.tangent_part(base, point - base)
        return self.radius * unit.log(base, point)

    def _chart(self, base: Array, point: Array) -> Array:
        return unit.stereographic(base, point)

    def _chart_slopes(self, base: Array, point: Array) -> Array:
        return unit.stereographic_slopes(base, point) / self.radius

    def _resolution(self, points: Array, given: Any) -> Array:
        return np.full(len(points), self.radius * unit.resolution(given))
