"""Spheres of any dimension, and the globe's longitude, latitude, east and north."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, check_choice, check_count, check_positive, length
from ..search import Distance, Frame, Search, TreeSearch
from . import _unit_vectors as unit
from ._base import METRICS, BuiltIn, CommonFrame, Embedding, MetricName, with_point_shape

EARTH_RADIUS_KM = 6371.0088
"""The Earth's mean radius."""
# Stereographic coordinates blow up towards the antipode, so they are used out to 120 degrees, where
# they stretch fourfold. These are that arc and its chord, in radii.
_LOCAL_RADIUS = {"geodesic": 2.1, "chordal": 1.73}
_HEMISPHERE = {"geodesic": np.pi / 2, "chordal": np.sqrt(2)}  # The mean is unique within one.
_EARTH_RADII = *range(6356, 6379), 3959, 3963, 6_371_000, 6_371_009, 6_378_137  # km, miles, metres
_OFF_THE_AXIS = 1e-25  # Far below round-off, yet a pole keeps the longitude that sets its east.
_PAST_THE_POLE = 1e-5  # Degrees by which a float32 latitude may overshoot.


class Sphere(BuiltIn):
    """A globe, or directions. Points are unit vectors of shape (..., dim + 1).

    Args:
        dim: The dimension of the surface: 2 for the globe.
        radius: Scales distances and tangent vectors, but not the points. With 6371, distances
            are kilometres on the Earth and gradients are per kilometre.
        metric: "geodesic" measures along great circles, "chordal" straight through the sphere.

    Examples:
        >>> import manifold_interp as mi
        >>> earth = mi.Sphere(radius=6371)
        >>> round(earth.distance(earth.from_lonlat(0, 0), earth.from_lonlat(0, 90)))
        10008
    """

    def __init__(self, dim: int = 2, radius: float = 1.0, metric: MetricName = "geodesic") -> None:
        if isinstance(dim, float) or dim in _EARTH_RADII:
            raise ValueError(
                f"dim is 2 for a globe, whose size goes in Sphere(radius=...); got {dim}"
            )
        self.dim = check_count(dim, "dim")
        self.point_shape = (self.dim + 1,)
        self.radius = check_positive(radius, "radius")
        self.metric = check_choice(metric, "metric", METRICS)

    @cached_property
    def local_radius(self) -> float:  # type: ignore[override]
        return self.radius * _LOCAL_RADIUS[self.metric]

    def __repr__(self) -> str:
        return f"Sphere(dim={self.dim}, radius={self.radius:g}, metric={self.metric!r})"

    @staticmethod
    def from_lonlat(lon: ArrayLike, lat: ArrayLike) -> Array:
        """Points of the globe from longitude and latitude.

        Args:
            lon: Degrees east, in any range.
            lat: Degrees north, from -90 to 90. It broadcasts against `lon`.

        Returns:
            Unit vectors of shape (..., 3).

        Examples:
            >>> import manifold_interp as mi
            >>> mi.Sphere.from_lonlat(90, 0).round(9).tolist()
            [0.0, 1.0, 0.0]
        """
        lon, lat = as_reals(lon, "lon"), as_reals(lat, "lat")
        if (np.abs(lat) > 90 + _PAST_THE_POLE).any():
            raise ValueError(
                f"lat must lie between -90 and 90 degrees, but reaches "
                f"{lat.flat[np.nanargmax(np.abs(lat))]:g}; lon and lat are probably swapped"
            )
        try:
            np.broadcast_shapes(lon.shape, lat.shape)
        except ValueError:
            raise ValueError(
                f"lon has shape {lon.shape} and lat {lat.shape}; give one of each per point, "
                "or use np.meshgrid for a grid"
            ) from None
        # Reducing in degrees is exact: 20 and 380 give the same bits.
        lon = np.radians(lon - 360 * np.floor(lon / 360 + 0.5))
        cos_lat = np.maximum(np.sin(np.radians(90 - np.abs(lat))), _OFF_THE_AXIS)
        sin_lat = np.sin(np.radians(np.clip(lat, -90, 90)))
        xyz = np.broadcast_arrays(cos_lat * np.cos(lon), cos_lat * np.sin(lon), sin_lat)
        return np.stack(xyz, axis=-1)

    @staticmethod
    def to_lonlat(points: ArrayLike) -> tuple[Array, Array]:
        """Longitude and latitude of points of the globe.

        Args:
            points: Unit vectors of shape (..., 3).

        Returns:
            Degrees east, from -180 to 180, and degrees north; each of shape (...).

        Examples:
            >>> import manifold_interp as mi
            >>> lon, lat = mi.Sphere.to_lonlat([0, -1, 0])
            >>> float(lon), float(lat)
            (-90.0, 0.0)
        """
        x, y, z = np.moveaxis(Sphere().as_points(points), -1, 0)
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    @staticmethod
    def from_east_north(points: ArrayLike, u: ArrayLike, v: ArrayLike) -> Array:
        """Tangent vectors of the globe from their components, for `vectors=True`.

        Args:
            points: Unit vectors of shape (..., 3). At a pole, east and north are those of the
                longitude that `from_lonlat` was given, or else of longitude 0.
            u: The eastward components, which broadcast against the points' leading axes.
            v: The northward ones.

        Returns:
            Vectors of shape (..., 3), in the unit of `u` and `v`.

        Examples:
            >>> import manifold_interp as mi
            >>> (mi.Sphere.from_east_north([1, 0, 0], 3, 4).round(9) + 0).tolist()
            [0.0, 3.0, 4.0]
        """
        points = Sphere().as_points(points)
        east, north = _east_and_north_at(points)
        return as_reals(u, "u")[..., None] * east + as_reals(v, "v")[..., None] * north

    @staticmethod
    def to_east_north(points: ArrayLike, vectors: ArrayLike) -> tuple[Array, Array]:
        """Undo `from_east_north`.

        Args:
            points: Unit vectors of shape (..., 3).
            vectors: Tangent vectors there, of shape (..., 3).

        Returns:
            The eastward and the northward components, each of shape (...).

        Examples:
            >>> import manifold_interp as mi
            >>> u, v = mi.Sphere.to_east_north([1, 0, 0], [0, 3, 4])
            >>> float(u), float(v)
            (3.0, 4.0)
        """
        east, north = _east_and_north_at(Sphere().as_points(points))
        vectors = with_point_shape(Sphere(), vectors, "vectors")
        return unit.dot(vectors, east)[..., 0][()], unit.dot(vectors, north)[..., 0][()]

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = self.as_points(a, "a"), self.as_points(b, "b")
        return self.radius * (length(a - b) if self.metric == "chordal" else unit.angle(a, b))

    def sample(self, n: int, rng: Seed = None) -> Array:
        return unit.sample(n, self.dim + 1, rng)

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        return self.radius * unit.log(self.as_points(base, "base"), self.as_points(point, "point"))

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        in_radians = with_point_shape(self, tangent, "tangent") / self.radius
        return unit.exp(self.as_points(base, "base"), in_radians)

    def embed(self, points: ArrayLike) -> Array:
        return self.radius * self.as_points(points)

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        if self.metric == "chordal":
            return -2 * self.radius * unit.tangent_part(base, point - base)
        return -2 * self.radius * unit.log(base, point)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return self.radius * unit.stereographic(base, point)

    def local_gradients(self, base: Array, point: Array) -> Array:
        return unit.stereographic_gradients(base, point)

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        shape_advice = "pass unit vectors, for instance from Sphere.from_lonlat(lon, lat)"
        if self.dim != 2:
            shape_advice = "a globe has dim=2, and its size goes in Sphere(radius=...)"
        norm_advice = (
            "make longitudes and latitudes into points by Sphere.from_lonlat(lon, lat); or divide "
            "each vector by its norm, and give the sphere's size as Sphere(radius=...)"
        )
        vectors = with_point_shape(self, data, name, shape_advice)
        return unit.as_unit_vectors(vectors, name, norm_advice)

    def _search(self, points: Array, distance: Distance) -> Search:
        arcs = self.metric == "geodesic"
        frame = Frame(
            np.asarray, unit_vectors=True, arcs=arcs, unit=self.radius, tangents=_tangent_parts
        )
        return TreeSearch(frame, points)

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        return self.radius * length(a - b)

    def _paired_coordinates(
        self, bases: Array, base_rows: Array, points: Array, rows: Array
    ) -> Array:
        return unit.stereographic_pairs(
            bases, base_rows, points, rows, self.radius, antipodal=False
        )

    def _common_frame(self) -> CommonFrame:
        return CommonFrame(_tangent_parts, _tangent_parts)  # The axes of the surrounding space

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        return np.full(len(points), self.radius * unit.resolution(single_precision))

    def _embedding(self) -> Embedding:
        return Embedding(
            lambda points: self.radius * points, lambda flat: unit.normalise(flat / self.radius)
        )

    def _convexity_radius(self) -> float:
        return self.radius * _HEMISPHERE[self.metric]


def east_and_north(lon: Array, lat: Array) -> tuple[Array, Array]:
    """Unit vectors (..., 3) at some places, in degrees. At a pole they follow the longitude."""
    lon, lat = np.broadcast_arrays(np.radians(lon, dtype=float), np.radians(lat, dtype=float))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros(lon.shape)], axis=-1)
    sin_lat = np.sin(lat)
    north = np.stack([-sin_lat * np.cos(lon), -sin_lat * np.sin(lon), np.cos(lat)], axis=-1)
    return east, north


def _east_and_north_at(points: Array) -> tuple[Array, Array]:
    return east_and_north(*Sphere.to_lonlat(points + 0.0))  # Adding 0 takes the sign off a -0.


def _tangent_parts(points: Array, vectors: Array) -> Array:
    """Project vectors (n, value, axis) onto the tangent planes at the points (n, axis)."""
    return unit.tangent_part(points[:, None], vectors)
