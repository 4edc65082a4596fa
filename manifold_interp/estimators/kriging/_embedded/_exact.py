"""The exact solver: dense linear algebra on all sites. It needs no compiled code of ours.

With K the sites' covariance, k a query's covariance with them, and m the field's mean,

    prediction = m + k' K^-1 (y - m)        variance = C(0) - k' K^-1 k + (1 - k' K^-1 1)^2 var(m)
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist, pdist, squareform

from ...._core.arrays import Array, length
from .._covariance import JITTER, Model, correlation, mapped, slope_over_distance
from .._priors import hyperbolic
from .._solver import (
    Evaluation,
    HeldOut,
    LeftOut,
    Likelihood,
    Observations,
    Posterior,
    Prediction,
    bump_matrix,
)

EXACT_SITES = 400
"""Up to so many sites, a learned model is solved exactly. The time grows with their cube."""
LOCAL_SITES = 24
"""`local_sums` takes in so many of the nearest sites."""
_FEW_COLUMNS = 4  # With more, a matrix product is much the faster.
_PAIRS_PER_BLOCK = 2**16  # Their arrays stay in cache.
_FEWEST_PER_BLOCK = 128  # With fewer queries, a triangular solve is bound by memory.


def maximin_order(coordinates: Array) -> Array:
    """From the most central point on, each point is the farthest from those before it."""
    distances = cdist(coordinates, coordinates)
    order = np.empty(len(coordinates), int)
    order[0] = length(coordinates - coordinates.mean(axis=0)).argmin()
    nearest = np.full(len(coordinates), np.inf)
    for i in range(1, len(order)):
        np.minimum(nearest, distances[order[i - 1]], out=nearest)
        nearest[order[i - 1]] = -1
        order[i] = nearest.argmax()
    return order


class ExactLikelihood(Likelihood):
    """Each site is predicted from all the sites before it, in maximin order."""

    def __init__(self, coordinates: Array, observations: Observations, metric: Array) -> None:
        by_place = np.lexsort(coordinates.T)  # Then the rows' order cannot settle a tie.
        order = by_place[maximin_order(mapped(coordinates[by_place], metric))]
        self._coordinates = coordinates[order]
        self._observations = observations.take(order)
        distances = squareform(pdist(mapped(coordinates, metric)))
        np.fill_diagonal(distances, np.inf)
        self.steps = coordinates[distances.argmin(axis=1)] - coordinates

    def __call__(self, model: Model) -> Evaluation:
        values, counts = self._observations.values, self._observations.counts
        places = model.places(self._coordinates).swapaxes(0, 1)
        distances = [pdist(own) for own in places]  # one for each pair
        correlations = [correlation(*layer) for layer in zip(distances, model.smoothnesses)]
        covariance = squareform(np.tensordot(model.variances, correlations, 1))
        np.fill_diagonal(covariance, model.variances.sum())
        factor = _factorise(covariance, model, counts)

        innovations = solve_triangular(factor, values, lower=True, check_finite=False)
        costs, slopes = hyperbolic(innovations)
        cost = np.log(factor.diagonal()).sum() + costs.sum() / values.shape[1]

        # With M = L^-1 dK L^-T, the factor L changes by L times the lower half of M.
        by_m = (innovations @ slopes.T).T * (-0.5 / values.shape[1])
        by_m[np.diag_indices(len(values))] += 0.5
        inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        by_covariance = lapack.dsygst(by_m, inverse, itype=2, lower=1, overwrite_a=1)[0]
        on_diagonal = by_covariance.diagonal()
        by_pairs = 2 * squareform(by_covariance.T, checks=False)

        by_variances, by_maps = [], []
        for layer, smoothness in enumerate(model.smoothnesses):
            by_variances.append(by_pairs @ correlations[layer] + on_diagonal.sum() * (1 + JITTER))
            slope = slope_over_distance(distances[layer], correlations[layer], smoothness)
            links = squareform(by_pairs * slope)
            by_places = links.sum(axis=1)[:, None] * places[layer] - links @ places[layer]
            by_maps.append(model.variances[layer] * by_places.T @ self._coordinates)
        by_nugget = (on_diagonal / counts).sum()
        gradient = np.concatenate([by_variances, np.ravel(by_maps), [by_nugget]])
        return Evaluation(cost, gradient, None)

    def innovations(self, model: Model) -> LeftOut:
        places = model.places(self._coordinates)
        factor = _factorise(model.between(places, places), model, self._observations.counts)
        whitened = solve_triangular(factor, self._observations.values, lower=True)
        return LeftOut(whitened * factor.diagonal()[:, None], factor.diagonal() ** 2)


def _factorise(covariance: Array, model: Model, counts: Array) -> Array:
    """Add the noise to the field's covariance, and return the lower Cholesky factor."""
    covariance[np.diag_indices(len(counts))] += (
        model.nugget / counts + JITTER * model.variances.sum()
    )
    return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


