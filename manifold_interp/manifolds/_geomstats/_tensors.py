"""Symmetric positive definite matrices, such as diffusion tensors and covariances.

Under the affine-invariant metric (Pennec, Fillard and Ayache), with a base A = F F' and B = G G':

    F^-1 G = U S V'      distance = |log S^2|      log(A, B) = F U log(S^2) U' F'

Factors have only the root of their matrices' condition, and Jacobi's one-sided rotations find even
a tiny singular value to full accuracy. So a nearly singular tensor does no harm. For matrices as
small as these usually are, that is also several times faster than a call to LAPACK.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._core.arrays import Array, length, read_only
from ..._core.jit import inlined, kernel
from .._base import Parts
from .._flat import Euclidean
from ._maps import MEMBERSHIP_TOLERANCE, Maps, norms

_EPSILON = float(np.finfo(float).eps)
_ORTHOGONAL = 1e-13  # Columns with a smaller cosine are left as they are.
_MOST_SWEEPS = 30  # Jacobi's method converges quadratically, and seldom needs more than six.
_TOLERANCE = 2e-10  # The search for a mean ends with a step this short. It has no unit.
_MOST_STEPS = 300
_FORCING = 0.01  # A step leaves out the values that weigh less than this share of the last step.


class Tensors(Maps):
    """What the two metrics share. Both spaces are nowhere positively curved."""

    def __init__(self, space: Any) -> None:
        super().__init__(space, convexity_radius=math.inf)

    def belongs(self, points: Array) -> Array:
        is_symmetric = norms(points - points.mT) <= MEMBERSHIP_TOLERANCE * norms(points)
        inside = is_symmetric & (np.linalg.eigvalsh(points)[:, 0] > 0)
        inside[~inside] = super().belongs(points[~inside])  # It can tell in a graded matrix.
        return inside

    def embed(self, points: Array) -> Array:
        """The entries of the logarithm. Their distance is never above the affine-invariant one."""
        rows, columns = np.triu_indices(self.space.n)
        logs = _of_eigenvalues(lambda values: np.log(_positive(values)), points)
        return logs[:, rows, columns] * np.where(rows == columns, 1, math.sqrt(2))


class LogEuclideanTensors(Tensors):
    """The embedding is then the whole geometry."""

    def distance(self, a: Array, b: Array) -> Array:
        return length(self.embed(a) - self.embed(b))

    def equivalent_product(self) -> Parts:
        rows, columns = np.triu_indices(self.space.n)

        def join(parts: Sequence[Array]) -> Array:
            logs = np.empty((len(parts[0]), *self.space.shape))
            entries = parts[0] / np.where(rows == columns, 1, math.sqrt(2))
            logs[:, rows, columns] = logs[:, columns, rows] = entries
            return _of_eigenvalues(np.exp, logs)

        return Parts([Euclidean(len(rows))], [1.0], lambda points: [self.embed(points)], join)


class AffineInvariantTensors(Tensors):
    """The formulas above."""

    def distance(self, a: Array, b: Array) -> Array:
        return length(_spectra(a, b)[0])

    def log(self, base: Array, point: Array) -> Array:
        logs, vectors = _spectra(base, point)
        return np.einsum("pj,pja,pjb->pab", logs, vectors, vectors)

    def exp(self, base: Array, tangent: Array) -> Array:
        values, vectors = np.linalg.eigh(base)
        roots = np.sqrt(_positive(values))[:, None]
        whitened = (vectors / roots).mT @ tangent @ (vectors / roots)
        half_way = (vectors * roots) @ _of_eigenvalues(np.exp, whitened / 2)
        # The margin keeps a nearly singular result positive definite, despite its round-off.
        n = self.space.n
        return half_way @ half_way.mT * (1 + n * n * _EPSILON * np.eye(n))

    def exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array:
        n = self.space.n
        tensors = read_only(table).reshape(len(table), -1, n, n)
        means = np.empty((len(start) - 1, *tensors.shape[1:]))
        groups = rows.astype(int), weights.astype(float), start.astype(int)
        _karcher_means(tensors, groups, np.empty((6, n, n)), tuple(range(n)), means)
        return means.reshape(len(means), table.shape[1])


def _of_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    """A function of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[:, None]) @ vectors.mT


