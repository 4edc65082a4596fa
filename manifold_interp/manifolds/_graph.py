"""A finite space: the nodes of a network, or any things whose distances are in a table."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core.arrays import Array, Seed, as_numbers, as_reals, check_count, first_index
from .._core.stored import stamped
from ..geometry import Elements
from ..geometry.network import Network, NetworkSearch, ball_radius, path_lengths
from ..search import Distance, Search
from ._base import BuiltIn

_ROUND_OFF = 1e-6  # of the longest distance. This admits float32.
_MOST_DIMENSIONS = 3  # A tree's balls grow faster than any power, yet it is drawn in a plane.
_MOST_COINCIDENT = 0.2  # of all pairs. With more, the zeros may as well be a star's missing edges.
_PROBES = 9
_SPARSE_ADVICE = "if these are the lengths of edges, pass scipy.sparse.csr_array(lengths)"


class Graph(BuiltIn):
    """A network of roads, rivers or pipes; or any things with known distances between them.

    Points are node numbers, counted from 0. There are no directions, and so no gradients.

    Args:
        lengths: A scipy sparse matrix (node, node) of the edges' lengths. Distance is then that of
            the shortest path. Edges run both ways and may be listed once; of several between two
            nodes, the shortest counts. Or a full array of all distances, which is used as it is.

    Attributes:
        nodes: How many nodes there are.
        dim: From 1 to 3: the power of the radius by which the number of nodes in a ball grows.

    Examples:
        >>> import manifold_interp as mi
        >>> from scipy.sparse import coo_array
        >>> road = mi.Graph(coo_array(([4.0, 1.0, 3.0], ([0, 1, 2], [1, 2, 3])), shape=(4, 4)))
        >>> road.distance(0, [1, 3]).tolist()
        [4.0, 8.0]
        >>> mi.interpolate(road, [0, 3], [10, 20], [0, 1]).tolist()
        [10.0, 15.0]
    """

    point_shape = ()

    def __init__(self, lengths: Any) -> None:
        if hasattr(lengths, "edges"):
            raise ValueError(
                "lengths must be a matrix; for a networkx graph, pass "
                'networkx.to_scipy_sparse_array(graph, weight="length")'
            )
        is_sparse = sparse.issparse(lengths)
        if is_sparse and lengths.format == "bsr":  # Its blocks are padded with zeros.
            lengths = lengths.tocsr()
            lengths.eliminate_zeros()
        matrix = sparse.coo_array(lengths) if is_sparse else as_numbers(lengths, "lengths")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
            raise ValueError(
                f"lengths must be a square matrix (node, node), but has shape {matrix.shape}; for "
                "a list of edges, pass scipy.sparse.coo_array((length, (start, end)), (n, n))"
            )
        entries = np.asarray(matrix.data if is_sparse else matrix)
        if not (as_numbers(entries, "lengths") >= 0).all():
            raise ValueError(f"lengths must be 0 or more; got {entries[~(entries >= 0)].min()}")
        self.nodes: int = matrix.shape[0]
        self._edges = _edges_of(matrix) if is_sparse else None
        self._table = None if is_sparse else _distance_table(matrix)

    def __repr__(self) -> str:
        return f"Graph({self.nodes:,} nodes)"

    @cached_property
    def dim(self) -> int:  # type: ignore[override]
        if self._table is None:
            return _growth_exponent(self._network.distances_from_probes())
        return _growth_exponent(self._table[:: self.nodes // _PROBES + 1])

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = np.broadcast_arrays(self.as_points(a, "a"), self.as_points(b, "b"))
        known = ~np.isnan(a + b)
        first, second = a[known].astype(int), b[known].astype(int)
        out = np.full(a.shape, np.nan)
        if self._table is None:
            vertices = self._network.vertex_of_node
            out[known] = path_lengths(self._network, vertices[first], vertices[second])
        else:
            out[known] = self._table[first, second]
        return out[()]

    def sample(self, n: int, rng: Seed = None) -> Array:
        return np.random.default_rng(rng).integers(self.nodes, size=check_count(n, "n", 0))

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        if getattr(data, "dtype", None) == np.bool_:
            raise ValueError(f"{name} must be node numbers, not a mask; pass np.flatnonzero(mask)")
        numbers = as_reals(data, name)
        is_known = ~np.isnan(numbers)
        is_wrong = is_known & (np.clip(np.rint(numbers), 0, self.nodes - 1) != numbers)
        if is_wrong.any():
            raise ValueError(
                f"{name} must be node numbers, from 0 to {self.nodes - 1}, but has "
                f"{numbers[is_wrong][0]:g} at index {first_index(is_wrong)}"
            )
        return numbers.astype(int) if is_known.all() else numbers

    def __getstate__(self) -> dict[str, Any]:
        return stamped({"nodes": self.nodes, "_edges": self._edges, "_table": self._table})

    def _search(self, points: Array, distance: Distance) -> Search | None:
        return NetworkSearch(self._network, points) if self._table is None else None

    def _separation(self, a: Array, b: Array) -> Array | None:
        return np.abs(a - b).astype(float) if self._table is None else None

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        return np.zeros(len(points))

    def _has_elements(self) -> bool:
        return self._table is None and self._network.is_like_a_surface

    def _elements(self, sites: Array) -> Elements:
        return self._finite_elements

    @cached_property
    def _network(self) -> Network:
        assert self._edges is not None
        return Network.of(self.nodes, *self._edges)

    @cached_property
    def _finite_elements(self) -> Elements:
        return self._network.elements(self.dim)


def _edges_of(matrix: sparse.coo_array) -> tuple[Array, Array, Array]:
    """Copies of the starts, ends and lengths. An edge of infinite length is none."""
    is_edge = np.isfinite(matrix.data) & (matrix.row != matrix.col)
    if not matrix.data[is_edge].all():
        raise ValueError(
            f"lengths stores {np.sum(matrix.data[is_edge] == 0):,} zero(s). If those are no edges, "
            "call lengths.eliminate_zeros(); if their nodes coincide, give them a tiny length"
        )
    return matrix.row[is_edge], matrix.col[is_edge], matrix.data[is_edge].astype(float)


def _distance_table(matrix: Array) -> Array:
    """A symmetric copy, unless the matrix cannot be one of distances."""
    table = np.array(matrix, float)
    if not (np.tril(table, -1).any() and np.triu(table, 1).any()):  # Each pair is listed once.
        table = np.maximum(table, table.T)
    slack = _ROUND_OFF * table[np.isfinite(table)].max(initial=0)
    if table.diagonal().max() > slack:
        raise ValueError("a matrix of distances has 0 on its diagonal; convert similarities first")
    if not np.allclose(table, table.T, rtol=0, atol=slack):
        raise ValueError(
            "a matrix of distances must be symmetric; for travel times that depend on the "
            f"direction, pass (lengths + lengths.T) / 2, and {_SPARSE_ADVICE}"
        )
    np.fill_diagonal(table, 0)
    table = np.minimum(table, table.T)
    # Nodes at distance 0 are one point, and those at a finite distance are on one piece.
    is_finite = np.isfinite(table)
    same_point = (table == 0).argmax(axis=1)
    same_piece = is_finite.argmax(axis=1)
    has_gaps_as_zero = not np.allclose(table, table[same_point], rtol=0, atol=slack)
    has_gaps_as_zero |= np.sum(table == 0) - len(table) > _MOST_COINCIDENT * table.size
    if has_gaps_as_zero or (is_finite != is_finite[same_piece]).any():
        raise ValueError(
            "a full matrix holds the distances of all pairs, but this one has 0 or infinity "
            f"between nodes that are joined by way of others; {_SPARSE_ADVICE}, with 0 for no edge"
        )
    return table


def _growth_exponent(distances: Array) -> int:
    """From a few rows of distances: how many times a ball's nodes double when its radius does."""
    doublings = []
    for row in distances:
        radius = ball_radius(row)
        doublings.append(np.log2(np.sum(row <= radius) / np.sum(row <= radius / 2)))
    return int(np.clip(np.rint(np.median(doublings)), 1, _MOST_DIMENSIONS))
