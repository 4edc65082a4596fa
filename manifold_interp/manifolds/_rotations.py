"""Rotations of three-dimensional space, as unit quaternions.

These form a sphere on which q and -q are one point, and a turn by an angle t is an arc of t / 2. So
each map is the sphere's, taken to the nearer of q and -q, and doubled.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, length
from ..search import Distance, Frame, Search, TreeSearch
from . import _unit_vectors as unit
from ._base import PROJECTION_TIE, BuiltIn, CommonFrame, Embedding, with_point_shape
from ._quotient import Quotient

_CONJUGATE = np.array([-1.0, -1, -1, 1])
_ROWS, _COLUMNS = np.triu_indices(4)
# So scaled, the products of two rotations that differ by an angle t are 2 sin(t / 2) apart.
_PRODUCT_SCALES = np.where(_ROWS == _COLUMNS, math.sqrt(2), 2)


class Rotations(BuiltIn):
    """SO(3). Points are unit quaternions (..., 4), scalar last, or a scipy `Rotation`.

    q and -q are one point, and distance is the angle, in radians, of the turn from one rotation to
    the other. A tangent vector has four components, is orthogonal to its quaternion, and is as
    long as the angle that it stands for.

    Args:
        symmetry: A crystal's or a molecule's, as a name of scipy's `Rotation.create_group`: "O"
            is cubic and "D6" hexagonal. Or a `Rotation` of some that generate it. Then `r` and
            `r * g` are one point, so `r` takes the crystal's axes to the specimen's; distance is
            the misorientation angle, and the space is a `Quotient`.

    Examples:
        >>> import manifold_interp as mi
        >>> from scipy.spatial.transform import Rotation
        >>> turn = Rotation.from_rotvec([0, 0, 0.5])
        >>> round(float(mi.Rotations().distance(Rotation.identity(), turn)), 9)
        0.5
        >>> quarter_turn = Rotation.from_euler("x", 90, degrees=True)
        >>> round(float(mi.Rotations(symmetry="O").distance(turn, turn * quarter_turn)), 9)
        0.0
    """

    dim = 3
    point_shape = (4,)
    local_radius = 0.98 * math.pi  # At a half turn, the nearer of q and -q changes.

    def __new__(cls, *args: Any, **options: Any) -> Any:
        is_plain = cls is not Rotations or all(each is None for each in (*args, *options.values()))
        return super().__new__(cls) if is_plain else SymmetricRotations(*args, **options)

    def __init__(self, symmetry: Any = None) -> None:
        if symmetry is not None:
            raise ValueError("a subclass of Rotations cannot have a symmetry; subclass Quotient")

    def distance(self, a: Any, b: Any) -> Array:
        a, b = self.as_points(a, "a"), self.as_points(b, "b")
        return 2 * unit.angle(a, _with_nearer_sign(a, b))

    def sample(self, n: int, rng: Seed = None) -> Array:
        return unit.sample(n, 4, rng)

    def log(self, base: Any, point: Any) -> Array:
        base, point = self.as_points(base, "base"), self.as_points(point, "point")
        return 2 * unit.log(base, _with_nearer_sign(base, point))

    def exp(self, base: Any, tangent: ArrayLike) -> Array:
        on_the_sphere = with_point_shape(self, tangent, "tangent") / 2
        return unit.exp(self.as_points(base, "base"), on_the_sphere)

    def embed(self, points: Any) -> Array:
        return _outer_products(self.as_points(points))

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        return -4 * unit.log(base, _with_nearer_sign(base, point))

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return 2 * unit.stereographic(base, _with_nearer_sign(base, point))

    def local_gradients(self, base: Array, point: Array) -> Array:
        sign = np.copysign(1, unit.dot(base, point))
        return unit.stereographic_gradients(base, sign * point) * sign[:, None]

    def as_points(self, data: Any, name: str = "points") -> Array:
        if hasattr(data, "as_quat"):
            data = data.as_quat()
        elif isinstance(data, list | tuple):
            data = [item.as_quat() if hasattr(item, "as_quat") else item for item in data]
        advice = "pass quaternions, or a scipy Rotation made from matrices or angles"
        quaternions = with_point_shape(self, data, name, advice)
        return unit.as_unit_vectors(quaternions, name, "divide each quaternion by its norm")

    def _search(self, points: Array, distance: Distance) -> Search:
        frame = Frame(
            _upper_half,
            unit_vectors=True,
            arcs=True,
            antipodal=True,
            unit=2.0,
            tangents=_from_upper_half,
        )
        return TreeSearch(frame, points)

    def _paired_coordinates(
        self, bases: Array, base_rows: Array, points: Array, rows: Array
    ) -> Array:
        return unit.stereographic_pairs(bases, base_rows, points, rows, 2.0, antipodal=True)

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        return length(_outer_products(a) - _outer_products(b))

    def _common_frame(self) -> CommonFrame:
        return CommonFrame(_to_angular_velocity, _from_angular_velocity)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        return np.full(len(points), 2 * unit.resolution(single_precision))

    def _embedding(self) -> Embedding:
        return Embedding(_outer_products, _nearest_quaternions)

    def _convexity_radius(self) -> float:
        return math.pi / 2


class SymmetricRotations(Quotient):
    """What `Rotations(symmetry=...)` gives. Multiplying by a quaternion is a matrix of 4 by 4."""

    def __init__(self, symmetry: Any) -> None:
        from scipy.spatial.transform import Rotation

        self.symmetry = symmetry if isinstance(symmetry, str) else None
        try:
            group = Rotation.create_group(symmetry) if self.symmetry else symmetry
            generators = group.as_quat().reshape(-1, 4)
        except (ValueError, AttributeError):
            raise ValueError(
                "symmetry must be a Rotation, or name a group of rotations: 'O' (cubic, 432), 'T' "
                "(23), 'I', or 'Dn' or 'Cn' with a number n, as 'D6' (hexagonal, 622); got "
                f"{symmetry!r:.60}"
            ) from None
        super().__init__(Rotations(), [_multiply(np.eye(4), each).T for each in generators])
        self._group = self._orbits(np.array([[0.0, 0, 0, 1]]))[0]
        self.local_radius = 0.98 * min(self._least_angle / 2, math.pi)

    def __repr__(self) -> str:
        name = repr(self.symmetry) if self.symmetry else f"<{len(self._group)} rotations>"
        return f"Rotations(symmetry={name})"

    @property
    def _least_angle(self) -> float:
        """Between two images of a point."""
        angles = self.manifold.distance(self._group[0], self._group[1:])
        return float(angles.min(initial=2 * math.pi))

    def _convexity_radius(self) -> float:
        return self._least_angle / 4

    def _nearest_elements(self, base: Array, point: Array) -> Array:
        # The product of the base with point * g is that of inverse(point) * base with g.
        return np.abs(_multiply(point * _CONJUGATE, base) @ self._group.T).argmax(axis=-1)

    def _moved(self, elements: Array, points: Array) -> Array:
        return _multiply(points, self._group[elements])


def _outer_products(q: Array) -> Array:
    """The ten products q_i q_j, which are the same for q and -q."""
    return q[..., _ROWS] * q[..., _COLUMNS] * _PRODUCT_SCALES


def _nearest_quaternions(products: Array) -> Array:
    """The leading eigenvector of each matrix of products; NaN if two lead."""
    matrices = np.zeros((len(products), 4, 4))
    matrices[:, _ROWS, _COLUMNS] = products / _PRODUCT_SCALES
    eigenvalues, vectors = np.linalg.eigh(matrices, UPLO="U")
    is_unique = eigenvalues[:, -1] - eigenvalues[:, -2] > PROJECTION_TIE
    return np.where(is_unique[:, None], vectors[:, :, -1], np.nan)


def _to_angular_velocity(points: Array, vectors: Array) -> Array:
    """Multiply tangent vectors by their quaternions' conjugates. This is the same for q and -q."""
    return _multiply(vectors, points[:, None] * _CONJUGATE) * [1, 1, 1, 0]


def _from_angular_velocity(points: Array, vectors: Array) -> Array:
    return _multiply(vectors * [1, 1, 1, 0], points[:, None])


def _multiply(a: Array, b: Array) -> Array:
    """The Hamilton product of quaternions, scalar last."""
    x, y, z, w = np.moveaxis(a, -1, 0)
    i, j, k, s = np.moveaxis(b, -1, 0)
    parts = (
        w * i + s * x + y * k - z * j,
        w * j + s * y + z * i - x * k,
        w * k + s * z + x * j - y * i,
        w * s - x * i - y * j - z * k,
    )
    return np.stack(parts, axis=-1)


def _with_nearer_sign(a: Array, b: Array) -> Array:
    """Whichever of b and -b is nearer to a."""
    return b * np.copysign(1, unit.dot(a, b))


def _upper_half(points: Array) -> Array:
    """Whichever of q and -q has the positive scalar."""
    return points * np.copysign(1, points[:, 3:])


def _from_upper_half(points: Array, vectors: Array) -> Array:
    return vectors * np.copysign(1, points[:, None, 3:])
