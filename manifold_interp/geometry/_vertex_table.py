"""The distance from each vertex to the samples near it, found when first needed and then kept.

Fronts can run from the samples to the vertices, or the other way. The first is the cheaper unless
the samples are dense and have a wide gap, for then thousands of fronts would each cross that gap.
The two differ by the error of the distance. So the choice depends on the samples alone, never on
the queries, and the interpolant stays one continuous function.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from .._core.arrays import Array
from ._gather import Gatherer, Hits
from ._reach import vertex_reach
from ._shelf import Rows, shelf_of
from ._surface import Places, Surface

_USUAL_REACH = 6  # in bandwidths: that of the formula at its default `tol`
# Fronts run from the vertices only if that saves half of the work, and about a second.
_WORTH_TURNING, _LONG_MARCH = 2, 10**7
# A call also measures all that later ones could need, if that takes no more than this many times
# its own work, and gives no more pairs than are sure to be kept.
_WORTH_MEASURING_AHEAD, _MOST_PAIRS_AHEAD = 2, 2**24


class VertexTable:
    """For each vertex, a row with the nearby samples as keys, and their distances."""

    def __init__(self, surface: Surface, samples: Places, bandwidths: Array) -> None:
        """`bandwidths` bounds each vertex's distance to its nearest sample."""
        self._surface, self._samples = surface, samples
        self._in_reach = np.flatnonzero(np.isfinite(bandwidths))
        self._bandwidths = bandwidths[self._in_reach]

    def rows(
        self, corners: Array, radii: Array, ahead: float | None, workers: int, limit: int
    ) -> Rows:
        """The rows of some vertices, each complete to its radius. Raises `TooManyHits`.

        `ahead` is the reach, in bandwidths, with which later queries may come anywhere on a face.
        """
        vertices, which = np.unique(corners, return_inverse=True)
        needed = np.zeros(len(vertices))
        np.maximum.at(needed, which.ravel(), radii.ravel())
        shelf = shelf_of(self, "distances", len(self._surface.vertices), width=1)
        lacking = shelf.lacks(vertices, needed)
        if lacking.any():
            vertices, needed = vertices[lacking], needed[lacking]
            if self.runs_from_vertices:
                rows = self._from_vertices(vertices, needed, workers, limit)
            else:
                vertices, needed, reach = self._plan(vertices, needed, ahead, limit)
                rows = self._from_samples(vertices, needed, reach, workers, limit)
            shelf.put(vertices, needed, rows)
        return shelf.get(corners)

    @cached_property
    def runs_from_vertices(self) -> bool:
        """Whether that is by far the quicker way to answer at every vertex."""
        surface, count = self._surface, len(self._samples.xyz)
        if count * len(surface.vertices) < _LONG_MARCH:
            return False
        vertices, radii = self._in_reach, _USUAL_REACH * self._bandwidths
        from_samples = self._visits_from_samples(self._reach(vertices, radii))
        from_vertices = len(surface.vertices) * self._covered(vertices, radii)
        return from_samples > max(_WORTH_TURNING * from_vertices, _LONG_MARCH)

    def _plan(
        self, vertices: Array, radii: Array, ahead: float | None, limit: int
    ) -> tuple[Array, Array, Array]:
        """The vertices to measure, their radii, and the fronts' reach."""
        reach, count = self._reach(vertices, radii), len(self._samples.xyz)
        if ahead is None:
            return vertices, radii, reach
        everywhere, edges = self._in_reach, self._surface.longest_edges[self._in_reach]
        # A query is at most an edge from the vertex, and its row has to reach past the face.
        full = ahead * (self._bandwidths + edges) + 2 * edges
        own = np.searchsorted(everywhere, vertices)
        full[own] = np.maximum(full[own], radii)
        affordable = _WORTH_MEASURING_AHEAD * self._visits_from_samples(reach)
        if count * self._covered(everywhere, full) < min(_MOST_PAIRS_AHEAD, limit / 2, affordable):
            full_reach = self._reach(everywhere, full)
            if self._visits_from_samples(full_reach) < affordable:
                return everywhere, full, full_reach
        return vertices, radii, reach

    def _from_samples(
        self, vertices: Array, radii: Array, reach: Array, workers: int, limit: int
    ) -> Rows:
        surface, samples = self._surface, self._samples
        within_reach = reach + surface.fans.margin >= 0
        needed = np.flatnonzero(within_reach[samples.corners].any(axis=1))
        gatherer = Gatherer(surface, surface.places_of(vertices), radii, reach)
        hits = gatherer.run(samples, needed, np.zeros(len(needed)), workers, limit)
        return self._sorted(Hits(hits.target, hits.source, hits.distance), len(vertices))

    def _from_vertices(self, vertices: Array, radii: Array, workers: int, limit: int) -> Rows:
        gatherer = Gatherer.of_points(self._surface, self._samples)
        sources, every = self._surface.places_of(vertices), np.arange(len(vertices))
        return self._sorted(gatherer.run(sources, every, radii, workers, limit), len(vertices))

    def _sorted(self, hits: Hits, count: int) -> Rows:
        """From hits that lead from vertices to samples. Each change of format sorts them."""
        shape = count, len(self._samples.xyz)
        table = coo_array((hits.distance, (hits.source, hits.target)), shape)
        table = table.tocsc().tocsr() if self.runs_from_vertices else table.tocsr()
        start = table.indptr.astype(int)
        keys = table.indices.astype(np.int32, copy=False)
        return Rows(start[:-1], start[1:], keys, table.data[:, None])

    def _reach(self, vertices: Array, radii: Array) -> Array:
        return vertex_reach(self._surface, self._surface.places_of(vertices), radii)

    def _visits_from_samples(self, reach: Array) -> float:
        """About how many vertices all their fronts pass together."""
        vertices = np.flatnonzero(reach >= 0)
        return len(self._samples.xyz) * self._covered(vertices, reach[vertices])

    def _covered(self, vertices: Array, radii: Array) -> float:
        """About how many times the fronts of these radii would together cover the surface."""
        surface = self._surface
        areas = np.pi * (radii + surface.fans.margin[vertices]) ** 2
        return float(np.minimum(areas / surface.areas.sum(), 1).sum())
