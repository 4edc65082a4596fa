"""Prediction intervals from leave-one-out residuals.

The half-width is q roughness(x) (eps(x) / typical eps)^power. Roughness is the size of nearby
residuals, the power is how they grow with the distance to the nearest sample, and q is the
quantile of the residuals so scaled. Farther out than any residual was seen, the interval
opens up to the spread of the values.
"""

import math

import numpy as np

from .._core.arrays import Array
from ..search._base import Request
from ._call import Call
from ._fit import Fit
from ._samples import nearest_sites

_CALIBRATION_ROWS = 20_000
_NEIGHBOURS = 16


class Calibration:
    """What a complete table's residuals say about its errors."""

    def __init__(self, fit: Fit, row_sites: Array, row_values: Array) -> None:
        """Residuals are those of single rows: a site's mean would hide the scatter within it."""
        self._fit, workers = fit, fit.settings.workers
        rows = np.random.default_rng(0).permutation(len(row_sites))[:_CALIBRATION_ROWS]
        sites, which = np.unique(row_sites[rows], return_inverse=True)
        predicted = fit.evaluate(fit.points[sites], float, Call(len(sites)), sites)[0][which]
        rows, predicted = (x[~np.isnan(predicted[:, 0])] for x in (rows, predicted))
        measured = np.where(
            np.isnan(row_values[rows]), fit.values[row_sites[rows]], row_values[rows]
        )
        residuals = np.abs(predicted - measured)
        sites, which, copies = np.unique(row_sites[rows], return_inverse=True, return_counts=True)
        errors = np.zeros((len(sites), residuals.shape[1]))
        np.add.at(errors, which, residuals / copies[which, None])
        self.count = len(rows) if len(sites) > 1 else 0
        if self.count < 2:
            return
        points = fit.points[sites]
        eps = nearest_sites(fit.search, Request(points, skip=sites, workers=workers))[1]
        self._least, self._typical, self._most = np.quantile(eps, [0.05, 0.5, 1])
        search = fit.manifold._search(points)
        # A site's own residual stays out of its roughness, as a new point's would.
        around = search.closest(np.arange(len(sites)), _NEIGHBOURS + 1, workers)[0][:, 1:]

        def local_mean(x: Array) -> Array:
            total = sum(np.where(column[:, None] >= 0, x[column], 0) for column in around.T)
            return (total + 0.5 * x.mean(axis=0)) / ((around >= 0).sum(axis=1)[:, None] + 0.5)

        tiny = 1e-3 * np.median(errors, axis=0) + 1e-300
        x, y = np.log(np.maximum(eps, self._least))[:, None], np.log(errors + tiny)
        x, y = x - local_mean(x), y - local_mean(y)
        self._power = np.clip((x * y).sum(axis=0) / max((x * x).sum(), 1e-9), 0.1, 2)
        roughness = local_mean(errors / self._growth(eps))
        expected = np.maximum(roughness * self._growth(eps), 1e-300)
        self._scores = np.sort(residuals / expected[which], axis=0)
        self._roughness = Fit(
            fit.manifold, None, points, roughness, search, fit.settings.unlimited()
        )

    def half_widths(self, queries: Array, level: float) -> Array:
        """For each query and column."""
        fit, rank = self._fit, math.ceil((self.count + 1) * level - 1e-9)
        if rank > self.count or self.count < 2:
            needed = max(2, math.ceil(level / (1 - level) - 1e-9))
            raise ValueError(
                f"level={level} needs at least {needed} samples "
                f"that can be predicted from others, but there are {self.count}; lower the level"
            )
        eps = nearest_sites(fit.search, Request(queries, workers=fit.settings.workers))[1]
        roughness = self._roughness.evaluate(queries, float, Call(len(queries)))[0]
        roughness = np.where(np.isnan(roughness), self._roughness.values.mean(axis=0), roughness)
        calibrated = self._scores[rank - 1] * roughness * self._growth(eps)
        # With no sample near, the error is like the difference of two unrelated values.
        unrelated = np.random.default_rng(0).integers(len(fit.values), size=(2, 2000))
        spread = np.quantile(np.abs(np.diff(fit.values[unrelated], axis=0)[0]), level, axis=0)
        beyond = np.maximum(eps / self._most - 1, 0)[:, None]
        return np.hypot(calibrated, spread * beyond / (beyond + 3))

    def _growth(self, eps: Array) -> Array:
        return (np.clip(eps, self._least, self._most)[:, None] / self._typical) ** self._power
