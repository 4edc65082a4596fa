"""What kriging has learned, and how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array, length
from ..._core.stored import stamped, unstamped
from ...manifolds import CheckedManifold
from ._embedding import Embedding, Group
from ._model import GAUSSIAN, SHAPES, Model, mapped
from ._neighbours import Metric

# For each smoothness, where the correlation has fallen to 0.05, in a layer's own coordinates.
_PRACTICAL_RANGE = {0.5: 3.0, 1.5: 4.74, 2.5: 5.92, GAUSSIAN: 1.73}
_SMOOTHNESS_NAMES = {0.5: "1/2", 1.5: "3/2", 2.5: "5/2", GAUSSIAN: "infinite"}
_EXTREME_DIRECTIONS = 0.02, 0.98
_VISIBLE_STRETCH = 1.05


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


@dataclass(frozen=True, repr=False, eq=False)
class KrigingParameters:
    """What a `KrigingInterpolator` has learned. Printing it gives a description.

    Attributes:
        layers: The parts that the field is a sum of. Each has `std`, `smoothness`, `ranges` and
            `stretches`.
        noise: The standard deviation of a measurement, in the values' unit. With several columns,
            this and each `std` are for a column of typical spread.
    """

    layers: tuple[Layer, ...]
    noise: float
    _factor_names: tuple[str, ...]
    _embedding: Embedding
    _rich: Model
    _plain: Model
    _plain_shares: tuple[float, ...]
    _metric: Metric
    _value_scale: float
    _noise_is_given: bool

    def __repr__(self) -> str:
        return described(self, self._factor_names)

    def __getstate__(self) -> dict[str, Any]:
        state = {name.lstrip("_"): value for name, value in vars(self).items()}
        state |= {name: tuple(state[name]) for name in ("rich", "plain", "metric")}
        state["layers"] = [tuple(layer) for layer in self.layers]
        state["embedding"] = self._embedding.stored()
        return stamped(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(state, "these kriging parameters")
        vars(self).update(
            layers=tuple(Layer(*layer) for layer in state["layers"]),
            noise=state["noise"],
            _factor_names=state["factor_names"],
            _embedding=Embedding.restored(**state["embedding"]),
            _rich=Model(*state["rich"]),
            _plain=Model(*state["plain"]),
            _plain_shares=state["plain_shares"],
            _metric=Metric(*state["metric"]),
            _value_scale=state["value_scale"],
            _noise_is_given=state["noise_is_given"],
        )


def factor_names(space: CheckedManifold) -> tuple[str, ...]:
    """What the factors are called. Parameters serve only a space with the same names."""
    return tuple(repr(factor) for factor in space.factors)


def with_noise(parameters: KrigingParameters, noise: float) -> KrigingParameters:
    """The same field, measured with a given noise."""
    variance = (noise / parameters._value_scale) ** 2
    rich, plain = (m._replace(noise=variance) for m in (parameters._rich, parameters._plain))
    return replace(parameters, noise=noise, _rich=rich, _plain=plain, _noise_is_given=True)


def described(
    parameters: KrigingParameters,
    factor_names: Sequence[str],
    axis_names: Sequence[Sequence[str]] | None = None,
) -> str:
    """A line for each layer and one for the noise, with these names for the factors and axes."""

    def name(group: Group) -> str:
        if group.axis is None:
            return factor_names[group.factor]
        if axis_names:
            return axis_names[group.factor][group.axis]
        return f"axis {group.axis} of {factor_names[group.factor]}"

    lines = []
    for number, layer in enumerate(parameters.layers, 1):
        ranges = [
            f"{size:.3g} in {name(group)}"
            + (f" (stretch {stretch:.2g})" if stretch > _VISIBLE_STRETCH else "")
            for group, size, stretch in zip(
                parameters._embedding.groups, layer.ranges, layer.stretches
            )
        ]
        lines.append(
            f"layer {number}: standard deviation {layer.std:.3g}, smoothness "
            f"{_SMOOTHNESS_NAMES[layer.smoothness]}, range {' and '.join(ranges)}"
        )
    source = "as given" if parameters._noise_is_given else "learned"
    return "\n".join([*lines, f"noise: standard deviation {parameters.noise:.3g}, {source}"])


def summarise(
    model: Model, embedding: Embedding, offsets: Array, value_scale: float
) -> tuple[Layer, ...]:
    """A model in the user's units, longest layer first. `offsets` are steps between sites."""
    smoothness_of = {shape: smoothness for smoothness, shape in SHAPES.items()}
    layers = []
    for (variance, a, b), matrix in zip(model.layers.tolist(), model.maps):
        smoothness, ranges, stretches = smoothness_of[a, b], [], []
        for number, group in enumerate(embedding.groups):
            own = embedding.group_of_axis == number
            steps = offsets[:, own][offsets[:, own].any(axis=1)]
            steps = steps if len(steps) else np.eye(own.sum())
            by_direction = length(steps) / length(mapped(steps, matrix[:, own]))
            shortest, longest = np.quantile(by_direction, _EXTREME_DIRECTIONS)
            typical = float(np.sqrt(shortest * longest))
            ranges.append(typical * _PRACTICAL_RANGE[smoothness] * group.unit)
            stretches.append(float(longest / shortest))
        layers.append(
            Layer(value_scale * variance**0.5, smoothness, tuple(ranges), tuple(stretches))
        )
    return tuple(sorted(layers, key=lambda layer: -layer.ranges[0]))
