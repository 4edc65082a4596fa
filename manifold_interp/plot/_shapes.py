"""Shaded pictures of values on a mesh or a cloud, from all sides."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._core.arrays import Array, length
from ._cameras import Camera, cameras
from ._canvas import Canvas, draw_arrows
from ._colours import Field
from ._key import add_caption, add_key

_PIXELS = 800  # along the longest side of any view: twice what is shown, which smooths the edges
_MARGIN = 48  # pixels, which also make room for the view's name
_VIEW_INCHES = 2.9
_KEY_INCHES = 1.5
_MIN_ASPECT = 0.5  # of a view's height to its width, which leaves room for the colour bar
_NOTHING = -1
_ARROWS_ACROSS_A_VIEW = 14
_BORDER_BRIGHTNESS = 0.4  # Of a cell's border, relative to the colour under it.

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


ToPixels = Callable[[Array], Array]


class _Sight(NamedTuple):
    """What one camera sees."""

    camera: Camera
    owner: Array
    """The face or point at each pixel."""
    brightness: Array
    """Of each pixel."""
    is_dot: Array


class _ShapeCanvas(Canvas):
    """Six views of a shape in two rows, or one view of a flat one, all at one scale."""

    _to_three = np.eye(3)
    """From the manifold's coordinates to those of the picture."""

    def __init__(self, corners: Array, normals: Array, up: str) -> None:
        self._normals = normals
        self._last_dots: Array | None = None
        self._last_sights: list[_Sight] = []
        self._cameras = cameras(np.ptp(corners, axis=0), up)
        turned = (corners @ camera.rotation for camera in self._cameras)
        low, high = np.stack([(x.min(axis=0), x.max(axis=0)) for x in turned], axis=1)
        self._middles = (low + high) / 2
        extents = (high - low).max(axis=0)[:2]
        self._scale = _PIXELS / extents.max()
        extents = np.maximum(extents, _MIN_ASPECT * extents.max())
        self._size = np.ceil(self._scale * extents).astype(int) + 2 * _MARGIN

        self._rows = 2 if len(self._cameras) > 1 else 1
        self._across = len(self._cameras) // self._rows
        view = self._size / self._size.max() * _VIEW_INCHES * (2 if self._rows == 1 else 1)
        self.inches = self._across * view[0] + _KEY_INCHES, self._rows * view[1] + 0.4

    @abstractmethod
    def _paint(self, to_pixels: ToPixels, nearness: Array, owner: Array) -> float:
        """Fill in each pixel, and return by how many pixels the dots must be lifted to be seen."""

    def draw(self, ax: Axes, field: Field, sites: Array | None, **style: Any) -> None:
        dots, _ = field.dots(sites)
        dots = dots @ self._to_three if 0 < len(dots) <= _MAX_DOTS else np.empty((0, 3))
        colours = field.colours()
        width, height = self._size
        for number, sight in enumerate(self._sights(dots)):
            row, column = divmod(number, self._across)
            left, bottom = column * width, (self._rows - 1 - row) * height
            box = left, left + width, bottom, bottom + height
            name = sight.camera.name + (" (principal axes)" if len(self._to_three) > 3 else "")
            image = _image(sight, field, colours)
            ax.imshow(image, origin="lower", extent=box, **style).set_label(name)
            foot = bottom + np.argmax((sight.owner != _NOTHING).any(axis=1)) - _MARGIN / 3
            ax.text(left + width / 2, foot, name, ha="center", va="top", size="small", color="0.35")
            if field.vectors is not None:
                self._draw_arrows(ax, sight, field.vectors, (left, bottom))
        ax.set(xlim=(0, self._across * width), ylim=(0, self._rows * height))
        ax.set_axis_off()
        add_key(ax, field, ax.images[-1])
        add_caption(ax, field, len(dots))

    def _sights(self, dots: Array) -> list[_Sight]:
        """Every view. Several fields with the same samples share them, as painting is slow."""
        if self._last_dots is None or not np.array_equal(dots, self._last_dots):
            views = zip(self._cameras, self._middles)
            self._last_sights = [self._sight(camera, middle, dots) for camera, middle in views]
            self._last_dots = dots
        return self._last_sights

    def _sight(self, camera: Camera, middle: Array, dots: Array) -> _Sight:
        from ._raster import paint_balls

        def to_pixels(positions: Array) -> Array:
            centred = positions @ camera.rotation - middle
            return self._scale * centred + np.append(self._size / 2, 0)

        nearness = np.full(self._size[::-1], -np.inf)
        owner, dot = np.full((2, *nearness.shape), _NOTHING, np.int32)
        lift = self._paint(to_pixels, nearness, owner)
        radius = np.clip(_DOT_SCALE / np.sqrt(max(len(dots), 1)), *_DOT_RADIUS_LIMITS)
        lifted = to_pixels(dots) + np.array([0, 0, lift])
        paint_balls(lifted, np.full(len(dots), radius), nearness, dot)
        # Lambert's law, for both sides of a face, since a mesh's faces may be wound either way.
        facing = np.abs(self._normals @ (camera.rotation @ _LIGHT))
        brightness = _AMBIENT + _DIFFUSE * facing if self._rows > 1 else np.ones(len(facing))
        return _Sight(camera, owner, brightness[owner].astype(np.float32), dot != _NOTHING)

    def _draw_arrows(self, ax: Axes, sight: _Sight, vectors: Array, corner: tuple) -> None:
        step = self._size[0] // _ARROWS_ACROSS_A_VIEW
        y, x = np.mgrid[step // 2 : self._size[1] : step, step // 2 : self._size[0] : step]
        owners = sight.owner[y, x]
        seen = (vectors[owners] @ self._to_three @ sight.camera.rotation)[..., :2]
        shown = (owners != _NOTHING) & (length(seen) > 0)
        if shown.any():
            positions = np.column_stack([x[shown], y[shown]]) + corner
            across = self._across * _ARROWS_ACROSS_A_VIEW
            draw_arrows(ax, positions, seen[shown], length(seen[shown]), across)


class MeshCanvas(_ShapeCanvas):
    """Triangles (face, corner, xyz), each in the colour of its middle."""

    def __init__(self, triangles: Array, up: str) -> None:
        self._triangles = triangles
        self.places = self.coordinates = triangles.mean(axis=1)
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.maximum(length(normals), np.finfo(float).tiny)[:, None]
        super().__init__(triangles.reshape(-1, 3), normals, up)

    def _paint(self, to_pixels: ToPixels, nearness: Array, owner: Array) -> float:
        from ._raster import paint_triangles

        paint_triangles(to_pixels(self._triangles), nearness, owner)
        return 0


class CloudCanvas(_ShapeCanvas):
    """Points (n, D) as small balls. Those in the rows `shown` are drawn."""

    def __init__(self, points: Array, up: str) -> None:
        placed = np.flatnonzero(~np.isnan(points).any(axis=1))
        self.shown = np.sort(np.random.default_rng(0).permutation(placed)[:_MAX_BALLS])
        self.places = self.coordinates = points[self.shown]
        self._to_three = _three_axes(self.places)
        self._centres = self.places @ self._to_three
        normals, self._radii = _normals_and_radii(self._centres)
        super().__init__(self._centres, normals, up)

    def _paint(self, to_pixels: ToPixels, nearness: Array, owner: Array) -> float:
        from ._raster import paint_balls

        sizes = np.maximum(self._scale * self._radii, _MIN_BALL)
        paint_balls(to_pixels(self._centres), sizes, nearness, owner)
        return 1.5 * float(np.median(sizes))


def _image(sight: _Sight, field: Field, colours: Array) -> Array:
    """One view, in bytes of red, green and blue."""
    image = colours[sight.owner] * sight.brightness[..., None]
    if field.cells is not None:
        cells = field.cells[sight.owner]
        on_border = (cells != np.roll(cells, 1, axis=0)) | (cells != np.roll(cells, 1, axis=1))
        image[on_border] *= _BORDER_BRIGHTNESS
    image[sight.owner == _NOTHING] = 1
    image[sight.is_dot] = _DOT_COLOUR if field.legend is None else _DOT_COLOUR_ON_CLASSES
    return (255 * image.clip(0, 1)).astype(np.uint8)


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
