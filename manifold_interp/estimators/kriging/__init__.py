"""Kriging: the prediction of a Gaussian process whose covariance is learned from the samples."""

from ._estimator import Kriging
from ._parameters import KrigingParameters, Layer, described

__all__ = ["Kriging", "KrigingParameters", "Layer", "described"]
