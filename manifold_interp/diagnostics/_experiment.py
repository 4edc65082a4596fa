"""What the checks work on: samples of a test function, and normal coordinates to move in."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Array, flat_rows, length
from ..geometry.cloud import tangents_at
from ..interpolation import distinct_samples
from ..manifolds import Manifold, Mesh, PointCloud, cloud_of, face_corners, periods_of
from ..search import Request

Function = Callable[[Array], Array]
Build = Callable[[Manifold, Array, Array], Callable[[Array], Any]]
_DEFAULT_SAMPLES = 512  # The docstring of `verify` promises this number.
_BUMPS = 8  # in the test function: enough to vary everywhere, and few enough to stay smooth
_BUMP_WIDTH = 0.45  # of a typical distance, so that a bump has died out before the cut locus


class CannotRun(Exception):
    """The manifold or the samples lack what a check needs."""


class Experiment:
    """Distinct samples with one real value each, and the interpolant under test.

    All checks draw from its one generator, so their results depend on the order of the draws.
    """

    def __init__(
        self, manifold: Manifold, points: Any, values: Any, build: Build, rng: np.random.Generator
    ) -> None:
        self.manifold = manifold
        self.build = build
        self.rng = rng
        self.has_given_points = points is not None
        self.has_given_values = values is not None
        if points is None:
            if values is not None:
                raise ValueError("values were given without their points")
            points = manifold.sample(_DEFAULT_SAMPLES, rng)
        points = manifold.as_points(points)
        if values is None:
            values = np.zeros(points.shape[: points.ndim - len(manifold.point_shape)])
        table = distinct_samples(manifold, points, values)
        known = ~np.isnan(table.values[:, 0])
        self.space = table.space
        self.points = table.points[known]
        if len(self.points) < 3:
            raise ValueError(f"verify needs 3 or more distinct points; got {len(self.points)}")
        distances = self.space.separation(self.points[:64, None], self.points[None, -64:])
        self.typical_distance = float(
            np.median(distances[np.isfinite(distances) & (distances > 0)])
        )
        self.function = self.random_function()
        self.values = (
            table.values[known, 0] if self.has_given_values else self.function(self.points)
        )

    @cached_property
    def interpolant(self) -> Function:
        """The interpolant of all the samples."""
        return self.fit(self.points, self.values)

    def fit(self, points: Array, values: Array) -> Function:
        """The interpolant of any samples, as a function that gives a flat array."""
        f = self.build(self.manifold, points, values)
        return lambda queries: np.asarray(f(queries), float).reshape(len(queries))

    @property
    def value_range(self) -> float:
        """The scale against which errors are measured."""
        if not np.ptp(self.values):
            raise CannotRun("the values are all equal, so any interpolant would pass")
        return float(np.ptp(self.values))

    @cached_property
    def nearest(self) -> tuple[Array, Array]:
        """The row of each sample's nearest neighbour, and the distance to it: its separation."""
        search = self.space.search(self.points)
        return search.nearest(Request(self.points, skip=np.arange(len(self.points))))

    def require_samples(self, count: int) -> None:
        """Stop a check that compares subsets of the samples, if they are too few."""
        if len(self.points) < count:
            raise CannotRun(f"it compares subsets of the samples, and needs {count} or more")

    def random_function(self) -> Function:
        """A sum of wide Gaussian bumps around random samples."""
        centres = self.points[self.rng.integers(len(self.points), size=_BUMPS)]
        heights = np.linspace(-1, 1, _BUMPS)

        def bumps(x: Array) -> Array:
            distances = self.space.separation(x[:, None], centres[None])
            return np.exp(-((distances / (_BUMP_WIDTH * self.typical_distance)) ** 2)) @ heights

        return bumps

    def random_rows(self, count: int) -> Array:
        """The rows of a random subset of the samples."""
        return self.rng.choice(len(self.points), count, replace=False)

    def random_points(self, count: int) -> Array:
        """Random points of the manifold, within the samples' range along an open axis."""
        points = np.array(self.manifold.sample(count, self.rng))
        open_axes = np.flatnonzero(np.isinf(periods_of(self.manifold)))
        if len(open_axes):
            coordinates = flat_rows(self.points)[:, open_axes]
            low, high = coordinates.min(axis=0), coordinates.max(axis=0)
            points[:, open_axes] = low + (high - low) * points[:, open_axes]
        return points

    def coordinates_around(self, points: Array) -> "NormalCoordinates":
        """Normal coordinates around each of the points."""
        count = 3 * self.manifold.dim + 2  # So many anchors lie in every direction.
        if len(self.points) < count or type(self.manifold).sample is not Manifold.sample:
            anchors = self.manifold.sample(count, self.rng)
        else:
            anchors = self.rng.choice(self.points, count, replace=False)
        return NormalCoordinates(self.manifold, points, anchors)


