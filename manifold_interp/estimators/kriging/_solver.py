"""What the three solvers are given, and what each of them has to do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array
from ...manifolds import CheckedManifold
from .._base import Table
from ._covariance import Model

_SAME_VALUE = 1e-28  # A mean square this small is the round-off of a mean.


@dataclass(frozen=True)
class Observations:
    """A table's values, with each column centred on its mean and divided by its `scale`."""

    means: Array
    scales: Array
    """Each column's standard deviation, or 0 if it is constant."""
    values: Array
    """(site, column): the mean of the measurements at each site."""
    counts: Array
    """How many measurements that is the mean of."""
    within: Array
    """(site, column): their mean square about it."""

    @classmethod
    def of(cls, table: Table, scale: float | None = None) -> Self:
        """Standardise a table: by each column's own spread, or by a stated `scale`."""
        in_use = table.row_sites >= 0
        sites = table.row_sites[in_use]
        # Halves first, and then parts of the largest, so that nothing overflows or underflows.
        origin = table.values[0] / 2
        rows = table.row_values[in_use] / 2 - origin
        largest = np.nanmax(np.abs(rows), axis=0)
        largest[largest == 0] = 1
        values = (table.values / 2 - origin) / largest
        counts = np.bincount(sites).astype(float)
        within = np.zeros(values.shape)
        if len(sites) > len(values):
            squares = np.nan_to_num(rows / largest - values[sites]) ** 2
            np.add.at(within, sites, squares / counts[sites, None])
        if scale is None:
            counts[within.max(axis=1) < _SAME_VALUE] = 1  # Mere copies are one measurement.
        mean = values.mean(axis=0)
        spread = np.sqrt(values.var(axis=0) + within.mean(axis=0))
        if scale is not None:
            spread = scale / 2 / largest
        divisor = np.where(spread > 0, spread, 1)
        standardised = np.ascontiguousarray((values - mean) / divisor)
        means = 2 * (origin + mean * largest)
        return cls(means, 2 * spread * largest, standardised, counts, within / divisor**2)

    def __len__(self) -> int:
        return len(self.values)

    def restored(self, values: Array) -> Array:
        """Standardised values (row, column) in the table's own units."""
        # In halves, since a difference from the mean can overflow where a value does not.
        return 2 * (self.means / 2 + self.scales / 2 * values)

    def times(self, factor: float) -> Self:
        """With the standardised values multiplied by a factor."""
        return replace(self, values=self.values * factor, within=self.within * factor**2)

    def take(self, sites: Array | slice, columns: Array | slice = slice(None)) -> Self:
        """Some of the sites and columns."""
        values = np.ascontiguousarray(self.values[sites][:, columns])
        within = self.within[sites][:, columns]
        return type(self)(
            self.means[columns], self.scales[columns], values, self.counts[sites], within
        )


class Evaluation(NamedTuple):
    """How well a model explains the observations."""

    cost: float
    """Minus the log-likelihood, averaged over the columns."""
    gradient: Array
    """Its derivatives by the model's numbers."""
    information: Any
    """A matrix that estimates its second derivatives; None if the solver has no cheap one."""


class Likelihood(ABC):
    """The likelihood of an embedded field: a term for each site, given the sites before it.

    Attributes:
        steps: (step, axis) from some sites to their nearest neighbours.
    """

    steps: Array

    @abstractmethod
    def __call__(self, model: Model) -> Evaluation:
        """The gradient is by the model's variances, its flattened maps and its nugget."""

    @abstractmethod
    def innovations(self, model: Model) -> "LeftOut":
        """Each term's error and variance."""


class LeftOut(NamedTuple):
    """Each site, predicted from the others. One that has no others has NaN."""

    errors: Array
    """(site, column): the value less the prediction."""
    variances: Array
    """The model's variance of each error."""


class HeldOut(NamedTuple):
    """Some sites, each predicted without itself and, where the solver can, without its region."""

    sites: Array
    errors: Array
    variances: Array
    local_sums: Array
    """As a `Prediction` without those sites would give them."""


