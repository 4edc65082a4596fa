"""Maps of a globe or a part of it: three projections, the choice among them, and their frames.

All angles are in degrees.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Transform

from .._core.arrays import Array
from ..geometry import coastlines
from ..manifolds import Sphere
from ._canvas import Box, ImageCanvas
from ._colours import BAD_COLOUR, PlotData
from ._figure import ThinningLocator, panels

# A map is equirectangular while a degree of longitude varies by less than this factor from its
# bottom to its top, and it is no wider than this.
_MAX_STRETCH = 1.45
_MAX_EQUIRECTANGULAR_WIDTH = 70
_MAX_CAP_RADIUS = 62  # Places farther than this from their centre get a map of the world.
_MIN_WORLD_WIDTH = 300  # An extent that is this wide, and taller than any cap, is the world.
_MARGIN = 0.04  # This share of a region's longer side is added on each side.
_MIN_ASPECT = 0.3  # A region is widened until its shorter side is this share of the longer.

_BLEED = 2  # The image goes this far beyond the world's edge, which then clips it smoothly.
_VECTOR_STEP = 1e-5  # A step of so many radians along a vector shows its direction on the map.
_LINE_POINTS = 361  # A meridian has a point every half degree.
_GRATICULE: dict[str, Any] = {"color": "0.3", "linewidth": 0.3, "alpha": 0.45, "zorder": 1}
_LABEL: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "center"}

_CELL_REACH = 0.75  # A grid's cell reaches this share of the way to its fourth neighbour.


class MapCanvas(ImageCanvas):
    """A map. The axes that it is drawn on get `lonlat`, a transform for drawing more on them."""

    def __init__(self, projection: "Projection", has_coasts: bool) -> None:
        self._projection = projection
        self._has_coasts = has_coasts
        self.box = projection.box
        left, right, bottom, top = self.box
        widening = np.sqrt((right - left) / (top - bottom) / projection.aspect).clip(0.5, 2)
        self.figsize = 5.2 * widening + 1.7, 5.2 / widening + 0.7

        lon, lat = projection.inverse(*self._pixel_centres(widening))
        self.inside = np.isfinite(lon + lat)
        if isinstance(projection, EqualEarth):
            self.inside &= np.abs(lon - projection.central_lon) <= 180 + _BLEED
        self.coordinates = np.column_stack([_wrap(lon[self.inside]), lat[self.inside]])
        self.places = Sphere.from_lonlat(*self.coordinates.T)

    def positions(self, points: Array) -> Array:
        return np.column_stack(self._projection.forward(*Sphere.to_lonlat(points)))

    def directions(self, points: Array, vectors: Array) -> Array:
        moved = points + _VECTOR_STEP * vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
        return self.positions(moved) - self.positions(points)

    def draw_frame(self, ax: Axes) -> None:
        projection = self._projection
        if self._has_coasts:
            coasts = self._project_line(*coastlines(projection.span).T)
            ax.plot(*coasts, color="0.1", linewidth=0.5, zorder=2)
        if isinstance(projection, EqualEarth):
            self._draw_world_frame(ax, projection)
        elif isinstance(projection, LambertAzimuthal):
            self._draw_region_frame(ax)
        else:
            for axis, formatter in (ax.xaxis, _format_lon), (ax.yaxis, _format_lat):
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
                axis.set_major_formatter(FuncFormatter(formatter))
        ax.set(xlim=self.box[:2], ylim=self.box[2:], aspect=projection.aspect)
        is_opaque = ax.images[-1].get_alpha() is None  # Else the grey would tint the colours.
        if is_opaque and not isinstance(projection, EqualEarth):
            ax.set_facecolor(BAD_COLOUR)
        ax.tick_params(labelsize="small")
        ax.xaxis.set_major_locator(ThinningLocator(ax.xaxis))
        ax.lonlat = projection + ax.transData  # type: ignore[attr-defined]

    def _draw_world_frame(self, ax: Axes, world: "EqualEarth") -> None:
        x, y = world.edge(np.linspace(-90, 90, _LINE_POINTS))
        outline = np.column_stack([np.append(x, -x[::-1]), np.append(y, y[::-1])])
        edge = Polygon(outline, fill=False, linewidth=0.8, clip_on=False, zorder=3)
        ax.add_patch(edge)
        for image in ax.images:
            image.set_clip_path(edge)
        meridians = np.arange(-180, 180, 60)
        parallels = np.arange(-60, 61, 30)
        self._draw_graticule(ax, meridians, parallels)

        ax.set(frame_on=False, yticks=[])
        ax.tick_params(length=0)
        labelled = meridians[np.abs(_wrap(meridians - world.central_lon)) < 170]
        ticks, _ = world.forward(labelled, np.full(len(labelled), -90))
        order = np.argsort(ticks)
        ax.set_xticks(ticks[order], [_format_lon(meridian) for meridian in labelled[order]])
        for parallel, right, height in zip(parallels, *world.edge(parallels)):
            gap = 4 + abs(parallel) / 10  # It grows towards the poles, where the edge leans out.
            name = _format_lat(float(parallel))
            ax.annotate(name, (-right, height), (-gap, 0), size="small", **_LABEL)

    def _draw_region_frame(self, ax: Axes) -> None:
        lon, lat = self.coordinates.T
        mean_lon = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
        lon = _wrap(lon, mean_lon)
        meridians = _round_degrees(lon) if np.ptp(lon) < 180 else np.arange(0, 360, 30)
        parallels = _round_degrees(lat)
        self._draw_graticule(ax, meridians, parallels[np.abs(parallels) < 90])

        left, right, bottom, top = self.box
        x = np.linspace(left, right, _LINE_POINTS)
        y = np.linspace(bottom, top, _LINE_POINTS)
        along_bottom, _ = self._projection.inverse(x, np.full(len(x), bottom))
        _, along_left = self._projection.inverse(np.full(len(y), left), y)
        ax.set_xticks(*_crossings(x, np.unwrap(along_bottom, period=360), meridians, _format_lon))
        ax.set_yticks(*_crossings(y, along_left, parallels, _format_lat))

    def _draw_graticule(self, ax: Axes, meridians: Array, parallels: Array) -> None:
        lat = np.linspace(-90, 90, _LINE_POINTS)
        for meridian in meridians:
            ax.plot(*self._project_line(np.full(len(lat), meridian), lat), **_GRATICULE)
        lon = np.linspace(-180, 180, 4 * _LINE_POINTS)
        for parallel in parallels:
            ax.plot(*self._project_line(lon, np.full(len(lon), parallel)), **_GRATICULE)

    def _project_line(self, lon: Array, lat: Array) -> Array:
        """The x and the y of a line, broken where it leaves the map or jumps across it."""
        left, right, bottom, top = self.box
        xy = np.column_stack(self._projection.forward(lon, lat))
        sides = np.array([right - left, top - bottom])
        is_near = (np.abs(xy - [(left + right) / 2, (bottom + top) / 2]) <= sides).all(axis=1)
        xy[~is_near] = np.nan
        if not isinstance(self._projection, EqualEarth):
            return xy.T
        jumps = np.abs(np.diff(_wrap(lon - self._projection.central_lon))) > 180
        return np.insert(xy, np.flatnonzero(jumps) + 1, np.nan, axis=0).T


def _round_degrees(angles: Array) -> Array:
    """About six round numbers of degrees that span some angles."""
    locator = MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10])
    return np.asarray(locator.tick_values(angles.min(), angles.max()))


def _crossings(
    positions: Array, angles: Array, lines: Array, formatter: Callable[[float], str]
) -> tuple[list[float], list[str]]:
    """The ticks and labels where the angles along a side of the map pass the graticule's lines."""
    found = []
    for line in np.unique(_wrap(lines)):
        offsets = _wrap(angles - line)
        passes = ((offsets[1:] > 0) != (offsets[:-1] > 0)) & (np.abs(offsets[1:]) < 90)
        for step in np.flatnonzero(passes):
            found.append((float(positions[step : step + 2].mean()), formatter(line)))
    found.sort()
    return [tick for tick, _ in found], [label for _, label in found]


