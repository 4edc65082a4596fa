"""The Gaussian field: how much of its variance lies in waves of each rate.

Its spectrum is 1 / p(rate), where p is a product of three straight lines, 1 + length^2 rate. Three
equal lengths give a Matern field of smoothness 2 on a surface, and two with a zero give smoothness
1, whose limit is biharmonic interpolation. Unequal lengths give a field that is rough at long
distances and smooth at short ones, as measured fields often are.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import expit

from ...._core.arrays import Array
from ._laplacian import Laplacian

_WORST_CONDITION = 1e13  # It leaves three digits in the deepest gap, and far more elsewhere.
_LENGTH_STEP = 0.25  # by which a log length is lowered at a time, to keep to that
_RANGE_IN_LENGTHS = 3.1  # Within a tenth, this is where a Matern correlation has fallen to 0.05.
_QUADRATURE_POINTS, _DECADES = 400, 10


class Spectrum(NamedTuple):
    """It is written for the scale at which it was learned, where its parameters hardly interact."""

    spacing: float
    """That scale: the usual distance between the samples."""
    log_lengths: tuple[float, ...]
    """The logarithm of each line's length^2 rate there. Above 0 the line rises, and below not."""
    variance: float
    """Of the waves at that scale, in standardised values."""
    noise: float
    """A measurement's variance, over that one."""

    @property
    def rate(self) -> float:
        """That of waves about three spacings long, which the samples just resolve."""
        return 4 / self.spacing**2

    @property
    def range(self) -> float:
        """About where the correlation has fallen to 0.05."""
        return _RANGE_IN_LENGTHS * math.sqrt(np.exp(self.log_lengths).sum() / self.rate)

    def smoothness(self, dim: int) -> float:
        """Matern's, for waves at the scale of the spacing."""
        return max(float(expit(self.log_lengths).sum()) - dim / 2, 0.0)

    def total_variance(self, laplacian: Laplacian) -> float:
        """What the field would have on a flat space without edges."""
        dim = laplacian.dim
        wavenumbers = math.sqrt(laplacian.typical_rate) * np.logspace(
            -_DECADES, 0, _QUADRATURE_POINTS
        )
        shell = 2 * math.pi ** (dim / 2) / math.gamma(dim / 2) / (2 * math.pi) ** dim
        density = shell * (wavenumbers * self.spacing) ** dim / self._at(wavenumbers**2)
        return self.variance * float(np.trapezoid(density, np.log(wavenumbers)))

    def lines(self, laplacian: Laplacian) -> Array:
        """(line, 2): each one's constant and slope, in the Laplacian's typical rate."""
        log_lengths = np.array(self.log_lengths)
        return np.column_stack(
            [expit(-log_lengths), expit(log_lengths) * laplacian.typical_rate / self.rate]
        )

    def line_changes(self, laplacian: Laplacian) -> Array:
        """How each of the `lines` changes with its log length."""
        log_lengths = np.array(self.log_lengths)
        return np.outer(
            expit(log_lengths) * expit(-log_lengths), [-1, laplacian.typical_rate / self.rate]
        )

    def coefficients(self, laplacian: Laplacian, changed: int | None = None) -> Array:
        """The precision's polynomial for a `variance` of 1; or its change with one log length."""
        lines = self.lines(laplacian)
        if changed is not None:
            lines[changed] = self.line_changes(laplacian)[changed]
        product = np.array([self.spacing**-laplacian.dim])
        for line in lines:
            product = np.convolve(product, line)
        return product

    def within_precision(self, laplacian: Laplacian, deepest_gap: float) -> Self:
        """The spectrum, made rougher at short distances if round-off would swamp its long waves."""
        spectrum, ends = (
            self,
            np.array([max(deepest_gap, self.spacing) ** -2, laplacian.highest_rate]),
        )
        while True:
            softest, stiffest = spectrum._at(ends)
            if stiffest <= _WORST_CONDITION * softest:
                return spectrum
            log_lengths = np.array(spectrum.log_lengths)
            still_rising = np.exp(log_lengths) * ends[1] > spectrum.rate
            log_lengths[np.where(still_rising, log_lengths, np.inf).argmin()] -= _LENGTH_STEP
            spectrum = spectrum._replace(log_lengths=tuple(log_lengths.tolist()))

    def _at(self, rates: Array) -> Array:
        lines = [
            (expit(-log_length), expit(log_length) / self.rate) for log_length in self.log_lengths
        ]
        return np.prod([polynomial.polyval(rates, line) for line in lines], axis=0)
