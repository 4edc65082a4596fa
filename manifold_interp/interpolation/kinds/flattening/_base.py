"""What a form has to do."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from ...._core.arrays import Array
from ....estimators import Estimator, Queries


class Habits(NamedTuple):
    """What an estimator does to columns, as far as the choice of a form depends on it."""

    smooths: bool
    """Whether its results may miss the samples."""
    bends: bool
    """Whether its results curve between samples on a line."""
    has_a_mean: bool
    """Whether it takes the columns to vary about one level, as kriging does."""

    @classmethod
    def of(cls, estimator: Estimator) -> Self:
        """The splines have an order and a smoothing, which are None until they are chosen."""
        options = vars(estimator)
        if "order" not in options:
            return cls(smooths=True, bends=True, has_a_mean=True)
        return cls(options["smoothing"] != 0, options["order"] not in (0, 1), has_a_mean=False)


class Form(ABC):
    """Columns that vary smoothly wherever one field of points does.

    They are in the unit of the codomain's distance. A rigid motion of the codomain only shifts and
    rotates them.
    """

    columns: Array
    """(site, column)"""
    is_unique_form = True
    """Whether `points` gives the coordinates that a user would expect. If not, they are brought
    into line with the nearest site's, as the sign of a quaternion has to be."""

    @abstractmethod
    def columns_near(self, sites: Array, points: Array) -> Array:
        """The columns of other points, each a repeated measurement at one of the sites."""

    @abstractmethod
    def points(self, columns: Array, queries: Queries) -> Array:
        """The points that interpolated columns stand for. NaN where that is not well defined."""
