"""Kriging weights from each query's neighbours, without a step where the neighbours change.

With the neighbours in order and L the Cholesky factor of their covariance, the prediction from the
first m of them is the sum of the first m terms of

    sum_j c_j e_j,      c = L^-1 (covariances with the query),      e = L^-1 (values - mean).

Each term is multiplied by a taper t_j, which falls to 0 as its neighbour's score nears that of the
first sample left out. So a neighbour comes and goes at no weight. Two that swap places have equal
tapers then, and the sum of their terms does not depend on their order. The error's variance is the
field's own, less sum_j (2 - t_j) t_j c_j^2.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, aligned_empty
from ..._core.jit import inlined, kernel
from ..._core.simd import (
    WIDTH,
    Lanes,
    anywhere,
    at,
    load,
    maximum,
    minimum,
    put,
    splat,
    store,
    where,
)
from ...search import GradedNeighbours
from ._covariance import JITTER, factorise, fill, row_start, solve_upper, total_variance
from ._model import Model

ABSENT = 1e100
"""The noise that makes a missing neighbour count for nothing."""
_TAPER_START = 0.6  # of the rim's score. Earlier wastes neighbours; later makes the surface steep.


class Solved(NamedTuple):
    """Sums over models, to which `add_solution` adds."""

    weights: Array
    """(tile, neighbour, lane), on the differences from the mean."""
    variances: Array
    """For each query, that of the error against a new measurement."""

    @classmethod
    def empty(cls, found: GradedNeighbours) -> "Solved":
        return cls(np.zeros(found.scores.shape), np.zeros(len(found.scores) * WIDTH))


class Placed(NamedTuple):
    """A model, with the sites in its layers' coordinates."""

    model: Model
    sites: Array
    """(site, layer, axis)"""
    noise: Array
    """The variance of each site's value about the field."""


def add_solution(
    solved: Solved,
    placed: Placed,
    queries: Array,
    found: GradedNeighbours,
    rims: Array,
    shares: Array,
) -> None:
    """Add a share of one model's answer for each query. `rims` are the scores where tapers end."""
    model = placed.model
    size = found.scores.shape[1]
    memory = *scratch(size, placed.sites.shape[1:]), aligned_empty((size, WIDTH))
    samples = placed.sites, placed.noise
    asked = model.places(queries), rims, shares
    _solve(samples, model.layers, model.noise, asked, tuple(found), memory, *solved)


def scratch(size: int, place_shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Room for the matrix of `size` points, with a spare row, and for their places and noise."""
    matrix = aligned_empty(((size + 1) * (size + 2) // 2, WIDTH))
    return matrix, aligned_empty((size, *place_shape, WIDTH)), aligned_empty((size, WIDTH))


def weighted_sums(weights: Array, found: GradedNeighbours, values: Array, count: int) -> Array:
    """The sum of weights times the neighbours' values, as (query, column) for `count` queries."""
    out = np.zeros((len(weights) * WIDTH, values.shape[1]))
    _add_up(weights, found.samples, found.sizes, values, out)
    return out[:count]


@inlined
def _copy_place(points: Array, point: int, places: Array, j: int, k: int) -> None:
    """Into lane k of place j."""
    numbers = points.shape[1] * points.shape[2]
    for n in range(numbers):
        put(places, (j * numbers + n) * WIDTH + k, at(points, point * numbers + n))


@inlined
def _taper(share_of_rim: Lanes) -> Lanes:
    x = minimum(maximum((1.0 - share_of_rim) * (1 / (1 - _TAPER_START)), 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)


@kernel
def _solve(
    samples: tuple[Array, Array],
    layers: Array,
    measurement_noise: float,
    asked: tuple[Array, Array, Array],
    found: tuple[Array, Array, Array],
    memory: tuple[Array, Array, Array, Array],
    weights: Array,
    variances: Array,
) -> None:
    sites, site_noise = samples
    queries, rims, shares = asked
    scores, neighbours, sizes = found
    matrix, places, noise, tapered = memory
    prior = total_variance(layers)
    for t in range(len(scores)):
        count, share = sizes[t] - 1, load(shares, t * WIDTH)  # The last only marks the rim.
        if not anywhere(share > 0.0):
            continue
        for j in range(count):
            for k in range(WIDTH):
                site = at(neighbours[t], j * WIDTH + k)
                _copy_place(sites, site, places, j, k)
                put(noise, j * WIDTH + k, at(site_noise, site))
            present = load(scores[t], j * WIDTH) < np.inf
            store(noise, j * WIDTH, where(present, load(noise, j * WIDTH), ABSENT))
        for k in range(WIDTH):
            _copy_place(queries, min(t * WIDTH + k, len(queries) - 1), places, count, k)
        store(noise, count * WIDTH, splat(0.0))
        fill(matrix, places[: count + 1], layers, noise)
        factorise(matrix, count + 1, JITTER * prior)

        per_rim, variance = 1.0 / load(rims, t * WIDTH), splat(prior)
        for j in range(count):
            score, c = load(scores[t], j * WIDTH), load(matrix, row_start(count) + j * WIDTH)
            taper = _taper(where(score < np.inf, score * per_rim, 1.0))
            variance -= (2.0 - taper) * taper * c * c
            store(tapered, j * WIDTH, taper * c)
        solve_upper(matrix, tapered, count)
        for j in range(count):
            weight = load(weights[t], j * WIDTH) + share * load(tapered, j * WIDTH)
            store(weights[t], j * WIDTH, weight)
        variance = maximum(variance, JITTER * prior) + measurement_noise
        store(variances, t * WIDTH, load(variances, t * WIDTH) + share * variance)


@kernel
def _add_up(weights: Array, neighbours: Array, sizes: Array, values: Array, out: Array) -> None:
    columns = values.shape[1]
    for t in range(len(weights)):
        for j in range(sizes[t] - 1):
            for k in range(WIDTH):
                weight, total = at(weights[t], j * WIDTH + k), out[t * WIDTH + k]
                row = values[np.uint64(at(neighbours[t], j * WIDTH + k))]
                for column in range(columns):
                    total[column] += weight * row[column]
