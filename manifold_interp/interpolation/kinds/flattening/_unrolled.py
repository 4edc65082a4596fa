"""Values along a line or around a circle, as the track that they leave when rolled onto a plane.

A steady spin is then a straight line, however many turns it makes. A result is rolled back from the
samples on either side of the query, and the two are blended.
"""

from functools import cached_property
from typing import Self

import numpy as np

from ...._core.arrays import Array, length
from ....estimators import Queries
from ....manifolds import CheckedManifold
from ._base import Form, Habits
from ._stations import Stations
from ._tangents import part_way
from ._track import Track

_SAME_AXES = 1e-6  # Around a circle, axes that come back turned by more leave a seam.
_UNSTEADY = 0.1  # of a track's variance. If a straight line leaves less, the track is a spin.
_ROUND_OFF = 1e-12  # of a track's extent
# One wild value can add a whole turn to the track, which smoothing would spread over its
# surroundings. That takes a kink of at least a third of the way to the cut locus.
_SAFE_KINK = 3


class Unrolled(Form):
    """The columns are the track, less a steady drift. Around a circle, that makes them close."""

    def __init__(self, stations: Stations, track: Track, has_a_mean: bool) -> None:
        self._stations, self._track = stations, track
        self._ties_passed = np.append(0, np.cumsum(track.is_tied))
        own = np.arange(len(stations.sites))[slice(1, -2) if stations.is_closed else slice(None)]
        self._station_of = own[np.argsort(stations.sites[own])]
        self._drift = np.zeros(track.places.shape[1])
        if stations.is_closed:
            self._drift = (track.places[-2] - track.places[1]) / stations.period
        elif has_a_mean:  # A track that keeps going has no level to vary about.
            self._drift = _steady_spin(stations.places, track.places)
        self.columns = (track.places - self._drifted(stations.places))[self._station_of]
        if np.ptp(self.columns, axis=0).max() < _ROUND_OFF * np.abs(track.places).max():
            self.columns[:] = self.columns[0]  # Nothing should be learned from round-off.

    @classmethod
    def of(
        cls, space: CheckedManifold, stations: Stations, values: Array, habits: Habits
    ) -> Self | None:
        """None if the values cannot be unrolled, or are too jumpy for an estimator that smooths."""
        track = Track.of(space, values[stations.sites])
        if track is None or (habits.smooths and _is_jumpy(track, stations.places)):
            return None
        if stations.is_closed:
            first, again = track.axes[1], track.axes[-2]
            if (length(again - first) > _SAME_AXES * length(first)).any():
                return None
        elif habits.bends:
            track = track.along_curves(stations.places)
        return cls(stations, track, habits.has_a_mean)

    def columns_near(self, sites: Array, points: Array) -> Array:
        return self.columns[sites] + self._track.steps_to(self._station_of[sites], points)

    def points(self, columns: Array, queries: Queries) -> Array:
        stations, track = self._stations, self._track
        times = stations.places_of(queries)
        before, after = stations.around(times, queries.skip)
        durations = stations.places[after] - stations.places[before]
        shares = (times - stations.places[before]) / np.where(durations > 0, durations, np.inf)
        places = columns + self._drifted(times)

        # A straight step from a sample misses the curve by an amount that grows as its 4th power.
        is_one_step = (after == before + 1)[:, None]
        ahead, behind = (misses[np.minimum(before, len(misses) - 1)] for misses in self._misses)
        ahead = is_one_step * ahead * shares[:, None] ** 4
        behind = is_one_step * behind * (1 - shares[:, None]) ** 4
        early = track.rolled_back(before, places - track.places[before] - ahead)
        late = track.rolled_back(after, places - track.places[after] - behind)

        is_tied = (self._ties_passed[after] > self._ties_passed[before]) & (shares > 0)
        known = track.space.contains(early) & track.space.contains(late) & ~is_tied
        found = np.full(early.shape, np.nan)
        eased = shares**2 * (3 - 2 * shares)  # Its slope is 0 at the samples, which leaves no kink.
        if known.any():
            found[known] = part_way(track.space, early[known], late[known], eased[known])
        return found

    @cached_property
    def _misses(self) -> tuple[Array, Array]:
        """How each step of the track differs from the shortest way: forwards, and backwards."""
        track = self._track
        starts, steps = np.arange(len(track.is_tied)), np.diff(track.places, axis=0)
        ahead = steps - track.steps_to(starts, track.values[1:])
        behind = -steps - track.steps_to(starts + 1, track.values[:-1])
        return np.nan_to_num(ahead), np.nan_to_num(behind)

    def _drifted(self, times: Array) -> Array:
        return (times - self._stations.places[0])[:, None] * self._drift


def _steady_spin(times: Array, places: Array) -> Array:
    """The velocity of the line that fits a track best; or zero, if that explains too little."""
    extent, places = times[-1] - times[0], places - places.mean(axis=0)
    shares = (times - times[0]) / extent
    shares -= shares.mean()
    rise = shares @ places / (shares @ shares)
    rest = places - shares[:, None] * rise
    return rise / extent * ((rest**2).sum() < _UNSTEADY * (places**2).sum())


def _is_jumpy(track: Track, times: Array) -> bool:
    """Whether some value lies far from the straight way between its two neighbours."""
    places = track.places
    if len(places) < 3:
        return False
    shares = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    kinks = places[:-2] + shares[:, None] * (places[2:] - places[:-2]) - places[1:-1]
    return not track.are_shortest(np.arange(1, len(places) - 1), _SAFE_KINK * kinks).all()
