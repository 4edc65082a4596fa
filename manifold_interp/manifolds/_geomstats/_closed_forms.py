"""Closed forms for geomstats' hyperbolic spaces, rotations, poses, subspaces, frames and shapes.

They are quicker than geomstats' own maps, and are right at the cut locus too.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..._core.arrays import Array, flat_rows, length
from .. import _unit_vectors as unit
from .._base import PROJECTION_TIE, Embedding, Parts, stack_coordinates
from .._flat import Circle, Euclidean
from .._grassmann import subspace_distance, subspace_log
from .._rotations import Rotations
from .._sphere import Sphere
from ._maps import MEMBERSHIP_TOLERANCE, Maps, norms

_HALF_TURN_SINE = 1e-9  # Nearer than this to a half turn, the direction of the turn is round-off.
_LOG_TOLERANCE = 1e-14
_GEODESIC = 1e-6  # A path that is this near to one will do.
_MOST_ITERATIONS = 200  # Near frames need five. The farthest ones converge slowly, if at all.
_LEAST_DIVISOR = 0.25  # Far frames would have a divisor near 0, and take wild steps.
_ALIGNMENT_ROUND_OFF = 8  # Aligning a rotated copy leaves so many times the usual round-off.


class Hypersphere(Maps):
    """geomstats' own `log` points nowhere at the antipode."""

    def distance(self, a: Array, b: Array) -> Array:
        return unit.angle(unit.normalise(a), unit.normalise(b))

    def log(self, base: Array, point: Array) -> Array:
        return unit.log(unit.normalise(base), unit.normalise(point))

    def embed(self, points: Array) -> Array:
        return unit.normalise(points)

    def equivalent_product(self) -> Parts:
        sphere = Sphere(self.space.dim)
        return Parts([sphere], [1.0], lambda x: [unit.normalise(x)], lambda parts: parts[0])


class PoincareBall(Maps):
    """geomstats moves points near the rim inwards, which shortens their distances."""

    def _raw_distance(self, a: Array, b: Array) -> Array:
        margins = (1 - length(a) ** 2) * (1 - length(b) ** 2)
        return 2 * np.arcsinh(length(a - b) / np.sqrt(margins))


class PoincareHalfSpace(Maps):
    """geomstats measures it by way of the ball, and so with the same fault."""

    def _raw_distance(self, a: Array, b: Array) -> Array:
        return 2 * np.arcsinh(length(a - b) / (2 * np.sqrt(a[:, -1]) * np.sqrt(b[:, -1])))


class RotationMatrices(Maps):
    """SO(n). The distance is the angle of the turn, times `unit`."""

    def __init__(self, space: Any, unit: float = 1.0) -> None:
        super().__init__(space, convexity_radius=unit * math.pi / 2)
        self._unit = unit

    def distance(self, a: Array, b: Array) -> Array:
        return self._unit / math.sqrt(2) * norms(_rotation_log(a.mT @ b))

    def log(self, base: Array, point: Array) -> Array:
        return base @ _rotation_log(base.mT @ point)

    def exp(self, base: Array, tangent: Array) -> Array:
        return base @ _rotation_exp(_skew_part(base.mT @ tangent))

    def belongs(self, points: Array) -> Array:
        errors = np.abs(points.mT @ points - np.eye(self.space.n)).max(axis=(1, 2))
        return (errors <= 2 * MEMBERSHIP_TOLERANCE) & (np.linalg.det(points) > 0)

    def equivalent_product(self) -> Parts | None:
        if self.space.n == 2:
            return Parts([Circle()], [self._unit], _to_angles, _from_angles)
        if self.space.n == 3:
            return Parts(
                [Rotations()],
                [self._unit],
                lambda matrices: [Rotation.from_matrix(np.array(matrices)).as_quat()],
                lambda parts: Rotation.from_quat(parts[0]).as_matrix(),
            )
        return None

    def embedding(self) -> Embedding:
        scale = self._unit / math.sqrt(2)
        n = self.space.n
        return Embedding(
            lambda points: scale * flat_rows(points),
            lambda flat: _nearest_rotations(flat.reshape(-1, n, n) / scale),
        )


