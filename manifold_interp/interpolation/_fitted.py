"""An estimator applied to samples: everything that adding a sample replaces."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._core.arrays import Array
from .._core.warnings import warn
from ..estimators import Answer, Estimator, Queries
from ._gaps import ColumnFits
from ._intervals import Calibration
from ._samples import Samples

_SITES_FOR_ERRORS = 10_000  # They give the RMS error to about a percent.


@dataclass(frozen=True)
class Fitted:
    """Works on columns, and on queries along one axis that are not NaN."""

    samples: Samples
    estimator: Estimator
    workers: int
    max_distance: float
    _calibrations: dict[int, Calibration] = field(default_factory=dict, init=False)

    @cached_property
    def fits(self) -> ColumnFits:
        """The fits that answer the queries."""
        samples = self.samples
        return ColumnFits(samples.kind.adapted(self.estimator), samples.table, samples.has_gaps)

    def queries(self, points: Array, skip: Array | None = None) -> Queries:
        """Points to ask the fits about."""
        return Queries(points, self.workers, self.max_distance, skip)

    def interval(self, queries: Queries, level: float) -> tuple[Array, Array]:
        """The low and high ends (query, column) of prediction intervals."""

        def half_widths(number: int, some: Queries) -> Answer:
            if number not in self._calibrations:
                fit = self.fits.fit(number)
                self._calibrations[number] = Calibration.of(fit, self.workers, self.max_distance)
            return self._calibrations[number].half_widths(some, level)

        half = self.fits.by_pattern(queries, half_widths).values
        centre = values_of(self.fits.predict(queries), queries)
        return centre - half, centre + half

    def typical_errors(self) -> tuple[Array, Array]:
        """The RMS leave-one-out error of each value, and the standard deviation of each column."""
        table = self.samples.table
        sites = np.sort(np.random.default_rng(0).permutation(len(table.points))[:_SITES_FOR_ERRORS])
        predicted = self.fits.predict(self.queries(table.points[sites], skip=sites)).values
        errors = np.ma.masked_invalid(self.samples.kind.errors(predicted, table.values[sites]))
        spread = np.ma.masked_invalid(table.values[sites]).std(axis=0)
        return np.sqrt((errors**2).mean(axis=0).filled(np.nan)), spread.filled(np.nan)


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
