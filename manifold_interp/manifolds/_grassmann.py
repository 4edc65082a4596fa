"""Subspaces, given by bases (Edelman, Arias and Smith, "The geometry of algorithms with
orthogonality constraints").

The singular value decomposition of A'B pairs *principal vectors* of the subspaces with bases A and
B, and its values are the cosines of the *principal angles* between them. Along a geodesic each such
vector turns towards its partner, and the distance is the length of the vector of angles.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, check_count, first_index, length
from ..search import Distance, Search, pivot_search
from ._base import ROUND_OFF, BuiltIn, Parts, with_point_shape

_ORTHONORMAL = 1e-13  # Such a basis is kept as it is, to the last bit.
_DEPENDENT = 1e-10  # With a smaller singular value, round-off would choose the subspace.


class Grassmann(BuiltIn):
    """The subspaces of k dimensions in a space of n, such as the bases of reduced-order models.

    A point is an array (n, k), whose columns span the subspace. Any basis will do, and results
    are orthonormal ones. Distance is the root of the sum of the squared principal angles, in
    radians. No array is n by n.

    Args:
        n: The length of a vector.
        k: How many vectors a basis has.

    Examples:
        >>> import manifold_interp as mi
        >>> floor, ramp = [[1, 0], [0, 1], [0, 0]], [[1, 0], [0, 1], [0, 1]]
        >>> round(float(mi.Grassmann(3, 2).distance(floor, ramp)), 4)
        0.7854
    """

    def __init__(self, n: int, k: int) -> None:
        self.n = check_count(n, "n", 2)
        self.k = check_count(k, "k")
        if self.k >= self.n:
            raise ValueError(f"k must be less than n, since a basis has shape (n, k); got {n, k}")
        self.dim = self.k * (self.n - self.k)
        self.point_shape = (self.n, self.k)

    def __repr__(self) -> str:
        return f"Grassmann({self.n}, {self.k})"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        return subspace_distance(self.as_points(a, "a"), self.as_points(b, "b"))

    def sample(self, n: int, rng: Seed = None) -> Array:
        shape = check_count(n, "n", 0), *self.point_shape
        return self.as_points(np.random.default_rng(rng).standard_normal(shape))

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        return subspace_log(self.as_points(base, "base"), self.as_points(point, "point"))

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        base = self.as_points(base, "base")
        tangent = with_point_shape(self, tangent, "tangent")
        tangent = tangent - base @ (base.mT @ tangent)
        squares, vectors = np.linalg.eigh(np.nan_to_num(tangent.mT @ tangent))
        angles = np.sqrt(np.maximum(squares, 0))[..., None, :]
        cosines = (vectors * np.cos(angles)) @ vectors.mT
        sines = (vectors * np.sinc(angles / np.pi)) @ vectors.mT
        return base @ cosines + tangent @ sines

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        return -2 * subspace_log(base, point)

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        bases = with_point_shape(self, data, name, "put each basis's vectors in its columns")
        with np.errstate(all="ignore"):
            errors = np.abs(bases.mT @ bases - np.eye(self.k)).max(axis=(-2, -1))
        is_skew = ~(errors <= _ORTHONORMAL)
        if is_skew.any():
            is_skew = is_skew & ~np.isnan(bases).any(axis=(-2, -1))
        if not is_skew.any():
            return bases
        # The polar factor is the orthonormal basis that is nearest to the given one.
        lengths = length(bases[is_skew].mT)[:, None]
        columns = bases[is_skew] / np.where(lengths > 0, lengths, 1)
        left, sizes, right = np.linalg.svd(columns, full_matrices=False)
        is_dependent = np.array(is_skew)
        is_dependent[is_skew] = sizes[:, -1] < _DEPENDENT
        if is_dependent.any():
            raise ValueError(
                f"{name} must be bases of {self.k} independent columns, but the one at index "
                f"{first_index(is_dependent)} spans fewer dimensions"
            )
        bases = bases.copy()
        bases[is_skew] = left @ right
        return bases

    def _search(self, points: Array, distance: Distance) -> Search:
        return pivot_search(distance, points, self.dim)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        precision = 8 * np.finfo(np.float32).eps if single_precision else _ORTHONORMAL + ROUND_OFF
        return np.full(len(points), self.k * float(precision))

    def _convexity_radius(self) -> float:
        return np.pi / 4

    def _hull(self, points: Array) -> Parts | None:
        """The subspaces of the span of all the bases."""
        size = len(points) * self.k
        if not self.k < size < self.n / 2:
            return None
        span = np.linalg.qr(np.hstack(list(points)))[0]
        smaller = Grassmann(size, self.k)
        return Parts([smaller], [1.0], lambda bases: [span.T @ bases], lambda own: span @ own[0])

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        """The length of the sines: the straight line between the projectors, over root 2."""
        return length(length(b - a @ (a.mT @ b)))


def subspace_distance(a: Array, b: Array) -> Array:
    """Between the subspaces of orthonormal bases (..., n, k)."""
    overlap = a.mT @ b
    sideways = b - a @ overlap
    # Cosines alone would lose half the digits of a small angle, and sines those of a right one.
    sines = np.sqrt(np.abs(np.linalg.eigvalsh(np.nan_to_num(sideways.mT @ sideways))))
    cosines = np.linalg.svd(np.nan_to_num(overlap), compute_uv=False)
    is_unknown = np.isnan(overlap).any(axis=(-2, -1))
    return np.where(is_unknown, np.nan, length(np.arctan2(sines, cosines)))[()]


def subspace_log(base: Array, point: Array) -> Array:
    """How each of the base's vectors starts to move, on the way to the other subspace."""
    overlap = base.mT @ point
    left, cosines, right = np.linalg.svd(np.nan_to_num(overlap))
    angles = np.arccos(np.minimum(cosines, 1))[..., None, :]
    sideways = point - base @ overlap
    return sideways @ ((right.mT / np.sinc(angles / np.pi)) @ left.mT)
