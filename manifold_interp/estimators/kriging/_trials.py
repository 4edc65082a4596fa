"""The samples that models are tried on. Their number does not grow with the table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, flat_rows
from ..._core.simd import WIDTH
from ..._core.threads import ShareOut
from ...search import morton_order
from .._base import Table
from ._likelihood import FREEDOM, Costs, Targets, costs_of
from ._model import Model
from ._neighbours import Metric, Neighbours
from ._sites import Sites

_NEIGHBOURS = 20  # More change the fitted model little, and cost the square.
_USES_OF_A_SITE = 3  # In a small table a site is tried several times, with different holes.
_FEWEST_TILES = 100  # A small table is always tried in full.
_COLUMNS = 8
# Past this many sites, even indexing them all would be most of the time of learning. Patches keep
# the shortest distances, and the sprinkled sites the longer ones.
_MOST_SITES = 120_000
_PATCHES, _PATCH_SITES, _SPRINKLED_SITES = 128, 512, 15_000
_MOST_REPEATS = 1000  # They fix the noise to a few percent.


class _Part(NamedTuple):
    """The trials from one table."""

    targets: Targets
    sites: int
    depths: Array
    """How deep in a gap each of the targets' errors arises."""
    scatter: Array
    """Differences between repeated measurements, scaled to have the variance of the noise."""


class Trials:
    """Sites left out of some tables, with holes around them."""

    def __init__(
        self,
        tables: Sequence[Sites],
        scales: Sequence[Array],
        metric: Metric,
        count: int,
        workers: int,
    ) -> None:
        """`scales` are further factors on each table's standardised columns."""
        each = count // len(tables)
        self._parts = [_part(*table, metric, each, workers) for table in zip(tables, scales)]

    @property
    def offsets(self) -> Array:
        """Typical steps (step, axis) from a site to its neighbours."""
        offsets = self._parts[0].targets.offsets[:, :-1]
        return np.moveaxis(offsets, 2, -1).reshape(-1, offsets.shape[2])

    @property
    def depths(self) -> Array:
        """How deep in a gap each error of all the trials arises."""
        return np.concatenate([part.depths for part in self._parts])

    def costs(self, model: Model, share: float, share_out: ShareOut) -> Costs:
        """Of a share of the trials, and of the repeated measurements."""
        pieces = []
        for part in self._parts:
            tiles = max(math.ceil(share * len(part.targets.offsets)), _FEWEST_TILES)
            found = costs_of(Targets(*(x[:tiles] for x in part.targets)), model, share_out)
            # Trials count for less where sites are used again, or several columns are summed.
            weight = min(1, part.sites / len(found.costs)) / part.targets.values.shape[1]
            costs, slopes = weight * found.costs, weight * found.slopes
            pieces.append(found._replace(costs=costs, slopes=slopes))
            if len(part.scatter) and model.noise > 0:
                pieces.append(_scatter_costs(part.scatter, model.noise, slopes.shape[1]))
        return pieces[0] if len(pieces) == 1 else Costs(*map(np.concatenate, zip(*pieces)))


def thinned(table: Table) -> Table:
    """The table; or of a huge one, some whole patches and a sprinkling of the other sites."""
    count = len(table.points)
    if count <= _MOST_SITES:
        return table
    coordinates = flat_rows(np.real(table.points))
    extents = np.ptp(coordinates, axis=0)
    along_curve = morton_order(coordinates / np.where(extents > 0, extents, 1), workers=1)
    starts = np.linspace(0, count - _PATCH_SITES, _PATCHES).astype(int)
    kept = np.zeros(count, bool)
    kept[along_curve[starts[:, None] + np.arange(_PATCH_SITES)]] = True
    kept[along_curve[np.random.default_rng(0).choice(count, _SPRINKLED_SITES)]] = True
    rows = np.flatnonzero(kept[table.row_sites] & (table.row_sites >= 0))
    row_sites = (np.cumsum(kept) - 1)[table.row_sites[rows]]
    # Learning makes its own index, so the table's search is never asked.
    points, values = table.points[kept], table.values[kept]
    return Table(table.space, points, table.search, values, row_sites, table.row_values[rows])


def _part(sites: Sites, scales: Array, metric: Metric, count: int, workers: int) -> _Part:
    count = WIDTH * math.ceil(min(count, _USES_OF_A_SITE * len(sites)) / WIDTH)
    chosen = np.resize(np.argsort(sites.ranks)[:count], count)
    neighbours = Neighbours(sites, metric, workers)
    holes, size = neighbours.hole_radii(chosen), min(_NEIGHBOURS, len(sites) - 1)
    found, _, depths, _ = neighbours.around(sites.coordinates[chosen], chosen, holes, size)

    members = np.concatenate([found.samples[:, :size], chosen.reshape(-1, 1, WIDTH)], axis=1)
    present = np.isfinite(found.scores)
    present[:, size] = True
    offsets = sites.coordinates[members] - sites.coordinates[members[:, -1:]]
    columns = learning_columns(sites)
    values = sites.values[:, columns][members] * scales
    targets = Targets(
        np.ascontiguousarray(offsets.transpose(0, 1, 3, 2)),
        np.ascontiguousarray(values.transpose(0, 3, 1, 2)),
        present / sites.repeats[members],
    )
    by_error = np.repeat(depths.reshape(-1, 1, WIDTH), len(columns), axis=1).ravel()
    return _Part(targets, len(sites), by_error, _scatter(sites, columns, scales))


def learning_columns(sites: Sites) -> Array:
    """A few of the columns that vary, evenly spread."""
    varying = np.flatnonzero(sites.scales > 0)
    return varying[:: math.ceil(len(varying) / _COLUMNS) or 1]


def _scatter(sites: Sites, columns: Array, scales: Array) -> Array:
    if sites.repeats.max() == 1:
        return np.empty(0)
    repeats = sites.repeats[sites.table.row_sites[sites.rows]][:, None]
    repeated = repeats[:, 0] > 1
    # A mean of n is nearer to each of them than the truth is.
    unbiased = np.sqrt(repeats[repeated] / (repeats[repeated] - 1))
    scatter = (sites.scatter[np.ix_(repeated, columns)] * unbiased * scales).ravel()
    return np.sort(scatter)[:: len(scatter) // _MOST_REPEATS + 1]


def _scatter_costs(scatter: Array, noise: float, numbers: int) -> Costs:
    """The cost of `_likelihood` for residuals that are noise alone."""
    ratio = scatter**2 / (FREEDOM * noise)
    slopes = np.zeros((len(scatter), numbers))
    slopes[:, -1] = 0.5 * (1 - (FREEDOM + 1) * ratio / (1 + ratio)) / noise
    costs = 0.5 * np.log(noise) + 0.5 * (FREEDOM + 1) * np.log1p(ratio)
    return Costs(costs, np.empty(0), np.empty(0), slopes)
