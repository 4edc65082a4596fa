"""Learning the covariance: from the plainest model to richer ones, as far as the data bear them.

1. A plain model: one rough layer, with a range for each group of axes. It settles what is near.
2. Ever smoother single layers, for as long as they predict better.
3. Two layers, a long and a short one, of several smoothnesses.
4. The best of these once more, on more trials and with each layer stretched in its own way.

The plain model is kept as well. A rich one is better among the samples, but in a gap it leans on
slopes and directions that may not carry on, and the mean of the two is steadier than either.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import warn
from ..._core.threads import team
from .._base import Table
from ._embedding import MOST_AXES, Embedding
from ._model import GAUSSIAN, SHAPES, Family, Model
from ._neighbours import DEPTH_CLASSES, Metric, depth_blend
from ._optimise import Optimum, optimise
from ._parameters import KrigingParameters, factor_names, summarise
from ._sites import Sites
from ._trials import Trials, learning_columns, thinned

_FEWEST_SITES = 8  # Below this, even a range and a noise cannot be told apart.
_SITES_PER_NUMBER = 8  # A family is tried only with this many sites for each of its numbers.
_PRICE_OF_A_NUMBER = 1.5  # in log-likelihood: between Akaike's 1 and Schwarz's larger one
_MOST_STRETCHED_AXES = 6  # A stretch has about half the square of this in numbers.
_SAME_RANGE = 3  # Axes whose own ranges differ by less than this factor share one, and a stretch.
_TRIALS = 3200  # They fix a range to about a tenth.
_QUICK_SHARE = 0.4  # of them, for comparing families
_STEPS = 20
_QUICK_GAIN, _FINAL_GAIN = 0.5, 0.2  # in log-likelihood: an optimum is not known any better
# With several groups, neighbours and ranges depend on each other. They are redone up to this many
# times, until the ranges' proportions change by less than this factor.
_SEARCHES = 4
_SETTLED = 1.5
# The likelihood forgives a few huge errors, as a smooth model makes at a cliff or a wild value. So
# a model whose mean squared error is this many times another's is not chosen.
_TOLERATED_ERROR = 1.3
# At each depth into a gap, the plain model gets a share of up to a half: as much as raises the
# trials' squared error by no more than this factor. Among the samples of a large table it gets
# none, since the rich model is well known there and a second one doubles the time.
_INSURANCE = 1.04
_SHARES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5])
_LARGE_TABLE = 20_000
_NO_SHARES = (0.0,) * DEPTH_CLASSES
# Starts, as logarithms: see `Guess`. A second layer starts weaker, and 12 times as short.
_FIRST_STRENGTH, _FIRST_RATE, _FIRST_NOISE = -2.0, 2.0, -3.0
_TWO_STRENGTHS, _TWO_RATES = np.array([-0.5, -1.5]), np.array([[0.3], [2.5]])
_LEAST_STARTING_NOISE = -7.0  # From less, the noise would have no slope to climb back on.
_LEAST_STARTING_RATE = 1.0
_SMOOTHER_RATE = 0.7  # A smoother kernel falls off later, so it starts with a shorter range.
# This much of the rich model's stretch goes into what counts as near, and into the plain model.
_SEARCH_STRETCH = 0.7
_PLAIN_STRETCH = 0.3


def learn(tables: Sequence[Table], noise: float | None, workers: int) -> KrigingParameters:
    """Parameters for tables on one space. `noise` is a standard deviation, or None to learn it."""
    space, tables = tables[0].space, [thinned(table) for table in tables]
    points = np.concatenate([table.points for table in tables])
    most_sites = max(len(table.points) for table in tables)
    by_axis = most_sites >= _SITES_PER_NUMBER * (space.dim + 2)
    learner = _Learner(tables, Embedding.of(space, points, by_axis), noise, workers)
    if learner.is_reduced:
        warn(
            f"the space has more than {MOST_AXES} axes, too many to learn a range for each; "
            f"kriging uses the {MOST_AXES} directions where the samples vary most, with one range"
        )
    elif not by_axis and space.dim > 2 and most_sites >= _FEWEST_SITES:
        warn(
            f"{most_sites} samples are too few to learn much in {space.dim} dimensions; kriging "
            "uses a simpler model, with one range for all the axes of a space"
        )
    if not learner.tables:
        if most_sites < _FEWEST_SITES and learner.varies:
            warn(
                f"{most_sites} samples are too few to learn a covariance from; kriging uses a "
                "simple one, whose range is the samples' extent"
            )
        return learner.unlearned()
    try:
        plain, trials = learner.plain()
        if learner.has_even_axes(plain):
            learner = _Learner(tables, Embedding.of(space, points, False), noise, workers)
            plain, trials = learner.plain()
        return learner.rich(plain, trials)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        warn(f"learning the covariance failed ({error}); kriging uses a simple one in its place")
        return learner.unlearned()


class _Learner:
    """The tables in one embedding, and the steps of learning from them."""

    def __init__(
        self, tables: Sequence[Table], embedding: Embedding, noise: float | None, workers: int
    ) -> None:
        self._embedding, self._noise, self._workers = embedding, noise, workers
        self._space = tables[0].space
        every = [Sites.of(table, embedding) for table in tables]
        scales = np.concatenate([sites.scales[learning_columns(sites)] for sites in every])
        self.varies = len(scales) > 0
        self.tables = [s for s in every if len(s) >= _FEWEST_SITES and s.scales.any()]
        self._value_scale = float(np.exp(np.log(scales).mean())) if self.varies else 1.0
        # A given noise is one number for all columns, so they must then keep their relative sizes.
        own_scales = [sites.scales[learning_columns(sites)] for sites in self.tables]
        self._factors = [
            np.ones(len(own)) if noise is None else own / self._value_scale for own in own_scales
        ]
        self._groups = embedding.group_of_axis
        self._most_numbers = max(map(len, every)) / _SITES_PER_NUMBER

    @property
    def is_reduced(self) -> bool:
        return any(factor.projection is not None for factor in self._embedding.factors)

    def unlearned(self) -> KrigingParameters:
        """One rough layer whose range is the samples' extent, with no noise unless it is given."""
        axes = np.eye(len(self._groups))
        model = Model(np.array([[1.0, *SHAPES[0.5]]]), axes[None].copy(), self._fixed_noise or 0.0)
        return self._parameters(model, model, _NO_SHARES, Metric(axes, 0.0), axes)

    def plain(self) -> tuple[Optimum, Trials]:
        """Step 1, and the trials that it ended on."""
        family = self._family(0.5)
        numbers = family.filled(_FIRST_STRENGTH, _FIRST_RATE, 0, _FIRST_NOISE)
        metric = Metric(np.eye(len(self._groups)), 0.0)
        for _ in range(_SEARCHES):
            trials = Trials(self.tables, self._factors, metric, _TRIALS, self._workers)
            best = self._optimum(family, numbers, trials)
            numbers, used, metric = best.numbers, metric, _metric(best.model)
            change = np.diag(metric.matrix) / np.diag(used.matrix)
            if change.max() < _SETTLED * change.min() or self.has_even_axes(best):
                break
        return best, trials

    def has_even_axes(self, plain: Optimum) -> bool:
        """Whether axes were given ranges of their own, and turned out not to need them."""
        groups = self._embedding.groups
        rates = np.exp(plain.family.parts(plain.numbers).rates[0]) / self._embedding.units
        factors = np.array([group.factor for group in groups])
        by_factor = [rates[factors == factor] for factor in np.unique(factors)]
        is_even = all(own.max() < _SAME_RANGE * own.min() for own in by_factor)
        return is_even and len(by_factor) < len(groups)

    def rich(self, plain: Optimum, trials: Trials) -> KrigingParameters:
        """Steps 2 to 4."""
        singles = self._single_layers(plain, trials)
        chosen = _best([*singles, *self._two_layers(plain, _best(singles), trials)])

        plain = self._optimum(plain.family, plain.numbers, trials, final=True)
        stretched = replace(chosen.family, stretched=True)
        can_stretch = 1 < len(self._groups) <= _MOST_STRETCHED_AXES and self._affords(stretched)
        family, guess = (
            stretched if can_stretch else chosen.family,
            chosen.family.parts(chosen.numbers),
        )
        start = family.filled(guess.strengths, guess.rates, 0, guess.noise)
        rich = self._optimum(family, start, trials, final=True)

        ratio = rich.error_beside(plain) / max(plain.error_beside(plain), np.finfo(float).tiny)
        if ratio > _TOLERATED_ERROR or rich.cost > plain.cost:
            return self._parameters(
                plain.model, plain.model, _NO_SHARES, _metric(plain.model), trials.offsets
            )
        shares = _plain_shares(rich, plain, trials.depths)
        if max(map(len, self.tables)) > _LARGE_TABLE:
            shares = (0.0, *shares[1:])
        stretch = _typical_stretch(rich, trials.offsets)
        metric = _metric(
            plain.model, family.stretch_matrices(_SEARCH_STRETCH * stretch), rich.model
        )
        maps = family.stretch_matrices(_PLAIN_STRETCH * stretch) @ plain.model.maps
        return self._parameters(
            rich.model, plain.model._replace(maps=maps), shares, metric, trials.offsets
        )

    def _single_layers(self, plain: Optimum, trials: Trials) -> list[Optimum]:
        found = [plain]
        for smoothness in list(SHAPES)[1:]:
            family, last = self._family(smoothness), plain.family.parts(found[-1].numbers)
            shift = -_SMOOTHER_RATE if smoothness == GAUSSIAN else _SMOOTHER_RATE
            rates = _not_too_long(last.rates) + shift
            noise = np.maximum(last.noise, _LEAST_STARTING_NOISE) if len(found) == 1 else last.noise
            start = family.filled(last.strengths, rates, 0, noise)
            found.append(self._optimum(family, start, trials))
            if found[-1].cost > found[-2].cost:
                break
        return found

    def _two_layers(self, plain: Optimum, single: Optimum, trials: Trials) -> list[Optimum]:
        smoothness = single.family.smoothnesses[0]
        if smoothness > 1.5:  # The field is smooth, and a short layer may take over from the noise.
            pairs, guess = [(smoothness, 1.5)], single.family.parts(single.numbers)
            strengths, noise = np.append(guess.strengths, guess.noise), guess.noise
        else:
            pairs, guess = [(0.5, 1.5), (1.5, 0.5), (1.5, 1.5)], plain.family.parts(plain.numbers)
            strengths = guess.strengths + _TWO_STRENGTHS
            noise = np.maximum(guess.noise, _LEAST_STARTING_NOISE)
        rates = _not_too_long(guess.rates) + _TWO_RATES
        families = filter(self._affords, (self._family(*pair) for pair in pairs))
        return [
            self._optimum(family, family.filled(strengths, rates, 0, noise), trials)
            for family in families
        ]

    @property
    def _fixed_noise(self) -> float | None:
        return None if self._noise is None else (self._noise / self._value_scale) ** 2

    def _family(self, *smoothnesses: float) -> Family:
        return Family(self._groups, smoothnesses, False, self._fixed_noise)

    def _affords(self, family: Family) -> bool:
        return family.size <= self._most_numbers

    def _optimum(
        self, family: Family, start: Array, trials: Trials, final: bool = False
    ) -> Optimum:
        share, enough = (1.0, _FINAL_GAIN) if final else (_QUICK_SHARE, _QUICK_GAIN)
        with team(self._workers) as share_out:
            costs = partial(trials.costs, share=share, share_out=share_out)
            found = optimise(family, start, costs, _STEPS, enough)
        if found.cost == np.inf:
            raise FloatingPointError("the likelihood is not finite")
        return found

    def _parameters(
        self, rich: Model, plain: Model, shares: tuple[float, ...], metric: Metric, offsets: Array
    ) -> KrigingParameters:
        layers = summarise(rich, self._embedding, offsets, self._value_scale)
        return KrigingParameters(
            layers,
            self._value_scale * rich.noise**0.5 if self._noise is None else self._noise,
            factor_names(self._space),
            self._embedding,
            rich,
            plain,
            shares,
            metric,
            self._value_scale,
            self._noise is not None,
        )


