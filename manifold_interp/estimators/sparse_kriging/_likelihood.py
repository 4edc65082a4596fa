"""How well a model explains a survey: the restricted likelihood, and its derivatives.

The *numbers* of a model are its three bends and the logarithm of its noise. Each column's variance
is set to its best value, so it is not among them. The curvature is the average information
(Gilmour, Thompson and Cullis), which costs just one more solve.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._model import Model
from ._posterior import Posterior
from ._survey import Survey

LEAST_VARIANCE = 1e-20
"""Stands in for that of a constant, which has no logarithm."""


class Repeats(NamedTuple):
    """Direct evidence of the noise."""

    freedom: float
    """How many independent differences there are between measurements at one site."""
    squares: Array
    """Their sum of squares, for each column."""


class Likelihood:
    """A model on a survey.

    Attributes:
        cost: Minus twice the log-likelihood, averaged over the columns, less a constant.
        variances: The best variance for each column.
    """

    def __init__(self, survey: Survey, model: Model, repeats: Repeats) -> None:
        self.model, self._repeats = model, repeats
        self.posterior = posterior = Posterior(survey, model)
        network = survey.network
        lines = [tuple(line) for line in model.lines(network)]
        distinct = {line: network.factorised(*line) for line in set(lines)}
        self._factors = [distinct[line] for line in lines]

        self._freedom = max(len(survey) - len(np.unique(survey.pieces)) + repeats.freedom, 1)
        self._of_repeats = repeats.squares / model.noise if repeats.freedom else 0
        squares = (survey.values * posterior.solved.pulls).sum(axis=0) + self._of_repeats
        self.variances = np.maximum(squares / self._freedom, LEAST_VARIANCE)
        self.cost = (
            posterior.factor.log_determinant()
            - sum(factor.log_determinant() for factor in self._factors)
            + np.log(posterior.scatter).sum()
            + np.log(posterior.certainties).sum()
            + (repeats.freedom * np.log(model.noise) if repeats.freedom else 0)
            + self._freedom * np.log(self.variances).mean()
        )

    def gradient(self) -> Array:
        """Of the cost, by the numbers."""
        posterior, survey = self.posterior, self.posterior.survey
        network, pattern = survey.network, survey.network.pattern
        weights = 1 / (self.variances * len(self.variances))
        of_means = posterior.of_ones.field / np.sqrt(posterior.certainties)[network.pieces, None]
        fields = np.hstack([self._fields * np.sqrt(weights), of_means])
        by_scatter = posterior.site_precisions - posterior.solved.pulls**2 @ weights
        gradient = self._scatter_changes @ by_scatter

        slopes = {id(f): network.log_determinant_slopes(f) for f in set(self._factors)}
        for k, line_change in enumerate(self.model.line_changes(network)):
            change = self.model.coefficients(network, changed=k)
            gradient[k] += pattern.trace_of_product(posterior.inverse_entries, self._changes[k])
            gradient[k] -= slopes[id(self._factors[k])] @ line_change
            gradient[k] += (fields * network.applied(change, fields)).sum()
        gradient[-1] += self._repeats.freedom - np.sum(self._of_repeats * weights)
        return gradient

    def curvature(self) -> Array:
        """An estimate of the cost's second derivatives, which is never negative."""
        posterior, survey = self.posterior, self.posterior.survey
        network, pulls = survey.network, posterior.solved.pulls
        # The change of the sites' covariance with each number, times the pulls.
        shifts = self._scatter_changes[:, :, None] * pulls
        for k, line_change in enumerate(self.model.line_changes(network)):
            relative = self._factors[k].solve(network.applied(line_change, self._fields))
            shifts[k] -= survey.basis @ relative
        side_by_side = posterior.solve(np.hstack(list(shifts))).pulls
        answers = np.array(np.hsplit(side_by_side, len(shifts)))

        information = np.einsum("isc,jsc->ijc", shifts, answers)
        with_variance = np.einsum("isc,sc->ic", shifts, pulls)
        information[-1, -1] += self._of_repeats
        with_variance[-1] += self._of_repeats
        # The variance follows the numbers, and so takes up a part of each one's effect.
        taken_up = with_variance[:, None] * with_variance / (self._freedom * self.variances)
        return ((information - taken_up) / self.variances).mean(axis=2)

    @cached_property
    def _fields(self) -> Array:
        """The fitted fields, without their means."""
        posterior, survey = self.posterior, self.posterior.survey
        weighted = posterior.of_ones.pulls * survey.values
        means = np.zeros((len(posterior.certainties), weighted.shape[1]))
        np.add.at(means, survey.pieces, weighted)
        means /= posterior.certainties[:, None]
        return posterior.solved.field - means[survey.network.pieces]

    @cached_property
    def _changes(self) -> list[Array]:
        """Of the precision's entries, with each bend."""
        network, count = self.posterior.survey.network, len(self.model.bends)
        return [network.polynomial(self.model.coefficients(network, k)) for k in range(count)]

    @cached_property
    def _scatter_changes(self) -> Array:
        """(number, site): those of the sites' variances about the nodes' field."""
        posterior, survey = self.posterior, self.posterior.survey
        diagonals = (change[survey.network.pattern.diagonal] for change in self._changes)
        of_nodes = (-diagonal / posterior.node_precisions**2 for diagonal in diagonals)
        by_bends = [posterior.unresolved(survey.basis, change) for change in of_nodes]
        return np.array([*by_bends, self.model.noise / survey.repeats])
