"""Weights, values and gradients of the Voronoi-bandwidth interpolant."""

from ._interpolator import VoronoiInterpolator, interpolate

__all__ = ["VoronoiInterpolator", "interpolate"]
