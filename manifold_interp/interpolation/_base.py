"""What every interpolator does: check what callers pass, and shape what they get back."""

import math
import threading
from abc import ABC, abstractmethod
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_positive,
    flat_rows,
    is_lazy,
    read_only,
)
from .._core.messages import UnsampledPieceWarning, html_table, takes_whole_points, warn
from .._core.stored import stamped, unstamped
from .._core.threads import progress_bar, task_threads, thread_count
from ..estimators import Answer, Estimator
from ..manifolds import CheckedManifold, Manifold, along_one_axis, check_manifold
from ..search import Request
from ._fitted import UNBOUNDED, Fitted
from ._samples import Policies, Rows, Samples
from ._suggest import draw_candidates, most_useful
from .kinds import restore_kind

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Bounds = tuple[float | None, float | None]
Duplicates = Literal["mean", "raise"]
NanPolicy = Literal["omit", "raise"]
_GROWTH = 1.25  # All the learning of a growing interpolator then costs five times the last.


class Interpolator(ABC):
    """Samples on a manifold, and an estimator. A subclass turns its options into the estimator."""

    _allows_labels = False
    """Whether the estimator only picks among the values, so that they need not be numbers."""

    def __init__(
        self,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        options: dict[str, Any],
        *,
        bounds: Bounds | None,
        codomain: Manifold | None,
        vectors: bool,
        max_distance: float | None,
        duplicates: Duplicates,
        nan_policy: NanPolicy,
        workers: int,
    ) -> None:
        estimator = self._estimator(**options)
        check_manifold(manifold, "manifold")
        if codomain is not None:
            check_manifold(codomain, "codomain")
        if not isinstance(vectors, bool | np.bool_) or (vectors and codomain is not None):
            raise ValueError(
                f"vectors must be True or False, and False with a codomain; got {vectors!r:.60}"
            )
        max_distance = _check_max_distance(max_distance)
        thread_count(workers)
        check_choice(duplicates, "duplicates", ("mean", "raise"))
        check_choice(nan_policy, "nan_policy", ("omit", "raise"))
        merging = "median" if estimator.takes_median and duplicates == "mean" else duplicates
        policies = Policies(merging, nan_policy, self._allows_labels)
        samples = Samples.read(manifold, points, values, policies, codomain, vectors)
        self._options = options
        self._adding = threading.Lock()
        self._learn(
            Fitted(samples, estimator, workers, max_distance, _check_bounds(bounds, samples))
        )

    def _learn(self, fitted: Fitted) -> None:
        """Settle, from these samples, whatever the options leave open."""
        # `add` replaces this whole, so a call that reads it once sees one state.
        self._fitted: Fitted = replace(fitted, estimator=self._estimator(**self._options)).tuned()
        self._rows_learned_from = len(fitted.samples.rows.sites)

    @property
    def manifold(self) -> Manifold:
        """The space that the samples lie in."""
        return self._fitted.samples.space.manifold

    @property
    def points(self) -> Array:
        """The samples' places (n, *manifold.point_shape), added ones included. Read-only."""
        return read_only(self._fitted.samples.rows.points)

    @property
    def values(self) -> Array:
        """Their values (n, ...), a row for each of the `points`; NaN where missing. Read-only."""
        samples = self._fitted.samples
        points, columns, _ = samples.rows
        columns = samples.kind.at_points(columns, points)
        return read_only(samples.kind.from_columns(columns, (len(points),)))

    @takes_whole_points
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
        fitted = self._fitted
        kind = fitted.samples.kind
        points, is_valid = self._check_queries(queries)
        with progress_bar(progress, len(points), "queries") as advance:
            answer = fitted.predict(fitted.queries(points, advance, kind.column_dtype))
        self._warn_of_nan(answer)
        columns = kind.at_points(answer.values, points)
        return kind.from_columns(with_invalid_rows(columns, is_valid), is_valid.shape)

    @takes_whole_points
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
        self._require_linear("gradient")
        self._require_mean("gradient")
        if is_lazy(queries):
            return self._lazily("gradient", queries)
        fitted = self._fitted
        points, is_valid = self._check_queries(queries)
        with progress_bar(progress, len(points), "queries") as advance:
            answer = fitted.gradient(fitted.queries(points, advance))
        self._warn_of_nan(answer)
        columns = with_invalid_rows(answer.values, is_valid)
        vectors = columns.reshape(*columns.shape[:2], *self.manifold.point_shape)
        return fitted.samples.kind.from_columns(vectors, is_valid.shape)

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
        self._require_real("interval")
        fitted = self._fitted
        points, is_valid = self._check_queries(queries)
        level = check_level(level)
        with progress_bar(progress, len(points), "queries") as advance:
            answer = fitted.interval(fitted.queries(points, advance), level)
        self._warn_of_nan(answer)
        ends = with_invalid_rows(answer.values, is_valid)
        low = fitted.samples.kind.from_columns(ends[..., 0], is_valid.shape)
        high = fitted.samples.kind.from_columns(ends[..., 1], is_valid.shape)
        return low, high

    @takes_whole_points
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
        fitted = self._fitted
        points, is_valid = self._check_queries(queries)
        distances = fitted.samples.search.nearest(Request(points, workers=fitted.workers)).distance
        return with_invalid_rows(distances, is_valid).reshape(is_valid.shape)[()]

    @takes_whole_points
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
        fitted = self._fitted
        points, is_valid = self._check_queries(queries)
        sites = fitted.samples.search.nearest(Request(points, workers=fitted.workers)).sample
        rows = np.where(sites >= 0, fitted.samples.site_rows.array[sites], -1)
        return with_invalid_rows(rows, is_valid, -1).reshape(is_valid.shape)[()]

    @takes_whole_points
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
        self._require_linear("weights")
        self._require_mean("weights")
        fitted = self._fitted
        points, is_valid = self._check_queries(queries)
        if fitted.bounds != UNBOUNDED:
            raise ValueError("no weight matrix can keep bounds; build an interpolator without them")
        max_entries = check_count(max_entries, "max_entries")
        matrix, nearest = fitted.weights(fitted.queries(points), is_valid.ravel(), max_entries)
        self._warn_of_unreached(nearest)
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
        kind = fitted.samples.kind
        points, _, sites = fitted.samples.rows
        answer = fitted.predict(fitted.queries(points, dtype=kind.column_dtype, skip=sites))
        _warn_of_ambiguous(answer)
        return kind.from_columns(kind.at_points(answer.values, points), (len(points),))

    @takes_whole_points
    def add(self, points: ArrayLike, values: ArrayLike) -> None:
        """Add one sample or many to this interpolator. After an error it is unchanged.

        Whatever was learned from the samples is learned again when they have grown by a quarter.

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
            samples = self._fitted.samples.extended(points, values)
            fitted = replace(self._fitted, samples=samples)
            if len(samples.rows.sites) < _GROWTH * self._rows_learned_from:
                self._fitted = fitted
            else:
                self._learn(fitted)

    def suggest(self, n: int, candidates: ArrayLike | None = None, rng: Seed = None) -> Array:
        """Where to measure next: in wide gaps, and where the samples predict each other badly.

        Measure them, `add` the results and ask again. Several short rounds beat one long one.

        Args:
            n: How many places. They do not crowd one another or the samples.
            candidates: The places that could be measured, of shape (..., *manifold.point_shape).
                By default they are drawn from the whole space; or from among the samples, along
                an axis or in a space that has no end, or in over 20 dimensions.
            rng: A seed or a NumPy generator, for that draw.

        Returns:
            Points of shape (n, *manifold.point_shape), the most useful first.

        Examples:
            >>> import manifold_interp as mi
            >>> f = mi.VoronoiInterpolator(mi.Circle(24), [0, 3, 6, 9], [1.0, 2.0, 1.0, 2.0])
            >>> f.suggest(1, candidates=range(24)).tolist()
            [16.0]
        """
        fitted = self._fitted
        n = check_count(n, "n", 0)
        if candidates is None:
            sites = fitted.samples.table.points
            candidates = draw_candidates(self.manifold, sites, n, np.random.default_rng(rng))
        points = self._check_queries(candidates, "candidates")[0]
        return points[most_useful(fitted, points, n)]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {count_sites(self):,} samples on {self.manifold!r}>"

    def _repr_html_(self) -> str:
        """The summary that a notebook shows. Nothing is interpolated to make it."""
        fitted = self._fitted
        rows = [
            ("space", repr(self.manifold)),
            ("samples", _describe_samples(fitted.samples)),
            ("values", _describe_values(sampled(self))),
        ]
        rows += [(name, str(value)) for name, value in self._learned_options().items()]
        if fitted.bounds != UNBOUNDED:
            rows.append(("bounds", "{:g} to {:g}".format(*fitted.bounds)))
        if np.isfinite(fitted.max_distance):
            rows.append(("max_distance", f"{fitted.max_distance:g}"))
        return html_table(type(self).__name__, rows)

    def __getstate__(self) -> dict[str, Any]:
        # Only plain data are stored: an index is quick to rebuild, and free to change its layout.
        fitted = self._fitted
        samples = fitted.samples
        settings = {
            "max_distance": fitted.max_distance,
            "workers": fitted.workers,
            "bounds": fitted.bounds,
        }
        state = {
            "manifold": self.manifold,
            "codomain": samples.kind.codomain,
            "rows": tuple(samples.rows),
            "layout": samples.kind.layout(),
            "settings": self._stored_options() | settings,
            "learning": (self._options, self._rows_learned_from),
            "policies": (samples.policies.duplicates, samples.policies.nan_policy),
        }
        return stamped(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(state, f"this {type(self).__name__}")
        rows = Rows(*state["rows"])
        space = CheckedManifold(state["manifold"], rows.points)
        kind = restore_kind(state["layout"], rows.values, state["codomain"], space)
        duplicates, nan_policy = state["policies"]
        policies = Policies(duplicates, nan_policy, self._allows_labels)
        samples = Samples.of_rows(space, kind, policies, rows)

        options = dict(state["settings"])
        workers = options.pop("workers")
        max_distance = options.pop("max_distance")
        bounds = options.pop("bounds", UNBOUNDED)  # Version 0 had none.
        estimator = self._estimator(**options)
        # Formats 0 to 2 do not say which options were given and which learned, so all are kept.
        self._options, self._rows_learned_from = state.get("learning", (options, len(rows.sites)))
        self._fitted = Fitted(samples, estimator, workers, max_distance, bounds)
        self._adding = threading.Lock()

    # What a subclass says about its options.

    @staticmethod
    def _needs_learning(options: dict[str, Any]) -> bool:
        """Whether these options leave something to be learned from the values."""
        return False

    def _learned_options(self) -> dict[str, Any]:
        """Options that make another interpolator take over what this one has learned."""
        return {}

    def _stored_options(self) -> dict[str, Any]:
        """The arguments of `_estimator` that leave nothing to learn, as plain data."""
        return self._learned_options()

    @abstractmethod
    def _estimator(self, *args: Any, **options: Any) -> Estimator:
        """The estimator for a subclass's own options."""

    # Steps that several methods share.

    def _check_queries(self, queries: ArrayLike, name: str = "queries") -> tuple[Array, Array]:
        """The queries that are not NaN, along one axis; and their mask, in the caller's shape."""
        points, leading = along_one_axis(self.manifold, self.manifold.as_points(queries, name))
        if not np.isnan(points).any():
            return points, np.ones(leading, bool)
        is_valid = np.asarray(~np.isnan(flat_rows(points)).any(axis=1))
        return points[is_valid], is_valid.reshape(leading)

    def _warn_of_nan(self, answer: Answer) -> None:
        """Warn of any NaN that the caller has not asked for."""
        self._warn_of_unreached(answer.nearest)
        _warn_of_ambiguous(answer)

    def _warn_of_unreached(self, nearest: Array) -> None:
        if self._fitted.max_distance == np.inf and (nearest < 0).any():
            warn(
                f"{np.count_nonzero(nearest < 0):,} of {len(nearest):,} queries lie on a piece of "
                "the manifold that has no sample, and get NaN",
                UnsampledPieceWarning,
            )

    def _with_interval(self, queries: Any, level: float | None, progress: bool = False) -> Array:
        """The values; or with a `level`, those and their intervals' ends along a new last axis."""
        values = self(queries, progress=progress)
        if level is None:
            return values
        return np.stack([values, *self.interval(queries, level, progress=progress)], axis=-1)

    def _lazily(self, method: str, queries: Any) -> Any:
        """A Dask array from a snapshot of this interpolator, which later additions do not touch."""
        from ._dask import map_queries

        fitted = self._fitted
        snapshot = object.__new__(type(self))  # `copy.copy` would build the index again.
        vars(snapshot).update(vars(self))
        snapshot._fitted = replace(fitted, workers=task_threads(fitted.workers))
        return map_queries(snapshot, method, queries, fitted.max_distance)

    def _require_linear(self, method: str) -> None:
        if reason := self._fitted.samples.kind.why_not_linear:
            raise ValueError(f"{method} is not available: {reason}")

    def _require_mean(self, method: str) -> None:
        if self._fitted.estimator.takes_median:
            raise ValueError(f"{method} is not available: a median jumps between the values")

    def _require_real(self, method: str) -> None:
        self._require_linear(method)
        if self._fitted.samples.kind.is_complex:
            raise ValueError(f"{method} needs real values; interpolate the two parts as columns")


