"""Parallel-beam projection and back-projection of one slice, in pixel units and float32.

Pixel (y, x) lands on the detector at center + (x - axis) cos - (y - axis) sin. Projection is
Joseph's: step along the rows or the columns, whichever the ray crosses more steeply, and
interpolate linearly in each. Seen from the pixel that is a triangle of half-width
m = max(|cos|, |sin|) on the detector, which gives the exact adjoint. With m = 1 the same kernel is
the linear interpolation of FBP.

Both kernels fill a vector with rays or pixels that lie close together. All that they read then
lies in one short window, which `pick` loads at once; fetching each lane's number would be slower.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.lanes import FLOATS, Lanes, load, maximum, pick, store, truncate
from .._core.threads import in_blocks

_WORK_PER_BLOCK = 2**24  # Pixels times views that a thread takes at a time: a few milliseconds.

# Projection: a vector holds neighbouring rays of one view.
_IMAGE_WINDOW = 16
_RAYS = 11  # Rays cross a line at most 1.42 pixels apart, so this many fit the window.
_BORDER = 20  # Zeros at both ends of each line, enough to hold a window that misses the image.

# Back-projection: a vector holds a square tile of pixels.
_TILE = 4
_DETECTOR_WINDOW = 8  # A tile's shadow is at most 4.3 pixels long, and so fits this.
_TILE_MIDDLE = (_TILE - 1) / 2
_TILE_RADIUS = 2.2  # From a tile's middle to its corner pixels, rounded up.
_VIEWS_AT_ONCE = 96  # Their stretches of the detector then stay in the first-level cache.
# Tiles at the rim stick out past the radius, and a window is read from there to the right.
_COLUMNS_BEFORE = 12
_COLUMNS_AFTER = _COLUMNS_BEFORE + _DETECTOR_WINDOW


class _Rays(NamedTuple):
    """Where the rays of each view cross the lines of the image, which are its rows or columns.

    The vector that starts with ray j crosses line i at first + j per_ray + i per_line + lanes.
    """

    along_columns: Array
    """(view,): 1 if the lines are the image's columns, else 0."""
    steps: Array
    """(view, 3): first, per_ray and per_line."""
    lanes: Array
    """(view, lane): each ray's offset from the leftmost of its vector."""


class _Shadows(NamedTuple):
    """Where the pixels of a tile land on the detector in each view."""

    leftmost: Array
    """(view,): the least offset from where the tile's first pixel lands."""
    lanes: Array
    """(view, lane): each pixel's offset from that leftmost one."""


class Projector:
    """The geometry of a scan and an image.

    Args:
        degrees: The view angles.
        width: The detector's pixels.
        center: Where the axis meets the detector.
        size: The image's side.
        axis: Where the axis passes through the image, along either side.
        radius: Pixels farther from the axis count as zero. The others are the `support`.
    """

    def __init__(
        self,
        degrees: Array,
        width: int,
        center: float,
        size: int,
        axis: float,
        radius: float = np.inf,
    ) -> None:
        self.width = width
        self.center = center
        self.size = size
        self.axis = axis
        past_the_corners = math.sqrt(2) * (size / 2 + 1)
        self._radius = min(radius, past_the_corners)
        squared_offsets = (np.arange(size) - axis) ** 2
        self.support = squared_offsets[:, None] + squared_offsets <= self._radius**2

        self._cos = np.cos(np.radians(degrees))
        self._sin = np.sin(np.radians(degrees))
        self._rays = _rays(self._cos, self._sin, center, axis)
        self._shadows = _shadows(self._cos, self._sin)
        half_width = np.maximum(np.abs(self._cos), np.abs(self._sin))
        self._sharpness = (1 / half_width).astype(np.float32)

    @property
    def columns(self) -> range:
        """The detector pixels, real or not, that back-projection may read."""
        start = math.floor(self.center - self._radius) - _COLUMNS_BEFORE
        stop = math.ceil(self.center + self._radius) + _COLUMNS_AFTER
        return range(start, stop)

    def forward(self, image: Array, workers: int = 1) -> Array:
        """The views (view, detector) of an image that is zero outside the support."""
        # With a transposed copy, the kernel always reads along contiguous lines.
        images = np.zeros((2, self.size, self.size + 2 * _BORDER), np.float32)
        images[0, :, _BORDER:-_BORDER] = image
        images[1, :, _BORDER:-_BORDER] = image.T
        # The kernel stores whole vectors, so each view has room for one past its end.
        out = np.empty((len(self._cos), self.width + FLOATS), np.float32)
        rays = self._rays

        def work(part: slice) -> None:
            _project(
                images, rays.along_columns[part], rays.steps[part], rays.lanes[part], out[part]
            )

        views_per_block = _WORK_PER_BLOCK // (self.size * self.width)
        in_blocks(work, len(out), views_per_block, workers)
        return out[:, : self.width]

    def adjoint(self, views: Array, workers: int = 1) -> Array:
        """The transpose of `forward`."""
        columns = self.columns
        start, stop = max(columns.start, 0), min(columns.stop, self.width)
        lines = np.zeros((len(views), len(columns)), np.float32)
        lines[:, start - columns.start : stop - columns.start] = views[:, start:stop]
        lines *= self._sharpness[:, None]  # A ray's length from one line of the image to the next.
        return self._smeared(lines, self._sharpness, workers)

    def smear(self, lines: Array, workers: int = 1) -> Array:
        """Back-project with linear interpolation. `lines` has a value for each of `columns`."""
        return self._smeared(lines, np.ones(len(lines), np.float32), workers)

    def _smeared(self, lines: Array, sharpness: Array, workers: int) -> Array:
        """Back-project each view through a triangle of half-width 1 / sharpness."""
        tiles_per_side = math.ceil(self.size / _TILE)
        tiles = np.zeros((tiles_per_side, tiles_per_side, _TILE, _TILE), np.float32)
        lines = np.ascontiguousarray(lines, np.float32)
        origin = self.center - self.columns.start + self._shadows.leftmost

        def work(part: slice) -> None:
            _smear(
                lines,
                self._cos,
                self._sin,
                origin,
                self._shadows.lanes,
                sharpness,
                self.axis,
                self._radius,
                part.start,
                tiles[part],
            )

        tile_rows_per_block = _WORK_PER_BLOCK // (len(lines) * self.size * _TILE)
        in_blocks(work, tiles_per_side, tile_rows_per_block, workers)
        image = tiles.swapaxes(1, 2).reshape(tiles_per_side * _TILE, -1)
        return np.where(self.support, image[: self.size, : self.size], np.float32(0))


