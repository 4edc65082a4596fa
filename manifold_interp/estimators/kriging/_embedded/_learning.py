"""Learning the covariance of an embedded field: the most probable one, under the priors.

1. Fit one exponential layer and a nugget. Its ranges say which sites are near each other.
2. Add a smooth layer. It may be the longer or the shorter of the two, so both are tried.
3. Make that layer smoother, for as long as the data prefer it.
4. Average the covariances of steps 1 and 3, by how well each predicts the samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array, length
from ...._core.threads import ShareOut, one_blas_thread, team
from ....search import place_keys
from .. import _priors
from .._covariance import GAUSSIAN, JITTER, Model, mapped, practical_range
from .._priors import differentiate, most_probable, replicate_cost
from .._solver import Evaluation, Likelihood, Observations
from ._embedding import Embedding
from ._exact import EXACT_SITES, ExactLikelihood

_MOST_ROTATED_AXES = 4  # With more, a layer's ranges follow the axes: angles grow as their square.
# Without noise the likelihood has no maximum, so the priors end at walls. These are the least and
# the greatest of the logarithms of a variance and of an inverse range, and of a shear.
_VARIANCES, _RATES, _SHEARS = (math.log(JITTER), 3.0), (-6.0, 16.0), (-10.0, 10.0)
_BEYOND_WALLS = 2.0  # The model stops following a parameter this far out, so nothing overflows.
# The neighbours and the ranges depend on each other. Step 1 is repeated, at most so many times,
# until the ranges' proportions change by less than this factor.
_MOST_ROUNDS = 4
_SETTLED = 1.5
_ROUGH_TOLERANCE = 4  # Step 1 need not be as precise as the others.
# Where the search starts. These are logarithms, and those of step 2 are relative to step 1's.
_FIRST_NUGGET, _FIRST_LAYER, _FIRST_OFFSETS = -2.0, (-0.3, 1.0), (-1.5, 0.0)
_TWO_LAYERS = ((-0.3, -0.3), (-1.5, 1.5)), ((-1.5, 1.5), (-0.3, 0.7))
_LEAST_STARTING_NUGGET = -7.0  # From less, the nugget would have no slope to climb back on.
_LEAST_STARTING_RATE = 0.5
_NOTABLE_NUGGET = -4.5  # A nugget of 1% or more is tried as a third start: a layer of so many
_SHORTEST_LAYER = 4  # spacings.
_DISTINCT_START = 2.0  # A start that is nearer than this to another would find the same optimum.
_SMOOTHER = {2.5: (0.0, 0.3), GAUSSIAN: (0.0, 0.7)}  # A smoother layer needs a shorter range.
_CLEAR_GAIN = 5.0  # in log-probability. A more flexible model often gains less by chance.
_STACKING_PRIOR = 40.0  # The weight of step 4 has a standard deviation of 1 / sqrt(this) before.
_BEST_TERMS = 0.04  # a quantile
_NEGLIGIBLE = 0.05  # A smaller weight is not worth the time of a further layer.
_LARGEST_WEIGHT = 0.8  # The rough model is a special case of the rich one, so it never takes over.
_OBLONG = 1.5  # With a smaller ratio of variances, the axes would be set by chance.
_SYMMETRIC = 1e-9  # A smaller third moment is round-off.
_FAINT, _IDLE = 0.01, 1.0  # of the sill, and in log-likelihood
_FEWEST_STATIONS, _VISITS = 3, 3  # A factor holds stations if so many places recur so often.


class EmbeddedSites(NamedTuple):
    """Observations, and their embedded places."""

    coordinates: Array
    observations: Observations


@dataclass(frozen=True)
class Family:
    """The models whose layers have given smoothnesses.

    A model's parameters are the logarithm of the nugget, and then a row for each layer: the
    logarithm of its variance, that of its inverse range along each axis, and its shears. The
    layer's map is a unit upper triangle of shears, times the diagonal of inverse ranges.
    """

    embedding: Embedding
    smoothnesses: tuple[float, ...]
    stations: int | None
    """The factor that holds stations. The last layer then varies along that factor only."""
    nugget: float | None
    """If it is given. One of 0 is learned all the same, under a prior that holds it near 0."""

    def start(self, log_nugget: float, layers: Sequence[Array]) -> Array:
        """Parameters, from their parts."""
        return np.concatenate([[log_nugget], *layers])

    def shifted(self, layer: Array | None, shift: tuple[float, float]) -> Array:
        """A layer's parameters, or zeros, plus steps in the log variance and log inverse ranges."""
        step = np.repeat([*shift, 0], [1, self.embedding.ranges, len(self._shears[0])])
        return step if layer is None else layer + step

    def model(self, parameters: Array) -> Model:
        """The model that some parameters stand for."""
        flat = self.flattened(parameters[None])[0]
        layers, axes = len(self.smoothnesses), len(self.embedding.units)
        maps = flat[layers:-1].reshape(layers, axes, axes)
        return Model(self.smoothnesses, flat[:layers], maps, float(flat[-1]))

    def flattened(self, parameters: Array) -> Array:
        """For each row of parameters: the variances, the maps and the nugget, side by side."""
        log_nuggets, log_variances, maps = self._unpack(parameters)
        # Then the same parameters give the same range, whatever the smoothness.
        lengths = [practical_range(own) / practical_range(0.5) for own in self.smoothnesses]
        maps *= np.reshape(lengths, (-1, 1, 1))
        if self.stations is not None:
            maps[:, -1, :, self.embedding.factor_of_axis != self.stations] = 0
        nuggets = (
            np.full(len(maps), max(self.nugget, JITTER)) if self.nugget else np.exp(log_nuggets)
        )
        return np.column_stack([np.exp(log_variances), maps.reshape(len(maps), -1), nuggets])

    def prior_cost(self, parameters: Array) -> Array:
        """Minus the log-density of the priors, for each row of parameters.

        Ranges enter through the maps' singular values, so no direction is preferred.
        """
        log_nuggets, log_variances, maps = self._unpack(parameters)
        log_sills = np.logaddexp.reduce(log_variances, axis=1)
        cost = _priors.SILL.cost(log_sills) + (
            _priors.NO_NUGGET if self.nugget == 0 else _priors.NUGGET
        ).cost(log_nuggets)
        cost += _priors.wall_cost(parameters, *self._walls).sum(axis=1)
        cost += _priors.wall_cost(log_sills, -np.inf, _priors.LARGEST_SILL)
        cost += _priors.LAYER_SHARE.cost(log_variances - log_sills[:, None]).sum(axis=1)
        widest = max(map(len, self.embedding.axes))
        for axes in self.embedding.axes:
            units = self.embedding.units[axes]
            radius = length(units) / len(axes) ** 0.5
            own = maps[..., axes[:, None], axes]
            log_rates, anisotropy = _log_singular_values(own * (radius / units))
            prior = _priors.INVERSE_RANGE if len(axes) == widest else _priors.LESSER_INVERSE_RANGE
            cost += prior.cost(log_rates).sum(axis=1)
            # One of the deviations from their own mean is not free.
            free = (len(axes) - 1) / len(axes)
            cost += free * _priors.ANISOTROPY.cost(anisotropy).sum(axis=2).mean(axis=1)
            if len(self.smoothnesses) > 1 and len(axes) > 1:
                differences = _log_singular_values(own[:, 1:] @ np.linalg.inv(own[:, :1]))[1]
                cost += free * _priors.ANISOTROPY_BETWEEN_LAYERS.cost(differences).sum(axis=(1, 2))
        return cost

    def clipped(self, parameters: Array) -> Array:
        """The parameters, at most a little beyond their walls."""
        low, high = self._walls
        return np.clip(parameters, low - _BEYOND_WALLS, high + _BEYOND_WALLS)

    @cached_property
    def _walls(self) -> tuple[Array, Array]:
        """The least and the greatest of each parameter."""
        counts = 1, self.embedding.ranges, len(self._shears[0])
        low, high = np.repeat([_VARIANCES, _RATES, _SHEARS], counts, axis=0).T
        for own in self.embedding.axes:  # A narrow axis may have the range of the widest.
            units = self.embedding.units[own]
            low[1 + self.embedding.range_of_axis[own]] += np.log(units / units.max())
        layers = len(self.smoothnesses)
        return self.start(_VARIANCES[0], [low] * layers), self.start(_VARIANCES[1], [high] * layers)

    def _unpack(self, parameters: Array) -> tuple[Array, Array, Array]:
        """The log nuggets (model,), log variances (model, layer) and maps."""
        parameters = self.clipped(parameters)
        axes = len(self.embedding.units)
        layers = parameters[:, 1:].reshape(len(parameters), len(self.smoothnesses), -1)
        triangles = np.tile(np.eye(axes), (*layers.shape[:2], 1, 1))
        triangles[..., *self._shears] = layers[..., 1 + self.embedding.ranges :]
        maps = triangles * np.exp(layers[..., None, 1 + self.embedding.range_of_axis])
        return parameters[:, 0], layers[..., 0], maps

    @cached_property
    def _shears(self) -> tuple[Array, Array]:
        """The pairs of axes that may be correlated: those of one factor."""
        factor = self.embedding.factor_of_axis
        rows, columns = np.triu_indices(len(factor), 1)
        is_small = np.bincount(factor)[factor[rows]] <= _MOST_ROTATED_AXES
        is_free = (factor[rows] == factor[columns]) & is_small
        return rows[is_free], columns[is_free]


