"""Coordinates for a path of values: points of a codomain at times along a line or a circle.

Roll the codomain over a plane, without slipping or twisting, so that it touches at each value in
turn. The curve that this leaves on the plane is the path's *development* (Cartan). A geodesic, such
as a steady spin, develops into a straight line, however many turns it makes. The development is
interpolated, and a result is rolled back from the samples on either side of the query.
"""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array, flat_rows, length
from ...estimators import Estimator, Queries, Table
from ...manifolds import CheckedManifold, period_of
from ._charts import (
    JUST_OVER_1,
    Coordinates,
    TangentBasis,
    along_geodesics,
    copies,
    exp_map,
    is_shortest,
)

_FEWEST_AROUND_A_CIRCLE = 3  # Two sites are each other's neighbours on both sides.
_MOST_HOLONOMY = 1e-6  # Around a circle, a basis that comes back turned by more leaves a seam.
_UNSTEADY = 0.1  # of a development's variance. If a straight line leaves less, the spin is steady.
_ROUND_OFF = 1e-12  # of a development's extent
# One outlier can add a whole turn to the development, which smoothing would spread over its
# surroundings. That takes a kink of at least a third of the way to the cut locus.
_KINK_MARGIN = 3
_PROBE = 0.1  # of the longest step: the length at which the basis is transported
_UNEXPLAINED = 1e-4  # of the longest step. If the basis misses more of a step, it is too small.
_APEX = 4 / 3  # A triangle so much higher than a parabola's arc has its area (Archimedes).
_HIGHEST_APEX = 0.5  # of the step. Noise between close samples can suggest any curve.


class Knots(NamedTuple):
    """The sites in order of time. Around a circle, one comes again before them and two after."""

    sites: Array
    times: Array
    period: float

    @classmethod
    def of(cls, table: Table) -> Self | None:
        """None unless the sites lie on a line, whose period is infinite, or on a circle."""
        period = period_of(table.space.manifold)
        fewest = 2 if period == math.inf else _FEWEST_AROUND_A_CIRCLE
        if period is None or len(table.points) < fewest:
            return None
        times = table.points.ravel() if period == math.inf else table.points.ravel() % period
        sites = np.argsort(times)
        if period == math.inf:
            return cls(sites, times[sites], period)
        laps, ranks = np.divmod(np.arange(-1, len(sites) + 2), len(sites))
        return cls(sites[ranks], times[sites[ranks]] + laps * period, period)

    @property
    def is_closed(self) -> bool:
        return self.period < math.inf

    def times_of(self, queries: Queries) -> Array:
        """The queries' times. Around a circle, they lie within one period from the first site."""
        times = queries.points.ravel()
        if not self.is_closed:
            return times
        times = times % self.period
        return np.where(times < self.times[1], times + self.period, times)

    def around(self, times: Array, skip: Array | None) -> tuple[Array, Array]:
        """The knots before and after each time. Past an end, both are the knot at that end."""
        last = len(self.sites) - 1
        after = np.searchsorted(self.times, times, side="right")
        before = after - 1
        if skip is not None:
            before -= self.sites[np.clip(before, 0, last)] == skip
            after += self.sites[np.clip(after, 0, last)] == skip
        earlier = np.where(before < 0, after, before)
        later = np.where(after > last, before, after)
        return np.clip(earlier, 0, last), np.clip(later, 0, last)


