"""A covariance as users see it: one that they state, or one that kriging has learned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ..._core.arrays import check_positive
from ..._core.stored import Stamped, stamped, unstamped, version_of
from ...manifolds import CheckedManifold, has_elements
from .._base import Table
from .._near_duplicates import Merger
from ._embedded import EmbeddedProcess
from ._solver import Layer, Observations, Process

_SMOOTHNESS_NAMES = {0.5: "1/2", 1.5: "3/2", 2.5: "5/2", math.inf: "infinite"}
_SMOOTHEST = 30  # Beyond this, the Bessel function overflows, and the covariance is Gaussian.
_VISIBLE_STRETCH = 1.05
_LEARNED_COLUMNS = 8  # More would hardly change a model that they share.


@dataclass(frozen=True)
class Covariance(Stamped):
    """A Matern covariance that you state, for textbook ordinary kriging.

    Pass it as the `parameters` of a `KrigingInterpolator`. Nothing is then learned, no sample is an
    outlier, and `std` is the root of the ordinary kriging variance, with the noise.

    Args:
        std: The field's standard deviation: the root of the partial sill.
        range: The distance at which the correlation has fallen to 0.05. On a sphere or a torus
            that is the chord. A `Product` takes one for each factor.
        smoothness: Matern's: 0.5 is the exponential covariance, and infinity the Gaussian. A
            mesh can have only 1 or 2.
        noise: A measurement's standard deviation: the root of the nugget.

    Examples:
        >>> import manifold_interp as mi
        >>> stated = mi.Covariance(std=2, range=30)
        >>> f = mi.KrigingInterpolator(mi.Euclidean(1), [0, 10], [1, 3], parameters=stated)
        >>> round(float(f(5)), 3), round(float(f.std(5)), 3)
        (2.0, 1.372)
    """

    std: float
    range: float | tuple[float, ...]
    smoothness: float = 0.5
    noise: float = 0.0

    def __post_init__(self) -> None:
        check_positive(self.std, "std")
        ranges: Any = self.range
        for each in ranges if np.iterable(ranges) else [ranges]:
            check_positive(each, "range")
        if self.smoothness != math.inf:
            check_positive(self.smoothness, "smoothness")
        if _SMOOTHEST < self.smoothness < math.inf:
            raise ValueError(f"smoothness must be at most {_SMOOTHEST}, or infinite")
        if not isinstance(self.noise, Real) or not 0 <= self.noise < math.inf:
            raise ValueError(f"noise must be a standard deviation, 0 or more; got {self.noise!r}")


@dataclass(frozen=True, repr=False, eq=False)
class KrigingParameters:
    """The covariance of a `KrigingInterpolator`. Printing it gives a description.

    Attributes:
        layers: The parts that the field is a sum of. Each has `std`, `smoothness`, `ranges` and
            `stretches`.
        noise: The standard deviation of a measurement, in the values' unit. With several columns,
            this and each `std` are for a column of typical spread.
        is_noise_given: Whether that was given, and not learned.
    """

    layers: tuple[Layer, ...]
    noise: float
    _process: Process
    _value_scale: float
    is_noise_given: bool
    _is_stated: bool = False

    @classmethod
    def learn(cls, tables: Sequence[Table], noise: float | None, workers: int) -> Self:
        """One covariance for all the tables' columns. `noise` is learned if it is None."""
        first = cls._learn_once(tables, noise, workers)
        # Where most sites lie in tight pools, their terms of the likelihood show only the noise.
        pools = [first._process.pools(table) if first.noise else None for table in tables]
        if not any(own is not None and 2 * len(np.unique(own)) < len(own) for own in pools):
            return first
        pairs = zip(tables, pools)
        pooled = [table if own is None else Merger.of(table, own).table for table, own in pairs]
        return cls._learn_once(pooled, noise, workers)

    @classmethod
    def _learn_once(cls, tables: Sequence[Table], noise: float | None, workers: int) -> Self:
        data = [(table, _learned_columns(Observations.of(table))) for table in tables]
        scales = np.concatenate([observations.scales for _, observations in data])
        scale = float(np.exp(np.log(scales).mean())) if len(scales) else 1.0
        nugget = None if noise is None else (noise / scale) ** 2
        process = _process_class(tables[0].space).learn(data, nugget, workers)
        learned_noise = scale * process.nugget**0.5
        layers = process.layers(tables[0], scale)
        return cls(
            layers, learned_noise if noise is None else noise, process, scale, noise is not None
        )

    @classmethod
    def stated(cls, covariance: Covariance, table: Table) -> Self:
        """A stated covariance on a table's space."""
        std = float(covariance.std)
        ranges = np.atleast_1d(covariance.range).astype(float)
        factors = len(table.space.factors)
        if len(ranges) != factors:
            raise ValueError(
                f"range must have one distance for each of the {factors} factor(s) of "
                f"{table.space!r}; got {covariance.range!r}"
            )
        smoothness = float(covariance.smoothness)
        nugget = (covariance.noise / std) ** 2
        process = _process_class(table.space).stated(table, ranges, smoothness, nugget)
        layer = Layer(std, smoothness, tuple(ranges.tolist()), (1.0,) * factors)
        return cls((layer,), float(covariance.noise), process, std, True, True)

    def __repr__(self) -> str:
        return self.describe()

    def describe(self, names: Sequence[Sequence[str]] | None = None) -> str:
        """A line for each layer, and one for the noise.

        `names` has, for each factor, a name for the whole and then one for each axis.
        """
        lines = []
        for number, layer in enumerate(self.layers, 1):
            ranges = [
                f"{size:.3g} {where}"
                + (f" (stretch {stretch:.2g}{heading})" if stretch > _VISIBLE_STRETCH else "")
                for where, size, stretch, heading in zip(
                    self._process.range_names(names),
                    layer.ranges,
                    layer.stretches,
                    _headings(layer),
                )
            ]
            smoothness = _SMOOTHNESS_NAMES.get(layer.smoothness, f"{layer.smoothness:.2g}")
            lines.append(
                f"layer {number}: standard deviation {layer.std:.3g}, smoothness {smoothness}, "
                f"range {' and '.join(ranges)}"
            )
        source = "as given" if self.is_noise_given else "learned"
        return "\n".join([*lines, f"noise: standard deviation {self.noise:.3g}, {source}"])

    def _check_space(self, space: CheckedManifold) -> None:
        if not isinstance(self._process, _process_class(space)):
            raise ValueError(f"parameters were learned on another kind of space than {space!r}")
        self._process.check_space(space)

    def _in_scale(self, scale: float) -> Self:
        """The same model, described for a column with this standard deviation."""
        factor = scale / self._value_scale
        layers = tuple(layer._replace(std=factor * layer.std) for layer in self.layers)
        noise = self.noise if self.is_noise_given else factor * self.noise
        return replace(self, layers=layers, noise=noise, _value_scale=scale or self._value_scale)

    def _with_noise(self, noise: float) -> Self:
        """The same field, measured with a given noise."""
        process = self._process.with_nugget((noise / self._value_scale) ** 2)
        return replace(self, noise=noise, _process=process, is_noise_given=True)

    def __getstate__(self) -> dict[str, Any]:
        state = {name.lstrip("_"): value for name, value in vars(self).items()}
        state["layers"] = [tuple(layer) for layer in self.layers]
        state["process"] = self._process.stored()
        return stamped(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_outdated = version_of(state) < 3
        state = unstamped(state, "these kriging parameters")
        if is_outdated:
            state = _from_format_2({name.lstrip("_"): value for name, value in state.items()})
        process = dict(state["process"])
        is_on_shape = process.pop("solver") == "spde"
        vars(self).update(
            layers=tuple(Layer(*layer) for layer in state["layers"]),
            noise=state["noise"],
            _process=(_spde_process() if is_on_shape else EmbeddedProcess).restored(process),
            _value_scale=state["value_scale"],
            is_noise_given=state["is_noise_given"],
            _is_stated=state["is_stated"],
        )


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """The state of formats 1 and 2, whose covariances are members of today's family."""
    flags = {"is_stated": False, "is_noise_given": state["noise_is_given"]}
    if "dim" in state:
        process = {
            "solver": "spde",
            "spectrum": state["model"],
            "dim": state["dim"],
            "is_stated": False,
        }
        return state | flags | {"process": process}
    embedding = state["embedding"]
    factors, axes, units = zip(*embedding["groups"])
    group_of_axis = embedding["group_of_axis"]
    layers, maps, nugget = state["rich"]
    smoothness_of = {(0, 0): 0.5, (1, 0): 1.5, (1, 1 / 3): 2.5, (0, -1): math.inf}
    smoothnesses = tuple(smoothness_of[a, b] for _, a, b in layers.tolist())
    process = {
        "solver": "embedded",
        "factor_names": state["factor_names"],
        "embedding": {
            "factors": embedding["factors"],
            "centre": embedding["centre"],
            "units": np.array(units)[group_of_axis],
            "factor_of_axis": np.array(factors)[group_of_axis],
        },
        "model": (smoothnesses, layers[:, 0].copy(), maps, nugget),
        "metric": state["metric"][0],
        "range_axes": tuple(zip(factors, axes)),
        "is_stated": False,
    }
    return state | flags | {"process": process}


def _headings(layer: Layer) -> list[str]:
    headings = layer.directions or (None,) * len(layer.ranges)
    return ["" if angle is None else f", longest at {angle:.0f} degrees" for angle in headings]


def _learned_columns(observations: Observations) -> Observations:
    """A few of the columns that vary, evenly spread."""
    varying = np.flatnonzero(observations.scales)
    return observations.take(
        slice(None), varying[:: math.ceil(len(varying) / _LEARNED_COLUMNS) or 1]
    )


def _process_class(space: CheckedManifold) -> type[Process]:
    return _spde_process() if has_elements(space.manifold) else EmbeddedProcess


def _spde_process() -> type[Process]:
    from ._spde import SpdeProcess  # It brings in compiled code that other spaces do without.

    return SpdeProcess
