"""A table's values with each column centred and of unit spread, as a Gaussian process needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Array
from ._base import Table


@dataclass(frozen=True)
class Standardised:
    table: Table
    means: Array
    scales: Array
    """Each column's standard deviation, or 0 if it is constant."""
    values: Array
    """(site, column): the differences from the means, in those scales."""

    def __len__(self) -> int:
        return len(self.values)

    def restored(self, values: Array) -> Array:
        """Standardised values (row, column) in the table's own units."""
        # In halves, since a difference from the mean can overflow where a value does not.
        return 2 * (self.means / 2 + self.scales / 2 * values)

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
    def within(self) -> Array:
        """(site, column): the mean square of the `scatter` at each site."""
        squares = np.zeros(self.values.shape)
        if len(self.rows) > len(self):
            sites = self.table.row_sites[self.rows]
            np.add.at(squares, sites, self.scatter**2 / np.bincount(sites)[sites, None])
        return squares


def standardise(table: Table, order: Array, mean_sites: Array) -> tuple[Array, Array, Array]:
    """The means, scales and values of a `Standardised`. Sums run over the sites in `order`."""
    # Halves first, and then parts of the largest, so that nothing overflows or underflows.
    halves = table.values / 2 - table.values[order[0]] / 2
    largest = np.abs(halves).max(axis=0)
    parts = halves / np.where(largest > 0, largest, 1)
    mean, spread = parts[mean_sites].mean(axis=0), parts[order].std(axis=0)
    means = 2 * (table.values[order[0]] / 2 + mean * largest)
    values = np.ascontiguousarray((parts - mean) / np.where(spread > 0, spread, 1))
    return means, 2 * spread * largest, values
