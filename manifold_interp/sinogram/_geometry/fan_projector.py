"""Projection and back-projection with rays that spread from a point.

In a view, pixel (y, x), counted from the axis, lies `across` = x cos - y sin beside the central
ray, at a `depth` of source - x sin - y cos from the source. A ray is known by its `position`,
source * across / depth, at which it meets a flat detector that is moved to the axis.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from ..._core.simd import (
    FLOATS,
    Lanes,
    absolute,
    anywhere,
    at,
    lane,
    load,
    maximum,
    minimum,
    pick,
    splat,
    store,
    truncate,
    where,
)
from .projector import (
    BORDER,
    DETECTOR_WINDOW,
    IMAGE_WINDOW,
    TILE,
    TILE_MIDDLE,
    VIEWS_AT_ONCE,
    ImageGrid,
    Projector,
    is_outside,
    read_line,
)

CLEAR_OF_SOURCE = 0.9
"""Images reach this share of the way to the source. Rays crowd without bound as they near it."""

# In a `_RayIndex`. With fewer bins, a tile would more often be handed a ray that misses it.
_BINS_PER_PIXEL = 8
_LANE = np.arange(FLOATS, dtype=np.float32)
_TILE_Y, _TILE_X = np.divmod(_LANE, np.float32(TILE))
_WIDEST_BUNDLE = IMAGE_WINDOW - 1.1  # The leftmost ray may be almost a pixel into the window.
_RAY_REACH = np.float32(2.92)  # A ray farther from a tile's middle weighs 0 in all of its pixels.
_LEAST_DEPTH = np.float32(1e-3)  # Pixels outside the support may lie behind the source.


class _Scene(NamedTuple):
    """Where the source and the image are, in pixels."""

    source: np.float32
    axis: np.float32
    radius: float


class _RayIndex(NamedTuple):
    """Even bins of position from `start` on, and the number of rays before each."""

    start: np.float32
    rays_before: Array


class FanProjector(Projector):
    """The projector of a fan beam.

    Args:
        degrees: The view angles.
        tilts: The angle from the central ray to that of each detector pixel, in radians.
            `backproject_filtered` takes the detector to be flat, whatever these are.
        center: Where the central ray meets the detector.
        grid: The image.
        source: The source's distance from the axis, in image pixels.
    """

    _WORK_PER_BLOCK = 2**22

    def __init__(
        self, degrees: Array, tilts: Array, center: float, grid: ImageGrid, source: float
    ) -> None:
        radius = min(grid.radius, CLEAR_OF_SOURCE * source)
        super().__init__(degrees, len(tilts), center, grid._replace(radius=radius))
        self._source = source
        self._tilts = tilts
        self._cos_sin = np.column_stack([self._cos, self._sin]).astype(np.float32)
        self._scene = _Scene(np.float32(source), np.float32(self.axis), self._radius)

    @property
    def columns(self) -> range:
        shadow = self._source * math.tan(math.asin(self._radius / self._source))
        start = math.floor(self.center - shadow) - DETECTOR_WINDOW
        return range(start, math.ceil(self.center + shadow) + DETECTOR_WINDOW)

    def forward(self, image: Array, workers: int = 1) -> Array:
        rays = self._rays

        def project(images: Array, part: slice, out: Array) -> None:
            _project(images, rays[part], self.axis, out)

        return self._forward_in_blocks(image, project, workers) * self._step_lengths

    def adjoint(self, views: Array, workers: int = 1) -> Array:
        lines = np.ascontiguousarray(views * self._step_lengths, np.float32)
        fill = partial(_adjoint, lines, self._rays, self._index, self._cos_sin, self._scene)
        return self._backward_in_blocks(fill, workers)

    def backproject_filtered(self, lines: Array, workers: int = 1) -> Array:
        lines = np.ascontiguousarray(lines, np.float32)
        origin = np.float32(self.center - self.columns.start)
        fill = partial(_backproject, lines, origin, self._cos_sin, self._scene)
        return self._backward_in_blocks(fill, workers)

    @cached_property
    def _rays(self) -> Array:
        """(view, 3, ray): the a, b and c of each ray's line a x + b y + c = 0.

        They are scaled so that the larger of |a| and |b| is 1. One vector of padding ends each.
        """
        tilts = np.pad(self._tilts, (0, FLOATS), mode="edge")
        cos = np.outer(self._cos, np.cos(tilts)) + np.outer(self._sin, np.sin(tilts))
        sin = np.outer(self._sin, np.cos(tilts)) - np.outer(self._cos, np.sin(tilts))
        larger = np.maximum(np.abs(cos), np.abs(sin))
        from_axis = self._source * np.sin(tilts)
        coefficients = cos / larger, -sin / larger, -from_axis / larger
        return np.stack(coefficients, axis=1, dtype=np.float32)

    @cached_property
    def _step_lengths(self) -> Array:
        """(view, ray): a ray's length from one line of the image to the next."""
        return np.hypot(self._rays[:, 0, : self.width], self._rays[:, 1, : self.width])

    @cached_property
    def _index(self) -> _RayIndex:
        """Finds rays by position, which for an arc would otherwise take an arctangent."""
        positions = self._source * np.tan(self._tilts)
        start = positions[0] - 1
        bins = math.ceil((positions[-1] + 1 - start) * _BINS_PER_PIXEL)
        edges = start + np.arange(bins + 2) / _BINS_PER_PIXEL
        rays_before = np.searchsorted(positions, edges).astype(np.uint32)
        return _RayIndex(np.float32(start), rays_before)


