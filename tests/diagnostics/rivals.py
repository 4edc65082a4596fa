"""Interpolants for which some of the claims are false. They need only a distance."""

import numpy as np


def kernel(weight):
    """An average whose weights are a function of the table of distances (query, sample)."""

    def build(manifold, points, values):
        def average(queries):
            with np.errstate(invalid="ignore"):  # A query may be joined to no sample.
                w = weight(manifold.distance(queries[:, None], points[None]))
                return (w / w.sum(axis=1, keepdims=True)) @ values

        return average

    return build


def fixed_width(manifold):
    """A Gaussian half as wide as the usual distance."""
    usual = np.median(manifold.distance(manifold.sample(30, 1), manifold.sample(30, 2)))
    return kernel(lambda d: np.exp(-((2 * d / usual) ** 2)))


def _linear_weights(d):
    reach = 1.001 * np.partition(d, 3, axis=1)[:, 3:4]
    return np.maximum(reach - d, 0) / (d + 1e-200)


cones = kernel(_linear_weights)
"""Exact and continuous, with a cone's tip at each sample."""
