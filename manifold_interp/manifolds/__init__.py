"""What a space is: a distance, and a few optional abilities."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._abilities import find_ability as find_ability
from ._base import Manifold
from ._base import MissingAbility as MissingAbility
from ._base import check_manifold as check_manifold
from ._checked import CheckedManifold as CheckedManifold
from ._circle import Circle
from ._east_north import east_and_north as east_and_north
from ._embedding import Embedding as Embedding
from ._euclidean import Euclidean
from ._flat import embedded_axes as embedded_axes
from ._flat import periods_of as periods_of
from ._geomstats import Geomstats
from ._networks import elements_of as elements_of
from ._networks import has_elements as has_elements
from ._networks import runs_along_a_shape as runs_along_a_shape
from ._parts import Parts as Parts
from ._parts import parts_of as parts_of
from ._parts import period_of as period_of
from ._parts import stand_in_for as stand_in_for
from ._points import ROUND_OFF as ROUND_OFF
from ._points import MetricName as MetricName
from ._points import along_one_axis as along_one_axis
from ._points import check_point_shape as check_point_shape
from ._points import is_single_precision as is_single_precision
from ._product import Product
from ._rotations import Rotations
from ._sphere import EARTH_RADIUS_KM as EARTH_RADIUS_KM
from ._sphere import Sphere
from ._torus import Torus

__all__ = [
    "Circle",
    "Euclidean",
    "Geomstats",
    "Manifold",
    "Mesh",
    "PointCloud",
    "Product",
    "Rotations",
    "Sphere",
    "Torus",
]

if _TYPE_CHECKING:
    from .cloud import PointCloud
    from .mesh import Mesh

# These bring in much of scipy, which the other spaces do without.
_LOADED_ON_USE = {"Mesh": ".mesh", "PointCloud": ".cloud"}


def __getattr__(name: str) -> type:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_LOADED_ON_USE[name], __name__), name)
