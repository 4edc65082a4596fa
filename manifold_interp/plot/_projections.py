"""The three kinds of map, and which of them suits some places. All angles are in degrees."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
from ..manifolds import Sphere

Box = tuple[float, float, float, float]

# Longitude and latitude serve as plain axes while a degree of longitude varies by less than this
# factor from the map's bottom to its top, and the map is no wider than this.
_MOST_STRETCH = 1.45
_WIDEST_PLAIN = 70
_WIDEST_CAP = 62  # Places farther than this from their middle get a map of the world.
_MARGIN = 0.04  # Of a region's larger side.
_LEAST_SHARE = 0.3  # A region is widened until its shorter side is this share of the longer.
_LONE_SPAN = 1  # Degrees around a single place.
_ALL_ROUND = 300  # An extent with more degrees of longitude, from pole to pole, is the world.


class Projection(ABC):
    """From the globe to the plane."""

    box: Box
    """Left, right, bottom and top of the map."""
    span: float
    """About how many degrees of a great circle lie across it."""
    aspect = 1.0
    """How much longer a unit of y is drawn than a unit of x."""

    @abstractmethod
    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """The x and y of places."""

    @abstractmethod
    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The longitude and latitude of points of the map."""


class _Formula:
    """One of PROJ's projections of the unit sphere."""

    def __init__(self, **parameters: Any) -> None:
        from pyproj import Proj

        self._project = Proj(R=1, **parameters)

    def __call__(self, a: Array, b: Array, inverse: bool = False) -> tuple[Array, Array]:
        # pyproj takes an array of one number for a scalar, so two spare places go along.
        first, second = self._project(np.append(a, [0, 0]), np.append(b, [0, 0]), inverse=inverse)
        return first[:-2].reshape(np.shape(a)), second[:-2].reshape(np.shape(a))


class Plain(Projection):
    """Longitude and latitude as they are, in proportion at the middle latitude."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self.aspect = 1 / np.cos(np.radians((box[2] + box[3]) / 2))
        self.span = max((box[1] - box[0]) / self.aspect, box[3] - box[2])

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return around(lon, (self.box[0] + self.box[1]) / 2), lat

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x, y


class Azimuthal(Projection):
    """Lambert's equal-area projection, for a continent or a pole."""

    def __init__(self, middle: tuple[float, float], lon: Array, lat: Array, margin: float) -> None:
        self._project = _Formula(proj="laea", lon_0=middle[0], lat_0=middle[1])
        self.box = _padded(*self.forward(lon, lat), margin)
        self.span = float(np.degrees(max(self.box[1] - self.box[0], self.box[3] - self.box[2])))

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return self._project(lon, lat)

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._project(x, y, inverse=True)


class World(Projection):
    """The Equal Earth projection of Savric, Patterson and Jenny."""

    span = 360

    def __init__(self, middle: float) -> None:
        self.middle = middle
        self._project = _Formula(proj="eqearth")
        (half_width, _), (_, half_height) = self.edge(np.array([0, 90]))
        self.box = -half_width, half_width, -half_height, half_height

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return self._project(around(lon - self.middle, 0), lat)

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Beside the globe, longitudes go on beyond 180 degrees from the middle."""
        _, lat = self._project(np.zeros(np.shape(y)), y, inverse=True)
        return self.middle + 180 * x / self.edge(lat)[0], lat

    def edge(self, lat: Array) -> tuple[Array, Array]:
        """The x and y of the map's right edge."""
        return self._project(np.full(np.shape(lat), 180.0), lat)


def around(lon: Array, middle: float) -> Array:
    """Longitudes moved by whole turns to within half a turn of the middle."""
    return (lon - middle + 180) % 360 - 180 + middle


def projection_of_extent(extent: Sequence[float]) -> Projection:
    """The map that suits (west, east, south, north)."""
    west, east, south, north = extent
    if east - west >= _ALL_ROUND and north - south > 2 * _WIDEST_CAP:
        return World((west + east) / 2)
    lon, lat = np.meshgrid(np.linspace(west, east, 49), np.linspace(south, north, 49))
    return projection_around(lon.ravel(), lat.ravel(), margin=0, world=(west + east) / 2)


def projection_around(
    lon: Array, lat: Array, margin: float = _MARGIN, world: float = 0
) -> Projection:
    """The map that suits some places. One of the world has the longitude `world` in its middle."""
    # The places may straddle any meridian, so the map is cut where they leave the widest gap.
    ascending = np.sort(lon % 360)
    gaps = np.diff(ascending, append=ascending[0] + 360)
    width = 360 - gaps.max()
    middle = float(around(ascending[gaps.argmax()] - width / 2, 0))
    widths = np.cos(np.radians([np.clip(0, lat.min(), lat.max()), np.abs(lat).max()]))
    if width <= _WIDEST_PLAIN and widths[0] < _MOST_STRETCH * widths[1]:
        squeeze = widths.mean()
        left, right, bottom, top = _padded(around(lon, middle) * squeeze, lat, margin)
        if max(-bottom, top) < 90:
            return Plain((left / squeeze, right / squeeze, bottom, top))

    points = Sphere.from_lonlat(lon, lat)
    surrounds_pole = width > 180
    centres = [(middle, (lat.min() + lat.max()) / 2)]
    if surrounds_pole:
        centres.insert(0, (0, np.copysign(90, lat.mean())))
    for centre in centres:
        if (points @ Sphere.from_lonlat(*centre)).min() >= np.cos(np.radians(_WIDEST_CAP)):
            return Azimuthal(centre, lon, lat, margin)
    return World(world)


def _padded(x: Array, y: Array, margin: float) -> Box:
    """The box around points, with a margin. If there is one, the box is not too thin either."""
    longer = max(np.ptp(x), np.ptp(y)) or _LONE_SPAN
    sides = []
    for values in x, y:
        length = np.ptp(values)
        if margin or not length:
            length = max(length, _LEAST_SHARE * longer) + 2 * margin * longer
        middle = (values.min() + values.max()) / 2
        sides += [float(middle - length / 2), float(middle + length / 2)]
    return sides[0], sides[1], sides[2], sides[3]
