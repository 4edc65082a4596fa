"""Shaded pictures of values on a mesh."""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._core.arrays import Array, length
from ._fields import Field
from ._figure import literal, panels

_VIEWS = (35, 20), (215, -20)  # degrees around the y axis, and above the horizon
_MAX_DOTS = 5000


def colour_scale(field: Field) -> ScalarMappable:
    """From values to colours; grey for NaN."""
    colours = field.colours()
    scale = ScalarMappable(Normalize(colours["vmin"], colours["vmax"]), colours["cmap"])
    scale.set_cmap(scale.get_cmap().with_extremes(bad="0.75"))
    return scale


def shaded(triangles: Array, sites: Array, fields: Sequence[Field]) -> Figure:
    """Two opposite views of triangles (face, corner, xyz), for fields with a value per face."""
    figure, axes = panels(2 * len(fields), (5.2, 5), 2)
    sites = sites[:: len(sites) // _MAX_DOTS + 1]
    size = length(np.ptp(triangles, axis=(0, 1)))
    radius = size * np.clip(0.04 / len(sites) ** 0.5, 0.0012, 0.005)
    dot = radius * np.array([[np.cos(t), np.sin(t)] for t in np.arange(8) * np.pi / 4])
    edge = np.median(length(triangles[:, 0] - triangles[:, 1]))
    for view, (around, above) in enumerate(np.radians(_VIEWS)):
        toward = np.array(
            [np.sin(around) * np.cos(above), np.sin(above), np.cos(around) * np.cos(above)]
        )
        right = np.array([np.cos(around), 0, -np.sin(around)])
        camera = np.column_stack([right, np.cross(toward, right), toward])
        faces, dots = triangles @ camera, sites @ camera
        normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
        light = 0.45 + 0.55 * np.abs(normals @ [-0.3, 0.4, 0.866]) / np.maximum(
            length(normals), 1e-300
        )
        # Faces and dots are painted together from back to front, so that hidden dots stay hidden.
        order = np.argsort(np.append(faces[:, :, 2].mean(axis=1), dots[:, 2] + edge + radius))
        outlines = np.vstack([faces[:, [0, 1, 2, 2, 2, 2, 2, 2], :2], dots[:, None, :2] + dot])[
            order
        ]
        for ax, field in zip(axes[view::2], fields):
            scale = colour_scale(field)
            paint = scale.to_rgba(field.on_grid)[:, :3] * light[:, None]
            paint = np.vstack([paint, np.tile([0.85, 0.1, 0.1], (len(dots), 1))])[order]
            style = {
                "facecolors": paint,
                "edgecolors": paint,
                "linewidths": 0.3,
                "rasterized": True,
            }
            ax.add_collection(PolyCollection(outlines, **style))  # type: ignore[arg-type]
            ax.autoscale_view()
            ax.set(
                aspect="equal", title=f"{literal(field.name)}, {('one', 'the other')[view]} side"
            )
            ax.set_axis_off()
            if view:
                figure.colorbar(scale, ax=ax, label=literal(field.name), shrink=0.7)
    return figure
