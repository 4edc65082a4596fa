"""Triangle meshes."""

from ._mesh import Mesh
from ._mesh import places_on as places_on
from ._mesh import surface_of as surface_of
from ._mesh import triangles_of as triangles_of
from ._mesh import vertex_points as vertex_points

__all__ = ["Mesh"]
