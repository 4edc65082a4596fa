"""Reads the posterior at the queries, and puts the results in the user's units."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array, group_of
from ..._core.threads import blocks
from ...manifolds import elements_of
from ...search import Request, place_keys
from .._base import Answer, Estimator, Fit, Queries, Table, Weights
from .._standardised import Standardised, standardise
from .._wild import WildFit, tamed, tamed_with_warning
from ._learning import learn
from ._network import Network
from ._parameters import SparseParameters
from ._posterior import Posterior
from ._remainders import remainder_weights
from ._spread import Spread
from ._survey import Survey, heaviest_nodes

_QUERIES_AT_ONCE = 2**15  # Each has some sixty entries of the covariance, and Ctrl-C is prompt.
_NUMBERS_AT_ONCE = 2**22  # in the dense arrays that give weights: 32 MB each
_LEAST_WEIGHT = 1e-14  # The round-off of the larger ones is more than this.
_STEP = 1e-6  # in cells, for gradients. The field is straight within a face, so it can be tiny.


@dataclass(frozen=True)
class SparseKriging(Estimator):
    """`noise` is a measurement's standard deviation. It and the parameters are learned if None."""

    noise: float | None = None
    parameters: SparseParameters | None = None
    has_std = True
    has_constant_mean = may_smooth = may_curve = True

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> "SparseKriging":
        parameters, space = self.parameters, tables()[0].space
        if parameters is None:
            parameters = self._learned(tamed_with_warning(tables())[0])
        elif parameters._dim != space.dim:
            raise ValueError(f"parameters were learned in {parameters._dim}-D, not on {space!r}")
        if self.noise is not None:
            parameters = parameters.with_noise(self.noise)
        return SparseKriging(parameters=parameters)

    def fit(self, table: Table) -> Fit:
        parameters = self.parameters or self.tuned(lambda: [table], -1, np.inf).parameters
        assert parameters is not None
        tame = tamed(table)
        fit = SparseFit(tame, parameters)
        return fit if tame is table else WildFit(table, fit)

    def _learned(self, table: Table) -> SparseParameters:
        columns, survey, _ = _surveyed(table)
        scales = columns.scales[columns.scales > 0]
        value_scale = float(np.exp(np.log(scales).mean())) if len(scales) else 1.0
        noise = None if self.noise is None else (self.noise / value_scale) ** 2
        model = learn(survey, noise, columns.scatter)
        return SparseParameters.of(model, survey.network, value_scale)


class _Surveyed(NamedTuple):
    columns: Standardised
    survey: Survey
    basis_at: Callable[[Array], csr_array]


def _surveyed(table: Table) -> _Surveyed:
    keys = place_keys(table.points)
    order = np.argsort(keys, kind="stable")
    columns = Standardised(table, *standardise(table, order, order))
    elements = elements_of(table.space.manifold, table.points)
    network, basis = Network.of(table.space.manifold, elements), elements.basis(table.points)
    lots = keys / float(np.iinfo(keys.dtype).max)
    survey = Survey(network, basis, columns.values, columns.repeats, lots)
    return _Surveyed(columns, survey, elements.basis)


class _Block(NamedTuple):
    """Some queries that have an answer."""

    rows: Array
    points: Array
    basis: csr_array
    nodes: Array
    skip: Array
    """The site that each does without, and lies at; or -1."""