def with_invalid_rows(results: Array, is_valid: Array, fill: float = np.nan) -> Array:
    """Put back the rows of the queries that were NaN."""
    if len(results) == is_valid.size:
        return results
    full = np.full((is_valid.size, *results.shape[1:]), fill, results.dtype)
    full[is_valid.ravel()] = results
    return full


def _warn_of_ambiguous(answer: Answer) -> None:
    ambiguous = answer.ambiguous
    if ambiguous is not None and ambiguous.any():
        warn(
            f"at {ambiguous.sum():,} of {len(ambiguous):,} queries the mean of the values is "
            "not unique or was not found, as between opposite directions; they get NaN"
        )


# Checking options.


def check_level(level: float) -> float:
    """Return the probability of an interval, if it is one."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as 0.9; got {level!r:.60}")
    return float(level)


def _check_max_distance(max_distance: float | None) -> float:
    if max_distance is None:
        return math.inf
    if max_distance in (0, math.inf):
        return float(max_distance)
    return check_positive(max_distance, "max_distance")


def _check_bounds(bounds: Bounds | None, samples: Samples) -> tuple[float, float]:
    """The bounds as two numbers, after a warning about any samples outside them."""
    if bounds is None:
        return UNBOUNDED
    given: list[Any] = list(bounds) if np.iterable(bounds) else []
    ends = [free if end is None else end for end, free in zip(given, UNBOUNDED)]
    if len(given) != 2 or not all(isinstance(end, Real) for end in ends) or not ends[0] <= ends[1]:
        raise ValueError(f"bounds must be (low, high), each a number or None; got {bounds!r}")
    if samples.kind.why_not_linear or samples.kind.is_complex:
        raise ValueError("bounds are for real numbers, not for complex ones, vectors or a codomain")
    low, high = map(float, ends)
    values = samples.rows.values
    outside = np.count_nonzero((values < low) | (values > high))
    if outside:
        warn(f"{outside:,} of the values lie outside bounds={bounds}; the results will not")
    return low, high


# Describing an interpolator, for notebooks, pictures and the command line.


class Sampled(NamedTuple):
    """An interpolator's distinct sites, with their values in the caller's form."""

    points: Array
    values: Array
    codomain: Manifold | None
    are_vectors: bool


def sampled(f: Interpolator) -> Sampled:
    """What an interpolator was given, after repeats have been merged."""
    samples = f._fitted.samples
    kind = samples.kind
    points = samples.site_points.array
    columns = kind.at_points(np.array(samples.site_values.array), points)
    values = kind.from_columns(columns, (len(points),))
    return Sampled(points, values, kind.codomain, kind.is_tangent_vector)


def count_sites(f: Interpolator) -> int:
    """How many distinct places have a value."""
    return len(f._fitted.samples.site_rows.array)


def typical_errors(f: Interpolator) -> tuple[Array, Array]:
    """The RMS leave-one-out error of each value, and the standard deviation of each column."""
    return f._fitted.typical_errors()


def _describe_samples(samples: Samples) -> str:
    sites = samples.rows.sites
    distinct = len(samples.site_rows.array)
    empty = np.count_nonzero(sites < 0)
    repeats = len(sites) - empty - distinct
    parts = [f"{distinct:,} distinct places"]
    if repeats:
        parts.append(f"{repeats:,} repeat(s) merged")
    if empty:
        parts.append(f"{empty:,} row(s) without a value left out")
    return "; ".join(parts)


def _describe_values(given: Sampled) -> str:
    if given.codomain is not None:
        return f"points of {given.codomain!r}"
    if given.are_vectors:
        return "tangent vectors"
    values = given.values
    each = f"of shape {values.shape[1:]}, " if values.ndim > 1 else ""
    if values.dtype.kind != "f":
        return f"{each}of type {values.dtype}"
    return f"{each}from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}"
