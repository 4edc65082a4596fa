"""Which maps a space gets. A subclass, or a metric that was altered, always keeps its own."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base import Manifold
from .._parts import Parts
from ._checked import Maps
from ._curved import Ball, HalfSpace, Subspaces, UnitVectors
from ._products import ByFactor
from ._rotations import PoseMatrices, PoseVectors, RotationMatrices

_ONE_MEAN = partial(Maps, convex_radius=math.inf)  # These spaces are nowhere positively curved.
_BY_SPACE_AND_METRIC: dict[tuple[str, str], Callable[[Any, Any], Maps]] = {
    ("_SpecialOrthogonalMatrices", "BiInvariantMetric"): RotationMatrices,
    ("_SpecialOrthogonalMatrices", "_InvariantMetricMatrix"): partial(
        RotationMatrices, unit=math.sqrt(2)
    ),
    ("_SpecialEuclideanMatrices", "SpecialEuclideanMatricesCanonicalLeftMetric"): PoseMatrices,
    ("_SpecialEuclideanMatrices", "_InvariantMetricMatrix"): PoseMatrices,
    ("_SpecialOrthogonal2Vectors", "_InvariantMetricVector"): PoseVectors,
    ("_SpecialOrthogonal3Vectors", "BiInvariantMetric"): PoseVectors,
    ("_SpecialEuclidean2Vectors", "_InvariantMetricVector"): PoseVectors,
    ("_SpecialEuclidean3Vectors", "_InvariantMetricVector"): PoseVectors,
    ("Grassmannian", "GrassmannianCanonicalMetric"): Subspaces,
    ("Hypersphere", "HypersphereMetric"): UnitVectors,
    ("PoincareBall", "PoincareBallMetric"): partial(Ball, convex_radius=math.inf),
    ("PoincareHalfSpace", "PoincareHalfSpaceMetric"): partial(HalfSpace, convex_radius=math.inf),
    ("Hyperboloid", "HyperboloidMetric"): _ONE_MEAN,
    ("SPDMatrices", "SPDAffineMetric"): _ONE_MEAN,
    ("SPDMatrices", "SPDLogEuclideanMetric"): _ONE_MEAN,
    ("Euclidean", "CanonicalEuclideanMetric"): _ONE_MEAN,
}


def maps_of(space: Any, adapt: Callable[[Any], Manifold]) -> Maps:
    """For a space with its present metric. `adapt` makes a manifold of a factor."""
    metric, names = space.metric, (_name(space), _name(space.metric))
    if {"dist", "log", "exp"} & vars(metric).keys():
        return Maps(space, metric)
    if names in _BY_SPACE_AND_METRIC and _is_as_usual(space, metric):
        return _BY_SPACE_AND_METRIC[names](space, metric)

    def by_factor(factors: Sequence[Any], scales: Sequence[float], split: Any, join: Any) -> Maps:
        parts = Parts([adapt(factor) for factor in factors], scales, split, join)
        return ByFactor(space, metric, parts, [maps_of(factor, adapt) for factor in factors])

    if names[1] == "ProductRiemannianMetric" and not is_complex(space):
        split, join = space.project_from_product, space.embed_to_product
        return by_factor(space.factors, [1.0] * len(space.factors), split, join)
    if names == ("NFoldManifold", "NFoldMetric"):
        weights = np.ones(space.n_copies) if metric.scales is None else np.asarray(metric.scales)
        copies, join = [space.base_manifold] * space.n_copies, partial(np.stack, axis=1)
        return by_factor(copies, np.sqrt(weights).tolist(), lambda x: x.swapaxes(0, 1), join)
    return Maps(space, metric)


def is_complex(space: Any) -> bool:
    """Whether its points have complex coordinates."""
    if any("Complex" in kind.__name__ for kind in type(space).__mro__):
        return True
    return any(map(is_complex, getattr(space, "factors", ())))


def _name(thing: Any) -> str:
    """The name of its class, if that is one of geomstats'."""
    return type(thing).__name__ if type(thing).__module__.startswith("geomstats.") else ""


def _is_as_usual(space: Any, metric: Any) -> bool:
    """Whether the options that the closed forms assume are left alone."""
    if space.dim == 0 or (_name(space) == "Hypersphere" and space.intrinsic):
        return False
    weights = getattr(metric, "metric_mat_at_identity", np.eye(space.dim))
    return bool(getattr(metric, "left", True)) and np.array_equal(weights, np.eye(space.dim))
