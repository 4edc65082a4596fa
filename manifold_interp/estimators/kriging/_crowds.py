"""Finding *crowds*: many sites so close together that they differ mostly by noise.

Their mean says nearly all that they do, and takes up one place among a query's neighbours.
"""

import numpy as np

from ..._core.arrays import Array
from ...search import cell_keys
from .._base import Table
from ._model import mapped
from ._parameters import KrigingParameters

_VARIATION_IN_A_CELL = 0.2  # of the noise's variance: so little is lost by merging
_FEWEST_CELLS = 4000  # With wider cells, the roughness nearby would be that of the whole region.
_CROWD = 6  # Fewer sites in a cell leave room for enough other neighbours.
_FEWEST_LEFT = 16  # Pure noise is all one crowd, and would leave nothing to work with.
_MOST_LEFT = 0.9  # of the sites: a few crowds are not worth a second index


def find_crowds(table: Table, parameters: KrigingParameters) -> Array | None:
    """For each site, the site that stands for its crowd; or None if there is no crowd."""
    model, matrix = parameters._rich, parameters._metric.matrix
    if not model.noise:
        return None
    widest = _FEWEST_CELLS ** (-1 / table.space.dim)
    cell = min(model.distance_at(_VARIATION_IN_A_CELL * model.noise, matrix), widest)
    coordinates = parameters._embedding(table.space, table.points)
    keys = cell_keys(np.nan_to_num(mapped(coordinates, matrix)) / cell)
    if not (np.diff(np.sort(keys)[:: _CROWD // 2]) == 0).any():  # The usual case, found quickly.
        return None
    # Sorting by place makes a crowd's leader independent of the order of the rows.
    order = np.lexsort((*coordinates.T, keys))
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    if counts.max() < _CROWD:
        return None
    is_crowded, leaders = np.repeat(counts >= _CROWD, counts), np.empty(len(order), int)
    leaders[order] = np.where(is_crowded, order[first].repeat(counts), order)
    left = len(np.unique(leaders))
    return leaders if _FEWEST_LEFT <= left <= _MOST_LEFT * len(leaders) else None


def is_mostly_crowds(leaders: Array | None) -> bool:
    """Whether merging takes away more than half of the sites."""
    return leaders is not None and 2 * len(np.unique(leaders)) < len(leaders)
