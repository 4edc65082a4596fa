"""The SPDE solver: kriging along a mesh or a point cloud.

A covariance cannot simply be written in distances along a surface, since it need not be positive
definite there. But a Matern field has a sparse *precision*, the inverse of its covariance, which is
a polynomial in the Laplacian (Lindgren, Rue and Lindstrom, "An explicit link between Gaussian
fields and Gaussian Markov random fields"). Only neighbouring nodes are coupled, so nothing can leak
across a fold.
"""

from ._process import SpdeProcess

__all__ = ["SpdeProcess"]
