"""One covariance, applied to one table: values, standard deviations, intervals and weights."""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array, group_of
from ..._core.threads import blocks, in_blocks, one_blas_thread
from ...manifolds import runs_along_a_shape
from ...search import Request
from .._base import Answer, Fit, Queries, Table, Weights
from .._near_duplicates import MergedFit
from .._outliers import without_outliers
from .._weight_matrix import matrix_of
from ._gradient import gradient_along_a_shape, gradient_by_differences
from ._intervals import Intervals, LocalIntervals
from ._parameters import KrigingParameters
from ._solver import Observations, Posterior, Prediction

# A smooth model carries a slope at the edge of the samples far into a gap, on no evidence. So the
# field is held within this share of the samples' range beyond it. Only where its kriging deviation
# is below the second share may it go on, to so many of the values' deviations: three of the largest
# sill's.
_MARGIN, _CERTAIN, _PLAUSIBLE = 0.5, 0.03, 6.4
_FEWEST_BLOCKS = 16  # A small call is still shared among the threads,
_FEWEST_PER_BLOCK = 128  # unless its blocks would be smaller than this.
_QUERIES_AT_ONCE = 2**20  # So many are embedded and sorted together, which bounds the memory.


def fit_model(table: Table, parameters: KrigingParameters, is_limited: bool = False) -> Fit:
    """The fit of one covariance. Many sites that differ only by noise are pooled first."""
    pools = parameters._process.pools(table) if parameters.noise else None
    if pools is None:
        return KrigingFit(table, parameters, is_limited)
    return MergedFit(
        table, pools, lambda pooled: KrigingFit(pooled, parameters, is_limited), exact=False
    )