def _log_singular_values(matrices: Array) -> tuple[Array, Array]:
    """Their mean, and their deviations from it."""
    values = np.linalg.svd(matrices, compute_uv=False)
    logarithms = np.log(np.maximum(values, np.finfo(float).tiny))
    mean = logarithms.mean(axis=-1)
    return mean, logarithms - mean[..., None]


class Optimum(NamedTuple):
    """The most probable model of a family."""

    family: Family
    parameters: Array
    cost: float

    @property
    def model(self) -> Model:
        return self.family.model(self.parameters)

    @property
    def layers(self) -> list[Array]:
        return np.split(self.parameters[1:].copy(), len(self.family.smoothnesses))


@one_blas_thread()
def learn(
    embedding: Embedding, data: Sequence[EmbeddedSites], nugget: float | None, workers: int
) -> tuple[Model, Array]:
    """The model, and the metric in which neighbours are found. `data` may be empty."""
    data = [EmbeddedSites(x, observations.times(_priors.NORMAL_SCALE)) for x, observations in data]
    turn = _principal_axes(embedding, data)
    data = [EmbeddedSites(mapped(x, turn), observations) for x, observations in data]
    stations = _factor_of_stations(embedding, data[0].coordinates) if data else None
    smoothnesses = (0.5,) if stations is None else (0.5, 0.5)
    family = Family(embedding, smoothnesses, stations, nugget)
    with team(workers) as share_out:
        rough, metric, likelihoods = _fit_exponential(family, data, share_out, workers)

        def optimise(smoothness: float, start: Array) -> Optimum:
            richer = replace(family, smoothnesses=(0.5, smoothness, *smoothnesses[1:]))
            return _optimise(richer, start, likelihoods, data)

        starts = _two_layer_starts(rough, likelihoods)
        best = min((optimise(1.5, start) for start in starts), key=attrgetter("cost"))
        is_smooth = rough.cost - best.cost > _CLEAR_GAIN
        for smoothness, shift in _SMOOTHER.items() if is_smooth else ():
            layers = best.layers
            layers[1] = family.shifted(layers[1], shift)
            smoother = optimise(smoothness, family.start(best.parameters[0], layers))
            if best.cost - smoother.cost < _CLEAR_GAIN:
                break
            best = smoother
        model = _without_idle_layers(_average(rough.model, best.model, likelihoods), likelihoods)
    return model._replace(maps=model.maps @ turn), metric @ turn


