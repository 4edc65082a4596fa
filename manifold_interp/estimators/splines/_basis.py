"""The functions that a spline is a sum of, and the region in which the spline can be trusted.

Orders 0 and 1 need only distances (`DistanceBasis`). Higher orders are polyharmonic splines in the
manifold's local coordinates (`CoordinateBasis`). Such a spline is trusted inside the ellipsoid that
its nodes fill, as measured by the Mahalanobis distance from their mean.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ..._core.arrays import Array, length
from ..._core.jit import kernel
from ..._core.simd import WIDTH, anywhere, at, lane, load, splat
from ..._core.threads import blocks
from ...manifolds import CheckedManifold
from ...search import NUMBERS_PER_CALL
from . import _polyharmonic
from ._stencils import Stencils

_JITTER = 1e-4  # Some distances, such as the taxicab's, make the system singular without it.
_LEAST_EIGENVALUE = 0.4  # of the covariance in `_nuggets`. Straight distances give it 1/2 or more.
_NUGGET_MARGIN = 3
TRUSTED = 2.3, 3.0  # An even cloud of nodes ends at about 2 standard deviations.
Arrays = TypeVar("Arrays", bound=tuple)

# A coarse spline only bridges gaps. Half a disc of nodes has its straight edge at 1.6 deviations.
_TRUSTED_IN_GAPS = 1.2, 1.6
_SAME_NODE = 1e-9  # of the radius: two nodes this close would make the system singular
_TOO_CLOSE = 0.12  # of the usual spacing: a node this close to an earlier one is left out
_CLOSEST = 0.035  # of the radius: any closer, and a high order's matrix loses too many digits
_THINNEST = 0.04  # of the radius: across a narrower stencil, such as a track, no slope is fitted
_LEAST_VARIANCE = 1e-6  # Keeps a stencil that lies in a line from having no width at all.
_FARTHEST_PROBE = 0.9  # of the radius, where a spline has all but faded
_OUTER_PROBES = 2.7  # standard deviations, which is about half way through the fade
_PROBES_PER_AXIS = 16


class Gradients(NamedTuple):
    """Gradients at some places, as tangent vectors."""

    functions: Array
    """(place, component, function)"""
    mahalanobis: Array | None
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
        """The degree of each term of the polynomial."""
        return np.zeros(1, int)

    @cached_property
    def centres(self) -> Array:
        """The stencils' centres, as a contiguous array."""
        return self.stencils.centres.copy()

    @property
    def trusted(self) -> tuple[float, float]:
        """The Mahalanobis distances at which a spline starts to fade, and at which it is gone."""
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
        """The gradients of `functions` and of `mahalanobis`."""

    @abstractmethod
    def at_nodes(self, splines: Array) -> Array:
        """The functions at the nodes, as (spline, node, function)."""

    @abstractmethod
    def in_use(self, splines: Array) -> Array:
        """Which functions each spline really has, as (spline, function)."""

    @abstractmethod
    def numbers_per_place(self, columns: int) -> int:
        """About how much memory `values` needs for each place."""

    def mahalanobis(self, splines: Array, places: Array) -> Array:
        """How far out each place is, in deviations of the nodes; 0 if that sets no limit."""
        return np.zeros(len(splines))

    def probe(self, splines: Array, coefficients: Array) -> Array | None:
        """Values (spline, probe, column) all over each stencil; None if they cannot overshoot."""
        return None


def concatenated(parts: Sequence[Arrays]) -> Arrays:
    """Named tuples of arrays, joined field by field."""
    return type(parts[0])(*(np.concatenate(field) for field in zip(*parts)))


