"""What a space is: a distance, and a few optional abilities."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from ._base import ROUND_OFF as ROUND_OFF
from ._base import Embedding as Embedding
from ._base import Manifold
from ._base import MetricName as MetricName
from ._base import MissingAbility as MissingAbility
from ._base import NoDistance as NoDistance
from ._base import Parts as Parts
from ._base import along_one_axis as along_one_axis
from ._base import check_manifold as check_manifold
from ._base import check_point_shape as check_point_shape
from ._base import is_single_precision as is_single_precision
from ._checked import CheckedManifold as CheckedManifold
from ._checked import elements_of as elements_of
from ._checked import equivalent_product as equivalent_product
from ._checked import has_elements as has_elements
from ._checked import runs_along_a_shape as runs_along_a_shape
from ._checked import unfolded as unfolded
from ._checked import unstated_angle_axes as unstated_angle_axes
from ._flat import Circle, Euclidean, Torus
from ._flat import embedded_axes as embedded_axes
from ._flat import period_of as period_of
from ._flat import periods_of as periods_of
from ._grassmann import Grassmann
from ._product import Product
from ._product import parts_of as parts_of
from ._quotient import Quotient
from ._rotations import Rotations
from ._sphere import EARTH_RADIUS_KM as EARTH_RADIUS_KM
from ._sphere import Sphere
from ._sphere import east_and_north as east_and_north

__all__ = [
    "Circle",
    "Euclidean",
    "Geomstats",
    "Graph",
    "Grassmann",
    "Manifold",
    "Mesh",
    "PointCloud",
    "Product",
    "Quotient",
    "Rotations",
    "Sphere",
    "Torus",
]

if _TYPE_CHECKING:
    from ._cloud import PointCloud
    from ._cloud import cloud_of as cloud_of
    from ._geomstats import Geomstats
    from ._graph import Graph
    from ._mesh import Mesh
    from ._mesh import face_corners as face_corners
    from ._mesh import places_on as places_on
    from ._mesh import surface_of as surface_of
    from ._mesh import triangles_of as triangles_of
    from ._mesh import vertex_points as vertex_points

# These bring in much of scipy, which the other spaces do without.
_LOADED_ON_USE = {
    "._cloud": ("PointCloud", "cloud_of"),
    "._geomstats": ("Geomstats",),
    "._graph": ("Graph",),
    "._mesh": ("Mesh", "face_corners", "places_on", "surface_of", "triangles_of", "vertex_points"),
}


def __getattr__(name: str) -> _Any:
    for module, names in _LOADED_ON_USE.items():
        if name in names:
            return getattr(_import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
