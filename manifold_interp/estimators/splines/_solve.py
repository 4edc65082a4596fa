"""Fitting splines to the values at their nodes."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._polyharmonic import POWERS
from ._stencils import Basis

_OVERSHOOT = 1.0  # of the range of a stencil's values: how far beyond it a spline may go
_RIDGE = 1e-11  # Settles the polynomial's terms that the nodes leave undetermined.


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
    differences = (values[members] - values[members[:, :1]]) * (members >= 0)[:, :, None]
    coefficients = np.ascontiguousarray(solve(basis, splines, smoothing, differences))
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
    right = np.zeros((len(splines), basis.width, data.shape[2]))
    right[:, : basis.stencils.size] = data * (basis.stencils.members[splines, :, None] >= 0)
    return np.linalg.solve(_system(basis, splines, smoothing), right).swapaxes(1, 2)


def _share_allowed(reached: Array, allowed: Array) -> Array:
    return np.divide(allowed, reached, out=np.ones(reached.shape), where=reached > allowed)


def _system(basis: Basis, splines: Array, smoothing: float) -> Array:
    """The symmetric matrices [[K + noise, P], [P', 0]] of radial terms K and polynomials P."""
    size, width, orders = basis.stencils.size, basis.width, basis.stencils.orders[splines]
    system = np.zeros((len(splines), width, width))
    system[:, :size] = basis.at_nodes(splines)
    system[:, size:, :size] = system[:, :size, size:].swapaxes(1, 2)

    diagonal = system.reshape(len(splines), -1)[:, :: width + 1]
    # Smoothing is relative to the radial term between neighbours, so that it has no unit.
    between_neighbours = basis.stencils.spacing(basis.space.dim) ** np.take(POWERS, orders)
    diagonal[:, :size] += smoothing * between_neighbours[:, None]
    # Order 0 is a weighted mean, in which each neighbour counts smoothing / (1 + smoothing).
    diagonal[orders == 0, 1:size] += 1
    diagonal[:, size + 1 :] = -_RIDGE

    # A function that is not in use gets the equation "coefficient = 0".
    spline, unused = np.nonzero(~basis.in_use(splines))
    system[spline, unused, :] = 0
    system[spline, :, unused] = 0
    system[spline, unused, unused] = 1
    return system