def _principal_axes(embedding: Embedding, data: Sequence[EmbeddedSites]) -> Array:
    """A rotation that puts each oblong plane on its sites' own axes.

    The search then takes the same path however the user's axes are turned or mirrored.
    """
    turn = np.eye(len(embedding.units))
    for axes in embedding.axes if data else []:
        if len(axes) != 2 or np.ptp(embedding.units[axes]):
            continue
        offsets = data[0].coordinates[:, axes] - data[0].coordinates[:, axes].mean(axis=0)
        variances, directions = np.linalg.eigh(offsets.T @ offsets)
        if variances[1] > _OBLONG * variances[0]:
            skews = ((offsets @ directions) ** 3).mean(axis=0)
            turn[np.ix_(axes, axes)] = (directions * np.where(skews < -_SYMMETRIC, -1, 1)).T
    return turn


def _fit_exponential(
    family: Family, data: Sequence[EmbeddedSites], share_out: ShareOut, workers: int
) -> tuple[Optimum, Array, list[Likelihood]]:
    """Step 1: the optimum, its metric, and the likelihoods that it ended on."""
    layer = family.shifted(None, _FIRST_LAYER)
    layers = [layer] if family.stations is None else [layer, family.shifted(layer, _FIRST_OFFSETS)]
    log_nugget = _LEAST_STARTING_NUGGET if family.nugget == 0 else _FIRST_NUGGET
    parameters = family.start(log_nugget, layers)
    metric = np.eye(len(family.embedding.units))
    for _ in range(_MOST_ROUNDS):
        likelihoods = [_likelihood(sites, metric, share_out, workers) for sites in data]
        optimum = _optimise(family, parameters, likelihoods, data, _ROUGH_TOLERANCE)
        parameters = optimum.parameters
        used = metric
        metric = optimum.model.maps[0] / np.abs(optimum.model.maps[0]).max()
        if np.linalg.cond(metric @ np.linalg.inv(used)) < _SETTLED:
            break
    return optimum, metric, likelihoods


