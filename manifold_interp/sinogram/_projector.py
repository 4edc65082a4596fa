"""Parallel-beam projection and back-projection of one slice, in pixel units and float32.

Pixel (y, x) lands on the detector at center + (x - axis) cos - (y - axis) sin. Projection is
Joseph's: step along the rows or the columns, whichever the ray crosses more steeply, and
interpolate linearly in each. Seen from the pixel that is a triangle of half-width
m = max(|cos|, |sin|) on the detector, which gives the exact adjoint. With m = 1 the same kernel is
the linear interpolation of FBP.
"""

import math

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from .._core.lanes import FLOATS, load, maximum, pick, store, truncate
from .._core.threads import in_blocks

_BLOCK = 4  # A vector holds 4 x 4 pixels, whose shadow fits a window of 8 detector pixels.
_RAYS = 11  # This many rays cross a row within a window of 16 pixels.
_BORDER = 20
_VIEWS_AT_ONCE = 96  # Their stretches of the detector then stay in the first-level cache.
_WORK_PER_BLOCK = 2**24  # pixels times views, a few milliseconds


class Projector:
    """The geometry of a scan and an image. Pixels beyond `radius` from the axis count as zero."""

    def __init__(
        self,
        degrees: Array,
        width: int,
        center: float,
        size: int,
        axis: float,
        radius: float = np.inf,
    ) -> None:
        self.width, self.center, self.size, self.axis = width, center, size, axis
        self._radius = min(radius, math.sqrt(2) * (size / 2 + 1))
        self._cos, self._sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        self._steepness = np.maximum(np.abs(self._cos), np.abs(self._sin))
        offsets = (np.arange(size) - axis) ** 2
        self.support = offsets[:, None] + offsets <= self._radius**2
        dy, dx = np.divmod(np.arange(FLOATS), _BLOCK)
        shadow = np.outer(self._cos, dx) - np.outer(self._sin, dy)
        self._lead = shadow.min(axis=1)
        self._shadow = (shadow - self._lead[:, None]).astype(np.float32)
        self._rays = self._ray_table()

    @property
    def columns(self) -> range:
        """The detector pixels, real or not, that back-projection may read."""
        return range(
            math.floor(self.center - self._radius) - 12, math.ceil(self.center + self._radius) + 20
        )

    def forward(self, image: Array, workers: int = 1) -> Array:
        """The views (view, detector) of an image that is zero outside the support."""
        images = np.zeros((2, self.size, self.size + 2 * _BORDER), np.float32)
        images[0, :, _BORDER:-_BORDER], images[1, :, _BORDER:-_BORDER] = image, image.T
        out = np.empty((len(self._cos), self.width + FLOATS), np.float32)

        def work(part: slice) -> None:
            _project(images, *(table[part] for table in self._rays), out[part])

        in_blocks(work, len(out), _WORK_PER_BLOCK // (self.size * self.width), workers)
        return out[:, : self.width]

    def adjoint(self, views: Array, workers: int = 1) -> Array:
        """The transpose of `forward`."""
        columns = self.columns
        low, high = max(columns.start, 0), min(columns.stop, self.width)
        lines = np.zeros((len(views), len(columns)), np.float32)
        lines[:, low - columns.start : high - columns.start] = views[:, low:high]
        sharpness = (1 / self._steepness).astype(np.float32)
        lines *= sharpness[:, None]
        return self._smeared(lines, sharpness, workers)

    def smear(self, lines: Array, workers: int = 1) -> Array:
        """Back-project with linear interpolation. `lines` has a value for each of `columns`."""
        return self._smeared(lines, np.ones(len(lines), np.float32), workers)

    def _smeared(self, lines: Array, sharpness: Array, workers: int) -> Array:
        count = -(-self.size // _BLOCK)
        tiles = np.zeros((count, count, _BLOCK, _BLOCK), np.float32)
        origin = self.center - self.columns.start + self._lead
        views = np.ascontiguousarray(lines, np.float32), self._cos, self._sin, origin, self._shadow

        def work(part: slice) -> None:
            _smear(*views, sharpness, self.axis, self._radius, part.start, tiles[part])

        in_blocks(work, count, _WORK_PER_BLOCK // (len(lines) * self.size * _BLOCK), workers)
        image = tiles.swapaxes(1, 2).reshape(count * _BLOCK, -1)[: self.size, : self.size]
        return np.where(self.support, image, np.float32(0))

    def _ray_table(self) -> tuple[Array, ...]:
        """Per view, ray j crosses line i of the image, or of its transpose, at a + b j + c i."""
        transposed = np.abs(self._sin) > np.abs(self._cos)
        major = np.where(transposed, -self._sin, self._cos)
        per_ray, per_line = 1 / major, np.where(transposed, -self._cos, self._sin) / major
        offsets = np.outer(per_ray, np.minimum(np.arange(FLOATS), _RAYS - 1))
        lead = offsets.min(axis=1)
        first = _BORDER + self.axis * (1 - per_line) - self.center * per_ray + lead
        steps = np.column_stack([first, per_ray, per_line])
        return transposed.astype(int), steps, (offsets - lead[:, None]).astype(np.float32)


@kernel
def _project(images: Array, transposed: Array, steps: Array, offsets: Array, out: Array) -> None:
    _, size, stride = images.shape
    for view in range(len(out)):
        first, per_ray, per_line = steps[view, 0], steps[view, 1], steps[view, 2]
        lanes, image = load(offsets, view * FLOATS), images[transposed[view]]
        for ray in range(0, out.shape[1] - FLOATS, _RAYS):
            total, start = lanes * 0.0, first + ray * per_ray
            for line in range(size):
                crossing = start + line * per_line
                if 0 <= crossing < stride - FLOATS - 1:
                    whole = int(crossing)
                    x = lanes + (crossing - whole)
                    left = pick(image, line * stride + whole, x, 16)
                    right = pick(image, line * stride + whole + 1, x, 16)
                    total += left + (right - left) * (x - truncate(x))
            store(out, view * out.shape[1] + ray, total * abs(per_ray))


@kernel
def _smear(
    lines: Array,
    cos: Array,
    sin: Array,
    origin: Array,
    shadow: Array,
    sharpness: Array,
    axis: float,
    radius: float,
    first_row: int,
    tiles: Array,
) -> None:
    for first_view in range(0, len(lines), _VIEWS_AT_ONCE):
        for row in range(len(tiles)):
            for column in range(tiles.shape[1]):
                y, x = (first_row + row) * _BLOCK - axis, column * _BLOCK - axis
                if (y + 1.5) ** 2 + (x + 1.5) ** 2 > (radius + 2.2) ** 2:
                    continue
                place = (row * tiles.shape[1] + column) * FLOATS
                total = load(tiles, place)
                for view in range(first_view, min(first_view + _VIEWS_AT_ONCE, len(lines))):
                    v = np.uint64(view)
                    corner = origin[v] + x * cos[v] - y * sin[v]
                    whole = int(corner)
                    t = load(shadow, view * FLOATS) + (corner - whole)
                    past, start = (t - truncate(t)) * sharpness[v], view * lines.shape[1] + whole
                    left = pick(lines, start, t, 8) * maximum(1.0 - past, 0.0)
                    right = maximum(past + (np.float32(1) - sharpness[v]), 0.0)
                    total += left + pick(lines, start + 1, t, 8) * right
                store(tiles, place, total)
