"""What the circle, the torus and Euclidean space share: axes that are open or periodic."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, check_choice, check_count, length
from ..search import Distance, Frame, Search, TreeSearch, as_they_are
from ._base import BuiltIn, Manifold
from ._embedding import NO_NEAREST, Embedding
from ._flat_means import flat_means
from ._points import METRICS, ROUND_OFF, MetricName, with_point_shape

# Local coordinates jump half a period from their base. These radii, in periods, stop just short of
# that: along the circle, and straight across it, where the far side is 1 / pi away.
_LOCAL_RADIUS = {"geodesic": 0.49, "chordal": 0.99 / np.pi}


class Flat(BuiltIn):
    """A product of lines and circles."""

    def __init__(self, periods: Sequence[float | None], metric: MetricName) -> None:
        self.metric = check_choice(metric, "metric", METRICS)
        self.dim = len(periods)
        self.point_shape = (self.dim,)
        self._periods = np.array([np.inf if p is None else p for p in periods])
        self._periodic = [(axis, p) for axis, p in enumerate(periods) if p is not None]

    @cached_property
    def local_radius(self) -> float:  # type: ignore[override]
        return float(self._periods.min() * _LOCAL_RADIUS[self.metric])

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        step = self._step(self.as_points(a, "a"), self.as_points(b, "b"))
        if self.metric == "chordal":
            for axis, period in self._periodic:
                step[..., axis] *= np.sinc(step[..., axis] / period)
        return length(step)[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        unit_cube = np.random.default_rng(rng).random((check_count(n, "n", 0), self.dim))
        sides = np.where(np.isinf(self._periods), 1, self._periods)
        return self._from_axes(unit_cube * sides)

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        step = self._step(self.as_points(base, "base"), self.as_points(point, "point"))
        return self._from_axes(step)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        base = with_point_shape(self, base, "base")
        point = self._to_axes(base + with_point_shape(self, tangent, "tangent"))
        for axis, period in self._periodic:
            # Twice, since a tiny negative number rounds up to the period itself.
            point[..., axis] = point[..., axis] % period % period
        return self._from_axes(point)

    def embed(self, points: ArrayLike) -> Array:
        return self._on_circles(self.as_points(points))

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        step = self._step(base, point)
        if self.metric == "chordal":
            for axis, period in self._periodic:
                step[..., axis] *= np.sinc(2 * step[..., axis] / period)
        return -2 * self._from_axes(step)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return self._step(base, point)

    def local_gradients(self, base: Array, point: Array) -> Array:
        return np.eye(self.dim)[None]

    def _search(self, points: Array, distance: Distance) -> Search:
        if self.metric == "chordal":
            return TreeSearch(Frame(self._on_circles), points)
        return TreeSearch(Frame(self._centred, self._periods, tangents=as_they_are), points)

    def _common_frame(self, points: Array, vectors: Array, back: bool) -> Array:
        return vectors

    def _exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array:
        return flat_means(table, self._periods, self.metric == "chordal", rows, weights, start)

    def _embedding(self) -> Embedding | None:
        """Of a circle. A torus is taken apart into those first."""
        if self.point_shape:
            return None
        radius = self._periods[0] / (2 * np.pi)

        def angles(flat: Array) -> Array:
            sine, cosine = flat[:, 0] / radius, flat[:, 1] / radius + 1
            has_direction = np.hypot(sine, cosine) > NO_NEAREST
            return np.where(has_direction, radius * np.arctan2(sine, cosine), np.nan)

        return Embedding(self._on_circles, angles)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        size = np.abs(self._to_axes(points))
        # An open axis gets one or two units in the last place: time stamps use every digit.
        error = size * np.finfo(float).eps
        turn_error = np.finfo(np.float32).eps / 2 if single_precision else ROUND_OFF / 2
        for axis, period in self._periodic:
            error[:, axis] = np.maximum(size[:, axis], period) * turn_error
        return length(error)

    def _to_axes(self, points: Array) -> Array:
        """With a last axis for the coordinates, which a circle's points lack."""
        return np.asarray(points) if self.point_shape else np.asarray(points)[..., None]

    def _from_axes(self, points: Array) -> Array:
        return points if self.point_shape else points[..., 0][()]

    def _centred(self, points: Array) -> Array:
        """Axes last, and each periodic one within half a period of zero. No digit is lost."""
        points = self._to_axes(points)
        if self._periodic:
            points = points.copy()
        for axis, period in self._periodic:
            x = points[..., axis]
            if (np.abs(x) > 2 * period).any():
                x = np.fmod(x, period)
            points[..., axis] = x - period * np.rint(x / period)
        return points

    def _step(self, start: Array, end: Array) -> Array:
        """The shortest step from `start` to `end`, axes last."""
        a, b = self._centred(start), self._centred(end)
        step = b - a
        for axis, period in self._periodic:
            half = np.copysign(period / 2, step[..., axis])
            across_seam = (b[..., axis] - half) - (a[..., axis] + half)
            step[..., axis] = np.where(step[..., axis] / half > 1, across_seam, step[..., axis])
        return step

    def _on_circles(self, points: Array) -> Array:
        """The open axes, then each periodic one as a circle in a plane of its own."""
        points = self._centred(points)
        columns = [points[..., axis] for axis in np.flatnonzero(np.isinf(self._periods))]
        for axis, period in self._periodic:
            radius = period / (2 * np.pi)
            angle = points[..., axis] / radius
            # -2 sin^2(angle / 2) is cos(angle) - 1 without the cancellation.
            columns += [radius * np.sin(angle), -2 * radius * np.sin(angle / 2) ** 2]
        return np.stack(columns, axis=-1)


def periods_of(manifold: Manifold) -> Array:
    """The period of each axis of a flat space, infinite if open. Other spaces have none."""
    return manifold._periods if isinstance(manifold, Flat) else np.empty(0)


def embedded_axes(manifold: Manifold) -> Array | None:
    """For each coordinate that `embed` gives on a flat space, the axis that it comes from."""
    if not isinstance(manifold, Flat) or type(manifold).embed is not Flat.embed:
        return None
    is_open = np.isinf(manifold._periods)
    return np.append(np.flatnonzero(is_open), np.repeat(np.flatnonzero(~is_open), 2))
