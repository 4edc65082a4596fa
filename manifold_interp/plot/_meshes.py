"""Shaded pictures of values on a mesh.

Faces and sample dots are projected here and painted together from back to front, so that a dot
is hidden just where the surface covers it. matplotlib's 3-D axes cannot do that: they paint one
whole artist after another, so a `scatter` lies either all in front of a `Poly3DCollection` or all
behind it. Putting the dots into that collection works, but it still takes the camera, the light
and the dots below, and the picture comes out smaller and slower.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._core.arrays import Array, length
from ._fields import Field
from ._figure import literal, panels


class _View(NamedTuple):
    """Where the camera stands, in degrees."""

    name: str
    azimuth: float  # around the y axis, which is up
    elevation: float


class _Projection(NamedTuple):
    """The faces and the dots as flat polygons."""

    outlines: Array  # (polygon, corner, xy): the faces, then the dots
    back_to_front: Array  # the order in which to paint them
    brightness: Array  # (face,)


_VIEWS = _View("one side", 35, 20), _View("the other side", 215, -20)

_LIGHT = (-0.3, 0.4, 0.866)  # the direction to the lamp: above the camera, and to its left
_AMBIENT = 0.45  # the brightness of a face that the lamp only grazes
_DIFFUSE = 0.55  # what the lamp adds at most
_SEAM_WIDTH = 0.3  # points: an outline in the face's own colour hides the seams between faces

_MAX_DOTS = 5000  # More would cover the colours.
_DOT_COLOUR = (0.85, 0.1, 0.1)
_DOT_CORNERS = 8
# A dot's radius is a share of the mesh's size. Between these limits it shrinks with the square
# root of the count, so that all the dots together cover the same area.
_DOT_SCALE = 0.04
_DOT_RADIUS_LIMITS = (0.0012, 0.005)


def colour_scale(field: Field) -> ScalarMappable:
    """From values to colours; grey for NaN."""
    colours = field.colours()
    scale = ScalarMappable(Normalize(colours["vmin"], colours["vmax"]), colours["cmap"])
    scale.set_cmap(scale.get_cmap().with_extremes(bad="0.75"))
    return scale


def shaded(triangles: Array, sites: Array, fields: Sequence[Field]) -> Figure:
    """Two opposite views of triangles (face, corner, xyz), for fields with a value per face."""
    figure, axes = panels(len(_VIEWS) * len(fields), (5.2, 5), per_row=len(_VIEWS))
    stride = len(sites) // _MAX_DOTS + 1
    for column, view in enumerate(_VIEWS):
        projection = _project(triangles, sites[::stride], view)
        for row, field in enumerate(fields):
            ax = axes[row * len(_VIEWS) + column]
            scale = colour_scale(field)
            _paint(ax, projection, scale.to_rgba(field.on_grid)[:, :3])
            ax.set_title(f"{literal(field.name)}, {view.name}")
            if view is _VIEWS[-1]:
                figure.colorbar(scale, ax=ax, label=literal(field.name), shrink=0.7)
    return figure


def _camera(view: _View) -> Array:
    """A rotation whose columns point right, up and towards the viewer."""
    azimuth, elevation = np.radians([view.azimuth, view.elevation])
    level = np.cos(elevation)
    towards = np.array([np.sin(azimuth) * level, np.sin(elevation), np.cos(azimuth) * level])
    right = np.array([np.cos(azimuth), 0, -np.sin(azimuth)])
    return np.column_stack([right, np.cross(towards, right), towards])


def _project(triangles: Array, sites: Array, view: _View) -> _Projection:
    camera = _camera(view)
    faces, dots = triangles @ camera, sites @ camera

    mesh_size = length(np.ptp(triangles, axis=(0, 1)))
    radius = mesh_size * np.clip(_DOT_SCALE / np.sqrt(len(sites)), *_DOT_RADIUS_LIMITS)
    angles = np.linspace(0, 2 * np.pi, _DOT_CORNERS, endpoint=False)
    dot_outlines = dots[:, None, :2] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    # A triangle repeats its last corner, so that all the polygons fit into one array.
    padded_corners = np.minimum(np.arange(_DOT_CORNERS), 2)
    outlines = np.vstack([faces[:, padded_corners, :2], dot_outlines])

    # A dot is lifted towards the viewer, or the faces that it lies on would cover part of it.
    typical_edge = np.median(length(triangles[:, 0] - triangles[:, 1]))
    nearness = np.append(faces[:, :, 2].mean(axis=1), dots[:, 2] + typical_edge + radius)
    return _Projection(outlines, np.argsort(nearness), _brightness(faces))


def _brightness(faces: Array) -> Array:
    """Lambert's law, for both sides of a face, since a mesh's faces may be wound either way."""
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    sizes = np.maximum(length(normals), np.finfo(float).tiny)
    return _AMBIENT + _DIFFUSE * np.abs(normals @ _LIGHT) / sizes


def _paint(ax: Axes, projection: _Projection, face_colours: Array) -> None:
    lit_faces = face_colours * projection.brightness[:, None]
    dot_count = len(projection.outlines) - len(lit_faces)
    colours = np.vstack([lit_faces, np.tile(_DOT_COLOUR, (dot_count, 1))])
    order = projection.back_to_front
    polygons = PolyCollection(
        projection.outlines[order],  # type: ignore[arg-type]
        facecolors=colours[order],
        edgecolors=colours[order],
        linewidths=_SEAM_WIDTH,
        rasterized=True,
    )
    ax.add_collection(polygons)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
