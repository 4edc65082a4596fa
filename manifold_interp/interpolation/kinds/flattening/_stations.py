"""Sites on a line or a circle, in their order."""

import math
from typing import NamedTuple, Self

import numpy as np

from ...._core.arrays import Array
from ....estimators import Queries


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
