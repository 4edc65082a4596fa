"""geomstats' own maps, with their results checked. Points lie along one leading axis."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._core.arrays import Array, flat_rows, length
from .._base import Embedding, MissingAbility, NoDistance, Parts

MEMBERSHIP_TOLERANCE = 1e-5
"""How far off the space a point may be, relative to its size. This admits float32."""
# `belongs` uses its tolerance both as slack and as a margin from the space's edge. So narrow ones
# are tried too: a covariance may have eigenvalues of 1e-9 beside others of 1.
_TOLERANCES = MEMBERSHIP_TOLERANCE, 1e-12, 1e-20
# For a point and itself, geomstats may give 1e-8, or NaN from the root of -1e-16. Distances below
# the first number are checked against the coordinates, and NaN means 0 within the second.
_SMALL_DISTANCE = 1e-4
_SAME_COORDINATES = 1e-6
_OTHER_COORDINATES = 1e-3  # of their size. So far apart, points are rarely at a small distance.
_ROUND_OFF = 1e-15  # of their size: the last few bits
_REFERENCE_POINTS = 2  # Two points may be equally far from one by symmetry, but not by chance.
_LOG_ACCURACY = 1e-3  # of a step. A `log` that is found by iteration comes back no closer.
_SEEDING = threading.Lock()


class Maps:
    """The maps of any space. Subclasses replace some of them for the spaces that they know."""

    def __init__(self, space: Any, convexity_radius: float = 0.0) -> None:
        self.space = space
        self.metric = space.metric
        self.convexity_radius = convexity_radius
        self.dim: int = space.dim

    def distance(self, a: Array, b: Array) -> Array:
        """Refuse a distance that is negative or NaN, or is near 0 for two different points."""
        distance = self._raw_distance(a, b)
        small = np.flatnonzero(~(distance > _SMALL_DISTANCE))
        gap = norms(a[small] - b[small])
        size = norms(a[small])
        allowed_gap = np.where(np.isnan(distance[small]), _SAME_COORDINATES * size, 0)
        distance[small[gap <= allowed_gap]] = 0

        wrong = ~(np.isfinite(distance) & (distance >= 0))
        looks_apart = gap > _OTHER_COORDINATES * size
        suspects = small[looks_apart & (distance[small] < _OTHER_COORDINATES * gap)]
        if len(suspects):
            wrong[suspects] = self._are_distinct(a[suspects], b[suspects], distance[suspects])
        if wrong.any():
            raise self._refusal(f"it gave {distance[wrong][0]:g} for two different points")
        return distance

    def log(self, base: Array, point: Array) -> Array:
        """A step that does not lead to its point becomes NaN."""
        moves = _are_apart(base, point)
        steps = np.zeros_like(base)
        if moves.any():
            found = self._call(self.metric.log, point[moves], base[moves])
            steps[moves] = found.reshape(-1, *base.shape[1:])
        rows = np.flatnonzero(moves & np.isfinite(flat_rows(steps)).all(axis=1))
        arrives = ~moves
        if len(rows):
            arrives[rows] = self._arrives(base[rows], steps[rows], point[rows])
        return np.where(arrives, steps.T, np.nan).T

    def exp(self, base: Array, tangent: Array) -> Array:
        return self._call(self.metric.exp, tangent, base).reshape(base.shape)

    def belongs(self, points: Array) -> Array:
        """Which points lie in the space. Each is judged at its own scale, to a factor of two."""
        inside = np.zeros(len(points), bool)
        exponents = np.frexp(np.abs(flat_rows(points)).max(axis=1))[1]
        for exponent in np.unique(exponents):
            for tolerance in _TOLERANCES:
                rows = np.flatnonzero((exponents == exponent) & ~inside)
                if len(rows):
                    atol = np.ldexp(tolerance, exponent - 1)
                    inside[rows] = np.reshape(self.space.belongs(points[rows], atol=atol), -1)
        return inside

    def sample(self, count: int, seed: int) -> Array:
        """Random points, which are uniform if the space can draw such."""
        draw = getattr(self.space, "random_uniform", self.space.random_point)
        with _SEEDING:  # geomstats draws from NumPy's global generator, which is put back after.
            state = np.random.get_state()  # noqa: NPY002
            np.random.seed(seed)  # noqa: NPY002
            try:
                return np.asarray(draw(max(2, count)))[:count]  # One would come without its axis.
            finally:
                np.random.set_state(state)  # noqa: NPY002

    def equivalent_product(self) -> Parts | None:
        """Simpler spaces, if this one is just their product."""
        return None

    def embedding(self) -> Embedding | None:
        """A flat space around this one, if there is a projection back from it."""
        return None

    def embed(self, points: Array) -> Array:
        """As `Manifold.embed`, in the subclasses that have it."""
        raise MissingAbility(f"{type(self.space).__name__} has no embed(points)")

    def separation(self, a: Array, b: Array) -> Array:
        """A cheap distance, by which duplicates are judged."""
        return norms(a - b)

    def smooth_distance(self, a: Array, b: Array) -> Array:
        """One without a kink at the cut locus, if such is known."""
        return self.distance(a, b)

    def exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array | None:
        """As `Manifold._exact_means`."""
        return None

    def _raw_distance(self, a: Array, b: Array) -> Array:
        apart = _are_apart(a, b)
        distance = np.zeros(len(a))
        if apart.any():
            distance[apart] = np.real(self._call(self.metric.dist, a[apart], b[apart])).ravel()
        return distance

    def _are_distinct(self, a: Array, b: Array, distance: Array) -> Array:
        """Whether pairs are farther apart than `distance`, by the triangle inequality.

        Coordinates cannot tell, since a point may have several sets of them.
        """
        distinct = np.zeros(len(a), bool)
        for reference in self.sample(_REFERENCE_POINTS, 0):
            others = np.repeat(reference[None], len(a), axis=0)
            from_a, from_b = self._raw_distance(a, others), self._raw_distance(b, others)
            distinct |= np.abs(from_a - from_b) > distance + _LOG_ACCURACY * from_a
        return distinct

    def _arrives(self, base: Array, steps: Array, point: Array) -> Array:
        """Whether each step leads from its base to its point."""
        ends = self.exp(base, steps)
        allowed = _LOG_ACCURACY * norms(point - base) + _SAME_COORDINATES * norms(point)
        arrives = norms(ends - point) <= allowed
        # The others may have come to the same point, in other coordinates.
        rows = np.flatnonzero(~arrives & np.isfinite(norms(ends)))
        if len(rows):
            allowed = (
                _LOG_ACCURACY * self._raw_distance(base[rows], point[rows]) + _SAME_COORDINATES
            )
            arrives[rows] = self._raw_distance(ends[rows], point[rows]) <= allowed
        return arrives

    def _call(self, method: Callable[..., Any], first: Array, second: Array) -> Array:
        try:
            return np.asarray(method(first.copy(), second.copy()))
        except (ValueError, NotImplementedError) as error:
            raise self._refusal(f"it says: {str(error)[:100]}") from error

    def _refusal(self, what: str) -> NoDistance:
        return NoDistance(
            f"geomstats cannot measure between some points of {type(self.space).__name__} under "
            f"{type(self.metric).__name__} ({what}). They may be opposite each other or at the "
            "space's edge; leave those out, or equip the space with another metric"
        )


class ProductMaps(Maps):
    """A product of geomstats' spaces, a factor at a time. Tangent vectors split as points do."""

    def __init__(self, space: Any, parts: Parts, factors: Sequence[Maps]) -> None:
        super().__init__(space)
        self._parts = parts
        self._factors = factors

    def distance(self, a: Array, b: Array) -> Array:
        distances = [f.distance(x, y) for f, x, y in self._by_factor(a, b)]
        return norms(np.column_stack(distances) * self._parts.scales)

    def log(self, base: Array, point: Array) -> Array:
        return self._parts.join([f.log(x, y) for f, x, y in self._by_factor(base, point)])

    def exp(self, base: Array, tangent: Array) -> Array:
        return self._parts.join([f.exp(x, v) for f, x, v in self._by_factor(base, tangent)])

    def belongs(self, points: Array) -> Array:
        return np.all([f.belongs(x) for f, x in self._by_factor(points)], axis=0)

    def equivalent_product(self) -> Parts:
        return self._parts

    def _by_factor(self, *arrays: Array) -> Iterator[tuple[Any, ...]]:
        return zip(self._factors, *map(self._parts.split, arrays))


def _are_apart(a: Array, b: Array) -> Array:
    """geomstats is not asked about a point and itself, on which some of its solvers break down."""
    return ~(norms(a - b) <= _ROUND_OFF * norms(a))


def norms(points: Array) -> Array:
    """The length of each point's coordinates, which may be complex."""
    return length(np.abs(flat_rows(points)))