def _format_lon(lon: float, _: int | None = None) -> str:
    lon = round(float(_wrap(np.array(lon))), 8)
    hemisphere = "E" if lon > 0 else "W"
    return f"{abs(lon):.8g}°{hemisphere if lon % 180 else ''}"


def _format_lat(lat: float, _: int | None = None) -> str:
    lat = round(lat, 8)
    hemisphere = "N" if lat > 0 else "S"
    return f"{abs(lat):.8g}°{hemisphere if lat else ''}"


def _wrap(lon: Array, centre: float = 0) -> Array:
    """Move longitudes by whole turns to within half a turn of the centre."""
    return (lon - centre + 180) % 360 - 180 + centre


# Projections.


def projection_of_extent(extent: Array) -> "Projection":
    """The projection that suits (west, east, south, north)."""
    west, east, south, north = extent.tolist()
    if east - west >= _MIN_WORLD_WIDTH and north - south > 2 * _MAX_CAP_RADIUS:
        return EqualEarth((west + east) / 2)
    lon, lat = np.meshgrid(np.linspace(west, east, 49), np.linspace(south, north, 49))
    return projection_around(lon.ravel(), lat.ravel(), margin=0, world_lon=(west + east) / 2)


def projection_around(
    lon: Array, lat: Array, margin: float = _MARGIN, world_lon: float = 0
) -> "Projection":
    """The projection that suits some places. A map of the world is centred on `world_lon`."""
    # The places may straddle any meridian, so the map is cut where they leave the widest gap.
    ascending = np.sort(lon % 360)
    gaps = np.diff(ascending, append=ascending[0] + 360)
    width = 360 - gaps.max()
    central_lon = float(_wrap(ascending[gaps.argmax()] - width / 2))
    # A degree of longitude is longest nearest to the equator, and shortest farthest from it.
    longest, shortest = np.cos(np.radians([np.clip(0, lat.min(), lat.max()), np.abs(lat).max()]))
    if width <= _MAX_EQUIRECTANGULAR_WIDTH and longest < _MAX_STRETCH * shortest:
        degree = (longest + shortest) / 2
        left, right, bottom, top = _padded_box(_wrap(lon, central_lon) * degree, lat, margin)
        if max(-bottom, top) < 90:
            return Equirectangular((left / degree, right / degree, bottom, top))

    points = Sphere.from_lonlat(lon, lat)
    centres = [(central_lon, (lat.min() + lat.max()) / 2)]
    if width > 180:  # The places surround a pole, so that is tried first.
        centres.insert(0, (0, np.copysign(90, lat.mean())))
    for centre in centres:
        if (points @ Sphere.from_lonlat(*centre)).min() >= np.cos(np.radians(_MAX_CAP_RADIUS)):
            return LambertAzimuthal(centre, lon, lat, margin)
    return EqualEarth(world_lon)


