"""Pictures of spaces whose points are one or two plain coordinates, which may wrap around."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from .._core.arrays import Array, flat_rows
from ..manifolds import Manifold, parts_of, period_of
from ._canvas import Canvas, ImageCanvas, pixel_centres
from ._colours import Field
from ._figure import literal
from ._key import add_caption, write_in_full

_CURVE_POINTS = 2000
_PIXELS = 520
_MAX_TRUE_ASPECT = 3  # A picture that is longer than this for its width is stretched to its panel.
_ROUND_OFF = 1e-9  # Of a period. A sample further below 0 shows that angles run to both sides.
_DEGREES = 360
_CURVE_COLOUR = "#b2182b"


class _Chart:
    """The range of each coordinate: one period, or as far as the samples go."""

    def __init__(self, manifold: Manifold, sites: Array, extent: Sequence[float] | None) -> None:
        coordinates = flat_rows(sites)
        periods = [period_of(space) for space in parts_of(manifold).spaces]
        self.is_built_in = None not in periods
        self.periods = np.array(periods if self.is_built_in else [np.inf] * coordinates.shape[1])
        self.low, self.high = coordinates.min(axis=0), coordinates.max(axis=0)
        for axis, period in enumerate(self.periods):
            if np.isfinite(period):
                is_signed = self.low[axis] < -_ROUND_OFF * period
                self.low[axis] = -period / 2 if is_signed else 0
                self.high[axis] = self.low[axis] + period
            elif self.low[axis] == self.high[axis]:
                half = max(abs(self.low[axis]), 1) / 2
                self.low[axis], self.high[axis] = self.low[axis] - half, self.high[axis] + half
        if extent is not None:
            self.low, self.high = np.array(extent, float).reshape(-1, 2).T

    def wrapped(self, points: Array) -> Array:
        """Coordinates (point, axis), with the periodic ones moved into the picture."""
        coordinates = np.array(flat_rows(points), float)
        for axis in np.flatnonzero(np.isfinite(self.periods)):
            turned = (coordinates[:, axis] - self.low[axis]) % self.periods[axis]
            coordinates[:, axis] = self.low[axis] + turned
        return coordinates

    def set_axis(self, axis: Any, number: int, label: str) -> None:
        """Label a matplotlib axis. A whole period gets ticks at its quarters."""
        axis.set_label_text(literal(label))
        write_in_full(axis)
        low, high = self.low[number], self.high[number]
        if np.isclose(high - low, self.periods[number]):
            ticks = np.linspace(low, high, 5)
            sign = "°" if self.periods[number] == _DEGREES else ""
            axis.set_ticks(ticks, [f"{tick:.3g}{sign}".replace("-", "\u2212") for tick in ticks])


class LineCanvas(Canvas):
    """A curve over one coordinate."""

    inches = 8.5, 3.6

    def __init__(
        self,
        manifold: Manifold,
        sites: Array,
        labels: Sequence[str],
        extent: Sequence[float] | None,
    ) -> None:
        self._chart = _Chart(manifold, sites, extent)
        self._label = labels[0]
        self.coordinates = np.linspace(self._chart.low, self._chart.high, _CURVE_POINTS)
        self.places = self.coordinates.reshape(-1, *manifold.point_shape)

    def draw(self, ax: Axes, field: Field, sites: Array | None, **style: Any) -> None:
        x, line = self.coordinates[:, 0], field.on_grid.copy()
        if field.period:  # No stroke across the picture where the angle wraps.
            line[1:][np.abs(np.diff(line)) > field.period / 2] = np.nan
        style = normalize_kwargs(style, Line2D)
        if not any(earlier.get_color() == _CURVE_COLOUR for earlier in ax.lines):
            style.setdefault("color", _CURVE_COLOUR)  # Later curves take matplotlib's colours.
        ax.plot(x, line, label=field.label, **style)
        if field.remoteness:
            is_far = field.remoteness.share > 0
            height = ax.get_xaxis_transform()
            ax.fill_between(x, 0, 1, is_far, transform=height, color="w", alpha=0.65, zorder=2.5)
        dots, values = field.dots(sites)
        if len(dots):
            size = np.clip(3000 / len(dots), 2, 22)
            heights = np.zeros(len(dots)) if values is None else values
            at = self._chart.wrapped(dots)[:, 0]
            ax.scatter(at, heights, s=size, c="0.3", linewidths=0, zorder=1.5)
        if field.cells is not None:
            borders = ((x[1:] + x[:-1]) / 2)[field.cells[1:] != field.cells[:-1]]
            ax.vlines(borders, 0, 1, transform=ax.get_xaxis_transform(), colors="0.85", zorder=0)
        self._chart.set_axis(ax.xaxis, 0, self._label)
        ax.set(xlim=(x[0], x[-1]), ylabel=field.label)
        write_in_full(ax.yaxis)
        if field.legend:
            names = field.class_names()
            ax.set_yticks(range(len(names)), labels=names)
        elif field.vmin is not None or field.vmax is not None:
            ax.set_ylim(field.vmin, field.vmax)
        add_caption(ax, field, len(dots))

    def draw_band(self, ax: Axes, low: Array, high: Array, label: str) -> None:
        """Shade the space between two curves, in the colour of the one that was drawn last."""
        x = self.coordinates[:, 0]
        colour = ax.lines[-1].get_color()
        band = ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, label=label)
        ax.legend(handles=[band], frameon=False, fontsize="small")


class PlaneCanvas(ImageCanvas):
    """An image over two coordinates."""

    def __init__(
        self,
        manifold: Manifold,
        sites: Array,
        labels: Sequence[str],
        extent: Sequence[float] | None,
    ) -> None:
        chart = self._chart = _Chart(manifold, sites, extent)
        self._labels = labels
        self.box = chart.low[0], chart.high[0], chart.low[1], chart.high[1]
        width, height = chart.high - chart.low
        self._is_true = 1 / _MAX_TRUE_ASPECT < width / height < _MAX_TRUE_ASPECT
        widening = np.sqrt(width / height) if self._is_true else 1.2
        self.inches = 4.8 * widening + 1.7, 4.8 / widening + 0.8

        shape = round(_PIXELS / widening), round(_PIXELS * widening)
        pixels = np.stack(pixel_centres(self.box, shape), axis=-1)
        self.inside = np.ones(shape, bool)
        if not chart.is_built_in and extent is None:
            # A user's own space may be a disc, say, on which the corners are no points at all.
            self.inside = _within_hull(sites, pixels)
        self.places = self.coordinates = pixels[self.inside]

    def positions(self, points: Array) -> Array:
        return self._chart.wrapped(points)

    def directions(self, points: Array, vectors: Array) -> Array:
        return vectors

    def frame(self, ax: Axes) -> None:
        self._chart.set_axis(ax.xaxis, 0, self._labels[0])
        self._chart.set_axis(ax.yaxis, 1, self._labels[1])
        ax.set(xlim=self.box[:2], ylim=self.box[2:], aspect="equal" if self._is_true else "auto")


def _within_hull(sites: Array, pixels: Array) -> Array:
    from matplotlib.path import Path
    from scipy.spatial import ConvexHull, QhullError

    try:
        corners = sites[ConvexHull(sites).vertices]
    except QhullError:
        raise ValueError(
            "the samples enclose no area to draw; give extent=(left, right, bottom, top)"
        ) from None
    return Path(corners).contains_points(pixels.reshape(-1, 2)).reshape(pixels.shape[:2])
