"""The search on a quotient space: an ordinary one, among the samples' symmetric copies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Array, Growing
from ._base import Batch, Closest, Pairs, Request, Search


@dataclass(frozen=True)
class Orbits:
    """How a quotient lies in the space that covers it."""

    images: Callable[[Array], Array]
    """From points (n, ...) to (n, copy, ...), among which is the nearest to any point at home."""
    at_home: Callable[[Array], Array]
    """From points to equivalent ones that are at home."""
    search_cover: Callable[[Array], Search]
    search_directly: Callable[[Array], Search]
    """By the quotient's own distance. It is slower, but can leave out all copies of a sample."""


class OrbitSearch(Search):
    """Each sample counts once, at the distance of its nearest copy."""

    def __init__(
        self, orbits: Orbits, points: Array, images: Growing, cover: Search | None = None
    ) -> None:
        """`images` holds the copies of one sample after another, and `cover` is their index."""
        self._orbits = orbits
        self._points = points
        self._images = images
        self._copies = len(images.array) // len(points)
        self._cover = cover or orbits.search_cover(images.array)

    @classmethod
    def of(cls, orbits: Orbits, points: Array) -> "OrbitSearch":
        """An index of the points."""
        return cls(orbits, points, Growing(orbits.images(points).reshape(-1, *points.shape[1:])))

    def extended(self, points: Array) -> Search:
        new = self._orbits.images(points[len(self._points) :])
        images = self._images.extended(new.reshape(-1, *points.shape[1:]))
        return OrbitSearch(self._orbits, points, images, self._cover.extended(images.array))

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        return self._direct.closest(sites, k, workers)

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        if request.skip is not None:
            return self._direct.streams(request)
        in_cover = replace(request, queries=self._orbits.at_home(request.queries), with_logs=False)
        streams = self._cover.streams(in_cover)
        return [(self._nearest_copies(batch.pairs()) for batch in stream) for stream in streams]

    @cached_property
    def _direct(self) -> Search:
        return self._orbits.search_directly(self._points)

    def _nearest_copies(self, pairs: Pairs) -> Pairs:
        keys = pairs.owner * len(self._points) + pairs.index // self._copies
        order = np.argsort(keys)
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        owner, sample = np.divmod(keys[order[first]], len(self._points))
        ratio = np.minimum.reduceat(pairs.ratio[order], first)
        start = np.searchsorted(owner, np.arange(len(pairs.rows) + 1))
        return Pairs(pairs.rows, pairs.nearest // self._copies, pairs.eps, start, sample, ratio)
