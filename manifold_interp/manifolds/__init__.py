"""What a space is: distance, sampling and tangent maps."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._base import Manifold
from ._circle import Circle
from ._euclidean import Euclidean
from ._geomstats import Geomstats
from ._rotations import Rotations
from ._sphere import Sphere
from ._torus import Torus

__all__ = ["Circle", "Euclidean", "Geomstats", "Manifold", "Mesh", "Rotations", "Sphere", "Torus"]

if _TYPE_CHECKING:
    from .mesh import Mesh


def __getattr__(name: str) -> type:
    if name != "Mesh":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .mesh import Mesh  # It brings in much of scipy, which the other spaces do without.

    return Mesh
