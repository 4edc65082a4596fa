"""The track that a chain of values leaves when the codomain is rolled along it onto a plane."""

from typing import NamedTuple, Self

import numpy as np

from ...._core.arrays import Array, flat_rows, length
from ....manifolds import CheckedManifold
from ._tangents import BARELY_MORE, Axes, carried, copies, is_shortest, walk

_PROBE = 0.1  # of the longest step: the length at which the axes are carried along
_UNEXPLAINED = 1e-4  # of the longest step. If the axes miss more of a step, there are too few.
_APEX = 4 / 3  # A triangle so much higher than a parabola's arc has its area (Archimedes).
_HIGHEST_APEX = 0.5  # of the step. Noise between close samples can suggest any curve.


class Track(NamedTuple):
    """It has the chain's steps, at the same angles to each other."""

    space: CheckedManifold
    values: Array
    places: Array
    """(value, axis): where each value touches the plane."""
    axes: Array
    """(value, axis, component): the plane's axes, as tangent vectors at each value."""
    is_tied: Array
    """For each step, whether it has several shortest ways. The track then stands still."""

    @classmethod
    def of(cls, space: CheckedManifold, values: Array) -> Self | None:
        """With the shortest way from each value to the next. None if no axes can follow that."""
        try:
            axes = _parallel_axes(space, values)
            if axes is None:
                return None
            steps = flat_rows(space.log(values[:-1], values[1:]))
            flat_steps = _along(axes[:-1], steps)
        except np.linalg.LinAlgError:
            return None
        unexplained = length(steps - _from_axes(axes[:-1], flat_steps))
        if not unexplained.max() <= _UNEXPLAINED * length(steps).max():
            return None
        is_tied = ~is_shortest(space, values[:-1], BARELY_MORE * steps)
        flat_steps[is_tied] = 0
        places = np.vstack([np.zeros(axes.shape[1]), np.cumsum(flat_steps, axis=0)])
        return cls(space, values, places, axes, is_tied)

    def along_curves(self, times: Array) -> Self:
        """The track of a smooth path through the same values, to two more powers of the step.

        Rolling along an arc turns the plane otherwise than rolling along its chord, in proportion
        to the area between them. So each step is made by way of an apex that encloses that area.
        """
        if len(times) < 3 or self.places.shape[1] < 2 or self.is_tied.any():
            return self
        steps, durations = np.diff(self.places, axis=0), np.diff(times)[:, None]
        changes = np.diff(steps / durations, axis=0)
        spans = (durations[1:] + durations[:-1]) / 2
        # Each step's sag, judged by the change of velocity at its start and at its end.
        early = -changes * durations[1:] * (durations[1:] / spans) / 8
        late = -changes * durations[:-1] * (durations[:-1] / spans) / 8
        heights = _APEX * (np.vstack([late[:1], early]) + np.vstack([late, early[-1:]])) / 2
        allowed, sizes = _HIGHEST_APEX * length(steps), length(heights)
        is_too_high = sizes > allowed
        heights[is_too_high] *= (allowed[is_too_high] / sizes[is_too_high])[:, None]

        chain = np.repeat(self.values, 2, axis=0)[:-1]
        chain[1::2] = self.rolled_back(np.arange(len(steps)), steps / 2 + heights)
        finer = self.of(self.space, chain) if self.space.contains(chain).all() else None
        if finer is None or finer.is_tied.any():
            return self
        return self._replace(places=finer.places[::2], axes=finer.axes[::2])

    def steps_to(self, numbers: Array, points: Array) -> Array:
        """The steps (point, axis) from some of the values to other points."""
        return _along(self.axes[numbers], flat_rows(self.space.log(self.values[numbers], points)))

    def rolled_back(self, numbers: Array, steps: Array) -> Array:
        """Undo `steps_to`."""
        return walk(self.space, self.values[numbers], _from_axes(self.axes[numbers], steps))

    def are_shortest(self, numbers: Array, steps: Array) -> Array:
        """Whether such steps are the shortest ways to where they lead."""
        return is_shortest(self.space, self.values[numbers], _from_axes(self.axes[numbers], steps))


def _parallel_axes(space: CheckedManifold, values: Array) -> Array | None:
    """Axes (value, axis, component) that are carried from each value to the next without turning.

    Carrying them step by step would be a slow loop. So each value first gets axes of its own, all
    steps are taken at once, and the turns that they make against those axes are multiplied up.
    """
    probe = _PROBE * space.distance(values[:-1], values[1:]).max()
    first = Axes.towards(space, values[0], values).vectors
    if not len(first) or not probe:
        return None
    count = len(values)
    own = carried(space, copies(values[0], count), values, copies(probe * first, count))
    if not np.isfinite(own).all():
        return None
    arrived = carried(space, values[:-1], values[1:], own[:-1])
    turns = np.concatenate([np.eye(len(first))[None], arrived @ _inverses(own[1:])])
    span = 1
    while span < count:  # Each pass doubles the number of turns in every product.
        turns[span:] = turns[:-span] @ turns[span:]
        span *= 2
    axes = turns @ own / probe
    return axes if np.isfinite(axes).all() else None


def _inverses(axes: Array) -> Array:
    """(value, component, axis): what takes a tangent vector to its coordinates."""
    unit = np.abs(axes).max(axis=(1, 2), keepdims=True)
    scaled = axes / np.where(unit > 0, unit, 1)
    return np.linalg.solve(scaled @ scaled.swapaxes(1, 2), scaled).swapaxes(1, 2) / unit


def _along(axes: Array, steps: Array) -> Array:
    return np.einsum("vc,vca->va", steps, _inverses(axes))


def _from_axes(axes: Array, coordinates: Array) -> Array:
    return np.einsum("va,vac->vc", coordinates, axes)
