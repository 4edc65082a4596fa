"""The Vecchia solver: each site or query is conditioned on a few neighbours only.

The likelihood takes the sites in maximin order, from coarse to fine, so that it sees every scale
(Guinness, "Permutation and grouping methods for sharpening Gaussian process approximations").
Neighbours are *graded*: all the sites right beside a point, and ever sparser ones farther out.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from ...._core.arrays import Array, aligned_empty
from ...._core.simd import WIDTH
from ...._core.threads import ShareOut, in_blocks
from ....search import GradedIndex, GradedNeighbours, TiledQueries, morton_order, scaled_keys
from .. import _priors
from .._covariance import SHAPES, Model, mapped
from .._solver import (
    Evaluation,
    HeldOut,
    LeftOut,
    Likelihood,
    Observations,
    Prediction,
    bump_matrix,
)
from . import _kernels
from ._exact import LOCAL_SITES, EmbeddedPosterior, ExactPosterior, Mean, maximin_order

_LIKELIHOOD_NEIGHBOURS = 20  # More change the fitted model little, and cost the square.
_COARSE_TERMS, _FINE_TERMS = 600, 1400  # They fix a range to about a tenth.

# Among the samples, a query gets from 64 neighbours in a small table down to 28 in a large one,
# where the samples are denser and the queries more. Time grows with the square of this number.
_USUAL_NEIGHBOURS = 28, 64
_LARGE_TABLE = 50_000
_TABLE_POWER = 0.2
_MOST_NEIGHBOURS = 96  # In a wide gap, where the error still falls with every one more.
# A gap starts at this many times this quantile of the spacings. Among evenly random samples, under
# 1% of the queries are so far out. The quantile is above a half, as all sites may be in pairs.
_GAP_START = 1.5
_SPACING_QUANTILE = 0.6
_MEAN_SITES = 512  # Their mean is within 5% of a standard deviation, and keeps `weights` sparse.
_MEAN_VARIANCE_SITES = 128  # Their pairs give the variance of that mean.
_HELD_OUT = 1600  # With four knots, they give each width to some 5%.
_WITHOUT_HOLE = 0.3  # This share of them is left out alone, and the others with a hole around them.
_WIDEST_HOLE = 0.05  # of all sites
_NARROWEST_HOLE = 0.1  # This quantile of the spacings, for a site that has a near-duplicate.
_HOLE_PROBES = 256  # The distances to so many sites show how wide that is.
_HOLES_PER_BLOCK = 128  # A hole makes a query many times as costly.
_QUERIES_PER_BLOCK = 2048  # Their neighbours and weights stay in cache, and Ctrl-C is prompt.


def _layers(model: Model) -> Array:
    return np.column_stack([model.variances, [SHAPES[own] for own in model.smoothnesses]])


def _random_ranks(coordinates: Array) -> Array:
    """Each site's place in a random order, which depends on the places and not on the rows."""
    return np.argsort(np.argsort(scaled_keys(coordinates), kind="stable"))