class RolledCoordinates(Coordinates):
    """The columns are the development, less a steady drift. Around a circle, that closes them."""

    def __init__(self, knots: Knots, development: "_Development", remove_trend: bool) -> None:
        self._knots = knots
        self._development = development
        self._ties_passed = np.append(0, np.cumsum(development.is_tied))
        one_lap = np.arange(len(knots.sites))[slice(1, -2) if knots.is_closed else slice(None)]
        self._knot_of_site = one_lap[np.argsort(knots.sites[one_lap])]
        curve = development.curve
        self._velocity = np.zeros(curve.shape[1])
        if knots.is_closed:
            self._velocity = (curve[-2] - curve[1]) / knots.period
        elif remove_trend:
            self._velocity = _steady_velocity(knots.times, curve)
        self.columns = (curve - self._drift(knots.times))[self._knot_of_site]
        if np.ptp(self.columns, axis=0).max() < _ROUND_OFF * np.abs(curve).max():
            self.columns[:] = self.columns[0]  # Nothing should be learned from round-off.

    @classmethod
    def of(
        cls, space: CheckedManifold, knots: Knots, values: Array, estimator: Estimator
    ) -> Self | None:
        """None if the path cannot be developed, or has kinks that the estimator would smooth."""
        development = _Development.of(space, values[knots.sites])
        if development is None or (estimator.may_smooth and development.has_kink(knots.times)):
            return None
        if knots.is_closed:
            first, after_one_lap = development.bases[[1, -2]]
            if (length(after_one_lap - first) > _MOST_HOLONOMY * length(first)).any():
                return None
        elif estimator.may_curve:
            development = development.along_arcs(knots.times)
        return cls(knots, development, remove_trend=estimator.has_constant_mean)

    def columns_near(self, sites: Array, points: Array) -> Array:
        return self.columns[sites] + self._development.steps_to(self._knot_of_site[sites], points)

    def points(self, columns: Array, queries: Queries) -> Array:
        knots, development = self._knots, self._development
        times = knots.times_of(queries)
        before, after = knots.around(times, queries.skip)
        durations = knots.times[after] - knots.times[before]
        fractions = (times - knots.times[before]) / np.where(durations > 0, durations, np.inf)
        on_plane = columns + self._drift(times)

        # A geodesic from a sample misses the curve by an amount that grows as its 4th power.
        is_one_step = (after == before + 1)[:, None]
        ahead, behind = (misses[np.minimum(before, len(misses) - 1)] for misses in self._misses)
        ahead = is_one_step * ahead * fractions[:, None] ** 4
        behind = is_one_step * behind * (1 - fractions[:, None]) ** 4
        early = development.roll_back(before, on_plane - development.curve[before] - ahead)
        late = development.roll_back(after, on_plane - development.curve[after] - behind)

        space = development.space
        is_tied = (self._ties_passed[after] > self._ties_passed[before]) & (fractions > 0)
        known = space.contains(early) & space.contains(late) & ~is_tied
        smoothstep = fractions**2 * (3 - 2 * fractions)  # It leaves no kink at the samples.
        found = np.full(early.shape, np.nan)
        if known.any():
            found[known] = along_geodesics(space, early[known], late[known], smoothstep[known])
        return found

    @cached_property
    def _misses(self) -> tuple[Array, Array]:
        """How each step of the development differs from the geodesic: forwards, and backwards."""
        development = self._development
        steps = np.diff(development.curve, axis=0)
        starts = np.arange(len(steps))
        ahead = steps - development.steps_to(starts, development.values[1:])
        behind = -steps - development.steps_to(starts + 1, development.values[:-1])
        return np.nan_to_num(ahead), np.nan_to_num(behind)

    def _drift(self, times: Array) -> Array:
        return (times - self._knots.times[0])[:, None] * self._velocity


def _steady_velocity(times: Array, curve: Array) -> Array:
    """The slope of the least-squares line through a curve; or zero, if that explains too little."""
    duration = times[-1] - times[0]
    curve = curve - curve.mean(axis=0)
    fractions = (times - times[0]) / duration
    fractions -= fractions.mean()
    rise = fractions @ curve / (fractions @ fractions)
    residuals = curve - fractions[:, None] * rise
    is_steady = (residuals**2).sum() < _UNSTEADY * (curve**2).sum()
    return rise / duration * is_steady