def _likelihood(
    sites: EmbeddedSites, metric: Array, share_out: ShareOut, workers: int
) -> Likelihood:
    if len(sites.coordinates) <= EXACT_SITES:
        return ExactLikelihood(*sites, metric)
    from ._vecchia import VecchiaLikelihood  # Its kernels take seconds to compile.

    return VecchiaLikelihood(*sites, metric, share_out, workers)


def _two_layer_starts(rough: Optimum, likelihoods: Sequence[Likelihood]) -> list[Array]:
    family = rough.family
    layer, *offsets = rough.layers
    # An exponential layer often has a range far past the samples' extent, which is a poor start.
    rates = layer[1 : 1 + family.embedding.ranges]
    layer = family.shifted(layer, (0, max(0, _LEAST_STARTING_RATE - rates.max())))
    log_nugget = max(rough.parameters[0], _LEAST_STARTING_NUGGET)
    starts = [
        family.start(log_nugget, [*(family.shifted(layer, shift) for shift in shifts), *offsets])
        for shifts in _TWO_LAYERS
    ]
    if not likelihoods or log_nugget < _NOTABLE_NUGGET:
        return starts
    # What passes for noise may be a layer only a few spacings long, as in a logger's bursts.
    matrix = family.model(family.start(log_nugget, [layer, *offsets])).maps[0]
    spacing = np.median(length(mapped(likelihoods[0].steps, matrix)))
    shift = -np.log(max(_SHORTEST_LAYER * spacing, JITTER))
    if shift > _TWO_LAYERS[0][1][1] + _DISTINCT_START:
        shortest = family.shifted(layer, (log_nugget - layer[0] - 1, shift))
        starts.append(family.start(log_nugget - 1, [layer, shortest, *offsets]))
    return starts


