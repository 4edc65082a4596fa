"""What every writer is given."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .._quantities import Quantity

UNLABELLED = "???"
"""Connectome Workbench's name for the class of vertices that have none."""


class VertexData(NamedTuple):
    """A shape with its values, to be written."""

    vertices: Array
    triangles: Array
    """(face, 3), as rows of `vertices`. A cloud has none."""
    quantities: Sequence[Quantity]
    values: Array
    """(vertex, quantity)."""
    colours: Array | None = None
    """(vertex, RGB) as bytes, for PLY."""
    sources: Sequence[str] = ()
    """The files that all this came from, which may tell what part of a brain it is."""

    def columns(self) -> Iterator[tuple[Quantity, Array]]:
        """Each quantity with its values."""
        return zip(self.quantities, self.values.T)


def in_32_bits(quantity: Quantity, values: Array, as_integers: bool) -> Array:
    """The values as the formats of brain imaging hold them."""
    with np.errstate(over="ignore", invalid="ignore"):
        stored = values.astype(np.int32 if as_integers else np.float32)
    is_lost = np.isinf(stored) if quantity.legend is None else stored != values
    is_lost &= np.isfinite(values)
    if is_lost.any():
        raise ValueError(
            f"{quantity.name!r} reaches {values[is_lost][0]:.17g}, which the 32 bits of this "
            "format cannot hold; write .vtp, .ply or .csv"
        )
    return stored
