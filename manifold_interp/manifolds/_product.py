"""Products of spaces: putting several together, and taking one apart into its simplest parts."""

import math
from collections.abc import Iterator, Sequence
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
    embedded_search,
    identity_tangents,
    pivot_search,
)
from ._base import (
    BuiltIn,
    Manifold,
    Method,
    Parts,
    check_manifold,
    missing,
    stack_coordinates,
    with_point_shape,
)
from ._checked import CheckedManifold, has_own, hooks_of, is_built_in, unfolded
from ._flat import Flat, axes_of, is_flat

_SHAPE_ADVICE = "put the factors' points together with this space's join(...)"
_NEED_EVERY_FACTOR = (
    Manifold.sample,
    Manifold.log,
    Manifold.exp,
    Manifold.embed,
    Manifold.local_coordinates,
    Manifold.local_gradients,
)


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
        numbered = enumerate(zip(self.factors, parts), 1)
        return self._join([factor.as_points(part, f"part {i}") for i, (factor, part) in numbered])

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
        parts = self._by_factor(self._as_batch(a), self._as_batch(b))
        distances = [scale * np.asarray(f.distance(x, y))[0] for f, scale, x, y in parts]
        return length(np.stack(distances, axis=-1))[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        random = np.random.default_rng(rng)
        return self._join([factor.sample(n, random) for factor in self.factors])

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        parts = self._by_factor(self._as_batch(base), self._as_batch(point))
        self._require_of_factors(Manifold.log)
        return self._join([scale * np.asarray(f.log(x, y))[0] for f, scale, x, y in parts])

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        parts = self._by_factor(self._as_batch(base), self._as_batch(tangent))
        return self._join([f.exp(x, step / scale) for f, scale, x, step in parts])[0]

    def embed(self, points: ArrayLike) -> Array:
        parts = self._by_factor(self._as_batch(points))
        self._require_of_factors(Manifold.embed)
        return np.concatenate([scale * np.asarray(f.embed(x))[0] for f, scale, x in parts], axis=-1)

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        gradients = [
            scale * CheckedManifold(f, x).squared_distance_gradient(x, y)
            for f, scale, x, y in self._by_factor(base, point)
        ]
        return np.hstack(gradients)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        parts = self._by_factor(base, point)
        return np.column_stack([scale * f.local_coordinates(x, y) for f, scale, x, y in parts])

    def local_gradients(self, base: Array, point: Array) -> Array:
        # A scale stretches a coordinate and the distance alike, and so leaves the gradient alone.
        blocks = [f.local_gradients(x, y) for f, _, x, y in self._by_factor(base, point)]
        out = np.zeros((len(base), *np.sum([block.shape[1:] for block in blocks], axis=0)))
        row = column = 0
        for block in blocks:
            out[:, row : row + block.shape[1], column : column + block.shape[2]] = block
            row += block.shape[1]
            column += block.shape[2]
        return out

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        parts = self._by_factor(self._as_batch(data, name))
        return self._join([f.as_points(x, name) for f, _, x in parts])[0]

    @cached_property
    def local_radius(self) -> float:  # type: ignore[override]
        return min(scale * f.local_radius for f, scale in zip(self.factors, self.scales))

    def _search(self, points: Array, distance: Distance) -> Search:
        flats = [f for f in self.factors if isinstance(f, Flat) and is_built_in(f)]
        if len(flats) == len(self.factors) and all(flat.metric == "geodesic" for flat in flats):
            periods = np.concatenate([s * flat._periods for flat, s in zip(flats, self.scales)])
            return TreeSearch(
                Frame(self._flat_coordinates, periods, tangents=identity_tangents), points
            )
        if self._supports(Manifold.embed):
            return embedded_search(distance, self.embed, points, repr(self))
        if all(is_built_in(f) or has_own(f, Manifold.embed) for f in self.factors):
            return pivot_search(distance, points, self.dim)
        return ExhaustiveSearch(distance, points)

    def _separation(self, a: Array, b: Array) -> Array:
        separations = []
        for factor, scale, x, y in self._by_factor(a, b):
            cheaper = hooks_of(factor)._separation(x, y)
            separations.append(scale * (factor.distance(x, y) if cheaper is None else cheaper))
        return length(np.stack(separations, axis=-1))

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        resolutions = [
            scale * CheckedManifold(f, x).resolution(x, single_precision)
            for f, scale, x in self._by_factor(points)
        ]
        return length(np.stack(resolutions, axis=-1))

    def _is_bounded(self) -> bool:
        return all(factor._is_bounded() for factor in self.factors)

    def _unstated_angle_axes(self) -> Array:
        return np.concatenate([factor._unstated_angle_axes() for factor in self.factors])

    def _unfolded(self) -> Manifold:
        factors = tuple(unfolded(factor) for factor in self.factors)
        return self if factors == self.factors else Product(*factors, scales=self.scales)

    def _factor_parts(self) -> Parts:
        return Parts(self.factors, self.scales, self.split, stack_coordinates)

    def _supports(self, method: Method) -> bool:
        return method not in _NEED_EVERY_FACTOR or all(has_own(f, method) for f in self.factors)

    def _runs_along_a_shape(self) -> bool:
        return any(factor._runs_along_a_shape() for factor in self.factors)

    def _flat_coordinates(self, points: Array) -> Array:
        return np.hstack([scale * flat._centred(x) for flat, scale, x in self._by_factor(points)])

    def _require_of_factors(self, method: Method) -> None:
        for factor in self.factors:
            if not has_own(factor, method):
                raise missing(factor, f"{method.__name__} for its own distance")

    def _as_batch(self, points: ArrayLike, name: str = "points") -> Array:
        """Add a first axis, since a line would take a lone point of shape (1,) for a list."""
        return with_point_shape(self, points, name, _SHAPE_ADVICE)[None]

    def _by_factor(self, *arrays: Array) -> Iterator[tuple[Any, ...]]:
        """Each factor with its scale, and its part of each array."""
        return zip(self.factors, self.scales, *map(self.split, arrays))

    def _join(self, parts: Sequence[Array]) -> Array:
        """`join`, without checking that the parts are points: they may be tangent vectors."""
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


def parts_of(manifold: Manifold) -> Parts:
    """Take a space apart: a product into factors, a torus into circles, a pose into two parts."""
    if is_flat(manifold):
        return axes_of(manifold)
    hooks = hooks_of(manifold)
    outer = hooks._factor_parts() or hooks._equivalent_product()
    if outer is None:
        return Parts([manifold], [1.0], lambda points: [points], lambda parts: parts[0])
    inner = [parts_of(space) for space in outer.spaces]

    def split(points: Array) -> list[Array]:
        return [x for own, part in zip(inner, outer.split(points)) for x in own.split(part)]

    def join(parts: Sequence[Array]) -> Array:
        remaining = iter(parts)
        return outer.join([own.join([next(remaining) for _ in own.spaces]) for own in inner])

    spaces = [space for own in inner for space in own.spaces]
    scales = [factor * scale for own, factor in zip(inner, outer.scales) for scale in own.scales]
    return Parts(spaces, scales, split, join)
