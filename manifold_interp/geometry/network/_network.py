"""A network's edges, in the form that shortest paths and finite elements need."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..._core.arrays import Array, group_of
from .._elements import Elements

_PROBES = 9  # Balls around so many nodes are weighed, and the median is taken.
# Kriging couples all vertices within three steps, and factorises dense blocks of three times the
# matrix's bandwidth. Past either of these, that takes minutes.
_LARGEST_RING, _WIDEST_BAND = 150, 2500
_WHOLE_BALL = 0.1  # of the nodes. A ball with more is cut short by the network's border.
_LARGEST_BALL = 10_000  # nodes, which is more than lie between any useful samples


@dataclass(frozen=True)
class Network:
    """Its *vertices* are the caller's nodes in Cuthill-McKee order, with neighbours close."""

    lengths: csr_array
    """(vertex, vertex): symmetric, with an entry above 0 for each edge."""
    vertex_of_node: Array

    @classmethod
    def of(cls, count: int, starts: Array, ends: Array, lengths: Array) -> Self:
        """From undirected edges between so many nodes."""
        matrix = _shortest_edges(count, starts, ends, lengths)
        order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
        return cls(matrix[order][:, order].sorted_indices(), np.argsort(order))

    def __len__(self) -> int:
        return self.lengths.shape[0]

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The compressed rows of `lengths`, for kernels."""
        lengths = self.lengths
        return lengths.indptr.astype(np.int64), lengths.indices.astype(np.int32), lengths.data

    @cached_property
    def is_like_a_surface(self) -> bool:
        """Whether a sparse factor can be afforded: it is easy to cut in two, and has no hubs."""
        bandwidth = (self.lengths.indices - group_of(self.lengths.indptr)).max(initial=0)
        steps = self.distances_from_probes(unweighted=True, limit=3)
        return bandwidth <= _WIDEST_BAND and np.isfinite(steps).sum(axis=1).mean() <= _LARGEST_RING

    def distances_from_probes(self, unweighted: bool = False, limit: float = np.inf) -> Array:
        """(probe, vertex), for a few vertices that are spread over the network."""
        probes = ((np.arange(_PROBES) + 0.5) / _PROBES * len(self)).astype(int)
        return csgraph.dijkstra(self.lengths, indices=probes, unweighted=unweighted, limit=limit)

    def elements(self, dim: int) -> Elements:
        """A field that is linear along each edge (Bolin, Simas and Wallin's metric graph).

        Each edge is a tube, just so thick that the network fills a space of `dim` dimensions.
        """
        count = len(self)
        half_edges = self.lengths.sum(axis=1) / 2
        cross_section = self._cross_section(half_edges, dim)
        # Every vertex gets an entry for itself, even one that has no edge.
        steps = csr_array(self.lengths + csr_array((np.ones(count), np.diag_indices(count))))
        is_diagonal = steps.indices == group_of(steps.indptr)
        conductances = np.where(is_diagonal, 0, cross_section / steps.data)
        entries = -conductances
        entries[is_diagonal] = np.add.reduceat(conductances, steps.indptr[:-1])
        stiffness = csr_array((entries, steps.indices, steps.indptr), steps.shape)
        masses = cross_section * np.where(half_edges > 0, half_edges, half_edges.mean() or 1)

        def basis(nodes: Array) -> csr_array:
            layout = self.vertex_of_node[nodes.astype(int)], np.arange(len(nodes) + 1)
            return csr_array((np.ones(len(nodes)), *layout), (len(nodes), count))

        step_lengths = np.where(is_diagonal, 0, steps.data)
        return Elements(np.empty((count, 0)), stiffness, masses, basis, step_lengths)

    def _cross_section(self, half_edges: Array, dim: int) -> float:
        """The volume of a flat ball, over the length of all edges within the same radius."""
        unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
        found = []
        for distances in self.distances_from_probes():
            radius = ball_radius(distances)
            if radius:
                found.append(unit_ball * radius**dim / half_edges[distances <= radius].sum())
        return float(np.median(found)) if found else 1.0


def ball_radius(distances: Array) -> float:
    """The radius of a ball that is large enough to be typical, from its centre's distances."""
    reached = np.sort(distances[np.isfinite(distances)])
    return float(reached[min(math.ceil(_WHOLE_BALL * (len(reached) - 1)), _LARGEST_BALL)])


def _shortest_edges(count: int, starts: Array, ends: Array, lengths: Array) -> csr_array:
    """The symmetric matrix of lengths. Of several edges between two vertices, it has the least."""
    rows = np.append(starts, ends).astype(np.int64)
    columns = np.append(ends, starts)
    lengths = np.tile(lengths, 2)
    by_length = np.argsort(lengths)
    by_length = by_length[rows[by_length] != columns[by_length]]
    _, first = np.unique((rows * count + columns)[by_length], return_index=True)
    kept = by_length[first]
    places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return csr_array((lengths[kept], places), (count, count))
