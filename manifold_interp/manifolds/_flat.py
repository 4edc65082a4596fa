"""The flat spaces: products of lines and circles.

Every step is taken an axis at a time, the shorter way round on a periodic one. Under the chordal
metric, a circle of period p is bent into a plane, where an arc s has the chord s sinc(s / p).

The weighted Frechet mean is also found an axis at a time, and is exact. On a circle it is the
ordinary mean of the angles, unrolled from the cut that gives the least variance. The cut opposite
the heaviest angle can usually be shown to be that one. Otherwise every cut is tried.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_positive,
    flat_rows,
    length,
    read_only,
)
from .._core.jit import inlined, kernel
from ..search import Distance, Frame, Search, TreeSearch, identity_tangents
from ._base import (
    METRICS,
    PROJECTION_TIE,
    ROUND_OFF,
    BuiltIn,
    CommonFrame,
    Embedding,
    Manifold,
    MetricName,
    Parts,
    stack_coordinates,
    with_point_shape,
)
from ._checked import is_built_in
from ._lattice import LatticeTorus, check_lattice

# Local coordinates jump half a period from their base. These radii, in periods, stop just short of
# that: along the circle, and straight across it, where the far side is 1 / pi away.
_LOCAL_RADIUS = {"geodesic": 0.49, "chordal": 0.99 / np.pi}
_FULL_ANGLE = 2 * math.pi  # The default period. Being this very object shows that none was stated.
_FULL_TURN = 1 - 1e-13  # An angle past this share of the period is 0 but for round-off.
_SAME_VARIANCE = 1e-10  # in squared turns. Round-off would choose between two cuts this alike.
_SAME_MEAN = 1e-5  # in turns: the square root of that


class Flat(BuiltIn):
    """What `Euclidean`, `Circle` and `Torus` share: axes that are each open or periodic."""

    _is_period_stated = True
    """False if a constructor's default was taken. A pickle of formats 0 to 2 does not say."""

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
            # One reduction is not enough: it rounds a tiny negative number up to the period.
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
        return TreeSearch(Frame(self._centred, self._periods, tangents=identity_tangents), points)

    def _is_bounded(self) -> bool:
        return len(self._periodic) == self.dim

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        return length(self._on_circles(a) - self._on_circles(b))

    def _unstated_angle_axes(self) -> Array:
        return np.full(self.dim, not self._is_period_stated)

    def _common_frame(self) -> CommonFrame:
        return CommonFrame(identity_tangents, identity_tangents)

    def _exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array:
        means = np.empty((len(start) - 1, table.shape[1]))
        largest_group = int(np.diff(start).max(initial=0))
        scratch = np.empty((4, largest_group)), np.empty(largest_group + 1, int)
        groups = rows.astype(int, copy=False), weights, start.astype(int, copy=False)
        periods = np.resize(self._periods, table.shape[1])
        _column_means(read_only(table), periods, self.metric == "chordal", groups, scratch, means)
        if self.dim > 1:
            points = means.reshape(len(means), -1, self.dim)
            points[np.isnan(points).any(axis=2)] = np.nan
        return means

    def _embedding(self) -> Embedding | None:
        """Only a circle needs one, since `parts_of` takes a torus apart into circles."""
        if self.point_shape:
            return None
        radius = self._periods[0] / (2 * np.pi)

        def nearest_angles(flat: Array) -> Array:
            sine = flat[:, 0] / radius
            cosine = flat[:, 1] / radius + 1
            has_direction = np.hypot(sine, cosine) > PROJECTION_TIE
            return np.where(has_direction, radius * np.arctan2(sine, cosine), np.nan)

        return Embedding(self._on_circles, nearest_angles)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        size = np.abs(self._to_axes(points))
        # An open axis gets one or two units in the last place: time stamps use every digit.
        error = size * np.finfo(float).eps
        turn_error = np.finfo(np.float32).eps / 2 if single_precision else ROUND_OFF / 2
        for axis, period in self._periodic:
            error[:, axis] = np.maximum(size[:, axis], period) * turn_error
        return length(error)

    def _to_axes(self, points: Array) -> Array:
        """Add the last axis, for the coordinates, that a circle's points lack."""
        return np.asarray(points) if self.point_shape else np.asarray(points)[..., None]

    def _from_axes(self, points: Array) -> Array:
        return points if self.point_shape else points[..., 0][()]

    def _centred(self, points: Array) -> Array:
        """Coordinates (..., dim), each periodic one moved exactly to within half a period of 0."""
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
        """The shortest step (..., dim) from `start` to `end`."""
        a, b = self._centred(start), self._centred(end)
        step = b - a
        for axis, period in self._periodic:
            half = np.copysign(period / 2, step[..., axis])
            across_seam = (b[..., axis] - half) - (a[..., axis] + half)
            step[..., axis] = np.where(step[..., axis] / half > 1, across_seam, step[..., axis])
        return step

    def _on_circles(self, points: Array) -> Array:
        """The embedding: the open axes, then each periodic one as a circle in its own plane."""
        points = self._centred(points)
        columns = [points[..., axis] for axis in np.flatnonzero(np.isinf(self._periods))]
        for axis, period in self._periodic:
            radius = period / (2 * np.pi)
            angle = points[..., axis] / radius
            # -2 sin^2(angle / 2) is cos(angle) - 1 without the cancellation.
            columns += [radius * np.sin(angle), -2 * radius * np.sin(angle / 2) ** 2]
        return np.stack(columns, axis=-1)


