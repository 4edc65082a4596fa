"""The paper's interpolant: a Gaussian average, as wide as the way to the nearest sample."""

from ._estimator import Voronoi, VoronoiMedian, distance_gradients
from ._formula import log_weight_gradients

__all__ = ["Voronoi", "VoronoiMedian", "distance_gradients", "log_weight_gradients"]
