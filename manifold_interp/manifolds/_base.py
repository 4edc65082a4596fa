"""The base class of every space."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, flat_rows
from ..search._base import Search
from ..search._exhaustive import ExhaustiveSearch

METRICS = ("geodesic", "chordal")
ROUND_OFF = 8 * np.finfo(float).eps
"""Relative error that a few operations leave in a coordinate."""


class Manifold(ABC):
    """A space to interpolate on.

    A subclass sets `dim` and `point_shape` and writes `distance`: that is enough to interpolate.
    `log` unlocks gradients, and `sample` and `exp` whatever has to choose points by itself.

    Attributes:
        dim: The dimension of the space.
        point_shape: The shape of the array that holds one point.
    """

    dim: int
    point_shape: tuple[int, ...]

    _shape_advice = "put each point's coordinates last"
    _convex_radius = 0.0  # Points within this of their mean are known to have no other.
    _has_chart = False  # Whether `_chart` is quick and has `_chart_slopes`.
    _chart_radius = np.inf  # The distance within which it is smooth.

    @abstractmethod
    def distance(self, a: Any, b: Any) -> Array:
        """The distance between points, broadcast over their leading axes."""

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` random points, uniform by volume where that is finite. `rng` may be a seed."""
        raise self._missing("sample(n, rng)")

    def log(self, base: Any, point: Any) -> Array:
        """The tangent vector at `base` that leads to `point`, as long as the geodesic."""
        raise self._missing("log(base, point)")

    def exp(self, base: Any, tangent: Any) -> Array:
        """The point reached from `base` by following the geodesic along `tangent`."""
        raise self._missing("exp(base, tangent)")

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Shortcuts that a parent took for its own distance would silently ignore a new one.
        super().__init_subclass__(**kwargs)
        for shortcut in "_search", "_pull", "_exact_means", "_has_chart":
            if _owner(cls, "distance") < _owner(cls, shortcut):
                setattr(cls, shortcut, getattr(Manifold, shortcut))

    def _missing(self, method: str) -> NotImplementedError:
        return NotImplementedError(
            f"{type(self).__name__} does not define {method}, which this needs; add that method"
        )

    def _numbers(self, data: ArrayLike, name: str) -> Array:
        return as_reals(data, name)

    def _shaped(self, data: ArrayLike, name: str) -> Array:
        """Check that `data` is an array of points or tangents, and return it as float64."""
        if not hasattr(self, "point_shape") or not hasattr(self, "dim"):
            raise ValueError(f"{type(self).__name__} must set `dim` and `point_shape`")
        array, shape = self._numbers(data, name), tuple(self.point_shape)
        if shape == (1,) and (array.ndim < 2 or array.shape[-1] != 1):
            return array[..., None]
        if array.shape == (0,):
            return array.reshape(0, *shape)
        if shape and array.shape[-len(shape) :] != shape:
            transposed = array.ndim == 2 and array.shape[:1] == shape
            raise ValueError(
                f"{name} has shape {array.shape}, but {self!r} needs (..., "
                f"{', '.join(map(str, shape))}); "
                + ("pass its transpose" if transposed else self._shape_advice)
            )
        return array

    def _points(self, data: Any, name: str) -> Array:
        """Check points and bring them to the form that `_search` takes. NaN passes through."""
        return self._shaped(data, name)

    def _search(self, points: Array) -> Search:
        """Index samples for neighbour queries."""
        return ExhaustiveSearch(self._checked_distance, points)

    def _pull(self, base: Array, point: Array) -> Array:
        """Minus half the gradient at `base` of the squared distance to `point`."""
        return np.asarray(self.log(base, point), dtype=float)

    def _highest_order(self) -> tuple[int, str]:
        """The highest order of local model that this space allows, and why not the next."""
        if self._has_chart:
            return 4, ""
        if _owner(type(self), "log") == type(self).__mro__.index(Manifold):
            return 1, "it needs tangent coordinates, from log(base, point)"
        return 2, "it needs exactly `dim` tangent coordinates, which only the built-in spaces give"

    def _chart(self, base: Array, point: Array) -> Array:
        """Coordinates (n, axis) of each point, in a chart centred on its base."""
        return flat_rows(np.asarray(self.log(base, point), dtype=float))

    def _chart_slopes(self, base: Array, point: Array) -> Array:
        """The gradients of `_chart` at the point, as (n, flattened axis, coordinate)."""
        raise NotImplementedError(
            f"gradients at order 2 need the derivative of log, which {self!r} lacks; use order 1"
        )

    def _exact_means(
        self, points: Array, weights: Array, start: Array, near: Array
    ) -> Array | None:
        """Frechet means of the groups `start[j]:start[j + 1]`, if they have a closed form.

        `near` holds a member of each group.
        """
        return None

    def _separation(self, a: Array, b: Array) -> Array:
        """The distance by which duplicates are judged."""
        return self._checked_distance(a, b)

    def _resolution(self, points: Array, given: Any) -> Array:
        """For each point, the distance within which another differs by round-off alone.

        `given` is what the caller passed, before `_points`.
        """
        rows = flat_rows(points)
        uneven = np.linspace(0.5, 0.2, rows.shape[1])  # so that it is no mere change of scale
        nudge = ROUND_OFF * np.abs(rows).max(axis=1, keepdims=True) * uneven
        moved = self._checked_distance(points, points + nudge.reshape(points.shape))
        # The cap keeps points apart where the distance jumps, as it does between integer labels.
        spread = self._checked_distance(points[:1], points)
        return np.minimum(moved, 1e-7 * spread[np.isfinite(spread)].max(initial=0))

    def _checked_distance(self, a: Array, b: Array) -> Array:
        """`distance`, with the faults of a hand-written one repaired or reported."""
        point_axes = tuple(range(-len(self.point_shape), 0))
        expected = np.broadcast_shapes(a.shape, b.shape)[: max(a.ndim, b.ndim) - len(point_axes)]
        result = np.asarray(self.distance(a, b), dtype=float)
        if result.shape != expected:
            raise ValueError(
                f"{type(self).__name__}.distance gave shape {result.shape} for points of shapes "
                f"{a.shape} and {b.shape}; it must broadcast over leading axes, to {expected}"
            )
        if not (result >= 0).all():
            result = np.where((a == b).all(axis=point_axes), 0.0, result)  # arccos(1 + 2e-16)
            if not (result >= 0).all():
                raise ValueError(
                    f"{type(self).__name__}.distance gave {result[~(result >= 0)][0]}; it must be "
                    "0 or more (clip the argument of an arccos or a square root)"
                )
        return result


def _owner(cls: type, name: str) -> int:
    """How far up the inheritance chain an attribute is defined."""
    return next(depth for depth, parent in enumerate(cls.__mro__) if name in vars(parent))


def is_single_precision(given: Any) -> bool:
    """Whether the caller's points carry float32 round-off."""
    types = getattr(given, "dtype", None), *np.ravel(getattr(given, "dtypes", []))
    return any(getattr(t, "kind", "") == "f" and t.itemsize <= 4 for t in types)  # type: ignore[union-attr]
