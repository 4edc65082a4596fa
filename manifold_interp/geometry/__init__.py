"""Triangle surfaces: locating points, distances along them, and their Laplacian."""

from ._charts import Charts
from ._coastlines import coastlines
from ._elements import Elements
from ._laplacian import stiffness_matrix, vertex_areas
from ._locate import Locator
from ._overlaps import has_overlaps, nudge_apart
from ._pairwise import measure
from ._prepare import prepare
from ._search import SurfaceSearch
from ._surface import Places, Surface, in_plane
from ._surface_elements import SurfaceElements
from ._trace import trace

__all__ = [
    "Charts",
    "Elements",
    "Locator",
    "Places",
    "Surface",
    "SurfaceElements",
    "SurfaceSearch",
    "coastlines",
    "has_overlaps",
    "in_plane",
    "measure",
    "nudge_apart",
    "prepare",
    "stiffness_matrix",
    "trace",
    "vertex_areas",
]