def _optimise(
    family: Family,
    start: Array,
    likelihoods: Sequence[Likelihood],
    data: Sequence[EmbeddedSites],
    tolerance: float = 1,
) -> Optimum:
    def prior_cost(parameters: Array) -> Array:
        cost = family.prior_cost(parameters)
        if family.nugget is None:
            log_nuggets = family.clipped(parameters)[:, 0]
            cost += sum(replicate_cost(sites.observations, log_nuggets) for sites in data)
        return cost

    def objective(parameters: Array) -> Evaluation:
        model = family.model(parameters)
        jacobian = differentiate(family.flattened, parameters)[1]
        cost, gradient, curvatures = differentiate(prior_cost, parameters)
        information = np.diag(np.maximum(curvatures, 0))
        for likelihood in likelihoods:
            found = likelihood(model)
            cost += found.cost
            gradient += jacobian @ found.gradient
            if found.information is not None:
                information += jacobian @ found.information @ jacobian.T
        return Evaluation(float(cost), gradient, information)

    return Optimum(family, *most_probable(objective, start, tolerance))


def _average(rough: Model, rich: Model, likelihoods: Sequence[Likelihood]) -> Model:
    """Step 4. A real field is seldom equally smooth everywhere, so the rough model may add to it.

    Its weight is that of stacking: the one for which a blend of the two predictions has the least
    squared error. That leans towards a half where the samples say little.
    """
    if not likelihoods:
        return rich
    of_rough, rough_variances = _innovations(rough, likelihoods)
    of_rich, rich_variances = _innovations(rich, likelihoods)
    # Long and short distances count alike, in units of the rich model's errors.
    weights = 1 / rough_variances
    weights /= max(np.mean(weights * of_rich**2), np.finfo(float).tiny ** 0.5)
    differences = of_rough - of_rich
    gain = _STACKING_PRIOR / 2 - np.sum(weights * differences * of_rich)
    weight = min(gain / (_STACKING_PRIOR + np.sum(weights * differences**2)), _LARGEST_WEIGHT)
    if weight < _NEGLIGIBLE:
        return rich
    # In a sum of covariances, a model has a say in proportion to its errors' variance. The
    # terms that the rich model predicts best set that, since they have the most to lose.
    odds = weight / (1 - weight) * np.quantile(rich_variances / rough_variances, _BEST_TERMS)
    share = odds / (1 + odds)
    # Both models have the layer of the stations' offsets, and the richer one's is kept.
    variances = rich.variances * np.where(np.arange(len(rich.variances)) < 2, 1 - share, 1)
    return Model(
        (*rich.smoothnesses, 0.5),
        np.append(variances, share * rough.variances[0]),
        np.concatenate([rich.maps, rough.maps[:1]]),
        rich.nugget,
    )


def _without_idle_layers(model: Model, likelihoods: Sequence[Likelihood]) -> Model:
    """Drop each faint layer that the likelihood does not miss, since every query pays for it."""

    def cost(model: Model) -> float:
        return sum(likelihood(model).cost for likelihood in likelihoods)

    for layer in np.flatnonzero(model.variances < _FAINT * model.variances.sum())[::-1]:
        smoothnesses = model.smoothnesses[:layer] + model.smoothnesses[layer + 1 :]
        variances, maps = np.delete(model.variances, layer), np.delete(model.maps, layer, axis=0)
        simpler = Model(smoothnesses, variances, maps, model.nugget)
        if cost(simpler) < cost(model) + _IDLE:
            model = simpler
    return model


def _innovations(model: Model, likelihoods: Sequence[Likelihood]) -> tuple[Array, Array]:
    """The errors of all terms and columns along one axis, and their variances."""
    found = [likelihood.innovations(model) for likelihood in likelihoods]
    variances = [each.variances.repeat(each.errors.shape[1]) for each in found]
    return np.concatenate([each.errors.ravel() for each in found]), np.concatenate(variances)


def _factor_of_stations(embedding: Embedding, coordinates: Array) -> int | None:
    """The factor of a product with the most axes, if its places are measured again and again."""
    if len(embedding.factors) == 1:
        return None
    visited = []
    for factor, axes in enumerate(embedding.axes):
        places = len(np.unique(place_keys(coordinates[:, axes])))
        is_widest = len(axes) == max(map(len, embedding.axes))
        if is_widest and _FEWEST_STATIONS <= places <= len(coordinates) / _VISITS:
            visited.append(factor)
    return visited[0] if visited else None
