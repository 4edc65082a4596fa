"""A table as kriging sees it: embedded sites in a random order, with standardised values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.arrays import Array
from ...search import place_keys, scaled_keys
from .._base import Table
from .._standardised import Standardised, standardise
from ._embedding import Embedding

_MEAN_SITES = 512  # Their mean is within 5% of a standard deviation, and keeps `weights` sparse.
# A product's first factor holds stations if there are this many, each with this many sites.
_FEWEST_STATIONS, _SITES_OF_A_STATION = 8, 3


@dataclass(frozen=True)
class Sites(Standardised):
    coordinates: Array
    """(site, axis)"""
    ranks: Array
    """Each site's place in a random order, which depends on the places and not on the rows."""
    mean_sites: Array
    """The sites whose mean is the field's."""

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
        return cls(table, *standardise(table, order, mean_sites), coordinates, ranks, mean_sites)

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