@kernel
def _project(images: Array, rays: Array, axis: float, out: Array) -> None:
    """Sum the image where the rays of each view in `out` cross its lines."""
    size = images.shape[1]
    padded_width = out.shape[1]
    width = padded_width - FLOATS
    for view in range(len(out)):
        ray = 0
        while ray < width:
            a = load(rays[view, 0], ray)
            b = load(rays[view, 1], ray)
            c = load(rays[view, 2], ray)
            along_columns = abs(lane(b, 0)) > abs(lane(a, 0))
            along = b if along_columns else a
            across = a if along_columns else b

            # Each ray crosses line i at first + i per_line.
            per_line = (0.0 - across) / along
            first = (BORDER + axis) - c / along - per_line * axis
            count = _bundle_size(first, first + per_line * size, per_line)
            image = images[1 if along_columns else 0]
            # The next vector overwrites the spare lanes.
            store(out, view * padded_width + ray, _bundle_sums(image, first, per_line, count))
            ray += count


@inlined
def _bundle_size(first: Lanes, last: Lanes, per_line: Lanes) -> int:
    """How many of the rays are steep enough, and stay within a window of the first one."""
    spread = maximum(absolute(first - lane(first, 0)), absolute(last - lane(last, 0)))
    count = 1
    while count < FLOATS:
        if not (abs(lane(per_line, count)) <= 1 and lane(spread, count) < _WIDEST_BUNDLE):
            break
        count += 1
    return count


@inlined
def _bundle_sums(image: Array, first: Lanes, per_line: Lanes, count: int) -> Lanes:
    """The sum over the image's lines, for each of the first `count` rays."""
    size, stride = image.shape
    one_start, one_step = lane(first, 0), lane(per_line, 0)
    other_start, other_step = lane(first, count - 1), lane(per_line, count - 1)
    is_spare = load(_LANE, 0) >= count
    first = where(is_spare, one_start, first)
    per_line = where(is_spare, one_step, per_line)

    total = splat(np.float32(0))
    position = np.float32(0)
    for line in range(size):
        leftmost = min(one_start + position * one_step, other_start + position * other_step)
        if 0 <= leftmost < np.float32(stride - IMAGE_WINDOW - 1):
            whole = int(leftmost)
            total += read_line(image, line * stride + whole, first + per_line * position - whole)
        position += np.float32(1)
    return total


