"""What a space is: distance, sampling and tangent maps."""

from ._base import Manifold
from ._circle import Circle
from ._euclidean import Euclidean
from ._sphere import Sphere
from ._torus import Torus

__all__ = ["Circle", "Euclidean", "Manifold", "Sphere", "Torus"]
