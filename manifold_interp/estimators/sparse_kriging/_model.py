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

from ..._core.arrays import Array
from ._network import Network

_WORST_CONDITION = 1e13  # It leaves three digits in the deepest gap, and far more elsewhere.
_BEND_STEP = 0.25  # by which a bend is lowered at a time, to keep to that
_RANGE_IN_LENGTHS = 3.1  # Within a tenth, this is where a Matern correlation has fallen to 0.05.
_QUADRATURE_POINTS, _DECADES = 400, 10


class Model(NamedTuple):
    """It is written for the scale at which it was learned, where its numbers hardly interact."""

    spacing: float
    """That scale: the usual distance between the samples."""
    bends: tuple[float, ...]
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
        return _RANGE_IN_LENGTHS * math.sqrt(np.exp(self.bends).sum() / self.rate)

    def smoothness(self, dim: int) -> float:
        """Matern's, for waves at the scale of the spacing."""
        return max(float(expit(self.bends).sum()) - dim / 2, 0.0)

    def total_variance(self, network: Network) -> float:
        """What the field would have on a flat space without edges."""
        dim = network.dim
        wavenumbers = math.sqrt(network.typical_rate) * np.logspace(
            -_DECADES, 0, _QUADRATURE_POINTS
        )
        shell = 2 * math.pi ** (dim / 2) / math.gamma(dim / 2) / (2 * math.pi) ** dim
        density = shell * (wavenumbers * self.spacing) ** dim / self._at(wavenumbers**2)
        return self.variance * float(np.trapezoid(density, np.log(wavenumbers)))

    def lines(self, network: Network) -> Array:
        """(line, 2): each one's constant and slope, in the network's typical rate."""
        bends = np.array(self.bends)
        return np.column_stack([expit(-bends), expit(bends) * network.typical_rate / self.rate])

    def line_changes(self, network: Network) -> Array:
        """How each of the `lines` changes with its bend."""
        bends = np.array(self.bends)
        return np.outer(expit(bends) * expit(-bends), [-1, network.typical_rate / self.rate])

    def coefficients(self, network: Network, changed: int | None = None) -> Array:
        """The precision's polynomial for a `variance` of 1; or its change with one bend."""
        lines = self.lines(network)
        if changed is not None:
            lines[changed] = self.line_changes(network)[changed]
        product = np.array([self.spacing**-network.dim])
        for line in lines:
            product = np.convolve(product, line)
        return product

    def within_precision(self, network: Network, deepest_gap: float) -> Self:
        """The model, made rougher at short distances if round-off would swamp its long waves."""
        model, ends = self, np.array([max(deepest_gap, self.spacing) ** -2, network.highest_rate])
        while True:
            softest, stiffest = model._at(ends)
            if stiffest <= _WORST_CONDITION * softest:
                return model
            bends = np.array(model.bends)
            still_rising = np.exp(bends) * ends[1] > model.rate
            bends[np.where(still_rising, bends, np.inf).argmin()] -= _BEND_STEP
            model = model._replace(bends=tuple(bends.tolist()))

    def _at(self, rates: Array) -> Array:
        lines = [(expit(-bend), expit(bend) / self.rate) for bend in self.bends]
        return np.prod([polynomial.polyval(rates, line) for line in lines], axis=0)
