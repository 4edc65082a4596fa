"""The interpolant of a table with gaps: each column as if its missing sites were not there."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Array
from ._call import Call
from ._fit import Fit, Settings
from ._intervals import Calibration
from ._samples import Samples

_LOCAL_FITS_KEPT = 16  # Each holds about a hundred numbers a sample.


class Model:
    """One `Fit` for each pattern of missing values, built when it is first needed."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self.samples, self.settings = samples, settings
        points, values = samples.site_points.array, samples.site_values.array
        self._local = bool(settings.order or settings.smoothing)
        kind = Fit
        if self._local:
            from .local._local_fit import LocalFit as kind  # type: ignore[assignment]
        self._calibrations: dict[int, Calibration] = {}
        self._whole = kind(
            samples.manifold, samples.codomain, points, values, samples.search, settings
        )
        self._fits: dict[int, Fit] = {}

    @property
    def complete(self) -> Fit | None:
        """The fit that serves every column, if one does."""
        gaps = self.samples.has_gaps and not all(mask.all() for _, mask in self.samples.patterns)
        return None if gaps else self._whole

    def evaluate(self, queries: Array, dtype: Any, call: Call, skip: Array | None = None) -> Array:
        """The values (query, column). `skip` names a site for each query to do without."""
        if self.complete:
            return self.complete.evaluate(queries, dtype, call, skip)[0]
        width, patterns = self._whole.values.shape[1], self.samples.patterns
        out = np.full((len(queries), width), np.nan, dtype)
        # Where a column has a value at the nearest site its bandwidth is the common one, so one
        # search serves all plain averages: each divides by the weight of the sites that it has.
        shared = self.samples.codomain is None and not self._local
        if shared:
            sums, nearest = self._zero_filled.evaluate(queries, float, call, skip)
            divisor = np.empty(width, int)
            for number, (columns, _) in enumerate(patterns):
                divisor[columns] = width + number
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                np.divide(sums[:, :width], sums.take(divisor, axis=1), out=out, casting="same_kind")
        for number, (columns, present) in enumerate(patterns):
            rows = (
                np.flatnonzero(~present[nearest] & (nearest >= 0))
                if shared
                else np.arange(len(out))
            )
            if len(rows) and present.any():
                own_skip = None if skip is None else _renumber(skip[rows], present)
                with call.part(rows) as part:
                    values, _ = self._fit(number).evaluate(queries[rows], dtype, part, own_skip)
                out[np.ix_(rows, columns)] = values
            call.advance(0 if shared else len(queries) // len(patterns))
        return out

    def gradient(self, queries: Array, call: Call) -> Array:
        """The gradients (query, column, flattened axis)."""
        if self.complete:
            return self.complete.gradient(queries, call)
        whole, patterns = self._whole, self.samples.patterns
        out = np.full((len(queries), whole.values.shape[1], whole.points[0].size), np.nan)
        for number, (columns, present) in enumerate(patterns):
            if present.any():
                with call.part(np.arange(len(queries))) as part:
                    out[:, columns] = self._fit(number).gradient(queries, part)
            call.advance(len(queries) // len(patterns))
        return out

    def half_widths(self, queries: Array, level: float) -> Array:
        """Of the prediction intervals (query, column)."""
        out = np.full((len(queries), self._whole.values.shape[1]), np.nan)
        for number, (columns, present) in enumerate(self.samples.patterns):
            if present.any():
                if number not in self._calibrations:
                    sites = _renumber(self.samples.row_sites.array, present)
                    values = self.samples.row_values.array[:, columns]
                    rows = (sites >= 0) & ~np.isnan(values).all(axis=1)
                    fit = self.complete or self._fit(number)
                    self._calibrations[number] = Calibration(fit, sites[rows], values[rows])
                out[:, columns] = self._calibrations[number].half_widths(queries, level)
        return out

    def typical_errors(self) -> tuple[Array, Array]:
        """Each column's leave-one-out RMS error, on up to 10,000 sites, and its spread."""
        whole = self._whole
        sites = np.sort(np.random.default_rng(0).permutation(len(whole.points))[:10_000])
        truth = whole.values[sites]
        predicted = self.evaluate(whole.points[sites], float, Call(len(sites)), sites)
        misses = (
            predicted - truth
            if whole.codomain is None
            else whole.codomain.distance(predicted, truth)
        )
        errors, values = np.ma.masked_invalid(misses), np.ma.masked_invalid(truth)
        return np.sqrt((errors**2).mean(axis=0).filled(np.nan)), values.std(axis=0).filled(np.nan)

    def typical_fits(self, count: int) -> list[Fit]:
        """The fits of the patterns that hold the most values."""
        if self.complete:
            return [self.complete]
        sizes = np.array(
            [len(columns) * present.sum() for columns, present in self.samples.patterns]
        )
        return [self._fit(int(number)) for number in np.argsort(-sizes)[:count] if sizes[number]]

    @cached_property
    def _zero_filled(self) -> Fit:
        """The values with 0 in the gaps, then a column for each pattern: 1 where it is present."""
        masks = [present for _, present in self.samples.patterns]
        table = np.column_stack([np.nan_to_num(self._whole.values), *masks])
        return replace(self._whole, values=table)

    def _fit(self, number: int) -> Fit:
        if number not in self._fits:
            columns, present = self.samples.patterns[number]
            whole = self._whole
            points, values = whole.points[present], whole.values[np.ix_(present, columns)]
            search = whole.search if present.all() else whole.manifold._search(points)
            fit = replace(whole, points=points, values=values, search=search)
            if self._local and len(self.samples.patterns) > _LOCAL_FITS_KEPT:
                return fit
            self._fits[number] = fit
        return self._fits[number]


def _renumber(sites: Array, present: Array) -> Array:
    """Site numbers among the sites that are present; -1 for the others."""
    return np.where(present[sites] & (sites >= 0), np.cumsum(present)[sites] - 1, -1)
