"""A table as kriging sees it: embedded sites in a random order, with standardised values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.arrays import Array
from ...search import place_keys, scaled_keys
from .._base import Table
from ._embedding import Embedding

_MEAN_SITES = 512  # Their mean is within 5% of a standard deviation, and keeps `weights` sparse.
# A product's first factor holds stations if there are this many, each with this many sites.
_FEWEST_STATIONS, _SITES_OF_A_STATION = 8, 3


@dataclass(frozen=True)
class Sites:
    table: Table
    coordinates: Array
    """(site, axis)"""
    ranks: Array
    """Each site's place in a random order, which depends on the places and not on the rows."""
    mean_sites: Array
    """The sites whose mean is the field's."""
    means: Array
    scales: Array
    """Each column's standard deviation, or 0 if it is constant."""
    values: Array
    """(site, column): the differences from the means, in those scales."""

    @classmethod
    def of(cls, table: Table, embedding: Embedding) -> Self:
        coordinates = embedding(table.space, table.points)
        if np.isnan(coordinates).any():
            raise ValueError(
                "some samples lie on a piece of the manifold that had none when the parameters "
                "were learned; build a new interpolator from all of them"
            )
        order = np.argsort(scaled_keys(coordinates), kind="stable")
        ranks, mean_sites = np.argsort(order), order[:_MEAN_SITES]
        # Halves first, and then parts of the largest, so that nothing overflows or underflows.
        halves = table.values / 2 - table.values[order[0]] / 2
        largest = np.abs(halves).max(axis=0)
        parts = halves / np.where(largest > 0, largest, 1)
        mean, spread = parts[mean_sites].mean(axis=0), parts[order].std(axis=0)
        means = 2 * (table.values[order[0]] / 2 + mean * largest)
        values = np.ascontiguousarray((parts - mean) / np.where(spread > 0, spread, 1))
        return cls(table, coordinates, ranks, mean_sites, means, 2 * spread * largest, values)

    def __len__(self) -> int:
        return len(self.ranks)

    @cached_property
    def rows(self) -> Array:
        """The caller's rows that are in use."""
        return np.flatnonzero(self.table.row_sites >= 0)

    @cached_property
    def scatter(self) -> Array:
        """(row in use, column): each row's standardised difference from its site's mean."""
        table = self.table
        differences = table.row_values[self.rows] - table.values[table.row_sites[self.rows]]
        return np.nan_to_num(differences) / np.where(self.scales > 0, self.scales, 1)

    @cached_property
    def repeats(self) -> Array:
        """How many measurements each site's value is the mean of. Mere copies count as one."""
        if len(self.rows) == len(self):
            return np.ones(len(self))
        sites = self.table.row_sites[self.rows]
        differ = np.bincount(sites, self.scatter.any(axis=1)) > 0
        return np.where(differ, np.bincount(sites), 1.0)

    @cached_property
    def families(self) -> Array:
        """A number above all ranks for each site's station, or its rank if there are no stations.

        A station that is measured again and again may have an offset of its own. That shows only
        when all of it is left out.
        """
        space = self.table.space
        if len(space.factors) == 1:
            return self.ranks
        keys = place_keys(space.split(self.table.points)[0])
        distinct, stations = np.unique(keys, return_inverse=True)
        if _FEWEST_STATIONS <= len(distinct) <= len(self) / _SITES_OF_A_STATION:
            return len(self) + stations
        return self.ranks
