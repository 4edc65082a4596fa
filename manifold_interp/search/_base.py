"""What a neighbour search is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._core.arrays import Array, group_of


@dataclass(frozen=True)
class Request:
    """Find, for each query, every sample within `reach` times the distance to the nearest one."""

    queries: Array
    reach: float = 1.0
    max_distance: float = np.inf
    """A query with no sample this close is left out of the answer."""
    skip: Array | None = None
    """For each query, one sample to ignore, or -1."""
    workers: int = -1
    pulls: bool = False
    """Also give `Pairs.pulls`, if they come cheaply with the distances."""


class Batch(ABC):
    """The neighbourhoods of some queries. Valid until its stream gives the next batch."""

    rows: Array
    """Which queries."""
    nearest: Array
    """The nearest sample of each; the first of them in a tie."""
    eps: Array
    """The distance to that sample."""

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
    pulls: Array | None = None
    """Minus half the gradient, at the query, of each pair's squared distance."""

    def pairs(self) -> "Pairs":
        return self

    @cached_property
    def owner(self) -> Array:
        """For each pair, the position of its query in `rows`."""
        return group_of(self.start)

    def sum(self, terms: Array) -> Array:
        """Add up one term per pair, query by query."""
        return np.add.reduceat(terms, self.start[:-1], axis=0)

    def split(self, size: int) -> Iterator["Pairs"]:
        """Whole queries, about `size` pairs at a time."""
        cuts = np.searchsorted(self.start, np.arange(0, len(self.index), max(1, size)))
        for first, stop in pairwise(np.unique(np.append(cuts, len(self.rows)))):
            some, span = slice(first, stop), slice(self.start[first], self.start[stop])
            queries = self.rows[some], self.nearest[some], self.eps[some]
            start, pulls = self.start[first : stop + 1] - span.start, self.pulls
            yield Pairs(
                *queries,
                start,
                self.index[span],
                self.ratio[span],
                pulls if pulls is None else pulls[span],
            )


def select_pairs(
    request: Request, query: Array, sample: Array, distance: Array, pulls: Array | None = None
) -> Pairs:
    """Reduce candidate pairs, grouped by query and sorted by sample, to those asked for."""
    usable = np.isfinite(distance)
    if request.skip is not None:
        usable &= sample != request.skip[query]
    query, sample, distance = query[usable], sample[usable], distance[usable]
    first = np.flatnonzero(np.diff(query, prepend=-1))
    eps = np.repeat(np.minimum.reduceat(distance, first), np.diff(first, append=len(query)))
    kept = (distance <= request.reach * eps) & (eps <= request.max_distance)
    query, sample, distance, eps = query[kept], sample[kept], distance[kept], eps[kept]
    if pulls is not None:
        pulls = pulls[usable][kept]

    first = np.flatnonzero(np.diff(query, prepend=-1))
    closest = np.flatnonzero(distance == eps)
    nearest = sample[closest[np.searchsorted(closest, first)]]
    ratio = np.divide(distance, eps, out=np.ones(len(eps)), where=eps > 0) ** 2
    start = np.append(first, len(query))
    return Pairs(query[first], nearest, eps[first], start, sample, ratio, pulls)


def closest_pairs(
    sites: Array, owner: Array, sample: Array, distance: Array, k: int
) -> tuple[Array, Array]:
    """The answer of `Search.closest`, from candidate pairs (position in `sites`, sample)."""
    distance = np.where(sample == sites[owner], -1, distance)
    order = np.lexsort((sample, distance, owner))
    order = order[np.isfinite(distance[order])]
    rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    order, rank = order[rank < k], rank[rank < k]
    members, distances = np.full((len(sites), k), -1), np.full((len(sites), k), np.inf)
    members[owner[order], rank], distances[owner[order], rank] = (
        sample[order],
        np.maximum(distance[order], 0),
    )
    return members, distances


class Search(ABC):
    """An immutable index of samples."""

    @abstractmethod
    def streams(self, request: Request) -> list[Iterator[Batch]]:
        """The answer, as lazy streams that may run on different threads."""

    @abstractmethod
    def closest(self, sites: Array, k: int, workers: int) -> tuple[Array, Array]:
        """For some samples, the k nearest samples in order, itself first, and their distances.

        Where there are fewer, the rest are -1 and infinitely far.
        """

    @abstractmethod
    def extended(self, points: Array) -> "Search":
        """An index of `points`, which start with the samples of this one."""
