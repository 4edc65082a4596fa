"""A shape's nodes and the powers of its Laplacian: all that does not depend on the samples."""

from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array

from ...._core.arrays import Array, group_of, length
from ....geometry import Elements
from ....manifolds import Manifold
from ._cholesky import Cholesky, Pattern

DEGREE = 3
"""Of the polynomial. Each degree makes the separators a ring wider, and the factors costlier."""
# The round-off in a power of the Laplacian is set by its tiniest cells. So no node may have more
# than this many times the typical rate, and one that has is given more mass.
_FASTEST_RATE = 30

_latest: "WeakKeyDictionary[Manifold, Laplacian]" = WeakKeyDictionary()


class Laplacian:
    """With L the stiffness and M the masses, the Laplacian is M^-1 L.

    Its eigenvalues are called *rates*. A wave's rate is its wavenumber squared.

    Attributes:
        steps: The length of each step from a node to its neighbours.
        typical_rate: The rate of the shortest waves that the nodes can carry.
        pieces: The number of each node's connected piece.
    """

    def __init__(
        self,
        positions: Array,
        stiffness: csr_array,
        masses: Array,
        dim: int,
        steps: Array | None = None,
    ) -> None:
        self.positions, self.stiffness, self.dim = positions, stiffness, dim
        rates = stiffness.diagonal() / masses
        typical = np.quantile(rates, 0.5, weights=masses, method="inverted_cdf")
        self.typical_rate = float(typical or rates.max() or 1)
        self.masses = np.maximum(masses, masses * rates / (_FASTEST_RATE * self.typical_rate))

        layout = stiffness.indices, stiffness.indptr
        if steps is None:
            steps = length(positions[group_of(stiffness.indptr)] - positions[stiffness.indices])
        self.steps = csr_array((steps, *layout), stiffness.shape)
        ones = csr_array((np.ones(len(steps), np.float32), *layout), stiffness.shape)
        self.links = csr_array(ones + diags_array(np.ones(len(masses), np.float32)))
        self.pieces = csgraph.connected_components(self.links, directed=False)[1]

    @classmethod
    def of(cls, manifold: Manifold, elements: Elements) -> "Laplacian":
        """The Laplacian of some elements. It is kept for the next fit on the same manifold."""
        laplacian = _latest.get(manifold)
        if laplacian is None or laplacian.stiffness is not elements.stiffness:
            positions, stiffness, masses, _, steps = elements
            laplacian = cls(positions, stiffness, masses, manifold.dim, steps)
            _latest[manifold] = laplacian
        return laplacian

    def __len__(self) -> int:
        return len(self.masses)

    def part(self, nodes: Array) -> Self:
        """Some of the nodes, cut loose from the others.

        An obtuse triangle gives an edge a negative weight, which only its other edges make up for.
        A cut can remove those, and leave an indefinite matrix. So negative weights become zero.
        """
        if len(nodes) == len(self):
            return self
        stiffness = csr_array(self.stiffness[nodes][:, nodes])
        steps = csr_array(self.steps[nodes][:, nodes])
        squares = steps.power(2)
        energy = stiffness.multiply(squares).sum()
        stiffness.data = np.minimum(stiffness.data, 0)
        # The coordinates themselves keep their energy.
        stiffness.data *= energy / (stiffness.multiply(squares).sum() or 1)
        stiffness.setdiag(-stiffness.sum(axis=1))
        lengths = steps[group_of(stiffness.indptr), stiffness.indices]
        return type(self)(self.positions[nodes], stiffness, self.masses[nodes], self.dim, lengths)

    def merged(self, seeds: Array, positions: Array) -> tuple[Self, csr_array]:
        """A Laplacian of the sorted `seeds` alone, and the matrix (node, seed) of which is nearest.

        Each piece needs a seed. The `positions` may differ a little from the seeds' own.
        Two seeds are coupled as finite volumes are: by their common border over their distance.
        """
        depths, _, nearest = csgraph.dijkstra(
            self.steps, indices=seeds, min_only=True, return_predecessors=True
        )
        places = np.arange(len(self)), np.searchsorted(seeds, nearest)
        members = csr_array((np.ones(len(self)), places), (len(self), len(seeds)))
        weights = -self.stiffness.data
        layout = self.stiffness.indices, self.stiffness.indptr
        fine_borders = csr_array((weights * self.steps.data, *layout), self.stiffness.shape)
        borders = (members.T @ fine_borders @ members).tocoo()
        is_link = (borders.row != borders.col) & (borders.data > 0)
        rows, columns = borders.row[is_link], borders.col[is_link]
        distances = length(positions[rows] - positions[columns])
        if not positions.shape[1]:  # On a network, it is the mean length of the ways across.
            ways = depths[group_of(layout[1])] + self.steps.data + depths[layout[0]]
            totals = csr_array((fine_borders.data * ways, *layout), self.stiffness.shape)
            distances = (
                csr_array(members.T @ totals @ members)[rows, columns] / borders.data[is_link]
            )
        distances = np.maximum(distances, self.typical_rate**-0.5)
        couplings = borders.data[is_link] / distances
        # A jagged border is too long. The coordinates themselves must keep their energy.
        couplings *= weights @ self.steps.data**2 / (couplings @ distances**2)
        coupled = csr_array((couplings, (rows, columns)), borders.shape)
        stiffness = csr_array(diags_array(coupled.sum(axis=1)) - coupled)
        steps = csr_array((distances, (rows, columns)), borders.shape)
        lengths = (
            None if positions.shape[1] else steps[group_of(stiffness.indptr), stiffness.indices]
        )
        return type(self)(positions, stiffness, members.T @ self.masses, self.dim, lengths), members

    @cached_property
    def highest_rate(self) -> float:
        """A mean of the nodes' rates, in which each counts as it does in the round-off."""
        rates = self.stiffness.diagonal() / self.masses / self.typical_rate
        return self.typical_rate * max(float(np.mean(rates**DEGREE)) ** (1 / DEGREE), 1)

    @cached_property
    def pattern(self) -> Pattern:
        """That of a polynomial of the full degree."""
        reach = self.links
        for _ in range(DEGREE - 1):
            reach = reach @ self.links
        return Pattern(reach)

    def polynomial(self, coefficients: Array) -> Array:
        """The entries of M p(M^-1 L / typical_rate). The coefficients start with the constant."""
        return np.einsum("k,ke->e", coefficients, self._powers)

    def factorised(self, constant: float, slope: float) -> Cholesky:
        """M p(M^-1 L / typical_rate) for a straight line p, which is far sparser."""
        pattern, masses, stiffness = self._of_first_degree
        return Cholesky(pattern, constant * masses + slope * stiffness)

    def log_determinant_slopes(self, factor: Cholesky) -> Array:
        """How the logarithm of a `factorised` determinant grows with the constant and the slope."""
        pattern, *parts = self._of_first_degree
        inverse = factor.inverse_entries()
        return np.array([pattern.trace_of_product(inverse, part) for part in parts])

    def inverse_near_diagonal(self, factor: Cholesky) -> csr_array:
        """The entries of a `factorised` inverse that belong to neighbouring nodes."""
        return self._of_first_degree[0].matrix_of(factor.inverse_entries())

    def applied(self, coefficients: Array, fields: Array) -> Array:
        """The matrix of `polynomial`, times fields (node, column)."""
        masses, out = self.masses[:, None], coefficients[-1] * fields
        for coefficient in coefficients[-2::-1]:
            out = self.stiffness @ out / (masses * self.typical_rate) + coefficient * fields
        return masses * out

    @cached_property
    def _powers(self) -> Array:
        laplacian = csr_array(diags_array(1 / (self.masses * self.typical_rate)) @ self.stiffness)
        power = csr_array(diags_array(self.masses))
        entries = [self.pattern.values_of(power)]
        for _ in range(DEGREE):
            power = power @ laplacian
            entries.append(self.pattern.values_of(power))
        return np.array(entries)

    @cached_property
    def _of_first_degree(self) -> tuple[Pattern, Array, Array]:
        pattern = Pattern(self.links)
        masses = pattern.values_of(csr_array(diags_array(self.masses)))
        return pattern, masses, pattern.values_of(self.stiffness) / self.typical_rate
