"""The field given the samples, for a spectrum whose `variance` is 1.

With Q the field's precision, A the sites' basis and D their variances about the nodes' field,

    P = Q + A' D^-1 A        field = P^-1 A' D^-1 values        its covariance = P^-1

Each piece has an unknown mean of its own, which is found by generalised least squares.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...._core.arrays import Array
from .._solver import LeftOut
from ._cholesky import Cholesky
from ._sites import Sites
from ._spectrum import Spectrum

_LEAST_NOISE = 1e-7  # Any less, and a residual would be lost in the round-off.
# Between nodes the basis is straight, and the field is not. Half way along an edge, it departs by
# about this many times the variance that a node has, given all the others.
_BETWEEN_NODES = 2.0


class Solved(NamedTuple):
    """What some values at the sites lead to."""

    field: Array
    """(node, column)"""
    coefficients: Array
    """(site, column): the residuals over D, which is the values times their inverse covariance."""


class LatentField:
    """A factorised P, and what follows from it.

    Attributes:
        site_noise: The diagonal of D.
        of_ones: What a value of 1 at every site leads to, if the mean is known to be 0.
        mean_precisions: For each piece, the reciprocal of its mean's variance.
    """

    def __init__(self, data: Sites, spectrum: Spectrum) -> None:
        self.data, self.spectrum = data, spectrum
        laplacian, basis = data.laplacian, data.basis
        coefficients = spectrum.coefficients(laplacian)
        precision = laplacian.polynomial(coefficients)
        self.node_precisions = precision[laplacian.pattern.diagonal]
        self.site_noise = spectrum.noise / data.counts + self.unresolved(basis) + _LEAST_NOISE
        precision += laplacian.pattern.values_of(basis.T @ diags_array(1 / self.site_noise) @ basis)
        shape = laplacian.pieces.max() + 1, len(data)
        self._by_piece = csr_array((np.ones(len(data)), (data.pieces, np.arange(shape[1]))), shape)
        self._counts = self._by_piece.sum(axis=1)
        # A piece without a site gets no answers, and nothing else would hold its level in place.
        precision[laplacian.pattern.diagonal[self._counts[laplacian.pieces] == 0]] *= 2
        self.factor = Cholesky(laplacian.pattern, precision)

        # The field of ones falls short of 1 by P^-1 Q 1. A difference would lose that in round-off.
        prior_times_ones = coefficients[0] * laplacian.masses
        shortfall = self.factor.solve(prior_times_ones[:, None])
        self.of_ones = Solved(1 - shortfall, basis @ shortfall / self.site_noise[:, None])
        totals = np.bincount(laplacian.pieces, prior_times_ones * self.of_ones.field[:, 0])
        self.mean_precisions = np.where(self._counts > 0, totals, 1)

    def solve(self, values: Array) -> Solved:
        """For values (site, column)."""
        pieces, node_pieces = self.data.pieces, self.data.laplacian.pieces
        # Plain means go first, which keeps a constant on a piece exact.
        plain = self._by_piece @ values / np.maximum(self._counts, 1)[:, None]
        field, coefficients = self._about_zero(values - plain[pieces])
        means = self._by_piece @ coefficients / self.mean_precisions[:, None]
        field += plain[node_pieces] + means[node_pieces] * (1 - self.of_ones.field)
        return Solved(field, coefficients - means[pieces] * self.of_ones.coefficients)

    @cached_property
    def solved(self) -> Solved:
        """For the sites' own values."""
        return self.solve(self.data.values)

    def weights(self, basis: csr_array, pieces: Array) -> Array:
        """(point, site): the weights that give the field at some points on these pieces."""
        data = self.data
        weights = (data.basis @ self.factor.solve(basis.T.toarray())).T / self.site_noise
        shares_of_mean = self.of_ones.coefficients[:, 0] / self.mean_precisions[data.pieces]
        left_over = 1 - weights.sum(axis=1, keepdims=True)
        return np.where(pieces[:, None] == data.pieces, weights + left_over * shares_of_mean, 0)

    def variances(self, basis: csr_array, pieces: Array) -> Array:
        """Of the field at some points on these pieces."""
        of_mean = (1 - basis @ self.of_ones.field[:, 0]) ** 2 / self.mean_precisions[pieces]
        of_nodes = np.maximum(quadratic_forms(basis, self._covariance), 0)
        return of_nodes + of_mean + self.unresolved(basis) + _LEAST_NOISE

    def unresolved(self, basis: csr_array, node_variances: Array | None = None) -> Array:
        """The variance of the field about what its nodes give, at some points."""
        node_variances = 1 / self.node_precisions if node_variances is None else node_variances
        between = np.maximum(2 - 2 * basis.power(2).sum(axis=1), 0)  # 1 half way along an edge
        return _BETWEEN_NODES * between * (abs(basis) @ node_variances)

    @cached_property
    def inverse_entries(self) -> Array:
        """Those of P^-1 in the laplacian's pattern."""
        return self.factor.inverse_entries()

    @cached_property
    def site_precisions(self) -> Array:
        """The reciprocal of each site's variance, given the others."""
        data = self.data
        explained = quadratic_forms(data.basis, self._covariance) / self.site_noise
        of_mean = self.of_ones.coefficients[:, 0] ** 2 / self.mean_precisions[data.pieces]
        return (1 - explained) / self.site_noise - of_mean

    @cached_property
    def left_out(self) -> LeftOut:
        """In closed form, from the one factor."""
        has_others = (self._counts[self.data.pieces] > 1) & (self.site_precisions > 0)
        variances = 1 / np.where(has_others, self.site_precisions, np.nan)
        return LeftOut(self.solved.coefficients * variances[:, None], variances)

    @cached_property
    def _covariance(self) -> csr_array:
        return self.data.laplacian.pattern.matrix_of(self.inverse_entries)

    def _about_zero(self, values: Array) -> Solved:
        basis, site_noise = self.data.basis, self.site_noise[:, None]
        field = self.factor.solve(basis.T @ (values / site_noise))
        return Solved(field, (values - basis @ field) / site_noise)


def quadratic_forms(rows: csr_array, matrix: csr_array) -> Array:
    """a' B a for each row a."""
    return (rows @ matrix).multiply(rows).sum(axis=1)
