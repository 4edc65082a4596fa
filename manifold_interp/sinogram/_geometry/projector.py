"""What the projectors of both beams share. They work on one slice, in pixel units and float32.

Projection is Joseph's: a ray steps along the rows or the columns of the image, whichever it crosses
more steeply, and interpolates linearly in each. So a pixel at distance d from a ray with the normal
(cos, sin) weighs max(1 - d / m, 0) / m, where m = max(|cos|, |sin|). Back-projection sums the same
weights from the pixel's side, which makes it the exact adjoint.

The kernels fill a vector with rays or pixels that lie close together. All that they read then lies
in one short window, which `pick` loads at once; fetching each lane's number would be slower.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined
from ..._core.simd import FLOATS, Lanes, pick, truncate
from ..._core.threads import in_blocks, thread_count

_LEAST_BLOCKS_TO_SHARE = 0.4  # Less work than this is over about as soon as threads have started.

# Projection: a vector holds neighbouring rays of one view.
IMAGE_WINDOW = 16  # The pixels of a line that one vector can pick from.
BORDER = 20  # Zeros at both ends of each line, enough to hold a window that misses the image.

# Back-projection: a vector holds a square tile of pixels.
TILE = 4  # Its 16 pixels fill the vector.
TILE_MIDDLE = (TILE - 1) / 2
DETECTOR_WINDOW = 8  # The pixels of a view that one tile can pick from.
VIEWS_AT_ONCE = 96  # Their stretches of the detector then stay in the first-level cache.
_TILE_RADIUS = 2.2  # From a tile's middle to its corner pixels, rounded up.


class ImageGrid(NamedTuple):
    """A square image, in pixels."""

    size: int
    """The image's side."""
    axis: float
    """Where the axis passes through the image, along either side."""
    radius: float
    """Pixels farther from the axis count as zero. The others are the projector's `support`."""


class Projector(ABC):
    """Projection and back-projection between the views of one row and an image."""

    _WORK_PER_BLOCK: int
    """Pixels times views that a thread takes at a time: a few milliseconds."""

    def __init__(self, degrees: Array, width: int, center: float, grid: ImageGrid) -> None:
        self.width = width
        self.center = center
        self.size = grid.size
        self.axis = grid.axis
        past_the_corners = math.sqrt(2) * (self.size / 2 + 1)
        self._radius = float(min(grid.radius, past_the_corners))
        squared_offsets = (np.arange(self.size) - self.axis) ** 2
        self.support = squared_offsets[:, None] + squared_offsets <= self._radius**2
        self._cos = np.cos(np.radians(degrees))
        self._sin = np.sin(np.radians(degrees))

    @property
    @abstractmethod
    def columns(self) -> range:
        """The detector pixels, real or not, that `backproject_filtered` may read."""

    @abstractmethod
    def forward(self, image: Array, workers: int = 1) -> Array:
        """The views (view, detector) of an image that is zero outside the support."""

    @abstractmethod
    def adjoint(self, views: Array, workers: int = 1) -> Array:
        """The transpose of `forward`."""

    @abstractmethod
    def backproject_filtered(self, lines: Array, workers: int = 1) -> Array:
        """The back-projection of FBP. `lines` has a value for each view and each of `columns`."""

    def _forward_in_blocks(
        self, image: Array, project: Callable[[Array, slice, Array], None], workers: int
    ) -> Array:
        """Run `project(images, some views, their part of the result)` on threads."""
        # With a transposed copy, the kernel always reads along contiguous lines.
        images = np.zeros((2, self.size, self.size + 2 * BORDER), np.float32)
        images[0, :, BORDER:-BORDER] = image
        images[1, :, BORDER:-BORDER] = image.T
        # The kernel stores whole vectors, so each view has room for one past its end.
        out = np.empty((len(self._cos), self.width + FLOATS), np.float32)
        views_per_block = self._block_size(len(out), self.size * self.width, workers)
        in_blocks(lambda part: project(images, part, out[part]), len(out), views_per_block, workers)
        return out[:, : self.width]

    def _backward_in_blocks(self, fill: Callable[[int, Array], None], workers: int) -> Array:
        """Run `fill(first row of tiles, some rows of tiles)` on threads, and join the tiles."""
        tiles_per_side = math.ceil(self.size / TILE)
        tiles = np.zeros((tiles_per_side, tiles_per_side, TILE, TILE), np.float32)
        rows_per_block = self._block_size(len(tiles), len(self._cos) * self.size * TILE, workers)
        in_blocks(lambda part: fill(part.start, tiles[part]), len(tiles), rows_per_block, workers)
        image = tiles.swapaxes(1, 2).reshape(tiles_per_side * TILE, -1)
        return np.where(self.support, image[: self.size, : self.size], np.float32(0))

    def _block_size(self, count: int, work_each: int, workers: int) -> int:
        """How many of `count` items a thread takes at a time, so that all get as many blocks."""
        blocks = count * work_each / self._WORK_PER_BLOCK
        if blocks < _LEAST_BLOCKS_TO_SHARE:
            return count
        threads = min(thread_count(workers), math.ceil(blocks / _LEAST_BLOCKS_TO_SHARE))
        return math.ceil(count / (threads * math.ceil(blocks / threads)))


@inlined
def is_outside(y: float, x: float, radius: float) -> bool:
    """Whether the tile whose first pixel is at (y, x) from the axis lies beyond the radius."""
    return (y + TILE_MIDDLE) ** 2 + (x + TILE_MIDDLE) ** 2 > (radius + _TILE_RADIUS) ** 2


@inlined
def read_line(image: Array, start: int, x: Lanes) -> Lanes:
    """The image at the flat positions start + x, which lie in one window, interpolated linearly."""
    left = pick(image, start, x, IMAGE_WINDOW)
    right = pick(image, start + 1, x, IMAGE_WINDOW)
    return left + (right - left) * (x - truncate(x))
