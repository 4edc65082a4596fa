"""The interpolant as a sparse matrix from the caller's rows to the queries."""

import threading

import numpy as np
from scipy.sparse import csr_array, vstack

from .._core.arrays import Array
from ._call import Call, reporting
from ._fit import Fit
from ._model import Model

_PROBES = 2000
_BYTES_PER_ENTRY = 12


def weight_matrix(model: Model, queries: Array, usable: Array, max_entries: int) -> csr_array:
    """A row for each entry of the mask `usable`; `queries` are those where it is true."""
    fit, row_sites = model.complete, model.samples.row_sites.array
    rows = np.flatnonzero(row_sites >= 0)
    if fit is None or np.isnan(model.samples.row_values.array[rows]).any():
        raise ValueError(
            "no single weight matrix exists, because the columns of values are missing at "
            "different rows; build an interpolator for each column"
        )
    copies = np.bincount(row_sites[rows])
    _refuse_early(fit, queries, copies, max_entries)

    pieces: list[tuple[Array, csr_array]] = []
    entries, lock = 0, threading.Lock()

    def consume(found: Array, piece: csr_array) -> None:
        nonlocal entries
        with lock:
            entries += int(copies[piece.indices].sum())
            if entries > max_entries:
                raise _too_large("at least", entries, max_entries)
            pieces.append((found, piece))

    with reporting(len(queries)) as call:
        fit.visit_weights(queries, consume, call)
    answered = np.flatnonzero(usable)[
        np.concatenate([np.empty(0, int), *(found for found, _ in pieces)])
    ]
    # A query without an answer gets one NaN, so that the product is NaN there and not 0.
    unanswered = np.flatnonzero(np.bincount(answered, minlength=len(usable)) == 0)
    no_answer = csr_array(np.full((len(unanswered), 1), np.nan))
    no_answer.resize(len(unanswered), len(copies))
    matrix = vstack([no_answer, *(piece for _, piece in pieces)], format="csr")
    pieces.clear()
    where = (
        np.append(unanswered, answered).astype(np.int32),
        np.arange(matrix.shape[0], dtype=np.int32),
    )
    matrix = csr_array((np.ones(matrix.shape[0]), where), (len(usable), matrix.shape[0])) @ matrix
    if len(copies) < len(row_sites):  # Rows at one site share its weight.
        where = row_sites[rows].astype(np.int32), rows.astype(np.int32)
        matrix = matrix @ csr_array((1 / copies[where[0]], where), (len(copies), len(row_sites)))
    matrix.sort_indices()
    return matrix


def _refuse_early(fit: Fit, queries: Array, copies: Array, max_entries: int) -> None:
    """Judge the size from a random few queries, before memory is spent on it."""
    if len(queries) * int(copies.sum()) <= max_entries:
        return
    count = min(len(queries), _PROBES, max(100, 10**8 // len(copies)))
    probes = np.random.default_rng(0).choice(len(queries), count, replace=False)
    sizes = np.zeros(count)

    def consume(found: Array, piece: csr_array) -> None:
        sizes[found] += np.diff(np.append(0, np.cumsum(copies[piece.indices]))[piece.indptr])

    fit.visit_weights(queries[probes], consume, Call(count))
    if (sizes.mean() - 4 * sizes.std() / np.sqrt(count)) * len(queries) > max_entries:
        raise _too_large("about", int(sizes.mean() * len(queries)), max_entries)


def _too_large(qualifier: str, entries: int, max_entries: int) -> ValueError:
    return ValueError(
        f"the weights for these queries have {qualifier} {entries:,} entries "
        f"({entries * _BYTES_PER_ENTRY / 1e9:.2g} GB), past the limit max_entries={max_entries:,}; "
        "call the interpolator, which stores no weights, or set max_distance, or pass fewer queries"
    )
