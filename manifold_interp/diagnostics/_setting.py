"""What the checks work on: a manifold, samples, a test function and an interpolant."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Array, flat_rows
from ..interpolation import distinct_samples
from ..manifolds import Manifold, periods_of
from ..search import Request
from ._tangents import Frames

Build = Callable[[Manifold, Array, Array], Callable[[Array], Any]]
Function = Callable[[Array], Array]
_DEFAULT_SAMPLES = 512


class CannotRun(Exception):
    """The manifold or the samples lack what a check needs."""


class Setting:
    """Distinct sample sites with one real value each, and helpers that draw more."""

    def __init__(
        self, manifold: Manifold, points: Any, values: Any, build: Build, rng: np.random.Generator
    ) -> None:
        self.manifold, self.rng, self.build = manifold, rng, build
        self.own_points, self.own_values = points is not None, values is not None
        if points is None:
            if values is not None:
                raise ValueError("values were given without their points")
            points = manifold.sample(_DEFAULT_SAMPLES, rng)
        points = manifold.as_points(points)
        if values is None:
            values = np.zeros(points.shape[: points.ndim - len(manifold.point_shape)])
        table = distinct_samples(manifold, points, values)
        column = table.values[:, 0]
        self.space, self.points = table.space, table.points[~np.isnan(column)]
        if len(self.points) < 3:
            raise ValueError(f"verify needs 3 or more distinct points; got {len(self.points)}")
        spans = self.space.separation(self.points[:, None][:64], self.points[None][:, -64:])
        self.scale = float(np.median(spans[np.isfinite(spans) & (spans > 0)]))
        """A typical distance between two samples."""
        self.field = self.smooth_function()
        self.values = column[~np.isnan(column)] if self.own_values else self.field(self.points)

    def smooth_function(self) -> Function:
        """A random sum of wide Gaussian bumps, which have died out before the cut locus."""
        centres = self.points[self.rng.integers(len(self.points), size=8)]
        heights = np.linspace(-1, 1, 8)

        def bumps(x: Array) -> Array:
            spans = self.space.separation(x[:, None], centres[None])
            return np.exp(-((spans / (0.45 * self.scale)) ** 2)) @ heights

        return bumps

    def interpolant(self, points: Array, values: Array) -> Function:
        """The interpolant under test, giving a flat array."""
        f = self.build(self.manifold, points, values)
        return lambda queries: np.asarray(f(queries), float).reshape(len(queries))

    @cached_property
    def f(self) -> Function:
        """The interpolant of all the samples."""
        return self.interpolant(self.points, self.values)

    @property
    def spread(self) -> float:
        """The range of the values."""
        if not np.ptp(self.values):
            raise CannotRun("the values are all equal, so any interpolant would pass")
        return float(np.ptp(self.values))

    @cached_property
    def separation(self) -> tuple[Array, Array]:
        """Each sample's nearest other sample, and the distance to it."""
        search = self.space.search(self.points)
        return search.nearest(Request(self.points, skip=np.arange(len(self.points))))

    def frames(self, points: Array) -> Frames:
        """Normal coordinates around the points."""
        count = 3 * self.manifold.dim + 2
        if len(self.points) < count or type(self.manifold).sample is not Manifold.sample:
            return Frames(self.manifold, points, self.manifold.sample(count, self.rng))
        return Frames(self.manifold, points, self.rng.choice(self.points, count, replace=False))

    def subset(self, count: int) -> Array:
        """The rows of some samples, drawn at random."""
        return self.rng.choice(len(self.points), count, replace=False)

    def need_samples(self, count: int) -> None:
        """Stop a check that compares subsets of the samples, if they are too few."""
        if len(self.points) < count:
            raise CannotRun(f"it compares subsets of the samples, and needs {count} or more")

    def anywhere(self, count: int) -> Array:
        """Random points of the manifold, or of the samples' range along an open axis."""
        points = np.array(self.manifold.sample(count, self.rng))
        open_axes = np.flatnonzero(np.isinf(periods_of(self.manifold)))
        low, high = (pick(flat_rows(self.points), axis=0)[open_axes] for pick in (np.min, np.max))
        if len(open_axes):
            points[:, open_axes] = low + (high - low) * points[:, open_axes]
        return points
