"""From the rows of a face's three corners to the samples near a query in that face."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from ..search import Batch, Request, select_pairs
from ._shelf import Rows
from ._surface import Places
from ._vectors import put, row
from ._within_face import distance_at, empty_logs, log_at

_PAIRS_PER_BATCH = 2**17  # keeps the temporary arrays of a batch to about a megabyte each


class InFaces:
    """Some of a request's queries, with the rows (query, corner) that their faces have."""

    def __init__(
        self, request: Request, numbers: Array, queries: Places, radii: Array, rows: Rows
    ) -> None:
        self._request, self._numbers = request, numbers
        self._queries, self._radii, self._rows = queries, radii, rows
        self._most_pairs = (rows.stop - rows.start).min(axis=1)

    def streams(self, vertices: Array, samples: Places) -> list[Iterator[Batch]]:
        """One for each batch, which is not made until it is asked for."""
        batch_of_query = np.cumsum(self._most_pairs) // _PAIRS_PER_BATCH
        cuts = [*np.flatnonzero(np.diff(batch_of_query, prepend=-1)), len(self._numbers)]
        return [self._stream(vertices, samples, slice(*ends)) for ends in pairwise(cuts)]

    def _stream(self, vertices: Array, samples: Places, part: slice) -> Iterator[Batch]:
        request, room = self._request, self._most_pairs[part].sum()
        rows = self._rows._replace(start=self._rows.start[part], stop=self._rows.stop[part])
        pairs = np.empty(room, int), np.empty(room, int), np.empty(room)
        logs = empty_logs(room, request.with_logs)
        queries = tuple(self._queries.take(part))
        count = _join(vertices, samples.xyz, queries, self._radii[part], tuple(rows), pairs, logs)
        query, sample, distance = (field[:count] for field in pairs)
        found_logs = logs[:count] if request.with_logs else None
        yield select_pairs(request, self._numbers[part][query], sample, distance, found_logs)


@kernel
def _join(
    vertices: Array,
    origins: Array,
    query_fields: tuple,
    radii: Array,
    row_fields: tuple,
    pairs: tuple[Array, Array, Array],
    logs: Array,
) -> int:
    """Walk each query's three rows in step. Returns how many pairs there are."""
    queries, rows = Places(*query_fields), Rows(*row_fields)
    query_of_pair, sample_of_pair, distance_of_pair = pairs
    keys, used = rows.keys, 0
    for query in range(len(radii)):
        first, b, c = row(rows.start, query)
        stop, stop_b, stop_c = row(rows.stop, query)
        for a in range(first, stop):
            sample = keys[a]
            while b < stop_b and keys[b] < sample:
                b += 1
            while c < stop_c and keys[c] < sample:
                c += 1
            if b == stop_b or c == stop_c or keys[b] != sample or keys[c] != sample:
                continue
            origin = row(origins, sample)
            at_corners = rows.numbers[a, 0], rows.numbers[b, 0], rows.numbers[c, 0]
            distance, is_straight = distance_at(vertices, at_corners, origin, queries, query)
            if distance <= radii[query]:
                query_of_pair[used], sample_of_pair[used] = query, sample
                distance_of_pair[used] = distance
                if logs.shape[1]:
                    log = log_at(vertices, at_corners, origin, queries, query, is_straight)
                    put(logs, used, log)
                used += 1
    return used
