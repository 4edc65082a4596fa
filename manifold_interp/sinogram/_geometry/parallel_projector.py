"""Projection and back-projection with parallel rays.

Pixel (y, x) lands on the detector at center + (x - axis) cos - (y - axis) sin. Seen from the pixel,
Joseph's weights are a triangle of half-width m = max(|cos|, |sin|) on the detector. With m = 1 the
same kernel is the linear interpolation of FBP.
"""

import math
from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from ..._core.simd import FLOATS, Lanes, load, maximum, pick, store, truncate
from .projector import (
    BORDER,
    DETECTOR_WINDOW,
    IMAGE_WINDOW,
    TILE,
    VIEWS_AT_ONCE,
    ImageGrid,
    Projector,
    is_outside,
    read_line,
)

# Rays cross a line at most 1.42 pixels apart, so this many fit the image's window.
_RAYS_PER_VECTOR = 11
# A tile's shadow is at most 4.3 pixels long, and so fits the detector's window. Tiles at the rim
# stick out past the radius, and a window is read from there to the right.
_COLUMNS_BEFORE = 12
_COLUMNS_AFTER = _COLUMNS_BEFORE + DETECTOR_WINDOW


class ParallelProjector(Projector):
    """The projector of a parallel beam."""

    _WORK_PER_BLOCK = 2**24

    def __init__(self, degrees: Array, width: int, center: float, grid: ImageGrid) -> None:
        super().__init__(degrees, width, center, grid)
        self._along_columns, self._steps, self._ray_offsets = self._ray_tables()
        # Where each pixel of a tile lands on the detector, relative to the tile's first pixel.
        y, x = np.divmod(np.arange(FLOATS), TILE)
        offsets = np.outer(self._cos, x) - np.outer(self._sin, y)
        self._leftmost_pixel, self._pixel_offsets = _from_leftmost(offsets)
        half_width = np.maximum(np.abs(self._cos), np.abs(self._sin))
        self._sharpness = (1 / half_width).astype(np.float32)

    @property
    def columns(self) -> range:
        start = math.floor(self.center - self._radius) - _COLUMNS_BEFORE
        stop = math.ceil(self.center + self._radius) + _COLUMNS_AFTER
        return range(start, stop)

    def forward(self, image: Array, workers: int = 1) -> Array:
        def project(images: Array, part: slice, out: Array) -> None:
            along_columns = self._along_columns[part]
            _project(images, along_columns, self._steps[part], self._ray_offsets[part], out)

        return self._forward_in_blocks(image, project, workers)

    def adjoint(self, views: Array, workers: int = 1) -> Array:
        columns = self.columns
        start = max(columns.start, 0)
        stop = min(columns.stop, self.width)
        lines = np.zeros((len(views), len(columns)), np.float32)
        lines[:, start - columns.start : stop - columns.start] = views[:, start:stop]
        lines *= self._sharpness[:, None]  # A ray's length from one line of the image to the next.
        return self._backproject_triangles(lines, self._sharpness, workers)

    def backproject_filtered(self, lines: Array, workers: int = 1) -> Array:
        return self._backproject_triangles(lines, np.ones(len(lines), np.float32), workers)

    def _backproject_triangles(self, lines: Array, sharpness: Array, workers: int) -> Array:
        """Back-project each view through a triangle of half-width 1 / sharpness."""
        lines = np.ascontiguousarray(lines, np.float32)
        origin = self.center - self.columns.start + self._leftmost_pixel
        tables = self._cos, self._sin, origin, self._pixel_offsets, sharpness
        fill = partial(_backproject, lines, *tables, self.axis, self._radius)
        return self._backward_in_blocks(fill, workers)

    def _ray_tables(self) -> tuple[Array, Array, Array]:
        """Where the rays of each view cross the lines of the image, which are its rows or columns.

        The vector that starts with ray j crosses line i at first + j per_ray + i per_line + lanes.
        For each view, the tables hold: 1 if the lines are columns; first, per_ray and per_line; and
        lanes, each ray's offset from the leftmost of its vector.
        """
        along_columns = np.abs(self._sin) > np.abs(self._cos)
        # How far a step along a line, and a step across the lines, move a point on the detector.
        along = np.where(along_columns, -self._sin, self._cos)
        across = np.where(along_columns, self._cos, -self._sin)
        per_ray = 1 / along
        per_line = -across / along

        ray_of_lane = np.minimum(np.arange(FLOATS), _RAYS_PER_VECTOR - 1)  # Spare lanes repeat one.
        leftmost, lanes = _from_leftmost(np.outer(per_ray, ray_of_lane))
        first = BORDER + self.axis * (1 - per_line) - self.center * per_ray + leftmost
        return along_columns.astype(int), np.column_stack([first, per_ray, per_line]), lanes


def _from_leftmost(offsets: Array) -> tuple[Array, Array]:
    """Split offsets (view, lane) into each view's least one, and each lane's distance from it."""
    leftmost = offsets.min(axis=1)
    return leftmost, (offsets - leftmost[:, None]).astype(np.float32)


@kernel
def _project(images: Array, along_columns: Array, steps: Array, lanes: Array, out: Array) -> None:
    """Sum the image along the rays of each view in `out`. `_ray_tables` describes the tables."""
    _, size, stride = images.shape
    for view in range(len(out)):
        first, per_ray, per_line = steps[view, 0], steps[view, 1], steps[view, 2]
        offsets = load(lanes, view * FLOATS)
        image = images[along_columns[view]]
        for ray in range(0, out.shape[1] - FLOATS, _RAYS_PER_VECTOR):
            total = offsets * 0.0
            start = first + ray * per_ray
            for line in range(size):
                crossing = start + line * per_line
                if 0 <= crossing < stride - IMAGE_WINDOW - 1:
                    whole = int(crossing)
                    x = offsets + (crossing - whole)
                    total += read_line(image, line * stride + whole, x)
            # The next vector overwrites the spare lanes.
            store(out, view * out.shape[1] + ray, total * abs(per_ray))


@kernel
def _backproject(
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
    for first_view in range(0, len(lines), VIEWS_AT_ONCE):
        stop_view = min(first_view + VIEWS_AT_ONCE, len(lines))
        for row in range(len(tiles)):
            for column in range(tiles.shape[1]):
                y = (first_row + row) * TILE - axis
                x = column * TILE - axis
                if is_outside(y, x, radius):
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
    left = pick(lines, start, t, DETECTOR_WINDOW)
    right = pick(lines, start + 1, t, DETECTOR_WINDOW)
    return left * left_weight + right * right_weight
