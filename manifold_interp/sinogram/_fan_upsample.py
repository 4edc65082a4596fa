"""Interpolating the views of a fan beam, with the help of its complementary rays.

A column of the detector is known at the measured angles, and again wherever the mirrored column saw
the same line from the other side. Those angles differ from column to column.
"""

import math

import numpy as np

from .._core.arrays import Array
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle
from ._angles import (
    SAME_ANGLE,
    SortedViews,
    distance_to_nearest,
    linear_by_column,
    neighbours,
    over_rows,
    pick_by_column,
)
from ._beam import Beam
from ._mirror import has_mirror, mirrored
from ._trace import follow_traces

_ERROR_PER_GAP = 4  # The squared error of interpolating grows with this power of the gap.


class FanViews:
    """The measured views of a fan, and their mirror images. Each method gives views at targets."""

    def __init__(self, measured: SortedViews, center: float, beam: Beam) -> None:
        self._angles, self._views = measured
        self._center = center
        self._columns = np.arange(self._views.shape[-1])
        self._images = mirrored(self._views, center, self._columns)
        self._has_mirror = has_mirror(len(self._columns), center)
        self._gaps = np.diff(self._angles, append=self._angles[0] + 360)
        self._to_opposite = beam.to_opposite(self._columns - center)

    def linear(self, targets: Array) -> Array:
        """Linear interpolation in each column."""
        return self._linear(self._views, self._images, targets)

    def voronoi(self, targets: Array) -> Array:
        """The paper's interpolation in each column."""
        result = np.empty((len(targets), *self._views.shape[1:]), self._views.dtype)
        for column in self._columns:
            opposite = self._angles - self._to_opposite[column]
            # A measured ray wins over a complementary one at the same angle.
            is_new = distance_to_nearest(self._angles, opposite) > SAME_ANGLE
            is_new &= self._has_mirror[column]
            angles = np.append(self._angles, opposite[is_new])
            rays = np.concatenate([self._views[..., column], self._images[is_new, ..., column]])
            result[..., column] = VoronoiInterpolator(Circle(360), angles, rays, workers=1)(targets)
        return result

    def trace(self, targets: Array, workers: int) -> Array:
        """Follow the traces between the measured views, and correct them by the complementary rays.

        Traces can only be followed between whole views, and the complementary rays form none.
        """
        # What lies at angles that differ by column is read from views a pixel apart at the rim.
        radius = max(self._center, self._columns[-1] - self._center, 1)
        dense = self._subdivided(step=math.degrees(1 / radius))
        both = np.append(dense, targets)
        traced = follow_traces(self._angles, self._views, both, radius, workers)

        image_angles = self._angles[:, None] - self._to_opposite
        missed = self._images - linear_by_column(dense, traced[: len(dense)], image_angles)
        traced += self._linear(np.zeros_like(missed), missed, both)

        # Each line now has an estimate from either side. That from the denser views counts more.
        own = traced[len(dense) :]
        images = mirrored(traced[: len(dense)], self._center, self._columns)
        opposite_angles = targets[:, None] + self._to_opposite
        opposite = linear_by_column(dense, images, opposite_angles)
        own_error = self._gap_at(targets[:, None]) ** _ERROR_PER_GAP
        share = own_error / (own_error + self._gap_at(opposite_angles) ** _ERROR_PER_GAP)
        return own + (opposite - own) * over_rows(share * self._has_mirror, own).astype(own.dtype)

    def _linear(self, views: Array, images: Array, targets: Array) -> Array:
        """Interpolate between the nearest ray on each side, whether measured or complementary."""
        own = neighbours(self._angles, targets[:, None])
        other = neighbours(self._angles, targets[:, None] + self._to_opposite)

        def nearer(own_view: Array, own_share: Array, view: Array, share: Array) -> list[Array]:
            own_distance = own_share * self._gaps[own.before]
            distance = share * self._gaps[other.before]
            takes_image = self._has_mirror & (distance < own_distance - SAME_ANGLE)
            candidates = pick_by_column(images, view), pick_by_column(views, own_view)
            rays = np.where(over_rows(takes_image, views), *candidates)
            return [rays, np.where(takes_image, distance, own_distance)]

        before, to_before = nearer(own.before, own.fraction, other.before, other.fraction)
        after, to_after = nearer(own.after, 1 - own.fraction, other.after, 1 - other.fraction)
        span = to_before + to_after
        fraction = np.divide(to_before, span, out=np.zeros_like(span), where=span > 0)
        return before + (after - before) * over_rows(fraction, views).astype(views.dtype)

    def _gap_at(self, targets: Array) -> Array:
        """The angle between the measured views on either side of each target."""
        return self._gaps[neighbours(self._angles, targets).before]

    def _subdivided(self, step: float) -> Array:
        """The measured angles, with more between them so that none are more than `step` apart."""
        parts = np.ceil(self._gaps / step).astype(int)
        steps = np.repeat(self._gaps / parts, parts)
        return self._angles[0] + np.append(0, np.cumsum(steps)[:-1])