def _padded_box(x: Array, y: Array, margin: float) -> Box:
    """The box around points, with a margin. If there is one, the box is not too thin either."""
    longer = max(np.ptp(x), np.ptp(y)) or 1  # A single place gets a box of about one unit.
    sides = []
    for values in x, y:
        length = np.ptp(values)
        if margin or not length:
            length = max(length, _MIN_ASPECT * longer) + 2 * margin * longer
        middle = (values.min() + values.max()) / 2
        sides += [float(middle - length / 2), float(middle + length / 2)]
    return sides[0], sides[1], sides[2], sides[3]


class Projection(Transform, ABC):
    """From the globe to the plane of a map. It is also a matplotlib transform."""

    input_dims = output_dims = 2
    box: Box
    span: float
    """About how many degrees of a great circle lie across the map."""
    aspect = 1.0
    """How much longer a unit of y is drawn than a unit of x."""

    @abstractmethod
    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """The x and y of places."""

    @abstractmethod
    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The longitude and latitude of points of the map."""

    def transform_non_affine(self, values: Array) -> Array:  # type: ignore[override]
        return np.column_stack(self.forward(*np.asarray(values, float).T))


class Equirectangular(Projection):
    """Longitude and latitude as they are, in true proportion at the middle latitude."""

    def __init__(self, box: Box) -> None:
        super().__init__()
        self.box = box
        west, east, south, north = box
        self.aspect = 1 / np.cos(np.radians((south + north) / 2))
        self.span = max((east - west) / self.aspect, north - south)

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return _wrap(lon, (self.box[0] + self.box[1]) / 2), lat

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x, y


class LambertAzimuthal(Projection):
    """Lambert's azimuthal equal-area projection, for a continent or a pole."""

    def __init__(self, centre: tuple[float, float], lon: Array, lat: Array, margin: float) -> None:
        super().__init__()
        self._proj = _UnitSphereProj(proj="laea", lon_0=centre[0], lat_0=centre[1])
        self.box = _padded_box(*self.forward(lon, lat), margin)
        left, right, bottom, top = self.box
        self.span = float(np.degrees(max(right - left, top - bottom)))

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return self._proj(lon, lat)

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._proj(x, y, inverse=True)


