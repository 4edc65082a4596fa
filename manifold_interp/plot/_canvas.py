"""A flat picture of a space: which points its pixels show, and how values are drawn there."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core.arrays import Array
from ._colours import MAX_COLOURED_DOTS, Field
from ._key import add_caption, add_key

_MAX_DOTS = 60_000  # More would blacken the picture, and only a random draw of them is shown.
_BORDER_BRIGHTNESS = 0.35  # Of a cell's border, relative to the colour under it.
_ARROWS_ACROSS = 28
_LONG_ARROW_QUANTILE = 0.95  # An arrow of this rank reaches the next one.


class Canvas(ABC):
    """The picture of a space with one or two dimensions."""

    inches: tuple[float, float]
    """The size of a figure that suits it."""
    places: Array
    """The points of the manifold at which the picture needs values, along one axis."""
    coordinates: Array
    """The same, as (place, coordinate): longitude and latitude on a globe."""

    @abstractmethod
    def draw(self, ax: Axes, field: Field, sites: Array | None, **style: Any) -> None:
        """Draw a field, and as dots its samples, which lie at the points `sites`."""


class ImageCanvas(Canvas):
    """A rectangle of pixels."""

    box: tuple[float, float, float, float]
    """Left, right, bottom and top, in the coordinates of the axes."""
    inside: Array
    """(row, column): the pixels that show a place. The first row is at the bottom."""

    @abstractmethod
    def positions(self, points: Array) -> Array:
        """Where points of the manifold lie in the axes, as (point, x or y)."""

    @abstractmethod
    def directions(self, points: Array, vectors: Array) -> Array:
        """Which way tangent vectors point in the axes, as (point, x or y), at any length."""

    @abstractmethod
    def frame(self, ax: Axes) -> None:
        """Set the limits and labels, and draw whatever helps to find one's way."""

    def draw(self, ax: Axes, field: Field, sites: Array | None, **style: Any) -> None:
        image = ax.imshow(self._image(field), origin="lower", extent=self.box, **style)
        self.frame(ax)
        if style.get("aspect") is not None:
            ax.set_aspect(style["aspect"])
        if field.vectors is not None:
            self._draw_arrows(ax, field.vectors, field.on_grid)
        dots, values = field.dots(sites)
        if len(dots):
            _draw_samples(ax, self.positions(dots), values, field)
        add_key(ax, field, image)
        add_caption(ax, field, len(dots))

    def _image(self, field: Field) -> Array:
        image = np.ones((*self.inside.shape, 3), np.float32)
        image[self.inside] = field.colours()
        if field.cells is not None:
            cells = np.full(self.inside.shape, np.nan)
            cells[self.inside] = field.cells
            on_border = np.zeros(cells.shape, bool)
            on_border[:, 1:] = np.abs(np.diff(cells, axis=1)) > 0
            on_border[1:] |= np.abs(np.diff(cells, axis=0)) > 0
            image[on_border] *= _BORDER_BRIGHTNESS
        return image.clip(0, 1)

    def _draw_arrows(self, ax: Axes, vectors: Array, lengths: Array) -> None:
        step = max(self.inside.shape[1] // _ARROWS_ACROSS, 1)
        lattice = np.zeros(self.inside.shape, bool)
        lattice[step // 2 :: step, step // 2 :: step] = True
        chosen = np.flatnonzero(lattice[self.inside] & (lengths > 0))
        if len(chosen):
            points = self.places[chosen]
            to_screen = ax.get_aspect() if ax.get_aspect() != "auto" else 1 / ax.get_data_ratio()
            on_screen = self.directions(points, vectors[chosen]) * [1, to_screen]
            draw_arrows(ax, self.positions(points), on_screen, lengths[chosen], _ARROWS_ACROSS)


def draw_arrows(ax: Axes, positions: Array, directions: Array, lengths: Array, across: int) -> None:
    """Arrows on a lattice that has `across` of them in the picture's width."""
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


def _draw_samples(ax: Axes, positions: Array, values: Array | None, field: Field) -> None:
    if len(positions) <= MAX_COLOURED_DOTS:
        colours = "k" if values is None else field.colours_of(values)
        x, y = positions.T
        ax.scatter(x, y, c=colours, s=20, edgecolors="w", linewidths=0.6, zorder=3)
        return
    shown = np.random.default_rng(0).permutation(positions)[:_MAX_DOTS]
    size = np.clip(110 / np.sqrt(len(shown)), 0.3, 2.2)  # points: the more, the smaller
    ax.plot(*shown.T, "ko", alpha=0.5, markersize=size, markeredgewidth=0, rasterized=True)


def pixel_centres(box: tuple[float, float, float, float], shape: tuple[int, int]) -> list[Array]:
    """The x and the y of each pixel of an image (row, column) that fills the box."""
    left, right, bottom, top = box
    x = left + (np.arange(shape[1]) + 0.5) * (right - left) / shape[1]
    y = bottom + (np.arange(shape[0]) + 0.5) * (top - bottom) / shape[0]
    return list(np.meshgrid(x, y))
