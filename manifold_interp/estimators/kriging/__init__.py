"""Kriging: one Gaussian process with priors, and three solvers for it."""

from ._columns import ColumnParameters
from ._estimator import Kriging
from ._parameters import Covariance, KrigingParameters

__all__ = ["ColumnParameters", "Covariance", "Kriging", "KrigingParameters"]
