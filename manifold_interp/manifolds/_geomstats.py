"""Any space of the geomstats library."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_numbers, as_reals, check_count, flat_rows, length
from .._core.extras import install_command
from .._core.threads import blocks
from ..search import NUMBERS_PER_CALL, Distance, Search, pivot_search
from ._base import BuiltIn
from ._points import ROUND_OFF, check_point_shape

_MEMBERSHIP = 1e-5  # How far off the space a point may be, relative to its size.
# `belongs` uses its tolerance both as slack and as a margin from the space's edge. So narrow ones
# are tried too: diffusion tensors have eigenvalues of 1e-9.
_NARROW_TOLERANCES = 1e-12, 1e-20
# For a point and itself, geomstats may give 1e-8, or NaN from the root of -1e-16. Distances below
# the first number are checked against the coordinates, and NaN means 0 within the second.
_DOUBTFUL_DISTANCE = 1e-4
_SAME_COORDINATES = 1e-6
_NUMBERS_PER_BATCH = NUMBERS_PER_CALL // 4  # geomstats makes many temporary arrays.
_SEEDING = threading.Lock()


class Geomstats(BuiltIn):
    """A geomstats space that has a metric. Points and tangent vectors are the space's own.

    Args:
        space: For instance `geomstats.geometry.spd_matrices.SPDMatrices(3)`.

    Examples:
        >>> import manifold_interp as mi
        >>> from geomstats.geometry.poincare_ball import PoincareBall
        >>> disc = mi.Geomstats(PoincareBall(2))
        >>> round(float(disc.distance([0, 0], [0.5, 0])), 4)
        1.0986
    """

    def __init__(self, space: Any) -> None:
        if not hasattr(getattr(space, "metric", None), "dist") or not hasattr(space, "shape"):
            raise ValueError(
                f"space must be a geomstats space with a metric (equip=True); got {space!r:.60}. "
                f"To install geomstats, run: {install_command('geomstats')}"
            )
        self.space = space
        self.dim, self.point_shape = space.dim, tuple(space.shape)
        self._complex = any("Complex" in kind.__name__ for kind in type(space).__mro__)

    def __repr__(self) -> str:
        return f"Geomstats({type(self.space).__name__})"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        return self._batched(self._distances, self._shaped(a, "a"), self._shaped(b, "b"), ())

    def sample(self, n: int, rng: Seed = None) -> Array:
        # Not every space can draw uniform points.
        draw = getattr(self.space, "random_uniform", self.space.random_point)
        seed = np.random.default_rng(rng).integers(2**32)
        with _SEEDING:  # geomstats draws from NumPy's global generator, which is put back after.
            state = np.random.get_state()  # noqa: NPY002
            np.random.seed(seed)  # noqa: NPY002
            try:
                at_least_two = max(2, check_count(n, "n", 0))  # One would come without its axis.
                return np.asarray(draw(at_least_two))[:n]
            finally:
                np.random.set_state(state)  # noqa: NPY002

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        pair = self._shaped(point, "point"), self._shaped(base, "base")
        return self._batched(self.space.metric.log, *pair, self.point_shape)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        pair = self._shaped(tangent, "tangent"), self._shaped(base, "base")
        return self._batched(self.space.metric.exp, *pair, self.point_shape)

    def _batched(
        self, function: Callable[..., Any], a: Array, b: Array, shape: tuple[int, ...]
    ) -> Array:
        """Call geomstats on flat batches of equal length, the one form that all its spaces take."""
        leading = np.broadcast_shapes(a.shape, b.shape)
        leading = leading[: len(leading) - len(self.point_shape)]
        grid = leading or (1,)
        a, b = (np.broadcast_to(x, grid + self.point_shape) for x in (a, b))
        out = np.full((math.prod(grid), *shape), np.nan, a.dtype if shape else float)
        for part in blocks(len(out), _NUMBERS_PER_BATCH // math.prod(self.point_shape)):
            index = (
                part if len(grid) == 1 else np.unravel_index(np.arange(part.start, part.stop), grid)
            )
            x, y = np.array(a[index]), np.array(b[index])
            known: Any = slice(None)
            if np.isnan(x).any() or np.isnan(y).any():
                known = ~np.isnan(flat_rows(x + y)).any(axis=1)
            if len(x[known]):
                with np.errstate(all="ignore"):
                    out[part][known] = np.reshape(function(x[known], y[known]), (-1, *shape))
        return out.reshape(leading + shape)[()]

    def _distances(self, a: Array, b: Array) -> Array:
        distance = np.array(np.real(self.space.metric.dist(a, b)), dtype=float).reshape(len(a))
        doubtful = np.flatnonzero(~(distance > _DOUBTFUL_DISTANCE))
        gap = self._separation(a[doubtful], b[doubtful])
        allowed = np.where(np.isnan(distance[doubtful]), _SAME_COORDINATES * _size(a[doubtful]), 0)
        distance[doubtful[gap <= allowed]] = 0
        return distance

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        points = self._shaped(data, name)
        flat = points.reshape(-1, *self.point_shape)
        suspects = np.flatnonzero(~np.isnan(flat_rows(flat)).any(axis=1))
        size = np.abs(flat[suspects]).max(initial=1)
        for tolerance in _MEMBERSHIP * size, *_NARROW_TOLERANCES:
            if not len(suspects):
                break
            with np.errstate(all="ignore"):
                belongs = self.space.belongs(flat[suspects], atol=tolerance)
            suspects = suspects[~np.reshape(belongs, -1)]
        if len(suspects):
            raise ValueError(
                f"{len(suspects)} of the {name} do not belong to {self!r}, first in row "
                f"{suspects[0]}; check their form, or use the space's `projection`"
            )
        return points

    def _shaped(self, data: ArrayLike, name: str) -> Array:
        array = as_numbers(data, name).astype(complex) if self._complex else as_reals(data, name)
        return check_point_shape(self, array, name)

    def _search(self, points: Array, distance: Distance) -> Search:
        return pivot_search(distance, points, self.dim)

    def _separation(self, a: Array, b: Array) -> Array:
        return _size(a - b)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        return ROUND_OFF * _size(points)


def _size(points: Array) -> Array:
    return length(np.abs(flat_rows(points)))
