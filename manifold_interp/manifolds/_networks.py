"""Which manifolds are shapes, known as a network of nodes: meshes and point clouds."""

from typing import TYPE_CHECKING, Any

from .._core.arrays import Array
from ._abilities import find_ability, own_method
from ._base import Manifold
from ._product import Product

if TYPE_CHECKING:
    from ..geometry import Elements


def runs_along_a_shape(manifold: Manifold) -> bool:
    """Whether the manifold, or a factor of it, measures distance along such a shape."""
    if isinstance(manifold, Product):
        return any(map(runs_along_a_shape, manifold.factors))
    is_geodesic = getattr(manifold, "metric", "geodesic") == "geodesic"
    return is_geodesic and find_ability(manifold, "_elements") is not None


def has_elements(manifold: Manifold) -> bool:
    """Whether the manifold is itself such a shape, and no subclass has replaced its distance."""
    return runs_along_a_shape(manifold) and own_method(manifold, "_elements") is not None


def elements_of(manifold: Manifold, sites: Array) -> "Elements":
    """The shape's nodes, fine enough for samples at these sites."""
    shape: Any = manifold
    return shape._elements(sites)
