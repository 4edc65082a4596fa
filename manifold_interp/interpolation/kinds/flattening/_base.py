"""What a form has to do."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from ...._core.arrays import Array
from ....estimators import Estimator, Queries


class Habits(NamedTuple):
    """What an estimator does to columns, as far as the choice of a form depends on it."""

    smooths: bool
    """Whether its results may miss the samples."""
    has_a_mean: bool
    """Whether it takes the columns to vary about one level, as kriging does."""

    @classmethod
    def of(cls, estimator: Estimator) -> Self:
        """The splines are told whether to smooth. Kriging decides that as it learns."""
        is_splines = hasattr(estimator, "smoothing")
        return cls(not is_splines or vars(estimator)["smoothing"] != 0, not is_splines)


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