def _positive(eigenvalues: Array) -> Array:
    """Those that round-off has taken to 0 or below get the size of that round-off."""
    return np.where(eigenvalues > 0, eigenvalues, _EPSILON * eigenvalues[:, -1:])


def _spectra(bases: Array, points: Array) -> tuple[Array, Array]:
    """log S^2 as (pair, j), and the columns of F U as (pair, j, axis)."""
    n = bases.shape[1]
    logs, vectors = np.empty(bases.shape[:2]), np.empty(bases.shape)
    pairs = read_only(bases), read_only(points)
    _pair_spectra(*pairs, np.empty((4, n, n)), tuple(range(n)), logs, vectors)
    logs[(bases == points).all(axis=(1, 2))] = 0
    return logs, vectors


# In the kernels, a matrix's columns are stored as rows. The length of the tuple `axes` is known
# when compiling, which unrolls the loops.


@inlined
def _cholesky(matrix: Array, factor: Array, n: int) -> None:
    for j in range(n):
        for i in range(n):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[k, i] * factor[k, j]
            if i == j:
                factor[j, j] = math.sqrt(max(rest, _EPSILON * matrix[j, j]))
            else:
                factor[j, i] = rest / factor[j, j] if i > j else 0.0


@inlined
def _invert_triangle(factor: Array, inverse: Array, n: int) -> None:
    for j in range(n):
        for i in range(n):
            rest = 1.0 if i == j else 0.0
            for k in range(i):
                rest -= factor[k, i] * inverse[j, k]
            inverse[j, i] = rest / factor[i, i]


@inlined
def _multiply(left: Array, right: Array, product: Array, n: int) -> None:
    for j in range(n):
        for i in range(n):
            total = 0.0
            for k in range(n):
                total += left[k, i] * right[j, k]
            product[j, i] = total


