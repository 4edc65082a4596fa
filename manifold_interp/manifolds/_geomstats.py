"""Any space of the geomstats library."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_numbers, as_reals, check_count, flat_rows
from .._core.messages import install_command
from .._core.threads import blocks
from ..search import NUMBERS_PER_CALL, Distance, Search, pivot_search
from ._base import BuiltIn
from ._embedding import Embedding
from ._geomstats_maps import Maps, is_complex, maps_of, size_of
from ._parts import Parts
from ._points import ROUND_OFF, check_point_shape

_NUMBERS_PER_BATCH = NUMBERS_PER_CALL // 4  # geomstats makes many temporary arrays.


class Geomstats(BuiltIn):
    """A geomstats space that has a metric. Points and tangent vectors are the space's own.

    What geomstats returns is checked: a distance that cannot be right is refused, and a `log` that
    does not lead to its point is NaN. Rotations, poses and subspaces are computed in closed form.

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
        self._complex = is_complex(space)

    def __repr__(self) -> str:
        return f"Geomstats({type(self.space).__name__})"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        return self._batched(self._maps.distance, self._shaped(a, "a"), self._shaped(b, "b"), ())

    def sample(self, n: int, rng: Seed = None) -> Array:
        seed = int(np.random.default_rng(rng).integers(2**32))
        return self._maps.sample(check_count(n, "n", 0), seed)

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        pair = self._shaped(base, "base"), self._shaped(point, "point")
        return self._batched(self._maps.log, *pair, self.point_shape)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        pair = self._shaped(base, "base"), self._shaped(tangent, "tangent")
        return self._batched(self._maps.exp, *pair, self.point_shape)

    @property
    def _maps(self) -> Maps:
        """Looked up each time, since the space can be given another metric."""
        return maps_of(self.space, Geomstats)

    def _batched(
        self, function: Callable[..., Any], a: Array, b: Array, shape: tuple[int, ...]
    ) -> Array:
        """Call a map on flat batches of equal length, the one form that all of geomstats takes."""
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

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        points = self._shaped(data, name)
        flat = points.reshape(-1, *self.point_shape)
        suspects = np.flatnonzero(~np.isnan(flat_rows(flat)).any(axis=1))
        suspects = suspects[~self._belongs(flat[suspects])]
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
        return size_of(a - b)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        return ROUND_OFF * size_of(points)

    def _belongs(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._maps.belongs(points) if len(points) else np.zeros(0, bool)

    def _stand_in(self) -> Parts | None:
        return self._maps.stand_in()

    def _embedding(self) -> Embedding | None:
        return self._maps.embedding()

    def _convex_ball(self) -> float:
        return self._maps.convex_radius
