"""Any space of the geomstats library."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_numbers, check_count, flat_rows, length
from .._core.extras import install_command
from .._core.threads import blocks
from ..search._base import Search
from ..search._exhaustive import NUMBERS_PER_CALL
from ._base import ROUND_OFF, Manifold

_MEMBERSHIP = 1e-5  # How far off the space a point may be, relative to its size.
_SEEDING = threading.Lock()


class Geomstats(Manifold):
    """A geomstats space that has a metric. Points and tangent vectors are the space's own.

    Args:
        space: For instance `geomstats.geometry.spd_matrices.SPDMatrices(3)`.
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
        """The metric's distance, broadcast over leading axes, and exactly 0 for equal points."""
        return self._batched(self._distances, self._shaped(a, "a"), self._shaped(b, "b"), ())

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` random points: uniform if the space can draw those, else from its `random_point`."""
        draw = getattr(self.space, "random_uniform", self.space.random_point)
        seed = np.random.default_rng(rng).integers(2**32)
        with _SEEDING:  # geomstats draws from NumPy's global generator, which is put back after.
            state = np.random.get_state()  # noqa: NPY002
            np.random.seed(seed)  # noqa: NPY002
            try:
                return np.asarray(draw(max(2, check_count(n, "n", 0))))[:n]
            finally:
                np.random.set_state(state)  # noqa: NPY002

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        """The metric's logarithm of `point` at `base`."""
        pair = self._shaped(point, "point"), self._shaped(base, "base")
        return self._batched(self.space.metric.log, *pair, self.point_shape)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        """The metric's exponential of `tangent` at `base`."""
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
        for part in blocks(len(out), NUMBERS_PER_CALL // 4 // math.prod(self.point_shape)):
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
        # For a point and itself, geomstats may give 1e-8, or NaN from the root of -1e-16.
        doubtful = np.flatnonzero(~(distance > 1e-4))
        gap, size = self._separation(a[doubtful], b[doubtful]), _size(a[doubtful])
        distance[doubtful[gap <= np.where(np.isnan(distance[doubtful]), 1e-6 * size, 0)]] = 0
        return distance

    def _numbers(self, data: ArrayLike, name: str) -> Array:
        return (
            as_numbers(data, name).astype(complex)
            if self._complex
            else super()._numbers(data, name)
        )

    def _points(self, data: Any, name: str) -> Array:
        points = self._shaped(data, name)
        flat = points.reshape(-1, *self.point_shape)
        rows = np.flatnonzero(~np.isnan(flat_rows(flat)).any(axis=1))
        if len(rows):
            with np.errstate(all="ignore"):
                # `belongs` uses its tolerance both as slack and as a margin, so try a wide and a
                # narrow one: diffusion tensors have eigenvalues of 1e-9.
                for slack in _MEMBERSHIP * max(1, np.abs(flat[rows]).max()), 1e-12, 1e-20:
                    if len(rows):
                        rows = rows[~np.reshape(self.space.belongs(flat[rows], atol=slack), -1)]
        if len(rows):
            raise ValueError(
                f"{len(rows)} of the {name} do not belong to {self!r}, first in row {rows[0]}; "
                "check their form, or use the space's `projection`"
            )
        return points

    def _search(self, points: Array) -> Search:
        from ..search._pivots import pivot_search

        return pivot_search(self._checked_distance, points, self.dim)

    def _pull(self, base: Array, point: Array) -> Array:
        if self._complex:
            raise NotImplementedError(f"{self!r} is complex, and gradients need real coordinates")
        return self.log(base, point)

    def _highest_order(self) -> tuple[int, str]:
        return (
            (1, "it needs real tangent coordinates") if self._complex else super()._highest_order()
        )

    def _separation(self, a: Array, b: Array) -> Array:
        return _size(a - b)

    def _resolution(self, points: Array, given: Any) -> Array:
        return ROUND_OFF * _size(points)


def _size(points: Array) -> Array:
    return length(np.abs(flat_rows(points)))
