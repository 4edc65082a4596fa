"""What the checks work on: samples of a test function, and the interpolant under test."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array, Seed, flat_rows
from ..interpolation import distinct_samples
from ..manifolds import CheckedManifold, Manifold, parts_of, period_of, runs_along_a_shape
from ..search import ExhaustiveSearch, Request

Function = Callable[[Array], Array]
Build = Callable[[Manifold, Array, Array], Callable[[Array], Any]]
_DEFAULT_SAMPLES = 512  # The docstring of `verify` promises this number.
_BUMPS = 8  # in the test function: enough to vary everywhere, and few enough to stay smooth
_BUMP_WIDTH = 0.45  # of a typical distance, so that a bump has died out before the cut locus
NEIGHBOURS = 3  # A sample is approached from so many sides.
# For a distance that takes up to so many seconds, how many pairs one measurement may use. Nearly
# all distances are well within the first step, so a seed gives the same figures on any machine.
_BUDGETS = {1e-5: 2**18, 4e-5: 2**15, 2e-4: 2**13, 4e-3: 2**10, math.inf: 2**5}
_PATCH_SCALE = 1 / 3  # No two points of a patch are then more than 2/3 of a diameter apart.


class CannotRun(Exception):
    """The manifold or the samples lack what a check needs."""


class Neighbours(NamedTuple):
    """Some samples, and the samples that are nearest to each."""

    rows: Array
    others: Array
    """(sample, rank): their rows, or -1 where there are too few."""
    separations: Array
    """The distance to the first of them."""


class Experiment:
    """Distinct samples with one real value each, and the interpolant under test.

    All checks draw from its one generator, so their results depend on the order of the draws.
    """

    def __init__(
        self,
        manifold: Manifold,
        points: Any,
        values: Any,
        build: Build,
        rng: np.random.Generator,
        patch: Array | None = None,
    ) -> None:
        """With `patch`, a point of the manifold, all random points are drawn near that."""
        self.patch = patch
        self.manifold = manifold
        self.build = build
        self.rng = rng
        self.has_given_points = points is not None
        self.has_given_values = values is not None
        if points is None:
            if values is not None:
                raise ValueError("values were given without their points")
            points = draw(manifold, _DEFAULT_SAMPLES, rng, patch)
        points = manifold.as_points(points)
        leading = points.shape[: points.ndim - len(manifold.point_shape)]
        self.budget = _budget(manifold, points.reshape(-1, *manifold.point_shape))
        if not self.has_given_points:
            leading = self.afford(len(points), len(points))[:1]
            points = points[: leading[0]]
        table = distinct_samples(manifold, points, np.zeros(leading) if values is None else values)
        known = ~np.isnan(table.values[:, 0])
        self.space = table.space
        self.dim = max(manifold.dim, 1)  # A space of nodes may call itself 0-dimensional.
        self.points = table.points[known]
        if len(self.points) < 2:
            raise ValueError(f"verify needs 2 or more distinct points; got {len(self.points)}")
        self.function = self.random_function()
        self.values = (
            table.values[known, 0] if self.has_given_values else self.function(self.points)
        )

    @cached_property
    def at_random(self) -> "Experiment":
        """The experiment on random samples of the whole space, where it can draw them."""
        if not (self.has_given_points and self.space.has_sample):
            return self
        count, _ = self.afford(_DEFAULT_SAMPLES, _DEFAULT_SAMPLES)
        points = self.random_points(count)
        return Experiment(self.manifold, points, None, self.build, self.rng, self.patch)

    # The interpolant and the function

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

    def random_function(self) -> Function:
        """A sum of wide Gaussian bumps around random samples."""
        centres = self.points[self.rng.permutation(len(self.points))[:_BUMPS]]
        heights = np.linspace(-1, 1, len(centres))
        width = _BUMP_WIDTH * self.typical_distance
        return lambda x: np.exp(-((self._smooth_distance(x, centres) / width) ** 2)) @ heights

    @cached_property
    def typical_distance(self) -> float:
        """The median distance between samples."""
        some = self.points[self.rng.permutation(len(self.points))]
        distances = self._smooth_distance(some[:64], some[:_BUMPS])
        distances = distances[np.isfinite(distances) & (distances > 0)]
        return float(np.median(distances)) if len(distances) else 1.0

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        """A table of distances. That along a mesh or a cloud is kinked, so it is not used."""
        space = self.space
        distance = space.separation if runs_along_a_shape(self.manifold) else space.distance
        return distance(a[:, None], b[None])

    # Points, and how far apart they are

    def random_rows(self, count: int) -> Array:
        """The rows of a random subset of the samples, or of all if they are fewer."""
        return self.rng.permutation(len(self.points))[:count]

    def random_points(self, count: int) -> Array:
        """Random points of the manifold, within the samples' range along an open axis."""
        return in_range_of(
            self.points, self.manifold, draw(self.manifold, count, self.rng, self.patch)
        )

    @cached_property
    def neighbours(self) -> Neighbours:
        """Those of up to 200 random samples, less any that is alone on its piece of the space."""
        rows = self.random_rows(min(200, max(4, self.budget // len(self.points))))
        members, distances = self.space.search(self.points).closest(rows, NEIGHBOURS + 1, -1)
        is_connected = np.isfinite(distances[:, 1]) & (distances[:, 1] > 0)
        if not is_connected.any():
            raise CannotRun("no two samples are connected")
        return Neighbours(rows[is_connected], members[is_connected, 1:], distances[is_connected, 1])

    def gaps(self, points: Array, queries: Array) -> Array:
        """The distance from each query to the nearest of the points; NaN if none is connected."""
        return self.space.search(points).nearest(Request(queries)).distance

    # What the space's distance allows

    def afford(self, samples: int, queries: int) -> tuple[int, int]:
        """Shrink both counts alike, until every query can be measured against every sample."""
        share = min(1, math.sqrt(self.budget / (samples * queries)))
        return math.ceil(share * samples), math.ceil(share * queries)

    def require_pairs(self, pairs: int) -> None:
        """Stop a check whose least version would take minutes."""
        if pairs > 4 * self.budget:
            raise CannotRun(f"it needs {pairs:,} distances, which would take too long here")


def _budget(manifold: Manifold, points: Array) -> int:
    """How many pairs of points one measurement may pass to `distance`."""
    points = points[np.isfinite(flat_rows(points)).all(axis=1)]
    space = CheckedManifold(manifold, points)
    if len(points) < 2 or not isinstance(space.search(points[:2]), ExhaustiveSearch):
        return 2**40  # A compiled search finds the neighbours without it.
    seconds = math.inf
    for count in 2, 2, 16, 128, 1024, 1024:  # Small batches come first, in case it is very slow.
        rows = np.arange(count)
        start = time.perf_counter()
        space.distance(points[rows % len(points)], points[(rows + 1) % len(points)])
        seconds = min(seconds, (time.perf_counter() - start) / count)
        if count > 2 and count * seconds > 0.02:
            break
    return next(pairs for limit, pairs in _BUDGETS.items() if seconds <= limit)


def draw(manifold: Manifold, count: int, rng: Seed, patch: Array | None = None) -> Array:
    """Random points, less the few that some of geomstats' spaces draw and then disown."""
    drawn = np.asarray(manifold.sample(count, rng))
    if drawn.shape != (count, *manifold.point_shape):
        drawn = manifold.as_points(drawn, "the result of sample")
    if patch is not None:
        drawn = manifold.exp(patch, _PATCH_SCALE * manifold.log(patch, drawn))
    return manifold.as_points(drawn[CheckedManifold(manifold, drawn).contains(drawn)])


def in_range_of(points: Array, manifold: Manifold, drawn: Array) -> Array:
    """Stretch drawn points, along each open axis, over the range of the others."""
    parts = parts_of(manifold)
    is_open = [period_of(space) == math.inf for space in parts.spaces]
    if not any(is_open):
        return drawn
    axes = list(parts.split(drawn))
    given = parts.split(points)
    for axis in np.flatnonzero(is_open):
        shares = (axes[axis] - axes[axis].min()) / np.ptp(axes[axis])
        axes[axis] = given[axis].min() + shares * np.ptp(given[axis])
    return parts.join(axes)
