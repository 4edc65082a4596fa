"""An estimator's weights as one sparse matrix, from the caller's rows to the queries."""

import threading

import numpy as np
from scipy.sparse import csr_array, vstack

from .._core.arrays import Array
from ..estimators import Fit, Queries, Weights

_BYTES_PER_ENTRY = 12
# The size is judged from some random queries: as many as have this many pairs with the sites,
# within these limits. It is refused if it is too large by this many standard errors.
_PROBED_PAIRS = 10**8
_PROBES = 100, 2000
_CERTAINTY = 4


def weight_matrix(
    fit: Fit | None, queries: Queries, usable: Array, max_entries: int
) -> tuple[csr_array, Array]:
    """The matrix, and each query's nearest site.

    It has a row for each entry of the mask `usable`; `queries` are those where that is true.
    """
    if fit is None or np.isnan(fit.table.row_values[fit.table.row_sites >= 0]).any():
        raise ValueError(
            "no single weight matrix exists, because the columns of values are missing at "
            "different rows; build an interpolator for each column"
        )
    row_sites = fit.table.row_sites
    copies = np.bincount(row_sites[row_sites >= 0])
    _refuse_early(fit, queries, copies, max_entries)

    pieces: list[tuple[Array, csr_array]] = []
    entries, lock = 0, threading.Lock()

    def keep(weights: Weights) -> None:
        nonlocal entries
        layout = weights.sites.astype(np.int32), weights.start.astype(np.int32)
        piece = csr_array((weights.shares, *layout), (len(weights.rows), len(copies)))
        with lock:
            entries += int(copies[weights.sites].sum())
            if entries > max_entries:
                raise _too_large("at least", entries, max_entries)
            pieces.append((weights.rows, piece))

    nearest = fit.weights(queries, keep)
    matrix = _in_order(pieces, usable, len(copies))
    if len(copies) < len(row_sites):  # Rows at one site share its weight.
        rows = np.flatnonzero(row_sites >= 0).astype(np.int32)
        sites = row_sites[rows].astype(np.int32)
        sharing = csr_array((1 / copies[sites], (sites, rows)), (len(copies), len(row_sites)))
        matrix = matrix @ sharing
    matrix.sort_indices()
    return matrix, nearest


def _in_order(pieces: list[tuple[Array, csr_array]], usable: Array, sites: int) -> csr_array:
    """The pieces' rows in the order of the queries. The list is emptied, to free its memory."""
    found = np.concatenate([np.empty(0, int), *(rows for rows, _ in pieces)])
    answered = np.flatnonzero(usable)[found]
    # A query without an answer gets one NaN, so that the product is NaN there and not 0.
    unanswered = np.flatnonzero(np.bincount(answered, minlength=len(usable)) == 0)
    no_answer = csr_array(np.full((len(unanswered), 1), np.nan))
    no_answer.resize(len(unanswered), sites)
    stacked = vstack([no_answer, *(piece for _, piece in pieces)], format="csr")
    pieces.clear()
    return stacked[np.argsort(np.append(unanswered, answered))]


def _refuse_early(fit: Fit, queries: Queries, copies: Array, max_entries: int) -> None:
    """Judge the size from a random few queries, before memory is spent on it."""
    if len(queries) * int(copies.sum()) <= max_entries:
        return
    count = min(len(queries), int(np.clip(_PROBED_PAIRS // len(copies), *_PROBES)))
    probes = np.random.default_rng(0).choice(len(queries), count, replace=False)
    sizes = np.zeros(count)

    def measure(weights: Weights) -> None:
        running_total = np.append(0, np.cumsum(copies[weights.sites]))
        sizes[weights.rows] = np.diff(running_total[weights.start])

    fit.weights(queries.take(probes), measure)
    surely_above = sizes.mean() - _CERTAINTY * sizes.std() / np.sqrt(count)
    if surely_above * len(queries) > max_entries:
        raise _too_large("about", int(sizes.mean() * len(queries)), max_entries)


def _too_large(qualifier: str, entries: int, max_entries: int) -> ValueError:
    return ValueError(
        f"the weights for these queries have {qualifier} {entries:,} entries "
        f"({entries * _BYTES_PER_ENTRY / 1e9:.2g} GB), past the limit max_entries={max_entries:,}; "
        "call the interpolator, which stores no weights, or set max_distance, or pass fewer queries"
    )
