"""Runs blocks of queries through the predictor, and puts the results in the user's units."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ...search import Request, morton_order
from .._base import Answer, Estimator, Fit, Queries, Table, Weights
from .._differences import gradient_by_differences
from .._near_duplicates import MergedFit, Merger, fit_without_near_duplicates, merge_near_duplicates
from .._wild import WildFit, tamed, tamed_with_warning
from ._crowds import find_crowds, is_mostly_crowds
from ._learning import learn
from ._parameters import KrigingParameters, factor_names, with_noise
from ._predictor import Predictor, Solution
from ._sites import Sites
from ._spread import Spread

_QUERIES_PER_BLOCK = 2048  # Their neighbours and weights stay in cache, and Ctrl-C is prompt.
_FEWEST_BLOCKS, _FEWEST_PER_BLOCK = 16, 128  # A small call is still shared among the threads.
_QUERIES_AT_ONCE = 2**20  # So many are embedded and sorted together, which bounds the memory.
_ON_A_SITE = 1e-12  # A depth this small is a query on a site, but for round-off.


@dataclass(frozen=True)
class Kriging(Estimator):
    """`noise` is a measurement's standard deviation. It and the parameters are learned if None."""

    noise: float | None = None
    parameters: KrigingParameters | None = None
    has_std = True
    has_constant_mean = may_smooth = may_curve = True

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> "Kriging":
        if self.parameters is None:
            return Kriging(parameters=self._learned(tables(), workers))
        space, learned_on = tables()[0].space, self.parameters._factor_names
        if factor_names(space) != learned_on:
            raise ValueError(
                f"parameters were learned on {' and '.join(learned_on)}, not {space!r}"
            )
        if self.noise is None:
            return self
        return Kriging(parameters=with_noise(self.parameters, self.noise))

    def fit(self, table: Table) -> Fit:
        parameters, tame = self.parameters or self._learned([table], -1), tamed(table)
        fit = fit_without_near_duplicates(
            tame, partial(_without_crowds, parameters), parameters.noise == 0
        )
        return fit if tame is table else WildFit(table, fit)

    def _learned(self, tables: Sequence[Table], workers: int) -> KrigingParameters:
        tame = [merge_near_duplicates(table, workers) for table in tamed_with_warning(tables)]
        parameters = learn(tame, self.noise, workers)
        # In a crowd, all the neighbours of a trial are so close that they say little of the field.
        crowds = [find_crowds(table, parameters) for table in tame]
        if not any(map(is_mostly_crowds, crowds)):
            return parameters
        pairs = zip(tame, crowds)
        merged = [t if leaders is None else Merger.of(t, leaders).table for t, leaders in pairs]
        return learn(merged, self.noise, workers)


def _without_crowds(parameters: KrigingParameters, table: Table) -> Fit:
    fit, leaders = partial(KrigingFit, parameters=parameters), find_crowds(table, parameters)
    return fit(table) if leaders is None else MergedFit(table, leaders, fit, exact=False)