class Euclidean(Flat):
    """Ordinary space. Points have shape (..., dim); with `dim=1` a flat array will do.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> import manifold_interp as mi
        >>> float(mi.Euclidean(2).distance([0, 0], [3, 4]))
        5.0
    """

    def __init__(self, dim: int) -> None:
        super().__init__([None] * check_count(dim, "dim"), "geodesic")

    def __repr__(self) -> str:
        return f"Euclidean({self.dim})"


class Circle(Flat):
    """Angles, phases or times of day. A point is any real number, taken modulo the period.

    Args:
        period: The circumference, in the unit of the points: 360 for degrees, 24 for hours.
        metric: "geodesic" measures along the circle, "chordal" straight across it.

    Examples:
        >>> import manifold_interp as mi
        >>> float(mi.interpolate(mi.Circle(period=24), [22, 2], [11.0, 9.0], 0))
        10.0
    """

    def __init__(self, period: float = _FULL_ANGLE, metric: MetricName = "geodesic") -> None:
        self.period = check_positive(period, "period")
        super().__init__([self.period], metric)
        self.point_shape = ()
        self._is_period_stated = period is not _FULL_ANGLE

    def __repr__(self) -> str:
        return f"Circle(period={self.period:g}, metric={self.metric!r})"


class Torus(Flat):
    """A flat torus or cylinder. Points have shape (..., len(periods)).

    Args:
        periods: The period of each axis, or None for an axis that does not wrap. Distance treats
            all axes alike, so give them comparable units.
        metric: "geodesic" measures within the torus; "chordal" bends each periodic axis into a
            circle of that circumference and measures straight across.
        lattice: In place of those, for a cell that is not a rectangle: up to three rows, each a
            translation that changes nothing. Points are Cartesian, which is
            `fractional @ lattice`, and the space is a `Quotient`.

    Examples:
        >>> import manifold_interp as mi
        >>> cylinder = mi.Torus((360, None))
        >>> float(cylinder.distance([359, 0], [2, 4]))
        5.0
        >>> hexagonal = mi.Torus(lattice=[[2, 0], [1, 3**0.5]])
        >>> round(float(hexagonal.distance([0, 0], [3, 3**0.5])), 9)
        0.0
    """

    def __new__(cls, *args: Any, lattice: ArrayLike | None = None, **options: Any) -> Any:
        if lattice is None or cls is not Torus:
            return super().__new__(cls)
        if args or options:
            raise ValueError("lattice takes the place of periods, and has no other metric")
        rows = check_lattice(lattice)
        return LatticeTorus(Euclidean(len(rows)), rows)

    def __init__(
        self,
        periods: Sequence[float | None] = (_FULL_ANGLE, _FULL_ANGLE),
        metric: MetricName = "geodesic",
        *,
        lattice: ArrayLike | None = None,
    ) -> None:
        if lattice is not None:
            raise ValueError("a subclass of Torus cannot have a lattice; subclass Quotient")
        if np.ndim(periods) != 1 or not len(periods):  # type: ignore[arg-type]
            raise ValueError(
                f"periods must list one period per axis, as (360, 360), "
                f"and a cell's edges go in lattice=...; got {periods}"
            )
        self.periods = tuple(p if p is None else check_positive(p, "periods") for p in periods)
        super().__init__(self.periods, metric)
        self._is_period_stated = periods[0] is not _FULL_ANGLE

    def __repr__(self) -> str:
        return f"Torus(periods={self.periods}, metric={self.metric!r})"


