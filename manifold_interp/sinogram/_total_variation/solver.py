"""Minimising 0.5 |A u - f|^2 + weight TV(u) for one slice.

Plain gradient steps crawl, because A'A amplifies low frequencies by far the most. The primal-dual
method of Chambolle and Pock lets the step on the residual differ by frequency, like the ramp of
FBP, without changing the minimiser. Its primal step is Chambolle's proximal step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from .._geometry.projector import Projector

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
    """What the slices of a stack share: the geometry, the bounds and the preconditioner."""

    def __init__(self, projector: Projector, arcs: Array, nonnegative: bool, threads: int) -> None:
        self.projector = projector
        self._upper = np.where(projector.support, np.float32(np.inf), np.float32(0))
        self._lower = np.zeros_like(self._upper) if nonnegative else -self._upper
        self._filter = _preconditioner(projector, arcs, threads)

    def new_prox(self) -> "Prox":
        """A new proximal step of TV, within the bounds."""
        return Prox(self._lower, self._upper)

    def new_dual(self, residual: Array, primal_step: float) -> "Dual":
        """A new dual variable, with the longest step that suits this primal step."""
        return Dual(self.projector, self._filter / np.float32(primal_step), residual)

    def iterates(
        self, views: Array, start: Array, weight: float, threads: int
    ) -> Iterator[Iterate]:
        """The start, and then each iteration, without end."""
        primal_step = self._primal_step(views, weight)
        image = np.clip(start, self._lower, self._upper).astype(np.float32)
        residual = self.projector.forward(image, threads) - views
        prox = self.new_prox()
        dual = self.new_dual(residual, primal_step)
        change = np.inf
        while True:
            objective = 0.5 * _squared_norm(residual) + weight * _total_variation(image)
            yield Iterate(image, objective, change)
            previous = image
            descended = image - dual.step(residual, primal_step, threads)
            image = prox(descended, primal_step * weight, _PROX_STEPS)
            residual = self.projector.forward(image, threads) - views
            change = (_squared_norm(image - previous) / max(_squared_norm(image), _TINY)) ** 0.5

    def _primal_step(self, views: Array, weight: float) -> float:
        """The step at which each proximal step has the weight that `_SHRINKAGE` asks for."""
        longest_ray = min(self.projector.size, self.projector.width)
        grey_level = np.abs(views).max() / longest_ray
        if weight == 0 or grey_level == 0:
            return _LONGEST_STEP
        return min(_SHRINKAGE * grey_level / weight, _LONGEST_STEP)


class Dual:
    """The dual variable of the data term, which follows the residual A u - f of the iterates."""

    def __init__(self, projector: Projector, dual_step: Array, residual: Array) -> None:
        self._projector = projector
        self._dual_step = dual_step
        self._damping = 1 / (1 + dual_step)
        self._previous = residual
        self._spectra = np.zeros(dual_step.shape, np.complex64)  # The variable, view by view.

    def step(self, residual: Array, scale: float, threads: int) -> Array:
        """Update the dual variable, and give `scale` times its back-projection.

        As the iterates settle, that back-projection tends to the gradient of the data term.
        """
        # A is linear, so this is the residual of 2 u - previous u, without projecting that.
        extrapolated = 2 * residual - self._previous
        self._previous = residual
        self._spectra = (self._spectra + self._dual_step * fft.rfft(extrapolated)) * self._damping
        views = fft.irfft(self._spectra, self._projector.width)
        return self._projector.adjoint(views * np.float32(scale), threads)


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


# Total variation, and Chambolle's iteration for its proximal step.

_FIELD_STEP = np.float32(0.248)  # The iteration is stable below 1/4.
_LEAST_WEIGHT = 1e-15  # Stands in for a weight of zero, with which the kernel would divide 0 by 0.


def _total_variation(image: Array) -> float:
    """The isotropic total variation, by forward differences."""
    lengths = np.empty_like(image)
    _gradient_lengths(image, lengths)
    return float(lengths.sum(axis=1).sum(dtype=float))


class Prox:
    """argmin 0.5 |u - v|^2 + weight TV(u), over square float32 images between `lower` and `upper`.

    The answer is u = v + div p, within the bounds, for a dual field p = (down, right) that is
    nowhere longer than `weight`. The field is kept from call to call, so a few steps each time are
    enough.
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        self._lower = lower
        self._upper = upper
        # A row and a column of zeros in front spare the divergence a test for the image's edge.
        shape = len(lower) + 1, len(lower) + 1
        self._down = np.zeros(shape, np.float32)
        self._right = np.zeros(shape, np.float32)

    def __call__(self, v: Array, weight: float, steps: int) -> Array:
        u = np.empty_like(v)
        radius = np.float32(max(weight, _LEAST_WEIGHT))
        _chambolle(v, self._lower, self._upper, radius, steps, self._down, self._right, u)
        return u


@kernel
def _gradient_lengths(u: Array, lengths: Array) -> None:
    last = len(u) - 1
    for i in range(len(u)):
        here, below = u[i], u[min(i + 1, last)]
        out = lengths[i]
        for j in range(last):
            down = below[j] - here[j]
            right = here[j + 1] - here[j]
            out[j] = np.sqrt(down * down + right * right)
        out[last] = abs(below[last] - here[last])


@kernel
def _chambolle(
    v: Array,
    lower: Array,
    upper: Array,
    weight: float,
    steps: int,
    down: Array,
    right: Array,
    u: Array,
) -> None:
    for _ in range(steps):
        _update_image(v, lower, upper, down, right, u)
        _update_field(u, weight, down, right)
    _update_image(v, lower, upper, down, right, u)


@inlined
def _update_image(
    v: Array, lower: Array, upper: Array, down: Array, right: Array, u: Array
) -> None:
    """u = v + div p, within the bounds."""
    for i in range(len(v)):
        above, below = down[i], down[i + 1]
        sideways = right[i + 1]
        for j in range(len(v)):
            value = v[i, j] + below[j + 1] - above[j + 1] + sideways[j + 1] - sideways[j]
            u[i, j] = min(max(value, lower[i, j]), upper[i, j])


@inlined
def _update_field(u: Array, weight: float, down: Array, right: Array) -> None:
    """Step p along grad u, and back into the disc of radius `weight`."""
    last = len(u) - 1
    for i in range(len(u)):
        here, below = u[i], u[min(i + 1, last)]
        down_row, right_row = down[i + 1], right[i + 1]
        for j in range(last):
            new_down = down_row[j + 1] + _FIELD_STEP * (below[j] - here[j])
            new_right = right_row[j + 1] + _FIELD_STEP * (here[j + 1] - here[j])
            length = np.sqrt(new_down * new_down + new_right * new_right)
            shrink = weight / max(length, weight)
            down_row[j + 1] = new_down * shrink
            right_row[j + 1] = new_right * shrink
        # The last column has nothing to its right. It is apart so that the loop above vectorises.
        new_down = down_row[last + 1] + _FIELD_STEP * (below[last] - here[last])
        down_row[last + 1] = min(max(new_down, -weight), weight)
