"""Canvases: where a picture needs values, and how it draws them. Curves and images are here.

A *site* is a point of the manifold that has a sample, and a *place* is one that the picture shows.
Maps are in `_maps.py`, and meshes and clouds in `_shapes.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from .._core.arrays import Array, flat_rows
from ..manifolds import Manifold, parts_of, period_of
from ._charts import convex_outline
from ._colours import MAX_COLOURED_DOTS, PlotData, add_caption, add_colorbar
from ._figure import disable_offset, escape_mathtext, panels

MAX_PANELS = 12  # More would be too small to read.
_CURVE_POINTS = 2000  # That is more than a figure has pixels across.
_CURVE_COLOUR = "#b2182b"
_IMAGE_PIXELS = 520  # A square image has this side, and others have as many pixels in all.
_MAX_EQUAL_ASPECT = 3  # An image that is longer than this for its width is stretched to its panel.
_MAX_DOTS = 60_000  # More would blacken the picture, so a random draw of them is shown.
_BORDER_BRIGHTNESS = 0.35  # A cell's border has this share of the colour under it.
_ARROWS_ACROSS = 28  # So many leave room to see the colours.
_LONG_ARROW_QUANTILE = 0.95  # An arrow of this rank reaches the next one.

Box = tuple[float, float, float, float]
"""Left, right, bottom and top, in the coordinates of the axes."""


class Canvas(ABC):
    """The picture of a space with one or two dimensions."""

    figsize: tuple[float, float]
    """The size of a figure that suits it, in inches."""
    places: Array
    """The points of the manifold at which the picture needs values, along one axis."""
    coordinates: Array
    """The same, as (place, coordinate): longitude and latitude on a globe."""

    @abstractmethod
    def draw(self, ax: Axes, data: PlotData, sites: Array | None, **style: Any) -> None:
        """Draw the values, and as dots the samples, which lie at the points `sites`."""


def draw_panels(canvas: Canvas, sites: Array | None, quantities: Sequence[PlotData]) -> Figure:
    """Draw a panel for each quantity. All of them have their samples at the points `sites`."""
    figure, axes = panels(len(quantities), canvas.figsize, 1 if len(quantities) < 3 else 2)
    for ax, data in zip(axes, quantities):
        canvas.draw(ax, data, sites)
    return figure


class AxisLimits:
    """The range and the name of each coordinate: one period, or as far as the samples go."""

    def __init__(
        self, manifold: Manifold, sites: Array, labels: Sequence[str], extent: Array | None
    ) -> None:
        self._labels = labels
        periods = [period_of(space) for space in parts_of(manifold).spaces]
        is_built_in = None not in periods
        self._periods = np.array(periods if is_built_in else [np.inf] * len(labels))
        # A user's own space may be a disc, say, on which the corners are no points at all.
        self.may_leave_space = not is_built_in and extent is None
        self.low = flat_rows(sites).min(axis=0)
        self.high = flat_rows(sites).max(axis=0)
        for axis, period in enumerate(self._periods):
            if np.isfinite(period):
                is_signed = self.low[axis] < -1e-9 * period  # Round-off does not count.
                self.low[axis] = -period / 2 if is_signed else 0
                self.high[axis] = self.low[axis] + period
            elif self.low[axis] == self.high[axis]:
                margin = max(abs(self.low[axis]), 1) / 2
                self.low[axis] -= margin
                self.high[axis] += margin
        if extent is not None:
            self.low, self.high = np.array(extent, float).reshape(-1, 2).T

    def wrap(self, points: Array) -> Array:
        """Coordinates (point, axis), with the periodic ones moved into the picture."""
        coordinates = np.array(flat_rows(points), float)
        for axis in np.flatnonzero(np.isfinite(self._periods)):
            offsets = (coordinates[:, axis] - self.low[axis]) % self._periods[axis]
            coordinates[:, axis] = self.low[axis] + offsets
        return coordinates

    def label_axis(self, axis: Axis, index: int) -> None:
        """Label a matplotlib axis as one coordinate. A whole period gets ticks at its quarters."""
        axis.set_label_text(escape_mathtext(self._labels[index]))
        disable_offset(axis)
        if np.isclose(self.high[index] - self.low[index], self._periods[index]):
            ticks = np.linspace(self.low[index], self.high[index], 5)
            sign = "°" if self._periods[index] == 360 else ""
            axis.set_ticks(ticks, [f"{tick:.3g}{sign}".replace("-", "\u2212") for tick in ticks])


class LineCanvas(Canvas):
    """A curve over one coordinate."""

    figsize = 8.5, 3.6

    def __init__(self, limits: AxisLimits, point_shape: tuple[int, ...]) -> None:
        self._limits = limits
        self.coordinates = np.linspace(limits.low, limits.high, _CURVE_POINTS)
        self.places = self.coordinates.reshape(-1, *point_shape)

    def draw(self, ax: Axes, data: PlotData, sites: Array | None, **style: Any) -> None:
        x = self.coordinates[:, 0]
        y = data.at_places.copy()
        if data.period:  # The line breaks where the angle wraps.
            y[1:][np.abs(np.diff(y)) > data.period / 2] = np.nan
        style = normalize_kwargs(style, Line2D)
        if not any(earlier.get_color() == _CURVE_COLOUR for earlier in ax.lines):
            style.setdefault("color", _CURVE_COLOUR)  # Later curves take matplotlib's colours.
        ax.plot(x, y, label=data.label, **style)

        upright = ax.get_xaxis_transform()  # In it, 0 to 1 is the whole height of the axes.
        if data.remoteness:
            is_far = data.remoteness.share > 0
            ax.fill_between(x, 0, 1, is_far, transform=upright, color="w", alpha=0.65, zorder=2.5)
        dots, values = data.dots(sites)
        if len(dots):
            size = np.clip(3000 / len(dots), 2, 22)
            heights = np.zeros(len(dots)) if values is None else values
            positions = self._limits.wrap(dots)[:, 0]
            ax.scatter(positions, heights, s=size, c="0.3", linewidths=0, zorder=1.5)
        if data.cells is not None:
            borders = ((x[1:] + x[:-1]) / 2)[data.cells[1:] != data.cells[:-1]]
            ax.vlines(borders, 0, 1, transform=upright, colors="0.85", zorder=0)

        self._limits.label_axis(ax.xaxis, 0)
        ax.set(xlim=(x[0], x[-1]), ylabel=data.label)
        disable_offset(ax.yaxis)
        if data.legend:
            names = data.class_names()
            ax.set_yticks(range(len(names)), labels=names)
        elif data.vmin is not None or data.vmax is not None:
            ax.set_ylim(data.vmin, data.vmax)
        add_caption(ax, data, len(dots))

    def draw_band(self, ax: Axes, low: Array, high: Array, label: str) -> None:
        """Shade the space between two curves, in the colour of the one that was drawn last."""
        x = self.coordinates[:, 0]
        colour = ax.lines[-1].get_color()
        band = ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, label=label)
        ax.legend(handles=[band], frameon=False, fontsize="small")


class ImageCanvas(Canvas):
    """A rectangle of pixels."""

    box: Box
    inside: Array
    """(row, column): the pixels that show a place. The first row is at the bottom."""

    @abstractmethod
    def positions(self, points: Array) -> Array:
        """Where points of the manifold lie in the axes, as (point, x or y)."""

    def directions(self, points: Array, vectors: Array) -> Array:
        """Which way tangent vectors point in the axes, as (point, x or y), at any length."""
        return vectors

    @abstractmethod
    def draw_frame(self, ax: Axes) -> None:
        """Set the limits and labels, and draw any graticule or coasts."""

    def draw(self, ax: Axes, data: PlotData, sites: Array | None, **style: Any) -> None:
        image = ax.imshow(self._pixels(data), origin="lower", extent=self.box, **style)
        self.draw_frame(ax)
        if style.get("aspect") is not None:
            ax.set_aspect(style["aspect"])
        if data.vectors is not None:
            self._draw_vectors(ax, data.vectors, data.at_places)
        dots, values = data.dots(sites)
        if len(dots) > MAX_COLOURED_DOTS:
            shown = np.random.default_rng(0).permutation(self.positions(dots))[:_MAX_DOTS]
            size = np.clip(110 / np.sqrt(len(shown)), 0.3, 2.2)  # More dots are drawn smaller.
            ax.plot(*shown.T, "ko", alpha=0.5, markersize=size, markeredgewidth=0, rasterized=True)
        elif len(dots):
            x, y = self.positions(dots).T
            colours = "k" if values is None else data.to_rgb(values)
            ax.scatter(x, y, c=colours, s=20, edgecolors="w", linewidths=0.6, zorder=3)
        add_colorbar(ax, data, image)
        add_caption(ax, data, len(dots))

    def _pixel_centres(self, widening: float) -> Sequence[Array]:
        """The x and the y of each pixel, in an image `widening` times as wide as a square one."""
        left, right, bottom, top = self.box
        rows = round(_IMAGE_PIXELS / widening)
        columns = round(_IMAGE_PIXELS * widening)
        x = left + (np.arange(columns) + 0.5) * (right - left) / columns
        y = bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows
        return np.meshgrid(x, y)

    def _pixels(self, data: PlotData) -> Array:
        image = np.ones((*self.inside.shape, 3), np.float32)
        image[self.inside] = data.colours()
        if data.cells is not None:
            cells = np.full(self.inside.shape, np.nan)
            cells[self.inside] = data.cells
            on_border = np.zeros(cells.shape, bool)
            on_border[:, 1:] = np.abs(np.diff(cells, axis=1)) > 0
            on_border[1:] |= np.abs(np.diff(cells, axis=0)) > 0
            image[on_border] *= _BORDER_BRIGHTNESS
        return image.clip(0, 1)

    def _draw_vectors(self, ax: Axes, vectors: Array, lengths: Array) -> None:
        step = max(self.inside.shape[1] // _ARROWS_ACROSS, 1)
        lattice = np.zeros(self.inside.shape, bool)
        lattice[step // 2 :: step, step // 2 :: step] = True
        chosen = np.flatnonzero(lattice[self.inside] & (lengths > 0))
        if len(chosen):
            points = self.places[chosen]
            aspect = ax.get_aspect() if ax.get_aspect() != "auto" else 1 / ax.get_data_ratio()
            on_screen = self.directions(points, vectors[chosen]) * [1, aspect]
            draw_arrows(ax, self.positions(points), on_screen, lengths[chosen], _ARROWS_ACROSS)


def draw_arrows(ax: Axes, positions: Array, directions: Array, lengths: Array, across: int) -> None:
    """Draw arrows on a lattice that has `across` of them in the picture's width."""
    angles = np.arctan2(directions[:, 1], directions[:, 0])
    ax.quiver(
        *positions.T,
        lengths * np.cos(angles),
        lengths * np.sin(angles),
        pivot="middle",
        scale=across * np.quantile(lengths, _LONG_ARROW_QUANTILE),
        width=0.08 / across,
        color="white",
        edgecolor="0.15",
        linewidth=0.3,
        zorder=4,
    )


