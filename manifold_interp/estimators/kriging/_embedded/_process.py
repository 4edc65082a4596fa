"""The process on any space but a mesh or a cloud: a covariance of the embedded points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from ...._core.arrays import Array, length
from ...._core.messages import warn
from ....manifolds import CheckedManifold, embedded_axes
from ....search import cell_keys, place_keys
from ..._base import Table
from .._covariance import SHAPES, Model, mapped, practical_range
from .._solver import Layer, Observations, Posterior, Process
from ._embedding import MOST_AXES, Embedding
from ._exact import EXACT_SITES, ExactPosterior
from ._learning import EmbeddedSites, learn

_MOST_EXACT_SITES = 4000  # Their matrix takes 128 MB, and a second to factorise.
# From so many dimensions on, a few dozen neighbours no longer screen off the other sites, and
# Vecchia's solver has several times the error of the exact one.
_HIGH_DIMENSION = 4
_MOST_EXACT_AXES = 64  # The exact solver can afford so many in a factor.
# Sites are pooled in cells within which the field varies by less than this share of the nugget.
_VARIATION_IN_A_POOL = 0.2
_SMALLEST_POOL = 6  # Fewer sites in a cell leave room for enough other neighbours.
_FEWEST_CELLS = 200  # in a unit cube. Wider ones would be curved, and blur the local scale.
_FEWEST_POOLS = 16  # Pure noise is all one pool, and would leave nothing to work with.
_LEAST_SAVING = 0.1  # of the sites: a few pools are not worth a second index
_UNLIKE_AXES = 8  # If the axes' ranges differ by more, each is reported in its own unit.
_PROBES = 256  # The steps between so many sites show which directions a curved space has.
_EXTREME_DIRECTIONS = 0.02, 0.98


@dataclass(frozen=True)
class EmbeddedProcess(Process):
    """Small tables go to the exact solver, and others to Vecchia's."""

    factor_names: tuple[str, ...]
    embedding: Embedding
    model: Model
    metric: Array
    """From the embedding to the coordinates in which neighbours are found."""
    range_axes: tuple[tuple[int, int | None], ...]
    """For each range that is reported, its factor and its axis; None for the whole factor."""
    is_stated: bool

    @classmethod
    def learn(
        cls, data: Sequence[tuple[Table, Observations]], nugget: float | None, workers: int
    ) -> Self:
        space = data[0][0].space
        is_exact = all(_needs_all_sites(table) for table, _ in data)
        most_axes = _MOST_EXACT_AXES if is_exact else MOST_AXES
        points = np.concatenate([table.points for table, _ in data])
        embedding = Embedding.of(space, points, most_axes)
        if any(factor.projection is not None for factor in embedding.factors):
            warn(
                f"the space has more than {most_axes} axes, too many to learn from; "
                f"kriging uses the {most_axes} directions where the samples vary most"
            )
        sites = [
            EmbeddedSites(embedding(space, table.points), observations)
            for table, observations in data
            if len(observations.scales)
        ]
        if is_exact:
            sites = [_few_enough(each) for each in sites]
        model, metric = learn(embedding, sites, nugget, workers)
        range_axes = _range_axes(space, embedding, metric)
        return cls(_factor_names(space), embedding, model, metric, range_axes, False)

    @classmethod
    def stated(cls, table: Table, ranges: Array, smoothness: float, nugget: float) -> Self:
        embedding = Embedding.of(table.space, table.points, math.inf)
        rates = practical_range(smoothness) * embedding.units / ranges[embedding.factor_of_axis]
        model = Model((smoothness,), np.ones(1), np.diag(rates)[None], nugget)
        range_axes = tuple((factor, None) for factor in range(len(ranges)))
        metric = np.diag(rates / rates.max())
        return cls(_factor_names(table.space), embedding, model, metric, range_axes, True)

    @property
    def nugget(self) -> float:
        return self.model.nugget

    def with_nugget(self, nugget: float) -> Self:
        return replace(self, model=self.model._replace(nugget=nugget))

    def check_space(self, space: CheckedManifold) -> None:
        if _factor_names(space) != self.factor_names:
            learned_on = " and ".join(self.factor_names)
            raise ValueError(f"parameters were learned on {learned_on}, not {space!r}")

    def condition(self, table: Table, observations: Observations, workers: int) -> Posterior:
        embed = partial(self.embedding, table.space)
        coordinates = embed(table.points)
        if np.isnan(coordinates).any():
            raise ValueError(
                "some samples lie on a piece of the manifold that had none when the parameters "
                "were learned; build a new interpolator from all of them"
            )
        problem = embed, coordinates, observations, self.model, self.metric, self.is_stated
        most = _MOST_EXACT_SITES if self.is_stated or _needs_all_sites(table) else EXACT_SITES
        if len(coordinates) <= most:
            return ExactPosterior(*problem)
        if not SHAPES.keys() >= set(self.model.smoothnesses):
            raise ValueError(
                f"with more than {most:,} samples, the smoothness must be 0.5, 1.5, 2.5 or infinite"
            )
        from ._vecchia import VecchiaPosterior  # Its kernels take seconds to compile.

        return VecchiaPosterior(*problem, workers)

    def pools(self, table: Table) -> Array | None:
        """Many noisy sites in one spot would take up all of a query's Vecchia neighbours."""
        if (
            self.is_stated
            or not self.nugget
            or len(table.points) <= EXACT_SITES
            or _needs_all_sites(table)
        ):
            return None
        coordinates = np.nan_to_num(self.embedding(table.space, table.points))
        sides = self.model.distances_at(
            _VARIATION_IN_A_POOL * self.nugget, np.eye(len(self.metric))
        )
        keys = cell_keys(coordinates / np.minimum(sides, _FEWEST_CELLS ** (-1 / table.space.dim)))
        if not (np.diff(np.sort(keys)[:: _SMALLEST_POOL // 2]) == 0).any():
            return None  # The usual case, found quickly.
        # Sorting by place makes a pool's first site independent of the order of the rows.
        order = np.lexsort((*coordinates.T, keys))
        _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
        is_pooled = np.repeat(counts >= _SMALLEST_POOL, counts)
        pools = np.empty(len(order), int)
        pools[order] = np.where(is_pooled, order[first].repeat(counts), order)
        left = len(np.unique(pools))
        return pools if _FEWEST_POOLS <= left <= (1 - _LEAST_SAVING) * len(pools) else None

    def layers(self, table: Table, scale: float) -> tuple[Layer, ...]:
        probes = table.points[np.argsort(place_keys(table.points))[:_PROBES]]
        coordinates = self.embedding(table.space, probes)
        layers = []
        for smoothness, variance, matrix in zip(*self.model[:3]):
            per_distance = matrix / self.embedding.units / practical_range(smoothness)
            parts = [
                self._range(table.space, coordinates, per_distance, *a) for a in self.range_axes
            ]
            layers.append(Layer(scale * float(variance) ** 0.5, smoothness, *zip(*parts)))
        return tuple(sorted(layers, key=lambda layer: -layer.ranges[0]))

    def _range(
        self, space: CheckedManifold, probes: Array, matrix: Array, factor: int, axis: int | None
    ) -> tuple[float, float, float | None]:
        """A layer's range, stretch and direction. `matrix` maps a step of one range to length 1."""
        axes = self.embedding.axes[factor]
        own = matrix[:, axes]
        flat_axes = _flat_axes(space.factors[factor], len(axes))
        if not own.any():
            return math.inf, 1.0, None
        if axis is not None:
            return float(1 / length(own.T[flat_axes == axis]).mean()), 1.0, None
        direction = None
        if flat_axes is not None and len(axes) == space.factors[factor].dim:
            _, rates, directions = np.linalg.svd(own)
            shortest, longest = 1 / rates[0], 1 / rates[-1]
            if len(axes) == 2:
                direction = math.degrees(math.atan2(*directions[-1, ::-1])) % 180
        else:
            steps = _steps_to_neighbours(probes[:, axes]) * self.embedding.units[axes]
            ranges = length(steps) / length(mapped(steps, own))
            shortest, longest = np.quantile(ranges, _EXTREME_DIRECTIONS)
        return float(shortest**0.5 * longest**0.5), float(longest / shortest), direction

    def range_names(self, names: Sequence[Sequence[str]] | None) -> list[str]:
        def name(factor: int, axis: int | None) -> str:
            if names:
                return names[factor][0 if axis is None else 1 + axis]
            whole = self.factor_names[factor]
            return whole if axis is None else f"axis {axis} of {whole}"

        return [f"in {name(*where)}" for where in self.range_axes]

    def stored(self) -> dict[str, Any]:
        plain = {"embedding": self.embedding.stored(), "model": tuple(self.model)}
        return vars(self) | plain | {"solver": "embedded"}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        embedding = Embedding.restored(state["embedding"])
        return replace(cls(**state), embedding=embedding, model=Model(*state["model"]))


def _needs_all_sites(table: Table) -> bool:
    """Whether the exact solver is worth its time on more sites than usual."""
    is_high = max(factor.dim for factor in table.space.factors) >= _HIGH_DIMENSION
    return is_high and len(table.points) <= _MOST_EXACT_SITES


def _few_enough(sites: EmbeddedSites) -> EmbeddedSites:
    """Random sites for the exact likelihood. In many dimensions they lie nearly as close as all."""
    chosen = np.sort(np.argsort(place_keys(sites.coordinates))[:EXACT_SITES])
    return EmbeddedSites(sites.coordinates[chosen], sites.observations.take(chosen))


def _factor_names(space: CheckedManifold) -> tuple[str, ...]:
    return tuple(repr(factor) for factor in space.factors)


def _flat_axes(factor: CheckedManifold, count: int) -> Array | None:
    """The axis of a flat factor that each of its `count` embedded coordinates comes from."""
    axes = embedded_axes(factor.manifold)
    return axes if axes is not None and len(axes) == count else None


def _range_axes(
    space: CheckedManifold, embedding: Embedding, metric: Array
) -> tuple[tuple[int, int | None], ...]:
    """A factor has one range, unless its axes seem to be in unlike units."""
    rates = length(metric.T) / embedding.units
    found: list[tuple[int, int | None]] = []
    for number, (factor, axes) in enumerate(zip(space.factors, embedding.axes)):
        is_flat = _flat_axes(factor, len(axes)) is not None and factor.dim > 1
        if is_flat and rates[axes].max() > _UNLIKE_AXES * rates[axes].min():
            found += [(number, axis) for axis in range(factor.dim)]
        else:
            found.append((number, None))
    return tuple(found)


def _steps_to_neighbours(coordinates: Array) -> Array:
    """From each point to the nearest other one; or the axes, if there is only one point."""
    distances = cdist(coordinates, coordinates)
    if not distances.any():
        return np.eye(coordinates.shape[1])
    nearest = np.where(distances > 0, distances, np.inf).argmin(axis=1)
    return coordinates[nearest] - coordinates
