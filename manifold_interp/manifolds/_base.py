"""The base class of every space, which declares all that a space can offer.

The public methods of `Manifold` are for users to write. Its private ones, the *hooks*, are
shortcuts that only the built-in spaces have. `_checked.py` decides which of them may be used.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, flat_rows, length
from .._core.stored import Stamped
from ..search import Distance, Search

if TYPE_CHECKING:
    from ..geometry import Elements
    from ..geometry.surface import Charts

Method = Callable[..., Any]
"""A method of the base class, such as `Manifold.log`, which stands for any space's version."""
MetricName = Literal["geodesic", "chordal"]
METRICS = ("geodesic", "chordal")
ROUND_OFF = 8 * np.finfo(float).eps
"""The relative error that a few operations leave in a coordinate."""
PROJECTION_TIE = 1e-7
"""In radii of the space. If two points are equally near to within this, round-off would choose."""
_SHAPE_ADVICE = "put each point's coordinates last"
_SUBCLASS = """
    class MySpace(mi.Manifold):
        dim, point_shape = 2, (2,)

        def distance(self, a, b):
            return my_distance(a, b)"""
_TINY = np.finfo(float).tiny


class MissingAbility(NotImplementedError, ValueError):
    """A manifold lacks an optional method that a call needs."""


class NoDistance(ValueError):
    """A space cannot measure between two of its points, as where no geodesic is found."""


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
        return transport_by_logs(self, base, point, tangent)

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

    # The hooks. One that returns None offers no shortcut, and the caller takes the general way.

    def _search(self, points: Array, distance: Distance) -> Search | None:
        """An exact index of the points. `distance` is the space's own, with checked results."""
        return None

    def _separation(self, a: Array, b: Array) -> Array | None:
        """A cheaper distance, which is good enough to tell duplicates from distinct points."""
        return None

    def _resolution(self, points: Array, single_precision: bool) -> Array | None:
        """For each point, the `_separation` within which another differs by round-off alone."""
        return None

    def _belongs(self, points: Array) -> Array:
        """A mask of the finite points (n, *point_shape) that lie in the space."""
        return np.ones(len(points), bool)

    def _is_bounded(self) -> bool:
        """Whether `sample` covers the whole space, and not an arbitrary part of an endless one."""
        return True

    def _unstated_angle_axes(self) -> Array:
        """A mask of the flattened coordinates that are taken as radians only by default."""
        return np.zeros(math.prod(self.point_shape), bool)

    def _smooth_distance(self, a: Array, b: Array) -> Array | None:
        """A stand-in for `distance` without its kink at the cut locus, for kriging's embedding."""
        return None

    def _paired_coordinates(
        self, bases: Array, base_rows: Array, points: Array, rows: Array
    ) -> Array | None:
        """`local_coordinates(bases[base_rows], points[rows])`, without making those copies."""
        return None

    def _charts(self) -> "Charts | None":
        """Charts that replace `local_coordinates` where a surface is sharply folded."""
        return None

    def _common_frame(self) -> "CommonFrame | None":
        """One set of axes in which all tangent vectors can be written, so none needs transport."""
        return None

    def _exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array | None:
        """Exact weighted Frechet means, of each group `table[rows[start[j]:start[j + 1]]]`.

        A row of the table holds flattened points side by side, each of which has its own mean. A
        NaN point is ignored, and a mean that is not unique is NaN.
        """
        return None

    def _convexity_radius(self) -> float:
        """Points that lie within this distance of their Frechet mean have no other mean."""
        return 0.0

    def _embedding(self) -> "Embedding | None":
        """A flat space around this one, with the projection back from it."""
        return None

    def _factor_parts(self) -> "Parts | None":
        """The factors of a `Product`. Kriging and transport treat each one by itself."""
        return None

    def _equivalent_product(self) -> "Parts | None":
        """Simpler spaces whose product is isometric to this one, in which means are quicker."""
        return None

    def _unfolded(self) -> "Manifold":
        """The same space without its symmetries, or itself if it is no quotient."""
        return self

    def _hull(self, points: Array) -> "Parts | None":
        """A far smaller space, as the only part, that holds the points and all their averages."""
        return None

    def _supports(self, method: Method) -> bool:
        """Whether an optional method of this class works. A product's needs one in each factor."""
        return True

    def _runs_along_a_shape(self) -> bool:
        """Whether distance runs along a mesh or a cloud, in this space or in a factor of it."""
        return False

    def _has_elements(self) -> bool:
        """Whether the space is a mesh, a cloud or a network, whose Laplacian kriging can use."""
        return self._runs_along_a_shape() and self._factor_parts() is None

    def _elements(self, sites: Array) -> "Elements":
        """Its finite elements, fine enough for samples at these sites."""
        raise NotImplementedError(f"{self!r} has no finite elements")


class BuiltIn(Stamped, Manifold):
    """The direct parent of each class of this package that writes a distance and its hooks.

    Hooks are used only under the `distance` of such a class. Its pickles carry the format version.
    """


class Embedding(NamedTuple):
    """A smooth isometric embedding, in which each rigid motion of the space is a linear map."""

    coordinates: Callable[[Array], Array]
    """From points (n, *point_shape) to flat coordinates (n, D), in the unit of the distance."""
    nearest_points: Callable[[Array], Array]
    """From any flat coordinates to the nearest points of the space; NaN where there are several."""