class KrigingFit(Fit):
    """The sites are indexed at the first query, and the variances calibrated at the first need."""

    def __init__(self, table: Table, parameters: KrigingParameters) -> None:
        super().__init__(table)
        self._parameters = parameters
        self._building = threading.RLock()
        self._built_predictor: Predictor | None = None
        self._built_spread: Spread | None = None

    def predict(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)

        def store(rows: Array, solution: Solution) -> None:
            out[rows] = self._values(queries, rows, solution)

        return Answer(out, self._visit(queries, store, out))

    def predict_with_std(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1], 2), np.nan)
        predictor, spread = self._predictor(queries.workers), self._spread(queries.workers)
        least = self._parameters.noise if self._parameters._noise_is_given else 0

        def store(rows: Array, solution: Solution) -> None:
            variances = spread.variances(solution) + solution.doubt[:, None]
            std = predictor.sites.scales * np.sqrt(variances)
            std[self._on_site(solution)] = 0
            out[rows, :, 0] = self._values(queries, rows, solution)
            out[rows, :, 1] = np.maximum(std, least)

        return Answer(out, self._visit(queries, store, out))

    def interval(self, queries: Queries, level: float) -> Answer:
        answer = self.predict_with_std(queries)
        centre, std = answer.values[..., 0], answer.values[..., 1]
        half = std * self._spread(queries.workers).multiples(level)
        return answer._replace(values=np.stack([centre - half, centre + half], axis=-1))

    def gradient(self, queries: Queries) -> Answer:
        return gradient_by_differences(self, queries)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        from scipy.sparse import csr_array

        predictor = self._predictor(queries.workers)
        mean_sites = predictor.sites.mean_sites

        def pass_on(rows: Array, solution: Solution) -> None:
            count, on_site = len(rows), self._on_site(solution)
            of_mean = predictor.weight_of_mean(solution)[:, None] / len(mean_sites)
            near = solution.by_query(solution.around.found.samples)
            sites = np.hstack([near, np.broadcast_to(mean_sites, (count, len(mean_sites)))])
            shares = np.hstack(
                [solution.by_query(solution.weights), of_mean.repeat(len(mean_sites), 1)]
            )
            shares[on_site] = np.arange(shares.shape[1]) == 0  # The site itself comes first.
            start = np.arange(count + 1) * sites.shape[1]
            matrix = csr_array(
                (shares.ravel(), sites.ravel(), start), (count, len(predictor.sites))
            )
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            consume(Weights(rows, matrix.indptr, matrix.indices, matrix.data))

        return self._visit(queries, pass_on)

    def _values(self, queries: Queries, rows: Array, solution: Solution) -> Array:
        predictor = self._predictor(queries.workers)
        sites, skip = predictor.sites, None if queries.skip is None else queries.skip[rows]
        values = sites.restored(predictor.values(solution, skip))
        on_site = self._on_site(solution)
        values[on_site] = self.table.values[solution.around.nearest[: len(rows)][on_site]]
        return values

    def _on_site(self, solution: Solution) -> Array:
        """Which queries take a site's value as it is, without the solver's round-off."""
        around, is_exact = solution.around, self._parameters._rich.noise == 0
        return (is_exact & (around.depths < _ON_A_SITE) & (around.nearest >= 0))[: solution.count]

    def _visit(
        self,
        queries: Queries,
        consume: Callable[[Array, Solution], None],
        out: Array | None = None,
    ) -> Array:
        """Solve for the queries in reach, on threads. Returns each one's nearest site, or -1.

        A query whose only site is skipped gets NaN in `out`.
        """
        nearest = np.full(len(queries), -1, np.int32)
        for first in range(0, len(queries), _QUERIES_AT_ONCE):
            self._visit_some(queries, slice(first, first + _QUERIES_AT_ONCE), consume, nearest)
        if out is not None:
            out[nearest < 0] = np.nan
        return nearest

    def _visit_some(
        self,
        queries: Queries,
        part: slice,
        consume: Callable[[Array, Solution], None],
        nearest: Array,
    ) -> None:
        predictor, some = self._predictor(queries.workers), queries.take(part)
        coordinates = self._parameters._embedding(self.table.space, some.points)
        in_reach = ~np.isnan(coordinates[:, 0] + coordinates[:, -1])
        if some.max_distance < np.inf:
            request = Request(some.points, 1, some.max_distance, some.skip, some.workers)
            in_reach &= self.table.search.nearest(request).sample >= 0
        rows = np.flatnonzero(in_reach)
        if not len(rows):
            return
        searched = predictor.neighbours.searched(coordinates[rows])
        rows = rows[morton_order(searched, some.workers)]

        def work(block: slice) -> None:
            own = rows[block]
            solution = predictor.solve(
                coordinates[own], None if some.skip is None else some.skip[own]
            )
            nearest[part.start + own] = solution.around.nearest[: len(own)]
            consume(part.start + own, solution)
            queries.advance(len(own))

        size = min(_QUERIES_PER_BLOCK, max(_FEWEST_PER_BLOCK, len(rows) // _FEWEST_BLOCKS))
        in_blocks(work, len(rows), size, some.workers)

    def _predictor(self, workers: int) -> Predictor:
        if self._built_predictor is None:
            with self._building:
                if self._built_predictor is None:
                    sites = Sites.of(self.table, self._parameters._embedding)
                    self._built_predictor = Predictor(sites, self._parameters, workers)
        return self._built_predictor

    def _spread(self, workers: int) -> Spread:
        with self._building:
            if self._built_spread is None:
                self._built_spread = Spread(self._predictor(workers), workers)
        return self._built_spread
