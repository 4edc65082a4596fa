"""A field with gaps, the same field filled, and how uncertain that is."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.arrays import Array
from ._figure import literal, panels

_DOT_AREA = 60_000  # square points for all stations together, within these limits for each
_DOT_SIZES = 1, 30
_PIXELS = 600
_AROUND_A_CELL = 9  # A site and its eight neighbours


def before_and_after(
    x: Array, y: Array, name: str, before: Array, after: Array, half_widths: Array | None
) -> Figure:
    """All arrays have one shape: two axes for a grid, or one for stations. Grey is missing."""
    figure, axes = panels(2 if half_widths is None else 3, (5.8, 4.2), 3)
    known = after[np.isfinite(after)] if np.isfinite(after).any() else np.zeros(1)
    scale = {"cmap": "viridis", "vmin": known.min(), "vmax": known.max()}
    _draw(axes[0], x, y, before, f"{np.isnan(before).mean():.0%} missing", name, scale)
    _draw(axes[1], x, y, after, "filled", name, scale)
    if half_widths is not None:
        in_gaps = np.where(np.isnan(before), half_widths, np.nan)
        _draw(
            axes[2], x, y, in_gaps, "half the interval's width", name, {"cmap": "magma", "vmin": 0}
        )
    return figure


def _draw(ax: Axes, x: Array, y: Array, values: Array, title: str, name: str, scale: dict) -> None:
    if values.ndim == 2 and _is_orderly(x) and _is_orderly(y):
        drawn: object = ax.pcolormesh(x, y, values, rasterized=True, **scale)
    elif values.ndim == 2:
        drawn = ax.pcolormesh(*_as_pixels(x, y, values), rasterized=True, **scale)
    else:
        size = np.clip(_DOT_AREA / values.size, *_DOT_SIZES)
        drawn = ax.scatter(x, y, size, values, marker="s", linewidths=0, rasterized=True, **scale)
    ax.set(title=title, xlabel="longitude", ylabel="latitude", facecolor="0.85")
    ax.figure.colorbar(drawn, ax=ax, label=literal(name), shrink=0.85)  # type: ignore[arg-type]


def _as_pixels(x: Array, y: Array, values: Array) -> tuple[Array, Array, Array]:
    """A twisted grid on an even one. Dots would leave stripes that look like gaps."""
    from scipy.spatial import cKDTree

    placed = ~np.isnan(x + y)
    sites = np.column_stack([x[placed], y[placed]])
    across, up = np.linspace(sites.min(axis=0), sites.max(axis=0), _PIXELS).T
    tree = cKDTree(sites)
    distances, nearest = tree.query(np.stack(np.meshgrid(across, up), axis=-1))
    cell_sizes = tree.query(sites, [_AROUND_A_CELL])[0][:, 0]
    return across, up, np.where(distances <= cell_sizes[nearest], values[placed][nearest], np.nan)


def _is_orderly(coordinate: Array) -> bool:
    """Whether a grid's coordinate never turns back, so that its cells can be drawn."""
    steps = np.diff(coordinate, axis=0), np.diff(coordinate, axis=1)
    return all((step >= 0).all() or (step <= 0).all() for step in steps)