class PoseMatrices(Maps):
    """SE(n). Under this metric the rotation and the translation each go their own shortest way."""

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self._rotations = RotationMatrices(space, unit=math.sqrt(2))

    def distance(self, a: Array, b: Array) -> Array:
        turned = self._rotations.distance(_rotation(a), _rotation(b))
        return np.hypot(turned, norms(_translation(b) - _translation(a)))

    def log(self, base: Array, point: Array) -> Array:
        rotation = self._rotations.log(_rotation(base), _rotation(point))
        return _pose(rotation, _translation(point) - _translation(base), corner=0)

    def exp(self, base: Array, tangent: Array) -> Array:
        rotation = self._rotations.exp(_rotation(base), _rotation(tangent))
        return _pose(rotation, _translation(base) + _translation(tangent))

    def belongs(self, points: Array) -> Array:
        rotation = _rotation(points)
        last_row_errors = norms(points - _pose(rotation, _translation(points)))
        return self._rotations.belongs(rotation) & (last_row_errors <= MEMBERSHIP_TOLERANCE)

    def equivalent_product(self) -> Parts | None:
        rotations = self._rotations.equivalent_product()
        if rotations is None:
            return None
        return Parts(
            [*rotations.spaces, Euclidean(self.space.n)],
            [*rotations.scales, 1.0],
            lambda points: [*rotations.split(_rotation(points)), _translation(points)],
            lambda parts: _pose(rotations.join(parts[:1]), parts[1]),
        )


class PoseVectors(Maps):
    """SO(n) or SE(n) in two or three dimensions: a rotation vector, and then any translation."""

    def distance(self, a: Array, b: Array) -> Array:
        parts = self.equivalent_product()
        pairs = zip(parts.spaces, parts.split(a), parts.split(b))
        return norms(np.column_stack([space.distance(x, y) for space, x, y in pairs]))

    def belongs(self, points: Array) -> Array:
        return np.ones(len(points), bool)

    def equivalent_product(self) -> Parts:
        is_plane = self.space.n == 2
        rotations = Circle() if is_plane else Rotations()
        has_translation = self.space.dim > rotations.dim
        spaces = [rotations, Euclidean(self.space.n)] if has_translation else [rotations]

        def split(points: Array) -> list[Array]:
            rotation = points[:, 0] if is_plane else Rotation.from_rotvec(points[:, :3]).as_quat()
            return [rotation, points[:, rotations.dim :]] if has_translation else [rotation]

        def join(parts: Sequence[Array]) -> Array:
            if is_plane:  # geomstats keeps angles within a half turn of zero.
                return stack_coordinates([Circle().log(0.0, parts[0]), *parts[1:]])
            return stack_coordinates([Rotation.from_quat(parts[0]).as_rotvec(), *parts[1:]])

        return Parts(spaces, [1.0] * len(spaces), split, join)


class Grassmannian(Maps):
    """Subspaces, as projectors. The distance is the norm of the principal angles, times root 2."""

    def __init__(self, space: Any) -> None:
        super().__init__(space, convexity_radius=math.sqrt(2) * math.pi / 4)

    def distance(self, a: Array, b: Array) -> Array:
        distance = math.sqrt(2) * subspace_distance(self._bases(a), self._bases(b))
        return np.where(norms(a - b) > 0, distance, 0)

    def log(self, base: Array, point: Array) -> Array:
        basis = self._bases(base)
        half = subspace_log(basis, self._bases(point)) @ basis.mT
        return half + half.mT

    def exp(self, base: Array, tangent: Array) -> Array:
        rotations = _rotation_exp(2 * _skew_part(tangent @ base))
        return rotations @ base @ rotations.mT

    def embedding(self) -> Embedding:
        return Embedding(flat_rows, self._nearest_projectors)

    def smooth_distance(self, a: Array, b: Array) -> Array:
        return norms(a - b)

    def _bases(self, projectors: Array) -> Array:
        return np.linalg.eigh(projectors)[1][:, :, -self.space.p :]

    def _nearest_projectors(self, flat: Array) -> Array:
        """Project onto the leading eigenvectors. The result is NaN where those are not unique."""
        rank = self.space.p
        eigenvalues, vectors = np.linalg.eigh(flat.reshape(-1, *self.space.shape))
        leading = vectors[:, :, -rank:]
        is_unique = eigenvalues[:, -rank] - eigenvalues[:, -rank - 1] > PROJECTION_TIE
        return np.where(is_unique[:, None, None], leading @ leading.mT, np.nan)


