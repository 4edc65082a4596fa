"""Pictures of sinograms and reconstructions, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.arrays import Array
from ._figure import panels

if TYPE_CHECKING:  # Drawing a map should not wait for the CT code to load.
    from ..sinogram import Sinogram

# The percentiles drawn as black and as white, so that a few extreme pixels take no contrast away.
_GREY_PERCENTILES = (0.5, 99.8)


def side_by_side(shown: Mapping[str, Sinogram | Array]) -> Figure:
    """A panel for each title. Sinograms share a grey scale, and so do images: that of the last."""
    figure, axes = panels(len(shown), (5.2, 4.8), 3)
    images = [item for item in shown.values() if isinstance(item, np.ndarray)]
    sinograms = [item for item in shown.values() if not isinstance(item, np.ndarray)]
    for ax, (title, item) in zip(axes, shown.items()):
        if isinstance(item, np.ndarray):
            _draw_image(ax, item, scale_of=images[-1])
        else:
            _draw_sinogram(ax, item, scale_of=sinograms[-1].data)
        ax.set_title(title)
    return figure


def _draw_image(ax: Axes, image: Array, scale_of: Array) -> None:
    black, white = np.percentile(scale_of, _GREY_PERCENTILES)
    drawn = ax.imshow(image, cmap="gray", vmin=black, vmax=white)
    ax.set_axis_off()
    ax.figure.colorbar(drawn, ax=ax, label="attenuation", shrink=0.7)


def _draw_sinogram(ax: Axes, sinogram: Sinogram, scale_of: Array) -> None:
    black, white = np.percentile(scale_of, _GREY_PERCENTILES)
    degrees, first_view = np.unique(sinogram.degrees, return_index=True)
    views = sinogram.data[first_view]
    pixels = np.arange(views.shape[-1])
    drawn = ax.pcolormesh(
        pixels, degrees, views, cmap="gray", rasterized=True, vmin=black, vmax=white
    )
    ax.set(xlabel="detector pixel", ylabel="angle, degrees")
    ax.invert_yaxis()
    ax.figure.colorbar(drawn, ax=ax, label="line integral", shrink=0.7)
