"""Minimising 0.5 |A u - f|^2 + weight TV(u) for one slice.

Plain gradient steps crawl, because A'A amplifies low frequencies by far the most. The primal-dual
method of Chambolle and Pock lets the step on the residual differ by frequency, like the ramp of
FBP, without changing the minimiser. Its primal step is Chambolle's proximal step.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._core.arrays import Array
from ._projector import Projector
from ._prox import Prox, total_variation

_PROX_STEPS = 8
_SHRINKAGE = 0.1  # The weight of each proximal step, relative to the image's typical grey level.


class Solver:
    """What the slices of a stack share: the geometry and the preconditioner."""

    def __init__(self, projector: Projector, arcs: Array, nonnegative: bool) -> None:
        self._projector = projector
        upper = np.where(projector.support, np.inf, 0)
        self._bounds = np.zeros_like(upper) if nonnegative else -upper, upper
        # About the inverse of A A': a ramp, up to where neighbouring views stop overlapping.
        size = projector.size
        frequency = np.maximum(fft.rfftfreq(projector.width), 0.4 / size)
        self._filter = np.minimum(arcs[:, None] * frequency, 1 / size).astype(np.float32)
        self._filter /= 1.05 * self._largest_gain()

    def _largest_gain(self) -> float:
        """The norm of A' filter A, by power iteration."""
        image = np.random.default_rng(0).random(self._bounds[0].shape, np.float32) - np.float32(0.4)
        image *= self._projector.support
        gain = 1.0
        for _ in range(12):
            image /= np.sqrt(_squared(image)) or 1
            views = _filtered(self._projector.forward(image), self._filter)
            image = self._projector.adjoint(views)
            gain = _squared(image) ** 0.5
        return gain or 1.0

    def iterates(
        self, data: Array, start: Array, weight: float, threads: int
    ) -> Iterator[tuple[Array, float, float]]:
        """Yields the image, its objective and its relative change: first for the start itself."""
        projector, prox = self._projector, Prox(*self._bounds)
        grey = np.abs(data).max() / min(projector.size, projector.width)
        step = min(_SHRINKAGE * grey / weight, 10.0) if weight and grey else 10.0
        dual_step = self._filter / np.float32(step)
        damping = 1 / (1 + dual_step)
        image, change = np.clip(start, *self._bounds).astype(np.float32), np.inf
        residual = ahead = projector.forward(image, threads) - data
        dual = np.zeros(self._filter.shape, np.complex64)
        while True:
            yield image, 0.5 * _squared(residual) + weight * total_variation(image), change
            dual = (dual + dual_step * fft.rfft(ahead)) * damping
            descent = projector.adjoint(
                fft.irfft(dual, projector.width) * np.float32(step), threads
            )
            previous, image = image, prox(image - descent, step * weight, _PROX_STEPS)
            behind, residual = residual, projector.forward(image, threads) - data
            ahead = 2 * residual - behind
            change = (_squared(image - previous) / max(_squared(image), 1e-300)) ** 0.5


def _filtered(views: Array, response: Array) -> Array:
    return fft.irfft(fft.rfft(views) * response, views.shape[1])


def _squared(array: Array) -> float:
    return float(np.square(array).sum(dtype=float))
