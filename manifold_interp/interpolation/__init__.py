"""Weights, values and gradients of the Voronoi-bandwidth interpolant."""

from ._fields import interpolate
from ._interpolator import VoronoiInterpolator

__all__ = ["VoronoiInterpolator", "interpolate"]