class VecchiaLikelihood(Likelihood):
    """The terms of the coarsest sites, and of a random sample of the others.

    Their number does not grow with the table. All count equally, so long distances, which matter
    in gaps, have as much say in a large table as in a small one.
    """

    def __init__(
        self,
        coordinates: Array,
        observations: Observations,
        metric: Array,
        share_out: ShareOut,
        workers: int,
    ) -> None:
        self._share_out = share_out
        searched = mapped(coordinates, metric)
        random_ranks = _random_ranks(coordinates)
        # Sorting by the spacings in a random order gives nearly a maximin order.
        index = GradedIndex(searched, random_ranks, 0.0, workers)
        order = np.lexsort((random_ranks, -index.spacings))
        coarse = order[:_COARSE_TERMS]
        coarse[:] = coarse[maximin_order(searched[coarse])]
        fine = order[_COARSE_TERMS:]
        fine = fine[np.argsort(random_ranks[fine])[:_FINE_TERMS]]
        fine = fine[morton_order(searched[fine], 1)] if len(fine) else fine
        terms = np.concatenate([coarse, fine])
        self._count = len(terms)
        terms = np.resize(terms, WIDTH * math.ceil(len(terms) / WIDTH))

        ranks = np.argsort(order)
        index = index.reranked(ranks)
        tiled = TiledQueries.of(searched[terms], below=ranks[terms])
        sizes = np.full(len(terms) // WIDTH, _LIKELIHOOD_NEIGHBOURS)
        found = index.neighbours(tiled, sizes, index.nearest(tiled))

        members = np.concatenate([found.samples, terms.reshape(-1, 1, WIDTH)], axis=1)
        is_present = np.ones(members.shape, bool)
        is_present[:, :-1] = np.isfinite(found.scores)
        offsets = coordinates[members] - coordinates[members[:, -1:]]
        self.steps = offsets[len(offsets) // 2 :, 0].reshape(-1, offsets.shape[-1])
        self._terms = (
            np.ascontiguousarray(offsets.transpose(0, 1, 3, 2)),  # (tile, point, axis, lane)
            np.ascontiguousarray(observations.values[members].transpose(0, 3, 1, 2)),
            is_present / observations.counts[members],  # the share of the nugget; 0 if missing
        )

    def __call__(self, model: Model) -> Evaluation:
        """The information is the covariance of the terms' own gradients (Berndt et al.)."""
        results, scores = self._by_term(model)
        columns = results.shape[1] - 2
        gradient = scores.sum(axis=0)
        scores -= gradient / self._count
        information = scores.T @ scores
        return Evaluation(results[:, 0].sum() / columns, gradient / columns, information / columns)

    def innovations(self, model: Model) -> LeftOut:
        results = self._by_term(model)[0]
        return LeftOut(results[:, 2:], results[:, 1])

    def _by_term(self, model: Model) -> tuple[Array, Array]:
        """Each term's cost, variance and errors; and the cost's derivatives."""
        tiles, columns, size, _ = self._terms[1].shape
        layers = _layers(model)
        maps = np.ascontiguousarray(model.maps)
        results = np.empty((tiles, 2 + columns, WIDTH))
        scores = np.zeros((tiles, len(layers) + maps.size + 1, WIDTH))

        def work(part: slice) -> None:
            memory = _kernels.scratch(size, maps.shape[:2])
            vectors = aligned_empty((2, size, WIDTH)), aligned_empty(memory[1].shape)
            terms = tuple(array[part] for array in self._terms)
            covariance = layers, maps, float(model.nugget)
            outputs = results[part], scores[part]
            _kernels.conditional_costs(terms, *covariance, _priors.KNEE, memory, *vectors, *outputs)

        self._share_out(work, tiles)
        return _by_lane(results)[: self._count], _by_lane(scores)[: self._count]


def _by_lane(tiled: Array) -> Array:
    """An array (tile, row, lane) as (tile and lane, row)."""
    return tiled.swapaxes(1, 2).reshape(-1, tiled.shape[1])


class VecchiaPosterior(EmbeddedPosterior):
    """An index of the sites. Each query is kriged from its own neighbours."""

    block_size = _QUERIES_PER_BLOCK

    def __init__(
        self,
        embed: Callable[[Array], Array],
        coordinates: Array,
        observations: Observations,
        model: Model,
        metric: Array,
        is_ordinary: bool,
        workers: int,
    ) -> None:
        super().__init__(embed, coordinates, observations, model, metric)
        self.noise = model.nugget / observations.counts
        self.ranks = _random_ranks(coordinates)
        finest = model.distances_at(model.nugget, metric).min()
        self.index = GradedIndex(self.searched, self.ranks, finest, workers)
        self.spacing = float(np.quantile(self.index.spacings, _SPACING_QUANTILE))

        sites = np.flatnonzero(self.ranks < _MEAN_SITES)
        few = self.places[self.ranks < _MEAN_VARIANCE_SITES]
        self.mean = Mean.average(sites, model.between(few, few))
        if is_ordinary:
            exact = ExactPosterior(
                embed, coordinates[sites], observations.take(sites), model, metric, True
            )
            self.mean = exact.mean._replace(sites=sites)
        self.mean_variance = self.mean.variance
        self.level = self.mean.weights @ observations.values[sites]
        self.share_of_mean = np.zeros(len(coordinates))
        self.share_of_mean[sites] = self.mean.weights
        # The last column gives the sum of a query's weights.
        self.columns = np.column_stack(
            [observations.values - self.level, np.ones(len(coordinates))]
        )

    def locate(self, points: Array, workers: int) -> tuple[Array, Array]:
        coordinates = self._embed(points)
        rows = np.flatnonzero(~np.isnan(coordinates[:, 0] + coordinates[:, -1]))
        if len(rows):
            rows = rows[morton_order(mapped(coordinates[rows], self.metric), workers)]
        return rows, coordinates

    def at(self, places: Array, skip: Array | None) -> Prediction:
        return _VecchiaPrediction(self, places, skip)

    def left_out(self, workers: int) -> LeftOut:
        order = morton_order(self.searched, workers)
        errors = np.empty(self.observations.values.shape)
        variances = np.empty(len(order))

        def work(part: slice) -> None:
            sites = order[part]
            prediction = self.at(self.coordinates[sites], sites)
            errors[sites] = self.observations.values[sites] - prediction.mean
            variances[sites] = prediction.variance() + self.noise[sites]

        in_blocks(work, len(order), self.block_size // 4, workers)
        return LeftOut(errors, variances)

    def held_out(self, values: Array, workers: int) -> HeldOut:
        sites = np.resize(np.argsort(self.ranks)[:_HELD_OUT], _HELD_OUT)
        radii = self._hole_radii(sites)
        by_radius = np.argsort(radii, kind="stable")  # A tile costs as much as its widest hole.
        sites, radii = sites[by_radius], radii[by_radius]
        errors = self.observations.values[sites]
        variances = self.noise[sites]
        sums = np.empty((len(sites), values.shape[1]))

        def work(part: slice) -> None:
            some = sites[part]
            prediction = _VecchiaPrediction(self, self.coordinates[some], some, radii[part])
            errors[part] -= prediction.mean
            variances[part] += prediction.variance()
            sums[part] = prediction.local_sums(values)

        in_blocks(work, len(sites), _HOLES_PER_BLOCK, workers)
        return HeldOut(sites, errors, variances, sums)

    def _hole_radii(self, sites: Array) -> Array:
        """0 for some of the sites, and for the others radii that are even in the logarithm."""
        narrowest = np.maximum(self.gaps[sites], np.quantile(self.index.spacings, _NARROWEST_HOLE))
        to_probes = cdist(self.searched[sites], self.searched[sites[:_HOLE_PROBES]])
        rank = int(_WIDEST_HOLE * _HOLE_PROBES)
        widest = np.maximum(np.partition(to_probes, rank, axis=1)[:, rank], narrowest)
        sizes = (np.random.default_rng(0).random(len(sites)) - _WITHOUT_HOLE) / (1 - _WITHOUT_HOLE)
        # The factor keeps round-off from deciding which sites lie on the very rim.
        return np.where(sizes > 0, 0.999 * narrowest * (widest / narrowest) ** sizes, 0)

    @cached_property
    def gaps(self) -> Array:
        """Each site's distance to the next."""
        order = morton_order(self.searched, 1)
        nearest = self.index.nearest(TiledQueries.of(self.searched[order], skip=self.ranks[order]))
        gaps = np.empty(len(order))
        gaps[order] = np.sqrt(nearest.scores.ravel()[: len(order)])
        return gaps

    def neighbour_counts(self, distances: Array) -> Array:
        """How many neighbours each query gets. It is continuous, so not a whole number."""
        sites = len(self.coordinates)
        fewest, most = _USUAL_NEIGHBOURS
        usual = np.clip(round(fewest * (_LARGE_TABLE / sites) ** _TABLE_POWER), fewest, most)
        depths = np.maximum(distances / (_GAP_START * self.spacing), 1)
        # Two are spare: one may be skipped, and one marks the rim.
        return np.minimum(usual * depths, min(_MOST_NEIGHBOURS, sites - 2))


class _VecchiaPrediction(Prediction):
    """Arrays are (tile, neighbour, lane), with one query in each lane of a tile."""

    def __init__(
        self,
        posterior: VecchiaPosterior,
        coordinates: Array,
        skip: Array | None,
        holes: Array | None = None,
    ) -> None:
        self._posterior, self._skip = posterior, skip
        self._count = len(coordinates)
        ranks = None if skip is None else np.where(skip >= 0, posterior.ranks[skip], -1)
        tiled = TiledQueries.of(mapped(coordinates, posterior.metric), skip=ranks, holes=holes)
        nearest = posterior.index.nearest(tiled)
        self.nearest = nearest.samples.ravel()[: self._count]
        self._distances = np.sqrt(nearest.scores.ravel())
        counts = posterior.neighbour_counts(self._distances)
        sizes = np.ceil(counts).astype(int).reshape(-1, WIDTH).max(axis=1) + 1
        self._found = posterior.index.neighbours(tiled, sizes, nearest)

        self._weights = np.zeros(self._found.scores.shape)
        self._variances = np.empty(len(counts))
        model = posterior.model
        _kernels.kriging_weights(
            posterior.places,
            posterior.noise,
            _layers(model),
            model.places(coordinates),
            _score_at_rank(self._found, counts),
            tuple(self._found),
            _kernels.scratch(sizes.max(), model.maps.shape[:2]),
            self._weights,
            self._variances,
        )
        sums = self._sums(self._weights, posterior.columns)
        self._departures = sums[:, :-1]
        self._left_over = 1 - sums[:, -1]

    def _mean(self) -> Array:
        posterior = self._posterior
        mean = posterior.level + self._departures
        if self._skip is not None:  # A skipped site has to leave the field's mean too.
            share = np.where(self._skip >= 0, posterior.share_of_mean[self._skip], 0)
            shift = -share / (1 - share) * self._left_over
            mean += shift[:, None] * posterior.columns[self._skip, :-1]
        return mean

    def variance(self) -> Array:
        return self._variances[: self._count] + self._left_over**2 * self._posterior.mean.variance

    def weights(self) -> csr_array:
        mean = self._posterior.mean
        of_mean = np.broadcast_to(mean.sites, (self._count, len(mean.sites)))
        sites = np.hstack([self._by_query(self._found.samples), of_mean])
        weights = np.hstack(
            [self._by_query(self._weights), np.outer(self._left_over, mean.weights)]
        )
        start = np.arange(self._count + 1) * sites.shape[1]
        shape = self._count, len(self._posterior.coordinates)
        matrix = csr_array((weights.ravel(), sites.ravel(), start), shape)
        matrix.sum_duplicates()
        return matrix

    def local_sums(self, values: Array) -> Array:
        scores = self._found.scores
        rank = min(LOCAL_SITES, self._found.sizes.min() - 1)
        return self._sums(np.maximum(1 - scores / scores[:, rank, None], 0), values)

    def _bumps(self) -> csr_array:
        return bump_matrix(self.nearest, self._distances[: self._count], self._posterior.gaps)

    def _sums(self, weights: Array, values: Array) -> Array:
        out = np.zeros((len(weights) * WIDTH, values.shape[1]))
        _kernels.add_weighted_sums(weights, self._found.samples, self._found.sizes, values, out)
        return out[: self._count]

    def _by_query(self, tiled: Array) -> Array:
        return _by_lane(tiled)[: self._count]


def _score_at_rank(found: GradedNeighbours, ranks: Array) -> Array:
    """Each query's score at a rank that need not be whole."""
    tile, lane = np.divmod(np.arange(len(ranks)), WIDTH)
    below = found.scores[tile, np.floor(ranks).astype(int), lane]
    above = found.scores[tile, np.ceil(ranks).astype(int), lane]
    return below + ranks % 1 * (above - below)
