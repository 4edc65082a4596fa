"""A covariance model, and families of them with a few numbers to vary."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, length

GAUSSIAN = math.inf
SHAPES = {0.5: (0.0, 0.0), 1.5: (1.0, 0.0), 2.5: (1.0, 1 / 3), GAUSSIAN: (0.0, -1.0)}
"""For each smoothness, the (a, b) that `_covariance` takes."""

# The samples span about 1 in every group of axes, and their values have a variance of about 1.
# A layer's strength is its semivariance at this distance. The data fix that well, even where they
# cannot tell a long range with a large variance from a longer one with a larger.
_REFERENCE_DISTANCE = 0.03
# Limits of the logarithms. A range is at most twice the samples' extent, or far more along a group
# of axes that others outweigh, and at least a millionth of it.
_STRENGTHS = -30.0, 5.0
_RATES = -0.7, 14.0
_LEAST_RATE_AMONG_SEVERAL = -5.0
_STRETCHES = -4.0, 4.0
_NOISES = -25.0, 3.0
_STRETCH_PRIOR = 10.0  # A stretch of e against 1/e has to gain this much in log-likelihood.


class Model(NamedTuple):
    """A sum of layers, and noise."""

    layers: Array
    """(layer, 3): the variance, a and b of `_covariance`."""
    maps: Array
    """(layer, axis, axis): from the embedding to the coordinates in which a layer is isotropic."""
    noise: float
    """The variance of one measurement."""

    def places(self, coordinates: Array) -> Array:
        """Embedded points (point, axis) in each layer's coordinates, as (point, layer, axis)."""
        flat = mapped(coordinates, self.maps.reshape(-1, self.maps.shape[2]))
        return flat.reshape(len(coordinates), *self.maps.shape[:2])

    def semivariances(self, steps: Array) -> Array:
        """For steps (step, axis) in the embedding, as (step, layer)."""
        variances, a, b = self.layers.T
        return variances * semivariance(length(self.places(steps)), a, b)

    def distance_at(self, variation: float, matrix: Array) -> float:
        """Where the semivariance reaches `variation`, in the coordinates that `matrix` maps to."""
        distances = np.geomspace(1e-7, 1, 100)
        diagonal = np.linalg.solve(matrix, np.ones(len(matrix)))
        steps = np.outer(distances, diagonal / length(mapped(diagonal[None], matrix)))
        return float(np.interp(variation, self.semivariances(steps).sum(axis=1), distances))


def mapped(coordinates: Array, matrix: Array) -> Array:
    """`coordinates @ matrix.T`, with round-off that does not depend on the number of rows."""
    return np.einsum("na,ra->nr", coordinates, matrix, order="C")


def semivariance(r: Array, a: Array | float, b: Array | float) -> Array:
    """One minus the correlation, at the distance r in a layer's coordinates."""
    r = np.asarray(r)
    matern = -np.expm1(-r) - (a * r + np.maximum(b, 0) * r * r) * np.exp(-r)
    return np.where(np.less(b, 0), -np.expm1(-r * r), matern)


class Guess(NamedTuple):
    """The numbers that pick a model from a family, all as logarithms."""

    strengths: Array
    """(layer,)"""
    rates: Array
    """(layer, group): one over the range along each group of axes."""
    stretches: Array
    """(layer, entry): the upper triangle of a symmetric matrix. A family may have no entries."""
    noise: Array
    """(1,)"""

    def flat(self) -> Array:
        return np.concatenate([np.ravel(part) for part in self]).astype(float)


@dataclass(frozen=True)
class Family:
    """The models with given smoothnesses. Each map is expm(stretch) times the rates."""

    groups: Array
    """For each axis of the embedding, its group."""
    smoothnesses: tuple[float, ...]
    stretched: bool
    fixed_noise: float | None

    @property
    def size(self) -> int:
        """How many numbers it has."""
        return len(self.filled(0, 0, 0, 0))

    def filled(self, strength: object, rate: object, stretch: object, noise: object) -> Array:
        """A flat vector of the numbers, each part broadcast to its shape."""
        parts = zip(self._shapes, (strength, rate, stretch, noise))
        return Guess(*(np.broadcast_to(np.asarray(x), shape) for shape, x in parts)).flat()

    def parts(self, numbers: Array) -> Guess:
        """Undo `Guess.flat`, along the last axis."""
        ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        pieces = zip(np.split(numbers, ends[:-1], axis=-1), self._shapes)
        return Guess(*(piece.reshape(*numbers.shape[:-1], *shape) for piece, shape in pieces))

    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest of each number."""
        least_rate = _LEAST_RATE_AMONG_SEVERAL if self.groups.any() else _RATES[0]
        low = self.filled(_STRENGTHS[0], least_rate, _STRETCHES[0], _NOISES[0])
        return low, self.filled(_STRENGTHS[1], _RATES[1], _STRETCHES[1], _NOISES[1])

    def precisions(self) -> Array:
        """Of a normal prior about zero on each number. Only the stretches have one."""
        rows, columns = self._triangle
        return self.filled(0, 0, np.where(rows == columns, 1, 2) * _STRETCH_PRIOR, 0)

    def model(self, numbers: Array) -> Model:
        """The model that a flat vector of numbers stands for."""
        variances, maps, noise = self.arrays(numbers)
        layers = np.column_stack([variances, self._a_and_b])
        return Model(layers, np.ascontiguousarray(maps), float(noise[0]))

    def arrays(self, numbers: Array) -> tuple[Array, Array, Array]:
        """The layers' variances, their maps and the noise, for any leading axes of `numbers`."""
        guess = self.parts(numbers)
        rates = np.exp(guess.rates[..., self.groups])
        reference = _REFERENCE_DISTANCE * np.sqrt(np.mean(rates**2, axis=-1))
        variances = np.exp(guess.strengths) / semivariance(reference, *self._a_and_b.T)
        maps = self.stretch_matrices(guess.stretches) * rates[..., None, :]
        noise = np.exp(guess.noise)
        if self.fixed_noise is not None:
            noise = np.full(noise.shape, self.fixed_noise)
        return variances, maps, noise

    def stretch_matrices(self, entries: Array) -> Array:
        """The exponentials of the symmetric matrices with these upper triangles."""
        axes = len(self.groups)
        if not self.stretched:
            return np.eye(axes)
        rows, columns = self._triangle
        symmetric = np.zeros((*entries.shape[:-1], axes, axes))
        symmetric[..., rows, columns] = symmetric[..., columns, rows] = entries
        values, vectors = np.linalg.eigh(symmetric)
        return (vectors * np.exp(values)[..., None, :]) @ vectors.swapaxes(-1, -2)

    @property
    def _a_and_b(self) -> Array:
        return np.array([SHAPES[smoothness] for smoothness in self.smoothnesses])

    @cached_property
    def _triangle(self) -> tuple[Array, ...]:
        return np.triu_indices(len(self.groups) if self.stretched else 0)

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        layers, groups = len(self.smoothnesses), int(self.groups.max()) + 1
        return [(layers,), (layers, groups), (layers, len(self._triangle[0])), (1,)]
