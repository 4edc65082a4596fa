"""A manifold as the estimators use it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Array, flat_rows
from .._core.small_jobs import is_small_job
from ..search import ExhaustiveSearch, Search, embedded_search
from ._abilities import Ability, find_ability, own_method
from ._base import Manifold, MissingAbility, missing
from ._embedding import Embedding
from ._points import ROUND_OFF
from ._transport import by_logs

if TYPE_CHECKING:
    from ..geometry import Charts

_PROBES = 32  # Their thousand pairs point every way, and cost next to nothing.
_SAME_DISTANCE = 1e-6  # Relative. A distance by arccos has only half of the digits.
_COARSEST_RESOLUTION = 1e-7  # of the samples' spread, which is about what float32 can tell apart


class CheckedManifold:
    """A manifold's distance, checked, and the best way that it offers to do each other job.

    The search and the exact means of a parent class are never used under a replaced distance. Its
    tangent maps are, but only if the new distance is the old one in another unit, which is then
    checked again on every pair of points that they are given.
    """

    def __init__(self, manifold: Manifold, points: Array) -> None:
        """`points` (n, *point_shape) are some of the manifold's own, to try its methods on."""
        self.manifold = manifold
        self.dim, self.point_shape = manifold.dim, tuple(manifold.point_shape)
        self._probes = points[:: len(points) // _PROBES + 1]

    def __repr__(self) -> str:
        return repr(self.manifold)

    def distance(self, a: Array, b: Array) -> Array:
        """`distance`, with the usual faults of a hand-written one repaired or reported."""
        name = type(self.manifold).__name__
        point_axes = tuple(range(-len(self.point_shape), 0))
        broadcast = np.broadcast_shapes(a.shape, b.shape)
        expected = broadcast[: len(broadcast) - len(point_axes)]
        result = np.asarray(self.manifold.distance(a, b), dtype=float)
        if result.shape != expected:
            raise ValueError(
                f"{name}.distance gave shape {result.shape} for points of shapes "
                f"{a.shape} and {b.shape}; it must broadcast over leading axes, to {expected}"
            )
        if (result >= 0).all():
            return result
        # For a point and itself, round-off can lead to arccos(1 + 2e-16), which is NaN.
        result = np.where((a == b).all(axis=point_axes), 0.0, result)
        if not (result >= 0).all():
            raise ValueError(
                f"{name}.distance gave {result[~(result >= 0)][0]}; it must be "
                "0 or more (clip the argument of an arccos or a square root)"
            )
        return result

    @cached_property
    def factors(self) -> "tuple[CheckedManifold, ...]":
        """The spaces that this one is a product of; or itself alone."""
        if not self._is_product:
            return (self,)
        manifold: Any = self.manifold
        checked = map(CheckedManifold, manifold.factors, manifold.split(self._probes))
        return tuple(factor for part in checked for factor in part.factors)

    def split(self, points: Array) -> tuple[Array, ...]:
        """Points (n, *point_shape) as those of each of the `factors`."""
        if not self._is_product:
            return (points,)
        manifold: Any = self.manifold
        pairs = zip(manifold.factors, manifold.split(points))
        return tuple(x for factor, part in pairs for x in CheckedManifold(factor, part).split(part))

    @cached_property
    def _is_product(self) -> bool:
        return own_method(self.manifold, "_offers") is not None

    @cached_property
    def is_built_in(self) -> bool:
        """Whether its distance is one of this package's."""
        return own_method(self.manifold, "_search") is not None

    # Finding neighbours

    def search(self, points: Array) -> Search:
        """The fastest index of `points` that gives exact answers."""
        compiled: Any = own_method(self.manifold, "_search")
        if is_small_job():
            return ExhaustiveSearch(self.distance, points)
        if compiled:
            return compiled(points, self.distance)
        if self.has_embedding:
            return embedded_search(self.distance, self.embed, points, type(self.manifold).__name__)
        return ExhaustiveSearch(self.distance, points)

    @cached_property
    def has_embedding(self) -> bool:
        """Whether `embed` may be used."""
        return own_method(self.manifold, "embed") is not None

    def embed(self, points: Array) -> Array:
        """Flat coordinates (n, D) of points (n, *point_shape)."""
        result = np.asarray(self.manifold.embed(points), dtype=float)
        if result.ndim != 2 or len(result) != len(points) or not np.isfinite(result).all():
            raise ValueError(
                f"{type(self.manifold).__name__}.embed must give finite coordinates of shape "
                f"({len(points)}, D) for {len(points)} points; it gave shape {result.shape}, with "
                f"{np.count_nonzero(~np.isfinite(result))} numbers that are NaN or infinite"
            )
        return result

    # Telling duplicates apart

    def separation(self, a: Array, b: Array) -> Array:
        """The distance by which duplicates are judged, which may be a cheaper one."""
        return (self._cheap_distance or self.distance)(a, b)

    def resolution(self, points: Array, single_precision: bool) -> Array:
        """For each point, the distance within which another differs by round-off alone."""
        if self._resolution and (unit := self._unit_of(self._resolution)):
            return unit * self._resolution.method(points, single_precision)
        rows = flat_rows(points)
        uneven = np.linspace(0.5, 0.2, rows.shape[1])  # An even nudge could be a mere rescaling.
        nudge = ROUND_OFF * np.abs(rows).max(axis=1, keepdims=True) * uneven
        moved = self.distance(points, points + nudge.reshape(points.shape))
        # The cap keeps points apart where the distance jumps, as it does between integer labels.
        spread = self.distance(points[:1], points)
        return np.minimum(moved, _COARSEST_RESOLUTION * spread[np.isfinite(spread)].max(initial=0))

    # Tangent vectors

    def log(self, base: Array, point: Array) -> Array:
        """`log`, in the unit of the present distance."""
        log = self._needed("log", "base, point")
        return self._checked_unit(log, base, point) * np.asarray(log.method(base, point), float)

    def exp(self, base: Array, tangent: Array) -> Array:
        """`exp`, which undoes the `log` above."""
        log, exp = self._needed("log", "base, point"), self._needed("exp", "base, tangent")
        return np.asarray(exp.method(base, tangent / (self._unit_of(log) or 1)))

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        """The gradient of d^2 at each base, as (n, flattened component)."""
        gradient = find_ability(self.manifold, "squared_distance_gradient")
        if not gradient or (gradient.replaced_distance and own_method(self.manifold, "log")):
            self._needs_real_points()
            return -2 * flat_rows(self.log(base, point))
        unit = self._checked_unit(gradient, base, point)
        return unit * flat_rows(np.asarray(gradient.method(base, point), float))

    # Carrying tangent vectors

    @cached_property
    def has_common_frame(self) -> bool:
        """Whether all tangent vectors can be written smoothly in one set of axes."""
        frames = (own_method(factor.manifold, "_common_frame") for factor in self.factors)
        return all(frames) and not find_ability(self.manifold, "transport")

    def to_common_frame(self, points: Array, vectors: Array) -> Array:
        """Tangent vectors (n, value, component) in those axes, which have as many components."""
        return self._in_frames(points, vectors, back=False)

    def from_common_frame(self, points: Array, vectors: Array) -> Array:
        """The nearest tangent vectors, in the space's own form."""
        return self._in_frames(points, vectors, back=True)

    def _in_frames(self, points: Array, vectors: Array, back: bool) -> Array:
        sizes = [math.prod(factor.point_shape) for factor in self.factors]
        parts = zip(self.factors, self.split(points), np.split(vectors, np.cumsum(sizes)[:-1], 2))
        frames: Any = ((factor.manifold, x, v) for factor, x, v in parts)
        return np.concatenate([space._common_frame(x, v, back) for space, x, v in frames], axis=2)

    def check_transport(self) -> None:
        """Refuse a space that cannot carry a vector from one point to another."""
        for factor in () if self.has_common_frame else self.factors:
            can = factor.has_log and find_ability(factor.manifold, "exp")
            if not (can or own_method(factor.manifold, "transport")):
                raise MissingAbility(
                    f"vectors=True needs transport(base, point, tangent), or real log and exp that "
                    f"fit the distance, which {factor!r} lacks; add those methods"
                )

    def transport(self, base: Array, point: Array, tangent: Array) -> Array:
        """Tangent vectors (n, *point_shape) at the bases, carried to the points."""
        own = own_method(self.manifold, "transport")
        if own or not self._is_product:
            return np.asarray(
                own(base, point, tangent) if own else by_logs(self, base, point, tangent)
            )
        parts = zip(self.factors, self.split(base), self.split(point), self.split(tangent))
        return np.hstack([flat_rows(factor.transport(*each)) for factor, *each in parts])

    # Coordinates for splines

    @cached_property
    def has_local_coordinates(self) -> bool:
        """Whether the manifold gives coordinates of its own. If not, `log` may stand in."""
        return self._fits("local_coordinates")

    @cached_property
    def has_log(self) -> bool:
        """Whether `log` gives real tangent vectors that fit the distance."""
        return self._fits("log") and not np.iscomplexobj(self._probes)

    @cached_property
    def local_radius(self) -> float:
        """The distance within which `local_coordinates` are smooth."""
        coordinates = find_ability(self.manifold, "local_coordinates")
        if coordinates is None:
            return self.manifold.local_radius
        unit = self._unit_of(coordinates)
        return unit * self.manifold.local_radius if unit else np.inf

    def local_coordinates(self, base: Array, point: Array) -> Array:
        """Coordinates (n, coordinate) of each point around its base."""
        if not self.has_local_coordinates:
            return flat_rows(self.log(base, point))
        coordinates = self._needed("local_coordinates", "base, point")
        self._checked_unit(coordinates, base, point)
        return flat_rows(np.asarray(coordinates.method(base, point), float))

    def paired_coordinates(
        self, bases: Array, base_rows: Array, points: Array, rows: Array
    ) -> Array:
        """`local_coordinates(bases[base_rows], points[rows])`, if possible without those copies."""
        if self._compiled_coordinates:
            return self._compiled_coordinates(bases, base_rows, points, rows)
        return self.local_coordinates(bases.take(base_rows, axis=0), points.take(rows, axis=0))

    @cached_property
    def charts(self) -> "Charts | None":
        """What stands in for `local_coordinates` where a surface is sharply folded."""
        charts = self._beside_coordinates("_charts")
        return charts() if charts else None

    @cached_property
    def _compiled_coordinates(self) -> Any:
        return self._beside_coordinates("_paired_coordinates")

    def _beside_coordinates(self, name: str) -> Any:
        """A subclass with coordinates of its own must not get its parent's."""
        owners = [c for c in type(self.manifold).__mro__ if "local_coordinates" in vars(c)]
        return name in vars(owners[0]) and own_method(self.manifold, name)

    def local_gradients(self, base: Array, point: Array) -> Array:
        """The gradients of `local_coordinates` at each point, as (n, component, coordinate)."""
        gradients = find_ability(self.manifold, "local_gradients")
        if not gradients or not self.has_local_coordinates:
            raise MissingAbility(
                f"the splines' gradients need local_gradients(base, point), which {self!r} lacks; "
                "add that method" + ("" if self.has_local_coordinates else ", or use order 1")
            )
        return gradients.method(base, point) / self._checked_unit(gradients, base, point)

    # Means

    def exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array | None:
        """Frechet means of a table's `rows[start[j]:start[j + 1]]`, if they have a closed form."""
        means = own_method(self.manifold, "_exact_means")
        return means(table, rows, weights, start) if means else None

    @cached_property
    def convex_radius(self) -> float:
        """Points within this distance of their mean are known to have no other."""
        radius = own_method(self.manifold, "_convex_ball")
        return float(radius()) if radius else 0.0

    @cached_property
    def embedding(self) -> Embedding | None:
        """A flat space around this one, if there is a way back from it."""
        embedding: Any = own_method(self.manifold, "_embedding")
        return embedding() if embedding else None

    def contains(self, points: Array) -> Array:
        """A mask of the points (n, *point_shape) that lie in the space, as far as it can tell."""
        inside = np.asarray(np.isfinite(flat_rows(points)).all(axis=1))
        if belongs := find_ability(self.manifold, "_belongs"):
            inside[inside] = belongs.method(points[inside])
        return inside

    # Inherited methods

    @cached_property
    def _cheap_distance(self) -> Any:
        return own_method(self.manifold, "_separation")

    @cached_property
    def _resolution(self) -> Ability | None:
        return find_ability(self.manifold, "_resolution")

    def _needed(self, name: str, arguments: str) -> Ability:
        ability = find_ability(self.manifold, name)
        if ability is None:
            raise missing(self.manifold, f"{name}({arguments})")
        return ability

    def _needs_real_points(self) -> None:
        if np.iscomplexobj(self._probes):
            raise MissingAbility(f"{self!r} is complex, and gradients need real coordinates")

    def _fits(self, name: str) -> bool:
        ability = find_ability(self.manifold, name)
        return ability is not None and self._unit_of(ability) is not None

    def _unit_of(self, ability: Ability) -> float | None:
        """The present distance over the one that a method knows, if that is one number."""
        if not ability.replaced_distance:
            return 1.0
        a, b = self._probes[:, None], self._probes[None]
        old, new = np.asarray(ability.replaced_distance(a, b)), self.distance(a, b)
        apart = np.isfinite(old) & (old > 0)
        unit = float(np.median(new[apart] / old[apart])) if apart.any() else 1.0
        return unit if 0 < unit < np.inf and _agree(new, unit * old) else None

    def _checked_unit(self, ability: Ability, a: Array, b: Array) -> float:
        """That number, after making sure that it holds for these pairs too."""
        if not ability.replaced_distance:
            return 1.0
        unit = self._unit_of(ability)
        if unit and _agree(self.distance(a, b), unit * ability.replaced_distance(a, b)):
            return unit
        raise MissingAbility(
            f"{type(self.manifold).__name__} replaces its parent's distance, which the inherited "
            f"{ability.method.__name__} was written for; write its own log(base, point) and "
            "exp(base, tangent), or subclass Manifold itself and keep to values at orders 0 and 1"
        )


def _agree(first: Array, second: Array) -> bool:
    largest = second[np.isfinite(second)].max(initial=0)
    return bool(np.allclose(first, second, rtol=_SAME_DISTANCE, atol=_SAME_DISTANCE * largest))