class KrigingFit(Fit):
    """The model is conditioned at the first query, and the intervals found at the first need.

    A sample may have an *excess*: a part of its value that the field does not take up. That is an
    outlier's departure from its neighbours or, without noise, the solver's small miss. The excess
    is added back in a bump around the sample's own site.
    """

    def __init__(self, table: Table, parameters: KrigingParameters, is_limited: bool) -> None:
        super().__init__(table)
        self._parameters = parameters
        self._cleaned = table if parameters._is_stated else without_outliers(table)
        self._has_excess = parameters.noise == 0 or self._cleaned is not table
        self._is_limited = is_limited
        self._building = threading.RLock()
        self._built_posterior: Posterior | None = None
        self._built_intervals: Intervals | None = None
        self._excess = np.zeros(table.values.shape)

    def predict(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)

        def store(rows: Array, prediction: Prediction) -> None:
            out[rows] = self._values(prediction, queries)

        return self._answer(out, self._visit(queries, store))

    def predict_with_std(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1], 2), np.nan)
        intervals = self._intervals(queries.workers)
        scales = self._posterior(queries.workers).observations.scales
        given_noise = self._parameters.noise if self._parameters.is_noise_given else 0

        def store(rows: Array, prediction: Prediction) -> None:
            held_back = self._beyond_limits(prediction)
            std = scales * np.sqrt(intervals.variances(prediction) + held_back**2)
            std = np.maximum(std, given_noise)
            if self._parameters.noise == 0:
                std[_on_sites(prediction.bumps)[0]] = 0
            out[rows, :, 0] = self._values(prediction, queries)
            out[rows, :, 1] = std

        return self._answer(out, self._visit(queries, store))

    def interval(self, queries: Queries, level: float) -> Answer:
        answer = self.predict_with_std(queries)
        centre, std = answer.values[..., 0], answer.values[..., 1]
        half = std * self._intervals(queries.workers).multiples(level)
        return answer._replace(values=np.stack([centre - half, centre + half], axis=-1))

    def gradient(self, queries: Queries) -> Answer:
        if runs_along_a_shape(self.table.space.manifold):
            return gradient_along_a_shape(self, queries)
        return gradient_by_differences(self, queries)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        if self._cleaned is not self.table:
            raise ValueError(
                "no weight matrix exists, because kriging keeps each outlier to its own site; "
                "set the outliers to NaN"
            )

        def pass_on(rows: Array, prediction: Prediction) -> None:
            if np.any(self._beyond_limits(prediction)):
                raise ValueError(
                    "no weight matrix exists, because some results are held near the range of the "
                    "samples; pass bounds=(None, None) to lift that limit"
                )
            weights = prediction.weights()
            if self._has_excess and queries.skip is None:
                weights = weights + self._weights_of_excess(prediction.bumps)
            has_answer = prediction.nearest >= 0
            weights = weights[has_answer]
            weights.eliminate_zeros()
            consume(Weights(rows[has_answer], weights.indptr, weights.indices, weights.data))

        return self._visit(queries, pass_on)

    def _values(self, prediction: Prediction, queries: Queries) -> Array:
        mean = prediction.mean - self._beyond_limits(prediction)
        values = self._posterior(queries.workers).observations.restored(mean)
        if self._has_excess and queries.skip is None:
            values += prediction.bumps @ self._excess
            if self._parameters.noise == 0:  # On a site, give its value without any round-off.
                rows, sites = _on_sites(prediction.bumps)
                values[rows] = self.table.values[sites]
        return values

    def _beyond_limits(self, prediction: Prediction) -> Array | float:
        """(query, column): how far the standardised mean lies outside its limits."""
        if not self._is_limited:
            return 0.0
        mean = prediction.mean
        low, high = self._range
        floor = low - _MARGIN * (high - low)
        ceiling = high + _MARGIN * (high - low)
        if ((floor <= mean) & (mean <= ceiling)).all():
            return 0.0
        certain = (_CERTAIN * (high - low)) ** 2
        trust = certain / (certain + prediction.variance()[:, None])
        floor = floor - trust * np.maximum(_PLAUSIBLE + floor, 0)
        ceiling = ceiling + trust * np.maximum(_PLAUSIBLE - ceiling, 0)
        return mean - np.clip(mean, floor, ceiling)

    @cached_property
    def _range(self) -> tuple[Array, Array]:
        values = self._posterior(1).observations.values
        return values.min(axis=0), values.max(axis=0)

    def _weights_of_excess(self, bumps: csr_array) -> csr_array:
        """The excess at a site is its own value, less the field's weighted sum there."""
        sites = np.unique(bumps.indices[bumps.data > 0])
        posterior = self._posterior(1)

        def weigh(queries: Queries, consume: Callable[[Weights], object]) -> Array:
            def pass_on(rows: Array, prediction: Prediction) -> None:
                weights = prediction.weights()
                consume(Weights(rows, weights.indptr, weights.indices, weights.data))

            return _visit(posterior, queries, np.ones(len(sites), bool), pass_on)

        at_sites = matrix_of(weigh, Queries(self.table.points[sites], 1), bumps.shape[1]).weights
        return bumps - bumps[:, sites] @ at_sites

    def _visit(self, queries: Queries, consume: Callable[[Array, Prediction], None]) -> Array:
        in_reach = np.ones(len(queries), bool)
        if queries.max_distance < np.inf:
            request = Request(
                queries.points, 1, queries.max_distance, queries.skip, queries.workers
            )
            in_reach = self.table.search.nearest(request).sample >= 0
        return _visit(self._posterior(queries.workers), queries, in_reach, consume)

    @staticmethod
    def _answer(out: Array, nearest: Array) -> Answer:
        out[nearest < 0] = np.nan
        return Answer(out, nearest)

    def _posterior(self, workers: int) -> Posterior:
        if self._built_posterior is not None:
            return self._built_posterior
        with self._building, one_blas_thread():
            if self._built_posterior is None:
                parameters = self._parameters
                scale = parameters._value_scale if parameters._is_stated else None
                observations = Observations.of(self._cleaned, scale)
                posterior = parameters._process.condition(self._cleaned, observations, workers)
                if self._has_excess:
                    self._excess = self._excess_over(posterior, workers)
                self._built_posterior = posterior
        return self._built_posterior

    def _excess_over(self, posterior: Posterior, workers: int) -> Array:
        """(site, column), in the table's units."""
        table = self.table
        if self._parameters.noise > 0:
            return table.values - self._cleaned.values
        excess = table.values.copy()

        def subtract(rows: Array, prediction: Prediction) -> None:
            excess[rows] -= posterior.observations.restored(prediction.mean)

        _visit(posterior, Queries(table.points, workers), np.ones(len(excess), bool), subtract)
        return excess

    @one_blas_thread()
    def _intervals(self, workers: int) -> Intervals:
        with self._building:
            if self._built_intervals is None:
                posterior = self._posterior(workers)
                if self._parameters._is_stated:
                    self._built_intervals = Intervals(posterior)
                else:
                    self._built_intervals = LocalIntervals(posterior, self._excess, workers)
        return self._built_intervals


@one_blas_thread()
def _visit(
    posterior: Posterior,
    queries: Queries,
    in_reach: Array,
    consume: Callable[[Array, Prediction], None],
) -> Array:
    """Predict the queries in reach, in blocks on threads. Returns their nearest sites, or -1."""
    nearest = np.full(len(queries), -1, np.int32)

    def visit_part(part: slice) -> None:
        rows, places = posterior.locate(queries.points[part], queries.workers)
        rows = rows[in_reach[part][rows]]

        def work(block: slice) -> None:
            own = part.start + rows[block]
            skip = None if queries.skip is None else queries.skip[own]
            prediction = posterior.at(places[rows[block]], skip)
            nearest[own] = prediction.nearest
            consume(own, prediction)
            queries.advance(len(own))

        size = min(posterior.block_size, max(_FEWEST_PER_BLOCK, len(rows) // _FEWEST_BLOCKS))
        if posterior.is_threaded:
            in_blocks(work, len(rows), size, queries.workers)
        else:
            in_blocks(work, len(rows), posterior.block_size, workers=1)

    for part in blocks(len(queries), _QUERIES_AT_ONCE):
        visit_part(part)
    return nearest


def _on_sites(bumps: csr_array) -> tuple[Array, Array]:
    """The queries that lie on a site, and those sites."""
    is_on_site = bumps.data == 1
    return group_of(bumps.indptr)[is_on_site], bumps.indices[is_on_site]
