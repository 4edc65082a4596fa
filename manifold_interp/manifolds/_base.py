"""The base class of every space."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed
from .._core.stored import Stamped
from ._points import with_point_shape
from ._transport import by_logs


class MissingAbility(NotImplementedError, ValueError):
    """A manifold lacks an optional method that a call needs."""


class Manifold(ABC):
    """A space to interpolate on.

    A subclass sets `dim` and `point_shape` and writes `distance`, which is enough to interpolate.
    Each of the other methods is optional, and says what it unlocks.

    Attributes:
        dim: The dimension of the space.
        point_shape: The shape of the array that holds one point.
        local_radius: The distance from a base within which `local_coordinates` are smooth.

    Examples:
        >>> import numpy as np, manifold_interp as mi
        >>> class City(mi.Manifold):
        ...     dim, point_shape = 2, (2,)
        ...
        ...     def distance(self, a, b):
        ...         return np.abs(a - b).sum(axis=-1)
        >>> float(mi.interpolate(City(), [[0, 0], [2, 2]], [10, 20], [2, 0]))
        15.0
    """

    dim: int
    point_shape: tuple[int, ...]
    local_radius: float = np.inf

    @abstractmethod
    def distance(self, a: Any, b: Any) -> Array:
        """The distance between points. It may be called from several threads at once.

        Args:
            a: Points, of shape (..., *point_shape).
            b: Points, whose leading axes broadcast against those of `a`.

        Returns:
            The distances, with the broadcast leading shape. Their unit is the space's own, and is
            also that of `max_distance` and of gradients. Separate pieces are infinitely far apart.

        Examples:
            >>> import manifold_interp as mi
            >>> mi.Circle(period=24).distance(23, [1, 12]).tolist()
            [2.0, 11.0]
        """

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Draw random points. This unlocks the checks of `diagnostics.verify`.

        Args:
            n: How many points.
            rng: A seed or a NumPy generator.

        Returns:
            Points of shape (n, *point_shape), uniform by volume. An axis without ends is drawn
            from 0 to 1.

        Examples:
            >>> import manifold_interp as mi
            >>> mi.Sphere().sample(5, rng=0).shape
            (5, 3)
        """
        raise missing(self, "sample(n, rng)")

    def log(self, base: Any, point: Any) -> Array:
        """The step along the shortest path to a point. This unlocks gradients, and order 2.

        Args:
            base: Where the step starts, of shape (..., *point_shape).
            point: Where it leads. The leading axes broadcast.

        Returns:
            Tangent vectors at `base`, shaped like points, each as long as its path.

        Examples:
            >>> import manifold_interp as mi
            >>> float(mi.Circle(period=360).log(10, 350))
            -20.0
        """
        raise missing(self, "log(base, point)")

    def exp(self, base: Any, tangent: Any) -> Array:
        """Take a step, which undoes `log`. The two together let the space be a `codomain`.

        Args:
            base: Where the step starts, of shape (..., *point_shape).
            tangent: Tangent vectors at `base`, shaped like points, in the unit of `distance`.

        Returns:
            The points reached by going straight on for the length of each vector.

        Examples:
            >>> import manifold_interp as mi
            >>> float(mi.Circle(period=360).exp(10, -20))
            350.0
        """
        raise missing(self, "exp(base, tangent)")

    def embed(self, points: Any) -> Array:
        """Place points in a flat space. This unlocks the tree search, with exact results.

        The straight line between two embedded points must never be longer than their `distance`.
        The closer the two are for nearby points, the faster the search.

        Args:
            points: Of shape (..., *point_shape).

        Returns:
            Coordinates of shape (..., D), for any D, in the unit of `distance`.

        Examples:
            >>> import manifold_interp as mi
            >>> mi.Sphere(radius=6371).embed([0, 0, 1]).tolist()
            [0.0, 0.0, 6371.0]
        """
        raise missing(self, "embed(points)")

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        """The gradient of `distance(base, point) ** 2` as `base` moves.

        The default, -2 `log`, is right for a distance along shortest paths. Write this method to
        get gradients under any other distance.

        Args:
            base: Points of shape (n, *point_shape), as `as_points` gives them.
            point: As many other points.

        Returns:
            Tangent vectors at `base`, of shape (n, *point_shape), in the unit of `distance`.

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> mi.Circle(360).squared_distance_gradient(np.array([10.0]), np.array([350.0]))
            array([40.])
        """
        return -2 * np.asarray(self.log(base, point), dtype=float)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        """Smooth coordinates around a base. With exactly `dim` of them, orders 3 and 4 unlock.

        They are zero at the base, should stretch all directions alike, and are used within
        `local_radius` of it. Where `log` has `dim` components, it will do.

        Args:
            base: Points of shape (n, *point_shape), as `as_points` gives them.
            point: As many other points, each near its base.

        Returns:
            Coordinates of shape (n, dim). Near the base, their unit is that of `distance`.

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> mi.Circle(360).local_coordinates(np.array([350.0]), np.array([10.0]))
            array([[20.]])
        """
        raise missing(self, "local_coordinates(base, point)")

    def local_gradients(self, base: Array, point: Array) -> Array:
        """The gradients of `local_coordinates` as `point` moves: they unlock the splines' own.

        Args:
            base: Points of shape (n, *point_shape), as `as_points` gives them.
            point: As many other points, each near its base.

        Returns:
            An array (n, component, coordinate). Each coordinate has a flattened tangent vector at
            `point`, per unit of distance. The first axis may have length 1 if all are the same.

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> mi.Euclidean(2).local_gradients(np.zeros((1, 2)), np.ones((1, 2))).tolist()
            [[[1.0, 0.0], [0.0, 1.0]]]
        """
        raise missing(self, "local_gradients(base, point)")

    def transport(self, base: Array, point: Array, tangent: Array) -> Array:
        """Carry tangent vectors to other points, for `vectors=True`.

        Unless it is replaced, this follows how `log(point, base)` changes as the base moves along
        the vector, and keeps the vector's length. Over short ways that is parallel transport.

        Args:
            base: Points of shape (n, *point_shape), as `as_points` gives them.
            point: As many other points.
            tangent: A vector at each base.

        Returns:
            A vector at each point, of shape (n, *point_shape).

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> x, y, z = np.eye(3)[:, None]
            >>> (mi.Sphere().transport(x, y, y).round(6) + 0).tolist()
            [[-1.0, 0.0, 0.0]]
        """
        return by_logs(self, base, point, tangent)

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        """Check what a caller gave as points. Extend it to refuse or repair those off the space.

        Args:
            data: Anything like an array, of shape (..., *point_shape). NaN passes through.
            name: What to call the data in an error.

        Returns:
            The points as float64, in the form that the other methods are given.

        Examples:
            >>> import manifold_interp as mi
            >>> mi.Sphere().as_points([0, 0, 1.0001]).round(9).tolist()
            [0.0, 0.0, 1.0]
        """
        return with_point_shape(self, data, name)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class BuiltIn(Stamped, Manifold):
    """A space of this package. Its pickles carry the format version."""


def missing(manifold: Manifold, method: str) -> MissingAbility:
    """The error for an optional method that was not written."""
    name = type(manifold).__name__
    return MissingAbility(f"{name} does not define {method}, which this needs; add that method")


def check_manifold(value: object, name: str) -> Manifold:
    """Return `value` if it is a manifold."""
    if not isinstance(value, Manifold):
        raise ValueError(f"{name} must be a Manifold, such as Sphere(); got {value!r:.60}")
    return value
