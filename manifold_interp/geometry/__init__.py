"""Shapes: triangle meshes in `surface`, `cloud`, `network`, and mesh files in `formats`.

Reading a file or the coastlines passes through here, so this module imports no numba or SciPy.
"""

from ._coastlines import coastlines
from ._elements import Elements

__all__ = ["Elements", "coastlines"]
