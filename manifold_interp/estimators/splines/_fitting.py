"""Fitting splines: `build_basis` lays out their stencils, and `fit_splines` solves for each one.

With K the radial terms at the nodes, P the polynomial's terms and g the values, it solves

    [K + smoothing   P] [c]   [g]
    [P'              0] [d] = [0]
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, aligned_empty
from ..._core.jit import inlined, kernel
from ..._core.simd import WIDTH, at, load, put, splat, store
from ...search import Closest, Request
from ._basis import Basis, CoordinateBasis, DistanceBasis
from ._polyharmonic import POWERS
from ._stencils import SAME_DISTANCE, Level, Stencils, stencil_size

SPARE_NODES = 2
"""One site may be left out, and one more shows whether the last node is in a tie."""
# The nodes' standard deviation across a stencil, in radii, is 0.5 in a disc and 0.26 in a half.
# Below the first of these, a stencil lies along a track or a row of a grid, and is widened with
# coarser sites until it has the second. Both are for two dimensions, and shrink with more.
_THIN, _WIDE = 0.14, 0.3
# On a surface, the same goes for nodes that lie on one circle, as those around a pole do. These are
# the two limits of their `conic_residual`, and a width that no such stencil has.
_ON_A_CONIC, _OFF_A_CONIC, _NEVER_ON_A_CONIC = 0.02, 0.15, 0.37
_WIDENINGS = 7  # Each triples the radius. The last row of a tenth-degree grid needs them all.
_OWN_SHARE = 4  # One in so many nodes of a widened stencil is still among the very closest.

_OVERSHOOT = 1.0  # of the range of a stencil's values: how far beyond it a spline may go
# A ridge settles the polynomial's terms that the nodes leave undetermined. A stencil that has lost
# this share of its nodes may be one ring about a pole, on which a cubic can pass for a slope. So
# its cubic terms get a higher ridge.
_RIDGE, _CUBIC_RIDGE, _SHORT_OF_NODES = 1e-11, 1e-8, 0.2


def build_basis(
    level: Level, closest: Closest, order: int, skip: Array | None, workers: int
) -> Basis:
    """A spline for each row of `closest`, each without the level's site that `skip` names."""
    space, points = level.table.space, level.table.points
    size = stencil_size(space.dim, order)
    stencils = Stencils.around(_without(closest, skip), size, order, space.local_radius)
    if order <= 1 and not space.has_local_coordinates:
        return DistanceBasis(space, points, stencils)
    basis = CoordinateBasis.on(space, points, stencils, order, is_coarse=level.sites is not None)
    if order > 1 and space.dim > 1 and level.sites is None:
        _widen(basis, stencils, level, skip, workers)
    return basis


def widest_radii(level: Level, closest: Closest, order: int) -> Array:
    """A bound on each spline's radius, as long as none of its `closest` sites is left out."""
    radii = closest.distances[:, -1].copy()
    space, points = level.table.space, level.table.points
    if order > 1:  # A thin stencil may be widened to any radius.
        size = stencil_size(space.dim, order)
        stencils = Stencils.around(closest, size, order, space.local_radius)
        radii[_is_thin(CoordinateBasis.on(space, points, stencils, order, False))] = np.inf
    return radii


def _without(closest: Closest, skip: Array | None) -> Closest:
    """Remove one site from each row, and move the later ones up."""
    if skip is None:
        return closest
    is_after = np.logical_or.accumulate(closest.members == skip[:, None], axis=1)[:, :-1]
    return Closest(*(np.where(is_after, rows[:, 1:], rows[:, :-1]) for rows in closest))


def _is_thin(basis: CoordinateBasis) -> Array:
    """Which stencils lie along a line or, if the order has quadratic terms, on a conic."""
    widths = basis.widths
    dim = basis.space.dim
    is_thin = widths < _THIN * 2 / dim
    if dim == 2 and basis.order > 2:
        narrow = np.flatnonzero(~is_thin & (widths < _NEVER_ON_A_CONIC))
        is_thin[narrow] = basis.conic_residual(narrow) < _ON_A_CONIC
    # One that reaches as far as its coordinates hold has no other sites to take in.
    return is_thin & (basis.stencils.radii < basis.space.local_radius)


def _is_wide(basis: CoordinateBasis) -> Array:
    is_wide = basis.widths >= _WIDE * 2 / basis.space.dim
    if basis.space.dim == 2:
        is_wide[is_wide] = basis.conic_residual(np.flatnonzero(is_wide)) >= _OFF_A_CONIC
    return is_wide


