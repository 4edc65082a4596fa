"""The interpolators as scikit-learn estimators."""

import math
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from ._core.arrays import Array
from ._core.messages import needs_extra
from ._core.stored import stamped, unstamped, version_of
from .interpolation import Bounds, KrigingInterpolator, VoronoiInterpolator
from .manifolds import Euclidean, Manifold, check_manifold

with needs_extra("sklearn"):
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["KrigingRegressor", "VoronoiRegressor"]


class _Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Turns rows of X into points. A subclass's other parameters are its interpolator's options."""

    interpolator_: Any

    def _fit(self, build: Any, X: ArrayLike, y: ArrayLike) -> None:
        rows, y = validate_data(self, X, y, multi_output=True, y_numeric=True)
        options = self.get_params(deep=False)
        manifold = options.pop("manifold")
        if manifold is None:
            manifold = Euclidean(rows.shape[1])
        check_manifold(manifold, "manifold")
        self.interpolator_ = build(manifold, _as_points(manifold, rows), y, **options)

    def _queries(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return _as_points(self.interpolator_.manifold, validate_data(self, X, reset=False))

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(unstamped(state, f"this {type(self).__name__}"))


class VoronoiRegressor(_Regressor):
    """Regression by `VoronoiInterpolator`, whose options it takes.

    Each row of X is one point of the manifold, flattened: one column for a circle, three for a
    sphere. Without a manifold the space is Euclidean.

    Attributes:
        interpolator_: The fitted interpolator, for gradients and intervals.
        order_: The order in use, which "auto" may have chosen.
        smoothing_: The smoothing in use.

    Examples:
        >>> import manifold_interp as mi
        >>> from manifold_interp.sklearn import VoronoiRegressor
        >>> model = VoronoiRegressor(mi.Circle(24)).fit([[22], [2]], [11.0, 9.0])
        >>> model.predict([[0]]).tolist()
        [10.0]
    """

    average: Literal["mean", "median"] = "mean"  # Formats 0 to 2 do not store it.

    def __init__(
        self,
        manifold: Manifold | None = None,
        order: int | Literal["auto"] = 0,
        smoothing: float | Literal["auto"] = 0.0,
        *,
        average: Literal["mean", "median"] = "mean",
        codomain: Manifold | None = None,
        max_distance: float | None = None,
        duplicates: Literal["mean", "raise"] = "mean",
        tol: float = 1e-12,
        workers: int = -1,
    ) -> None:
        self.manifold = manifold
        self.order = order
        self.smoothing = smoothing
        self.average = average
        self.codomain = codomain
        self.max_distance = max_distance
        self.duplicates = duplicates
        self.tol = tol
        self.workers = workers

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Take in the samples.

        Args:
            X: Their places (n, features), each row a flattened point of the manifold.
            y: Their values, (n,) or (n, outputs).

        Returns:
            This regressor.

        Examples:
            >>> from manifold_interp.sklearn import VoronoiRegressor
            >>> VoronoiRegressor(order=1).fit([[0], [1]], [3.0, 5.0]).order_
            1
        """
        self._fit(VoronoiInterpolator, X, y)
        self.order_ = self.interpolator_.order
        self.smoothing_ = self.interpolator_.smoothing
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Interpolate.

        Args:
            X: The queries (m, features).

        Returns:
            The values, (m,) or (m, outputs), in the unit of `y`.

        Examples:
            >>> from manifold_interp.sklearn import VoronoiRegressor
            >>> VoronoiRegressor().fit([[0], [1]], [3.0, 5.0]).predict([[0.5]]).tolist()
            [4.0]
        """
        queries = self._queries(X)
        return self.interpolator_(queries)


class KrigingRegressor(_Regressor):
    """Regression by `KrigingInterpolator`, whose options it takes.

    Each row of X is one point of the manifold, flattened. Without a manifold the space is
    Euclidean, and each feature gets a range of its own, so they need no scaling.

    Attributes:
        interpolator_: The fitted interpolator, for gradients and intervals.
        parameters_: What it has learned.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp.sklearn import KrigingRegressor
        >>> X = np.linspace(0, 3, 30)[:, None]
        >>> KrigingRegressor().fit(X, X[:, 0] ** 2).predict([[2.0]]).round(2).tolist()
        [4.0]
    """

    def __init__(
        self,
        manifold: Manifold | None = None,
        *,
        noise: float | Literal["auto"] = "auto",
        bounds: Bounds | None = None,
        parameters: Any = None,
        codomain: Manifold | None = None,
        max_distance: float | None = None,
        duplicates: Literal["mean", "raise"] = "mean",
        workers: int = -1,
    ) -> None:
        self.manifold = manifold
        self.noise = noise
        self.bounds = bounds
        self.parameters = parameters
        self.codomain = codomain
        self.max_distance = max_distance
        self.duplicates = duplicates
        self.workers = workers

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Take in the samples, and learn their covariance.

        Args:
            X: Their places (n, features), each row a flattened point of the manifold.
            y: Their values, (n,) or (n, outputs).

        Returns:
            This regressor.

        Examples:
            >>> import numpy as np
            >>> from manifold_interp.sklearn import KrigingRegressor
            >>> X = np.linspace(0, 3, 30)[:, None]
            >>> KrigingRegressor(noise=0.1).fit(X, np.sin(X[:, 0])).parameters_.noise
            0.1
        """
        self._fit(KrigingInterpolator, X, y)
        self.parameters_ = self.interpolator_.parameters
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if version_of(state) < 3 and hasattr(self, "interpolator_"):  # That has learned anew.
            self.parameters_ = self.interpolator_.parameters

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Interpolate.

        Args:
            X: The queries (m, features).
            return_std: Whether to give the standard deviation of a new measurement too.

        Returns:
            The values, (m,) or (m, outputs), in the unit of `y`; or those and the deviations.

        Examples:
            >>> import numpy as np
            >>> from manifold_interp.sklearn import KrigingRegressor
            >>> X = np.linspace(0, 3, 30)[:, None]
            >>> model = KrigingRegressor().fit(X, np.abs(X[:, 0] - 1))
            >>> values, std = model.predict([[1.5], [6.0]], return_std=True)
            >>> bool(std[0] < std[1])
            True
        """
        queries = self._queries(X)
        f = self.interpolator_
        return (f(queries), f.std(queries)) if return_std else f(queries)


def _as_points(manifold: Manifold, X: Array) -> Array:
    size = math.prod(manifold.point_shape)
    if X.shape[1] != size:
        raise ValueError(f"X has {X.shape[1]} features, but a point of {manifold!r} has {size}")
    return X.reshape(len(X), *manifold.point_shape)
