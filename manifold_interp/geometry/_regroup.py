"""Turning hits, which fronts give sample by sample, into batches that go query by query."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from ..search import Batch, Request, select_pairs
from ._gather import Hits
from ._within_face import empty_logs

_PAIRS_PER_BATCH = 2**17  # keeps the temporary arrays of a batch to about a megabyte each


def batches_by_query(request: Request, rows: Array, hits: list[Hits]) -> Iterator[Batch]:
    """Batches for the queries `rows`, which the hits' targets index.

    Empties `hits` as it goes, so that their memory is freed.
    """
    # A counting sort: the pairs of query j go to start[j]:start[j + 1].
    counts = np.zeros(len(rows), int)
    for part in hits:
        np.add.at(counts, part.target, 1)
    start = np.append(0, np.cumsum(counts))
    total = start[-1]
    sample = np.empty(total, np.int32)
    distance = np.empty(total)
    logs = empty_logs(total, request.with_logs)
    next_slot = start.copy()
    while hits:
        _scatter(tuple(hits.pop(0)), next_slot, sample, distance, logs)

    first_queries = np.unique(np.searchsorted(start, np.arange(0, total, _PAIRS_PER_BATCH)))
    for first, stop in pairwise([*first_queries, len(rows)]):
        pairs = slice(start[first], start[stop])
        query = np.repeat(rows[first:stop], counts[first:stop])
        batch_logs = logs[pairs] if request.with_logs else None
        yield select_pairs(request, query, sample[pairs].astype(int), distance[pairs], batch_logs)


@kernel
def _scatter(
    hit_fields: tuple, next_slot: Array, sample: Array, distance: Array, logs: Array
) -> None:
    """Copy each hit to the next free slot of its target."""
    hits = Hits(*hit_fields)
    for hit in range(len(hits.source)):
        slot = next_slot[hits.target[hit]]
        next_slot[hits.target[hit]] += 1
        sample[slot] = hits.source[hit]
        distance[slot] = hits.distance[hit]
        for axis in range(logs.shape[1]):
            logs[slot, axis] = hits.logs[hit, axis]