@dataclass(frozen=True)
class DistanceBasis(Basis):
    """Minus the distance to each node, in radii, and a constant."""

    space: CheckedManifold
    points: Array
    stencils: Stencils

    def joined(self, others: Sequence[Self]) -> Self:
        return replace(self, stencils=concatenated([part.stencils for part in (self, *others)]))

    def places(self, splines: Array, queries: Array, rows: Array) -> Array:
        return queries.take(rows, axis=0)

    def functions(self, splines: Array, places: Array) -> Array:
        out = np.zeros((len(splines), self.width))
        out[:, -1] = 1
        if self.stencils.orders.any():
            nodes = self.stencils.nodes(self.points, splines)
            out[:, :-1] = -self.space.distance(places[:, None], nodes) / self._radii(splines)
        return out

    def values(self, splines: Array, places: Array, coefficients: Array) -> Array:
        return np.einsum("pf,pcf->pc", self.functions(splines, places), coefficients[splines])

    def gradients(self, splines: Array, places: Array, queries: Array) -> Gradients:
        size = self.stencils.size
        nodes = self.stencils.nodes(self.points, splines).reshape(-1, *self.space.point_shape)
        grad_d2 = self.space.squared_distance_gradient(np.repeat(queries, size, axis=0), nodes)
        grad_d2 = grad_d2.reshape(len(splines), size, self.points[0].size)
        radii = self._radii(splines)
        distances = -self.functions(splines, places)[:, :-1] * radii
        # grad d = grad d^2 / 2d, and is taken as 0 on the node itself.
        factors = -0.5 / np.where(distances > 0, distances, np.inf) / radii
        of_nodes = (grad_d2 * factors[..., None]).swapaxes(1, 2)
        with_constant = np.pad(of_nodes, ((0, 0), (0, 0), (0, 1)))
        return Gradients(with_constant, None)

    def at_nodes(self, splines: Array) -> Array:
        size = self.stencils.size
        table = np.zeros((len(splines), size, self.width))
        table[:, :, -1] = 1
        if not self.stencils.orders.any():
            return table
        distances = self._between_nodes(splines) / self._radii(splines)[..., None]
        table[:, :, :-1] = -distances
        off_centre = np.arange(1, size)
        nuggets = _nuggets(distances, self.stencils.members[splines] >= 0)
        table[:, off_centre, off_centre] += nuggets * (self.stencils.orders[splines, None] > 0)
        return table

    def in_use(self, splines: Array) -> Array:
        return np.column_stack([self.stencils.members[splines] >= 0, np.ones(len(splines), bool)])

    def numbers_per_place(self, columns: int) -> int:
        return self.width * (self.points[0].size + columns)

    def _between_nodes(self, splines: Array) -> Array:
        """(spline, node, node). Stencils overlap, so each pair of sites is measured only once."""
        count = len(self.points)
        sites = self.stencils.nodes(np.arange(count), splines)
        rows, columns = np.triu_indices(self.stencils.size, 1)
        first, second = sites[:, rows], sites[:, columns]
        keys = np.minimum(first, second) * count + np.maximum(first, second)
        keys, pair = np.unique(keys.ravel(), return_inverse=True)
        measured = np.empty(len(keys))
        for part in blocks(len(keys), NUMBERS_PER_CALL // self.points[0].size):
            starts, ends = np.divmod(keys[part], count)
            measured[part] = self.space.distance(self.points[starts], self.points[ends])
        distances = np.zeros((*sites.shape, self.stencils.size))
        distances[:, rows, columns] = measured[pair].reshape(first.shape)
        return distances + distances.mT

    def _radii(self, splines: Array) -> Array:
        radii = self.stencils.radii[splines, None]
        return np.where(radii > 0, radii, 1)


def _nuggets(distances: Array, is_present: Array) -> Array:
    """The variances (spline, node) of the noise that is assumed at all nodes but the centre.

    A spline is the mean of a Brownian motion that starts at its centre. Distances on a network
    can give that a singular or indefinite covariance, and the spline would then swing wildly.
    """
    is_pair = is_present[:, None] & is_present[:, :, None]
    gaps = np.where(is_pair & (distances > 0), distances, 1).min(axis=2)[:, 1:]
    covariances = distances[:, 1:, :1] + distances[:, :1, 1:] - distances[:, 1:, 1:]
    in_gaps = covariances / np.sqrt(gaps[:, None] * gaps[:, :, None])
    in_gaps = np.where(is_pair[:, 1:, 1:], in_gaps, np.eye(gaps.shape[1]))
    shortfall = np.maximum(_LEAST_EIGENVALUE - np.linalg.eigvalsh(in_gaps)[:, :1], 0)
    return _JITTER + _NUGGET_MARGIN * shortfall * gaps


class Layout(NamedTuple):
    """The nodes of each spline in its own coordinates, and the ellipsoid that they fill."""

    units: Array
    """What the manifold's local coordinates are divided by, to bring all nodes within 1."""
    chart_radii: Array
    """The radius of the chart that unfolds the surface around it; 0 if it needs none."""
    nodes: Array
    """(spline, coordinate, node)"""
    centroids: Array
    """(spline, coordinate): the mean of the nodes."""
    whitening: Array
    """(spline, axis, coordinate): from an offset to standard deviations along the axes."""
    axes: Array
    """(spline, dim, coordinate): the longest axes, each one standard deviation long."""


@dataclass(frozen=True)
class CoordinateBasis(Basis):
    """Polyharmonic splines in the local coordinates that the manifold provides."""

    space: CheckedManifold
    points: Array
    stencils: Stencils
    layout: Layout
    order: int
    is_coarse: bool
    """Whether the splines are those of a coarse level."""

    @classmethod
    def on(
        cls,
        space: CheckedManifold,
        points: Array,
        stencils: Stencils,
        order: int,
        is_coarse: bool,
        overhang: Array | float = 0.0,
    ) -> Self:
        """Lay out the stencils in coordinates, and make those of orders above 1 safe.

        `overhang` is how far a stencil's nodes may lie beyond its radius.
        """
        layout = _lay_out(space, points, stencils, overhang)
        if order > 1:
            stencils, layout = _stabilise(stencils, layout, space.dim)
        else:
            stencils = _thinned(stencils, layout, _SAME_NODE)
        if is_coarse:
            stencils = stencils._replace(radii=np.where(stencils.orders > 1, stencils.radii, 0))
        return cls(space, points, stencils, layout, order, is_coarse)

    @property
    def trusted(self) -> tuple[float, float]:
        return _TRUSTED_IN_GAPS if self.is_coarse else TRUSTED

    @property
    def widths(self) -> Array:
        """The standard deviation of each spline's nodes, in radii, across its narrowest way."""
        return length(self.layout.axes[:, 0])

    def conic_residual(self, splines: Array) -> Array:
        """How far the nodes are from lying on one conic, such as a circle or two rows.

        It is the least RMS value at the nodes of any quadratic with coefficients of length 1, in
        standard deviations. An even disc has 0.5.
        """
        layout = self.layout
        present = self.stencils.members[splines] >= 0
        offsets = layout.nodes[splines] - layout.centroids[splines, :, None]
        z = layout.whitening[splines, -self.space.dim :] @ offsets
        i, j = np.triu_indices(self.space.dim)
        terms = np.concatenate([np.ones_like(z[:, :1]), z, z[:, i] * z[:, j]], axis=1)
        shares = present / present.sum(axis=1, keepdims=True)
        least = np.linalg.eigvalsh((terms * shares[:, None]) @ terms.swapaxes(1, 2))[:, 0]
        return np.sqrt(np.maximum(least, 0))

    def overwrite(self, splines: Array, other: Self, chosen: Array) -> None:
        """Overwrite some splines with the chosen ones of another basis."""
        for own, theirs in zip((*self.stencils, *self.layout), (*other.stencils, *other.layout)):
            own[splines] = theirs[chosen]

    @property
    def degrees(self) -> Array:
        return _polyharmonic.degrees(self.layout.nodes.shape[1], self.order)

    def joined(self, others: Sequence[Self]) -> Self:
        parts = self, *others
        stencils = concatenated([part.stencils for part in parts])
        return replace(self, stencils=stencils, layout=concatenated([p.layout for p in parts]))

    def places(self, splines: Array, queries: Array, rows: Array) -> Array:
        centres = self.centres.take(splines)
        places = self.space.paired_coordinates(self.points, centres, queries, rows)
        places = np.require(places, requirements=["C", "W", "O"])
        if charts := self.space.charts:
            chart_radii = self.layout.chart_radii[splines]
            charts.overwrite_coordinates(places, self.points, centres, chart_radii, queries, rows)
        _divide_rows(places, self.layout.units, splines)
        return places

    def functions(self, splines: Array, places: Array) -> Array:
        return _polyharmonic.functions(*self._spline_arrays, splines, places)

    def values(self, splines: Array, places: Array, coefficients: Array) -> Array:
        return _polyharmonic.values(*self._spline_arrays, splines, places, coefficients)

    def gradients(self, splines: Array, places: Array, queries: Array) -> Gradients:
        centres = self.centres[splines]
        jacobian = self.space.local_gradients(self.points[centres], queries)
        if charts := self.space.charts:
            chart_radii = self.layout.chart_radii[splines]
            charts.overwrite_gradients(jacobian, self.points, centres, chart_radii, queries)
        jacobian = jacobian / self.layout.units[splines, None, None]
        functions = jacobian @ _polyharmonic.gradients(*self._spline_arrays, splines, places)
        if self.order <= 1:
            return Gradients(functions, None)
        deviations = self._deviations(splines, places)
        heading = deviations / np.maximum(length(deviations), _SAME_NODE)[:, None]
        outward = np.einsum("pi,pij->pj", heading, self.layout.whitening[splines])
        return Gradients(functions, np.einsum("paj,pj->pa", jacobian, outward))

    def at_nodes(self, splines: Array) -> Array:
        return _polyharmonic.at_nodes(*self._spline_arrays, splines)

    def in_use(self, splines: Array) -> Array:
        terms = _term_counts(self.layout)[self.stencils.orders[splines], None]
        return np.hstack(
            [self.stencils.members[splines] >= 0, np.arange(len(self.degrees)) < terms]
        )

    def numbers_per_place(self, columns: int) -> int:
        return columns

    def mahalanobis(self, splines: Array, places: Array) -> Array:
        out = np.zeros(len(splines))
        if self.order > 1:
            _mahalanobis(self.layout.centroids, self.layout.whitening, splines, places, out)
        return out

    def probe(self, splines: Array, coefficients: Array) -> Array | None:
        if self.order <= 1:
            return None
        ellipsoids = self.layout.centroids, self.layout.axes
        probes = np.empty((len(splines), len(_probes(self.space.dim)), ellipsoids[0].shape[1]))
        _place_probes(*ellipsoids, splines, _probes(self.space.dim), probes)
        orders = self.stencils.orders[splines]
        owners = np.repeat(np.arange(len(splines)), probes.shape[1])
        arrays = self.layout.nodes[splines], orders, self._monomials
        places = probes.reshape(len(owners), probes.shape[2])
        values = _polyharmonic.values(*arrays, owners, places, coefficients)
        return values.reshape(*probes.shape[:2], values.shape[1]) * (orders > 1)[:, None, None]

    @property
    def _monomials(self) -> Array:
        return _polyharmonic.monomials(self.layout.nodes.shape[1], self.order)

    @property
    def _spline_arrays(self) -> tuple[Array, Array, Array]:
        return self.layout.nodes, self.stencils.orders, self._monomials

    def _deviations(self, splines: Array, places: Array) -> Array:
        offsets = places - self.layout.centroids.take(splines, axis=0)
        return np.einsum("pij,pj->pi", self.layout.whitening.take(splines, axis=0), offsets)


def _lay_out(
    space: CheckedManifold, points: Array, stencils: Stencils, overhang: Array | float
) -> Layout:
    """The nodes' coordinates, as yet without their ellipsoids."""
    count, size = stencils.members.shape
    centres = np.repeat(stencils.centres, size)
    members = stencils.members.ravel()
    nodes = np.where(members >= 0, members, centres)
    coordinates = space.paired_coordinates(points, centres, points, nodes)
    chart_radii = np.zeros(count)
    if space.charts and stencils.orders.any():
        chart_radii = space.charts.chart_radii(points[stencils.centres], stencils.radii + overhang)
        pairs = points, centres, chart_radii.repeat(size), points, nodes
        space.charts.overwrite_coordinates(coordinates, *pairs)
    coordinates = coordinates.reshape(count, size, -1)
    units = length(coordinates).max(axis=1)
    units[units == 0] = 1
    scaled = np.ascontiguousarray((coordinates / units[:, None, None]).swapaxes(1, 2))
    nothing = np.empty((count, 0))
    return Layout(units, chart_radii, scaled, nothing, nothing, nothing)


def _stabilise(stencils: Stencils, layout: Layout, dim: int) -> tuple[Stencils, Layout]:
    """Thin out close nodes, find the trusted regions, and lower the orders that lack the nodes."""
    thinned = _thinned(stencils, layout, max(_TOO_CLOSE * stencils.spacing(dim), _CLOSEST))
    present = thinned.members >= 0
    counts = present.sum(axis=1, keepdims=True)
    shares = present / counts
    centroids = np.einsum("man,mn->ma", layout.nodes, shares)
    offsets = layout.nodes - centroids[:, :, None]
    covariance = (offsets * shares[:, None]) @ offsets.swapaxes(1, 2)
    # This term keeps a centre that lies at the rim of its stencil within the trusted region.
    covariance += np.einsum("ma,mb->mab", centroids, centroids) / TRUSTED[0] ** 2
    variances, directions = np.linalg.eigh(covariance)
    deviations = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    whitening = np.ascontiguousarray((directions / deviations[:, None]).swapaxes(1, 2))
    axes = (directions * deviations[:, None]).swapaxes(1, 2)[:, -dim:].copy()

    orders = np.where(deviations[:, -dim] < _THINNEST, 1, stencils.orders)
    with_enough_nodes = (counts >= _term_counts(layout)).sum(axis=1) - 1
    orders = np.minimum(orders, with_enough_nodes)
    # Order 1 stays close to the range of its values. It needs neither thinning nor a region.
    linear = orders == 1
    members = thinned.members
    members[linear] = _distinct(stencils.members[linear], layout.nodes[linear], _SAME_NODE)
    whitening[linear] = 0
    return (
        Stencils(members, stencils.radii.copy(), orders),
        layout._replace(centroids=centroids, whitening=whitening, axes=axes),
    )


def _term_counts(layout: Layout) -> Array:
    """How many terms the polynomial has at each order."""
    coordinates = layout.nodes.shape[1]
    return np.array([math.comb(coordinates + degree, degree) for degree in _polyharmonic.DEGREES])


@cache
def _probes(dim: int) -> Array:
    """Where a spline is tested, in standard deviations of its nodes: out to where it fades."""
    count = _PROBES_PER_AXIS * dim
    if dim == 1:
        return np.linspace(-_OUTER_PROBES, _OUTER_PROBES, count)[:, None]
    if dim == 2:
        turns = np.arange(count) * np.pi * (3 - 5**0.5)  # The golden angle spreads them evenly.
        directions = np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        directions = np.random.default_rng(0).standard_normal((count, dim))
    # Overshoot is worst far out, so over a third of the probes end up on the outer shell.
    radii = np.minimum(np.linspace(0.6, 4, count), _OUTER_PROBES)
    return directions * (radii / length(directions))[:, None]


def _thinned(stencils: Stencils, layout: Layout, least: float) -> Stencils:
    """Drop each node that is closer than `least` to one kept before it."""
    return stencils._replace(members=_distinct(stencils.members, layout.nodes, least))


def _distinct(members: Array, nodes: Array, least: float) -> Array:
    members = members.copy()
    _drop_close_nodes(nodes, members, least)
    return members


@kernel
def _drop_close_nodes(nodes: Array, members: Array, least: float) -> None:
    axes, size = nodes.shape[1:]
    for spline in range(len(nodes)):
        own = nodes[spline]
        for i in range(size):
            if members[spline, i] < 0:
                continue
            for first in range(i // WIDTH * WIDTH, size, WIDTH):
                gap2 = splat(0.0)
                for axis in range(axes):
                    step = load(own, axis * size + first) - at(own, axis * size + i)
                    gap2 += step * step
                if anywhere(gap2 < least * least):
                    for j in range(max(first, i + 1), first + WIDTH):
                        if lane(gap2, j - first) < least * least:
                            members[spline, j] = -1


@kernel
def _divide_rows(places: Array, units: Array, splines: Array) -> None:
    """Divide each place by its spline's unit. NumPy is slow along so short an axis."""
    for use in range(len(splines)):
        per_unit = 1 / units[np.uint64(splines[use])]
        for axis in range(places.shape[1]):
            places[use, axis] *= per_unit


@kernel
def _mahalanobis(
    centroids: Array, whitening: Array, splines: Array, places: Array, out: Array
) -> None:
    axes = centroids.shape[1]
    for use in range(len(splines)):
        spline = np.uint64(splines[use])
        total = 0.0
        for i in range(axes):
            deviation = 0.0
            for j in range(axes):
                deviation += whitening[spline, i, j] * (places[use, j] - centroids[spline, j])
            total += deviation * deviation
        out[use] = math.sqrt(total)


@kernel
def _place_probes(centroids: Array, axes: Array, splines: Array, probes: Array, out: Array) -> None:
    """Place the probes in each spline's coordinates, within the radius in which it is used."""
    for i in range(len(splines)):
        spline = np.uint64(splines[i])
        for probe in range(len(probes)):
            length2 = 0.0
            for j in range(out.shape[2]):
                x = centroids[spline, j]
                for axis in range(probes.shape[1]):
                    x += probes[probe, axis] * axes[spline, axis, j]
                out[i, probe, j] = x
                length2 += x * x
            if length2 > _FARTHEST_PROBE**2:
                for j in range(out.shape[2]):
                    out[i, probe, j] *= _FARTHEST_PROBE / math.sqrt(length2)
