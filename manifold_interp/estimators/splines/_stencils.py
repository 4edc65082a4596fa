"""Which sites each spline is fitted to, and what a basis of functions on them has to offer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ..._core.arrays import Array
from ...manifolds import CheckedManifold
from ...search import Closest
from ._levels import SAME_DISTANCE

# n points in a unit ball of dimension d lie about this many times n^(-1/d) apart.
_SPACING_FACTOR = 1.5
TRUSTED = 2.3, 3.0  # An even cloud of nodes ends at about 2 standard deviations.
Arrays = TypeVar("Arrays", bound=tuple)


class Stencils(NamedTuple):
    """Arrays with an entry for each spline.

    Only a spline's centre has to be met exactly, so its other nodes can be chosen freely.
    """

    members: Array
    """(spline, node): the sites, the centre first; -1 where there is no node."""
    radii: Array
    """The distance from the centre at which the spline stops being used."""
    orders: Array
    """The order asked for, or a lower one where the nodes do not support it."""

    @classmethod
    def around(cls, closest: Closest, size: int, order: int, limit: Array | float) -> "Stencils":
        """Stencils of the `size` closest sites, as far as the distance `limit`.

        Sites that tie with the first one left out are left out too, so that none is preferred.
        """
        members, distances = closest.members[:, :size], closest.distances[:, :size]
        rim = closest.distances[:, size, None] * (1 - SAME_DISTANCE)
        kept = np.where((distances <= limit) & (distances < rim), members, -1)
        kept[:, 0] = members[:, 0]
        farthest = np.where(np.isfinite(distances), distances, 0).max(axis=1, keepdims=True)
        return cls(kept, np.minimum(farthest, limit)[:, 0], np.full(len(members), order))

    @property
    def centres(self) -> Array:
        """The site that each spline belongs to."""
        return self.members[:, 0]

    @property
    def size(self) -> int:
        """How many nodes a stencil has room for."""
        return self.members.shape[1]

    def spacing(self, dim: int) -> float:
        """The usual distance between nodes, in radii."""
        return _SPACING_FACTOR * self.size ** (-1 / dim)

    def nodes(self, points: Array, splines: Array | slice) -> Array:
        """The points (spline, node, *point_shape); the centre stands in where there is no node."""
        members = self.members[splines]
        return points[np.where(members >= 0, members, members[:, :1])]


class Gradients(NamedTuple):
    """Gradients at some places, as tangent vectors."""

    functions: Array
    """(place, component, function)"""
    outwardness: Array | None
    """(place, component)"""


class Basis(ABC):
    """The functions that each spline is a sum of: one for each node, then a polynomial's terms.

    In the methods, `splines` names one spline for each place.
    """

    space: CheckedManifold
    points: Array
    stencils: Stencils

    @property
    def degrees(self) -> Array:
        """Of each term of the polynomial."""
        return np.zeros(1, int)

    @cached_property
    def centres(self) -> Array:
        """Those of the stencils, side by side in memory."""
        return self.stencils.centres.copy()

    @property
    def trusted(self) -> tuple[float, float]:
        """The `outwardness` at which a spline starts to fade, and that at which it is gone."""
        return TRUSTED

    @property
    def width(self) -> int:
        """How many functions a spline has."""
        return self.stencils.size + len(self.degrees)

    @abstractmethod
    def joined(self, others: Sequence[Self]) -> Self:
        """These splines followed by those of the others."""

    @abstractmethod
    def places(self, splines: Array, queries: Array, rows: Array) -> Array:
        """`queries[rows]` in the form that the methods below take."""

    @abstractmethod
    def functions(self, splines: Array, places: Array) -> Array:
        """Every function's value, as (place, function)."""

    @abstractmethod
    def values(self, splines: Array, places: Array, coefficients: Array) -> Array:
        """The splines' values (place, column), from coefficients (spline, column, function)."""

    @abstractmethod
    def gradients(self, splines: Array, places: Array, queries: Array) -> Gradients:
        """The gradients of `functions` and of `outwardness`."""

    @abstractmethod
    def at_nodes(self, splines: Array) -> Array:
        """The functions at the nodes, as (spline, node, function)."""

    @abstractmethod
    def in_use(self, splines: Array) -> Array:
        """Which functions each spline really has, as (spline, function)."""

    @abstractmethod
    def numbers_per_place(self, columns: int) -> int:
        """About how much memory `values` needs for each place."""

    def outwardness(self, splines: Array, places: Array) -> Array:
        """How far out each place is, in deviations of the nodes; 0 if that sets no limit."""
        return np.zeros(len(splines))

    def probe(self, splines: Array, coefficients: Array) -> Array | None:
        """Values (spline, probe, column) all over each stencil; None if they cannot overshoot."""
        return None


def concatenated(parts: Sequence[Arrays]) -> Arrays:
    """Named tuples of arrays, joined field by field."""
    return type(parts[0])(*(np.concatenate(field) for field in zip(*parts)))