class Stiefel(Maps):
    """Orthonormal frames (n, p) under the canonical metric.

    A geodesic stays within the span of its ends, and there it is the first p columns of a steady
    rotation of 2p dimensions, whose generator has 0 in its last p by p block. `log` finds that by
    Zimmermann's iteration, for all pairs at once.
    """

    def __init__(self, space: Any) -> None:
        # Half of pi over the root of the greatest curvature, which is 5/4.
        super().__init__(space, convexity_radius=math.pi / math.sqrt(5))

    def distance(self, a: Array, b: Array) -> Array:
        """Where no geodesic is found, it is the length of the best path that was."""
        distance = norms(self._generators(a, b)[1]) / math.sqrt(2)
        return np.where(norms(a - b) > 0, distance, 0)

    def log(self, base: Array, point: Array) -> Array:
        span, generators = self._generators(base, point)
        p = self.space.p
        steps = span @ generators[:, :, :p]
        steps[norms(base - point) == 0] = 0
        steps[norms(generators[:, p:, p:]) > _GEODESIC] = np.nan
        return steps

    def exp(self, base: Array, tangent: Array) -> Array:
        span = self._span(base, tangent)
        columns = span.mT @ tangent
        generators = np.zeros((len(base), span.shape[2], span.shape[2]))
        generators[:, : self.space.p] = -columns.mT
        generators[:, :, : self.space.p] = columns
        return span @ _rotation_exp(_skew_part(generators))[:, :, : self.space.p]

    def embed(self, points: Array) -> Array:
        return flat_rows(points) / math.sqrt(2)

    def _span(self, base: Array, other: Array) -> Array:
        """The base, followed by orthonormal columns that take in the other's."""
        complement = np.linalg.qr(np.concatenate([base, other], axis=2))[0][:, :, self.space.p :]
        return np.concatenate([base, complement], axis=2)

    def _generators(self, base: Array, point: Array) -> tuple[Array, Array]:
        """The span of each pair, and the skew matrix that turns the one to the other."""
        p = self.space.p
        span = self._span(base, point)
        columns = span.mT @ point
        rotations = np.linalg.qr(columns, mode="complete")[0]
        rotations[:, :, :p] = columns
        # The other columns are free, and start as near to the identity's as a rotation allows.
        left, _, right = np.linalg.svd(rotations[:, p:, p:])
        right[:, -1] *= np.sign(np.linalg.det(rotations) * np.linalg.det(left @ right))[:, None]
        rotations[:, :, p:] = rotations[:, :, p:] @ (left @ right).mT

        generators = np.empty(rotations.shape)
        pairs = np.arange(len(base))
        for _ in range(_MOST_ITERATIONS):
            logs = _rotation_log(rotations)
            is_found = norms(logs[:, p:, p:]) <= _LOG_TOLERANCE * (1 + norms(logs))
            generators[pairs] = logs
            pairs, rotations, logs = pairs[~is_found], rotations[~is_found], logs[~is_found]
            if not len(pairs):
                break
            # Zimmermann and Hueper's step solves S X + X S = C, with S = B B' / 12 - I / 2.
            values, vectors = np.linalg.eigh(logs[:, p:, :p] @ logs[:, p:, :p].mT)
            divisors = np.minimum((values[:, None] + values[:, :, None]) / 12 - 1, -_LEAST_DIVISOR)
            step = vectors @ (vectors.mT @ logs[:, p:, p:] @ vectors / divisors) @ vectors.mT
            rotations[:, :, p:] = rotations[:, :, p:] @ _rotation_exp(step)
        return span, generators


