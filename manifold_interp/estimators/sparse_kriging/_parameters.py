"""What kriging has learned along a mesh or a point cloud."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..._core.stored import stamped, unstamped
from ..kriging import Layer
from ._model import Model
from ._network import Network


@dataclass(frozen=True, repr=False, eq=False)
class SparseParameters:
    """What a `KrigingInterpolator` has learned on a mesh or a cloud. It prints as a description.

    Attributes:
        layers: One layer, with the field's `std`, `smoothness` and range. The smoothness is that at
            the samples' spacing, and need not be a round number.
        noise: The standard deviation of a measurement, in the values' unit. With several columns,
            this and the `std` are for a column of typical spread.
    """

    layers: tuple[Layer, ...]
    noise: float
    _model: Model
    _dim: int
    _value_scale: float
    _noise_is_given: bool

    @classmethod
    def of(cls, model: Model, network: Network, value_scale: float) -> Self:
        """For a model whose noise was learned."""
        std = value_scale * model.total_variance(network) ** 0.5
        layer = Layer(std, model.smoothness(network.dim), (model.range,), (1.0,))
        noise = value_scale * (model.noise * model.variance) ** 0.5
        return cls((layer,), noise, model, network.dim, value_scale, False)

    def with_noise(self, noise: float) -> Self:
        """The same field, measured with a given noise."""
        model = self._model._replace(noise=(noise / self._value_scale) ** 2 / self._model.variance)
        return replace(self, noise=noise, _model=model, _noise_is_given=True)

    def __repr__(self) -> str:
        (layer,) = self.layers
        source = "as given" if self._noise_is_given else "learned"
        return (
            f"field: standard deviation {layer.std:.3g}, smoothness {layer.smoothness:.2g}, "
            f"range {layer.ranges[0]:.3g} along the shape\n"
            f"noise: standard deviation {self.noise:.3g}, {source}"
        )

    def __getstate__(self) -> dict[str, Any]:
        plain = {"layers": [tuple(layer) for layer in self.layers], "_model": tuple(self._model)}
        return stamped(vars(self) | plain)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(state, "these kriging parameters")
        layers = tuple(Layer(*layer) for layer in state["layers"])
        vars(self).update(state, layers=layers, _model=Model(*state["_model"]))
