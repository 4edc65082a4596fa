"""Shaded pictures of values on a mesh or a cloud, from all sides.

matplotlib has no depth buffer. It paints whole polygons from back to front, which is wrong for
long faces and takes minutes for a scan's million. So each view is an orthographic projection that
is rasterised here, with a z-buffer, and shaded by Lambert's law.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._core.arrays import Array, check_choice, length
from .._core.jit import kernel
from ._canvas import Canvas, draw_arrows
from ._colours import PlotData, add_caption, add_colorbar

_PIXELS = 800  # A view's longest side has twice the pixels that are shown, which smooths edges.
_MARGIN = 48  # So many pixels around a view make room for its name.
_VIEW_INCHES = 2.9  # Three views and a colour bar then fit across a page.
_MIN_ASPECT = 0.5  # A view is at least this high for its width, so that the colour bar has room.
_ARROWS_ACROSS = 14  # So many in a view leave room to see the colours.
_BORDER_BRIGHTNESS = 0.4  # A cell's border has this share of the colour under it.
_BACKGROUND = -1  # It marks a pixel that shows no face or point.
_ON_EDGE = -1e-9  # A pixel on an edge belongs to both faces, so that round-off leaves no cracks.

_TURN, _TILT = 0.3, 0.25  # Radians. Seen straight along an axis, a box would show no depth.
_FLAT = 1e-6  # A shape that is thinner than this for its size lies in a plane.
_LIGHT = (-0.3, 0.4, 0.866)  # The lamp is above the camera, and to its left.
_AMBIENT = 0.45  # A face that the light only grazes is this bright.
_DIFFUSE = 0.55  # The lamp adds at most the rest.

_MAX_DOTS = 3000  # More would cover the colours.
_DOT_COLOUR = (0.85, 0.1, 0.1)
_DOT_COLOUR_ON_CLASSES = (0, 0, 0)  # A class may be red.
# A dot's radius in pixels shrinks with the square root of the count, between these limits, so that
# all the dots together cover the same area.
_DOT_SCALE = 80
_DOT_RADIUS_LIMITS = (2.5, 7)

_NEIGHBOURS = 8  # They give a cloud's point its normal, and the radius of its ball.
_BALL_SHARE = 0.7  # This share of the distance to the last of them closes the gaps.
_MAX_BALL = 3  # No ball is larger, in median radii, so that a stray point does not hide the rest.
_MIN_BALL = 1.5  # A ball with a smaller radius in pixels might not be seen.
_MAX_BALLS = 300_000  # More are smaller than a pixel.

ToPixels = Callable[[Array], Array]
"""Takes points to (column, row, z) in pixels, where z grows towards the viewer."""


class _Camera(NamedTuple):
    name: str
    rotation: Array
    """Its columns point right, up and towards the viewer."""


class _View(NamedTuple):
    """What one camera sees at each pixel."""

    camera: _Camera
    ids: Array
    """The number of the face or the point, or `_BACKGROUND`."""
    brightness: Array
    is_dot: Array


class _ShapeCanvas(Canvas):
    """Six views of a shape in two rows, or one view of a flat one, all at one scale."""

    _to_3d = np.eye(3)
    """Takes the manifold's coordinates to those of the picture."""

    def __init__(self, corners: Array, normals: Array, up: str) -> None:
        self._normals = normals
        self._dots: Array | None = None
        self._views: list[_View] = []
        self._cameras = _place_cameras(np.ptp(corners, axis=0), up)
        turned = (corners @ camera.rotation for camera in self._cameras)
        low, high = np.stack([(x.min(axis=0), x.max(axis=0)) for x in turned], axis=1)
        self._middles = (low + high) / 2
        extents = (high - low).max(axis=0)[:2]
        self._scale = _PIXELS / extents.max()
        extents = np.maximum(extents, _MIN_ASPECT * extents.max())
        self._size = np.ceil(self._scale * extents).astype(int) + 2 * _MARGIN

        self._rows = 2 if len(self._cameras) > 1 else 1
        self._columns = len(self._cameras) // self._rows
        inches = self._size / self._size.max() * _VIEW_INCHES * (2 if self._rows == 1 else 1)
        self.figsize = self._columns * inches[0] + 1.5, self._rows * inches[1] + 0.4

    @abstractmethod
    def _rasterise(self, to_pixels: ToPixels, z_buffer: Array, ids: Array) -> float:
        """Fill in each pixel, and return by how many pixels the dots must be lifted to be seen."""

    def draw(self, ax: Axes, data: PlotData, sites: Array | None, **style: Any) -> None:
        dots, _ = data.dots(sites)
        dots = dots @ self._to_3d if 0 < len(dots) <= _MAX_DOTS else np.empty((0, 3))
        # Rendering is slow, so panels with the same samples share their views.
        if self._dots is None or not np.array_equal(dots, self._dots):
            self._views = [self._render(*each, dots) for each in zip(self._cameras, self._middles)]
            self._dots = dots
        colours = data.colours()
        width, height = self._size
        for number, view in enumerate(self._views):
            row, column = divmod(number, self._columns)
            left = column * width
            bottom = (self._rows - 1 - row) * height
            box = left, left + width, bottom, bottom + height
            name = view.camera.name + (" (principal axes)" if len(self._to_3d) > 3 else "")
            pixels = _colour_view(view, data, colours)
            ax.imshow(pixels, origin="lower", extent=box, **style).set_label(name)
            foot = bottom + np.argmax((view.ids != _BACKGROUND).any(axis=1)) - _MARGIN / 3
            ax.text(left + width / 2, foot, name, ha="center", va="top", size="small", color="0.35")
            if data.vectors is not None:
                self._draw_vectors(ax, view, data.vectors, (left, bottom))
        ax.set(xlim=(0, self._columns * width), ylim=(0, self._rows * height))
        ax.set_axis_off()
        add_colorbar(ax, data, ax.images[-1])
        add_caption(ax, data, len(dots))

    def _render(self, camera: _Camera, middle: Array, dots: Array) -> _View:
        def to_pixels(positions: Array) -> Array:
            centred = positions @ camera.rotation - middle
            return self._scale * centred + np.append(self._size / 2, 0)

        z_buffer = np.full(self._size[::-1], -np.inf)
        ids, dot = np.full((2, *z_buffer.shape), _BACKGROUND, np.int32)
        lift = self._rasterise(to_pixels, z_buffer, ids)
        radius = np.clip(_DOT_SCALE / np.sqrt(max(len(dots), 1)), *_DOT_RADIUS_LIMITS)
        lifted = to_pixels(dots) + np.array([0, 0, lift])
        _rasterise_balls(lifted, np.full(len(dots), radius), z_buffer, dot)
        # Both sides of a face are lit, since a mesh's faces may be wound either way.
        facing = np.abs(self._normals @ (camera.rotation @ _LIGHT))
        brightness = _AMBIENT + _DIFFUSE * facing if self._rows > 1 else np.ones(len(facing))
        return _View(camera, ids, brightness[ids].astype(np.float32), dot != _BACKGROUND)

    def _draw_vectors(self, ax: Axes, view: _View, vectors: Array, corner: tuple) -> None:
        step = self._size[0] // _ARROWS_ACROSS
        y, x = np.mgrid[step // 2 : self._size[1] : step, step // 2 : self._size[0] : step]
        ids = view.ids[y, x]
        seen = (vectors[ids] @ self._to_3d @ view.camera.rotation)[..., :2]
        shown = (ids != _BACKGROUND) & (length(seen) > 0)
        if shown.any():
            positions = np.column_stack([x[shown], y[shown]]) + corner
            across = self._columns * _ARROWS_ACROSS
            draw_arrows(ax, positions, seen[shown], length(seen[shown]), across)


class MeshCanvas(_ShapeCanvas):
    """Triangles (face, corner, xyz), each in the colour of its middle."""

    def __init__(self, triangles: Array, up: str) -> None:
        self._triangles = triangles
        self.places = self.coordinates = triangles.mean(axis=1)
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.maximum(length(normals), np.finfo(float).tiny)[:, None]
        super().__init__(triangles.reshape(-1, 3), normals, up)

    def _rasterise(self, to_pixels: ToPixels, z_buffer: Array, ids: Array) -> float:
        _rasterise_triangles(to_pixels(self._triangles), z_buffer, ids)
        return 0


class CloudCanvas(_ShapeCanvas):
    """Points (n, D) as small balls. Those in the rows `shown` are drawn."""

    def __init__(self, points: Array, up: str) -> None:
        known = np.flatnonzero(~np.isnan(points).any(axis=1))
        self.shown = np.sort(np.random.default_rng(0).permutation(known)[:_MAX_BALLS])
        self.places = self.coordinates = points[self.shown]
        if points.shape[1] <= 3:
            self._to_3d = np.eye(points.shape[1], 3)
        else:  # The three principal axes are shown.
            self._to_3d = np.linalg.eigh(np.cov(self.places.T))[1][:, ::-1][:, :3]
        self._centres = self.places @ self._to_3d
        normals, self._radii = _normals_and_radii(self._centres)
        super().__init__(self._centres, normals, up)

    def _rasterise(self, to_pixels: ToPixels, z_buffer: Array, ids: Array) -> float:
        radii = np.maximum(self._scale * self._radii, _MIN_BALL)
        _rasterise_balls(to_pixels(self._centres), radii, z_buffer, ids)
        return 1.5 * float(np.median(radii))


def _normals_and_radii(points: Array) -> tuple[Array, Array]:
    """A point's normal is the axis along which its neighbours vary least."""
    from scipy.spatial import cKDTree

    distinct, which = np.unique(points, axis=0, return_inverse=True)
    ranks = np.arange(min(_NEIGHBOURS + 1, len(distinct))) + 1
    distances, neighbours = cKDTree(distinct).query(distinct, ranks)
    offsets = distinct[neighbours] - distinct[neighbours].mean(axis=1, keepdims=True)
    _, axes = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)
    radii = _BALL_SHARE * distances[:, -1]
    return axes[which, :, 0], np.minimum(radii, _MAX_BALL * np.median(radii))[which]


