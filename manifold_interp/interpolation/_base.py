"""What every interpolator does: check what callers pass, and shape what they get back."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._core.arrays import (
    Array,
    check_choice,
    check_count,
    check_positive,
    flat_rows,
    is_lazy,
    task_threads,
)
from .._core.stored import stamped, unstamped
from .._core.threads import progress_bar, thread_count
from ..estimators import Answer, Estimator, Queries
from ..manifolds import CheckedManifold, Manifold, along_one_axis, check_manifold
from ..search import Request
from ._fitted import UNBOUNDED, Bounds, Fitted, checked_bounds, values_of, warn_of_unreached
from ._gaps import typical_tables
from ._samples import Rows, Rules, Samples
from .kinds import restore_kind

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Duplicates = Literal["mean", "raise"]
NanPolicy = Literal["omit", "raise"]


class _Asked(NamedTuple):
    """A caller's queries."""

    points: Array
    """Those that are not NaN, along one axis."""
    usable: Array
    """A mask of them, in the caller's shape."""

    def with_all_rows(self, results: Array, fill: float = np.nan) -> Array:
        """Put back the rows of the queries that were NaN."""
        if len(results) == self.usable.size:
            return results
        full = np.full((self.usable.size, *results.shape[1:]), fill, results.dtype)
        full[self.usable.ravel()] = results
        return full


