"""What an estimator is given, and what it gives back.

An estimator sees only tidy data: distinct sites, with a real number in every column at each.
Duplicates, gaps, kinds of value, shapes and pickling are dealt with before it is called.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._core.arrays import Array
from .._core.threads import Advance, run_streams, silent
from ..manifolds import CheckedManifold
from ..search import CROWDED, Batch, FarField, Request, Search


@dataclass(frozen=True)
class Table:
    """Distinct sites, and their values (site, column).

    A site's value is the mean of the caller's rows there. Those are kept too, since their scatter
    shows the noise: `row_values` may have NaN, and `row_sites` is -1 for a row that is not used.
    """

    space: CheckedManifold
    points: Array
    search: Search
    values: Array
    row_sites: Array
    row_values: Array
    row_covariates: Array | None = None
    """(row, covariate): other quantities that are known at every sample and query."""
    row_errors: Array | None = None
    """Each row's known standard deviation."""

    @classmethod
    def of(cls, space: CheckedManifold, points: Array, search: Search, values: Array) -> "Table":
        """A table with one row at each site."""
        return cls(space, points, search, values, np.arange(len(points)), values)

    def with_values(self, values: Array) -> "Table":
        """Other values at the same sites."""
        return Table.of(self.space, self.points, self.search, values)

    def with_columns(self, columns: Sequence[int] | Array) -> "Table":
        """Some of the columns."""
        return replace(self, values=self.values[:, columns], row_values=self.row_values[:, columns])


@dataclass(frozen=True)
class Queries:
    """The points (query, *point_shape) at which to predict, and the settings of the call."""

    points: Array
    workers: int = -1
    max_distance: float = np.inf
    """A query with no site this close gets no answer."""
    skip: Array | None = None
    """For each query, a site to leave out, or -1. Leave-one-out prediction uses this. A local
    average also accepts (query, k), for k up to its search's `most_skips`."""
    dtype: DTypeLike = np.float64
    """The type of the values to give back."""
    advance: Advance = silent
    """Moves the progress bar on by a number of queries."""
    covariates: Array | None = None
    """(query, covariate), if the table has covariates."""

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Array | slice) -> "Queries":
        """Some of the queries, for a step that does not count as progress."""
        skip = None if self.skip is None else self.skip[rows]
        covariates = None if self.covariates is None else self.covariates[rows]
        return replace(
            self, points=self.points[rows], skip=skip, advance=silent, covariates=covariates
        )


class Answer(NamedTuple):
    """What an estimator found for each query."""

    values: Array
    """(query, column), or (query, column, component) for gradients. NaN without an answer."""
    nearest: Array
    """The nearest site; -1 if none is in reach."""
    ambiguous: Array | None = None
    """Whether sites were in reach, but their values have no single mean."""


class Weights(NamedTuple):
    """Rows of the matrix that takes the sites' values to the queries', in compressed form (CSR).

    With `k = slice(start[j], start[j + 1])`, query `rows[j]` weights `sites[k]` by `shares[k]`.
    """

    rows: Array
    start: Array
    sites: Array
    shares: Array


class Fit(ABC):
    """An estimator applied to a table. It never changes, and may be used from several threads."""

    def __init__(self, table: Table) -> None:
        self.table = table

    @abstractmethod
    def predict(self, queries: Queries) -> Answer:
        """The values at the queries."""

    def gradient(self, queries: Queries) -> Answer:
        """The gradients of those values, as flattened tangent vectors."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient")

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        """Pass on the weights of each query that has an answer, a batch at a time, on threads.

        Returns each query's nearest site, as in `Answer`.
        """
        raise NotImplementedError(f"{type(self).__name__} has no weights")

    def predict_with_std(self, queries: Queries) -> Answer:
        """(query, column, 2): each value, and the standard deviation of a new measurement."""
        raise NotImplementedError(f"{type(self).__name__} has no standard deviation")

    def interval(self, queries: Queries, level: float) -> Answer:
        """(query, column, 2): the ends between which a new measurement lies with that chance.

        They need not be symmetric about the value, so a fit may work on transformed values.
        """
        raise NotImplementedError(f"{type(self).__name__} has no intervals of its own")

    def simulate(self, queries: Queries, draws: int, rng: np.random.Generator) -> Answer:
        """(query, column, draw): fields that are possible, given the table."""
        raise NotImplementedError(f"{type(self).__name__} cannot simulate")

    def leave_one_out(self, sites: Array, workers: int, max_distance: float = np.inf) -> Array:
        """The values (site, column) at some sites, each predicted without itself."""
        return self.predict(Queries(self.table.points[sites], workers, max_distance, sites)).values


class Estimator(ABC):
    """A method with its options. It overrides those options and abilities below that it has."""

    order: int | None = 0
    """The order of its splines: 0 if it has none, and None until `tuned` has chosen it."""
    smoothing: float | None = 0.0
    """The smoothing of its splines, which is likewise None until it has been chosen."""
    tol: float = 0.0
    """It drops the samples that weigh less than this, relative to the nearest one."""
    parameters: Any = None
    """Its model of the covariance, if it has one and that has been given or learned."""

    is_local_average = False
    """Whether it averages with weights that depend only on a site's distance and the nearest
    site's. Columns with different gaps can then share one search."""
    takes_median = False
    """Whether it takes the median of the values under its fits' `weights`, and not their sum."""
    is_light = False
    """Whether a fit takes no more memory than its table, so that any number may be kept."""
    is_scale_free = False
    """Whether values in another unit give the same results, in that unit, with the same options."""
    has_std = False
    """Whether its fits have `predict_with_std` and `interval`. If not, residuals give intervals."""
    infers_limits: bool = False
    """Whether its results, which may overshoot, are to be held by limits that the values show."""
    has_constant_mean = False
    """Whether it assumes that each column varies about one level, as ordinary kriging does."""

    @property
    def may_smooth(self) -> bool:
        """Whether its results may differ from the samples at their own sites."""
        return self.smoothing != 0

    @property
    def may_curve(self) -> bool:
        """Whether its results, along a line, may leave the chord between two samples."""
        return self.order not in (0, 1)

    @abstractmethod
    def fit(self, table: Table) -> Fit:
        """Apply it to a table. This should be quick: costly work can wait for the first query."""

    def for_components(self) -> "Estimator":
        """The estimator for columns that are components of one value, and must be treated alike."""
        return self

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> "Estimator":
        """The estimator after learning what it needs. `tables()` makes typical tables for that."""
        return self


def visit_neighbours(
    search: Search | FarField,
    queries: Queries,
    consume: Callable[[Batch], object],
    reach: float = 1.0,
    with_logs: bool = False,
    crowd: float = np.inf,
) -> Array:
    """Pass `consume` the sites within `reach` times each query's nearest, in batches, on threads.

    Returns each query's nearest site; or -1; or `CROWDED` if more than a `crowd` are in reach.
    """
    nearest = np.full(len(queries), -1, np.int32)

    def record(batch: Batch) -> None:
        nearest[batch.crowded] = CROWDED
        if len(batch.rows):
            nearest[batch.rows] = batch.nearest
            consume(batch)
            queries.advance(len(batch.rows))

    request = Request(
        queries.points, reach, queries.max_distance, queries.skip, queries.workers, with_logs, crowd
    )
    run_streams(search.streams(request), record, queries.workers)
    return nearest
