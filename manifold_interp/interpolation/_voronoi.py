"""Interpolators on Voronoi cells: the paper's, with its higher orders, and nearest neighbour."""

import math
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import check_choice
from .._core.messages import takes_whole_points
from ..estimators import Estimator, Nearest, Voronoi, VoronoiMedian
from ..manifolds import Manifold
from ._base import Bounds, Duplicates, Interpolator, NanPolicy

Auto = Literal["auto"]
_ORDERS = range(5)


class VoronoiInterpolator(Interpolator):
    """Interpolate scattered samples on a manifold, with nothing to tune.

    The value at a query is a Gaussian average of the samples' values g_i, whose bandwidth is the
    query's distance to the nearest sample:

        eps = min d_i,   w_i = exp(-(d_i / eps)^2),   value = sum(w_i g_i) / sum(w_i)

    It is exact at the samples, continuous, and within the range of the values. An instance can be
    pickled, and used from several threads at once.

    Args:
        manifold: The space that the points lie in.
        points: The samples' places, of shape (n, *manifold.point_shape).
        values: Their values, of shape (n, ...): real or complex, NaN or masked where missing.
        order: 0 is the formula above. 1 to 4 put a small spline, from rough to very smooth, in
            place of each g_i: still exact and continuous, but free to leave the values' range.
            "auto" picks the order with the least leave-one-out error.
        smoothing: Above 0, the result no longer passes through noisy values. It has no unit: 0.1
            is light, 100 heavy. "auto" picks it by leave-one-out error.
        average: "mean" is the formula above. "median" is the weighted median under the same
            weights, which keeps edges and is not moved by a wrong value, but is not continuous.
            Points of a codomain, vectors and complex numbers get their geometric median, and
            repeated samples are merged by it too.
        bounds: (low, high), either of which may be None. Values and intervals stay inside.
        codomain: A manifold in which the values live, such as `Circle(360)` for directions. The
            results lie on it at every order. Between opposite values they are NaN.
        vectors: Whether each value is a tangent vector at its point, of shape
            `manifold.point_shape`. The results are then tangent at the queries.
        max_distance: Queries with no sample this close, in the manifold's unit, give NaN.
        duplicates: Points that are equal up to round-off are one sample, with the "mean" of
            their values; or "raise" to refuse them.
        nan_policy: "omit" fits each column without its missing values; "raise" refuses them.
        tol: Samples are dropped that weigh less than this, relative to the nearest one. The
            result moves by less than 50 tol times the range of the values; or 10,000 tol far
            from thousands of samples, which are then summed in groups. 0 keeps every sample.
        workers: How many threads to use; -1 is every core.

    Examples:
        >>> import manifold_interp as mi
        >>> f = mi.VoronoiInterpolator(mi.Circle(period=360), [350, 10, 180], [1.0, 3.0, 9.0])
        >>> f([0, 10]).round(6).tolist()
        [2.0, 3.0]
    """

    @takes_whole_points
    def __init__(
        self,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        *,
        order: int | Auto = 0,
        smoothing: float | Auto = 0.0,
        average: Literal["mean", "median"] = "mean",
        bounds: Bounds | None = None,
        codomain: Manifold | None = None,
        vectors: bool = False,
        max_distance: float | None = None,
        duplicates: Duplicates = "mean",
        nan_policy: NanPolicy = "omit",
        tol: float = 1e-12,
        workers: int = -1,
    ) -> None:
        options = {
            "order": _check_order(order),
            "smoothing": _check_smoothing(smoothing),
            "tol": _check_tol(tol),
            "average": check_choice(average, "average", ("mean", "median")),
        }
        super().__init__(
            manifold,
            points,
            values,
            options,
            bounds=bounds,
            codomain=codomain,
            vectors=vectors,
            max_distance=max_distance,
            duplicates=duplicates,
            nan_policy=nan_policy,
            workers=workers,
        )

    @property
    def order(self) -> int:
        """The order in use, from 0 to 4. "auto" chooses it again as the samples multiply."""
        return self._fitted.estimator.order or 0

    @property
    def smoothing(self) -> float:
        """The smoothing in use, which has no unit."""
        return self._fitted.estimator.smoothing or 0.0

    def _stored_options(self) -> dict[str, Any]:
        return self._options | self._learned_options()

    def _estimator(
        self, order: int | None, smoothing: float | None, tol: float, average: str = "mean"
    ) -> Estimator:
        """The estimator for these options, in which None stands for "auto"."""
        if order == 0 and smoothing == 0:
            return Voronoi(tol) if average == "mean" else VoronoiMedian(tol)
        if average != "mean":
            raise ValueError(
                "average='median' picks among the values, so it has no order or smoothing"
            )
        from ..estimators.splines import ChosenSplines, Splines  # They bring in scipy.

        if order is None or smoothing is None:
            return ChosenSplines(order, smoothing, tol)
        return Splines(order, smoothing, tol)

    @staticmethod
    def _needs_learning(options: dict[str, Any]) -> bool:
        return any(isinstance(options.get(name), str) for name in ("order", "smoothing"))

    def _learned_options(self) -> dict[str, Any]:
        return {"order": self.order, "smoothing": self.smoothing}


def _check_order(order: object) -> int | None:
    if isinstance(order, str) and order == "auto":
        return None
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) not in _ORDERS:
        raise ValueError(f"order must be 0, 1, 2, 3, 4 or 'auto'; got {order!r}")
    return int(order)


def _check_smoothing(smoothing: object) -> float | None:
    if isinstance(smoothing, str) and smoothing == "auto":
        return None
    if not isinstance(smoothing, Real) or not 0 <= float(smoothing) < math.inf:
        raise ValueError(
            f"smoothing must be a finite number, 0 or more, or 'auto'; got {smoothing!r}"
        )
    return float(smoothing)


def _check_tol(tol: object) -> float:
    if not isinstance(tol, Real) or not 0 <= float(tol) < 1:
        raise ValueError(f"tol must be at least 0 and below 1; got {tol!r}")
    return float(tol)


class NearestInterpolator(Interpolator):
    """The nearest sample's value, in its own type."""

    _allows_labels = True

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
            {},
            bounds=None,
            codomain=codomain,
            vectors=vectors,
            max_distance=max_distance,
            duplicates=duplicates,
            nan_policy=nan_policy,
            workers=workers,
        )

    def _estimator(self) -> Estimator:
        return Nearest()


def as_classes(f: Interpolator, column: int) -> Interpolator:
    """The nearest sample's class, from one column of whole numbers that `f` was given."""
    fitted = f._fitted
    kind = fitted.samples.kind
    # The rows are taken as they came, since the mean of two classes at one place is no class.
    rows = fitted.samples.rows
    numbers = rows.values[:, column]
    is_known = ~np.isnan(numbers)
    if kind.is_tangent_vector or kind.codomain is not None or np.any(numbers[is_known] % 1):
        raise ValueError(
            "classes must be whole numbers; np.unique(values, return_inverse=True) gives the "
            "names and their numbers"
        )
    return NearestInterpolator(
        f.manifold,
        rows.points[is_known],
        numbers[is_known].astype(np.int64),
        max_distance=fitted.max_distance,
        workers=fitted.workers,
    )
