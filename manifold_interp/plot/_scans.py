"""Pictures of sinograms and reconstructions, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from .._core.arrays import Array
from ._figure import axes_for, check_axes, check_style, panels

if TYPE_CHECKING:  # Drawing a map should not wait for the CT code to load.
    from ..sinogram import Sinogram

# These percentiles are black and white, so that a few extreme pixels take no contrast away.
_GREY_PERCENTILES = (0.5, 99.8)
_FIGSIZE = 4.8, 4.2


def sinogram(
    s: Sinogram,
    *,
    ax: Axes | None = None,
    row: int | None = None,
    colorbar: bool = True,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
    **style: Any,
) -> Axes:
    """Draw the views of one detector row, with the angle running down.

    Args:
        s: The views.
        ax: The axes to draw on. By default they are those of a new pyplot figure.
        row: Which row of a stack to draw; by default the middle one.
        colorbar: Whether there is a colour bar.
        title: A title above the picture.
        figsize: The width and height of a new figure, in inches.
        **style: Passed to matplotlib's `pcolormesh`, such as `cmap`, `norm`, `vmin` and `vmax`.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import manifold_interp as mi
        >>> ax = mi.plot.sinogram(mi.sinogram.project([[1, 2], [3, 4]], degrees=range(180)))
        >>> ax.get_xlabel()
        'detector pixel'
        >>> plt.close(ax.figure)
    """
    from ..sinogram import check_sinogram

    check_sinogram(s)
    check_axes(ax, figsize)
    aspect = style.pop("aspect", None)  # `imshow` takes it, and `pcolormesh` does not.
    check_style(style.keys() - {"vmin", "vmax"}, QuadMesh)
    stack = s.data if s.data.ndim == 3 else s.data[:, None]
    rows = stack.shape[1]
    if row is not None and row not in range(-rows, rows):
        raise ValueError(f"row must be from 0 to {rows - 1}; got {row!r}")
    degrees, first_view = np.unique(s.degrees, return_index=True)
    views = np.asarray(stack[:, rows // 2 if row is None else row])[first_view]

    ax = axes_for(ax, _FIGSIZE if figsize is None else figsize, title)
    grey = _grey_scale(views) if style.get("norm") is None else {"cmap": "gray"}
    style = grey | {"rasterized": True} | style
    drawn = ax.pcolormesh(np.arange(views.shape[-1]), degrees, views, shading="nearest", **style)
    ax.set(xlabel="detector pixel", ylabel="angle (degrees)")
    ax.yaxis.set_inverted(True)
    if aspect is not None:
        ax.set_aspect(aspect)
    if colorbar:
        ax.figure.colorbar(drawn, ax=ax, label="line integral", shrink=0.8)
    return ax


def draw_scans(shown: Mapping[str, Sinogram | Array], length_unit: str = "pixel") -> Figure:
    """Draw a panel for each title. Sinograms take the last one's grey scale, and so do images."""
    figure, axes = panels(len(shown), _FIGSIZE, 3)
    images = [item for item in shown.values() if isinstance(item, np.ndarray)]
    sinograms = [item for item in shown.values() if not isinstance(item, np.ndarray)]
    for ax, (title, item) in zip(axes, shown.items()):
        if isinstance(item, np.ndarray):
            drawn = ax.imshow(item, **_grey_scale(images[-1]))
            ax.set_axis_off()
            if item is images[-1]:
                figure.colorbar(drawn, ax=ax, label=f"attenuation per {length_unit}", shrink=0.8)
        else:
            sinogram(item, ax=ax, **_grey_scale(sinograms[-1].data))
        ax.set_title(title)
    return figure


def _grey_scale(values: Array) -> dict[str, Any]:
    black, white = np.percentile(values, _GREY_PERCENTILES)
    return {"cmap": "gray", "vmin": black, "vmax": white}
