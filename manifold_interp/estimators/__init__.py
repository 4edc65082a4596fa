"""How samples become a value. Each method is one folder or file, and `_base` is their contract."""

from ._base import Answer, Estimator, Fit, Queries, Table, Weights
from ._coverage import is_flat, trial_weights, weighted_quantiles
from ._near_duplicates import merge_near_duplicates
from .nearest import Nearest
from .voronoi import Voronoi, VoronoiMedian

__all__ = [
    "Answer",
    "Estimator",
    "Fit",
    "Nearest",
    "Queries",
    "Table",
    "Voronoi",
    "VoronoiMedian",
    "Weights",
    "is_flat",
    "merge_near_duplicates",
    "trial_weights",
    "weighted_quantiles",
]