class EqualEarth(Projection):
    """The Equal Earth projection of Savric, Patterson and Jenny, for the whole world."""

    span = 360

    def __init__(self, central_lon: float) -> None:
        super().__init__()
        self.central_lon = central_lon
        self._proj = _UnitSphereProj(proj="eqearth")
        (half_width, _), (_, half_height) = self.edge(np.array([0, 90]))
        self.box = -half_width, half_width, -half_height, half_height

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return self._proj(_wrap(lon - self.central_lon), lat)

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Beside the globe, longitudes go on beyond 180 degrees from the centre."""
        _, lat = self._proj(np.zeros(np.shape(y)), y, inverse=True)
        return self.central_lon + 180 * x / self.edge(lat)[0], lat

    def edge(self, lat: Array) -> tuple[Array, Array]:
        """The x and y of the map's right edge."""
        return self._proj(np.full(np.shape(lat), 180.0), lat)


class _UnitSphereProj:
    """One of PROJ's projections, for arrays of any size."""

    def __init__(self, **parameters: Any) -> None:
        from pyproj import Proj

        self._proj = Proj(R=1, **parameters)

    def __call__(self, a: Array, b: Array, inverse: bool = False) -> tuple[Array, Array]:
        # pyproj takes an array of one number for a scalar, so two spare places go along.
        first, second = self._proj(np.append(a, [0, 0]), np.append(b, [0, 0]), inverse=inverse)
        return first[:-2].reshape(np.shape(a)), second[:-2].reshape(np.shape(a))


# Maps of gridded values.


def draw_filled_gaps(
    lon: Array,
    lat: Array,
    name: str,
    unit: str,
    before: Array,
    after: Array,
    half_widths: Array | None,
) -> Figure:
    """Draw values with gaps, the same filled, and their uncertainty. All arrays have one shape."""
    has_position = ~np.isnan(lon + lat)
    margin = 0 if lon.ndim == 2 else _MARGIN  # A grid fills its map, and stations do not.
    lon, lat = lon[has_position], lat[has_position]
    canvas = MapCanvas(projection_around(lon, lat, margin), has_coasts=True)
    cells = _find_cells(Sphere.from_lonlat(lon, lat), canvas.places)

    def on_map(values: Array, label: str, **scale: Any) -> PlotData:
        pixels = np.append(values[has_position], np.nan)[cells].astype(float)
        return PlotData(label, pixels, np.empty(0), unit=unit, **scale)

    filled = on_map(after, name)
    vmin, vmax = filled.mappable().get_clim()
    measured = on_map(before, name, vmin=vmin, vmax=vmax)
    missing = np.isnan(before[has_position]).mean()
    shown = {f"measured: {missing:.0%} missing": measured, "filled": filled}
    if half_widths is not None:
        in_gaps = np.where(np.isnan(before), half_widths, np.nan)
        spread = on_map(in_gaps, "half-width", cmap="magma_r", vmin=0)
        shown["prediction interval in the gaps"] = spread

    width, height = np.multiply(canvas.figsize, 0.8)  # Three maps are each smaller than one.
    per_row = 1 if width > 1.75 * height else 3  # Wide maps go under each other.
    figure, axes = panels(len(shown), (width, height), per_row)
    for ax, (title, data) in zip(axes, shown.items()):
        canvas.draw(ax, data, None)
        ax.set_title(title, loc="left")
    return figure


def _find_cells(sites: Array, places: Array) -> Array:
    """The site whose cell each place is in, or -1 if it is off the grid."""
    from scipy.spatial import cKDTree

    tree = cKDTree(sites, balanced_tree=False)
    distances, nearest = tree.query(places, workers=-1)
    used, which = np.unique(nearest, return_inverse=True)
    fourth_neighbour = min(5, len(sites))  # A site is the first of its own neighbours.
    spacings = tree.query(sites[used], [fourth_neighbour], workers=-1)[0][:, 0]
    # Near a pole, a grid's cells are much longer than the way to any close neighbour.
    reach = _CELL_REACH * np.maximum(spacings, np.quantile(spacings, 0.75))
    return np.where(distances <= reach[which], nearest, -1)
