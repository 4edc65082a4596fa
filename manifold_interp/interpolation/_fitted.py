"""An estimator applied to samples: everything that adding a sample replaces."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ..estimators import Answer, Estimator, Queries
from ._gaps import ColumnFits
from ._intervals import Calibration
from ._samples import Samples

Bounds = tuple[float | None, float | None]
UNBOUNDED = -np.inf, np.inf
_SITES_FOR_ERRORS = 10_000  # They give the RMS error to about a percent.


@dataclass(frozen=True)
class Fitted:
    """Works on columns, and on queries along one axis that are not NaN."""

    samples: Samples
    estimator: Estimator
    workers: int
    max_distance: float
    bounds: tuple[float, float]
    _calibrations: dict[int, Calibration] = field(default_factory=dict, init=False)

    @cached_property
    def fits(self) -> ColumnFits:
        """The fits that answer the queries."""
        samples = self.samples
        table = samples.table_for(self.estimator)
        return ColumnFits(samples.kind, self.estimator, table, samples.has_gaps)

    def queries(self, points: Array, skip: Array | None = None) -> Queries:
        """Points to ask the fits about."""
        return Queries(points, self.workers, self.max_distance, skip)

    def predict(self, queries: Queries) -> Answer:
        """The values, within the bounds."""
        answer = self._in_callers_units(self.fits.predict, queries)
        self._clip(answer.values)
        return answer

    def predict_at_points(self, queries: Queries) -> Answer:
        """The same, in the form that the kind of value has at those points."""
        answer = self.predict(queries)
        return answer._replace(values=self.samples.kind.at_points(answer.values, queries.points))

    def gradient(self, queries: Queries) -> Answer:
        """The gradients, which are zero where a bound holds the value."""
        answer = self._in_callers_units(self.fits.gradient, queries)
        if self.bounds != UNBOUNDED:
            free = self._in_callers_units(self.fits.predict, queries.take(slice(None))).values
            answer.values[(free < self.bounds[0]) | (free > self.bounds[1])] = 0
        return answer

    def predict_with_std(self, queries: Queries) -> Answer:
        """As a fit gives it, for every column, before any bound is applied."""
        fits = self.fits
        return fits.by_pattern(queries, lambda n, some: fits.fit(n).predict_with_std(some))

    def interval(self, queries: Queries, level: float) -> Answer:
        """The low and high ends (query, column, 2) of prediction intervals."""
        fits = self.fits
        if self.estimator.has_std:
            answer = fits.by_pattern(queries, lambda n, some: fits.fit(n).interval(some, level))
        else:
            answer = self._in_callers_units(partial(self._calibrated_ends, level), queries)
        self._clip(answer.values)
        return answer

    def _in_callers_units(self, work: Callable[[Queries], Answer], queries: Queries) -> Answer:
        """What lies beyond the largest float becomes that."""
        if self._units is None:
            return work(queries)
        answer, largest = work(replace(queries, dtype=float)), np.finfo(float).max
        with np.errstate(over="ignore"):
            values = np.moveaxis(np.moveaxis(answer.values, 1, -1) * self._units, -1, 1)
        return answer._replace(values=np.clip(values, -largest, largest).astype(queries.dtype))

    @cached_property
    def _units(self) -> Array | None:
        return self.samples.units_for(self.estimator)

    def _clip(self, values: Array) -> None:
        if self.bounds != UNBOUNDED:
            np.clip(values, *self.bounds, out=values)

    def _calibrated_ends(self, level: float, queries: Queries) -> Answer:
        def half_widths(number: int, some: Queries) -> Answer:
            if number not in self._calibrations:
                table, limits = self.fits.fit(number).table, (self.workers, self.max_distance)
                self._calibrations[number] = Calibration.of(self.estimator, table, *limits)
            return self._calibrations[number].half_widths(some, level)

        half = self.fits.by_pattern(queries.take(slice(None)), half_widths).values
        answer = self.fits.predict(queries)
        return answer._replace(values=np.stack([answer.values - half, answer.values + half], -1))

    def typical_errors(self) -> tuple[Array, Array]:
        """The RMS leave-one-out error of each value, and the standard deviation of each column."""
        table = self.samples.table
        sites = np.sort(np.random.default_rng(0).permutation(len(table.points))[:_SITES_FOR_ERRORS])
        predicted = self.predict(self.queries(table.points[sites], skip=sites)).values
        units = 1 if self._units is None else self._units
        truth = table.values[sites] / units
        errors = np.ma.masked_invalid(self.samples.kind.errors(predicted / units, truth))
        spread = np.ma.masked_invalid(truth).std(axis=0).filled(np.nan)
        return units * np.sqrt((errors**2).mean(axis=0).filled(np.nan)), units * spread


def checked_bounds(bounds: Bounds | None, samples: Samples) -> tuple[float, float]:
    """The bounds as two numbers, after a warning about any samples outside them."""
    if bounds is None:
        return UNBOUNDED
    given: list[Any] = list(bounds) if np.iterable(bounds) else []
    ends = [free if end is None else end for end, free in zip(given, UNBOUNDED)]
    if len(given) != 2 or not all(isinstance(end, Real) for end in ends) or not ends[0] <= ends[1]:
        raise ValueError(f"bounds must be (low, high), each a number or None; got {bounds!r}")
    if samples.kind.why_not_linear or samples.kind.layout()["dtype"].kind == "c":
        raise ValueError("bounds are for real numbers, not for complex ones, vectors or a codomain")
    low, high = map(float, ends)
    values = samples.rows.values
    if outside := np.count_nonzero((values < low) | (values > high)):
        warn(f"{outside:,} of the values lie outside bounds={bounds}; the results will not")
    return low, high


def values_of(answer: Answer, queries: Queries) -> Array:
    """An answer's values, after a warning about any NaN that the caller has not asked for."""
    warn_of_unreached(answer.nearest, queries)
    if answer.ambiguous is not None and answer.ambiguous.any():
        warn(
            f"at {answer.ambiguous.sum():,} of {len(queries):,} queries the mean of the values is "
            "not unique or was not found, as between opposite directions; they get NaN"
        )
    return answer.values


def warn_of_unreached(nearest: Array, queries: Queries) -> None:
    """Say how many queries have no site at any distance."""
    if queries.skip is None and queries.max_distance == np.inf and (nearest < 0).any():
        warn(
            f"{np.count_nonzero(nearest < 0):,} of {len(queries):,} queries lie on a piece of the "
            "manifold that has no sample, and get NaN"
        )
