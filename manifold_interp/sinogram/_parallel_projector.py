"""Projection and back-projection with parallel rays.

Pixel (y, x) lands on the detector at center + (x - axis) cos - (y - axis) sin. Seen from the pixel,
Joseph's weights are a triangle of half-width m = max(|cos|, |sin|) on the detector. With m = 1 the
same kernel is the linear interpolation of FBP.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import FLOATS, Lanes, load, maximum, pick, store, truncate
from ._projector import (
    BORDER,
    DETECTOR_WINDOW,
    IMAGE_WINDOW,
    TILE,
    VIEWS_AT_ONCE,
    Geometry,
    Projector,
    along_line,
    is_outside,
)

_RAYS = 11  # Rays cross a line at most 1.42 pixels apart, so this many fit the image's window.
# A tile's shadow is at most 4.3 pixels long, and so fits the detector's window. Tiles at the rim
# stick out past the radius, and a window is read from there to the right.
_COLUMNS_BEFORE = 12
_COLUMNS_AFTER = _COLUMNS_BEFORE + DETECTOR_WINDOW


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


class ParallelProjector(Projector):
    """The projector of a parallel beam."""

    _WORK_PER_BLOCK = 2**24

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        self._rays = _rays(self._cos, self._sin, self.center, self.axis)
        self._shadows = _shadows(self._cos, self._sin)
        half_width = np.maximum(np.abs(self._cos), np.abs(self._sin))
        self._sharpness = (1 / half_width).astype(np.float32)

    @property
    def columns(self) -> range:
        start = math.floor(self.center - self._radius) - _COLUMNS_BEFORE
        stop = math.ceil(self.center + self._radius) + _COLUMNS_AFTER
        return range(start, stop)

    def forward(self, image: Array, workers: int = 1) -> Array:
        rays = self._rays

        def project(images: Array, part: slice, out: Array) -> None:
            _project(images, rays.along_columns[part], rays.steps[part], rays.lanes[part], out)

        return self._views_from(image, project, workers)

    def adjoint(self, views: Array, workers: int = 1) -> Array:
        columns = self.columns
        start, stop = max(columns.start, 0), min(columns.stop, self.width)
        lines = np.zeros((len(views), len(columns)), np.float32)
        lines[:, start - columns.start : stop - columns.start] = views[:, start:stop]
        lines *= self._sharpness[:, None]  # A ray's length from one line of the image to the next.
        return self._smeared(lines, self._sharpness, workers)

    def smear(self, lines: Array, workers: int = 1) -> Array:
        return self._smeared(lines, np.ones(len(lines), np.float32), workers)

    def _smeared(self, lines: Array, sharpness: Array, workers: int) -> Array:
        """Back-project each view through a triangle of half-width 1 / sharpness."""
        lines = np.ascontiguousarray(lines, np.float32)
        origin = self.center - self.columns.start + self._shadows.leftmost

        def fill(first_row: int, tiles: Array) -> None:
            _smear(
                lines,
                self._cos,
                self._sin,
                origin,
                self._shadows.lanes,
                sharpness,
                self.axis,
                self._radius,
                first_row,
                tiles,
            )

        return self._image_from(fill, workers)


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
    first = BORDER + axis * (1 - per_line) - center * per_ray + leftmost
    return _Rays(
        along_columns=along_columns.astype(int),
        steps=np.column_stack([first, per_ray, per_line]),
        lanes=(offsets - leftmost[:, None]).astype(np.float32),
    )


def _shadows(cos: Array, sin: Array) -> _Shadows:
    y, x = np.divmod(np.arange(FLOATS), TILE)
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
                if 0 <= crossing < stride - IMAGE_WINDOW - 1:
                    whole = int(crossing)
                    x = offsets + (crossing - whole)
                    total += along_line(image, line * stride + whole, x)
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
