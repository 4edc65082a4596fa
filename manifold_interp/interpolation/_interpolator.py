"""The public interpolator: checks what callers pass, and shapes what they get back."""

import math
import threading
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Array, check_choice, check_count, flat_rows
from .._core.lazy import is_lazy, task_threads
from ..manifolds._base import Manifold
from ..search._base import Request
from ._call import reporting
from ._fit import Settings
from ._model import Model
from ._options import build_model, check_manifold, check_settings
from ._samples import Samples, assign_sites, refuse_duplicates
from ._values import ValueLayout, as_values

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class VoronoiInterpolator:
    """Interpolate scattered samples on a manifold, with nothing to tune.

    The value at a query is a Gaussian average of the samples' values g_i, whose bandwidth is the
    query's distance to the nearest sample:

        eps = min d_i,   w_i = exp(-(d_i / eps)^2),   value = sum(w_i g_i) / sum(w_i)

    It is exact at the samples, continuous, and within the range of the values. An instance can be
    pickled, and used from several threads at once.

    Args:
        manifold: The space that the points lie in.
        points: The sample sites, of shape (n, *manifold.point_shape).
        values: Their values, of shape (n, ...): real or complex, NaN or masked where missing.
        order: 0 is the formula above. 1 to 4 put a small spline, from rough to very smooth, in
            place of each g_i: still exact and continuous, but free to leave the values' range.
            "auto" picks the order with the least leave-one-out error.
        smoothing: Above 0, the result no longer passes through noisy values. It has no unit: 0.1
            is light, 100 heavy. "auto" picks it by leave-one-out error.
        codomain: A manifold in which the values live, such as `Circle(360)` for directions. The
            average is then the weighted Frechet mean; where that is not unique it is NaN.
        max_distance: Queries with no sample this close give NaN.
        duplicates: Points that are equal up to round-off are one sample, with the "mean" of
            their values; or "raise" to refuse them.
        nan_policy: "omit" fits each column without its missing values; "raise" refuses them.
        tol: Samples are dropped that weigh less than this, relative to the nearest one. The
            result moves by less than 50 tol times the range of the values. 0 keeps every sample.
        workers: How many threads to use; -1 is every core.

    Examples:
        >>> import manifold_interp as mi
        >>> f = mi.VoronoiInterpolator(mi.Circle(period=360), [350, 10, 180], [1.0, 3.0, 9.0])
        >>> f([0, 10]).round(6).tolist()
        [2.0, 3.0]
    """

    _manifold: Manifold
    _duplicates: str
    _nan_policy: str
    _layout: ValueLayout
    _model: Model  # Replaced whole by `add`, so a call reads it once and sees one state.
    _adding: threading.Lock

    def __init__(
        self,
        manifold: Manifold,
        points: Any,
        values: Any,
        *,
        order: int | str = 0,
        smoothing: float | str = 0.0,
        codomain: Manifold | None = None,
        max_distance: float | None = None,
        duplicates: str = "mean",
        nan_policy: str = "omit",
        tol: float = 1e-12,
        workers: int = -1,
    ) -> None:
        self._manifold = check_manifold(manifold, "manifold")
        if codomain is not None:
            check_manifold(codomain, "codomain")
        settings = check_settings(tol, max_distance, workers)
        self._duplicates = check_choice(duplicates, "duplicates", ("mean", "raise"))
        self._nan_policy = check_choice(nan_policy, "nan_policy", ("omit", "raise"))
        self._adding = threading.Lock()

        sites, leading = self._sample_points(points)
        if not len(sites):
            raise ValueError("points is empty; at least one sample is needed")
        values = as_values(values, codomain)
        self._layout = ValueLayout.of(values, leading)
        samples = Samples.build(manifold, codomain, *self._new_rows(sites, points, values, None))
        self._model = build_model(samples, settings, order, smoothing)

    @property
    def manifold(self) -> Manifold:
        """The space that the samples lie in."""
        return self._manifold

    @property
    def order(self) -> int:
        """The order in use. What "auto" chose is kept when samples are added."""
        return self._model.settings.order

    @property
    def smoothing(self) -> float:
        """The smoothing in use."""
        return self._model.settings.smoothing

    def __call__(self, queries: Any, *, progress: bool = False) -> Array:
        """The values at `queries`, of shape: their leading axes + the values' trailing axes.

        A query that is NaN or beyond `max_distance` gives NaN. `progress` shows a bar on standard
        error. Queries in a Dask array give a lazy result, here and in `gradient`, `bandwidth`
        and `cell`.
        """
        if is_lazy(queries):
            return self._lazily("__call__", queries)
        points, usable = self._queries(queries)
        with reporting(len(points), progress) as call:
            columns = self._model.evaluate(points, self._layout.real_dtype, call)
        return self._layout.from_columns(_scatter(columns, usable, np.nan), usable.shape)

    def gradient(self, queries: Any, *, progress: bool = False) -> Array:
        """The gradient in closed form: a tangent vector for each value, per unit of distance.

        Its shape is that of the values at `queries`, followed by `manifold.point_shape`. On the
        boundary between Voronoi cells it is the gradient within the cell that `cell` names.
        """
        self._needs_numbers("gradient")
        if is_lazy(queries):
            return self._lazily("gradient", queries)
        points, usable = self._queries(queries)
        with reporting(len(points), progress) as call:
            columns = _scatter(self._model.gradient(points, call), usable, np.nan)
        shape = (*columns.shape[:2], *self._manifold.point_shape)
        return self._layout.from_columns(columns.reshape(shape), usable.shape)

    def bandwidth(self, queries: Any) -> Array:
        """The distance from each query to the nearest sample, even beyond `max_distance`."""
        return self._lazily("bandwidth", queries) if is_lazy(queries) else self._nearest(queries)[1]

    def cell(self, queries: Any) -> Array:
        """The row of each query's nearest sample, the first in a tie; -1 for a NaN query."""
        return self._lazily("cell", queries) if is_lazy(queries) else self._nearest(queries)[0]

    def weights(self, queries: Any, *, max_entries: int = 200_000_000) -> "csr_array":
        """The sparse matrix W for which `W @ values` is the interpolant at `queries`.

        It has a row per query, in C order, and a column per row of the values, added ones included.
        The row of a query without an answer holds one NaN. A matrix of more than `max_entries`
        entries, at 12 bytes each, is refused.
        """
        from ._matrix import weight_matrix

        self._needs_numbers("weights")
        points, usable = self._queries(queries)
        limit = check_count(max_entries, "max_entries")
        return weight_matrix(self._model, points, usable.ravel(), limit)

    def add(self, points: Any, values: Any) -> None:
        """Add one sample or many, in place. After an error the interpolator is unchanged."""
        sites, _ = self._sample_points(points)
        with self._adding:
            model = self._model
            values = as_values(values, model.samples.codomain)
            rows = self._new_rows(sites, points, values, model.samples)
            self._model = Model(model.samples.extended(*rows), model.settings)

    def leave_one_out(self) -> Array:
        """Each row of the values, predicted without any row at its site. NaN if nothing is left."""
        model = self._model
        points, sites = model.samples.row_points.array, model.samples.row_sites.array
        with reporting(len(points)) as call:
            columns = model.evaluate(points, self._layout.real_dtype, call, skip=sites)
        return self._layout.from_columns(columns, (len(points),))

    def interval(self, queries: Any, level: float = 0.9) -> tuple[Array, Array]:
        """(low, high): where a new measurement at each query lies, with probability `level`.

        The intervals are calibrated on leave-one-out residuals. They hold on average over queries
        that are placed like the samples, with independent noise; not at each point separately.
        """
        self._needs_numbers("interval")
        if not isinstance(level, Real) or not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, as 0.9; got {level!r}")
        if self._layout.dtype.kind == "c":
            raise ValueError("interval needs real values; interpolate the two parts as columns")
        model, (points, usable) = self._model, self._queries(queries)
        half = model.half_widths(points, float(level))
        with reporting(len(points)) as call:
            centre = model.evaluate(points, float, call)
        low, high = (_scatter(centre + side * half, usable, np.nan) for side in (-1, 1))
        return self._layout.from_columns(low, usable.shape), self._layout.from_columns(
            high, usable.shape
        )

    def __repr__(self) -> str:
        count = len(self._model.samples.site_rows.array)
        return f"<VoronoiInterpolator of {count:,} samples on {self._manifold!r}>"

    def __getstate__(self) -> dict[str, Any]:
        # Only the inputs are stored: an index is quick to rebuild, and free to change its layout.
        model = self._model
        samples = model.samples
        return {
            "manifold": self._manifold,
            "codomain": samples.codomain,
            "rows": (samples.row_points.array, samples.row_values.array, samples.row_sites.array),
            "layout": vars(self._layout),
            "settings": vars(model.settings),
            "policies": (self._duplicates, self._nan_policy),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._manifold = state["manifold"]
        self._duplicates, self._nan_policy = state["policies"]
        self._adding = threading.Lock()
        self._layout = ValueLayout(**state["layout"])
        samples = Samples.build(self._manifold, state["codomain"], *state["rows"])
        self._model = Model(samples, Settings(**state["settings"]))

    def _lazily(self, method: str, queries: Any) -> Any:
        """A Dask array from a snapshot of this interpolator, which later additions do not touch."""
        from ._chunked import map_queries

        snapshot, model = object.__new__(type(self)), self._model
        settings = replace(model.settings, workers=task_threads(model.settings.workers))
        vars(snapshot).update(vars(self), _model=Model(model.samples, settings))
        return map_queries(snapshot, method, queries)

    def _needs_numbers(self, method: str) -> None:
        if self._model.samples.codomain is not None:
            raise ValueError(
                f"{method} is not available with a codomain, because a mean on a manifold is not a "
                "linear function of the values; build an interpolator without codomain for it"
            )

    def _flattened(self, given: Any, name: str) -> tuple[Array, tuple[int, ...]]:
        """Points along one axis, and the leading shape that they came in."""
        points = self._manifold._points(given, name)
        split = points.ndim - len(self._manifold.point_shape)
        leading = points.shape[:split]
        return points.reshape(math.prod(leading), *points.shape[split:]), leading

    def _sample_points(self, given: Any) -> tuple[Array, tuple[int, ...]]:
        points, leading = self._flattened(given, "points")
        if np.isnan(points).any():
            rows = np.flatnonzero(np.isnan(flat_rows(points)).any(axis=1))
            raise ValueError(
                f"points has NaN or masked coordinates in {len(rows)} row(s), first in row "
                f"{rows[0]}; remove those rows from points and values"
            )
        return points.copy(), leading

    def _new_rows(
        self, points: Array, given: Any, values: Array, earlier: Samples | None
    ) -> tuple[Array, Array, Array]:
        """Checked points, their values as columns, and their sites."""
        columns = self._layout.to_columns(values, len(points), self._nan_policy)
        resolution = self._manifold._resolution(points, given) if len(points) else np.empty(0)
        sites = assign_sites(self._manifold, points, columns, resolution, earlier)
        if self._duplicates == "raise":
            if earlier is None:
                refuse_duplicates(sites)
            elif sites.max(initial=0) - len(earlier.site_rows.array) + 1 < np.sum(sites >= 0):
                refuse_duplicates(np.concatenate([earlier.row_sites.array, sites]))
        return points, columns, sites

    def _queries(self, given: Any) -> tuple[Array, Array]:
        """The queries that are not NaN, and a mask of them in the caller's shape."""
        points, leading = self._flattened(given, "queries")
        if not np.isnan(points).any():
            return points, np.ones(leading, bool)
        usable = np.asarray(~np.isnan(flat_rows(points)).any(axis=1))
        return points[usable], usable.reshape(leading)

    def _nearest(self, queries: Any) -> tuple[Array, Array]:
        points, usable = self._queries(queries)
        model = self._model
        site, eps = model.samples.nearest(Request(points, workers=model.settings.workers))
        row = np.where(site >= 0, model.samples.site_rows.array[site], -1)
        row, eps = _scatter(row, usable, -1), _scatter(eps, usable, np.nan)
        return row.reshape(usable.shape)[()], eps.reshape(usable.shape)[()]


def _scatter(results: Array, usable: Array, fill: float) -> Array:
    """Put back the rows of the queries that were NaN."""
    if len(results) == usable.size:
        return results
    full = np.full((usable.size, *results.shape[1:]), fill, results.dtype)
    full[usable.ravel()] = results
    return full
