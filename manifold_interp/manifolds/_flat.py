"""What the circle, the torus and Euclidean space share: axes that are open or periodic."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, check_choice, check_count, length
from ..search._base import Search
from ..search._tree_search import Frame, TreeSearch
from ._base import METRICS, ROUND_OFF, Manifold, is_single_precision
from ._circular_mean import chordal_means, circular_means


class Flat(Manifold):
    """A product of lines and circles."""

    _has_chart = True

    def __init__(self, periods: Sequence[float | None], metric: str) -> None:
        self.metric = check_choice(metric, "metric", METRICS)
        self.dim = len(periods)
        self.point_shape = (self.dim,)
        self._periods = np.array([np.inf if p is None else p for p in periods])
        self._periodic = [(axis, p) for axis, p in enumerate(periods) if p is not None]
        self._chart_radius = self._periods.min() * (0.49 if metric == "geodesic" else 0.99 / np.pi)

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        """The distance between points, broadcast over their leading axes."""
        step = self._step(a, b, "a", "b")
        if self.metric == "chordal":
            for axis, period in self._periodic:
                step[..., axis] *= np.sinc(step[..., axis] / period)
        return length(step)[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` uniform random points: in [0, period) on a periodic axis, [0, 1) on an open one."""
        unit_cube = np.random.default_rng(rng).random((check_count(n, "n", 0), self.dim))
        return self._from_axes(unit_cube * np.where(np.isinf(self._periods), 1, self._periods))

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        """The shortest step from `base` to `point`."""
        return self._from_axes(self._step(base, point, "base", "point"))

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        """`base + tangent`, in [0, period) on each periodic axis."""
        point = self._to_axes(self._shaped(base, "base") + self._shaped(tangent, "tangent"))
        for axis, period in self._periodic:
            # Twice, since a tiny negative number rounds up to the period itself.
            point[..., axis] = point[..., axis] % period % period
        return self._from_axes(point)

    def _to_axes(self, points: Array) -> Array:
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

    def _step(self, start: ArrayLike, end: ArrayLike, *names: str) -> Array:
        a = self._centred(self._points(start, names[0]))
        b = self._centred(self._points(end, names[1]))
        step = b - a
        for axis, period in self._periodic:
            half = np.copysign(period / 2, step[..., axis])
            across_seam = (b[..., axis] - half) - (a[..., axis] + half)
            step[..., axis] = np.where(step[..., axis] / half > 1, across_seam, step[..., axis])
        return step

    def _on_circles(self, points: Array) -> Array:
        """Each periodic axis as a circle in a plane of its own, where distance is chordal."""
        points = self._centred(points)
        columns = [points[:, np.isinf(self._periods)]]
        for axis, period in self._periodic:
            radius = period / (2 * np.pi)
            angle = points[:, axis] / radius
            # -2 sin^2(angle / 2) is cos(angle) - 1 without the cancellation.
            columns += [radius * np.sin(angle), -2 * radius * np.sin(angle / 2) ** 2]
        return np.column_stack(columns)

    def _search(self, points: Array) -> Search:
        if self.metric == "chordal":
            return TreeSearch(Frame(self._on_circles), points)
        return TreeSearch(Frame(self._centred, periods=self._periods), points)

    def _pull(self, base: Array, point: Array) -> Array:
        step = self._step(base, point, "base", "point")
        if self.metric == "chordal":
            for axis, period in self._periodic:
                step[..., axis] *= np.sinc(2 * step[..., axis] / period)
        return self._from_axes(step)

    def _chart(self, base: Array, point: Array) -> Array:
        return self._step(base, point, "base", "point")

    def _chart_slopes(self, base: Array, point: Array) -> Array:
        return np.eye(self.dim)[None]

    def _exact_means(self, points: Array, weights: Array, start: Array, near: Array) -> Array:
        step = self._step(np.repeat(near, np.diff(start), axis=0), points, "values", "values")
        shift = np.add.reduceat(step * weights[:, None], start[:-1], axis=0)
        find = circular_means if self.metric == "geodesic" else chordal_means
        for axis, period in self._periodic:
            shift[:, axis] = period * find(step[:, axis] / period, weights, start)
        shift[np.isnan(shift).any(axis=1)] = np.nan
        means = self._to_axes(self.exp(near, self._from_axes(shift)))
        for axis, period in self._periodic:  # North is 0, not 359.9999999999999.
            means[means[:, axis] > period * (1 - 1e-13), axis] = 0
        return self._from_axes(means)

    def _resolution(self, points: Array, given: Any) -> Array:
        size = np.abs(self._to_axes(points))
        # An open axis gets one or two units in the last place: time stamps use every digit.
        error = size * np.finfo(float).eps
        turn_error = np.finfo(np.float32).eps / 2 if is_single_precision(given) else ROUND_OFF / 2
        for axis, period in self._periodic:
            error[:, axis] = np.maximum(size[:, axis], period) * turn_error
        return length(error)