def is_flat(manifold: Manifold) -> bool:
    """Whether it consists of lines and circles, with the distance that those come with."""
    return isinstance(manifold, Flat) and is_built_in(manifold)


def periods_of(manifold: Manifold) -> Array:
    """The period of each axis of a flat space, infinite if open. Other spaces have none."""
    return manifold._periods if isinstance(manifold, Flat) else np.empty(0)


def period_of(manifold: Manifold) -> float | None:
    """The period of a circle, or infinity for a line. Other spaces have none."""
    return float(periods_of(manifold)[0]) if is_flat(manifold) and manifold.dim == 1 else None


def embedded_axes(manifold: Manifold) -> Array | None:
    """For each coordinate that `embed` gives on a flat space, the axis that it comes from."""
    if not isinstance(manifold, Flat) or type(manifold).embed is not Flat.embed:
        return None
    is_open = np.isinf(manifold._periods)
    return np.append(np.flatnonzero(is_open), np.repeat(np.flatnonzero(~is_open), 2))


def axes_of(manifold: Manifold) -> Parts:
    """A flat space as the product of a line or a circle for each axis."""
    periods = periods_of(manifold)
    spaces = [Circle(period) if period < math.inf else Euclidean(1) for period in periods]

    def split(points: Array) -> list[Array]:
        columns = flat_rows(points).T
        return [column.reshape(-1, *space.point_shape) for column, space in zip(columns, spaces)]

    def join(axes: Sequence[Array]) -> Array:
        points = stack_coordinates(axes)
        for axis in np.flatnonzero(np.isfinite(periods)):
            angles = points[:, axis] % periods[axis]
            points[:, axis] = np.where(angles > _FULL_TURN * periods[axis], 0, angles)
        return points.reshape(-1, *manifold.point_shape)

    return Parts(spaces, [1.0] * len(spaces), split, join)


# Frechet means. Here x are offsets in turns, from -1/2 to 1/2, and their weights w add up to 1.


@kernel
def _column_means(
    table: Array,
    periods: Array,
    chordal: bool,
    groups: tuple[Array, Array, Array],
    scratch: tuple[Array, Array],
    out: Array,
) -> None:
    """The mean of each column in each group of rows. A period is infinite for a line."""
    rows, weights, start = groups
    buffers, bins = scratch
    for group in range(len(out)):
        for column in range(len(periods)):
            period = periods[column]
            x, w = buffers[0], buffers[1]
            count = 0
            total = heaviest = 0.0
            base = np.nan
            for j in range(np.uint64(start[group]), np.uint64(start[group + 1])):
                value = table[np.uint64(rows[j]), column]
                if abs(value) > 2 * period:  # Beside a huge angle, the others would be round-off.
                    value = np.fmod(value, period)
                if not np.isnan(value):
                    x[np.uint64(count)], w[np.uint64(count)] = value, weights[j]
                    count += 1
                    total += weights[j]
                    base = value if weights[j] > heaviest else base
                    heaviest = max(heaviest, weights[j])

            # Offsets from the heaviest value keep it exact where it has all the weight.
            x, w = x[:count], w[:count]
            is_circle = period < np.inf
            per_total = 1 / total
            per_turn = 1 / period if is_circle else 1.0
            mean = 0.0
            for j in range(count):
                offset = (x[j] - base) * per_turn
                x[j], w[j] = offset - np.rint(offset) if is_circle else offset, w[j] * per_total
                mean += w[j] * x[j]
            if not is_circle:
                out[group, column] = base + mean
                continue

            if chordal:
                mean = _mean_direction(x, w)
            elif not _is_best_cut(x, w, mean):
                _sort_angles(x, w, buffers[2], buffers[3], bins)
                mean = _mean_of_best_cut(buffers[2, :count], buffers[3, :count], mean)
            angle = base + mean * period
            angle -= period * np.floor(angle / period)
            out[group, column] = 0 if angle > period * _FULL_TURN or angle < 0 else angle


