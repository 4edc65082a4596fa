"""Which form a field of values gets."""

import math
from functools import cached_property

import numpy as np

from ...._core.arrays import Array
from ....estimators import Table
from ....manifolds import CheckedManifold, period_of
from ....search import place_keys
from ._atlas import Atlas
from ._base import Form, Habits
from ._plain import AsTheyAre, Chart, Embedded
from ._stations import Stations
from ._unrolled import Unrolled
from ._unwrapped import Network, Unwrapped

_FEWEST_AROUND_A_CIRCLE = 3  # Two sites are each other's neighbours on both sides.


class Domain:
    """What the forms need to know of a table's sites."""

    def __init__(self, table: Table) -> None:
        self._table = table

    @cached_property
    def by_lot(self) -> Array:
        """The sites in a random order, which depends on their places and not on their rows."""
        return np.argsort(place_keys(self._table.points), kind="stable")

    @cached_property
    def stations(self) -> Stations | None:
        """The sites in their order, if they lie on a line or a circle."""
        points, period = self._table.points, period_of(self._table.space.manifold)
        if period is None or len(points) < (2 if period == math.inf else _FEWEST_AROUND_A_CIRCLE):
            return None
        return Stations.of(points, period)

    @cached_property
    def network(self) -> Network:
        return Network(self._table, self.by_lot)


def form_for(space: CheckedManifold, values: Array, domain: Domain, habits: Habits) -> Form:
    """The first form that suits the values. The earlier ones keep more of their straight lines."""
    period = period_of(space.manifold)
    if period == math.inf:
        return AsTheyAre(values)
    form: Form | None = None
    if domain.stations:
        form = Unrolled.of(space, domain.stations, values, habits)
    form = form or Chart.of(space, values, domain.by_lot)
    if not form and period and not domain.stations:
        form = Unwrapped.of(domain.network, values, period)
    if not form and space.embedding:
        form = Embedded(space.embedding, space.dim, values)
    return form or Atlas(space, values, domain.by_lot)
