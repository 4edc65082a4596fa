"""Shapes: triangle surfaces in `surface`, point clouds in `cloud`, and mesh files in `formats`.

Reading a file or the coastlines passes through here, so this module imports no numba or SciPy.
"""

from ._coastlines import coastlines
from ._elements import Elements
from .surface import Charts as Charts  # FORMER
from .surface import Locator as Locator  # FORMER
from .surface import Places as Places  # FORMER
from .surface import Surface as Surface  # FORMER
from .surface import SurfaceElements as SurfaceElements  # FORMER
from .surface import SurfaceSearch as SurfaceSearch  # FORMER
from .surface import exponential_map as trace  # noqa: F401  # FORMER
from .surface import has_overlaps as has_overlaps  # FORMER
from .surface import in_plane as in_plane  # FORMER
from .surface import nudge_apart as nudge_apart  # FORMER
from .surface import pair_distances as measure  # noqa: F401  # FORMER
from .surface import prepare_surface as prepare  # noqa: F401  # FORMER
from .surface import stiffness_matrix as stiffness_matrix  # FORMER
from .surface import vertex_areas as vertex_areas  # FORMER

__all__ = ["Elements", "coastlines"]
