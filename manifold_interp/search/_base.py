"""The interface of every neighbour search: its requests and its answers.

A query's *bandwidth*, eps, is its distance to the nearest sample. `Search.streams` is a range query
whose radius is a multiple of that, and `Search.closest` finds the k nearest neighbours of samples.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Array, group_of
from .._core.threads import run_streams

CROWDED = -2
"""Replaces the nearest sample of a query that has more than `Request.crowd` samples in reach."""
_TIE = 1e-6  # Relative. On a grid, distances that differ by less are equal but for round-off.


@dataclass(frozen=True)
class Request:
    """Find, for each query, every sample within `reach` times the distance to the nearest one."""

    queries: Array
    reach: float = 1.0
    max_distance: float = np.inf
    """A query with no sample this close is left out of the answer."""
    skip: Array | None = None
    """For each query, one sample to ignore, or -1; or a row of up to `Search.most_skips`."""
    workers: int = -1
    with_logs: bool = False
    """Also give `Pairs.logs` or `Tiles.steps`, if they come cheaply with the distances."""
    crowd: float = np.inf
    """A query with more samples in reach is set aside. This is infinite, or `Search.crowd`."""


class Closest(NamedTuple):
    """The k nearest neighbours of some samples, as arrays (site, rank). Rank 0 is the site itself.

    Where there are too few, the rest are -1 and infinitely far.
    """

    members: Array
    distances: Array

    @classmethod
    def empty(cls, count: int, k: int) -> Self:
        """The answer for `count` sites before any neighbour is found."""
        return cls(np.full((count, k), -1), np.full((count, k), np.inf))


class Nearest(NamedTuple):
    """Each query's nearest sample and the distance to it; -1 and NaN if there is none."""

    sample: Array
    distance: Array


class Batch(ABC):
    """The neighbourhoods of some queries. It is valid until its stream gives the next batch."""

    rows: Array
    """The positions of the queries in the request."""
    nearest: Array
    """The nearest sample of each; the first of them in a tie."""
    eps: Array
    """The distance to that sample."""
    crowded: Array = np.empty(0, int)
    """The queries that were set aside."""

    @abstractmethod
    def pairs(self) -> "Pairs":
        """The same neighbourhoods as a list of (query, sample) pairs."""


@dataclass
class Pairs(Batch):
    """Neighbourhoods in compressed rows: query j owns the pairs `start[j]:start[j + 1]`."""

    rows: Array
    nearest: Array
    eps: Array
    start: Array
    index: Array
    """The sample of each pair."""
    ratio: Array
    """(distance / eps) ** 2 for each pair; 1 for the nearest sample, even where eps is 0."""
    logs: Array | None = None
    """For each pair, the tangent vector at the query that leads to the sample."""

    def pairs(self) -> "Pairs":
        return self

    @cached_property
    def owner(self) -> Array:
        """For each pair, the position of its query in `rows`."""
        return group_of(self.start)

    def sum(self, terms: Array) -> Array:
        """Add up one term per pair, query by query."""
        return np.add.reduceat(terms, self.start[:-1], axis=0)

    def nearest_few(self, count: int) -> "Pairs":
        """Each query's nearest pairs, with any that tie with the last of them."""
        sizes = np.diff(self.start)
        in_order = self.ratio[np.lexsort((self.ratio, self.owner))]
        last = in_order[self.start[:-1] + np.minimum(sizes, count) - 1]
        kept = self.ratio <= last[self.owner] * (1 + _TIE)
        start = np.append(0, np.cumsum(kept))[self.start]
        return Pairs(self.rows, self.nearest, self.eps, start, self.index[kept], self.ratio[kept])

    def split(self, size: int) -> Iterator["Pairs"]:
        """Whole queries, about `size` pairs at a time."""
        cuts = np.searchsorted(self.start, np.arange(0, len(self.index), max(1, size)))
        for first, stop in pairwise(np.unique(np.append(cuts, len(self.rows)))):
            queries = slice(first, stop)
            pairs = slice(self.start[first], self.start[stop])
            yield Pairs(
                rows=self.rows[queries],
                nearest=self.nearest[queries],
                eps=self.eps[queries],
                start=self.start[first : stop + 1] - pairs.start,
                index=self.index[pairs],
                ratio=self.ratio[pairs],
                logs=None if self.logs is None else self.logs[pairs],
            )


class Search(ABC):
    """An immutable index of samples."""

    most_skips = 1
    """How many samples one query can skip."""

    @property
    def crowd(self) -> float:
        """With more samples in reach, a query is better served by a `TreeSearch.far_field`."""
        return np.inf

    @abstractmethod
    def streams(self, request: Request) -> list[Iterator[Batch]]:
        """The answer, as lazy streams that may run on different threads."""

    @abstractmethod
    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        """The k nearest samples of each of the samples numbered in `sites`."""

    @abstractmethod
    def extended(self, points: Array) -> "Search":
        """An index of `points`, which start with the samples of this one."""

    def nearest(self, request: Request) -> Nearest:
        """Only the nearest sample of each query."""
        count = len(request.queries)
        found = Nearest(np.full(count, -1), np.full(count, np.nan))

        def record(batch: Batch) -> None:
            found.sample[batch.rows] = batch.nearest
            found.distance[batch.rows] = batch.eps

        run_streams(self.streams(request), record, request.workers)
        return found


def select_pairs(
    request: Request, query: Array, sample: Array, distance: Array, logs: Array | None = None
) -> Pairs:
    """Reduce candidate pairs, grouped by query and sorted by sample, to those asked for."""
    usable = np.isfinite(distance)
    if request.skip is not None:
        usable &= sample != request.skip[query]
    query, sample, distance = query[usable], sample[usable], distance[usable]

    first = _group_starts(query)
    eps = np.repeat(np.minimum.reduceat(distance, first), np.diff(first, append=len(query)))
    kept = (distance <= request.reach * eps) & (eps <= request.max_distance)
    query, sample, distance, eps = query[kept], sample[kept], distance[kept], eps[kept]
    if logs is not None:
        logs = logs[usable][kept]

    first = _group_starts(query)
    closest = np.flatnonzero(distance == eps)
    nearest = sample[closest[np.searchsorted(closest, first)]]
    ratio = np.divide(distance, eps, out=np.ones(len(eps)), where=eps > 0) ** 2
    start = np.append(first, len(query))
    return Pairs(query[first], nearest, eps[first], start, sample, ratio, logs)


def closest_pairs(sites: Array, owner: Array, sample: Array, distance: Array, k: int) -> Closest:
    """The answer of `Search.closest`, from candidate pairs (position in `sites`, sample)."""
    sort_key = np.where(sample == sites[owner], -1, distance)  # The site itself sorts first.
    order = np.lexsort((sample, sort_key, owner))
    order = order[np.isfinite(sort_key[order])]
    rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    order, rank = order[rank < k], rank[rank < k]
    found = Closest.empty(len(sites), k)
    found.members[owner[order], rank] = sample[order]
    found.distances[owner[order], rank] = np.maximum(sort_key[order], 0)
    return found


def _group_starts(query: Array) -> Array:
    return np.flatnonzero(np.diff(query, prepend=-1))
