"""Triangle surfaces: locating points, distances along them, and their Laplacian."""

from .._fronts import Places
from ._charts import Charts
from ._elements import SurfaceElements, stiffness_matrix, vertex_areas
from ._geodesics import exponential_map, pair_distances
from ._locate import Locator, has_overlaps, nudge_apart
from ._search import SurfaceSearch
from ._surface import Surface, in_plane, prepare_surface

__all__ = [
    "Charts",
    "Locator",
    "Places",
    "Surface",
    "SurfaceElements",
    "SurfaceSearch",
    "exponential_map",
    "has_overlaps",
    "in_plane",
    "nudge_apart",
    "pair_distances",
    "prepare_surface",
    "stiffness_matrix",
    "vertex_areas",
]
