"""Values along a line or around a circle, as the track that they leave when rolled onto a plane.

Neighbouring values are joined by the shortest way. The track has the same steps, at the same angles
to each other, so a steady spin is a straight line however many turns it makes. A result is rolled
back from the samples on either side of the query, and the two are blended.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...._core.arrays import Array, flat_rows, length
from ....estimators import Queries
from ....manifolds import CheckedManifold
from ._base import Form, Habits
from ._tangents import Axes, carried, copies, is_shortest, part_way, walk

_PROBE = 0.1  # of the longest step: the length at which the axes are carried along
_BARELY_MORE = 1 + 1e-6  # A step that this makes too long has a twin, even in single precision.
_UNEXPLAINED = 1e-4  # of the longest step. If the axes miss more of a step, there are too few.
_SAME_AXES = 1e-6
_UNSTEADY = 0.1  # of a track's variance. If a straight line leaves less, the track is a spin.
_ROUND_OFF = 1e-12
# One wild value can add a whole turn to the track, which smoothing would spread over its
# surroundings. That takes a kink of at least a third of the way to the cut locus.
_SAFE_KINK = 3


class Stations(NamedTuple):
    """The sites in their order. Around a circle, one comes again before them and two after."""

    sites: Array
    places: Array
    period: float

    @classmethod
    def of(cls, points: Array, period: float) -> Self:
        """For a line, whose period is infinite, or a circle."""
        places = points.ravel() if period == math.inf else points.ravel() % period
        sites = np.argsort(places)
        if period == math.inf:
            return cls(sites, places[sites], period)
        laps, ranks = np.divmod(np.arange(-1, len(sites) + 2), len(sites))
        return cls(sites[ranks], places[sites[ranks]] + laps * period, period)

    @property
    def is_closed(self) -> bool:
        return self.period < math.inf

    def places_of(self, queries: Queries) -> Array:
        """Around a circle, within one period from the first site."""
        places = queries.points.ravel()
        if not self.is_closed:
            return places
        places = places % self.period
        return np.where(places < self.places[1], places + self.period, places)

    def around(self, places: Array, skip: Array | None) -> tuple[Array, Array]:
        """The stations before and after each place. Past an end, both are the last one."""
        last = len(self.sites) - 1
        after = np.searchsorted(self.places, places, side="right")
        before = after - 1
        if skip is not None:
            before -= self.sites[np.clip(before, 0, last)] == skip
            after += self.sites[np.clip(after, 0, last)] == skip
        before, after = np.where(before < 0, after, before), np.where(after > last, before, after)
        return np.clip(before, 0, last), np.clip(after, 0, last)


class Unrolled(Form):
    """The columns are the track, less a steady drift. Around a circle, that makes them close."""

    def __init__(
        self, space: CheckedManifold, stations: Stations, values: Array, axes: Array
    ) -> None:
        """`values` and `axes` (station, axis, component) are those of each station."""
        self._space, self._stations, self._values, self._axes = space, stations, values, axes
        steps = flat_rows(space.log(values[:-1], values[1:]))
        is_tied = ~is_shortest(space, values[:-1], _BARELY_MORE * steps)
        self._ties_passed = np.append(0, np.cumsum(is_tied))
        flat_steps = _along(axes[:-1], steps)
        self._unexplained = length(steps - _from_axes(axes[:-1], flat_steps)).max()
        self._unexplained /= length(steps).max()
        flat_steps[is_tied] = 0  # the mean of the equally short ways
        self._track = np.vstack([np.zeros(axes.shape[1]), np.cumsum(flat_steps, axis=0)])

        own = slice(1, -2) if stations.is_closed else slice(None)
        self._drift = np.zeros(axes.shape[1])
        if stations.is_closed:
            self._drift = (self._track[-2] - self._track[1]) / stations.period
        self._station_of = np.arange(len(values))[own][np.argsort(stations.sites[own])]
        without_drift = self._track - self._drifted(stations.places)
        self.columns = without_drift[self._station_of]

    @classmethod
    def of(
        cls, space: CheckedManifold, stations: Stations, values: Array, habits: Habits
    ) -> Self | None:
        """None if the values cannot be unrolled, or are too jumpy for an estimator that smooths."""
        values = values[stations.sites]
        axes = _parallel_axes(space, values)
        if axes is None or (stations.is_closed and not _are_the_same(axes[1], axes[-2])):
            return None
        form = cls(space, stations, values, axes)
        if form._unexplained > _UNEXPLAINED or (habits.smooths and form._is_jumpy()):
            return None
        if habits.has_a_mean and not stations.is_closed:
            form._take_out_steady_spin()
        return form

    def columns_near(self, sites: Array, points: Array) -> Array:
        stations = self._station_of[sites]
        steps = flat_rows(self._space.log(self._values[stations], points))
        return self.columns[sites] + _along(self._axes[stations], steps)

    def points(self, columns: Array, queries: Queries) -> Array:
        stations = self._stations
        places = stations.places_of(queries)
        before, after = stations.around(places, queries.skip)
        on_track = columns + self._drifted(places)
        widths = stations.places[after] - stations.places[before]
        shares = (places - stations.places[before]) / np.where(widths > 0, widths, np.inf)
        ends = self._rolled_back(before, on_track), self._rolled_back(after, on_track)
        inside = self._space.contains(ends[0]) & self._space.contains(ends[1])
        is_tied = (self._ties_passed[after] > self._ties_passed[before]) & (shares > 0)
        found, known = np.full(ends[0].shape, np.nan), inside & ~is_tied
        eased = shares**2 * (3 - 2 * shares)  # Its slope is 0 at the samples, which leaves no kink.
        if known.any():
            found[known] = part_way(self._space, ends[0][known], ends[1][known], eased[known])
        return found

    def _drifted(self, places: Array) -> Array:
        return (places - self._stations.places[0])[:, None] * self._drift

    def _take_out_steady_spin(self) -> None:
        """A track that keeps going has no level to vary about."""
        places, track = self._stations.places, self._track - self._track.mean(axis=0)
        extent = places[-1] - places[0]
        shares = (places - places[0]) / extent
        shares -= shares.mean()
        rise = shares @ track / (shares @ shares)
        rest = track - shares[:, None] * rise
        if (rest**2).sum() > _UNSTEADY * (track**2).sum():
            return
        self._drift = rise / extent
        self.columns = (self._track - self._drifted(places))[self._station_of]
        if np.abs(rest).max() < _ROUND_OFF * np.abs(track).max():  # There is nothing to learn from.
            self.columns[:] = self.columns[0]

    def _rolled_back(self, stations: Array, on_track: Array) -> Array:
        steps = _from_axes(self._axes[stations], on_track - self._track[stations])
        return walk(self._space, self._values[stations], steps)

    def _is_jumpy(self) -> bool:
        """Whether some value lies far from the straight way between its two neighbours."""
        track, places = self._track, self._stations.places
        if len(track) < 3:
            return False
        shares = (places[1:-1] - places[:-2]) / (places[2:] - places[:-2])
        kinks = track[:-2] + shares[:, None] * (track[2:] - track[:-2]) - track[1:-1]
        steps = _from_axes(self._axes[1:-1], _SAFE_KINK * kinks)
        return not is_shortest(self._space, self._values[1:-1], steps).all()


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
    arrived = carried(space, values[:-1], values[1:], own[:-1])
    if not (np.isfinite(own).all() and np.isfinite(arrived).all()):
        return None
    turns = np.concatenate([np.eye(len(first))[None], arrived @ _inverses(own[1:])])
    span = 1
    while span < count:  # Each pass doubles the number of turns in every product.
        turns[span:] = turns[:-span] @ turns[span:]
        span *= 2
    axes = turns @ own / probe
    return axes if np.isfinite(axes).all() else None


def _inverses(axes: Array) -> Array:
    """(value, component, axis): what takes a tangent vector to its coordinates."""
    if axes.shape[1] == 1:  # Angles are the usual case, and need no decomposition.
        return axes.swapaxes(1, 2) / (axes**2).sum(axis=2, keepdims=True)
    return np.linalg.pinv(axes)


def _along(axes: Array, steps: Array) -> Array:
    """The coordinates (value, axis) of a step at each value."""
    return np.einsum("vc,vca->va", steps, _inverses(axes))


def _from_axes(axes: Array, coordinates: Array) -> Array:
    return np.einsum("va,vac->vc", coordinates, axes)


def _are_the_same(first: Array, second: Array) -> bool:
    return bool((length(first - second) <= _SAME_AXES * length(first)).all())
