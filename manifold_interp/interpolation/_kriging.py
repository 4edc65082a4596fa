"""The kriging interpolator: its options, and the choice of an estimator for the manifold."""

import math
from numbers import Real
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._core.arrays import Array, is_lazy
from .._core.messages import takes_whole_points
from .._core.stored import version_of
from .._core.threads import progress_bar
from ..estimators import Estimator
from ..manifolds import Manifold, check_manifold, has_elements, runs_along_a_shape
from ._base import Bounds, Duplicates, Interpolator, NanPolicy, with_invalid_rows
from ._fitted import UNBOUNDED


class KrigingInterpolator(Interpolator):
    """Interpolate by a Gaussian process whose covariance is learned from the samples.

    It learns ranges, stretch, smoothness, noise and the relative scales of a `Product`'s factors.
    It is the method for filling gaps, for noisy data and for error bars. The result is continuous,
    and the same on every run. It has all the methods of `VoronoiInterpolator`, and `std`.

    Args:
        manifold: The space that the points lie in. On a mesh or a cloud, the field runs along it.
        points: The samples' places, of shape (n, *manifold.point_shape).
        values: Their values, of shape (n, ...): real or complex, NaN or masked where missing.
            Columns that are alike share one covariance, up to their scale.
        noise: A measurement's standard deviation, in the values' unit, or "auto" to learn it. With
            0 the result passes through the samples.
        bounds: (low, high), either of which may be None. Values and intervals stay inside.
            They take the place of the limits that kriging infers from the samples.
        parameters: A `Covariance`, or another interpolator's `parameters`, in place of learning.
        codomain: A manifold in which the values live, such as `Rotations()`. The results lie on
            it, and `noise` is then in the unit of its distance, along each direction.
        vectors: Whether each value is a tangent vector at its point, of shape
            `manifold.point_shape`. The results are then tangent at the queries.
        max_distance: Queries with no sample this close, in the manifold's unit, give NaN.
        duplicates: Points that are equal up to round-off are one sample, with the "mean" of
            their values; or "raise" to refuse them.
        nan_policy: "omit" fits each column without its missing values; "raise" refuses them.
        workers: How many threads to use; -1 is every core.

    Examples:
        >>> import numpy as np, manifold_interp as mi
        >>> hours = np.append(np.arange(0, 10, 0.5), np.arange(14, 24, 0.5))
        >>> f = mi.KrigingInterpolator(mi.Circle(24), hours, 15 - 6 * np.cos(hours * np.pi / 12))
        >>> round(float(f(12)), 2)
        21.0
    """

    @takes_whole_points
    def __init__(
        self,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        *,
        noise: float | Literal["auto"] = "auto",
        bounds: Bounds | None = None,
        parameters: Any = None,
        codomain: Manifold | None = None,
        vectors: bool = False,
        max_distance: float | None = None,
        duplicates: Duplicates = "mean",
        nan_policy: NanPolicy = "omit",
        workers: int = -1,
    ) -> None:
        check_manifold(manifold, "manifold")
        if runs_along_a_shape(manifold) and not has_elements(manifold):
            raise ValueError(
                "kriging runs along a mesh or a cloud only if that is the whole space, with its "
                f"own distance, and on {manifold!r} it would leak across folds; give each time or "
                "level as a column of values, or use the Voronoi method, or a mesh with the metric "
                '"chordal"'
            )
        super().__init__(
            manifold,
            points,
            values,
            {"noise": _check_noise(noise), "parameters": parameters, "limits": bounds is None},
            bounds=bounds,
            codomain=codomain,
            vectors=vectors,
            max_distance=max_distance,
            duplicates=duplicates,
            nan_policy=nan_policy,
            workers=workers,
        )

    @property
    def parameters(self) -> Any:
        """What was learned. It prints in your units, and is learned again as samples multiply.

        Its `noise` is a measurement's standard deviation. Its `layers` are the parts of the field,
        each with a `std`, a `smoothness`, and `ranges` and `stretches` for the factors or axes.
        If the columns of values are unlike, it is a sequence with one such entry for each column.
        """
        from ..estimators.kriging import ColumnParameters

        parameters = self._fitted.estimator.parameters
        if isinstance(parameters, ColumnParameters):
            fitted = self._fitted
            return parameters.for_columns(fitted.samples.table.values.shape[1], fitted.parts())
        return parameters

    @takes_whole_points
    def std(self, queries: ArrayLike, *, progress: bool = False) -> Array:
        """The standard deviation of a new measurement about the interpolant.

        It grows in gaps, and follows how rough the field is nearby. `bounds` do not change it.

        Args:
            queries: Points of shape (..., *manifold.point_shape). A Dask array gives a lazy result.
            progress: Whether to show a bar on standard error.

        Returns:
            An array with the shape and the unit of the values at `queries`.

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> x = np.append(np.arange(50), np.arange(70, 120))
            >>> walk = np.random.default_rng(0).normal(size=120).cumsum()
            >>> f = mi.KrigingInterpolator(mi.Euclidean(1), x, walk[x])
            >>> bool(f.std(60) > 2 * f.std(20.5))
            True
        """
        self._require_real("std")
        if is_lazy(queries):
            return self._lazily("std", queries)
        fitted = self._fitted
        points, is_valid = self._check_queries(queries)
        with progress_bar(progress, len(points), "queries") as advance:
            answer = fitted.predict_with_std(fitted.queries(points, advance))
        self._warn_of_nan(answer)
        std = with_invalid_rows(answer.values[:, :, 1], is_valid)
        return fitted.samples.kind.from_columns(std, is_valid.shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        stored = self._fitted.estimator.parameters
        if version_of(state) < 3:  # What the earlier method learned could run away in gaps.
            noise = stored.noise if stored.is_noise_given else None
            self._options = {"noise": noise, "limits": self._fitted.bounds == UNBOUNDED}
            self._learn(self._fitted)

    def _stored_options(self) -> dict[str, Any]:
        estimator = self._fitted.estimator
        return {"parameters": estimator.parameters, "limits": estimator.infers_limits}

    def _estimator(
        self, noise: float | None = None, parameters: Any = None, limits: bool = False
    ) -> Estimator:
        from ..estimators.kriging import Kriging  # It brings in much of scipy.

        return Kriging.of(noise, parameters, limits)

    @staticmethod
    def _needs_learning(options: dict[str, Any]) -> bool:
        return options.get("parameters") is None

    def _learned_options(self) -> dict[str, Any]:
        return {"parameters": self._fitted.estimator.parameters}


def _check_noise(noise: object) -> float | None:
    if isinstance(noise, str) and noise == "auto":
        return None
    if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= float(noise) < math.inf:
        raise ValueError(f"noise must be a standard deviation, 0 or more, or 'auto'; got {noise!r}")
    return float(noise)
