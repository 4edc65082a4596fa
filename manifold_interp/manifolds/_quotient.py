"""A space in which symmetric points are one.

With G a group of isometries, the *images* of a point b are the points g b, and

    distance(a, b) = the least of d(a, g b) over G

Every other map is that of the covering space, taken to the nearest image.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, flat_rows
from ..search import Distance, Orbits, OrbitSearch, Search, pivot_search
from ._base import BuiltIn, Manifold, Method, along_one_axis, check_manifold
from ._checked import CheckedManifold, has_own, unfolded

Symmetry = Callable[[Array], Array] | Array

_PROBES = 32  # Two isometries that agree on so many random points are the same.
_DRAWN = 2000  # Among so many, a few are looked for that each generator moves.
_TYPED_ACCURACY = 1e-3  # of the probes' spread. This admits a matrix typed with four decimals.
_ROUND_OFF = 1e-7  # of that spread. A distance by arccos has only half of the digits.
_LEAST_MOVE = 0.005  # of that spread: less than the least turn of the largest group
_ERROR_GROWTH = 300  # from a generator's own error to that of a long product
_LARGEST_GROUP = 500  # The largest point group has 120 elements.
_SHORT_STEP = 1e-3  # of that spread: well short of the cut locus
_SOFTNESS = (
    1.5  # of that spread. So wide, the soft minimum has only the longest waves of the space.
)
_IN_THE_COVER = (
    Manifold.sample,
    Manifold.log,
    Manifold.exp,
    Manifold.local_coordinates,
    Manifold.local_gradients,
)


class Quotient(BuiltIn):
    """A space with a symmetry: points that it takes to one another are the same point.

    Results are equal at such points, and as a `codomain` it averages the nearest of them.

    Args:
        manifold: The space without the symmetry. It needs `sample`.
        symmetries: Isometries that generate a finite group. Each is a matrix, which takes a point
            to `matrix @ point`, or a function of an array of points (n, *point_shape).

    Attributes:
        manifold: The space without the symmetry, whose points and tangent vectors are used.

    Examples:
        >>> import numpy as np, manifold_interp as mi
        >>> axes = mi.Quotient(mi.Sphere(), [-np.eye(3)])
        >>> float(axes.distance([0, 0, 1], [0, 0, -1]))
        0.0
    """

    def __init__(self, manifold: Manifold, symmetries: Sequence[Any]) -> None:
        self._set_cover(check_manifold(manifold, "manifold"))
        self._generators = _check_symmetries(symmetries, manifold)
        self._words, self._inverses = self._generate_group()

    def _set_cover(self, manifold: Manifold) -> None:
        self.manifold = manifold
        self.dim = manifold.dim
        self.point_shape = tuple(manifold.point_shape)
        self.local_radius = manifold.local_radius

    def __repr__(self) -> str:
        return f"Quotient({self.manifold!r}, {len(self._words) + 1} symmetries)"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = self.as_points(a, "a"), self.as_points(b, "b")
        return self.manifold.distance(a, self._nearest_images(a, b))

    def sample(self, n: int, rng: Seed = None) -> Array:
        return self.manifold.sample(n, rng)

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        base, point = self.as_points(base, "base"), self.as_points(point, "point")
        return self.manifold.log(base, self._nearest_images(base, point))

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        return self.manifold.exp(base, tangent)

    def squared_distance_gradient(self, base: Array, point: Array) -> Array:
        images = self._nearest_images(base, point)
        return self._cover.squared_distance_gradient(base, images).reshape(images.shape)

    def local_coordinates(self, base: Array, point: Array) -> Array:
        return self.manifold.local_coordinates(base, self._nearest_images(base, point))

    def local_gradients(self, base: Array, point: Array) -> Array:
        elements = self._nearest_elements(base, point)
        images = self._moved(elements, point)
        at_images = self.manifold.local_gradients(base, images)
        at_images = np.broadcast_to(at_images, (len(point), *at_images.shape[1:]))
        # An isometry takes geodesics to geodesics, so a short one carries each vector back.
        step = _SHORT_STEP * self._spread
        at_points = np.empty(at_images.shape)
        for coordinate in range(at_images.shape[2]):
            tips = self._cover.exp(images, step * at_images[..., coordinate].reshape(point.shape))
            carried = self._cover.log(point, self._moved(self._inverses[elements], tips))
            at_points[..., coordinate] = carried.reshape(at_points.shape[:2]) / step
        return at_points

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        return self.manifold.as_points(data, name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_cover"}

    def _supports(self, method: Method) -> bool:
        return method not in _IN_THE_COVER or has_own(self.manifold, method)

    def _search(self, points: Array, distance: Distance) -> Search:
        def search_directly(points: Array) -> Search:
            return pivot_search(distance, points, self.dim)

        orbits = Orbits(self._orbits, self._at_home, self._cover.search, search_directly)
        return OrbitSearch.of(orbits, points)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        # An image has the round-off of the point, of the symmetries and of their product.
        return 8 * self._cover.resolution(points, single_precision)

    def _belongs(self, points: Array) -> Array:
        return self.manifold._belongs(points)

    def _is_bounded(self) -> bool:
        return self.manifold._is_bounded()

    def _unstated_angle_axes(self) -> Array:
        return self.manifold._unstated_angle_axes()

    def _unfolded(self) -> Manifold:
        return unfolded(self.manifold)

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        """A soft minimum over the images, which rounds off the kink where the nearest changes."""
        width = _SOFTNESS * self._spread

        def log_overlap(a: Array, b: Array) -> Array:
            distances = [self._cover.smooth_distance(a, image) for image in self._images(b)]
            return np.logaddexp.reduce(-((np.array(distances) / width) ** 2))

        squared = log_overlap(a, a) / 2 + log_overlap(b, b) / 2 - log_overlap(a, b)
        return width * np.sqrt(np.maximum(squared, 0))

    # The group. A subclass that knows its own may replace any of these.

    def _images(self, points: Array) -> Iterator[Array]:
        """The points (..., *point_shape) under each element in turn, from the identity on."""
        images = [points]
        yield points
        for generator, earlier in self._words:
            images.append(self._applied(self._generators[generator], images[earlier]))
            yield images[-1]

    def _orbits(self, points: Array) -> Array:
        """(point, image, *point_shape)"""
        return np.stack(list(self._images(points)), axis=1)

    def _at_home(self, points: Array) -> Array:
        """Equivalent points, to which the nearest image of any other is among its `_orbits`."""
        return points

    def _nearest_images(self, base: Array, point: Array) -> Array:
        return self._moved(self._nearest_elements(base, point), point)

    def _nearest_elements(self, base: Array, point: Array) -> Array:
        """For each pair, the number of the element that takes the point nearest to the base."""
        distances = [self.manifold.distance(base, image) for image in self._images(point)]
        return np.argmin(distances, axis=0)

    def _moved(self, elements: Array, points: Array) -> Array:
        """Each point under its own element."""
        elements = np.reshape(elements, np.shape(elements) + (1,) * len(self.point_shape))
        moved = points
        for number, image in enumerate(self._images(points)):
            moved = np.where(elements == number, image, moved)
        return moved

    def _applied(self, symmetry: Symmetry, points: Array) -> Array:
        rows = along_one_axis(self, np.asarray(points))[0]
        if callable(symmetry):
            moved = np.asarray(symmetry(rows.copy()))
        else:
            moved = np.einsum("ij,nj...->ni...", symmetry, rows if rows.ndim > 1 else rows[:, None])
        if moved.size != rows.size:
            raise ValueError(
                f"a symmetry took points of shape {rows.shape} to shape {moved.shape}; it must "
                "take many at once, with the coordinates on the last axis"
            )
        return moved.reshape(np.shape(points))

    def _moving_probes(self) -> Array:
        """The probes, and some points that each generator moves. On a graph those may be rare."""
        drawn = self.as_points(self.manifold.sample(_DRAWN, 1))
        moves = (
            flat_rows(self._applied(each, drawn) != drawn).any(axis=1) for each in self._generators
        )
        return np.concatenate([self._probes, *(drawn[is_moved][:2] for is_moved in moves)])

    def _check_isometries(self, probes: Array) -> float:
        """Returns the distance within which two of their products agree but for round-off."""
        between = self._cover.distance(probes[:, None], probes[None])
        is_joined = np.isfinite(between)
        extent = between[is_joined].max()
        tolerance = _ROUND_OFF * extent
        for number, generator in enumerate(self._generators):
            moved = self.as_points(self._applied(generator, probes), f"symmetry {number}'s images")
            after = self._cover.distance(moved[:, None], moved[None])
            error = np.abs(after[is_joined] - between[is_joined]).max()
            if error > _TYPED_ACCURACY * extent:
                raise ValueError(
                    f"symmetry {number} changes distances on {self.manifold!r}, so it is no "
                    "symmetry of that space; a matrix acts on the points' own coordinates"
                )
            tolerance = max(tolerance, min(_ERROR_GROWTH * error, _LEAST_MOVE * extent))
        return float(tolerance)

    def _generate_group(self) -> tuple[list[tuple[int, int]], Array]:
        """Each element but the identity, as a generator times an earlier one; and the inverses."""
        cover = self._cover
        probes = self._moving_probes()
        tolerance = self._check_isometries(probes)
        images = [probes]
        words = []
        products: list[list[int]] = []  # (element, generator): the element that they make
        for earlier, image in enumerate(images):
            products.append([])
            for number, generator in enumerate(self._generators):
                moved = self._applied(generator, image)
                differences = cover.distance(np.array(images), moved[None]).max(axis=1)
                is_new = differences.min() > tolerance
                products[-1].append(len(images) if is_new else int(differences.argmin()))
                if is_new:
                    images.append(moved)
                    words.append((number, earlier))
            if len(images) > _LARGEST_GROUP:
                raise ValueError(
                    f"the symmetries generate more than {_LARGEST_GROUP} others; give their angles "
                    "to more digits, and for translations use Torus(lattice=...)"
                )
        times = [np.arange(len(images))]  # (element, element): their product
        for number, earlier in words:
            times.append(np.array(products)[times[earlier], number])
        return words, np.argmin(times, axis=1)

    @cached_property
    def _probes(self) -> Array:
        return self.as_points(self.manifold.sample(_PROBES, 0))

    @cached_property
    def _cover(self) -> CheckedManifold:
        return CheckedManifold(self.manifold, self._probes)

    @cached_property
    def _spread(self) -> float:
        """The usual distance between two points."""
        return float(np.median(self.distance(self._probes[:, None], self._probes[None])))


def _check_symmetries(symmetries: Any, manifold: Manifold) -> list[Symmetry]:
    size = (*manifold.point_shape, 1)[0]
    if hasattr(symmetries, "as_matrix"):
        if size != 3:
            raise ValueError("for orientations with a symmetry, use Rotations(symmetry=...)")
        symmetries = symmetries.as_matrix().reshape(-1, 3, 3)
    if not np.iterable(symmetries) or isinstance(symmetries, str):
        raise ValueError(f"symmetries must list matrices or functions; got {symmetries!r:.60}")
    checked: list[Symmetry] = []
    for symmetry in symmetries:
        if not callable(symmetry):
            symmetry = np.array(as_reals(symmetry, "symmetries"), ndmin=2)
            if symmetry.shape != (size, size) or math.isnan(symmetry.sum()):
                raise ValueError(
                    f"symmetries must list functions, or matrices of shape {size, size} for "
                    f"{manifold!r}; got one of shape {symmetry.shape}"
                )
        checked.append(symmetry)
    return checked
