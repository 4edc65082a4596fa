"""Pictures of a globe or a part of it, with a graticule and coastlines."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Transform

from .._core.arrays import Array
from ..geometry import coastlines
from ..manifolds import Sphere
from ._canvas import ImageCanvas, pixel_centres
from ._colours import NO_VALUE
from ._figure import thin_ticks
from ._projections import Plain, Projection, World, around

_PIXELS = 520  # The side of a square map. Others have as many pixels in all.
_BLEED = 2  # Degrees drawn beyond the world's edge, which is then cut smoothly.
_STEP = 1e-5  # Radians along a vector, to see which way it points on the map.
_GRATICULE: dict[str, Any] = {"color": "0.3", "linewidth": 0.3, "alpha": 0.45, "zorder": 1}
_LABEL: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "center"}
_COAST: dict[str, Any] = {"color": "0.1", "linewidth": 0.5, "zorder": 2}
_LINE_POINTS = 361


class MapCanvas(ImageCanvas):
    """A map. The axes that it is drawn on get `lonlat`, a transform for drawing more on them."""

    def __init__(self, projection: Projection, has_coasts: bool) -> None:
        self._projection = projection
        self._has_coasts = has_coasts
        self.box = left, right, bottom, top = projection.box
        widening = np.sqrt((right - left) / (top - bottom) / projection.aspect).clip(0.5, 2)
        self.inches = 5.2 * widening + 1.7, 5.2 / widening + 0.7

        shape = round(_PIXELS / widening), round(_PIXELS * widening)
        lon, lat = projection.inverse(*pixel_centres(self.box, shape))
        self.inside = np.isfinite(lon + lat)
        if isinstance(projection, World):
            self.inside &= np.abs(lon - projection.middle) <= 180 + _BLEED
        self.coordinates = np.column_stack([around(lon[self.inside], 0), lat[self.inside]])
        self.places = Sphere.from_lonlat(*self.coordinates.T)

    def positions(self, points: Array) -> Array:
        return np.column_stack(self._projection.forward(*Sphere.to_lonlat(points)))

    def directions(self, points: Array, vectors: Array) -> Array:
        moved = points + _STEP * vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
        return self.positions(moved) - self.positions(points)

    def frame(self, ax: Axes) -> None:
        projection = self._projection
        if self._has_coasts:
            ax.plot(*self._line(*coastlines(projection.span).T), **_COAST)
        if isinstance(projection, World):
            self._frame_world(ax, projection)
        elif isinstance(projection, Plain):
            ax.xaxis.set(major_locator=_round_ticks(), major_formatter=FuncFormatter(_east_west))
            ax.yaxis.set(major_locator=_round_ticks(), major_formatter=FuncFormatter(_north_south))
        else:
            self._frame_region(ax)
        ax.set(xlim=self.box[:2], ylim=self.box[2:], aspect=projection.aspect)
        is_opaque = ax.images[-1].get_alpha() is None  # Else the grey would tint the colours.
        if is_opaque and not isinstance(projection, World):
            ax.set_facecolor(NO_VALUE)
        ax.tick_params(labelsize="small")
        thin_ticks(ax.xaxis)
        vars(ax)["lonlat"] = _LonLat(projection) + ax.transData

    def _frame_world(self, ax: Axes, world: World) -> None:
        x, y = world.edge(np.linspace(-90, 90, _LINE_POINTS))
        outline = np.column_stack([np.append(x, -x[::-1]), np.append(y, y[::-1])])
        edge = Polygon(outline, fill=False, linewidth=0.8, clip_on=False, zorder=3)
        ax.add_patch(edge)
        for image in ax.images:
            image.set_clip_path(edge)
        meridians, parallels = np.arange(-180, 180, 60), np.arange(-60, 61, 30)
        self._draw_graticule(ax, meridians, parallels)

        ax.set(frame_on=False, yticks=[])
        ax.tick_params(length=0)
        meridians = meridians[np.abs(around(meridians - world.middle, 0)) < 170]
        feet, _ = world.forward(meridians, np.full(len(meridians), -90))
        order = np.argsort(feet)
        ax.set_xticks(feet[order], [_east_west(meridian) for meridian in meridians[order]])
        for parallel, right, height in zip(parallels, *world.edge(parallels)):
            gap = 4 + abs(parallel) / 10  # Points. Towards the poles, the edge leans over the text.
            name = _north_south(float(parallel))
            ax.annotate(name, (-right, height), (-gap, 0), size="small", **_LABEL)

    def _frame_region(self, ax: Axes) -> None:
        lon, lat = self.coordinates.T
        middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
        lon = around(lon, middle)
        meridians = (
            _round_steps(lon.min(), lon.max()) if np.ptp(lon) < 180 else np.arange(0, 360, 30)
        )
        parallels = _round_steps(lat.min(), lat.max())
        self._draw_graticule(ax, meridians, parallels[np.abs(parallels) < 90])

        left, right, bottom, top = self.box
        x, y = np.linspace(left, right, _LINE_POINTS), np.linspace(bottom, top, _LINE_POINTS)
        along_bottom, _ = self._projection.inverse(x, np.full(len(x), bottom))
        _, along_left = self._projection.inverse(np.full(len(y), left), y)
        ax.set_xticks(*_crossings(x, np.unwrap(along_bottom, period=360), meridians, _east_west))
        ax.set_yticks(*_crossings(y, along_left, parallels, _north_south))

    def _draw_graticule(self, ax: Axes, meridians: Array, parallels: Array) -> None:
        for meridian in meridians:
            lat = np.linspace(-90, 90, _LINE_POINTS)
            ax.plot(*self._line(np.full(len(lat), meridian), lat), **_GRATICULE)
        for parallel in parallels:
            lon = np.linspace(-180, 180, 4 * _LINE_POINTS)
            ax.plot(*self._line(lon, np.full(len(lon), parallel)), **_GRATICULE)

    def _line(self, lon: Array, lat: Array) -> Array:
        """The x and the y of a line, broken where it leaves the map or jumps across it."""
        left, right, bottom, top = self.box
        xy = np.column_stack(self._projection.forward(lon, lat))
        sides = np.array([right - left, top - bottom])
        is_near = (np.abs(xy - [(left + right) / 2, (bottom + top) / 2]) <= sides).all(axis=1)
        xy[~is_near] = np.nan
        if not isinstance(self._projection, World):
            return xy.T
        jumps = np.abs(np.diff(around(lon - self._projection.middle, 0))) > 180
        return np.insert(xy, np.flatnonzero(jumps) + 1, np.nan, axis=0).T


class _LonLat(Transform):
    """A projection, in the form that matplotlib takes."""

    input_dims = output_dims = 2

    def __init__(self, projection: Projection) -> None:
        super().__init__()
        self._projection = projection

    def transform_non_affine(self, values: Array) -> Array:  # type: ignore[override]
        return np.column_stack(self._projection.forward(*np.asarray(values, float).T))


def _round_ticks() -> MaxNLocator:
    return MaxNLocator(6, steps=[1, 2, 5, 10])


def _round_steps(low: float, high: float) -> Array:
    """About six round numbers of degrees in a range."""
    return np.asarray(MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10]).tick_values(low, high))


def _crossings(
    positions: Array, angles: Array, lines: Array, name: Callable[[float], str]
) -> tuple[list[float], list[str]]:
    """Where the angles along a side of the map pass those of the graticule, and their names."""
    ticks, names = [], []
    for line in np.unique(around(lines, 0)):
        offsets = around(angles - line, 0)
        passes = ((offsets[1:] > 0) != (offsets[:-1] > 0)) & (np.abs(offsets[1:]) < 90)
        for step in np.flatnonzero(passes):
            ticks.append(float(positions[step : step + 2].mean()))
            names.append(name(line))
    return sorted(ticks), [name for _, name in sorted(zip(ticks, names))]


def _east_west(lon: float, _: int | None = None) -> str:
    lon = round(float(around(np.array(lon), 0)), 8)
    return f"{abs(lon):.8g}°" + ("" if lon % 180 == 0 else "E" if lon > 0 else "W")


def _north_south(lat: float, _: int | None = None) -> str:
    lat = round(lat, 8)
    return f"{abs(lat):.8g}°" + ("" if lat == 0 else "N" if lat > 0 else "S")