class KendallShapes(Maps):
    """Centred landmarks (k, m) of norm 1. The maps are a sphere's, after Procrustes' rotation."""

    def __init__(self, space: Any) -> None:
        # In a plane, the shapes form a complex projective space, whose curvature is at most 4.
        m = space.shape[1]
        super().__init__(space, convexity_radius=math.pi / 4 if m == 2 else 0.0)
        self.dim = space.dim - m * (m - 1) // 2  # geomstats counts the rotations too.

    def distance(self, a: Array, b: Array) -> Array:
        return np.where(norms(a - b) > 0, unit.angle(*self._aligned(a, b)), 0)

    def log(self, base: Array, point: Array) -> Array:
        return unit.log(*self._aligned(base, point)).reshape(base.shape)

    def exp(self, base: Array, tangent: Array) -> Array:
        return unit.exp(unit.normalise(flat_rows(base)), flat_rows(tangent)).reshape(base.shape)

    def separation(self, a: Array, b: Array) -> Array:
        return self.distance(a, b) / _ALIGNMENT_ROUND_OFF

    def smooth_distance(self, a: Array, b: Array) -> Array:
        """The straight line between all the landmarks' inner products and signed volumes.

        In a plane that is the Veronese-Whitney embedding. The weight makes the two parts alike.
        """
        m = a.shape[2]

        def inner_product(a: Array, b: Array) -> Array:
            overlap = a.mT @ b
            return norms(overlap) ** 2 + m ** (m - 1) * np.linalg.det(overlap)

        squared = inner_product(a, a) / 2 + inner_product(b, b) / 2 - inner_product(a, b)
        return np.sqrt(np.maximum(squared, 0))

    def _aligned(self, base: Array, point: Array) -> tuple[Array, Array]:
        """Both as unit vectors, with the point rotated to be nearest to the base."""
        overlap = point.mT @ base
        if base.shape[2] == 2:
            sines = overlap[:, 1, 0] - overlap[:, 0, 1]
            rotations = _from_angles([np.arctan2(sines, overlap[:, 0, 0] + overlap[:, 1, 1])])
        else:
            rotations = _procrustes(overlap)[0]
        return unit.normalise(flat_rows(base)), unit.normalise(flat_rows(point @ rotations))


def _rotation_log(rotations: Array) -> Array:
    """The skew matrices of the shortest turns. At a half turn, either of the two.

    A rotation turns planes that are at right angles. Its symmetric part has their cosines for
    eigenvalues, and its skew part takes each eigenvector to its partner, times the sine.
    """
    skew = _skew_part(rotations)
    cosines, vectors = np.linalg.eigh(rotations - skew)
    partners = skew @ vectors
    sines = np.linalg.norm(partners, axis=1)
    angles = np.arctan2(sines, cosines)
    partners /= np.where(sines > 0, sines, 1)[:, None]
    # The cosines rise, so a half turn's two eigenvectors come side by side. They become partners.
    for first in range(0, rotations.shape[1] - 1, 2):
        is_half_turn = (cosines[:, first] < 0) & (sines[:, first] < _HALF_TURN_SINE)
        partners[is_half_turn, :, first] = vectors[is_half_turn, :, first + 1]
        partners[is_half_turn, :, first + 1] = -vectors[is_half_turn, :, first]
    return _skew_part((partners * angles[:, None]) @ vectors.mT)


def _rotation_exp(skews: Array) -> Array:
    """Undo `_rotation_log`."""
    squares, vectors = np.linalg.eigh(skews.mT @ skews)
    angles = np.sqrt(np.maximum(squares, 0))[:, None]
    turned = vectors * np.cos(angles) + (skews @ vectors) * np.sinc(angles / np.pi)
    return turned @ vectors.mT


def _procrustes(matrices: Array) -> tuple[Array, Array]:
    """The rotation that is nearest to each matrix, and whether no other is as near."""
    left, singular_values, right = np.linalg.svd(matrices)
    signs = np.sign(np.linalg.det(left @ right))
    left[:, :, -1] *= signs[:, None]
    is_unique = singular_values[:, -2] + signs * singular_values[:, -1] > PROJECTION_TIE
    return left @ right, is_unique


def _nearest_rotations(matrices: Array) -> Array:
    rotations, is_unique = _procrustes(matrices)
    return np.where(is_unique[:, None, None], rotations, np.nan)


def _skew_part(matrices: Array) -> Array:
    return (matrices - matrices.mT) / 2


def _rotation(poses: Array) -> Array:
    return poses[:, :-1, :-1]


def _translation(poses: Array) -> Array:
    return poses[:, :-1, -1]


def _pose(rotations: Array, translations: Array, corner: float = 1) -> Array:
    """Homogeneous matrices. Their last entry is 1 for a point, and 0 for a tangent vector."""
    size = translations.shape[1] + 1
    poses = np.zeros((len(rotations), size, size))
    poses[:, :-1, :-1] = rotations
    poses[:, :-1, -1] = translations
    poses[:, -1, -1] = corner
    return poses


def _to_angles(matrices: Array) -> list[Array]:
    return [np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0])]


def _from_angles(parts: Sequence[Array]) -> Array:
    cosine, sine = np.cos(parts[0]), np.sin(parts[0])
    return np.column_stack([cosine, -sine, sine, cosine]).reshape(-1, 2, 2)
