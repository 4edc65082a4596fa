"""Shaded pictures of values on a mesh or a cloud, from all sides."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Array, length
from ._cameras import Camera, cameras
from ._fields import Field, add_key
from ._figure import literal

_PIXELS = 800  # along the longest side of any view: twice what is shown, which smooths the edges
_MARGIN = 24  # pixels
_VIEW_INCHES = 3.2
_KEY_INCHES = 1.6
_TITLE_INCHES = 0.35
_MIN_ASPECT = 0.5  # of a view's height to its width, which leaves room for the colour bar
_NOTHING = -1

_LIGHT = (-0.3, 0.4, 0.866)  # the direction to the lamp: above the camera, and to its left
_AMBIENT = 0.45  # the brightness of a face that the lamp only grazes
_DIFFUSE = 0.55  # what the lamp adds at most

_MAX_DOTS = 3000  # More would cover the colours.
_DOT_COLOUR = (0.85, 0.1, 0.1)
_DOT_COLOUR_ON_CLASSES = (0, 0, 0)  # A class may be red.
# A dot's radius in pixels shrinks with the square root of the count, between these limits, so that
# all the dots together cover the same area.
_DOT_SCALE = 80
_DOT_RADIUS_LIMITS = (2.5, 7)

_NEIGHBOURS = 8  # They give a cloud's point its normal, and the radius that closes the gaps.
_BALL_SHARE = 0.7  # of the distance to the last of them
_MAX_BALL = 3  # times the median radius, so that a stray point does not hide the rest
_MIN_BALL = 1.5  # pixels
_MAX_BALLS = 300_000  # More are smaller than a pixel.


class _Sight(NamedTuple):
    """What one camera sees."""

    name: str
    owner: Array
    """The face or point at each pixel."""
    brightness: Array
    """Of each pixel."""
    is_dot: Array


# Given a map from positions to pixels and its scale, this fills the nearness and owner of pixels.
# It returns by how many pixels the dots must be lifted to be seen.
_Painter = Callable[[Callable[[Array], Array], float, Array, Array], float]


def mesh_views(triangles: Array, sites: Array, fields: Sequence[Field], up: str = "z") -> Figure:
    """Triangles (face, corner, xyz), for fields with a value for each face."""
    from ._raster import paint_triangles

    def paint(
        to_pixels: Callable[[Array], Array], _: float, nearness: Array, owner: Array
    ) -> float:
        paint_triangles(to_pixels(triangles), nearness, owner)
        return 0

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.maximum(length(normals), np.finfo(float).tiny)[:, None]
    sights = _sights(triangles.reshape(-1, 3), normals, sites, up, paint)
    return _figure(sights, fields, len(sites))


def cloud_views(points: Array, sites: Array, fields: Sequence[Field], up: str = "z") -> Figure:
    """Points (n, D) as small balls, for fields with a value for each point."""
    from ._raster import paint_balls

    placed = np.flatnonzero(~np.isnan(points).any(axis=1))
    shown = np.sort(np.random.default_rng(0).permutation(placed)[:_MAX_BALLS])
    to_three = _three_axes(points[shown])
    centres = points[shown] @ to_three
    normals, radii = _normals_and_radii(centres)

    def paint(
        to_pixels: Callable[[Array], Array], scale: float, nearness: Array, owner: Array
    ) -> float:
        sizes = np.maximum(scale * radii, _MIN_BALL)
        paint_balls(to_pixels(centres), sizes, nearness, owner)
        return 1.5 * float(np.median(sizes))

    sights = _sights(centres, normals, sites @ to_three, up, paint)
    for number, sight in enumerate(sights):
        owner = np.where(sight.owner == _NOTHING, _NOTHING, shown[sight.owner])
        name = sight.name if points.shape[1] <= 3 else f"{sight.name} (principal axes)"
        sights[number] = sight._replace(name=name, owner=owner)
    return _figure(sights, fields, len(sites))


def _three_axes(points: Array) -> Array:
    """A matrix (D, 3): the coordinates themselves, or the three principal axes of more."""
    if points.shape[1] <= 3:
        return np.eye(points.shape[1], 3)
    _, axes = np.linalg.eigh(np.cov(points.T))
    return axes[:, ::-1][:, :3]


def _normals_and_radii(points: Array) -> tuple[Array, Array]:
    from scipy.spatial import cKDTree

    distinct, which = np.unique(points, axis=0, return_inverse=True)
    ranks = np.arange(min(_NEIGHBOURS + 1, len(distinct))) + 1
    distances, neighbours = cKDTree(distinct).query(distinct, ranks)
    offsets = distinct[neighbours] - distinct[neighbours].mean(axis=1, keepdims=True)
    _, axes = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)
    radii = _BALL_SHARE * distances[:, -1]
    return axes[which, :, 0], np.minimum(radii, _MAX_BALL * np.median(radii))[which]


def _sights(corners: Array, normals: Array, sites: Array, up: str, paint: _Painter) -> list[_Sight]:
    """Every view, all at one scale and of one size."""
    from ._raster import paint_balls

    views = cameras(np.ptp(corners, axis=0), up)
    boxes = [_box(corners @ camera.rotation) for camera in views]
    extents = np.max([high - low for low, high in boxes], axis=0)[:2]
    scale = _PIXELS / extents.max()
    size = np.ceil(scale * extents).astype(int) + 2 * _MARGIN
    dots = sites if len(sites) <= _MAX_DOTS else sites[:0]
    radius = np.clip(_DOT_SCALE / np.sqrt(len(sites)), *_DOT_RADIUS_LIMITS)

    def sight(camera: Camera, middle: Array) -> _Sight:
        def to_pixels(positions: Array) -> Array:
            return scale * (positions @ camera.rotation - middle) + np.append(size / 2, 0)

        nearness = np.full(size[::-1], -np.inf)
        owner, dot = np.full((2, *size[::-1]), _NOTHING, np.int32)
        lift = paint(to_pixels, scale, nearness, owner)
        lifted = to_pixels(dots) + np.array([0, 0, lift])
        paint_balls(lifted, np.full(len(dots), radius), nearness, dot)
        # Lambert's law, for both sides of a face, since a mesh's faces may be wound either way.
        facing = np.abs(normals @ (camera.rotation @ _LIGHT))
        brightness = _AMBIENT + _DIFFUSE * facing if len(views) > 1 else np.ones(len(normals))
        return _Sight(camera.name, owner, brightness[owner].astype(np.float32), dot != _NOTHING)

    return [sight(camera, (low + high) / 2) for camera, (low, high) in zip(views, boxes)]


def _box(points: Array) -> tuple[Array, Array]:
    return points.min(axis=0), points.max(axis=0)


def _figure(sights: list[_Sight], fields: Sequence[Field], sample_count: int) -> Figure:
    """The views in two rows for a lone field, and otherwise in one row for each."""
    rows = 2 if len(fields) == 1 and len(sights) > 1 else 1
    across = len(sights) // rows
    height, width = sights[0].owner.shape
    inches = _VIEW_INCHES * (2 if len(sights) == 1 else 1) / max(height, width)
    view_width = max(width, _MIN_ASPECT * height) * inches
    view_height = max(height, _MIN_ASPECT * width) * inches + _TITLE_INCHES
    size = across * view_width + _KEY_INCHES, len(fields) * (rows * view_height + _TITLE_INCHES)
    figure = Figure(figsize=size, layout="constrained")
    for part, field in zip(figure.subfigures(len(fields), squeeze=False).ravel(), fields):
        axes = part.subplots(rows, across, squeeze=False).ravel()
        colours = field.scale().to_rgba(field.on_grid)[:, :3].astype(np.float32)
        for ax, sight in zip(axes, sights):
            image = colours[sight.owner] * sight.brightness[..., None]
            image[sight.owner == _NOTHING] = 1
            image[sight.is_dot] = _DOT_COLOUR if field.legend is None else _DOT_COLOUR_ON_CLASSES
            ax.imshow((255 * image.clip(0, 1)).astype(np.uint8), origin="lower")
            ax.set_title(sight.name, fontsize="medium")
            ax.set_axis_off()
        known = np.count_nonzero(~np.isnan(field.at_samples))
        dots = " (dots)" if known == sample_count <= _MAX_DOTS else ""
        part.suptitle(f"{literal(field.name)}, from {known:,} samples{dots}")
        add_key(part, list(axes), field)
    return figure