def _place_cameras(extents: Array, up: str) -> list[_Camera]:
    """Four cameras round the upright axis, one above and one below; or one facing a flat shape."""
    check_choice(up, "up", ["x", "y", "z", "-x", "-y", "-z"])
    axes = np.eye(3)
    if extents.min() <= _FLAT * extents.max():
        across, upright = np.delete(axes, 2 - extents[::-1].argmin(), axis=0)
        return [_camera(np.cross(across, upright), upright)]
    axis = "xyz".index(up[-1])
    top = -axes[axis] if up.startswith("-") else axes[axis]
    first, second = np.delete(axes, axis, axis=0)
    straight = [_camera(side, top) for side in (first, second, -first, -second)]
    straight += [_camera(top, second), _camera(-top, second)]
    towards = np.array([np.sin(_TURN), np.sin(_TILT), 1])
    aside = _camera(towards / np.linalg.norm(towards), axes[1]).rotation
    return [_Camera(name, rotation @ aside) for name, rotation in straight]


def _camera(towards: Array, up: Array) -> _Camera:
    right = np.cross(up, towards)
    right /= np.linalg.norm(right)
    axis = np.abs(towards).argmax()
    name = f"from {'+' if towards[axis] > 0 else '-'}{'xyz'[axis]}"
    return _Camera(name, np.column_stack([right, np.cross(towards, right), towards]))


