"""Learning a spectrum: the most probable one, by the restricted likelihood and the priors.

The parameters are its three log lengths and the logarithm of its noise. Each column's variance is
set to its best value, so it is not among them. The curvature is the average information (Gilmour,
Thompson and Cullis), which costs just one more solve.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array
from ...._core.threads import one_blas_thread
from .. import _priors
from .._priors import differentiate, most_probable
from .._solver import Evaluation
from ._field import LatentField
from ._sites import Sites, coarsened, near_gaps, thinned
from ._spectrum import Spectrum

LEAST_VARIANCE = 1e-20
"""Stands in for that of a constant, which has no logarithm."""
_START = np.array([3.0, 0.3, -0.3, -4.0])  # Equal lengths could never part.
_LIMITS = np.array([12.0, 12.0, 12.0, 18.0])
_ONLY_NOISE = np.array([False, False, False, True])
_TOLERANCE = 2  # Each step costs a sparse factorisation.
_GIVEN_NOISE_WEIGHT = 20  # A given noise counts as this many replicates of each sample.


class Replicates(NamedTuple):
    """Direct evidence of the noise."""

    freedom: float
    """How many independent differences there are between measurements at one site."""
    squares: Array
    """Their sum of squares, for each column."""


@one_blas_thread()
def learn(data: Sites, within: Array, nugget: float | None) -> Spectrum:
    """The spectrum. `within` (site, column) is the mean square of the measurements at each site."""
    columns = data.values.shape[1]
    if not columns or len(data) < 3:
        noise = np.exp(_priors.NUGGET.centre) if nugget is None else nugget
        return Spectrum(data.spacing, tuple(_START[:-1].tolist()), 1.0, noise)
    replicates = Replicates(float((data.counts - 1).sum()), data.counts @ within)
    sparse = thinned(data)
    part = coarsened(near_gaps(sparse, data))
    start = _START.copy()
    if nugget is not None:
        freedom = _GIVEN_NOISE_WEIGHT * len(part) if nugget else 0
        replicates = Replicates(freedom, np.full(columns, freedom * nugget))
        start[-1] = np.log(nugget or 1)
    spectrum = _optimise(part, part.spacing, start, ~_ONLY_NOISE | (nugget != 0), replicates)
    if nugget is not None:
        return spectrum._replace(noise=nugget / spectrum.variance)
    if sparse is data:
        return spectrum
    # What passes for noise among the thinned sites may be detail that the others resolve.
    start = np.append(spectrum.log_lengths, np.log(spectrum.noise))
    dense = _optimise(near_gaps(data, data), spectrum.spacing, start, _ONLY_NOISE, replicates)
    noise = dense.noise * dense.variance / spectrum.variance
    return spectrum._replace(noise=min(spectrum.noise, noise))


def _optimise(
    data: Sites, spacing: float, start: Array, is_free: Array, replicates: Replicates
) -> Spectrum:
    """Vary the free parameters. If the noise is not among them, there is none."""
    tried: list[tuple[float, Spectrum]] = []

    def spectrum_of(parameters: Array) -> Spectrum:
        noise = float(np.exp(parameters[-1])) if is_free[-1] else 0.0
        return Spectrum(spacing, tuple(parameters[:-1].tolist()), 1.0, noise)

    def prior_cost(rows: Array) -> Array:
        """Each row has the parameters, and then the logarithm of the variance."""
        totals = [spectrum_of(row[:-1]).total_variance(data.laplacian) for row in rows]
        cost = _priors.SILL.cost(np.log(totals) + rows[:, -1])
        cost += _priors.LONGEST_LENGTH.cost(rows[:, 0])
        cost += _priors.SHORTER_LENGTH.cost(rows[:, 1:3]).sum(axis=1)
        cost += _priors.BETWEEN_SHORTER_LENGTHS.cost(rows[:, 1] - rows[:, 2])
        return cost + is_free[-1] * _priors.NUGGET.cost(rows[:, 3] + rows[:, -1])

    def objective(free: Array) -> Evaluation:
        parameters = start.copy()
        parameters[is_free] = free
        wanted = spectrum_of(np.clip(parameters, -_LIMITS, _LIMITS))
        spectrum = wanted.within_precision(data.laplacian, data.deepest_gap)
        likelihood = Likelihood(data, spectrum, replicates)
        log_variance = np.log(likelihood.variances).mean()
        prior, slopes, curvatures = differentiate(prior_cost, np.append(parameters, log_variance))
        cost = likelihood.cost / 2 + prior
        tried.append((cost, spectrum._replace(variance=float(np.exp(log_variance)))))
        gradient = likelihood.gradient() / 2
        gradient += slopes[:-1] + slopes[-1] * likelihood.log_variance_gradient()
        information = likelihood.curvature() / 2 + np.diag(np.maximum(curvatures[:-1], 0))
        return Evaluation(cost, gradient[is_free], information[np.ix_(is_free, is_free)])

    most_probable(objective, start[is_free], _TOLERANCE)
    return min(tried, key=lambda each: each[0])[1]


class Likelihood:
    """A spectrum, on some sites.

    Attributes:
        cost: Minus twice the log-likelihood, averaged over the columns, less a constant.
        variances: The best variance for each column.
    """

    def __init__(self, data: Sites, spectrum: Spectrum, replicates: Replicates) -> None:
        self.spectrum, self._replicates = spectrum, replicates
        self.latent = latent = LatentField(data, spectrum)
        laplacian = data.laplacian
        lines = [tuple(line) for line in spectrum.lines(laplacian)]
        distinct = {line: laplacian.factorised(*line) for line in set(lines)}
        self._factors = [distinct[line] for line in lines]

        self._freedom = max(len(data) - len(np.unique(data.pieces)) + replicates.freedom, 1)
        self._of_replicates = replicates.squares / spectrum.noise if replicates.freedom else 0
        squares = (data.values * latent.solved.coefficients).sum(axis=0) + self._of_replicates
        self.variances = np.maximum(squares / self._freedom, LEAST_VARIANCE)
        self.cost = (
            latent.factor.log_determinant()
            - sum(factor.log_determinant() for factor in self._factors)
            + np.log(latent.site_noise).sum()
            + np.log(latent.mean_precisions).sum()
            + (replicates.freedom * np.log(spectrum.noise) if replicates.freedom else 0)
            + self._freedom * np.log(self.variances).mean()
        )

    def gradient(self) -> Array:
        """Of the cost, by the parameters."""
        latent, data = self.latent, self.latent.data
        laplacian, pattern = data.laplacian, data.laplacian.pattern
        weights = 1 / (self.variances * len(self.variances))
        of_means = latent.of_ones.field / np.sqrt(latent.mean_precisions)[laplacian.pieces, None]
        fields = np.hstack([self._fields * np.sqrt(weights), of_means])
        by_site_noise = latent.site_precisions - latent.solved.coefficients**2 @ weights
        gradient = self._site_noise_changes @ by_site_noise

        slopes = {id(f): laplacian.log_determinant_slopes(f) for f in set(self._factors)}
        for k, line_change in enumerate(self.spectrum.line_changes(laplacian)):
            change = self.spectrum.coefficients(laplacian, changed=k)
            gradient[k] += pattern.trace_of_product(latent.inverse_entries, self._changes[k])
            gradient[k] -= slopes[id(self._factors[k])] @ line_change
            gradient[k] += (fields * laplacian.applied(change, fields)).sum()
        gradient[-1] += self._replicates.freedom - np.sum(self._of_replicates * weights)
        return gradient

    def log_variance_gradient(self) -> Array:
        """How the mean logarithm of the `variances` follows the parameters."""
        return -(self._shifts_and_overlaps[1] / (self._freedom * self.variances)).mean(axis=1)

    def curvature(self) -> Array:
        """An estimate of the cost's second derivatives, which is never negative."""
        shifts, overlaps = self._shifts_and_overlaps
        side_by_side = self.latent.solve(np.hstack(list(shifts))).coefficients
        solved_shifts = np.array(np.hsplit(side_by_side, len(shifts)))
        information = np.einsum("isc,jsc->ijc", shifts, solved_shifts)
        information[-1, -1] += self._of_replicates
        # The variance follows the parameters, and so takes up a part of each one's effect.
        taken_up = overlaps[:, None] * overlaps / (self._freedom * self.variances)
        return ((information - taken_up) / self.variances).mean(axis=2)

    @cached_property
    def _shifts_and_overlaps(self) -> tuple[Array, Array]:
        """dK a as (parameter, site, column) and a' dK a, with a the coefficients K^-1 y."""
        data = self.latent.data
        coefficients = self.latent.solved.coefficients
        shifts = self._site_noise_changes[:, :, None] * coefficients
        for k, line_change in enumerate(self.spectrum.line_changes(data.laplacian)):
            relative = self._factors[k].solve(data.laplacian.applied(line_change, self._fields))
            shifts[k] -= data.basis @ relative
        overlaps = np.einsum("isc,sc->ic", shifts, coefficients)
        overlaps[-1] += self._of_replicates
        return shifts, overlaps

    @cached_property
    def _fields(self) -> Array:
        """The fitted fields, without their means."""
        latent, data = self.latent, self.latent.data
        weighted = latent.of_ones.coefficients * data.values
        means = np.zeros((len(latent.mean_precisions), weighted.shape[1]))
        np.add.at(means, data.pieces, weighted)
        means /= latent.mean_precisions[:, None]
        return latent.solved.field - means[data.laplacian.pieces]

    @cached_property
    def _changes(self) -> list[Array]:
        """Of the precision's entries, with each log_length."""
        laplacian, count = self.latent.data.laplacian, len(self.spectrum.log_lengths)
        return [
            laplacian.polynomial(self.spectrum.coefficients(laplacian, k)) for k in range(count)
        ]

    @cached_property
    def _site_noise_changes(self) -> Array:
        """(number, site): those of the sites' variances about the nodes' field."""
        latent, data = self.latent, self.latent.data
        diagonals = (change[data.laplacian.pattern.diagonal] for change in self._changes)
        of_nodes = (-diagonal / latent.node_precisions**2 for diagonal in diagonals)
        by_lengths = [latent.unresolved(data.basis, change) for change in of_nodes]
        return np.array([*by_lengths, self.spectrum.noise / data.counts])