class Interpolator(ABC):
    """Samples on a manifold, and an estimator. A subclass turns its options into the estimator."""

    _keeps_type = False
    """Whether the estimator only picks among the values, so that they may be labels."""

    def __init__(
        self,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        estimator: Estimator,
        *,
        bounds: Bounds | None,
        codomain: Manifold | None,
        vectors: bool,
        max_distance: float | None,
        duplicates: Duplicates,
        nan_policy: NanPolicy,
        workers: int,
    ) -> None:
        check_manifold(manifold, "manifold")
        if codomain is not None:
            check_manifold(codomain, "codomain")
        if not isinstance(vectors, bool | np.bool_) or (vectors and codomain is not None):
            raise ValueError(
                f"vectors must be True or False, and False with a codomain; got {vectors!r:.60}"
            )
        limit = _checked_limit(max_distance)
        thread_count(workers)
        self._set_policies(duplicates, nan_policy)
        samples = Samples.read(manifold, points, values, codomain, self._rules, vectors)
        ends = checked_bounds(bounds, samples)
        tables = partial(typical_tables, samples.table_for(estimator))
        estimator = samples.kind.tune(estimator, tables, workers, limit)
        # `add` replaces this whole, so a call that reads it once sees one state.
        self._fitted = Fitted(samples, estimator, workers, limit, ends)

    @property
    def manifold(self) -> Manifold:
        """The space that the samples lie in."""
        return self._fitted.samples.space.manifold

    def __call__(self, queries: ArrayLike, *, progress: bool = False) -> Array:
        """Interpolate at some points.

        Args:
            queries: Points of shape (..., *manifold.point_shape). A Dask array gives a lazy
                result, here and in `gradient`, `bandwidth` and `cell`.
            progress: Whether to show a bar on standard error.

        Returns:
            The values, in the samples' unit. The shape is the queries' leading axes, then the
            values' trailing axes. A query that is NaN or beyond `max_distance` gives NaN.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [22, 2, 13], [11.0, 9.0, 21.0])
            >>> f([0, 13]).round(6).tolist()
            [10.0, 21.0]
        """
        if is_lazy(queries):
            return self._lazily("__call__", queries)
        fitted, asked = self._fitted, self._asked(queries)
        kind = fitted.samples.kind
        columns = self._run(fitted.predict_at_points, fitted, asked, progress, kind.column_dtype)
        return kind.from_columns(columns, asked.usable.shape)

    def gradient(self, queries: ArrayLike, *, progress: bool = False) -> Array:
        """The gradient of the interpolant.

        Args:
            queries: Points of shape (..., *manifold.point_shape). On the boundary between two
                samples' cells, the gradient is that within the cell that `cell` names.
            progress: Whether to show a bar on standard error.

        Returns:
            A tangent vector for each value, in the values' unit per unit of distance. The shape is
            that of the values at `queries`, followed by `manifold.point_shape`.

        Examples:
            >>> import manifold_interp as mi
            >>> x = [0, 1, 2, 3, 4]
            >>> f = mi.VoronoiInterpolator(mi.Euclidean(1), x, [0, 2, 4, 6, 8], order=2)
            >>> f.gradient([2.3]).round(6).tolist()
            [[2.0]]
        """
        self._needs_numbers("gradient")
        if is_lazy(queries):
            return self._lazily("gradient", queries)
        fitted, asked = self._fitted, self._asked(queries)
        columns = self._run(fitted.gradient, fitted, asked, progress)
        vectors = columns.reshape(*columns.shape[:2], *self.manifold.point_shape)
        return fitted.samples.kind.from_columns(vectors, asked.usable.shape)

    def interval(
        self, queries: ArrayLike, level: float = 0.9, *, progress: bool = False
    ) -> tuple[Array, Array]:
        """Where a new measurement at each query would lie.

        The intervals are calibrated on leave-one-out residuals. They hold on average over queries
        that are placed like the samples, with independent noise; not at each point separately.

        Args:
            queries: Points of shape (..., *manifold.point_shape).
            level: The probability that a measurement falls inside, between 0 and 1.
            progress: Whether to show a bar on standard error.

        Returns:
            The low and the high ends, each with the shape and unit of the values at `queries`.

        Examples:
            >>> import numpy as np, manifold_interp as mi
            >>> hours = np.arange(0, 24, 0.5)
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), hours, np.cos(hours * np.pi / 12))
            >>> low, high = f.interval(6.2, level=0.9)
            >>> bool(low < f(6.2) < high)
            True
        """
        self._needs_real_numbers("interval")
        fitted, asked = self._fitted, self._asked(queries)
        ends = self._run(
            partial(fitted.interval, level=check_level(level)), fitted, asked, progress
        )
        kind, leading = fitted.samples.kind, asked.usable.shape
        return kind.from_columns(ends[..., 0], leading), kind.from_columns(ends[..., 1], leading)

    def bandwidth(self, queries: ArrayLike) -> Array:
        """The distance from each query to the nearest sample, even beyond `max_distance`.

        Args:
            queries: Points of shape (..., *manifold.point_shape).

        Returns:
            Distances of shape (...), in the manifold's unit; NaN for a NaN query.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [22, 2, 13], [11.0, 9.0, 21.0])
            >>> f.bandwidth([1, 18]).tolist()
            [1.0, 4.0]
        """
        if is_lazy(queries):
            return self._lazily("bandwidth", queries)
        fitted, asked = self._fitted, self._asked(queries)
        nearest = fitted.samples.search.nearest(Request(asked.points, workers=fitted.workers))
        return asked.with_all_rows(nearest.distance).reshape(asked.usable.shape)[()]

    def cell(self, queries: ArrayLike) -> Array:
        """Which sample is nearest to each query.

        Args:
            queries: Points of shape (..., *manifold.point_shape).

        Returns:
            Row numbers of the samples, of shape (...): the first in a tie, and -1 for a NaN query.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [22, 2, 13], [11.0, 9.0, 21.0])
            >>> f.cell([1, 18]).tolist()
            [1, 0]
        """
        if is_lazy(queries):
            return self._lazily("cell", queries)
        fitted, asked = self._fitted, self._asked(queries)
        site = fitted.samples.search.nearest(Request(asked.points, workers=fitted.workers)).sample
        row = np.where(site >= 0, fitted.samples.site_rows.array[site], -1)
        return asked.with_all_rows(row, -1).reshape(asked.usable.shape)[()]

    def weights(self, queries: ArrayLike, *, max_entries: int = 200_000_000) -> "csr_array":
        """The sparse matrix W for which `W @ values` is the interpolant at the queries.

        Args:
            queries: Points of shape (..., *manifold.point_shape).
            max_entries: A matrix of more entries, at 12 bytes each, is refused.

        Returns:
            A matrix with a row for each query, in C order, and a column for each row of the
            values, added ones included. The row of a query without an answer holds one NaN.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [22, 2, 13], [11.0, 9.0, 21.0])
            >>> f.weights([0]).toarray().round(6).tolist()
            [[0.5, 0.5, 0.0]]
        """
        from ._matrix import weight_matrix

        self._needs_numbers("weights")
        fitted, asked = self._fitted, self._asked(queries)
        if fitted.bounds != UNBOUNDED:
            raise ValueError("no weight matrix can keep bounds; build an interpolator without them")
        limit, wanted = check_count(max_entries, "max_entries"), fitted.queries(asked.points)
        matrix, nearest = weight_matrix(fitted.fits.complete, wanted, asked.usable.ravel(), limit)
        warn_of_unreached(nearest, wanted)
        return matrix

    def leave_one_out(self) -> Array:
        """Predict each sample from the others, to judge the error.

        Returns:
            An array (sample, ...) with the values' trailing axes and unit. Each row is predicted
            without any row at its own site, and is NaN if that leaves nothing.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [0, 8, 16], [1.0, 2.0, 6.0])
            >>> f.leave_one_out().round(6).tolist()
            [4.0, 3.5, 1.5]
        """
        fitted = self._fitted
        kind, rows = fitted.samples.kind, fitted.samples.rows
        queries = replace(fitted.queries(rows.points, skip=rows.sites), dtype=kind.column_dtype)
        return kind.from_columns(
            values_of(fitted.predict_at_points(queries), queries), (len(queries),)
        )

    def add(self, points: ArrayLike, values: ArrayLike) -> None:
        """Add one sample or many to this interpolator. After an error it is unchanged.

        Args:
            points: One point, or an array (n, *manifold.point_shape).
            values: Their values, with the trailing axes and the unit of the earlier ones.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [22, 2], [11.0, 9.0])
            >>> f.add(7, 12.0)
            >>> float(f(7))
            12.0
        """
        with self._adding:
            samples = self._fitted.samples.extended(points, values, self._rules)
            self._fitted = replace(self._fitted, samples=samples)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {count_sites(self):,} samples on {self.manifold!r}>"

    def _repr_html_(self) -> str:
        """The summary that a notebook shows."""
        from ._summary import summary

        return summary(type(self).__name__, self._fitted, sampled(self), self._stored_options())

    def __getstate__(self) -> dict[str, Any]:
        # Only plain data are stored: an index is quick to rebuild, and free to change its layout.
        fitted = self._fitted
        limits = {
            "max_distance": fitted.max_distance,
            "workers": fitted.workers,
            "bounds": fitted.bounds,
        }
        state = {
            "manifold": self.manifold,
            "codomain": fitted.samples.kind.codomain,
            "rows": tuple(fitted.samples.rows),
            "layout": fitted.samples.kind.layout(),
            "settings": self._stored_options() | limits,
            "policies": self._policies,
        }
        return stamped(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(state, f"this {type(self).__name__}")
        self._set_policies(*state["policies"])
        rows, options = Rows(*state["rows"]), dict(state["settings"])
        workers, max_distance = options.pop("workers"), options.pop("max_distance")
        bounds = options.pop("bounds", UNBOUNDED)  # Version 0 had none.
        space = CheckedManifold(state["manifold"], rows.points)
        kind = restore_kind(state["layout"], rows.values, state["codomain"], space)
        samples = Samples.of_rows(space, kind, rows)
        self._fitted = Fitted(
            samples, self._restored_estimator(**options), workers, max_distance, bounds
        )

    def _stored_options(self) -> dict[str, Any]:
        """What `_restored_estimator` needs, as plain data."""
        return {}

    @abstractmethod
    def _restored_estimator(self, *args: Any, **options: Any) -> Estimator:
        """The estimator of a pickled interpolator."""

    @staticmethod
    def _learns(options: dict[str, Any]) -> bool:
        """Whether these options leave something to be learned from the values."""
        return False

    def _learned_options(self) -> dict[str, Any]:
        """Options that make another interpolator take over what this one has learned."""
        return {}

    def _set_policies(self, duplicates: str, nan_policy: str) -> None:
        check_choice(duplicates, "duplicates", ("mean", "raise"))
        check_choice(nan_policy, "nan_policy", ("omit", "raise"))
        self._policies = duplicates, nan_policy
        self._rules = Rules(duplicates == "raise", nan_policy == "raise", self._keeps_type)
        self._adding = threading.Lock()

    def _asked(self, queries: ArrayLike) -> _Asked:
        points, leading = along_one_axis(self.manifold, self.manifold.as_points(queries, "queries"))
        if not np.isnan(points).any():
            return _Asked(points, np.ones(leading, bool))
        usable = np.asarray(~np.isnan(flat_rows(points)).any(axis=1))
        return _Asked(points[usable], usable.reshape(leading))

    @staticmethod
    def _run(
        work: Callable[[Queries], Answer],
        fitted: Fitted,
        asked: _Asked,
        progress: bool,
        dtype: DTypeLike = float,
    ) -> Array:
        """The result of `work` for every query, with a progress bar and any warnings."""
        with progress_bar(progress, len(asked.points), "queries") as advance:
            queries = replace(fitted.queries(asked.points), dtype=dtype, advance=advance)
            answer = work(queries)
        return asked.with_all_rows(values_of(answer, queries))

    def _lazily(self, method: str, queries: Any) -> Any:
        """A Dask array from a snapshot of this interpolator, which later additions do not touch."""
        from ._chunked import map_queries

        snapshot, fitted = object.__new__(type(self)), self._fitted
        vars(snapshot).update(vars(self))
        snapshot._fitted = replace(fitted, workers=task_threads(fitted.workers))
        return map_queries(snapshot, method, queries, limited=fitted.max_distance < np.inf)

    def _needs_numbers(self, method: str) -> None:
        if reason := self._fitted.samples.kind.why_not_linear:
            raise ValueError(f"{method} is not available: {reason}")

    def _needs_real_numbers(self, method: str) -> None:
        self._needs_numbers(method)
        if self._fitted.samples.kind.layout()["dtype"].kind == "c":
            raise ValueError(f"{method} needs real values; interpolate the two parts as columns")


class Sampled(NamedTuple):
    """An interpolator's distinct sites, with their values in the caller's form."""

    points: Array
    values: Array
    codomain: Manifold | None
    are_vectors: bool


def sampled(f: Interpolator) -> Sampled:
    """What an interpolator was given, after repeats have been merged."""
    samples = f._fitted.samples
    kind, points = samples.kind, samples.site_points.array
    columns = kind.at_points(np.array(samples.site_values.array), points)
    values = kind.from_columns(columns, (len(points),))
    return Sampled(points, values, kind.codomain, "vectors" in kind.layout())


def count_sites(f: Interpolator) -> int:
    """How many distinct places have a value."""
    return len(f._fitted.samples.site_rows.array)


def typical_errors(f: Interpolator) -> tuple[Array, Array]:
    """The RMS leave-one-out error of each value, and the standard deviation of each column."""
    return f._fitted.typical_errors()


def check_level(level: float) -> float:
    """Return the probability of an interval, if it is one."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as 0.9; got {level!r}")
    return float(level)


def _checked_limit(max_distance: float | None) -> float:
    if max_distance is None:
        return math.inf
    if max_distance in (0, math.inf):
        return float(max_distance)
    return check_positive(max_distance, "max_distance")