class NormalCoordinates:
    """An orthonormal basis of the tangent space at each of some points.

    A *step* is `dim` components in that basis, and `exp` takes it to a point of the manifold.
    """

    def __init__(self, manifold: Manifold, points: Array, anchors: Array) -> None:
        """The logarithms of the `anchors` span the tangent spaces."""
        self.manifold = manifold
        self.points = points
        self.dim = manifold.dim
        if isinstance(manifold, Mesh):
            corners = face_corners(manifold, points)
            self._basis = np.linalg.svd(corners[:, 1:] - corners[:, :1]).Vh[:, :2]
        elif isinstance(manifold, PointCloud):
            self._basis = tangents_at(cloud_of(manifold), points)
        else:
            logs = self._logs(np.broadcast_to(anchors, (len(points), *anchors.shape)))
            short = 1e-3 * np.median(length(logs))  # Over such a step, curvature does not show.
            self._basis = short * np.linalg.svd(logs, full_matrices=False).Vh[:, : self.dim]
            self._orthonormalise()

    def _orthonormalise(self) -> None:
        """Read the metric off the distances of short steps, since components may distort it."""
        axes = np.eye(self.dim)
        midpoints = (axes[:, None] + axes).reshape(-1, self.dim) / 2
        squares = self.distances(self.exp(midpoints[None])).reshape(-1, self.dim, self.dim) ** 2
        diagonal = np.diagonal(squares, axis1=1, axis2=2)
        gram = 2 * squares - (diagonal[:, None] + diagonal[:, :, None]) / 2  # by polarisation
        eigenvalues, vectors = np.linalg.eigh(gram)
        self._basis = (vectors / np.sqrt(np.abs(eigenvalues))[:, None]).mT @ self._basis

    def exp(self, steps: Array) -> Array:
        """The points reached by steps (point or 1, step, dim), as (point, step, *point_shape)."""
        tangents = steps @ self._basis
        tangents = tangents.reshape(*tangents.shape[:2], *self.manifold.point_shape)
        return np.asarray(self.manifold.exp(self._repeated(tangents.shape[1]), tangents))

    def distances(self, others: Array) -> Array:
        """The distance from each point to its own `others` (point, other, *point_shape)."""
        return np.asarray(self.manifold.distance(self._repeated(others.shape[1]), others))

    def direction_to(self, targets: Array) -> Array:
        """The unit step (point, dim) towards each point's target."""
        logs = self._logs(targets[:, None])
        steps = np.nan_to_num(logs @ np.linalg.pinv(self._basis), nan=1)[:, 0]
        return steps / length(steps)[:, None]

    def evaluate(self, f: Function, steps: Array) -> Array:
        """f after steps (point or 1, ..., dim), as (point, ...)."""
        ends = self.exp(steps.reshape(len(steps), -1, self.dim))
        values = f(ends.reshape(-1, *self.manifold.point_shape))
        return values.reshape(len(self.points), *steps.shape[1:-1])

    def gradient(self, f: Function, steps: Array, h: Array, round_off: float = 0) -> Array:
        """Central differences of f after steps (point, step, dim), in that same shape.

        `h` has a half-width for each point. A difference up to `round_off` counts as zero.
        """
        offsets = h[:, None, None, None, None] * np.stack([np.eye(self.dim), -np.eye(self.dim)])
        values = self.evaluate(f, steps[:, :, None, None] + offsets)
        rise = values[:, :, 0] - values[:, :, 1]
        return np.where(np.abs(rise) <= round_off, 0, rise) / (2 * h[:, None, None])

    def _repeated(self, times: int) -> Array:
        return np.repeat(self.points[:, None], times, axis=1)

    def _logs(self, targets: Array) -> Array:
        logs = np.asarray(self.manifold.log(self._repeated(targets.shape[1]), targets))
        return logs.reshape(*targets.shape[:2], -1)