@kernel
def _adjoint(
    lines: Array,
    rays: Array,
    index: _RayIndex,
    cos_sin: Array,
    scene: _Scene,
    first_row: int,
    tiles: Array,
) -> None:
    """Add every ray to some rows of tiles, which start at tile row `first_row` of the image."""
    last_bin = len(index.rays_before) - 2
    for row in range(len(tiles)):
        top = np.float32((first_row + row) * TILE) - scene.axis
        y = load(_TILE_Y, 0) + top
        for view in range(len(lines)):
            cos, sin = cos_sin[view, 0], cos_sin[view, 1]
            a, b, c = rays[view, 0], rays[view, 1], rays[view, 2]
            values = lines[view]
            # The rays of 16 tiles are found at once, which shares the cost of the divisions.
            for first_column in range(0, tiles.shape[1], FLOATS):
                lefts = (load(_LANE, 0) + first_column) * TILE - scene.axis
                low, high = _positions_near(lefts, top, cos, sin, scene.source)
                low = minimum(maximum((low - index.start) * _BINS_PER_PIXEL, 0.0), last_bin)
                high = minimum(maximum((high - index.start) * _BINS_PER_PIXEL, 0.0), last_bin)
                for k in range(min(FLOATS, tiles.shape[1] - first_column)):
                    left = lane(lefts, k)
                    if is_outside(top, left, scene.radius):
                        continue
                    x = load(_TILE_X, 0) + left
                    place = (row * tiles.shape[1] + first_column + k) * FLOATS
                    total = load(tiles, place)
                    start = at(index.rays_before, int(lane(low, k)))
                    stop = at(index.rays_before, int(lane(high, k)) + 1)
                    for ray in range(start, stop):
                        distance = absolute(x * at(a, ray) + (y * at(b, ray) + at(c, ray)))
                        total += maximum(1.0 - distance, 0.0) * at(values, ray)
                    store(tiles, place, total)


@inlined
def _positions_near(
    lefts: Lanes, top: float, cos: float, sin: float, source: float
) -> tuple[Lanes, Lanes]:
    """Bounds on the positions of the rays that reach each of 16 tiles in a row."""
    x = lefts + TILE_MIDDLE
    y = top + TILE_MIDDLE
    across = x * cos - y * sin
    depth = maximum((source - y * cos) - x * sin, _LEAST_DEPTH)
    slope = across / depth
    secant = 1.0 + 0.5 * slope * slope  # At least sqrt(1 + slope^2), and quicker.
    margin = _RAY_REACH * secant / maximum(depth - _RAY_REACH, _LEAST_DEPTH)
    return (slope - margin) * source, (slope + margin) * source


@kernel
def _backproject(
    lines: Array, origin: float, cos_sin: Array, scene: _Scene, first_row: int, tiles: Array
) -> None:
    """Add every view, times the square of each pixel's magnification, to some rows of tiles."""
    for first_view in range(0, len(lines), VIEWS_AT_ONCE):
        stop_view = min(first_view + VIEWS_AT_ONCE, len(lines))
        for row in range(len(tiles)):
            for column in range(tiles.shape[1]):
                top = np.float32((first_row + row) * TILE) - scene.axis
                left = np.float32(column * TILE) - scene.axis
                if is_outside(top, left, scene.radius):
                    continue
                y = load(_TILE_Y, 0) + top
                x = load(_TILE_X, 0) + left
                place = (row * tiles.shape[1] + column) * FLOATS
                total = load(tiles, place)
                for view in range(first_view, stop_view):
                    cos, sin = at(cos_sin, 2 * view), at(cos_sin, 2 * view + 1)
                    depth = maximum(scene.source - x * sin - y * cos, _LEAST_DEPTH)
                    magnification = scene.source / depth
                    t = (x * cos - y * sin) * magnification + origin
                    total += _read_shadow(lines, view, t) * (magnification * magnification)
                store(tiles, place, total)


@inlined
def _read_shadow(lines: Array, view: int, t: Lanes) -> Lanes:
    """A view at the columns `t` of a tile's pixels, interpolated linearly."""
    width = lines.shape[1]
    start = int(lane(t, 0) + lane(t, FLOATS - 1) - np.float32(DETECTOR_WINDOW - 1)) >> 1
    offset = t - start
    sticks_out = anywhere((offset < 0.0) | (offset >= DETECTOR_WINDOW))
    if 0 <= start < width - DETECTOR_WINDOW and not sticks_out:
        left = pick(lines, view * width + start, offset, DETECTOR_WINDOW)
        right = pick(lines, view * width + start + 1, offset, DETECTOR_WINDOW)
        return left + (right - left) * (offset - truncate(offset))

    # Near the source, a tile's shadow is longer than the window.
    low = high = lane(t, 0)
    for k in range(FLOATS):
        low = min(low, lane(t, k))
        high = max(high, lane(t, k))
    total = splat(np.float32(0))
    for column in range(max(int(low), 0), min(int(high) + 2, width)):
        total += maximum(1.0 - absolute(t - column), 0.0) * at(lines, view * width + column)
    return total