@inlined
def _dot(columns: Array, p: int, q: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += columns[p, i] * columns[q, i]
    return total


@inlined
def _orthogonalise(columns: Array, n: int, cosine: float) -> None:
    """Rotate pairs of columns until no cosine is larger, which turns U S V' into U S."""
    for _ in range(_MOST_SWEEPS):
        has_rotated = False
        for p in range(n - 1):
            for q in range(p + 1, n):
                first, second = _dot(columns, p, p, n), _dot(columns, q, q, n)
                overlap = _dot(columns, p, q, n)
                if overlap**2 <= cosine**2 * first * second:
                    continue
                has_rotated = True
                excess = (second - first) / 2
                root = math.sqrt(excess**2 + overlap**2)
                tangent = overlap / (excess + math.copysign(root, excess))
                scale = 1 / math.sqrt(1 + tangent**2)
                for i in range(n):
                    own, other = columns[p, i], columns[q, i]
                    columns[p, i] = scale * (own - tangent * other)
                    columns[q, i] = scale * (other + tangent * own)
        if not has_rotated:
            return


@kernel
def _pair_spectra(
    bases: Array, points: Array, scratch: Array, axes: tuple[int, ...], logs: Array, vectors: Array
) -> None:
    n = len(axes)
    factor, inverse, other, columns = scratch[0], scratch[1], scratch[2], scratch[3]
    for pair in range(len(bases)):
        _cholesky(bases[pair], factor, n)
        _invert_triangle(factor, inverse, n)
        _cholesky(points[pair], other, n)
        _multiply(inverse, other, columns, n)
        _orthogonalise(columns, n, _ORTHOGONAL)
        for j in range(n):
            square = _dot(columns, j, j, n)
            logs[pair, j] = math.log(square)
            for i in range(n):
                columns[j, i] /= math.sqrt(square)
        _multiply(factor, columns, vectors[pair], n)


@kernel
def _karcher_means(
    tensors: Array, groups: tuple, scratch: Array, axes: tuple[int, ...], out: Array
) -> None:
    """For each group and each field of (row, field, n, n), descend from the heaviest value."""
    n = len(axes)
    rows, weights, start = groups
    factor, inverse, slope = scratch[0], scratch[1], scratch[2]
    for group in range(len(out)):
        own_rows = rows[start[group] : start[group + 1]]
        own_weights = weights[start[group] : start[group + 1]]
        for field in range(out.shape[1]):
            values, mean = tensors[:, field], out[group, field]
            count = first = 0
            heaviest = 0.0
            for row, weight in zip(own_rows, own_weights):
                if not np.isnan(values[row, 0, 0]):
                    count += 1
                    first = row if weight > heaviest else first
                    heaviest = max(heaviest, weight)
            if count < 2:
                for i in range(n):
                    for j in range(n):
                        mean[i, j] = values[first, i, j] if count else np.nan
                continue

            _cholesky(values[first], factor, n)
            _invert_triangle(factor, inverse, n)
            error = 1.0  # It stays above what the values that were left out could change.
            for _ in range(_MOST_STEPS):
                share = _FORCING * min(error, 1.0)
                rate = _slope(values, own_rows, own_weights, share * heaviest, scratch, n)
                error = max(_take_step(slope, rate, scratch, n), share)
                if error < _TOLERANCE:
                    break
            for i in range(n):
                for j in range(n):
                    total = 0.0
                    for k in range(n):
                        total += factor[k, i] * factor[k, j]
                    mean[i, j] = total


@inlined
def _slope(
    values: Array,
    rows: Array,
    weights: Array,
    least_weight: float,
    scratch: Array,
    n: int,
) -> float:
    """Average U log(S^2) U' over the heavier values. Returns Bini and Iannazzo's safe rate."""
    inverse, slope, other, columns = scratch[1], scratch[2], scratch[3], scratch[4]
    slope[:] = 0
    total = stiffness = 0.0
    for row, weight in zip(rows, weights):
        if weight < least_weight or np.isnan(values[row, 0, 0]):
            continue
        _cholesky(values[row], other, n)
        _multiply(inverse, other, columns, n)
        _orthogonalise(columns, n, max(_FORCING * least_weight / weight, _ORTHOGONAL))
        lowest, highest = np.inf, -np.inf
        for j in range(n):
            square = _dot(columns, j, j, n)
            logarithm = math.log(square)
            lowest, highest = min(lowest, logarithm), max(highest, logarithm)
            share = weight * logarithm / square
            for a in range(n):
                for b in range(n):
                    slope[a, b] += share * columns[j, a] * columns[j, b]
        total += weight
        # The energy's curvature is between 1 and x coth x, which this root bounds from above.
        x = (highest - lowest) / 2
        stiffness += weight * math.sqrt(1 + x**2)
    return 2 / (total + stiffness)


@inlined
def _take_step(slope: Array, rate: float, scratch: Array, n: int) -> float:
    """Replace F by F exp(rate slope / 2), and its inverse too. Returns the length of the step."""
    factor, inverse = scratch[0], scratch[1]
    forwards, backwards, product = scratch[3], scratch[4], scratch[5]
    squares = 0.0
    for j in range(n):
        squares += _dot(slope, j, j, n)
    # So shifted, the matrix is positive definite, and its singular values are its eigenvalues.
    shift = 2 * math.sqrt(squares)
    if shift == 0:
        return 0.0
    for j in range(n):
        slope[j, j] += shift
    _orthogonalise(slope, n, _ORTHOGONAL)
    for j in range(n):
        size = math.sqrt(_dot(slope, j, j, n))
        growth = math.exp(rate * (size - shift) / 2)
        for i in range(n):
            forwards[j, i] = slope[j, i] / size * growth
            backwards[i, j] = slope[j, i] / size / growth
    _multiply(factor, forwards, product, n)
    _copy(product, factor, n)
    _multiply(backwards, inverse, product, n)
    _copy(product, inverse, n)
    return rate * shift / 2


@inlined
def _copy(source: Array, target: Array, n: int) -> None:
    for j in range(n):
        for i in range(n):
            target[j, i] = source[j, i]
