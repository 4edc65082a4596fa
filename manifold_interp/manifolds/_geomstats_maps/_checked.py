"""geomstats' own maps, with their results checked."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.arrays import Array, flat_rows, length
from .._embedding import Embedding
from .._parts import Parts

MEMBERSHIP = 1e-5
"""How far off the space a point may be, relative to its size."""
# `belongs` uses its tolerance both as slack and as a margin from the space's edge. So narrow ones
# are tried too: a covariance may have eigenvalues of 1e-9 beside others of 1.
_TOLERANCES = MEMBERSHIP, 1e-12, 1e-20
# For a point and itself, geomstats may give 1e-8, or NaN from the root of -1e-16. Distances below
# the first number are checked against the coordinates, and NaN means 0 within the second.
_DOUBTFUL_DISTANCE = 1e-4
_SAME_COORDINATES = 1e-6
_OTHER_COORDINATES = 1e-3  # of their size. So far apart, points are rarely at a doubtful distance.
_ROUND_OFF = 1e-15  # of their size: the last few bits
_WITNESSES = 2  # Two different points may be equally far from one by symmetry, but not by chance.
_NEAR_ENOUGH = 1e-3  # of a step. A `log` that is found by iteration comes back no closer.
_SEEDING = threading.Lock()


class Maps:
    """The maps of any space. Subclasses replace some of them for the spaces that they know."""

    def __init__(self, space: Any, metric: Any, convex_radius: float = 0.0) -> None:
        """Points within `convex_radius` of their mean are known to have no other."""
        self.space, self.metric, self.convex_radius = space, metric, convex_radius

    def distance(self, a: Array, b: Array) -> Array:
        """A distance that cannot be right is refused."""
        distance = self._measured(a, b)
        doubtful = np.flatnonzero(~(distance > _DOUBTFUL_DISTANCE))
        gap, size = size_of(a[doubtful] - b[doubtful]), size_of(a[doubtful])
        allowed = np.where(np.isnan(distance[doubtful]), _SAME_COORDINATES * size, 0)
        distance[doubtful[gap <= allowed]] = 0
        wrong = ~(np.isfinite(distance) & (distance >= 0))
        looks_apart = (gap > _OTHER_COORDINATES * size) & (
            distance[doubtful] < _OTHER_COORDINATES * gap
        )
        if len(suspects := doubtful[looks_apart]):
            wrong[suspects] = self._differ(a[suspects], b[suspects], distance[suspects])
        if wrong.any():
            raise self._refusal(f"it gave {distance[wrong][0]:g} for two different points")
        return distance

    def log(self, base: Array, point: Array) -> Array:
        """NaN for a step that does not lead to the point."""
        steps, moves = np.zeros_like(base), _are_apart(base, point)
        if moves.any():
            found = self._called(self.metric.log, point[moves], base[moves])
            steps[moves] = found.reshape(-1, *base.shape[1:])
        rows = np.flatnonzero(moves & np.isfinite(flat_rows(steps)).all(axis=1))
        arrives = ~moves
        if len(rows):
            arrives[rows] = self._arrives(base[rows], steps[rows], point[rows])
        return np.where(arrives, steps.T, np.nan).T

    def exp(self, base: Array, tangent: Array) -> Array:
        return self._called(self.metric.exp, tangent, base).reshape(base.shape)

    def belongs(self, points: Array) -> Array:
        """A mask. Each point is judged at its own scale, to within a factor of two."""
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

    def stand_in(self) -> Parts | None:
        """Simpler spaces, if this one is just their product."""
        return None

    def embedding(self) -> Embedding | None:
        """A flat space around this one, if there is a way back from it."""
        return None

    def _measured(self, a: Array, b: Array) -> Array:
        distance, apart = np.zeros(len(a)), _are_apart(a, b)
        if apart.any():
            distance[apart] = np.real(self._called(self.metric.dist, a[apart], b[apart])).ravel()
        return distance

    def _differ(self, a: Array, b: Array, distance: Array) -> Array:
        """A point may have several sets of coordinates, but they are equally far from any other."""
        differ = np.zeros(len(a), bool)
        for witness in self.sample(_WITNESSES, 0):
            others = np.repeat(witness[None], len(a), axis=0)
            from_a, from_b = self._measured(a, others), self._measured(b, others)
            differ |= np.abs(from_a - from_b) > distance + _NEAR_ENOUGH * from_a
        return differ

    def _arrives(self, base: Array, steps: Array, point: Array) -> Array:
        ends = self.exp(base, steps)
        allowed = _NEAR_ENOUGH * size_of(point - base) + _SAME_COORDINATES * size_of(point)
        arrives = size_of(ends - point) <= allowed
        # The others may have come to the same point, in other coordinates.
        rows = np.flatnonzero(~arrives & np.isfinite(size_of(ends)))
        if len(rows):
            allowed = _NEAR_ENOUGH * self._measured(base[rows], point[rows]) + _SAME_COORDINATES
            arrives[rows] = self._measured(ends[rows], point[rows]) <= allowed
        return arrives

    def _called(self, method: Callable[..., Any], first: Array, second: Array) -> Array:
        try:
            return np.asarray(method(first.copy(), second.copy()))
        except (ValueError, NotImplementedError) as error:
            raise self._refusal(f"it says: {str(error)[:100]}") from error

    def _refusal(self, what: str) -> ValueError:
        return ValueError(
            f"geomstats cannot measure between some points of {type(self.space).__name__} under "
            f"{type(self.metric).__name__} ({what}). They may be opposite each other or at the "
            "space's edge; leave those out, or equip the space with another metric"
        )


def _are_apart(a: Array, b: Array) -> Array:
    """geomstats is not asked about a point and itself, on which some of its solvers break down."""
    return ~(size_of(a - b) <= _ROUND_OFF * size_of(a))


def size_of(points: Array) -> Array:
    """The length of each point's coordinates, which may be complex."""
    return length(np.abs(flat_rows(points)))
