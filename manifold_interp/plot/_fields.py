"""Pictures of interpolated fields: a curve, a square or a world map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Array
from ._figure import literal, panels

MAX_PANELS = 12


@dataclass
class Field:
    """One value column, on a grid and at the samples."""

    name: str
    on_grid: Array
    at_samples: Array
    period: float | None = None
    """Set if the values are angles."""

    def __post_init__(self) -> None:
        if self.period:
            self.at_samples = self.at_samples % self.period

    def colours(self) -> dict[str, Any]:
        """One scale for the grid and the samples."""
        if self.period:
            return {"cmap": "twilight", "vmin": 0, "vmax": self.period}
        both = np.concatenate([self.on_grid.ravel(), self.at_samples])
        known = both[np.isfinite(both)] if np.isfinite(both).any() else np.zeros(1)
        return {"cmap": "viridis", "vmin": known.min(), "vmax": known.max()}


def curve(
    axis: Array, label: str, sites: Array, fields: Sequence[Field], cells: Array | None
) -> Figure:
    """Values along one coordinate."""
    figure, axes = panels(len(fields), (9, 3.6), 1 if len(fields) < 4 else 2)
    for ax, field in zip(axes, fields):
        size = np.clip(3000 / len(sites), 2, 25)
        ax.scatter(sites, field.at_samples, s=size, c="0.35", linewidths=0, label="samples")
        line = field.on_grid.copy()
        if field.period:  # No stroke across the picture where the angle wraps.
            line[1:][np.abs(np.diff(line)) > field.period / 2] = np.nan
        ax.plot(axis, line, color="C3", label="interpolant")
        if cells is not None:
            borders = ((axis[1:] + axis[:-1]) / 2)[cells[1:] != cells[:-1]]
            ax.vlines(borders, 0, 1, transform=ax.get_xaxis_transform(), colors="0.8", zorder=0)
        ax.set(xlabel=literal(label), ylabel=literal(field.name))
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
    extent = (*_edges(x), *_edges(y))
    figure, axes = panels(len(fields), (11, 5.3) if world else (7, 5.8), 1 + (len(fields) > 2))
    for ax, field in zip(axes, fields):
        colours = field.colours()
        blend = "nearest" if field.period else "antialiased"
        image = ax.imshow(
            field.on_grid, origin="lower", extent=extent, interpolation=blend, **colours
        )
        if cells is not None:
            border = np.zeros((*cells.shape, 4), np.float32)
            border[:, 1:, 3] = cells[:, 1:] != cells[:, :-1]
            border[1:, :, 3] += cells[1:] != cells[:-1]
            ax.imshow(np.minimum(border, 0.6), origin="lower", extent=extent)
        known = ~np.isnan(field.at_samples)
        site_x, site_y = sites[known].T
        if known.sum() <= 500:
            shown = field.at_samples[known]
            ax.scatter(site_x, site_y, c=shown, s=22, edgecolors="w", linewidths=0.7, **colours)
        else:
            dots = {"markersize": np.clip(150 / known.sum() ** 0.5, 0.3, 2.5), "markeredgewidth": 0}
            ax.plot(site_x, site_y, "o", color="k", alpha=0.55, rasterized=True, **dots)
        ratio = (extent[1] - extent[0]) / (extent[3] - extent[2])
        ax.set(xlim=extent[:2], ylim=extent[2:], aspect="equal" if 1 / 3 < ratio < 3 else "auto")
        ax.set(xlabel=literal(labels[0]), ylabel=literal(labels[1]), facecolor="0.85")
        ax.set_title(f"{literal(field.name)}, from {known.sum():,} samples (dots)")
        if world:
            ax.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
        figure.colorbar(image, ax=ax, label=literal(field.name), shrink=0.85, pad=0.02)
    return figure


def _edges(centres: Array) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / max(1, len(centres) - 1) / 2 or 0.5
    return centres[0] - half, centres[-1] + half
