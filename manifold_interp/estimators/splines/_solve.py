"""Fitting splines to the values at their nodes."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, aligned_empty
from ..._core.jit import inlined, kernel
from ..._core.simd import WIDTH, at, load, put, splat, store
from ._polyharmonic import POWERS
from ._stencils import Basis

_OVERSHOOT = 1.0  # of the range of a stencil's values: how far beyond it a spline may go
# A ridge settles the polynomial's terms that the nodes leave undetermined. A stencil that has lost
# this share of its nodes may be one ring about a pole, on which a cubic can pass for a slope. So
# its cubic terms get a higher ridge.
_RIDGE, _CUBIC_RIDGE, _SHORT_OF_NODES = 1e-11, 1e-8, 0.2


class Fitted(NamedTuple):
    coefficients: Array
    """(spline, column, function)"""
    damping: Array
    """(spline, column): the factor, at most 1, by which those have been scaled down."""


def fit_splines(basis: Basis, splines: Array, smoothing: float, values: Array) -> Fitted:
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
        return Fitted(coefficients, np.ones(coefficients.shape[:2]))
    low, high = differences.min(axis=1), differences.max(axis=1)
    margin = _OVERSHOOT * (high - low)
    upwards = _share_allowed(probed.max(axis=1), high + margin)
    downwards = _share_allowed(-probed.min(axis=1), -low + margin)
    damping = np.minimum(upwards, downwards)
    return Fitted(coefficients * damping[:, :, None], damping)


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