def _colour_view(view: _View, data: PlotData, colours: Array) -> Array:
    """One view, in bytes of red, green and blue."""
    image = colours[view.ids] * view.brightness[..., None]
    if data.cells is not None:
        cells = data.cells[view.ids]
        on_border = (cells != np.roll(cells, 1, axis=0)) | (cells != np.roll(cells, 1, axis=1))
        image[on_border] *= _BORDER_BRIGHTNESS
    image[view.ids == _BACKGROUND] = 1
    image[view.is_dot] = _DOT_COLOUR if data.legend is None else _DOT_COLOUR_ON_CLASSES
    return (255 * image.clip(0, 1)).astype(np.uint8)


@kernel
def _rasterise_triangles(triangles: Array, z_buffer: Array, ids: Array) -> None:
    """Write each triangle's number into `ids`, wherever it is the nearest so far."""
    height, width = ids.shape
    for face in range(len(triangles)):
        ax, ay, az = triangles[face, 0, 0], triangles[face, 0, 1], triangles[face, 0, 2]
        bx, by, bz = triangles[face, 1, 0], triangles[face, 1, 1], triangles[face, 1, 2]
        cx, cy, cz = triangles[face, 2, 0], triangles[face, 2, 1], triangles[face, 2, 2]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if area == 0:
            continue
        left, right = math.ceil(min(ax, bx, cx)), math.floor(max(ax, bx, cx))
        bottom, top = math.ceil(min(ay, by, cy)), math.floor(max(ay, by, cy))
        for row in range(max(bottom, 0), min(top + 1, height)):
            for column in range(max(left, 0), min(right + 1, width)):
                # These are the pixel's barycentric coordinates.
                b = ((column - ax) * (cy - ay) - (cx - ax) * (row - ay)) / area
                c = ((bx - ax) * (row - ay) - (column - ax) * (by - ay)) / area
                a = 1 - b - c
                z = a * az + b * bz + c * cz
                if min(a, b, c) >= _ON_EDGE and z > z_buffer[row, column]:
                    z_buffer[row, column] = z
                    ids[row, column] = face


@kernel
def _rasterise_balls(centres: Array, radii: Array, z_buffer: Array, ids: Array) -> None:
    """Write each ball's number into `ids`, wherever it is the nearest so far."""
    height, width = ids.shape
    for ball in range(len(centres)):
        x, y = centres[ball, 0], centres[ball, 1]
        radius = radii[ball]
        left, right = math.ceil(x - radius), math.floor(x + radius)
        bottom, top = math.ceil(y - radius), math.floor(y + radius)
        for row in range(max(bottom, 0), min(top + 1, height)):
            for column in range(max(left, 0), min(right + 1, width)):
                squared_bulge = radius**2 - (column - x) ** 2 - (row - y) ** 2
                if squared_bulge < 0:
                    continue
                z = centres[ball, 2] + math.sqrt(squared_bulge)
                if z > z_buffer[row, column]:
                    z_buffer[row, column] = z
                    ids[row, column] = ball