class PlaneCanvas(ImageCanvas):
    """An image over two coordinates, within an outline if there is one."""

    def __init__(self, limits: AxisLimits, sites: Array, outline: Array | None = None) -> None:
        self._limits = limits
        self._outline = outline
        self.box = limits.low[0], limits.high[0], limits.low[1], limits.high[1]
        width, height = limits.high - limits.low
        is_to_scale = 1 / _MAX_EQUAL_ASPECT < width / height < _MAX_EQUAL_ASPECT
        self._aspect = "equal" if is_to_scale else "auto"
        widening = np.sqrt(width / height) if is_to_scale else 1.2
        self.figsize = 4.8 * widening + 1.7, 4.8 / widening + 0.8

        pixels = np.stack(self._pixel_centres(widening), axis=-1)
        self.inside = np.ones(pixels.shape[:2], bool)
        if limits.may_leave_space:
            outline = convex_outline(flat_rows(sites))
        if outline is not None:
            is_inside = Path(outline).contains_points(pixels.reshape(-1, 2))
            self.inside = is_inside.reshape(self.inside.shape)
        if not self.inside.any():
            raise ValueError("no point of the space lies within the extent; choose another")
        self.places = self.coordinates = pixels[self.inside]

    def positions(self, points: Array) -> Array:
        return self._limits.wrap(points)

    def draw_frame(self, ax: Axes) -> None:
        self._limits.label_axis(ax.xaxis, 0)
        self._limits.label_axis(ax.yaxis, 1)
        if self._outline is not None:
            ax.fill(*self._outline.T, fill=False, edgecolor="0.3", linewidth=0.6)
        ax.set(xlim=self.box[:2], ylim=self.box[2:], aspect=self._aspect)
