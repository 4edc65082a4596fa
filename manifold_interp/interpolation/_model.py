"""The interpolant of a table with gaps: each column as if its missing sites were not there."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._threads import Advance, silent
from ._fit import Fit, Settings
from ._samples import Samples


class Model:
    """One `Fit` for each pattern of missing values, built when it is first needed."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self.samples, self.settings = samples, settings
        points, values = samples.site_points.array, samples.site_values.array
        self._whole = Fit(samples.manifold, points, values, samples.search, settings)
        self._fits: dict[int, Fit] = {}

    @property
    def complete(self) -> Fit | None:
        """The fit that serves every column, if one does."""
        gaps = self.samples.has_gaps and not all(mask.all() for _, mask in self.samples.patterns)
        return None if gaps else self._whole

    def evaluate(
        self, queries: Array, dtype: Any, skip: Array | None = None, advance: Advance = silent
    ) -> Array:
        """The values (query, column). `skip` names a site for each query to do without."""
        if self.complete:
            return self.complete.evaluate(queries, dtype, skip, advance)[0]
        # Where a column has a value at the nearest site its bandwidth is the common one, so one
        # search serves all columns: each divides by the weight of the sites that it has.
        sums, nearest = self._zero_filled.evaluate(queries, float, skip, advance)
        width = self._whole.values.shape[1]
        out = np.full((len(queries), width), np.nan, dtype)
        for number, (columns, present) in enumerate(self.samples.patterns):
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                out[:, columns] = sums[:, columns] / sums[:, width + number, None]
            rows = np.flatnonzero(~present[nearest] & (nearest >= 0))
            if len(rows) and present.any():
                own_skip = None if skip is None else _renumber(skip[rows], present)
                values, _ = self._fit(number).evaluate(queries[rows], dtype, own_skip)
                out[np.ix_(rows, columns)] = values
        return out

    def gradient(self, queries: Array, advance: Advance = silent) -> Array:
        """The gradients (query, column, flattened axis)."""
        if self.complete:
            return self.complete.gradient(queries, advance)
        whole, patterns = self._whole, self.samples.patterns
        out = np.full((len(queries), whole.values.shape[1], whole.points[0].size), np.nan)
        for number, (columns, present) in enumerate(patterns):
            if present.any():
                out[:, columns] = self._fit(number).gradient(queries)
            advance(len(queries) // len(patterns))
        return out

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
            self._fits[number] = replace(whole, points=points, values=values, search=search)
        return self._fits[number]


def _renumber(sites: Array, present: Array) -> Array:
    """Site numbers among the sites that are present; -1 for the others."""
    return np.where(present[sites] & (sites >= 0), np.cumsum(present)[sites] - 1, -1)
