"""Minimising 0.5 |A u - f|^2 + weight TV(u) for one slice.

Plain gradient steps crawl, because A'A amplifies low frequencies by far the most. The primal-dual
method of Chambolle and Pock lets the step on the residual differ by frequency, like the ramp of
FBP, without changing the minimiser. Its primal step is Chambolle's proximal step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.arrays import Array
from ._projector import Projector
from ._prox import Prox, total_variation

_PROX_STEPS = 8  # Of Chambolle's iteration, within each iteration here.
_SHRINKAGE = 0.1  # The weight of each proximal step, relative to the image's typical grey level.
_LONGEST_STEP = 10.0  # Bounds the primal step, which grows as the weight goes to zero.
_LOWEST_FREQUENCY = 0.4  # Cycles per image. The ramp is flat below it, so that the mean moves too.

# The method converges if the norm of A' filter A is at most 1. Power iteration finds that norm from
# below, hence the margin. It starts from noise with a mean, which has some of every frequency.
_POWER_STEPS = 12
_NORM_MARGIN = 1.05
_NOISE_OFFSET = np.float32(0.4)

_TINY = 1e-300  # Keeps a blank image from dividing by zero.


class Iterate(NamedTuple):
    """The state after one iteration."""

    image: Array
    objective: float
    change: float
    """The norm of the step from the previous image, over the norm of this one."""


class Misfit:
    """The dual half of the method, which follows the residual A u - f of one slice's iterates."""

    def __init__(self, projector: Projector, dual_step: Array, residual: Array) -> None:
        self._projector = projector
        self._dual_step = dual_step
        self._damping = 1 / (1 + dual_step)
        self._previous = residual
        self._dual = np.zeros(dual_step.shape, np.complex64)  # Kept as the spectrum of each view.

    def slope(self, residual: Array, scale: float, threads: int) -> Array:
        """`scale` times an image that tends to the misfit's gradient, as the iterates settle."""
        # A is linear, so this is the residual of 2 u - previous u, without projecting that.
        extrapolated = 2 * residual - self._previous
        self._previous = residual
        self._dual = (self._dual + self._dual_step * fft.rfft(extrapolated)) * self._damping
        views = fft.irfft(self._dual, self._projector.width)
        return self._projector.adjoint(views * np.float32(scale), threads)


class Solver:
    """What the slices of a stack share: the geometry, the bounds and the preconditioner."""

    def __init__(self, projector: Projector, arcs: Array, nonnegative: bool, threads: int) -> None:
        self.projector = projector
        self._upper = np.where(projector.support, np.float32(np.inf), np.float32(0))
        self._lower = np.zeros_like(self._upper) if nonnegative else -self._upper
        self._filter = _preconditioner(projector, arcs, threads)

    def prox(self) -> Prox:
        """A new proximal step of TV, within the bounds."""
        return Prox(self._lower, self._upper)

    def misfit(self, residual: Array, primal_step: float) -> Misfit:
        """A new dual half, with the longest step that suits this primal step."""
        return Misfit(self.projector, self._filter / np.float32(primal_step), residual)

    def iterates(self, data: Array, start: Array, weight: float, threads: int) -> Iterator[Iterate]:
        """The start, and then each iteration, without end."""
        primal_step = self._primal_step(data, weight)
        image = np.clip(start, self._lower, self._upper).astype(np.float32)
        residual = self.projector.forward(image, threads) - data
        prox, misfit = self.prox(), self.misfit(residual, primal_step)
        change = np.inf
        while True:
            objective = 0.5 * _squared_norm(residual) + weight * total_variation(image)
            yield Iterate(image, objective, change)
            previous = image
            descended = image - misfit.slope(residual, primal_step, threads)
            image = prox(descended, primal_step * weight, _PROX_STEPS)
            residual = self.projector.forward(image, threads) - data
            change = _relative_change(previous, image)

    def _primal_step(self, data: Array, weight: float) -> float:
        longest_ray = min(self.projector.size, self.projector.width)
        grey_level = np.abs(data).max() / longest_ray
        if weight == 0 or grey_level == 0:
            return _LONGEST_STEP
        return min(_SHRINKAGE * grey_level / weight, _LONGEST_STEP)


def _relative_change(previous: Array, image: Array) -> float:
    """The norm of the step between two images, over the norm of the second."""
    return (_squared_norm(image - previous) / max(_squared_norm(image), _TINY)) ** 0.5


def _preconditioner(projector: Projector, arcs: Array, threads: int) -> Array:
    """About the inverse of A A', as a filter (view, frequency).

    It is a ramp, up to the frequency at which neighbouring views stop overlapping.
    """
    frequency = np.maximum(fft.rfftfreq(projector.width), _LOWEST_FREQUENCY / projector.size)
    ramp = np.minimum(arcs[:, None] * frequency, 1 / projector.size).astype(np.float32)
    ramp /= _NORM_MARGIN * _operator_norm(projector, ramp, threads)
    return ramp


def _operator_norm(projector: Projector, response: Array, threads: int) -> float:
    """The norm of A' filter A, by power iteration; 1 if the detector sees nothing of the image."""
    noise = np.random.default_rng(0).random(projector.support.shape, np.float32)
    image = (noise - _NOISE_OFFSET) * projector.support
    for _ in range(_POWER_STEPS):
        image /= np.sqrt(_squared_norm(image)) or 1
        spectrum = fft.rfft(projector.forward(image, threads))
        image = projector.adjoint(fft.irfft(spectrum * response, projector.width), threads)
    return _squared_norm(image) ** 0.5 or 1.0


def _squared_norm(array: Array) -> float:
    return float(np.einsum("ij,ij->i", array, array).sum(dtype=float))
