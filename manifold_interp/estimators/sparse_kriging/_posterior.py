"""The field given the samples, for a model whose `variance` is 1.

With Q the field's precision, A the sites' basis and D their variances about the nodes' field,

    P = Q + A' D^-1 A        field = P^-1 A' D^-1 values        its covariance = P^-1

Each piece has an unknown mean of its own, which is found by generalised least squares.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..._core.arrays import Array
from ._cholesky import Cholesky
from ._model import Model
from ._survey import Survey

_LEAST_NOISE = 1e-7  # Any less, and a residual would be lost in the round-off.
# Between nodes the basis is straight, and the field is not. Half way along an edge, it departs by
# about this many times the variance that a node has, given all the others.
_BETWEEN_NODES = 2.0


class Solved(NamedTuple):
    """What some values at the sites lead to."""

    field: Array
    """(node, column)"""
    pulls: Array
    """(site, column): the residuals over D, which is the values times their inverse covariance."""


class LeftOut(NamedTuple):
    """Each site, predicted without itself. One that is alone on its piece has NaN."""

    errors: Array
    """(site, column): the value less the prediction."""
    variances: Array


class Posterior:
    """A factorised P, and what follows from it.

    Attributes:
        scatter: The diagonal of D.
        of_ones: What a value of 1 at every site would lead to, if the mean were known to be 0.
        certainties: For each piece, the reciprocal of its mean's variance.
    """

    def __init__(self, survey: Survey, model: Model) -> None:
        self.survey, self.model = survey, model
        network, basis = survey.network, survey.basis
        coefficients = model.coefficients(network)
        precision = network.polynomial(coefficients)
        self.node_precisions = precision[network.pattern.diagonal]
        self.scatter = model.noise / survey.repeats + self.unresolved(basis) + _LEAST_NOISE
        precision += network.pattern.values_of(basis.T @ diags_array(1 / self.scatter) @ basis)
        shape = network.pieces.max() + 1, len(survey)
        self._by_piece = csr_array(
            (np.ones(len(survey)), (survey.pieces, np.arange(shape[1]))), shape
        )
        self._counts = self._by_piece.sum(axis=1)
        # A piece without a site gets no answers, and nothing else would hold its level in place.
        precision[network.pattern.diagonal[self._counts[network.pieces] == 0]] *= 2
        self.factor = Cholesky(network.pattern, precision)

        # The field of ones falls short of 1 by P^-1 Q 1. A difference would lose that in round-off.
        pull_to_zero = coefficients[0] * network.masses
        shortfall = self.factor.solve(pull_to_zero[:, None])
        self.of_ones = Solved(1 - shortfall, basis @ shortfall / self.scatter[:, None])
        totals = np.bincount(network.pieces, pull_to_zero * self.of_ones.field[:, 0])
        self.certainties = np.where(self._counts > 0, totals, 1)

    def solve(self, values: Array) -> Solved:
        """For values (site, column)."""
        pieces, node_pieces = self.survey.pieces, self.survey.network.pieces
        # Plain means go first, which keeps a constant on a piece exact.
        plain = self._by_piece @ values / np.maximum(self._counts, 1)[:, None]
        field, pulls = self._about_zero(values - plain[pieces])
        means = self._by_piece @ pulls / self.certainties[:, None]
        field += plain[node_pieces] + means[node_pieces] * (1 - self.of_ones.field)
        return Solved(field, pulls - means[pieces] * self.of_ones.pulls)

    @cached_property
    def solved(self) -> Solved:
        """For the survey's own values."""
        return self.solve(self.survey.values)

    def weights(self, basis: csr_array, pieces: Array) -> Array:
        """(point, site): the weights that give the field at some points on these pieces."""
        survey = self.survey
        weights = (survey.basis @ self.factor.solve(basis.T.toarray())).T / self.scatter
        shares_of_mean = self.of_ones.pulls[:, 0] / self.certainties[survey.pieces]
        left_over = 1 - weights.sum(axis=1, keepdims=True)
        return np.where(pieces[:, None] == survey.pieces, weights + left_over * shares_of_mean, 0)

    def variances(self, basis: csr_array, pieces: Array) -> Array:
        """Of a new measurement at some points on these pieces."""
        of_mean = (1 - basis @ self.of_ones.field[:, 0]) ** 2 / self.certainties[pieces]
        of_nodes = np.maximum(quadratic_forms(basis, self._covariance), 0)
        return of_nodes + of_mean + self.unresolved(basis) + self.model.noise + _LEAST_NOISE

    def unresolved(self, basis: csr_array, node_variances: Array | None = None) -> Array:
        """The variance of the field about what its nodes give, at some points."""
        node_variances = 1 / self.node_precisions if node_variances is None else node_variances
        between = np.maximum(2 - 2 * basis.power(2).sum(axis=1), 0)  # 1 half way along an edge
        return _BETWEEN_NODES * between * (abs(basis) @ node_variances)

    @cached_property
    def inverse_entries(self) -> Array:
        """Those of P^-1 in the network's pattern."""
        return self.factor.inverse_entries()

    @cached_property
    def site_precisions(self) -> Array:
        """The reciprocal of each site's variance, given the others."""
        survey = self.survey
        explained = quadratic_forms(survey.basis, self._covariance) / self.scatter
        of_mean = self.of_ones.pulls[:, 0] ** 2 / self.certainties[survey.pieces]
        return (1 - explained) / self.scatter - of_mean

    @cached_property
    def left_out(self) -> LeftOut:
        """In closed form, from the one factor."""
        has_company = (self._counts[self.survey.pieces] > 1) & (self.site_precisions > 0)
        variances = 1 / np.where(has_company, self.site_precisions, np.nan)
        return LeftOut(self.solved.pulls * variances[:, None], variances)

    @cached_property
    def _covariance(self) -> csr_array:
        return self.survey.network.pattern.matrix_of(self.inverse_entries)

    def _about_zero(self, values: Array) -> Solved:
        basis, scatter = self.survey.basis, self.scatter[:, None]
        field = self.factor.solve(basis.T @ (values / scatter))
        return Solved(field, (values - basis @ field) / scatter)


def quadratic_forms(rows: csr_array, matrix: csr_array) -> Array:
    """a' B a for each row a."""
    return (rows @ matrix).multiply(rows).sum(axis=1)
