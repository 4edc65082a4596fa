"""Triangle meshes."""

from ._mesh import Mesh
from ._mesh import places_on as places_on
from ._mesh import surface_of as surface_of
from ._mesh import triangles_of as triangles_of

__all__ = ["Mesh"]
