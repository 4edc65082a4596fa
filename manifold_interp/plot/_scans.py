"""Pictures of sinograms and reconstructions, side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Array
from ..sinogram import Sinogram
from ._figure import panels


def side_by_side(shown: Mapping[str, Sinogram | Array]) -> Figure:
    """A panel for each title. Sinograms share a grey scale, and so do images: that of the last."""
    figure, axes = panels(len(shown), (5.2, 4.8), 3)
    limits = {}
    for item in shown.values():
        numbers = item.data if isinstance(item, Sinogram) else item
        limits[isinstance(item, Sinogram)] = dict(
            zip(("vmin", "vmax"), np.percentile(numbers, [0.5, 99.8]))
        )
    for ax, (title, item) in zip(axes, shown.items()):
        if isinstance(item, Sinogram):
            degrees, first = np.unique(item.degrees, return_index=True)
            columns = np.arange(item.data.shape[-1])
            image = ax.pcolormesh(
                columns, degrees, item.data[first], cmap="gray", rasterized=True, **limits[True]
            )
            ax.set(xlabel="detector pixel", ylabel="angle, degrees")
            ax.invert_yaxis()
        else:
            image = ax.imshow(item, cmap="gray", **limits[False])
            ax.set_axis_off()
        ax.set_title(title)
        label = "line integral" if isinstance(item, Sinogram) else "attenuation"
        figure.colorbar(image, ax=ax, label=label, shrink=0.7)
    return figure