@inlined
def _mean_direction(x: Array, w: Array) -> float:
    """The mean under the chordal distance: the direction of the resultant, if it has one."""
    cosine, sine = 0.0, 0.0
    for j in range(len(x)):
        cosine += w[j] * math.cos(2 * np.pi * x[j])
        sine += w[j] * math.sin(2 * np.pi * x[j])
    if math.hypot(sine, cosine) > _SAME_VARIANCE:
        return math.atan2(sine, cosine) / (2 * np.pi)
    return np.nan


@inlined
def _is_best_cut(x: Array, w: Array, mean: float) -> bool:
    """Whether no other cut can give as small a variance.

    Moving the outermost weight a around the circle adds a (1 - a) - 2 sum(w |x - mean|) to it. That
    sum is at most a times the farthest offset, and at most the root of a (1 - a) variances.
    """
    farthest = variance = 0.0
    for j in range(len(x)):
        farthest = max(farthest, abs(x[j] - mean))
        variance += w[j] * (x[j] - mean) ** 2
    safe_weight = min(1 - 2 * farthest - _SAME_MEAN, 0.5)  # No smaller weight gains by moving.
    return safe_weight == 0.5 or safe_weight * (1 - safe_weight) > 4 * variance + _SAME_MEAN


@inlined
def _sort_angles(x: Array, w: Array, sorted_x: Array, sorted_w: Array, bins: Array) -> None:
    """Bucket sort into as many bins as there are angles, finished by Shell's method."""
    count = len(x)
    bins[: count + 1] = 0
    for j in range(count):
        bins[int((x[j] + 0.5) * (count - 1)) + 1] += 1
    for j in range(count):
        bins[j + 1] += bins[j]
    for j in range(count):
        own = int((x[j] + 0.5) * (count - 1))
        sorted_x[bins[own]], sorted_w[bins[own]] = x[j], w[j]
        bins[own] += 1
    stride = count
    while stride > 1:
        stride = stride // 4 | 1 if stride > 32 else 1
        for j in range(stride, count):
            angle, weight = sorted_x[j], sorted_w[j]
            i = j
            while i >= stride and sorted_x[i - stride] > angle:
                sorted_x[i], sorted_w[i] = sorted_x[i - stride], sorted_w[i - stride]
                i -= stride
            sorted_x[i], sorted_w[i] = angle, weight


@inlined
def _mean_of_best_cut(x: Array, w: Array, mean: float) -> float:
    """Try every cut of the sorted angles. The result is NaN if two different means are as good.

    A cut adds a turn to the angles before it, and so adds their weight to the mean. Each cut's
    excess of variance over the first one's overwrites x, and its shift of the mean overwrites w.
    """
    shift = excess = least_excess = best_shift = 0.0
    for j in range(len(x)):
        rise = w[j] * (2 * (x[j] - mean - shift) + 1 - w[j])
        next_shift = shift + w[j]
        x[j], w[j] = excess, shift
        if excess < least_excess:
            least_excess, best_shift = excess, shift
        shift = next_shift
        excess += rise
    for j in range(len(x)):
        apart = abs(w[j] - best_shift)
        if x[j] < least_excess + _SAME_VARIANCE and min(apart, 1 - apart) > _SAME_MEAN:
            return np.nan
    return mean + best_shift
