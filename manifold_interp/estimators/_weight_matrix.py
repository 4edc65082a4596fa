"""Weights as sparse matrices, for fits that are made of other fits."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks
from ._base import Queries, Weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_QUERIES_AT_ONCE = 2**14  # A sum of matrices is held three times over, so it is made in parts.

Weigh = Callable[[Queries, Callable[[Weights], object]], Array]


class Matrix(NamedTuple):
    weights: "csr_array"
    """(query, site). The row of a query without an answer is empty."""
    nearest: Array


def matrix_of(weigh: Weigh, queries: Queries, sites: int) -> Matrix:
    """All that a function like `Fit.weights` passes on."""
    from scipy.sparse import csr_array, vstack

    pieces: list[tuple[Array, csr_array]] = []

    def keep(weights: Weights) -> None:
        arrays = weights.shares, weights.sites, weights.start
        pieces.append((weights.rows, csr_array(arrays, (len(weights.rows), sites))))

    nearest = weigh(queries, keep)
    stacked = vstack([csr_array((1, sites)), *(piece for _, piece in pieces)], "csr")
    rows = np.concatenate([np.empty(0, int), *(some for some, _ in pieces)])
    position = np.zeros(len(queries), int)  # Row 0 is the empty one.
    position[rows] = 1 + np.arange(len(rows))
    return Matrix(stacked[position], nearest)


def pass_on(
    matrix_for: Callable[[Queries], Matrix], queries: Queries, consume: Callable[[Weights], object]
) -> Array:
    """Do what `Fit.weights` does, given the matrix for any queries."""
    nearest = np.full(len(queries), -1)
    for part in blocks(len(queries), _QUERIES_AT_ONCE):
        matrix, nearest[part] = matrix_for(queries.take(part))
        rows = np.flatnonzero(nearest[part] >= 0)
        if len(rows):
            answered = matrix[rows]
            consume(Weights(part.start + rows, answered.indptr, answered.indices, answered.data))
        queries.advance(part.stop - part.start)
    return nearest
