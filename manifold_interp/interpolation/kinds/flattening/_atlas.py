"""Widely spread values in a space that has only `log` and `exp`, as several charts side by side.

A chart's coordinates jump at the cut locus. So each is wrapped around a sphere, on which everything
past its reach is the far pole. A result is read from the charts in whose middle part it lies.
"""

import math

import numpy as np

from ...._core.arrays import Array, length
from ....estimators import Queries
from ....manifolds import CheckedManifold
from ._base import Form
from ._tangents import Axes, copies, is_shortest, logs_from, part_way, walk

_MOST_CHARTS = 256
_PROBES = 16  # The ways between all pairs of so many values are followed, to find the cut locus.
_FARTHEST = 4  # times the values' extent. A cut locus beyond that does not matter.
_HALVINGS = 12  # They find it to a thousandth of that extent.
_PIECE = 0.01  # of a path. Over so little of it, even a chord is as long as its arc.
# In shares of a chart's reach: every value is this near to some centre; a chart is read as far as
# this; and two readings that are this far apart contradict each other.
_COVERED, _READ, _CONTRADICTION = 0.4, 0.7, 0.5
_LEAST_WEIGHT = 1e-9


class Atlas(Form):
    """Each chart has a column for the height on its sphere, and one for each of its axes."""

    is_unique_form = False

    def __init__(self, space: CheckedManifold, values: Array, by_lot: Array) -> None:
        self._space, shuffled = space, values[by_lot]
        self._reach = _reach(space, shuffled[:_PROBES], shuffled)
        self._charts = [Axes.towards(space, c, values) for c in self._centres(shuffled)]
        self._ends = np.cumsum([len(chart.vectors) + 1 for chart in self._charts])
        # Each sphere is as long around as the space is. So scaled, a column has one axis's noise.
        self._radius = self._reach / math.pi * math.sqrt(1 + 1 / space.dim)
        self.columns = self.columns_near(by_lot, values)

    def columns_near(self, sites: Array, points: Array) -> Array:
        columns = []
        for chart in self._charts:
            steps = chart.coordinates(points) * (math.pi / self._reach)
            angles = np.fmin(length(steps), math.pi)[:, None]  # Without a log, it is out of reach.
            columns += [np.cos(angles), np.nan_to_num(steps) * np.sinc(angles / math.pi)]
        return self._radius * np.hstack(columns)

    def points(self, columns: Array, queries: Queries) -> Array:
        """A running mean of the charts' readings."""
        space, count = self._space, len(columns)
        found, totals = np.full((count, *space.point_shape), np.nan), np.zeros(count)
        contradicted = np.zeros(count, bool)
        for chart, own in zip(self._charts, np.split(columns / self._radius, self._ends[:-1], 1)):
            steps, weights = self._reading(own)
            rows = np.flatnonzero(weights > _LEAST_WEIGHT)
            if not len(rows):
                continue
            readings, is_first = chart.points(steps[rows]), totals[rows] == 0
            found[rows[is_first]] = readings[is_first]
            totals[rows] += weights[rows]
            apart = space.distance(found[rows], readings)
            contradicted[rows] |= apart > _CONTRADICTION * self._reach
            found[rows] = part_way(space, found[rows], readings, weights[rows] / totals[rows])
        found[contradicted] = np.nan
        return found

    def _reading(self, on_sphere: Array) -> tuple[Array, Array]:
        """The coordinates in one chart, and a weight that fades to 0 well within its reach."""
        height, sideways = on_sphere[:, 0], length(on_sphere[:, 1:])
        shares = np.arctan2(sideways, height) / math.pi
        stretch = shares * self._reach / np.where(sideways > 0, sideways, 1)
        fade = np.maximum(1 - (shares / _READ) ** 2, 0) ** 3
        return on_sphere[:, 1:] * stretch[:, None], fade * np.hypot(sideways, height)

    def _centres(self, values: Array) -> list[Array]:
        """Each is the first value that the earlier ones do not cover."""
        centres: list[Array] = []
        while len(values):
            if len(centres) == _MOST_CHARTS:
                raise ValueError(
                    f"the values are spread too widely over {self._space!r} for splines or "
                    f"kriging, which would need over {_MOST_CHARTS} charts of it; use order=0, or "
                    "if the space is a product, give it as a Product of its factors"
                )
            centres.append(values[0])
            values = values[self._space.distance(values[:1], values) > _COVERED * self._reach]
        return centres


def _reach(space: CheckedManifold, probes: Array, values: Array) -> float:
    """The shortest distance at which a straight path stopped being the shortest way."""
    distances = space.distance(values[:1], values)
    probes = np.concatenate([probes, values[[distances.argmax()]]])
    bases = np.concatenate([copies(probe, len(probes)) for probe in probes])
    steps = np.nan_to_num(np.concatenate([logs_from(space, probe, probes) for probe in probes]))
    speeds = space.distance(bases, walk(space, bases, _PIECE * steps)) / _PIECE
    moves = speeds > _PIECE * speeds.max()
    bases, headings = bases[moves], steps[moves] / speeds[moves, None]
    low, high = 0.0, _FARTHEST * float(distances.max())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if is_shortest(space, bases, middle * headings).all():
            low = middle
        else:
            high = middle
    return low
