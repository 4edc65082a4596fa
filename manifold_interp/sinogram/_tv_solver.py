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


class Solver:
    """What the slices of a stack share: the geometry and the preconditioner."""

    def __init__(self, projector: Projector, arcs: Array, nonnegative: bool) -> None:
        self._projector = projector
        self._upper = np.where(projector.support, np.inf, 0)
        self._lower = np.zeros_like(self._upper) if nonnegative else -self._upper
        self._filter = _preconditioner(projector, arcs)

    def iterates(self, data: Array, start: Array, weight: float, threads: int) -> Iterator[Iterate]:
        """The start, and then each iteration, without end."""
        projector = self._projector
        prox = Prox(self._lower, self._upper)
        primal_step = self._primal_step(data, weight)
        dual_step = self._filter / np.float32(primal_step)
        damping = 1 / (1 + dual_step)

        image = np.clip(start, self._lower, self._upper).astype(np.float32)
        change = np.inf
        residual = projector.forward(image, threads) - data
        extrapolated = residual
        dual = np.zeros(self._filter.shape, np.complex64)  # Kept as the spectrum of each view.
        while True:
            objective = 0.5 * _squared_norm(residual) + weight * total_variation(image)
            yield Iterate(image, objective, change)
            previous_image, previous_residual = image, residual

            dual = (dual + dual_step * fft.rfft(extrapolated)) * damping
            dual_views = fft.irfft(dual, projector.width)
            descent = projector.adjoint(dual_views * np.float32(primal_step), threads)
            image = prox(image - descent, primal_step * weight, _PROX_STEPS)

            # A is linear, so this is the residual of 2 u - previous u, without projecting that.
            residual = projector.forward(image, threads) - data
            extrapolated = 2 * residual - previous_residual
            squared_step = _squared_norm(image - previous_image)
            change = (squared_step / max(_squared_norm(image), _TINY)) ** 0.5

    def _primal_step(self, data: Array, weight: float) -> float:
        longest_ray = min(self._projector.size, self._projector.width)
        grey_level = np.abs(data).max() / longest_ray
        if weight == 0 or grey_level == 0:
            return _LONGEST_STEP
        return min(_SHRINKAGE * grey_level / weight, _LONGEST_STEP)


def _preconditioner(projector: Projector, arcs: Array) -> Array:
    """About the inverse of A A', as a filter (view, frequency).

    It is a ramp, up to the frequency at which neighbouring views stop overlapping.
    """
    frequency = np.maximum(fft.rfftfreq(projector.width), _LOWEST_FREQUENCY / projector.size)
    ramp = np.minimum(arcs[:, None] * frequency, 1 / projector.size).astype(np.float32)
    ramp /= _NORM_MARGIN * _operator_norm(projector, ramp)
    return ramp


def _operator_norm(projector: Projector, response: Array) -> float:
    """The norm of A' filter A, by power iteration; 1 if the detector sees nothing of the image."""
    noise = np.random.default_rng(0).random(projector.support.shape, np.float32)
    image = (noise - _NOISE_OFFSET) * projector.support
    for _ in range(_POWER_STEPS):
        image /= np.sqrt(_squared_norm(image)) or 1
        spectrum = fft.rfft(projector.forward(image))
        image = projector.adjoint(fft.irfft(spectrum * response, projector.width))
    return _squared_norm(image) ** 0.5 or 1.0


def _squared_norm(array: Array) -> float:
    return float(np.square(array).sum(dtype=float))