def _rays(cos: Array, sin: Array, center: float, axis: float) -> _Rays:
    along_columns = np.abs(sin) > np.abs(cos)
    # How far a step along a line, and a step across the lines, move a point on the detector.
    along = np.where(along_columns, -sin, cos)
    across = np.where(along_columns, cos, -sin)
    per_ray = 1 / along
    per_line = -across / along

    ray_of_lane = np.minimum(np.arange(FLOATS), _RAYS - 1)  # Spare lanes repeat the last ray.
    offsets = np.outer(per_ray, ray_of_lane)
    leftmost = offsets.min(axis=1)
    first = _BORDER + axis * (1 - per_line) - center * per_ray + leftmost
    return _Rays(
        along_columns=along_columns.astype(int),
        steps=np.column_stack([first, per_ray, per_line]),
        lanes=(offsets - leftmost[:, None]).astype(np.float32),
    )


def _shadows(cos: Array, sin: Array) -> _Shadows:
    y, x = np.divmod(np.arange(FLOATS), _TILE)
    offsets = np.outer(cos, x) - np.outer(sin, y)
    leftmost = offsets.min(axis=1)
    return _Shadows(leftmost, (offsets - leftmost[:, None]).astype(np.float32))


@kernel
def _project(images: Array, along_columns: Array, steps: Array, lanes: Array, out: Array) -> None:
    """Sum the image along the rays of each view in `out`. `_Rays` describes the tables."""
    _, size, stride = images.shape
    for view in range(len(out)):
        first, per_ray, per_line = steps[view, 0], steps[view, 1], steps[view, 2]
        offsets = load(lanes, view * FLOATS)
        image = images[along_columns[view]]
        for ray in range(0, out.shape[1] - FLOATS, _RAYS):
            total = offsets * 0.0
            start = first + ray * per_ray
            for line in range(size):
                crossing = start + line * per_line
                if 0 <= crossing < stride - _IMAGE_WINDOW - 1:
                    whole = int(crossing)
                    x = offsets + (crossing - whole)
                    left = pick(image, line * stride + whole, x, _IMAGE_WINDOW)
                    right = pick(image, line * stride + whole + 1, x, _IMAGE_WINDOW)
                    total += left + (right - left) * (x - truncate(x))
            # The next vector overwrites the spare lanes.
            store(out, view * out.shape[1] + ray, total * abs(per_ray))


@kernel
def _smear(
    lines: Array,
    cos: Array,
    sin: Array,
    origin: Array,
    lanes: Array,
    sharpness: Array,
    axis: float,
    radius: float,
    first_row: int,
    tiles: Array,
) -> None:
    """Add every view to some rows of tiles, which start at tile row `first_row` of the image."""
    for first_view in range(0, len(lines), _VIEWS_AT_ONCE):
        stop_view = min(first_view + _VIEWS_AT_ONCE, len(lines))
        for row in range(len(tiles)):
            for column in range(tiles.shape[1]):
                y = (first_row + row) * _TILE - axis
                x = column * _TILE - axis
                squared_distance = (y + _TILE_MIDDLE) ** 2 + (x + _TILE_MIDDLE) ** 2
                if squared_distance > (radius + _TILE_RADIUS) ** 2:
                    continue
                place = (row * tiles.shape[1] + column) * FLOATS
                total = load(tiles, place)
                for view in range(first_view, stop_view):
                    v = np.uint64(view)  # An unsigned index spares the test for a negative one.
                    leftmost = origin[v] + x * cos[v] - y * sin[v]
                    whole = int(leftmost)
                    t = load(lanes, view * FLOATS) + (leftmost - whole)
                    total += _triangle(lines, view * lines.shape[1] + whole, t, sharpness[v])
                store(tiles, place, total)


@inlined
def _triangle(lines: Array, start: int, t: Lanes, sharpness: float) -> Lanes:
    """The two pixels around each position start + t, weighted by 1 - sharpness * distance."""
    past_left = (t - truncate(t)) * sharpness
    left_weight = maximum(1.0 - past_left, 0.0)
    right_weight = maximum(past_left + (np.float32(1) - sharpness), 0.0)
    left = pick(lines, start, t, _DETECTOR_WINDOW)
    right = pick(lines, start + 1, t, _DETECTOR_WINDOW)
    return left * left_weight + right * right_weight
