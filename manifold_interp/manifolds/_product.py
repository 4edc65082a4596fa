"""Several spaces side by side."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, check_positive, length
from ..search import (
    Distance,
    ExhaustiveSearch,
    Frame,
    Search,
    TreeSearch,
    as_they_are,
    embedded_search,
    pivot_search,
)
from ._abilities import own_method
from ._base import BuiltIn, Manifold, check_manifold, missing
from ._checked import CheckedManifold
from ._flat import Flat
from ._points import with_point_shape

_SHAPE_ADVICE = "put the factors' points together with this space's join(...)"


class Product(BuiltIn):
    """Several spaces at once, such as a globe and time. A point is one point of each, side by side.

    The squared distance is the sum over the factors of (scale * the factor's distance)^2. Tangent
    vectors are the factors' own, each times its scale. An optional method works if every factor
    has it.

    Args:
        *factors: The spaces.
        scales: For each factor, how much one unit of its distance counts; all 1 by default. They
            matter to `VoronoiInterpolator`. Kriging learns its own.

    Examples:
        >>> import manifold_interp as mi
        >>> space = mi.Product(mi.Circle(360), mi.Euclidean(1), scales=[1, 2])
        >>> float(space.distance([359, 0], [2, 2]))
        5.0
    """

    def __init__(self, *factors: Manifold, scales: Sequence[float] | None = None) -> None:
        if not factors:
            raise ValueError("Product needs at least one factor, as in Product(Sphere(), Circle())")
        self.factors = tuple(check_manifold(factor, "each factor") for factor in factors)
        scales = [1.0] * len(factors) if scales is None else scales
        if np.shape(scales) != (len(factors),):
            raise ValueError(f"scales must be {len(factors)} numbers, one a factor; got {scales!r}")
        self.scales = tuple(check_positive(scale, "scales") for scale in scales)
        self.dim = sum(factor.dim for factor in factors)
        self.point_shape = (sum(math.prod(factor.point_shape) for factor in factors),)

    def __repr__(self) -> str:
        scales = f", scales={list(self.scales)}" if set(self.scales) != {1} else ""
        return f"Product({', '.join(map(repr, self.factors))}{scales})"

    def join(self, *parts: Any) -> Array:
        """Put the factors' points together.

        Args:
            *parts: For each factor, its points. Their leading axes broadcast.

        Returns:
            Points of the product, of shape (..., total number of coordinates).

        Examples:
            >>> import manifold_interp as mi
            >>> space = mi.Product(mi.Sphere(), mi.Euclidean(1))
            >>> space.join([0, 0, 1], [10, 20]).tolist()
            [[0.0, 0.0, 1.0, 10.0], [0.0, 0.0, 1.0, 20.0]]
        """
        if len(parts) != len(self.factors):
            raise ValueError(
                f"join takes {len(self.factors)} parts, one a factor; got {len(parts)}"
            )
        named = enumerate(zip(self.factors, parts), 1)
        return self._joined([factor.as_points(part, f"part {i}") for i, (factor, part) in named])

    def split(self, points: ArrayLike) -> tuple[Array, ...]:
        """Undo `join`.

        Args:
            points: Points of the product, of shape (..., total number of coordinates).

        Returns:
            For each factor, its points, of shape (..., *factor.point_shape).

        Examples:
            >>> import manifold_interp as mi
            >>> angle, place = mi.Product(mi.Circle(360), mi.Euclidean(2)).split([90, 1, 2])
            >>> angle.tolist(), place.tolist()
            (90.0, [1.0, 2.0])
        """
        array = with_point_shape(self, points, "points", _SHAPE_ADVICE)
        ends = np.cumsum([math.prod(factor.point_shape) for factor in self.factors])
        pieces = zip(self.factors, np.split(array, ends[:-1], axis=-1))
        return tuple(piece.reshape(array.shape[:-1] + f.point_shape) for f, piece in pieces)

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        return length(np.stack(self._each("distance", a, b), axis=-1))[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        random = np.random.default_rng(rng)
        return self._joined([factor.sample(n, random) for factor in self.factors])

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        return self._joined(self._each("log", base, point))

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        parts = zip(self.factors, self.scales, self._split_rows(base), self._split_rows(tangent))
        return self._joined([factor.exp(x, step / scale) for factor, scale, x, step in parts])[0]

    def embed(self, points: ArrayLike) -> Array:
        return np.concatenate(self._each("embed", points), axis=-1)

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        parts = zip(self.factors, self.scales, self.split(base), self.split(point))
        return np.hstack(
            [
                scale * CheckedManifold(f, x).squared_distance_gradient(x, y)
                for f, scale, x, y in parts
            ]
        )

    def local_coordinates(self, base: Array, point: Array) -> Array:
        parts = zip(self.factors, self.scales, self.split(base), self.split(point))
        return np.column_stack([s * f.local_coordinates(x, y) for f, s, x, y in parts])

    def local_gradients(self, base: Array, point: Array) -> Array:
        # A scale stretches a coordinate and the distance alike, and so leaves the gradient alone.
        parts = zip(self.factors, self.split(base), self.split(point))
        blocks = [factor.local_gradients(x, y) for factor, x, y in parts]
        out = np.zeros((len(base), *np.sum([block.shape[1:] for block in blocks], axis=0)))
        row = column = 0
        for block in blocks:
            out[:, row : row + block.shape[1], column : column + block.shape[2]] = block
            row, column = row + block.shape[1], column + block.shape[2]
        return out

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        parts = zip(
            self.factors, self._split_rows(with_point_shape(self, data, name, _SHAPE_ADVICE))
        )
        return self._joined([factor.as_points(part, name) for factor, part in parts])[0]

    @cached_property
    def local_radius(self) -> float:  # type: ignore[override]
        return min(scale * f.local_radius for f, scale in zip(self.factors, self.scales))

    def _offers(self, name: str) -> bool:
        """Whether the optional method of this name works."""
        by_factor = ("sample", "log", "exp", "embed", "local_coordinates", "local_gradients")
        return name not in by_factor or all(own_method(factor, name) for factor in self.factors)

    def _search(self, points: Array, distance: Distance) -> Search:
        flats = [f for f in self.factors if isinstance(f, Flat) and own_method(f, "_search")]
        if len(flats) == len(self.factors) and all(flat.metric == "geodesic" for flat in flats):
            periods = np.concatenate([s * flat._periods for flat, s in zip(flats, self.scales)])
            return TreeSearch(Frame(self._flat_axes, periods, tangents=as_they_are), points)
        if self._offers("embed"):
            return embedded_search(distance, self.embed, points, repr(self))
        if all(own_method(f, "_search") or own_method(f, "embed") for f in self.factors):
            return pivot_search(distance, points, self.dim)
        return ExhaustiveSearch(distance, points)

    def _separation(self, a: Array, b: Array) -> Array:
        parts = zip(self.factors, self.scales, self.split(a), self.split(b))
        each = [s * (own_method(f, "_separation") or f.distance)(x, y) for f, s, x, y in parts]
        return length(np.stack(each, axis=-1))

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        parts = zip(self.factors, self.scales, self.split(points))
        each = [s * CheckedManifold(f, x).resolution(x, single_precision) for f, s, x in parts]
        return length(np.stack(each, axis=-1))

    def _flat_axes(self, points: Array) -> Array:
        parts: Any = zip(self.factors, self.scales, self.split(points))
        return np.hstack([scale * flat._centred(part) for flat, scale, part in parts])

    def _split_rows(self, points: ArrayLike) -> tuple[Array, ...]:
        """With a further first axis, since a line takes a lone point of shape (1,) for a list."""
        return self.split(with_point_shape(self, points, "points", _SHAPE_ADVICE)[None])

    def _each(self, method: str, *points: ArrayLike) -> list[Array]:
        """Each factor's result of a method that gives lengths, times that factor's scale."""
        results = []
        for factor, scale, *parts in zip(self.factors, self.scales, *map(self._split_rows, points)):
            own = own_method(factor, method) if method != "distance" else factor.distance
            if own is None:
                raise missing(factor, f"{method} for its own distance")
            results.append(scale * np.asarray(own(*parts))[0])
        return results

    def _joined(self, parts: Sequence[Array]) -> Array:
        rows = []
        for factor, part in zip(self.factors, map(np.asarray, parts)):
            if np.iscomplexobj(part):
                raise ValueError(f"{factor!r} is complex, and a Product needs real coordinates")
            leading = part.shape[: part.ndim - len(factor.point_shape)]
            rows.append(part.reshape(*leading, math.prod(factor.point_shape)))
        try:
            leading = np.broadcast_shapes(*(row.shape[:-1] for row in rows))
        except ValueError:
            shapes = ", ".join(str(row.shape[:-1]) for row in rows)
            raise ValueError(f"the parts hold {shapes} points; give equally many of each") from None
        return np.concatenate([np.broadcast_to(row, (*leading, row.shape[-1])) for row in rows], -1)
