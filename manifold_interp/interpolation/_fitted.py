"""An estimator applied to samples: its values, gradients, intervals and weights, as columns.

Without gaps, one `Fit` serves every column. With them, each pattern of gaps has a fit of its own.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import DTypeLike

from .._core.arrays import Array
from .._core.threads import Advance, silent
from ..estimators import Answer, Estimator, Fit, Queries, Table, Weights
from ._gaps import Pattern, SharedSearch, patterns_of
from ._intervals import Calibration
from ._samples import Samples

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNBOUNDED = -np.inf, np.inf
_LARGEST_EXPONENT = 200  # of 2. Within it, there is room for squares and for steep gradients.
_PATTERNS_TO_LEARN_FROM = 8  # This bounds the cost of learning, however many patterns there are.
# A column crowds against zero if none of its values is negative, at least so many lie in the lowest
# tenth of the way to its largest, and they are this many times as dense there as up to half way.
_LEAST_CROWD, _CROWD_DENSITY = 8, 2
_FEW_PATTERNS = 3  # So many are as fast one by one, and can then use proxies far from the sites.
_HEAVY_FITS_KEPT = 16  # Each may hold a hundred numbers a site. With more, they are built anew.
_SITES_FOR_ERRORS = 10_000  # They give the RMS error to about a percent.


@dataclass(frozen=True)
class Fitted:
    """All that `add` replaces. Queries lie along one axis, and none is NaN.

    Each fit is made when it is first needed, so that adding samples one by one stays cheap.
    """

    samples: Samples
    estimator: Estimator
    workers: int
    max_distance: float
    bounds: tuple[float, float]
    _fits: dict[int, Fit] = field(default_factory=dict, init=False)
    _calibrations: dict[int, Calibration] = field(default_factory=dict, init=False)

    def tuned(self) -> Self:
        """A copy whose estimator has learned from the patterns that hold the most values."""

        def tables() -> list[Table]:
            patterns = self._patterns
            sizes = np.array([len(each.columns) * each.present.sum() for each in patterns])
            largest = np.argsort(-sizes)[:_PATTERNS_TO_LEARN_FROM]
            return [patterns[number].select(self._table) for number in largest]

        estimator = self.samples.kind.tune(self.estimator, tables, self.workers, self.max_distance)
        return replace(self, estimator=estimator)

    def parts(self) -> list[tuple[Array, Table]]:
        """For each pattern of gaps, the numbers of its columns and their table."""
        return [(pattern.columns, pattern.select(self._table)) for pattern in self._patterns]

    def queries(
        self,
        points: Array,
        advance: Advance = silent,
        dtype: DTypeLike = float,
        skip: Array | None = None,
    ) -> Queries:
        """Points to ask about, with this interpolator's settings."""
        return Queries(points, self.workers, self.max_distance, skip, dtype, advance)

    def predict(self, queries: Queries) -> Answer:
        """The values (query, column), within the bounds."""
        if self._units is None:
            answer = self._predict(queries)
        else:
            answer = self._unscale(self._predict(replace(queries, dtype=float)), queries.dtype)
        self._clip(answer.values)
        return answer

    def gradient(self, queries: Queries) -> Answer:
        """The gradients (query, column, component), which are 0 where a bound holds the value."""
        answer = self._unscale(self._by_pattern(queries, lambda n, q: self._fit(n).gradient(q)))
        if self._limits is not None:
            low, high = self._limits
            unclipped = self._unscale(self._predict(replace(queries, advance=silent))).values
            answer.values[(unclipped < low) | (unclipped > high)] = 0
        return answer

    def predict_with_std(self, queries: Queries) -> Answer:
        """The values and their standard deviations (query, column, 2), without the bounds."""
        return self._by_pattern(queries, lambda n, q: self._fit(n).predict_with_std(q))

    def interval(self, queries: Queries, level: float) -> Answer:
        """The low and high ends (query, column, 2) of prediction intervals, within the bounds."""
        if self.estimator.has_std:
            answer = self._by_pattern(queries, lambda n, q: self._fit(n).interval(q, level))
        else:
            quiet = replace(queries, advance=silent)
            half = self._by_pattern(quiet, lambda n, q: self._calibration(n).half_widths(q, level))
            centre = self._predict(queries)
            ends = np.stack([centre.values - half.values, centre.values + half.values], axis=-1)
            answer = self._unscale(centre._replace(values=ends))
        self._clip(answer.values)
        return answer

    def weights(
        self, queries: Queries, is_valid: Array, max_entries: int
    ) -> "tuple[csr_array, Array]":
        """The matrix from the caller's rows to the queries, and each query's nearest site.

        It has a row for each entry of the mask `is_valid`; `queries` are those where that is true.
        """
        fit = self._common_fit
        if fit is None or np.isnan(fit.table.row_values[fit.table.row_sites >= 0]).any():
            raise ValueError(
                "no single weight matrix exists, because the columns of values are missing at "
                "different rows; build an interpolator for each column"
            )
        if self._limits is not None:
            unclipped = self._predict(queries).values
            if (unclipped < self._limits[0]).any():
                raise ValueError(
                    "no weight matrix exists, because the values crowd against zero and the "
                    "results are kept from going negative; pass bounds=(None, None) to allow that"
                )
        return _weight_matrix(fit, queries, is_valid, max_entries)

    def left_out_errors(self) -> tuple[Array, Array]:
        """Some of the sites, and their leave-one-out errors (site, value) in the fits' units."""
        table = self._table
        sites = np.sort(np.random.default_rng(0).permutation(len(table.points))[:_SITES_FOR_ERRORS])
        predicted = self.predict(self.queries(table.points[sites], skip=sites)).values
        units = 1 if self._units is None else self._units
        return sites, self.samples.kind.errors(predicted / units, table.values[sites])

    def typical_errors(self) -> tuple[Array, Array]:
        """The RMS leave-one-out error of each value, and the standard deviation of each column."""
        sites, errors = self.left_out_errors()
        rms = np.sqrt((np.ma.masked_invalid(errors) ** 2).mean(axis=0).filled(np.nan))
        std = np.ma.masked_invalid(self._table.values[sites]).std(axis=0).filled(np.nan)
        units = 1 if self._units is None else self._units
        return units * rms, units * std

    def _clip(self, values: Array) -> None:
        if self._limits is not None:
            by_column = np.moveaxis(values, 1, -1)
            np.clip(by_column, *self._limits, out=by_column)

    @cached_property
    def _limits(self) -> tuple[Array | float, float] | None:
        """The bounds; or else zero below each column that crowds against it; or None."""
        if self.bounds != UNBOUNDED:
            return self.bounds
        kind = self.samples.kind
        if not self.estimator.infers_limits or kind.why_not_linear or kind.is_complex:
            return None
        values = self.samples.table.values
        largest = np.fmax.reduce(values, axis=0)
        in_lowest_tenth = (values <= largest / 10).sum(axis=0)
        per_tenth_above = ((values <= largest / 2).sum(axis=0) - in_lowest_tenth) / 4
        crowds = in_lowest_tenth >= np.maximum(_CROWD_DENSITY * per_tenth_above, _LEAST_CROWD)
        has_limit = crowds & ~(values < 0).any(axis=0)
        return (np.where(has_limit, 0, -np.inf), np.inf) if has_limit.any() else None

    # The fits, one for each pattern of gaps.

    def _predict(self, queries: Queries) -> Answer:
        """The values of every column, in the fits' units and without the bounds."""
        if self._common_fit:
            return self._common_fit.predict(queries)
        can_share = self.estimator.is_local_average and self.samples.kind.has_independent_columns
        if can_share and len(self._patterns) > _FEW_PATTERNS:
            return self._shared_search.predict(queries, self._fit)
        return self._by_pattern(queries, lambda n, q: self._fit(n).predict(q))

    def _by_pattern(self, queries: Queries, ask: Callable[[int, Queries], Answer]) -> Answer:
        """Call `ask` with each pattern's number, and put the columns of its answers together."""
        if self._common_fit:
            return ask(0, queries)
        count = len(queries)
        out = None
        nearest = np.zeros(count, int)
        ambiguous = np.zeros(count, bool)
        for number, pattern in enumerate(self._patterns):
            answer = ask(number, pattern.take_queries(queries, slice(None)))
            if out is None:
                shape = count, self._table.values.shape[1], *answer.values.shape[2:]
                out = np.full(shape, np.nan, answer.values.dtype)
            out[:, pattern.columns] = answer.values
            # Patterns number their sites differently, so only "none in reach" is passed on.
            nearest[answer.nearest < 0] = -1
            if answer.ambiguous is not None:
                ambiguous |= answer.ambiguous
            queries.advance(count // len(self._patterns))
        assert out is not None
        return Answer(out, nearest, ambiguous)

    @cached_property
    def _common_fit(self) -> Fit | None:
        """The fit that serves every column, if there are no gaps."""
        table = self._table
        if self.samples.may_have_gaps and np.isnan(table.values).any():
            return None
        # A model of the noise also depends on how many rows each site has.
        if self.estimator.has_std and np.isnan(table.row_values[table.row_sites >= 0]).any():
            return None
        return self.samples.kind.fit(self.estimator, self._table)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        return patterns_of(self._table, by_row=self.estimator.has_std)

    def _fit(self, number: int) -> Fit:
        """The fit of one pattern."""
        fit = self._common_fit or self._fits.get(number)
        if fit is None:
            fit = self.samples.kind.fit(self.estimator, self._patterns[number].select(self._table))
            if self.estimator.is_light or len(self._patterns) <= _HEAVY_FITS_KEPT:
                self._fits[number] = fit
        return fit

    def _calibration(self, number: int) -> Calibration:
        if number not in self._calibrations:
            table = self._fit(number).table
            calibration = Calibration(self.estimator, table, self.workers, self.max_distance)
            self._calibrations[number] = calibration
        return self._calibrations[number]

    @cached_property
    def _shared_search(self) -> SharedSearch:
        return SharedSearch(self.estimator.fit(self._table), self._patterns)

    # Values so large or so small that their sums or squares might overflow or underflow.

    @cached_property
    def _units(self) -> Array | None:
        """Powers of two that the fits see the columns divided by; or None, as is usual."""
        exponents = np.frexp(self.samples.largest)[1]
        is_extreme = np.abs(exponents) > _LARGEST_EXPONENT
        can_scale = self.estimator.is_scale_free and not self.samples.kind.why_not_linear
        if not (can_scale and is_extreme.any()):
            return None
        return np.ldexp(1.0, np.where(is_extreme, exponents - 1, 0))

    @cached_property
    def _table(self) -> Table:
        """The samples' table, in those units."""
        table = self.samples.table
        units = self._units
        if units is None:
            return table
        return replace(table, values=table.values / units, row_values=table.row_values / units)

    def _unscale(self, answer: Answer, dtype: DTypeLike = float) -> Answer:
        """An answer in the caller's units. What lies beyond the largest float becomes that."""
        if self._units is None:
            return answer
        with np.errstate(over="ignore"):
            values = np.moveaxis(np.moveaxis(answer.values, 1, -1) * self._units, -1, 1)
        largest = np.finfo(float).max
        return answer._replace(values=np.clip(values, -largest, largest).astype(dtype))


# A fit's weights as one sparse matrix.

_BYTES_PER_ENTRY = 12  # a float64 and an int32
# The size is estimated from some random queries: as many as have this many pairs with the sites,
# within these limits. It is refused if it is too large by this many standard errors.
_PROBED_PAIRS = 10**8
_PROBES = 100, 2000
_STANDARD_ERRORS = 4


def _weight_matrix(
    fit: Fit, queries: Queries, is_valid: Array, max_entries: int
) -> "tuple[csr_array, Array]":
    from scipy.sparse import csr_array

    row_sites = fit.table.row_sites
    repeats = np.bincount(row_sites[row_sites >= 0])
    _check_estimated_size(fit, queries, repeats, max_entries)
    pieces: list[tuple[Array, csr_array]] = []
    entries = 0
    lock = threading.Lock()

    def keep(weights: Weights) -> None:
        nonlocal entries
        layout = weights.sites.astype(np.int32), weights.start.astype(np.int32)
        piece = csr_array((weights.shares, *layout), (len(weights.rows), len(repeats)))
        with lock:
            entries += int(repeats[weights.sites].sum())
            if entries > max_entries:
                raise _too_large_error("at least", entries, max_entries)
            pieces.append((weights.rows, piece))

    nearest = fit.weights(queries, keep)
    matrix = _stack_in_order(pieces, is_valid, len(repeats))
    if len(repeats) < len(row_sites):  # Rows at one site share its weight.
        rows = np.flatnonzero(row_sites >= 0).astype(np.int32)
        sites = row_sites[rows].astype(np.int32)
        means = csr_array((1 / repeats[sites], (sites, rows)), (len(repeats), len(row_sites)))
        matrix = matrix @ means
    matrix.sort_indices()
    return matrix, nearest


def _stack_in_order(
    pieces: "list[tuple[Array, csr_array]]", is_valid: Array, sites: int
) -> "csr_array":
    """The pieces' rows in the order of the queries. The list is emptied, to free its memory."""
    from scipy.sparse import csr_array, vstack

    found = np.concatenate([np.empty(0, int), *(rows for rows, _ in pieces)])
    answered = np.flatnonzero(is_valid)[found]
    # A query without an answer gets one NaN, so that the product is NaN there and not 0.
    unanswered = np.flatnonzero(np.bincount(answered, minlength=len(is_valid)) == 0)
    no_answer = csr_array(np.full((len(unanswered), 1), np.nan))
    no_answer.resize(len(unanswered), sites)
    stacked = vstack([no_answer, *(piece for _, piece in pieces)], format="csr")
    pieces.clear()
    return stacked[np.argsort(np.append(unanswered, answered))]


def _check_estimated_size(fit: Fit, queries: Queries, repeats: Array, max_entries: int) -> None:
    """Refuse a matrix that is surely too large, before memory is spent on it."""
    if len(queries) * int(repeats.sum()) <= max_entries:
        return
    count = min(len(queries), int(np.clip(_PROBED_PAIRS // len(repeats), *_PROBES)))
    probes = np.random.default_rng(0).choice(len(queries), count, replace=False)
    sizes = np.zeros(count)

    def measure(weights: Weights) -> None:
        running_total = np.append(0, np.cumsum(repeats[weights.sites]))
        sizes[weights.rows] = np.diff(running_total[weights.start])

    fit.weights(queries.take(probes), measure)
    least_mean = sizes.mean() - _STANDARD_ERRORS * sizes.std() / np.sqrt(count)
    if least_mean * len(queries) > max_entries:
        raise _too_large_error("about", int(sizes.mean() * len(queries)), max_entries)


def _too_large_error(qualifier: str, entries: int, max_entries: int) -> ValueError:
    return ValueError(
        f"the weights for these queries have {qualifier} {entries:,} entries "
        f"({entries * _BYTES_PER_ENTRY / 1e9:.2g} GB), past the limit max_entries={max_entries:,}; "
        "call the interpolator, which stores no weights, or set max_distance, or pass fewer queries"
    )
