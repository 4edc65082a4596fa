"""Flat, unbounded space."""

from .._core.arrays import check_count
from ._flat import Flat


class Euclidean(Flat):
    """Ordinary space. Points have shape (..., dim); with `dim=1` a flat array will do.

    Args:
        dim: The number of coordinates.

    Examples:
        >>> import manifold_interp as mi
        >>> float(mi.Euclidean(2).distance([0, 0], [3, 4]))
        5.0
    """

    def __init__(self, dim: int) -> None:
        super().__init__([None] * check_count(dim, "dim"), "geodesic")

    def __repr__(self) -> str:
        return f"Euclidean({self.dim})"