class CommonFrame(NamedTuple):
    """Two maps, each of which takes points (n, *point_shape) and vectors (n, value, component)."""

    to_frame: Callable[[Array, Array], Array]
    """It writes tangent vectors in the common axes, which have as many components."""
    from_frame: Callable[[Array, Array], Array]
    """It gives the nearest tangent vectors, in the space's own form."""


class Parts(NamedTuple):
    """A space as a product of others. All arrays of points have one leading axis."""

    spaces: Sequence[Manifold]
    scales: Sequence[float]
    """How much one unit of each part's distance counts in the whole."""
    split: Callable[[Array], Sequence[Array]]
    join: Callable[[Sequence[Array]], Array]

    def joined_where_known(self, parts: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """Join parts into points of this shape. A point is all NaN if any of its parts has NaN."""
        known = np.asarray(~np.isnan(stack_coordinates(parts)).any(axis=1))
        points = np.full((len(known), *shape), np.nan)
        if known.any():
            points[known] = self.join([part[known] for part in parts])
        return points


def missing(manifold: Manifold, method: str) -> MissingAbility:
    """The error for an optional method that was not written."""
    name = type(manifold).__name__
    return MissingAbility(f"{name} does not define {method}, which this needs; add that method")


def check_manifold(value: object, name: str) -> Manifold:
    """Return `value` if it is a manifold."""
    if not isinstance(value, Manifold):
        raise ValueError(
            f"{name} must be a Manifold, such as Sphere(); got {value!r:.60}. Edge lengths or a "
            "matrix of distances go in Graph(...), a geomstats space in Geomstats(...), and a "
            f"function in a subclass:\n{_SUBCLASS}"
        )
    return value


def transport_by_logs(space: Any, base: Array, point: Array, tangent: Array) -> Array:
    """The default `transport`, by a central difference. It uses `log`, `exp` and `distance`."""
    carried = np.array(tangent, float)
    moves = flat_rows(base != point).any(axis=1) & flat_rows(carried).any(axis=1)
    if not moves.any():
        return carried
    base, point, tangent = base[moves], point[moves], carried[moves]

    def norms(vectors: Array) -> Array:
        return length(flat_rows(np.asarray(vectors)))

    def scaled(vectors: Array, factors: Array) -> Array:
        return (np.asarray(vectors).T * factors).T

    def unit(vectors: Array) -> Array:
        return scaled(vectors, 1 / np.maximum(norms(vectors), _TINY))

    # A step of 1e-4 of the way keeps the truncation error near 1e-8. One of at least 1e-7 of the
    # coordinates keeps round-off as small.
    step_size = np.maximum(1e-4 * norms(space.log(base, point)), 1e-7 * norms(base))
    step = scaled(unit(tangent), step_size)
    ahead, behind = space.exp(base, step), space.exp(base, -step)
    change = np.asarray(space.log(point, ahead)) - space.log(point, behind)
    new_step = scaled(unit(change), step_size)

    # Lengths are compared by the space's own distance, since components need not show them.
    before = np.asarray(space.distance(ahead, behind))
    after = np.asarray(space.distance(space.exp(point, new_step), space.exp(point, -new_step)))
    stretch = np.divide(before, after, out=np.ones(len(step_size)), where=after > 0)
    carried[moves] = scaled(new_step, stretch * norms(tangent) / np.maximum(step_size, _TINY))
    return carried


# Arrays of points


def with_point_shape(
    space: Manifold, data: ArrayLike, name: str, advice: str = _SHAPE_ADVICE
) -> Array:
    """Points or tangent vectors as float64, if their last axes have the shape of a point."""
    return check_point_shape(space, as_reals(data, name), name, advice)


def check_point_shape(
    space: Manifold, array: Array, name: str, advice: str = _SHAPE_ADVICE
) -> Array:
    """Return `array`, with the axis added that a point of one coordinate may leave out."""
    if not hasattr(space, "point_shape") or not hasattr(space, "dim"):
        raise ValueError(f"{type(space).__name__} must set `dim` and `point_shape`")
    shape = tuple(space.point_shape)
    if shape == (1,) and (array.ndim < 2 or array.shape[-1] != 1):
        return array[..., None]
    if array.shape == (0,):
        return array.reshape(0, *shape)
    if shape and array.shape[-len(shape) :] != shape:
        if array.ndim == 2 and array.shape[:1] == shape:
            advice = "pass its transpose"
        needed = ", ".join(map(str, shape))
        raise ValueError(
            f"{name} has shape {array.shape}, but {space!r} needs (..., {needed}); {advice}"
        )
    return array


def along_one_axis(space: Manifold, points: Array) -> tuple[Array, tuple[int, ...]]:
    """Points as (n, *point_shape), and the leading shape that they had."""
    leading = points.shape[: points.ndim - len(space.point_shape)]
    return points.reshape(math.prod(leading), *space.point_shape), leading


def stack_coordinates(parts: Sequence[Array]) -> Array:
    """Several arrays of points side by side, as one array (point, coordinate)."""
    return np.hstack([flat_rows(part) for part in parts])


def is_single_precision(given: object) -> bool:
    """Whether the caller's array or table carries float32 round-off."""
    dtypes = [getattr(given, "dtype", None), *np.ravel(getattr(given, "dtypes", []))]
    floats = [dtype for dtype in dtypes if getattr(dtype, "kind", "") == "f"]
    return any(getattr(dtype, "itemsize", 8) <= 4 for dtype in floats)
