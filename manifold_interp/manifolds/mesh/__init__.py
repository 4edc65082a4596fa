# FORMER: delete this folder once its names are imported from `manifolds`.
from .._mesh import Mesh, places_on, surface_of, triangles_of, vertex_points

__all__ = ["Mesh", "places_on", "surface_of", "triangles_of", "vertex_points"]
