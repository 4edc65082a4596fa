"""One field of values in one simple space, as the columns that an estimator sees."""

import numpy as np

from ...._core.arrays import Array, flat_rows
from ....estimators import Queries
from ....manifolds import CheckedManifold
from ._base import Habits
from ._choice import Domain, form_for

_NO_EXTENT = 1e-13  # of the widest: a direction in which the columns vary by round-off alone


class Field:
    """A form's columns, turned to axes that the values themselves define.

    Estimators damp, tame and scale each column by itself, so their results depend a little on the
    axes. These turn along with the values, and are a random mixture of the principal ones. So a
    rigid motion of the codomain changes nothing, and no column holds only a faint remainder, which
    would count as much as the others in what is learned.
    """

    def __init__(
        self, space: CheckedManifold, scale: float, values: Array, domain: Domain, habits: Habits
    ) -> None:
        """`scale` is how much the space's distance counts in that of the whole codomain."""
        self._space, self._values = space, values
        self._form = form_for(space, values, domain, habits)
        columns = self._form.columns
        self._origin, turn = np.zeros(columns.shape[1]), np.ones((columns.shape[1], 1))
        if columns.shape[1] > 1:
            self._origin = columns[domain.by_lot[0]]
            turn = _own_axes(columns[domain.by_lot] - self._origin)
        self._forth, self._back = turn * scale, turn.T / scale
        self.columns = (columns - self._origin) @ self._forth

    def columns_of_rows(self, sites: Array, points: Array) -> Array:
        """For measurements at some sites. A copy of a site's value gets just its columns."""
        columns = self.columns[sites]
        differs = flat_rows(points != self._values[sites]).any(axis=1)
        if differs.any():
            own = self._form.columns_near(sites[differs], points[differs])
            columns[differs] += (own - self._form.columns[sites[differs]]) @ self._forth
        return columns

    def points(self, columns: Array, queries: Queries, nearest: Array, on_site: Array) -> Array:
        """The results at queries that have a `nearest` site, and may lie right on it."""
        space, nearby = self._space, self._values[nearest]
        found = self._form.points(self._origin + columns @ self._back, queries)
        inside = space.contains(found)
        found[~inside] = np.nan
        if not self._form.is_unique_form and inside.any():
            found[inside] = space.exp(nearby[inside], space.log(nearby[inside], found[inside]))
        is_sample = on_site & (columns == self.columns[nearest]).all(axis=1)
        found[is_sample] = nearby[is_sample]
        return found


def _own_axes(columns: Array) -> Array:
    """The rotation nearest to some random sums of the rows, without its unused directions."""
    columns = columns - columns.mean(axis=0)
    sums = columns.T @ np.random.default_rng(0).standard_normal(columns.shape)
    left, sizes, right = np.linalg.svd(sums)
    is_used = sizes > _NO_EXTENT * sizes[0]
    return left[:, is_used] @ right[is_used]
