"""A manifold as the estimators use it: with its results checked, and the best way to do each job.

A subclass that replaces `distance` still inherits its parent's methods, which describe the old
geometry. The functions at the end of this file apply one rule: a method is valid only for the
`distance` of the class that wrote it. So under a replaced distance:

- the parent's hooks and its `embed` are not used;
- its tangent maps are used only if the new distance is the old one in another unit, which is
  checked again on every pair of points that they are given.
"""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Array, flat_rows
from ..search import Distance, ExhaustiveSearch, Search, embedded_search, is_small_job
from ._base import (
    ROUND_OFF,
    BuiltIn,
    CommonFrame,
    Embedding,
    Manifold,
    Method,
    MissingAbility,
    Parts,
    missing,
    stack_coordinates,
    transport_by_logs,
)

if TYPE_CHECKING:
    from ..geometry import Elements
    from ..geometry.surface import Charts

_PROBES = 32  # Their thousand pairs point every way, and cost next to nothing.
_SAME_DISTANCE = 1e-6  # Relative. A distance by arccos has only half of the digits.
_COARSEST_RESOLUTION = 1e-7  # of the samples' spread, which is about what float32 can tell apart


class CheckedManifold:
    """A manifold with every job that an estimator needs, whichever methods its author wrote."""

    def __init__(self, manifold: Manifold, points: Array) -> None:
        """`points` (n, *point_shape) are some of the manifold's own, to try its methods on."""
        self.manifold = manifold
        self.dim = manifold.dim
        self.point_shape = tuple(manifold.point_shape)
        self._hooks = hooks_of(manifold)
        self.is_built_in = self._hooks is manifold
        self._probes = points[:: len(points) // _PROBES + 1]

    def __repr__(self) -> str:
        return repr(self.manifold)

    def distance(self, a: Array, b: Array) -> Array:
        """`distance`, with the usual faults of a hand-written one repaired or reported."""
        name = type(self.manifold).__name__
        point_axes = tuple(range(-len(self.point_shape), 0))
        broadcast = np.broadcast_shapes(a.shape, b.shape)
        expected = broadcast[: len(broadcast) - len(point_axes)]
        try:
            result = np.asarray(self.manifold.distance(a, b), dtype=float)
        except IndexError as error:
            raise ValueError(
                f"{name}.distance failed on points of shapes {a.shape} and {b.shape}: {error}. "
                "Points are arrays of floats; for a table of distances, use Graph(table)"
            ) from error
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

    @property
    def has_sample(self) -> bool:
        """Whether the manifold can draw random points."""
        return defines(self.manifold, Manifold.sample)

    @property
    def is_bounded(self) -> bool:
        """Whether those cover it. A user's `sample` is taken at its word."""
        return not is_built_in(self.manifold, Manifold.sample) or self.manifold._is_bounded()

    # Products

    @cached_property
    def factors(self) -> "tuple[CheckedManifold, ...]":
        """The innermost spaces that this one is a product of; or this one alone."""
        product = self._hooks._factor_parts()
        if product is None:
            return (self,)
        outer_factors = map(CheckedManifold, product.spaces, product.split(self._probes))
        return tuple(factor for outer in outer_factors for factor in outer.factors)

    def split(self, points: Array) -> tuple[Array, ...]:
        """Points (n, *point_shape) as those of each of the `factors`."""
        return _split_by_factor(self.manifold, points)

    # Finding neighbours and duplicates

    def search(self, points: Array) -> Search:
        """The fastest index of `points` that gives exact answers."""
        if is_small_job():
            return ExhaustiveSearch(self.distance, points)
        search = self._hooks._search(points, self.distance)
        if search is not None:
            return search
        if self.has_embedding:
            return embedded_search(self.distance, self.embed, points, type(self.manifold).__name__)
        return ExhaustiveSearch(self.distance, points)

    @cached_property
    def has_embedding(self) -> bool:
        """Whether `embed` may be used."""
        return has_own(self.manifold, Manifold.embed)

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

    def separation(self, a: Array, b: Array) -> Array:
        """The distance by which duplicates are judged, which may be a cheaper one."""
        cheaper = self._hooks._separation(a, b)
        return self.distance(a, b) if cheaper is None else cheaper

    def smooth_distance(self, a: Array, b: Array) -> Array:
        """One whose square is smooth even between far points, if the space has it; or its own."""
        smooth = self._hooks._smooth_distance(a, b)
        return self.distance(a, b) if smooth is None else smooth

    def resolution(self, points: Array, single_precision: bool) -> Array:
        """For each point, the distance within which another differs by round-off alone."""
        # Like a tangent map, and unlike the other hooks, this one carries over to another unit.
        unit = self._unit(Manifold._resolution)
        known = self.manifold._resolution(points, single_precision)
        if unit and known is not None:
            return unit * known
        rows = flat_rows(points)
        uneven = np.linspace(0.5, 0.2, rows.shape[1])  # An even nudge could be a mere rescaling.
        nudge = ROUND_OFF * np.abs(rows).max(axis=1, keepdims=True) * uneven
        moved = self.distance(points, points + nudge.reshape(points.shape))
        # The cap keeps points apart where the distance jumps, as it does between integer labels.
        spread = self.distance(points[:1], points)
        return np.minimum(moved, _COARSEST_RESOLUTION * spread[np.isfinite(spread)].max(initial=0))

    # Tangent vectors

    @cached_property
    def has_log(self) -> bool:
        """Whether `log` gives real tangent vectors that fit the distance."""
        return self._is_usable(Manifold.log) and not np.iscomplexobj(self._probes)

    @property
    def has_log_and_exp(self) -> bool:
        """Whether such vectors can also be followed."""
        return self.has_log and defines(self.manifold, Manifold.exp)

    def log(self, base: Array, point: Array) -> Array:
        """`log`, in the unit of the present distance."""
        self._require(Manifold.log, "log(base, point)")
        unit = self._checked_unit(Manifold.log, base, point)
        return unit * np.asarray(self.manifold.log(base, point), float)

    def exp(self, base: Array, tangent: Array) -> Array:
        """`exp`, which undoes the `log` above."""
        self._require(Manifold.log, "log(base, point)")
        self._require(Manifold.exp, "exp(base, tangent)")
        unit = self._unit(Manifold.log) or 1
        return np.asarray(self.manifold.exp(base, tangent / unit))

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        """The gradient of d^2 at each base, as (n, flattened component)."""
        manifold, method = self.manifold, Manifold.squared_distance_gradient
        log_is_newer = _replaced_distance(manifold, method) and has_own(manifold, Manifold.log)
        if defines(manifold, method) and not log_is_newer:
            unit = self._checked_unit(method, base, point)
            gradient = np.asarray(manifold.squared_distance_gradient(base, point), float)
            return unit * flat_rows(gradient)
        if np.iscomplexobj(self._probes):
            raise MissingAbility(f"{self!r} is complex, and gradients need real coordinates")
        return -2 * flat_rows(self.log(base, point))

    # Carrying tangent vectors

    @cached_property
    def _frames(self) -> list[CommonFrame]:
        """The common frames of those factors that have one."""
        return [frame for factor in self.factors if (frame := factor._hooks._common_frame())]

    @cached_property
    def has_common_frame(self) -> bool:
        """Whether all tangent vectors can be written smoothly in one set of axes."""
        is_complete = len(self._frames) == len(self.factors)
        return is_complete and not defines(self.manifold, Manifold.transport)

    def to_common_frame(self, points: Array, vectors: Array) -> Array:
        """Tangent vectors (n, value, component) in those axes, which have as many components."""
        parts = zip(self._frames, self.split(points), self._split_components(vectors))
        return np.concatenate([frame.to_frame(x, v) for frame, x, v in parts], axis=2)

    def from_common_frame(self, points: Array, vectors: Array) -> Array:
        """The nearest tangent vectors, in the space's own form."""
        parts = zip(self._frames, self.split(points), self._split_components(vectors))
        return np.concatenate([frame.from_frame(x, v) for frame, x, v in parts], axis=2)

    def _split_components(self, vectors: Array) -> list[Array]:
        ends = np.cumsum([math.prod(factor.point_shape) for factor in self.factors])
        return np.split(vectors, ends[:-1], axis=2)

    def check_transport(self) -> None:
        """Refuse a space that cannot carry a vector from one point to another."""
        if self.has_common_frame:
            return
        for factor in self.factors:
            if not (factor.has_log_and_exp or has_own(factor.manifold, Manifold.transport)):
                raise MissingAbility(
                    f"vectors=True needs transport(base, point, tangent), or real log and exp that "
                    f"fit the distance, which {factor!r} lacks; add those methods"
                )

    def transport(self, base: Array, point: Array, tangent: Array) -> Array:
        """Tangent vectors (n, *point_shape) at the bases, carried to the points."""
        if has_own(self.manifold, Manifold.transport):
            return np.asarray(self.manifold.transport(base, point, tangent))
        if self._hooks._factor_parts() is None:
            return transport_by_logs(self, base, point, tangent)
        parts = zip(self.factors, self.split(base), self.split(point), self.split(tangent))
        return stack_coordinates([factor.transport(x, y, v) for factor, x, y, v in parts])

    # Coordinates for splines

    @cached_property
    def has_local_coordinates(self) -> bool:
        """Whether the manifold gives coordinates of its own. If not, `log` may serve."""
        return self._is_usable(Manifold.local_coordinates)

    @cached_property
    def local_radius(self) -> float:
        """The distance within which `local_coordinates` are smooth."""
        if not defines(self.manifold, Manifold.local_coordinates):
            return self.manifold.local_radius
        unit = self._unit(Manifold.local_coordinates)
        return unit * self.manifold.local_radius if unit else np.inf

    def local_coordinates(self, base: Array, point: Array) -> Array:
        """Coordinates (n, coordinate) of each point around its base."""
        if not self.has_local_coordinates:
            return flat_rows(self.log(base, point))
        self._checked_unit(Manifold.local_coordinates, base, point)
        return flat_rows(np.asarray(self.manifold.local_coordinates(base, point), float))

    def paired_coordinates(
        self, bases: Array, base_rows: Array, points: Array, rows: Array
    ) -> Array:
        """`local_coordinates(bases[base_rows], points[rows])`, if possible without those copies."""
        coordinates = self._coordinate_hooks._paired_coordinates(bases, base_rows, points, rows)
        if coordinates is not None:
            return coordinates
        return self.local_coordinates(bases.take(base_rows, axis=0), points.take(rows, axis=0))

    @cached_property
    def charts(self) -> "Charts | None":
        """Charts that replace `local_coordinates` where a surface is sharply folded."""
        return self._coordinate_hooks._charts()

    @cached_property
    def _coordinate_hooks(self) -> Manifold:
        """A subclass with coordinates of its own must not get its parent's by way of a hook."""
        return self._hooks if is_built_in(self.manifold, Manifold.local_coordinates) else _NO_HOOKS

    def local_gradients(self, base: Array, point: Array) -> Array:
        """The gradients of `local_coordinates` at each point, as (n, component, coordinate)."""
        if not defines(self.manifold, Manifold.local_gradients) or not self.has_local_coordinates:
            raise MissingAbility(
                f"the splines' gradients need local_gradients(base, point), which {self!r} lacks; "
                "add that method" + ("" if self.has_local_coordinates else ", or use order 1")
            )
        unit = self._checked_unit(Manifold.local_gradients, base, point)
        return self.manifold.local_gradients(base, point) / unit

    # The manifold as a space of values

    def exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array | None:
        """Frechet means of a table's `rows[start[j]:start[j + 1]]`, if they have a closed form."""
        return self._hooks._exact_means(table, rows, weights, start)

    def hull(self, points: Array) -> Parts | None:
        """A far smaller space that holds the points and all their averages, if there is one."""
        return self._hooks._hull(points)

    @cached_property
    def convex_radius(self) -> float:
        """Points within this distance of their mean are known to have no other."""
        return float(self._hooks._convexity_radius())

    @cached_property
    def embedding(self) -> Embedding | None:
        """A flat space around this one, if there is a projection back from it."""
        return self._hooks._embedding()

    def contains(self, points: Array) -> Array:
        """A mask of the points (n, *point_shape) that lie in the space, under any distance."""
        inside = np.asarray(np.isfinite(flat_rows(points)).all(axis=1))
        inside[inside] = self.manifold._belongs(points[inside])
        return inside

    # Methods that were written for another distance

    def _require(self, method: Method, signature: str) -> None:
        if not defines(self.manifold, method):
            raise missing(self.manifold, signature)

    def _is_usable(self, method: Method) -> bool:
        return defines(self.manifold, method) and self._unit(method) is not None

    def _unit(self, method: Method) -> float | None:
        """The present distance over the one that a method was written for, if that is constant."""
        old_distance = _replaced_distance(self.manifold, method)
        if old_distance is None:
            return 1.0
        a, b = self._probes[:, None], self._probes[None]
        old = np.asarray(old_distance(a, b))
        new = self.distance(a, b)
        apart = np.isfinite(old) & (old > 0)
        unit = float(np.median(new[apart] / old[apart])) if apart.any() else 1.0
        return unit if 0 < unit < np.inf and _agree(new, unit * old) else None

    def _checked_unit(self, method: Method, a: Array, b: Array) -> float:
        """That ratio, after making sure that it holds for these pairs too."""
        old_distance = _replaced_distance(self.manifold, method)
        if old_distance is None:
            return 1.0
        unit = self._unit(method)
        if unit and _agree(self.distance(a, b), unit * old_distance(a, b)):
            return unit
        raise MissingAbility(
            f"{type(self.manifold).__name__} replaces its parent's distance, which the inherited "
            f"{method.__name__} was written for; write its own log(base, point) and "
            "exp(base, tangent), or subclass Manifold itself and keep to values at orders 0 and 1"
        )


def _agree(first: Array, second: Array) -> bool:
    largest = second[np.isfinite(second)].max(initial=0)
    return bool(np.allclose(first, second, rtol=_SAME_DISTANCE, atol=_SAME_DISTANCE * largest))


def _split_by_factor(manifold: Manifold, points: Array) -> tuple[Array, ...]:
    product = hooks_of(manifold)._factor_parts()
    if product is None:
        return (points,)
    pairs = zip(product.spaces, product.split(points))
    return tuple(inner for factor, part in pairs for inner in _split_by_factor(factor, part))


# What other parts ask of a manifold before they have any points


def equivalent_product(manifold: Manifold) -> Parts | None:
    """Simpler spaces, if another library's space is just their product."""
    return hooks_of(manifold)._equivalent_product()


def runs_along_a_shape(manifold: Manifold) -> bool:
    """Whether the manifold, a parent class or a factor measures along a mesh or a cloud."""
    return manifold._runs_along_a_shape()


def unstated_angle_axes(manifold: Manifold) -> Array:
    """A mask of a point's flattened coordinates that are taken as radians only by default."""
    return manifold._unstated_angle_axes()


def unfolded(manifold: Manifold) -> Manifold:
    """The manifold without the symmetries of any quotient in it; or itself, if there is none."""
    return manifold._unfolded() if is_built_in(manifold) else manifold


def has_elements(manifold: Manifold) -> bool:
    """Whether the manifold is itself a mesh, a cloud or a network, with its own distance."""
    return hooks_of(manifold)._has_elements()


def elements_of(manifold: Manifold, sites: Array) -> "Elements":
    """The finite elements of such a manifold, fine enough for samples at these sites."""
    return manifold._elements(sites)


# The rule: a method is valid only for the distance of the class that wrote it.


class _NoHooks(Manifold):
    """It has the default of every hook, and is never measured with."""

    def distance(self, a: Array, b: Array) -> Array:
        raise NotImplementedError


_NO_HOOKS = _NoHooks()


def hooks_of(manifold: Manifold) -> Manifold:
    """What to call hooks on: the manifold if its distance is built in, or else their defaults."""
    return manifold if is_built_in(manifold) else _NO_HOOKS


def is_built_in(manifold: Manifold, method: Method = Manifold.distance) -> bool:
    """Whether the manifold's version of a method is that of a built-in space."""
    owner = _owner(manifold, method)
    return isinstance(owner, type) and BuiltIn in owner.__bases__


def defines(manifold: Manifold, method: Method) -> bool:
    """Whether the manifold has a working version of an optional method, for whatever distance."""
    if is_built_in(manifold, method):
        return manifold._supports(method)
    return _owner(manifold, method) is not Manifold


def has_own(manifold: Manifold, method: Method) -> bool:
    """Whether it has a version that was written for its present distance."""
    return defines(manifold, method) and _replaced_distance(manifold, method) is None


def _replaced_distance(manifold: Manifold, method: Method) -> Distance | None:
    """The distance that a method was written for, if a subclass has since replaced that."""
    owner = _owner(manifold, method)
    distance_owner = _owner(manifold, Manifold.distance)
    if owner is distance_owner or owner is manifold:
        return None
    old_distance = getattr(owner, "distance", Manifold.distance)
    if old_distance is Manifold.distance:  # A mixin without a distance is written for any.
        return None
    classes = type(manifold).__mro__
    is_replaced = distance_owner is manifold or classes.index(distance_owner) < classes.index(owner)
    return partial(old_distance, manifold) if is_replaced else None


def _owner(manifold: Manifold, method: Method) -> Any:
    """Where Python finds the manifold's version of a method: on the object, or in which class."""
    for place in manifold, *type(manifold).__mro__:
        if method.__name__ in place.__dict__:
            break
    return place