class _Development(NamedTuple):
    """A plane polygon that has the steps of a chain of values, at the same angles to each other."""

    space: CheckedManifold
    values: Array
    curve: Array
    """(value, axis): where each value touches the plane."""
    bases: Array
    """(value, axis, component): the plane's axes, as tangent vectors at each value."""
    is_tied: Array
    """For each step, whether several geodesics are shortest. The curve then stands still."""

    @classmethod
    def of(cls, space: CheckedManifold, values: Array) -> Self | None:
        """Roll along the geodesic from each value to the next. None if no basis can follow that."""
        try:
            bases = _parallel_bases(space, values)
            if bases is None:
                return None
            steps = flat_rows(space.log(values[:-1], values[1:]))
            plane_steps = _to_plane(bases[:-1], steps)
        except np.linalg.LinAlgError:
            return None
        unexplained = length(steps - _from_plane(bases[:-1], plane_steps))
        if not unexplained.max() <= _UNEXPLAINED * length(steps).max():
            return None
        is_tied = ~is_shortest(space, values[:-1], JUST_OVER_1 * steps)
        plane_steps[is_tied] = 0
        curve = np.vstack([np.zeros(bases.shape[1]), np.cumsum(plane_steps, axis=0)])
        return cls(space, values, curve, bases, is_tied)

    def along_arcs(self, times: Array) -> Self:
        """The development of a smooth path through the same values, to two more powers of the step.

        Rolling along an arc turns the plane otherwise than rolling along its chord, in proportion
        to the area between them. So each step is made by way of an apex that encloses that area.
        """
        if len(times) < 3 or self.curve.shape[1] < 2 or self.is_tied.any():
            return self
        steps = np.diff(self.curve, axis=0)
        durations = np.diff(times)[:, None]
        changes = np.diff(steps / durations, axis=0)
        spans = (durations[1:] + durations[:-1]) / 2
        # The height of each arc is judged by the change of velocity at its start and at its end.
        early = -changes * durations[1:] * (durations[1:] / spans) / 8
        late = -changes * durations[:-1] * (durations[:-1] / spans) / 8
        apexes = _APEX * (np.vstack([late[:1], early]) + np.vstack([late, early[-1:]])) / 2
        heights = length(apexes)
        allowed = _HIGHEST_APEX * length(steps)
        is_too_high = heights > allowed
        apexes[is_too_high] *= (allowed[is_too_high] / heights[is_too_high])[:, None]

        chain = np.repeat(self.values, 2, axis=0)[:-1]
        chain[1::2] = self.roll_back(np.arange(len(steps)), steps / 2 + apexes)
        finer = self.of(self.space, chain) if self.space.contains(chain).all() else None
        if finer is None or finer.is_tied.any():
            return self
        return self._replace(curve=finer.curve[::2], bases=finer.bases[::2])

    def has_kink(self, times: Array) -> bool:
        """Whether some value lies far from the straight line between its two neighbours."""
        curve = self.curve
        if len(curve) < 3:
            return False
        fractions = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        kinks = curve[:-2] + fractions[:, None] * (curve[2:] - curve[:-2]) - curve[1:-1]
        inner = np.arange(1, len(curve) - 1)
        steps = _from_plane(self.bases[inner], _KINK_MARGIN * kinks)
        return not is_shortest(self.space, self.values[inner], steps).all()

    def steps_to(self, knots: Array, points: Array) -> Array:
        """The steps (point, axis) on the plane, from the values at some knots to other points."""
        return _to_plane(self.bases[knots], flat_rows(self.space.log(self.values[knots], points)))

    def roll_back(self, knots: Array, steps: Array) -> Array:
        """Undo `steps_to`."""
        return exp_map(self.space, self.values[knots], _from_plane(self.bases[knots], steps))


def _parallel_bases(space: CheckedManifold, values: Array) -> Array | None:
    """A basis (value, axis, component), taken from each value to the next by parallel transport.

    Transporting it step by step would be a slow loop. So each value first gets a basis of its own,
    all steps are taken at once, and their rotations against those bases are multiplied up.
    """
    probe = _PROBE * space.distance(values[:-1], values[1:]).max()
    first = TangentBasis.spanning(space, values[0], values).vectors
    if not len(first) or not probe:
        return None
    count = len(values)
    own = _pole_ladder(space, copies(values[0], count), values, copies(probe * first, count))
    if not np.isfinite(own).all():
        return None
    arrived = _pole_ladder(space, values[:-1], values[1:], own[:-1])
    rotations = np.concatenate([np.eye(len(first))[None], arrived @ _pseudoinverses(own[1:])])
    span = 1
    while span < count:  # Each pass doubles the number of rotations in every product.
        rotations[span:] = rotations[:-span] @ rotations[span:]
        span *= 2
    bases = rotations @ own / probe
    return bases if np.isfinite(bases).all() else None


def _pole_ladder(space: CheckedManifold, starts: Array, ends: Array, vectors: Array) -> Array:
    """Parallel transport of short tangent vectors (point, vector, component).

    Each vector's tip is mirrored in the midpoint of the geodesic. This is exact on spheres,
    rotations and other symmetric spaces.
    """
    middles = along_geodesics(space, starts, ends, np.full(len(starts), 0.5))
    moved = np.empty(vectors.shape)
    for number in range(vectors.shape[1]):
        tips = exp_map(space, starts, vectors[:, number])
        mirrored = space.exp(middles, -space.log(middles, tips))
        moved[:, number] = -flat_rows(space.log(ends, mirrored))
    return moved


def _pseudoinverses(bases: Array) -> Array:
    """The matrices (value, component, axis) that take a tangent vector to its coordinates."""
    unit = np.abs(bases).max(axis=(1, 2), keepdims=True)
    scaled = bases / np.where(unit > 0, unit, 1)
    return np.linalg.solve(scaled @ scaled.swapaxes(1, 2), scaled).swapaxes(1, 2) / unit


def _to_plane(bases: Array, steps: Array) -> Array:
    return np.einsum("vc,vca->va", steps, _pseudoinverses(bases))


def _from_plane(bases: Array, coordinates: Array) -> Array:
    return np.einsum("va,vac->vc", coordinates, bases)
