"""From the model's variances to calibrated ones.

    variance = the model's * (local roughness)^power * correction(the model's)

Roughness is the mean of the nearby sites' squared leave-one-out errors, each over the model's
variance there. It is spread by diffusion along the network, and so fades to 1 in a gap.
"""

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array, group_of, length
from .._correction import FEWEST_TRIALS, Correction, Trials, corrected, multiples, overall_and_local
from .._coverage import trial_weights
from ._lessons import near_gaps, thinned
from ._posterior import Posterior, quadratic_forms

_REACH = 1.3  # spacings: the length of the diffusion. It takes in some twenty sites on a surface.
_GLOBAL_WEIGHT = 0.1  # The overall roughness counts this much, where evenly spread sites count 1.
_POWER = 0.85  # Twenty errors give the roughness only roughly, so it is not taken at face value.
_MOST_TRIALS = 2400  # With four classes, each width is known to some 5%.
_SADDLES = 0.5  # In a random field, they have about this share of the Laplacian's square.
_TINY = np.finfo(float).tiny


class Spread:
    """The calibration of one posterior, in standardised values."""

    def __init__(self, posterior: Posterior, within: Array) -> None:
        """`within` (site, column) is the mean square of the measurements about each site's."""
        self._posterior, survey = posterior, posterior.survey
        errors, variances = _for_one_measurement(posterior)
        is_known = np.isfinite(variances)
        squares = ((errors**2 + within) / variances[:, None])[is_known]
        self._rows = int(survey.repeats[is_known].sum())
        usual = posterior.model.variance
        overall, roughness = overall_and_local(squares / usual, self._rows)
        self._overall = np.maximum(usual * overall, _TINY)
        self._squared_laplacians = _squared_laplacians(posterior)
        self._correction, self._trials = Correction.none(errors.shape[1]), None
        self._sums = np.zeros((len(survey.network), 1 + errors.shape[1]))
        if self._rows < FEWEST_TRIALS:
            return

        sites = survey.of_sites(np.flatnonzero(is_known))
        without_own = self._diffuse(sites.basis, roughness)
        expected = self._overall * _local_factors(without_own)
        kept = np.argsort(sites.lots)[:_MOST_TRIALS]
        parts = [_trials(sites.values[kept], (squares / expected)[kept], variances[is_known][kept])]
        sparse = thinned(survey)
        if sparse is not survey:  # Dense sites show nothing of the errors in a wide gap.
            parts.append(self._harder_trials(Posterior(near_gaps(sparse, survey), posterior.model)))
        self._correction, self._trials = corrected(Trials(*map(np.concatenate, zip(*parts))))

    def variances(self, basis: csr_array, pieces: Array) -> Array:
        """Of a new measurement at some points on these pieces, as (point, column)."""
        variances = self._posterior.variances(basis, pieces)
        factors = _local_factors(basis @ self._sums) * self._correction.at(np.log(variances))
        return np.maximum(variances[:, None] * self._overall * factors, self._cut_corners(basis))

    def _cut_corners(self, basis: csr_array) -> Array:
        """The squared error of going straight from node to node where the field is curved.

        Sites that all lie on nodes show nothing of it.
        """
        network, rows = self._posterior.survey.network, group_of(basis.indptr)
        offsets = network.positions[basis.indices] - (basis @ network.positions)[rows]
        moments = np.bincount(rows, basis.data * length(offsets) ** 2, basis.shape[0])
        return (moments[:, None] / (2 * network.dim)) ** 2 * (abs(basis) @ self._squared_laplacians)

    def multiples(self, level: float) -> Array:
        """For each column, how many standard deviations an interval spans each way."""
        return multiples(self._trials, self._rows, level)

    def _diffuse(self, basis: csr_array, roughness: Array) -> Array:
        """Spread a count and the roughness. Returns what each site gets from the others."""
        network, spacing = self._posterior.survey.network, self._posterior.survey.spacing
        factor = network.factorised(1, (_REACH * spacing) ** 2 * network.typical_rate)
        sources = spacing**network.dim * np.column_stack([np.ones(len(roughness)), roughness])
        self._sums = np.maximum(factor.solve(basis.T @ sources), 0)
        own = quadratic_forms(basis, network.inverse_near_diagonal(factor))
        return np.maximum(basis @ self._sums - own[:, None] * sources, 0)

    def _harder_trials(self, posterior: Posterior) -> Trials:
        errors, variances = _for_one_measurement(posterior)
        known = np.isfinite(variances)
        squares = errors**2 / variances[:, None] / self._overall
        return _trials(posterior.survey.values[known], squares[known], variances[known])


def _squared_laplacians(posterior: Posterior) -> Array:
    """(node, column). A share of the usual one is added, for saddles, whose Laplacian is zero."""
    network = posterior.survey.network
    squares = (network.stiffness @ posterior.solved.field / network.masses[:, None]) ** 2
    return squares + _SADDLES * np.median(squares[posterior.survey.nodes], axis=0)


def _for_one_measurement(posterior: Posterior) -> tuple[Array, Array]:
    """The leave-one-out errors, and the variances that a single measurement would have."""
    errors, variances = posterior.left_out
    return errors, variances + posterior.model.noise * (1 - 1 / posterior.survey.repeats)


def _trials(values: Array, squares: Array, variances: Array) -> Trials:
    return Trials(squares, trial_weights(values, np.sqrt(squares)), np.log(variances))


def _local_factors(sums: Array) -> Array:
    """From rows that hold a count, and then each column's sum of roughness."""
    sums = np.maximum(sums, 0) + _GLOBAL_WEIGHT
    return (sums[:, 1:] / sums[:, :1]) ** _POWER