def _not_too_long(rates: Array) -> Array:
    """A rough layer often has a range past the samples' extent, which is a poor start here."""
    return rates + max(0, _LEAST_STARTING_RATE - rates.max())


def _best(candidates: Sequence[Optimum]) -> Optimum:
    """The first candidate is the plain model."""
    errors = np.array([candidate.error_beside(candidates[0]) for candidate in candidates])
    prices = np.array([c.cost + _PRICE_OF_A_NUMBER * c.family.size for c in candidates])
    prices[errors > _TOLERATED_ERROR * errors.min()] = np.inf
    return candidates[int(prices.argmin())]


def _plain_shares(rich: Optimum, plain: Optimum, depths: Array) -> tuple[float, ...]:
    """For each class of depth."""
    mixed = rich.errors + _SHARES[:, None] * (plain.errors - rich.errors)
    errors = np.einsum("st,td->ds", mixed**2 / rich.variances, depth_blend(depths))
    shares = [float(_SHARES[own <= _INSURANCE * own[0]][-1]) for own in errors]
    # A class without trials can only go by the one before it.
    for depth in np.flatnonzero(errors[1:, 0] == 0) + 1:
        shares[depth] = shares[depth - 1]
    return tuple(shares)


def _typical_stretch(rich: Optimum, offsets: Array) -> Array:
    """The layers' stretches, each weighted by how much that layer varies between neighbours."""
    variation = rich.model.semivariances(offsets).mean(axis=0)
    return np.average(rich.family.parts(rich.numbers).stretches, axis=0, weights=variation)


def _metric(plain: Model, stretch: Array | None = None, model: Model | None = None) -> Metric:
    """Nearness by the plain model's ranges, with the finest distance from `model`'s noise."""
    matrix = plain.maps[0] / plain.maps[0].max()
    matrix = matrix if stretch is None else stretch @ matrix
    model = model or plain
    return Metric(matrix, model.distance_at(model.noise, matrix))