def _around_nearest(coarse: Level, centres: Array, anchors: Array, size: int) -> Closest:
    """The closest sites of each centre's nearest. Among equally near ones, the keys decide."""
    table = coarse.table
    rows = np.arange(len(anchors))
    neighbours = coarse.closest(anchors, size, workers=1).members
    neighbours = np.where(neighbours >= 0, neighbours, anchors[:, None])
    distances = table.space.separation(
        table.points[neighbours.ravel()], centres.repeat(size, axis=0)
    )
    distances = distances.reshape(neighbours.shape)
    is_tied = np.abs(distances - distances[:, :1]) <= SAME_DISTANCE * distances[:, :1]
    keys = np.where(is_tied, coarse.keys()[neighbours], np.iinfo(np.uint64).max)
    return coarse.closest(neighbours[rows, keys.argmin(axis=1)], size, workers=1)


def _widen(
    basis: CoordinateBasis, stencils: Stencils, level: Level, skip: Array | None, workers: int
) -> None:
    """Replace the thin splines of a basis, wherever coarser sites give them some width."""
    space, points = basis.space, basis.points
    own = stencils.size // _OWN_SHARE
    thin = np.flatnonzero(_is_thin(basis))
    coarse: Level | None = level
    for _ in range(_WIDENINGS):
        if not len(thin) or coarse is None or len(coarse.table.points) <= stencils.size:
            return
        coarse = coarse.coarser(workers)
        if coarse is None or coarse.sites is None:
            return
        request = Request(points[stencils.centres[thin]], workers=1)
        anchors, offsets = coarse.table.search.nearest(request)
        thin, anchors, offsets = (x[anchors >= 0] for x in (thin, anchors, offsets))
        around = _around_nearest(coarse, points[stencils.centres[thin]], anchors, stencils.size)
        # By the triangle inequality, these nodes lie where the centre's coordinates hold.
        limits = space.local_radius - offsets[:, None]
        far = Stencils.around(around, stencils.size - own, basis.order, limits)
        members = np.where(far.members >= 0, coarse.sites[far.members], -1)
        members = np.hstack([stencils.members[thin, :own], members])
        if skip is not None:
            members[members == skip[thin, None]] = -1
        widened = Stencils(members, np.maximum(far.radii, stencils.radii[thin]), far.orders)
        wider = CoordinateBasis.on(space, points, widened, basis.order, False, overhang=offsets)
        is_wide = _is_wide(wider)
        basis.overwrite(thin[is_wide], wider, is_wide)
        thin = thin[~is_wide]


class Solution(NamedTuple):
    coefficients: Array
    """(spline, column, function)"""
    damping: Array
    """(spline, column): the factor, at most 1, by which those have been scaled down."""


def fit_splines(basis: Basis, splines: Array, smoothing: float, values: Array) -> Solution:
    """Fit each spline to the differences from its centre's value, which keeps constants exact.

    One that overshoots its stencil's values by far, as a smooth spline through noise does, is
    scaled down until it does not.
    """
    members = basis.stencils.members[splines]
    at_nodes = values.take(np.where(members >= 0, members, members[:, :1]), axis=0)
    differences = at_nodes - at_nodes[:, :1]
    coefficients = solve(basis, splines, smoothing, differences)
    probed = basis.probe(splines, coefficients)
    if probed is None:
        return Solution(coefficients, np.ones(coefficients.shape[:2]))
    low, high = differences.min(axis=1), differences.max(axis=1)
    margin = _OVERSHOOT * (high - low)
    upwards = _share_allowed(probed.max(axis=1), high + margin)
    downwards = _share_allowed(-probed.min(axis=1), -low + margin)
    damping = np.minimum(upwards, downwards)
    return Solution(coefficients * damping[:, :, None], damping)


