"""The interpolator as a scikit-learn estimator."""

import math
from typing import Any, Self

from ._core.arrays import Array
from ._core.extras import needs_extra
from .interpolation import VoronoiInterpolator
from .interpolation._options import check_manifold
from .manifolds import Euclidean, Manifold

with needs_extra("sklearn"):
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["VoronoiRegressor"]


class VoronoiRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Regression by `VoronoiInterpolator`, whose options it takes.

    Each row of X is one point of the manifold, flattened: one column for a circle, three for a
    sphere. Without a manifold the space is Euclidean.

    Attributes:
        interpolator_: The fitted interpolator, for gradients and intervals.
        order_: The order in use, which "auto" may have chosen.
        smoothing_: The smoothing in use.
    """

    def __init__(
        self,
        manifold: Manifold | None = None,
        order: int | str = 0,
        smoothing: float | str = 0.0,
        *,
        codomain: Manifold | None = None,
        max_distance: float | None = None,
        duplicates: str = "mean",
        tol: float = 1e-12,
        workers: int = -1,
    ) -> None:
        self.manifold = manifold
        self.order = order
        self.smoothing = smoothing
        self.codomain = codomain
        self.max_distance = max_distance
        self.duplicates = duplicates
        self.tol = tol
        self.workers = workers

    def fit(self, X: Any, y: Any) -> Self:
        """Index the samples X (n, features) with their targets y, (n,) or (n, outputs)."""
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True)
        options = self.get_params(deep=False)
        manifold = options.pop("manifold")
        manifold = (
            Euclidean(X.shape[1]) if manifold is None else check_manifold(manifold, "manifold")
        )
        self.interpolator_ = VoronoiInterpolator(manifold, _points(manifold, X), y, **options)
        self.order_, self.smoothing_ = self.interpolator_.order, self.interpolator_.smoothing
        return self

    def predict(self, X: Any) -> Array:
        """The interpolant at each row of X."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        return self.interpolator_(_points(self.interpolator_.manifold, X))


def _points(manifold: Manifold, X: Array) -> Array:
    size = math.prod(manifold.point_shape)
    if X.shape[1] != size:
        raise ValueError(f"X has {X.shape[1]} features, but a point of {manifold!r} has {size}")
    return X.reshape(len(X), *manifold.point_shape)
