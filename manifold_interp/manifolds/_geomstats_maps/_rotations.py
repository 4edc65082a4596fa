"""Rotations and rigid motions, as matrices and as vectors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.arrays import Array, flat_rows
from .._circle import Circle
from .._embedding import Embedding
from .._euclidean import Euclidean
from .._parts import Parts, side_by_side
from .._rotations import Rotations
from ._checked import MEMBERSHIP, Maps, size_of
from ._matrices import nearest_rotations, rotation_exp, rotation_log, skew_part, transposed


class RotationMatrices(Maps):
    """SO(n). The distance is the angle of the turn, times `unit`."""

    def __init__(self, space: Any, metric: Any, unit: float = 1.0) -> None:
        super().__init__(space, metric, convex_radius=unit * math.pi / 2)
        self._unit, self._n = unit, space.n

    def distance(self, a: Array, b: Array) -> Array:
        return self._unit / math.sqrt(2) * size_of(rotation_log(transposed(a) @ b))

    def log(self, base: Array, point: Array) -> Array:
        return base @ rotation_log(transposed(base) @ point)

    def exp(self, base: Array, tangent: Array) -> Array:
        return base @ rotation_exp(skew_part(transposed(base) @ tangent))

    def belongs(self, points: Array) -> Array:
        errors = np.abs(transposed(points) @ points - np.eye(self._n)).max(axis=(1, 2))
        return (errors <= 2 * MEMBERSHIP) & (np.linalg.det(points) > 0)

    def stand_in(self) -> Parts | None:
        if self._n == 2:
            return Parts([Circle()], [self._unit], _as_angles, _from_angles)
        if self._n == 3:
            return Parts([Rotations()], [self._unit], _as_quaternions, _from_quaternions)
        return None

    def embedding(self) -> Embedding:
        scale, shape = self._unit / math.sqrt(2), (-1, self._n, self._n)
        return Embedding(
            lambda points: scale * flat_rows(points),
            lambda flat: nearest_rotations(flat.reshape(shape) / scale),
        )


class PoseMatrices(Maps):
    """SE(n). Under this metric the rotation and the translation each go their own shortest way."""

    def __init__(self, space: Any, metric: Any) -> None:
        super().__init__(space, metric)
        self._turns = RotationMatrices(space, metric, unit=math.sqrt(2))

    def distance(self, a: Array, b: Array) -> Array:
        return np.hypot(self._turns.distance(_turn(a), _turn(b)), size_of(_shift(b) - _shift(a)))

    def log(self, base: Array, point: Array) -> Array:
        return _pose(self._turns.log(_turn(base), _turn(point)), _shift(point) - _shift(base), 0)

    def exp(self, base: Array, tangent: Array) -> Array:
        return _pose(self._turns.exp(_turn(base), _turn(tangent)), _shift(base) + _shift(tangent))

    def belongs(self, points: Array) -> Array:
        last_row_errors = size_of(points - _pose(_turn(points), _shift(points)))
        return self._turns.belongs(_turn(points)) & (last_row_errors <= MEMBERSHIP)

    def stand_in(self) -> Parts | None:
        turns = self._turns.stand_in()
        if turns is None:
            return None
        return Parts(
            [*turns.spaces, Euclidean(self.space.n)],
            [*turns.scales, 1.0],
            lambda points: [*turns.split(_turn(points)), _shift(points)],
            lambda parts: _pose(turns.join(parts[:1]), parts[1]),
        )


class PoseVectors(Maps):
    """SO(n) or SE(n) in two or three dimensions: a rotation vector, and then any translation."""

    def distance(self, a: Array, b: Array) -> Array:
        parts = self.stand_in()
        pairs = zip(parts.spaces, parts.split(a), parts.split(b))
        return size_of(np.column_stack([space.distance(x, y) for space, x, y in pairs]))

    def belongs(self, points: Array) -> Array:
        return np.ones(len(points), bool)

    def stand_in(self) -> Parts:
        is_plane = self.space.n == 2
        size, turns = (1, Circle()) if is_plane else (3, Rotations())
        spaces = [turns, Euclidean(self.space.n)] if self.space.dim > size else [turns]

        def split(points: Array) -> list[Array]:
            turn = points[:, 0] if is_plane else _rotation().from_rotvec(points[:, :3]).as_quat()
            return [turn, points[:, size:]][: len(spaces)]

        def join(parts: Sequence[Array]) -> Array:
            if is_plane:  # geomstats keeps angles within a half turn of zero.
                return side_by_side([Circle().log(0.0, parts[0]), *parts[1:]])
            return side_by_side([_rotation().from_quat(parts[0]).as_rotvec(), *parts[1:]])

        return Parts(spaces, [1.0] * len(spaces), split, join)


def _turn(poses: Array) -> Array:
    return poses[:, :-1, :-1]


def _shift(poses: Array) -> Array:
    return poses[:, :-1, -1]


def _pose(turns: Array, shifts: Array, corner: float = 1) -> Array:
    size = shifts.shape[1] + 1
    poses = np.zeros((len(turns), size, size))
    poses[:, :-1, :-1], poses[:, :-1, -1], poses[:, -1, -1] = turns, shifts, corner
    return poses


def _as_angles(matrices: Array) -> list[Array]:
    return [np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0])]


def _from_angles(parts: Sequence[Array]) -> Array:
    cosine, sine = np.cos(parts[0]), np.sin(parts[0])
    return np.column_stack([cosine, -sine, sine, cosine]).reshape(-1, 2, 2)


def _as_quaternions(matrices: Array) -> list[Array]:
    return [_rotation().from_matrix(np.array(matrices)).as_quat()]


def _from_quaternions(parts: Sequence[Array]) -> Array:
    return _rotation().from_quat(parts[0]).as_matrix()


def _rotation() -> Any:
    from scipy.spatial.transform import Rotation

    return Rotation