def solve(basis: Basis, splines: Array, smoothing: float, data: Array) -> Array:
    """Coefficients (spline, column, function) for data (spline, node, column)."""
    orders = basis.stencils.orders[splines]
    if not basis.stencils.orders[:1].any():
        return _weighted_means(basis, splines, smoothing, data)
    # Smoothing is relative to the radial term between neighbours, so that it has no unit.
    between_neighbours = basis.stencils.spacing(basis.space.dim) ** np.take(POWERS, orders)
    noise = smoothing * between_neighbours
    out = np.empty((len(splines), data.shape[2], basis.width))
    # A row has room for the last vector to start at its last number.
    system = aligned_empty((basis.width, ((basis.width + data.shape[2]) // WIDTH + 2) * WIDTH))
    is_short = (basis.stencils.members[splines] < 0).mean(axis=1) > _SHORT_OF_NODES
    ridges = np.where(is_short[:, None] & (basis.degrees == 3), _CUBIC_RIDGE, _RIDGE)
    _solve_each(basis.at_nodes(splines), basis.in_use(splines), noise, ridges, data, system, out)
    return out


def _weighted_means(basis: Basis, splines: Array, smoothing: float, data: Array) -> Array:
    """Order 0: the centre counts 1, and each neighbour smoothing / (1 + smoothing)."""
    weights = (basis.stencils.members[splines] >= 0) * (smoothing / (1 + smoothing))
    weights[:, 0] = 1
    out = np.zeros((len(splines), data.shape[2], basis.width))
    out[:, :, -1] = np.einsum("sn,snc->sc", weights / weights.sum(axis=1, keepdims=True), data)
    return out


def _share_allowed(reached: Array, allowed: Array) -> Array:
    return np.divide(allowed, reached, out=np.ones(reached.shape), where=reached > allowed)


@inlined
def _set_up(
    system: Array, table: Array, in_use: Array, noise: float, ridges: Array, data: Array
) -> None:
    """The matrix [[K + noise, P], [P', 0]] of radial terms K and polynomials P, and the data."""
    size, width = table.shape
    stride = system.shape[1]
    for place in range(0, system.size, WIDTH):
        store(system, place, splat(0.0))
    for i in range(size):
        for j in range(0, size, WIDTH):
            store(system, i * stride + j, load(table, i * width + j))
        for j in range(size, width):
            put(system, i * stride + j, at(table, i * width + j))
            put(system, j * stride + i, at(table, i * width + j))
        system[i, i] += noise
        for column in range(data.shape[1]):
            put(system, i * stride + width + column, at(data, i * data.shape[1] + column))
    for j in range(size + 1, width):
        system[j, j] = -ridges[j - size]
    for j in range(width):
        if not in_use[j]:  # It gets the equation "coefficient = 0".
            system[j, :], system[:, j], system[j, j] = 0, 0, 1


@inlined
def _eliminate(system: Array, used: int) -> None:
    """Gaussian elimination with partial pivoting, on the first `used` numbers of each row.

    The matrix is indefinite, so Cholesky's method does not apply. The diagonal is left inverted,
    and what lies below it is left meaningless.
    """
    width, stride = system.shape
    for k in range(width):
        best, largest = k, 0.0
        for i in range(k, width):
            size = abs(at(system, i * stride + k))
            best += (i - best) * (size > largest)  # A branch here would be wrong half of the time.
            largest = max(largest, size)
        first, top = k // WIDTH * WIDTH, k * stride
        for j in range(first, used, WIDTH):
            upper, lower = load(system, top + j), load(system, best * stride + j)
            store(system, best * stride + j, upper)
            store(system, top + j, lower)
        per_pivot = 1 / at(system, top + k) if largest > 0 else 0.0
        # The vector that holds column k comes last, since the others need that column as it is.
        for j in range((used - 1) // WIDTH * WIDTH, first - 1, -WIDTH):
            scaled = load(system, top + j) * per_pivot
            for row in range(top + stride, width * stride, stride):
                store(system, row + j, load(system, row + j) - scaled * at(system, row + k))
        put(system, top + k, per_pivot)


@inlined
def _substitute(system: Array, columns: int) -> None:
    """Turn the data beside an upper triangle into the solution."""
    width, stride = system.shape
    for column in range(width, width + columns, WIDTH):
        for k in range(width - 1, -1, -1):
            solved = load(system, k * stride + column) * at(system, k * stride + k)
            store(system, k * stride + column, solved)
            for row in range((k - 1) * stride, -1, -stride):
                store(
                    system, row + column, load(system, row + column) - solved * at(system, row + k)
                )


@kernel
def _solve_each(
    tables: Array,
    in_use: Array,
    noise: Array,
    ridges: Array,
    data: Array,
    system: Array,
    out: Array,
) -> None:
    columns, width = out.shape[1:]
    for spline in range(len(out)):
        _set_up(system, tables[spline], in_use[spline], noise[spline], ridges[spline], data[spline])
        _eliminate(system, width + columns)
        _substitute(system, columns)
        for column in range(columns):
            for j in range(width):
                out[spline, column, j] = system[j, width + column]
