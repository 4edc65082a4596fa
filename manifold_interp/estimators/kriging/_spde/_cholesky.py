"""Sparse Cholesky factors, by dense fronts.

scipy has only a general LU factorisation. That is several times as slow here, and cannot give the
entries of the inverse, which the variances need.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from ...._core.arrays import Array
from ...._core.jit import kernel
from ...._core.threads import one_blas_thread
from ._dissection import dissect


class _Block(NamedTuple):
    """A front: its own nodes, and the later ones that they are coupled to, its *rim*."""

    own: slice
    rim: Array
    children: tuple[tuple[int, Array], ...]
    """Each child, and where that one's rim lies among this one's own nodes and rim."""
    entries: slice
    """Which entries of the pattern lie in the columns of its own nodes."""
    rows: Array
    columns: Array
    """Where those entries lie in the front."""


class Pattern:
    """The places of a symmetric matrix's entries, and a plan for factorising any such matrix.

    Attributes:
        rows, columns: The entries in one triangle, in the order in which their values are given.
        diagonal: For each node, which of those entries is its own.
    """

    def __init__(self, matrix: csr_array) -> None:
        self.order, fronts = dissect(matrix)
        # In compressed rows, the upper triangle is the lower one by columns.
        ordered = csr_array(matrix[self.order][:, self.order])
        column = np.repeat(np.arange(len(self.order)), np.diff(ordered.indptr))
        is_lower = ordered.indices >= column
        row, column = ordered.indices[is_lower], column[is_lower]
        self.rows, self.columns = self.order[row], self.order[column]
        self.diagonal = np.empty(len(self.order), int)
        self.diagonal[self.order] = np.flatnonzero(row == column)
        starts = np.searchsorted(column, np.arange(len(self.order) + 1))

        self.blocks: list[_Block] = []
        position = np.empty(len(self.order), np.int32)
        for start, stop, children in fronts:
            entries = slice(starts[start], starts[stop])
            rims = [self.blocks[child].rim for child in children]
            coupled = np.concatenate([row[entries], *rims])
            rim = np.unique(coupled[coupled >= stop])
            position[start:stop] = np.arange(stop - start)
            position[rim] = stop - start + np.arange(len(rim))
            links = tuple((child, position[own]) for child, own in zip(children, rims))
            places = position[row[entries]], position[column[entries]]
            self.blocks.append(_Block(slice(start, stop), rim, links, entries, *places))

    def values_of(self, matrix: csr_array) -> Array:
        """The entries of a matrix that has none outside this pattern."""
        return matrix[self.rows, self.columns]

    def matrix_of(self, values: Array) -> csr_array:
        """The symmetric matrix that has these entries."""
        halved = np.where(self.rows == self.columns, values / 2, values)
        triangle = csr_array((halved, (self.rows, self.columns)), (len(self.order),) * 2)
        return triangle + triangle.T

    def trace_of_product(self, first: Array, second: Array) -> float:
        """Of two symmetric matrices, from their entries."""
        on_diagonal = np.einsum("e,e->", first[self.diagonal], second[self.diagonal])
        return float(2 * np.einsum("e,e->", first, second) - on_diagonal)


class Cholesky:
    """The factor of a positive definite matrix. Any other raises `numpy.linalg.LinAlgError`."""

    @one_blas_thread()
    def __init__(self, pattern: Pattern, values: Array) -> None:
        self._pattern = pattern
        self._factors: list[tuple[Array, Array]] = []
        updates: dict[int, Array] = {}
        for number, block in enumerate(pattern.blocks):
            size, rim = block.own.stop - block.own.start, len(block.rim)
            # The front is [[corner, .], [side, rest]], and only its lower triangle is kept.
            corner, side = np.zeros((size, size), order="F"), np.zeros((rim, size), order="F")
            rest = np.zeros((rim, rim), order="F")
            _place(values[block.entries], block.rows, block.columns, corner.T, side.T)
            for child, positions in block.children:
                _add_update(updates.pop(child).T, positions, corner.T, side.T, rest.T)
            if size:
                corner, failure = lapack.dpotrf(corner, lower=1, overwrite_a=1)
                if failure:
                    raise np.linalg.LinAlgError("the matrix is not positive definite")
            if size and rim:
                side = blas.dtrsm(1, corner, side, side=1, lower=1, trans_a=1, overwrite_b=1)
                rest = blas.dsyrk(-1, side, 1, rest, lower=1, overwrite_c=1)
            self._factors.append((corner, side))
            updates[number] = rest

    def log_determinant(self) -> float:
        """Of the matrix."""
        pivots = np.concatenate([corner.diagonal() for corner, _ in self._factors])
        return 2 * float(np.log(pivots).sum())

    @one_blas_thread()
    def solve(self, right: Array) -> Array:
        """The solution (node, column) for right-hand sides of that shape."""
        order = self._pattern.order
        fronts = zip(self._pattern.blocks, self._factors)
        steps = [(block.own, block.rim, *factor) for block, factor in fronts if len(factor[0])]
        x = np.ascontiguousarray(right[order], float)
        # BLAS sees the transpose of x, in which the rows of a front lie together.
        for own, rim, corner, side in steps:
            part = blas.dtrsm(1, corner, x[own].T, side=1, lower=1, trans_a=1, overwrite_b=1)
            if len(rim):
                x[rim] -= blas.dgemm(1, part, side, trans_b=1).T
        for own, rim, corner, side in reversed(steps):
            if len(rim):
                x[own] -= blas.dgemm(1, x[rim].T, side).T
            blas.dtrsm(1, corner, x[own].T, side=1, lower=1, overwrite_b=1)
        solution = np.empty_like(x)
        solution[order] = x
        return solution

    @one_blas_thread()
    def inverse_entries(self) -> Array:
        """The inverse's entries in the pattern, by Takahashi's recursion from the last front."""
        blocks = self._pattern.blocks
        out = np.empty(len(self._pattern.rows))
        on_rims = {len(blocks) - 1: np.empty((0, 0), order="F")}
        for number in reversed(range(len(blocks))):
            block, (corner, side), rest = blocks[number], self._factors[number], on_rims.pop(number)
            if len(corner):
                corner, side = _inverse_front(corner, side, rest)
            _take(out[block.entries], block.rows, block.columns, corner.T, side.T)
            for child, positions in block.children:
                on_rims[child] = np.empty((len(positions), len(positions)), order="F")
                _take_rim(on_rims[child].T, positions, corner.T, side.T, rest.T)
        return out


def _inverse_front(corner: Array, side: Array, rest: Array) -> tuple[Array, Array]:
    """The inverse's corner and side, from the factor's, and from the inverse on the rim."""
    alone, _ = lapack.dpotri(corner, lower=1)
    if not len(side):
        return alone, side
    spread = blas.dtrsm(1, corner, side, side=1, lower=1)
    across = blas.dsymm(-1, rest, spread, lower=1)
    return blas.dgemm(-1, spread, across, 1, alone, trans_a=1, overwrite_c=1), across


# The kernels get each part of a front transposed, and so index it as [column, row].


@kernel
def _place(values: Array, rows: Array, columns: Array, corner: Array, side: Array) -> None:
    size = len(corner)
    for entry in range(len(values)):
        if rows[entry] < size:
            corner[columns[entry], rows[entry]] = values[entry]
        else:
            side[columns[entry], rows[entry] - size] = values[entry]


@kernel
def _take(values: Array, rows: Array, columns: Array, corner: Array, side: Array) -> None:
    size = len(corner)
    for entry in range(len(values)):
        if rows[entry] < size:
            values[entry] = corner[columns[entry], rows[entry]]
        else:
            values[entry] = side[columns[entry], rows[entry] - size]


@kernel
def _add_update(update: Array, positions: Array, corner: Array, side: Array, rest: Array) -> None:
    size, count = len(corner), len(positions)
    inside = int(np.searchsorted(positions, size))
    for j in range(count):
        for i in range(np.uint64(j), np.uint64(inside)):
            corner[np.uint64(positions[j]), np.uint64(positions[i])] += update[j, i]
        below = side[positions[j]] if j < inside else rest[positions[j] - size]
        for i in range(np.uint64(max(j, inside)), np.uint64(count)):
            below[np.uint64(positions[i] - size)] += update[j, i]


@kernel
def _take_rim(rim: Array, positions: Array, corner: Array, side: Array, rest: Array) -> None:
    size, count = len(corner), len(positions)
    inside = int(np.searchsorted(positions, size))
    for j in range(count):
        for i in range(np.uint64(j), np.uint64(inside)):
            rim[j, i] = corner[np.uint64(positions[j]), np.uint64(positions[i])]
        below = side[positions[j]] if j < inside else rest[positions[j] - size]
        for i in range(np.uint64(max(j, inside)), np.uint64(count)):
            rim[j, i] = below[np.uint64(positions[i] - size)]
