"""The methods by name, for `interpolate`, `regrid` and the command line."""

import inspect
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import check_choice
from ..estimators import Estimator, Nearest
from ..manifolds import Manifold
from ._base import Duplicates, Interpolator, NanPolicy, sampled
from ._kriging import KrigingInterpolator
from ._voronoi import VoronoiInterpolator


class NearestInterpolator(Interpolator):
    """The nearest sample's value, in its own type."""

    _keeps_type = True

    def __init__(
        self,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        *,
        codomain: Manifold | None = None,
        vectors: bool = False,
        max_distance: float | None = None,
        duplicates: Duplicates = "mean",
        nan_policy: NanPolicy = "omit",
        workers: int = -1,
    ) -> None:
        super().__init__(
            manifold,
            points,
            values,
            Nearest(),
            bounds=None,
            codomain=codomain,
            vectors=vectors,
            max_distance=max_distance,
            duplicates=duplicates,
            nan_policy=nan_policy,
            workers=workers,
        )

    def _restored_estimator(self) -> Estimator:
        return Nearest()


MethodName = Literal["voronoi", "kriging", "nearest"]
METHODS: dict[str, Any] = {
    "voronoi": VoronoiInterpolator,
    "kriging": KrigingInterpolator,
    "nearest": NearestInterpolator,
}


def method_class(method: str, options: dict[str, Any]) -> Any:
    """The interpolator class of a method, unless an option belongs to another method."""
    chosen = METHODS[check_choice(method, "method", METHODS)]
    for name in options.keys() - inspect.signature(chosen).parameters.keys():
        for other, kind in METHODS.items():
            if name in inspect.signature(kind).parameters:
                raise ValueError(f"{name} is an option of method={other!r}, not of {method!r}")
    return chosen


def build_interpolator(
    method: str, manifold: Manifold, points: ArrayLike, values: ArrayLike, **options: Any
) -> Interpolator:
    """The interpolator of a method."""
    return method_class(method, options)(manifold, points, values, **options)


def as_classes(f: Interpolator, column: int) -> Interpolator:
    """The nearest sample's class, from one column of whole numbers that `f` was given."""
    given = sampled(f)
    # The rows are taken as they came, since the mean of two classes at one place is no class.
    rows = f._fitted.samples.rows
    numbers = rows.values[:, column]
    is_known = ~np.isnan(numbers)
    if given.are_vectors or given.codomain is not None or np.any(numbers[is_known] % 1):
        raise ValueError(
            "classes must be whole numbers; np.unique(values, return_inverse=True) gives the "
            "names and their numbers"
        )
    return NearestInterpolator(
        f.manifold,
        rows.points[is_known],
        numbers[is_known].astype(np.int64),
        max_distance=f._fitted.max_distance,
        workers=f._fitted.workers,
    )
