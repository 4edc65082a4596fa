"""A shape as finite elements, on which a field is one number for each node."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from .._core.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Elements(NamedTuple):
    """Nodes, how they are coupled, and how to read a field between them."""

    positions: Array
    """(node, axis) in the surrounding space. A network has none, and so no axes."""
    stiffness: "csr_array"
    """The symmetric L for which u' L u is the integral of |grad u|^2. Its rows add up to zero."""
    masses: Array
    """The lumped mass: the length, area or volume that each node stands for. It is above zero."""
    basis: Callable[[Array], "csr_array"]
    """From points (n, axis) on the shape to the weights (n, node) that give a field there.

    A row adds up to 1, and its nodes are at most two steps of `stiffness` from each other.
    """
    steps: Array | None = None
    """For each entry of `stiffness`, the distance between its nodes, if not the straight one."""
