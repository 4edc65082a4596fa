"""Pictures of interpolated fields: a curve, a square or a world map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure, FigureBase

from .._core.arrays import Array
from .._core.labels import Label, distinct_colour
from ._figure import literal, panels

MAX_PANELS = 12
_MAX_COLOURED_DOTS = 500  # More would hide the field, so they are drawn small and black.
_MAX_TRUE_ASPECT = 3  # A map that is longer than this for its width is stretched to its panel.
_BORDER_OPACITY = 0.6
_MAX_NAMED_CLASSES = 40  # More names do not fit beside a colour bar.
_MAX_NAME_LENGTH = 24


class Colours(TypedDict):
    """A colour scale, as matplotlib's keyword arguments."""

    cmap: str | Colormap
    vmin: float
    vmax: float


@dataclass
class Field:
    """One value column, on a grid and at the samples."""

    name: str
    on_grid: Array
    at_samples: Array
    period: float | None = None
    """Set if the values are angles."""
    legend: dict[int, Label] | None = None
    """Set if the values are classes. They are then renumbered from 0, without unused ones."""

    def __post_init__(self) -> None:
        if self.period:
            self.at_samples = self.at_samples % self.period
        if self.legend is not None:
            both = np.concatenate([self.on_grid.ravel(), self.at_samples])
            keys = np.unique(both[~np.isnan(both)])
            self.legend = {rank: self.legend[int(key)] for rank, key in enumerate(keys)}
            self.on_grid, self.at_samples = (
                np.where(np.isnan(x), np.nan, np.searchsorted(keys, x))
                for x in (self.on_grid, self.at_samples)
            )

    def colours(self) -> Colours:
        """One scale for the grid and the samples."""
        if self.period:
            return {"cmap": "twilight", "vmin": 0, "vmax": self.period}
        if self.legend:
            own = [(label.colour or ())[:3] for label in self.legend.values()]
            are_distinct = all(own) and len(set(own)) == len(own)
            listed = own if are_distinct else [distinct_colour(rank) for rank in self.legend]
            return {"cmap": ListedColormap(listed), "vmin": -0.5, "vmax": len(listed) - 0.5}
        both = np.concatenate([self.on_grid.ravel(), self.at_samples])
        known = both[np.isfinite(both)] if np.isfinite(both).any() else np.zeros(1)
        return {"cmap": "viridis", "vmin": known.min(), "vmax": known.max()}

    def scale(self) -> ScalarMappable:
        """From values to colours; grey for NaN."""
        colours = self.colours()
        scale = ScalarMappable(Normalize(colours["vmin"], colours["vmax"]), colours["cmap"])
        scale.set_cmap(scale.get_cmap().with_extremes(bad="0.75"))
        return scale

    def class_names(self) -> list[str]:
        """A tick label for each class, unless there are too many."""
        labels = list((self.legend or {}).values())
        names = [literal(label.name[:_MAX_NAME_LENGTH]) for label in labels]
        return names if len(names) <= _MAX_NAMED_CLASSES else []


def add_key(figure: FigureBase, axes: list[Axes], field: Field) -> None:
    """A colour bar beside some axes. That of classes has their names."""
    label = f"{len(field.legend):,} classes" if field.legend else literal(field.name)
    bar = figure.colorbar(field.scale(), ax=axes, label=label, shrink=0.85, pad=0.02)
    if field.legend:
        names = field.class_names()
        bar.set_ticks(range(len(names)), labels=names, fontsize="small")


def curve(
    axis: Array, label: str, sites: Array, fields: Sequence[Field], cells: Array | None
) -> Figure:
    """Values along one coordinate."""
    figure, axes = panels(len(fields), (9, 3.6), per_row=1 if len(fields) < 4 else 2)
    for ax, field in zip(axes, fields):
        size = np.clip(3000 / len(sites), 2, 25)
        ax.scatter(sites, field.at_samples, s=size, c="0.35", linewidths=0, label="samples")
        line = field.on_grid.copy()
        if field.period:  # No stroke across the picture where the angle wraps.
            wraps = np.abs(np.diff(line)) > field.period / 2
            line[1:][wraps] = np.nan
        ax.plot(axis, line, color="C3", label="interpolant")
        if cells is not None:
            midpoints = (axis[1:] + axis[:-1]) / 2
            borders = midpoints[cells[1:] != cells[:-1]]
            ax.vlines(borders, 0, 1, transform=ax.get_xaxis_transform(), colors="0.8", zorder=0)
        ax.set(xlabel=literal(label), ylabel=literal(field.name))
        if field.legend:
            names = field.class_names()
            ax.set_yticks(range(len(names)), labels=names)
        ax.legend(loc="upper right")
    return figure


def surface(
    grid: Sequence[Array],
    labels: Sequence[str],
    sites: Array,
    fields: Sequence[Field],
    cells: Array | None,
    world: bool,
) -> Figure:
    """Values over two coordinates, with the samples as dots. Grey is where there is no value."""
    x, y = grid
    left, right = _edges(x)
    bottom, top = _edges(y)
    extent = (left, right, bottom, top)
    elongation = (right - left) / (top - bottom)
    aspect = "equal" if 1 / _MAX_TRUE_ASPECT < elongation < _MAX_TRUE_ASPECT else "auto"
    size = (11, 5.3) if world else (7, 5.8)
    figure, axes = panels(len(fields), size, per_row=1 if len(fields) < 3 else 2)
    for ax, field in zip(axes, fields):
        colours = field.colours()
        # Angles and classes cannot be averaged plainly.
        blend = "nearest" if field.period or field.legend else "antialiased"
        ax.imshow(field.on_grid, origin="lower", extent=extent, interpolation=blend, **colours)
        if cells is not None:
            ax.imshow(_border_image(cells), origin="lower", extent=extent)
        known = ~np.isnan(field.at_samples)
        _draw_samples(ax, sites[known], field.at_samples[known], colours)
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect=aspect)
        ax.set(xlabel=literal(labels[0]), ylabel=literal(labels[1]), facecolor="0.85")
        dots = f", from {known.sum():,} samples (dots)" if known.any() else ""
        ax.set_title(literal(field.name) + dots)
        if world:
            ax.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
        add_key(figure, [ax], field)
    return figure


def _border_image(cells: Array) -> Array:
    """An RGBA image that is dark where the cell changes, and clear elsewhere."""
    on_border = np.zeros(cells.shape, bool)
    on_border[:, 1:] = cells[:, 1:] != cells[:, :-1]
    on_border[1:] |= cells[1:] != cells[:-1]
    image = np.zeros((*cells.shape, 4), np.float32)
    image[on_border, 3] = _BORDER_OPACITY
    return image


def _draw_samples(ax: Axes, sites: Array, values: Array, colours: Colours) -> None:
    x, y = sites.T
    if len(sites) <= _MAX_COLOURED_DOTS:
        ax.scatter(x, y, c=values, s=22, edgecolors="w", linewidths=0.7, **colours)
    else:
        size = np.clip(150 / np.sqrt(len(sites)), 0.3, 2.5)  # points: the more, the smaller
        ax.plot(x, y, "ko", alpha=0.55, markersize=size, markeredgewidth=0, rasterized=True)


def _edges(centres: Array) -> tuple[float, float]:
    """Where a row of even pixels starts and ends. A lone pixel is one unit wide."""
    span = centres[-1] - centres[0]
    pixel = span / (len(centres) - 1) if span else 1
    return centres[0] - pixel / 2, centres[-1] + pixel / 2