class SparseFit(Fit):
    """The matrix is factorised at the first query, and the variances found at the first need."""

    def __init__(self, table: Table, parameters: SparseParameters) -> None:
        super().__init__(table)
        self._parameters = parameters
        self._building = threading.RLock()
        self._built_posterior: Posterior | None = None
        self._built_spread: Spread | None = None

    def predict(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)

        def store(block: _Block) -> None:
            out[block.rows] = self._values(block)

        return Answer(out, self._visit(queries, store))

    def predict_with_std(self, queries: Queries) -> Answer:
        out = np.full((len(queries), self.table.values.shape[1], 2), np.nan)
        least = self._parameters.noise if self._parameters._noise_is_given else 0

        def store(block: _Block) -> None:
            pieces = self._survey.network.pieces[block.nodes]
            std = self._columns.scales * np.sqrt(self._spread.variances(block.basis, pieces))
            if self._is_exact:
                std *= np.sqrt(np.maximum(1 - self._near_sites(block).sum(axis=1), 0))[:, None]
            out[block.rows, :, 0] = self._values(block)
            out[block.rows, :, 1] = np.maximum(std, least)

        return Answer(out, self._visit(queries, store))

    def interval(self, queries: Queries, level: float) -> Answer:
        answer = self.predict_with_std(queries)
        centre, std = answer.values[..., 0], answer.values[..., 1]
        half = std * self._spread.multiples(level)
        return answer._replace(values=np.stack([centre - half, centre + half], axis=-1))

    def gradient(self, queries: Queries) -> Answer:
        axes = np.eye(self.table.points.shape[1])
        out = np.full((len(queries), self.table.values.shape[1], len(axes)), np.nan)

        def field(points: Array) -> Array:
            # Back on the shape, so that only the part of a step that runs along it counts.
            moved = Queries(self.table.space.manifold.as_points(points), queries.workers)
            return self.predict(moved).values

        def store(block: _Block) -> None:
            steps = _STEP * self._cell_sizes[block.nodes, None]
            for k, axis in enumerate(axes):
                rises = field(block.points + steps * axis) - field(block.points - steps * axis)
                out[block.rows, :, k] = rises / (2 * steps)

        return Answer(out, self._visit(queries, store))

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        survey, posterior = self._survey, self._posterior

        def pass_on(block: _Block) -> None:
            basis, left_out = block.basis, np.flatnonzero(block.skip >= 0)
            shift = np.zeros((len(block.rows), len(survey)))
            if self._is_exact:  # The remainders are the sites' values, less the field there.
                near = csr_array(self._near_sites(block).multiply((block.skip < 0)[:, None]))
                basis, shift = basis - near @ survey.basis, near.toarray()
            pieces = survey.network.pieces[block.nodes]
            weights = posterior.weights(basis, pieces) + shift
            weights[left_out, block.skip[left_out]] = 0
            weights[left_out] /= weights[left_out].sum(axis=1, keepdims=True)
            matrix = csr_array(np.where(np.abs(weights) > _LEAST_WEIGHT, weights, 0))
            consume(Weights(block.rows, matrix.indptr, matrix.indices, matrix.data))

        size = _NUMBERS_AT_ONCE // max(len(survey), len(survey.network))
        return self._visit(queries, pass_on, size)

    def _values(self, block: _Block) -> Array:
        posterior = self._posterior
        values = block.basis @ posterior.solved.field
        if self._is_exact:
            near = self._near_sites(block)
            values += near @ self._remainders
        values = self._columns.restored(values)
        if self._is_exact:  # On a site, give its value without any round-off.
            on_site = near.data == 1
            values[group_of(near.indptr)[on_site]] = self.table.values[near.indices[on_site]]
        left_out = np.flatnonzero(block.skip >= 0)
        if len(left_out):
            sites = block.skip[left_out]
            predicted = self._survey.values[sites] - posterior.left_out.errors[sites]
            values[left_out] = self._columns.restored(predicted)
        return values

    def _near_sites(self, block: _Block) -> csr_array:
        sites, sizes = (self.table.points, self._survey.basis), block.basis @ self._cell_sizes
        return remainder_weights(block.points, block.basis, *sites, np.abs(sizes))

    def _visit(
        self, queries: Queries, consume: Callable[[_Block], None], size: int = _QUERIES_AT_ONCE
    ) -> Array:
        """Pass on the queries in reach. Returns the site nearest to each one's node, or -1."""
        survey, nearest = self._survey, np.full(len(queries), -1)
        in_reach = np.ones(len(queries), bool)
        if queries.max_distance < np.inf:
            request = Request(
                queries.points, 1, queries.max_distance, queries.skip, queries.workers
            )
            in_reach = self.table.search.nearest(request).sample >= 0
        skip = np.full(len(queries), -1) if queries.skip is None else queries.skip
        is_alone = np.bincount(survey.pieces)[survey.pieces] == 1
        in_reach &= (skip < 0) | ~is_alone[skip]
        for part in blocks(len(queries), size):
            basis = self._surveyed.basis_at(queries.points[part])
            nodes = heaviest_nodes(basis)
            nearest[part] = np.where(in_reach[part], survey.cells.sites[nodes], -1)
            kept = np.flatnonzero(nearest[part] >= 0)
            rows = part.start + kept
            if len(rows):
                consume(_Block(rows, queries.points[rows], basis[kept], nodes[kept], skip[rows]))
            queries.advance(part.stop - part.start)
        return nearest

    @property
    def _is_exact(self) -> bool:
        return self._parameters._model.noise == 0

    @cached_property
    def _surveyed(self) -> _Surveyed:
        return _surveyed(self.table)

    @property
    def _columns(self) -> Standardised:
        return self._surveyed.columns

    @property
    def _survey(self) -> Survey:
        return self._surveyed.survey

    @cached_property
    def _cell_sizes(self) -> Array:
        network = self._survey.network
        return network.masses ** (1 / network.dim)

    @cached_property
    def _remainders(self) -> Array:
        return self._survey.values - self._survey.basis @ self._posterior.solved.field

    @property
    def _posterior(self) -> Posterior:
        with self._building:
            if self._built_posterior is None:
                survey, model = self._survey, self._parameters._model
                model = model.within_precision(survey.network, survey.deepest_gap)
                self._built_posterior = Posterior(survey, model)
        return self._built_posterior

    @property
    def _spread(self) -> Spread:
        with self._building:
            if self._built_spread is None:
                self._built_spread = Spread(self._posterior, self._columns.within)
        return self._built_spread