class Mean(NamedTuple):
    """The estimate of the field's constant mean."""

    sites: Array
    weights: Array
    variance: float

    @classmethod
    def average(cls, sites: Array, covariance: Array) -> "Mean":
        """The plain average, from the sites' covariance. Unlike the other, it stays in range."""
        return cls(sites, np.full(len(sites), 1 / len(sites)), float(covariance.mean()))

    @classmethod
    def least_squares(cls, sites: Array, factor: Array) -> "Mean":
        """The generalised least-squares mean of ordinary kriging, from the sites' factor."""
        precisions = cho_solve((factor, True), np.ones(len(sites)))
        return cls(sites, precisions / precisions.sum(), 1 / precisions.sum())


class EmbeddedPosterior(Posterior):
    """A model of the sites' coordinates, whether it is solved exactly or from neighbours."""

    def __init__(
        self,
        embed: Callable[[Array], Array],
        coordinates: Array,
        observations: Observations,
        model: Model,
        metric: Array,
    ) -> None:
        self.observations, self.model, self.metric = observations, model, metric
        self.nugget = model.nugget
        self.sill = float(model.variances.sum())
        self._embed = embed
        self.coordinates = coordinates
        self.places = model.places(coordinates)
        self.searched = mapped(coordinates, metric)


class ExactPosterior(EmbeddedPosterior):
    """One Cholesky factor of all sites' covariance."""

    def __init__(
        self,
        embed: Callable[[Array], Array],
        coordinates: Array,
        observations: Observations,
        model: Model,
        metric: Array,
        is_ordinary: bool,
    ) -> None:
        super().__init__(embed, coordinates, observations, model, metric)
        self.block_size = max(_PAIRS_PER_BLOCK // len(coordinates), _FEWEST_PER_BLOCK)
        self.is_ordinary = is_ordinary
        covariance = model.between(self.places, self.places)
        sites = np.arange(len(coordinates))
        self.mean = Mean.average(sites, covariance)
        self.factor = _factorise(covariance, model, observations.counts)
        if is_ordinary:
            self.mean = Mean.least_squares(sites, self.factor)
        self.mean_variance = self.mean.variance
        self.level = self.mean.weights @ observations.values
        self.coefficients = self.solve(observations.values - self.level)
        self.of_ones = self.solve(np.ones(len(sites)))

    def solve(self, right: Array) -> Array:
        """K^-1 times an array."""
        return cho_solve((self.factor, True), right, check_finite=False)

    def locate(self, points: Array, workers: int) -> tuple[Array, Array]:
        coordinates = self._embed(points)
        return np.flatnonzero(~np.isnan(coordinates).any(axis=1)), coordinates

    def at(self, places: Array, skip: Array | None) -> Prediction:
        return _ExactPrediction(self, places, skip)

    def left_out(self, workers: int) -> LeftOut:
        prediction = self._without_each
        errors = self.observations.values - prediction.mean
        variances = prediction.variance() + self.nugget / self.observations.counts
        return LeftOut(errors, np.where(prediction.nearest >= 0, variances, np.nan))

    def held_out(self, values: Array, workers: int) -> HeldOut:
        """So few sites are learned from in full, and need no further trial of gaps."""
        sites = np.lexsort(self.coordinates.T)
        errors, variances = self.left_out(workers)
        sums = self._without_each.local_sums(values)
        return HeldOut(sites, errors[sites], variances[sites], sums[sites])

    @cached_property
    def _without_each(self) -> Prediction:
        return self.at(self.coordinates, np.arange(len(self.coordinates)))

    @cached_property
    def precision(self) -> Array:
        """K^-1"""
        return self.solve(np.eye(len(self.places)))

    @cached_property
    def gaps(self) -> Array:
        """Each site's distance to the next."""
        distances = cdist(self.searched, self.searched)
        np.fill_diagonal(distances, np.inf)
        return distances.min(axis=1)


class _ExactPrediction(Prediction):
    def __init__(self, posterior: ExactPosterior, coordinates: Array, skip: Array | None) -> None:
        self._posterior, self._skip = posterior, skip
        model = posterior.model
        self._covariances = model.between(model.places(coordinates), posterior.places)
        self._squares = cdist(
            mapped(coordinates, posterior.metric), posterior.searched, "sqeuclidean"
        )
        if skip is not None:
            self._squares[skip >= 0, skip[skip >= 0]] = np.inf
        nearest = self._squares.argmin(axis=1)
        self._least = self._squares[np.arange(len(nearest)), nearest]
        self.nearest = np.where(self._least < np.inf, nearest, -1)

    def _mean(self) -> Array:
        posterior = self._posterior
        if self._skip is not None:
            return self._system[0] @ posterior.observations.values
        if posterior.coefficients.shape[1] > _FEW_COLUMNS:
            return posterior.level + self._covariances @ posterior.coefficients
        # Unlike a matrix product's, this round-off does not depend on the other queries.
        return posterior.level + np.einsum("qs,cs->qc", self._covariances, posterior.coefficients.T)

    def variance(self) -> Array:
        posterior = self._posterior
        prior = posterior.model.variances.sum()
        if self._skip is not None:
            return np.maximum(self._system[1], JITTER * prior)
        whitened = solve_triangular(
            posterior.factor, self._covariances.T, lower=True, check_finite=False
        )
        explained = np.einsum("sq,sq->q", whitened, whitened)
        of_mean = (1 - self._covariances @ posterior.of_ones) ** 2 * posterior.mean.variance
        return np.maximum(prior - explained + of_mean, JITTER * prior)

    def weights(self) -> csr_array:
        return csr_array(self._system[0])

    def local_sums(self, values: Array) -> Array:
        if len(values) <= LOCAL_SITES + 1:
            return np.isfinite(self._squares) @ values
        rims = np.partition(self._squares, LOCAL_SITES, axis=1)[:, LOCAL_SITES, None]
        return np.maximum(1 - self._squares / rims, 0) @ values

    def _bumps(self) -> csr_array:
        return bump_matrix(self.nearest, np.sqrt(self._least), self._posterior.gaps)

    @cached_property
    def _system(self) -> tuple[Array, Array]:
        """The dense weights (query, site), and the variances."""
        posterior = self._posterior
        weights = posterior.solve(self._covariances.T).T
        variances = posterior.model.variances.sum() - (weights * self._covariances).sum(axis=1)
        of_mean = np.tile(posterior.mean.weights, (len(weights), 1))
        if self._skip is not None:
            # To leave out site i, hand its weight to the sites that predict it: a row of K^-1.
            rows = np.flatnonzero(self.nearest >= 0)
            rows = rows[self._skip[rows] >= 0]
            sites = self._skip[rows]
            precisions = posterior.precision[sites, sites]
            handed_on = posterior.precision[sites] / precisions[:, None]
            variances[rows] += weights[rows, sites] ** 2 / precisions
            weights[rows] -= weights[rows, sites, None] * handed_on
            if posterior.is_ordinary:
                of_mean[rows] -= of_mean[rows, sites, None] * handed_on
            of_mean[rows, sites] = 0
        totals = of_mean.sum(axis=1)
        left_over = 1 - weights.sum(axis=1)
        variances += left_over**2 * posterior.mean.variance / totals
        return weights + (left_over / totals)[:, None] * of_mean, variances
