"""Projection and back-projection with rays that spread from a point.

In a view, pixel (y, x), counted from the axis, lies `across` = x cos - y sin beside the central
ray, at a `depth` of source - x sin - y cos from the source. A ray is known by its `position`,
source * across / depth, at which it meets a flat detector that is moved to the axis.
"""

import math
from functools import cached_property

import numpy as np

from .._core.arrays import Array
from .._core.simd import FLOATS
from . import _fan_kernels as kernels
from ._projector import DETECTOR_WINDOW, Geometry, Projector

CLEAR_OF_SOURCE = 0.9
"""Images reach this share of the way to the source. Rays crowd without bound as they near it."""


class FanProjector(Projector):
    """The projector of a fan beam.

    Args:
        geometry: The scan and the image.
        source: The source's distance from the axis, in image pixels.
        tilts: The angle from the central ray to that of each detector pixel, in radians. `smear`
            takes the detector to be flat, whatever these are.
    """

    _WORK_PER_BLOCK = 2**22

    def __init__(self, geometry: Geometry, source: float, tilts: Array) -> None:
        super().__init__(geometry._replace(radius=min(geometry.radius, CLEAR_OF_SOURCE * source)))
        self._source = source
        self._tilts = tilts
        self._views = np.column_stack([self._cos, self._sin]).astype(np.float32)

    @property
    def columns(self) -> range:
        shadow = self._source * math.tan(math.asin(self._radius / self._source))
        start = math.floor(self.center - shadow) - DETECTOR_WINDOW
        return range(start, math.ceil(self.center + shadow) + DETECTOR_WINDOW)

    def forward(self, image: Array, workers: int = 1) -> Array:
        rays = self._rays

        def project(images: Array, part: slice, out: Array) -> None:
            kernels.project(images, rays[part], self.axis, out)

        return self._views_from(image, project, workers) * self._step_lengths

    def adjoint(self, views: Array, workers: int = 1) -> Array:
        lines = np.ascontiguousarray(views * self._step_lengths, np.float32)
        rays, index = self._rays, self._index

        def fill(first_row: int, tiles: Array) -> None:
            kernels.adjoint(lines, rays, index, self._views, self._scene, first_row, tiles)

        return self._image_from(fill, workers)

    def smear(self, lines: Array, workers: int = 1) -> Array:
        lines = np.ascontiguousarray(lines, np.float32)
        origin = np.float32(self.center - self.columns.start)

        def fill(first_row: int, tiles: Array) -> None:
            kernels.smear(lines, origin, self._views, self._scene, first_row, tiles)

        return self._image_from(fill, workers)

    @property
    def _scene(self) -> kernels.Scene:
        return kernels.Scene(np.float32(self._source), np.float32(self.axis), self._radius)

    @cached_property
    def _rays(self) -> Array:
        """(view, 3, ray): the a, b and c of each ray's line a x + b y + c = 0.

        They are scaled so that the larger of |a| and |b| is 1. A vector's room follows the rays.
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
    def _index(self) -> kernels.RayIndex:
        """Finds rays by position, which for an arc would otherwise take an arctangent."""
        positions = self._source * np.tan(self._tilts)
        start = positions[0] - 1
        bins = math.ceil((positions[-1] + 1 - start) * kernels.BINS_PER_PIXEL)
        edges = start + np.arange(bins + 2) / kernels.BINS_PER_PIXEL
        return kernels.RayIndex(
            np.float32(start), np.searchsorted(positions, edges).astype(np.uint32)
        )
