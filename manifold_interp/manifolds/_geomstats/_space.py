"""The wrapper that users see, which chooses a space's maps and calls them in batches."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, Seed, as_numbers, as_reals, check_count, flat_rows
from ..._core.messages import install_command
from ..._core.threads import blocks
from ...search import NUMBERS_PER_CALL, Distance, Search, pivot_search
from .._base import (
    ROUND_OFF,
    BuiltIn,
    Embedding,
    Manifold,
    Method,
    Parts,
    along_one_axis,
    check_point_shape,
)
from ._closed_forms import (
    Grassmannian,
    Hypersphere,
    KendallShapes,
    PoincareBall,
    PoincareHalfSpace,
    PoseMatrices,
    PoseVectors,
    RotationMatrices,
    Stiefel,
)
from ._maps import Maps, ProductMaps, norms
from ._tensors import AffineInvariantTensors, LogEuclideanTensors

_NUMBERS_PER_BATCH = NUMBERS_PER_CALL // 4  # geomstats makes many temporary arrays.
# On a Hadamard space, which is nowhere positively curved, any points have just one mean.
_HADAMARD = partial(Maps, convexity_radius=math.inf)
_FROBENIUS_ROTATIONS = partial(RotationMatrices, unit=math.sqrt(2))
_BY_SPACE_AND_METRIC: dict[tuple[str, str], Callable[[Any], Maps]] = {
    ("_SpecialOrthogonalMatrices", "BiInvariantMetric"): RotationMatrices,
    ("_SpecialOrthogonalMatrices", "_InvariantMetricMatrix"): _FROBENIUS_ROTATIONS,
    ("_SpecialEuclideanMatrices", "SpecialEuclideanMatricesCanonicalLeftMetric"): PoseMatrices,
    ("_SpecialEuclideanMatrices", "_InvariantMetricMatrix"): PoseMatrices,
    ("_SpecialOrthogonal2Vectors", "_InvariantMetricVector"): PoseVectors,
    ("_SpecialOrthogonal3Vectors", "BiInvariantMetric"): PoseVectors,
    ("_SpecialEuclidean2Vectors", "_InvariantMetricVector"): PoseVectors,
    ("_SpecialEuclidean3Vectors", "_InvariantMetricVector"): PoseVectors,
    ("Grassmannian", "GrassmannianCanonicalMetric"): Grassmannian,
    ("Hypersphere", "HypersphereMetric"): Hypersphere,
    ("PoincareBall", "PoincareBallMetric"): partial(PoincareBall, convexity_radius=math.inf),
    ("PoincareHalfSpace", "PoincareHalfSpaceMetric"): partial(
        PoincareHalfSpace, convexity_radius=math.inf
    ),
    ("Hyperboloid", "HyperboloidMetric"): _HADAMARD,
    ("SPDMatrices", "SPDAffineMetric"): AffineInvariantTensors,
    ("SPDMatrices", "SPDLogEuclideanMetric"): LogEuclideanTensors,
    ("Stiefel", "StiefelCanonicalMetric"): Stiefel,
    ("PreShapeSpace", "KendallShapeMetric"): KendallShapes,
    ("Euclidean", "CanonicalEuclideanMetric"): _HADAMARD,
}


class Geomstats(BuiltIn):
    """A geomstats space that has a metric. Points and tangent vectors are the space's own.

    What geomstats returns is checked: a distance that cannot be right is refused, and a `log` that
    does not lead to its point is NaN. The best-known spaces are computed in closed form.

    Args:
        space: For instance `geomstats.geometry.spd_matrices.SPDMatrices(3)`.

    Examples:
        >>> import manifold_interp as mi
        >>> from geomstats.geometry.poincare_ball import PoincareBall
        >>> disc = mi.Geomstats(PoincareBall(2))
        >>> round(float(disc.distance([0, 0], [0.5, 0])), 4)
        1.0986
    """

    def __init__(self, space: Any) -> None:
        if not hasattr(getattr(space, "metric", None), "dist") or not hasattr(space, "shape"):
            raise ValueError(
                f"space must be a geomstats space with a metric (equip=True); got {space!r:.60}. "
                f"To install geomstats, run: {install_command('geomstats')}"
            )
        self.space = space
        self.dim = self._maps.dim
        self.point_shape = tuple(space.shape)
        self._complex = _is_complex(space)

    def __repr__(self) -> str:
        return f"Geomstats({type(self.space).__name__})"

    def distance(self, a: ArrayLike, b: ArrayLike) -> Array:
        a, b = self._as_array(a, "a"), self._as_array(b, "b")
        return self._in_batches(self._maps.distance, a, b, ())

    def sample(self, n: int, rng: Seed = None) -> Array:
        seed = int(np.random.default_rng(rng).integers(2**32))
        return self._maps.sample(check_count(n, "n", 0), seed)

    def log(self, base: ArrayLike, point: ArrayLike) -> Array:
        base, point = self._as_array(base, "base"), self._as_array(point, "point")
        return self._in_batches(self._maps.log, base, point, self.point_shape)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        base, tangent = self._as_array(base, "base"), self._as_array(tangent, "tangent")
        return self._in_batches(self._maps.exp, base, tangent, self.point_shape)

    def embed(self, points: ArrayLike) -> Array:
        rows, leading = along_one_axis(self, self._as_array(points, "points"))
        coordinates = self._maps.embed(rows)
        return coordinates.reshape(*leading, coordinates.shape[1])

    def as_points(self, data: ArrayLike, name: str = "points") -> Array:
        points = self._as_array(data, name)
        rows = points.reshape(-1, *self.point_shape)
        known = np.flatnonzero(~np.isnan(flat_rows(rows)).any(axis=1))
        outside = known[~self._belongs(rows[known])]
        if len(outside):
            raise ValueError(
                f"{len(outside)} of the {name} do not belong to {self!r}, first in row "
                f"{outside[0]}; check their form, or use the space's `projection`"
            )
        return points

    def _supports(self, method: Method) -> bool:
        return method is not Manifold.embed or type(self._maps).embed is not Maps.embed

    def _search(self, points: Array, distance: Distance) -> Search | None:
        return None if self._supports(Manifold.embed) else pivot_search(distance, points, self.dim)

    def _separation(self, a: Array, b: Array) -> Array:
        return self._maps.separation(a, b)

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        return self._in_batches(self._maps.smooth_distance, a, b, ())

    def _is_bounded(self) -> bool:
        parts = self._equivalent_product()
        if parts is None:
            return hasattr(self.space, "random_uniform")
        return all(space._is_bounded() for space in parts.spaces)

    def _exact_means(self, table: Array, rows: Array, weights: Array, start: Array) -> Array | None:
        return self._maps.exact_means(table, rows, weights, start)

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        return ROUND_OFF * norms(points)

    def _belongs(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._maps.belongs(points) if len(points) else np.zeros(0, bool)

    def _equivalent_product(self) -> Parts | None:
        return self._maps.equivalent_product()

    def _embedding(self) -> Embedding | None:
        return self._maps.embedding()

    def _convexity_radius(self) -> float:
        return self._maps.convexity_radius

    @property
    def _maps(self) -> Maps:
        """These are chosen anew each time, since the space can be given another metric."""
        return _choose_maps(self.space)

    def _as_array(self, data: ArrayLike, name: str) -> Array:
        array = as_numbers(data, name).astype(complex) if self._complex else as_reals(data, name)
        return check_point_shape(self, array, name)

    def _in_batches(
        self, function: Callable[[Array, Array], Array], a: Array, b: Array, shape: tuple[int, ...]
    ) -> Array:
        """Call a map on flat batches of equal length, the one form that all of geomstats takes.

        `shape` is that of one result. A pair with NaN gives NaN, and is not passed on.
        """
        broadcast = np.broadcast_shapes(a.shape, b.shape)
        leading = broadcast[: len(broadcast) - len(self.point_shape)]
        grid = leading or (1,)
        a, b = (np.broadcast_to(x, grid + self.point_shape) for x in (a, b))
        out = np.full((math.prod(grid), *shape), np.nan, a.dtype if shape else float)
        for batch in blocks(len(out), _NUMBERS_PER_BATCH // math.prod(self.point_shape)):
            index: Any = batch
            if len(grid) > 1:
                index = np.unravel_index(np.arange(batch.start, batch.stop), grid)
            x, y = np.array(a[index]), np.array(b[index])
            known: Any = slice(None)
            if np.isnan(x).any() or np.isnan(y).any():
                known = ~np.isnan(flat_rows(x + y)).any(axis=1)
            if len(x[known]):
                with np.errstate(all="ignore"):
                    out[batch][known] = np.reshape(function(x[known], y[known]), (-1, *shape))
        return out.reshape(leading + shape)[()]


def _choose_maps(space: Any) -> Maps:
    """The maps for a space's present metric. A subclass, or an altered metric, keeps its own."""
    metric = space.metric
    names = _class_name(space), _class_name(metric)
    if {"dist", "log", "exp"} & vars(metric).keys():
        return Maps(space)
    if names in _BY_SPACE_AND_METRIC and _has_default_options(space):
        return _BY_SPACE_AND_METRIC[names](space)

    def by_factor(factors: Sequence[Any], scales: Sequence[float], split: Any, join: Any) -> Maps:
        parts = Parts([Geomstats(factor) for factor in factors], scales, split, join)
        return ProductMaps(space, parts, [_choose_maps(factor) for factor in factors])

    if names[1] == "ProductRiemannianMetric" and not _is_complex(space):
        scales = [1.0] * len(space.factors)
        return by_factor(space.factors, scales, space.project_from_product, space.embed_to_product)
    if names == ("NFoldManifold", "NFoldMetric"):
        copies = [space.base_manifold] * space.n_copies
        weights = np.ones(space.n_copies) if metric.scales is None else np.asarray(metric.scales)
        scales = np.sqrt(weights).tolist()
        return by_factor(copies, scales, lambda x: x.swapaxes(0, 1), partial(np.stack, axis=1))
    return Maps(space)


def _class_name(thing: Any) -> str:
    """The name of its class, if that is one of geomstats'."""
    return type(thing).__name__ if type(thing).__module__.startswith("geomstats.") else ""


def _has_default_options(space: Any) -> bool:
    """Whether the options that the closed forms assume are left alone."""
    if space.dim == 0 or (_class_name(space) == "Hypersphere" and space.intrinsic):
        return False
    if _class_name(space) == "Stiefel" and space.p == space.n:  # It has two separate pieces.
        return False
    weights = getattr(space.metric, "metric_mat_at_identity", np.eye(space.dim))
    return bool(getattr(space.metric, "left", True)) and np.array_equal(weights, np.eye(space.dim))


def _is_complex(space: Any) -> bool:
    """Whether its points have complex coordinates."""
    if any("Complex" in kind.__name__ for kind in type(space).__mro__):
        return True
    return any(map(_is_complex, getattr(space, "factors", ())))