class Prediction(ABC):
    """The field at some queries, given the observations. Each part is computed when asked for.

    Attributes:
        nearest: For each query, the nearest site; or -1 if it has no answer.
    """

    nearest: Array

    @cached_property
    def mean(self) -> Array:
        """(query, column)"""
        return self._mean()

    @abstractmethod
    def _mean(self) -> Array: ...

    @abstractmethod
    def variance(self) -> Array:
        """That of the field, without the nugget."""

    @abstractmethod
    def weights(self) -> csr_array:
        """(query, site): the weights that give the mean."""

    @abstractmethod
    def local_sums(self, values: Array) -> Array:
        """(query, column): the sites' values, summed over some twenty sites around each query.

        The weights vary continuously. The values come from `Posterior.prepare_sums`.
        """

    @cached_property
    def bumps(self) -> csr_array:
        """(query, site): a weight that is 1 on a site, and falls to 0 well before the next."""
        return self._bumps()

    @abstractmethod
    def _bumps(self) -> csr_array: ...

    def discretisation_variance(self) -> Array | float:
        """(query, column): an error of the solver itself, which the sites' errors cannot show."""
        return 0.0


class Posterior(ABC):
    """A model, conditioned on observations. It may be used from several threads.

    Attributes:
        observations: Those that it was given.
        nugget: The variance of one measurement's noise.
        sill: That of the field.
        mean_variance: That of the estimate of its mean.
        block_size: How many queries to ask for at a time.
        is_threaded: Whether to share the blocks among threads.
    """

    observations: Observations
    nugget: float
    sill: float
    mean_variance: float
    block_size: int
    is_threaded = True

    @abstractmethod
    def locate(self, points: Array, workers: int) -> tuple[Array, Array]:
        """The rows that can have an answer, in a good order, and each point's place."""

    @abstractmethod
    def at(self, places: Array, skip: Array | None) -> Prediction:
        """The prediction at located points, each without the site that `skip` names."""

    @abstractmethod
    def left_out(self, workers: int) -> LeftOut:
        """The leave-one-out errors."""

    @abstractmethod
    def held_out(self, values: Array, workers: int) -> HeldOut:
        """Errors like those of real queries, with the local sums of `values` (site, column)."""

    def prepare_sums(self, values: Array) -> Array:
        """Values (site, column) in the form that `Prediction.local_sums` takes."""
        return values


class Layer(NamedTuple):
    """One part of the field."""

    std: float
    """Its standard deviation, in the values' unit."""
    smoothness: float
    """Matern's: 0.5 is rough, 1.5 has a slope, 2.5 a curvature, and infinity is Gaussian."""
    ranges: tuple[float, ...]
    """Where its correlation has fallen to 0.05: in each factor or axis, and in that one's unit."""
    stretches: tuple[float, ...]
    """In each of those, the range in the longest direction over that in the shortest."""
    directions: tuple[float | None, ...] = ()
    """On a plane, that longest direction: in degrees from the first axis towards the second."""


class Process(ABC):
    """A Gaussian process on one kind of space, for standardised values. It picks the solver."""

    @classmethod
    @abstractmethod
    def learn(
        cls, data: Sequence[tuple[Table, Observations]], nugget: float | None, workers: int
    ) -> Self:
        """The most probable process. The nugget is learned if it is None."""

    @classmethod
    @abstractmethod
    def stated(cls, table: Table, ranges: Array, smoothness: float, nugget: float) -> Self:
        """A Matern process of variance 1, with a range for each factor and an unknown mean."""

    @property
    @abstractmethod
    def nugget(self) -> float:
        """The variance of one measurement's noise."""

    @abstractmethod
    def with_nugget(self, nugget: float) -> Self:
        """The same field, measured with another noise."""

    @abstractmethod
    def check_space(self, space: CheckedManifold) -> None:
        """Refuse a space that it was not made for."""

    @abstractmethod
    def condition(self, table: Table, observations: Observations, workers: int) -> Posterior:
        """The process, given a table's standardised values."""

    def pools(self, table: Table) -> Array | None:
        """For each site, the first of those that are to count as one; or None if none are."""
        return None

    @abstractmethod
    def layers(self, table: Table, scale: float) -> tuple[Layer, ...]:
        """The field in the user's units, longest layer first."""

    @abstractmethod
    def range_names(self, names: Sequence[Sequence[str]] | None) -> list[str]:
        """What each of a layer's ranges is measured along."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """As plain data."""

    @classmethod
    @abstractmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Undo `stored`."""


def smoothstep(x: Array) -> Array:
    """A smooth rise from 0 at x = 0 to 1 at x = 1."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def bump_matrix(nearest: Array, distances: Array, gaps: Array) -> csr_array:
    """`Prediction.bumps`, from each site's distance to the next one.

    A bump ends half way there, so a query can only lie in that of its nearest site.
    """
    radii = np.clip(gaps[nearest] / 2, np.finfo(float).tiny, 1)
    heights = smoothstep(1 - np.minimum(distances, radii) / radii)
    start = np.arange(len(nearest) + 1)
    return csr_array((heights, np.maximum(nearest, 0), start), (len(nearest), len(gaps)))
