"""Orders above 0, and smoothing: a small spline at each site, blended by the Voronoi weights.

A spline's *stencil* is the site at its centre and that site's nearest neighbours, its *nodes*.
"""

from ._estimator import Splines
from ._selection import ChosenSplines

__all__ = ["ChosenSplines", "Splines"]
