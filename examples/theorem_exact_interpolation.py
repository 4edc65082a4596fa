"""The interpolant tends to each sample's value. With a fixed bandwidth it would not."""

import numpy as np
from common import arguments, show_check

import manifold_interp as mi


def fixed_bandwidth(manifold, points, values):
    def average(queries):
        weights = np.exp(-((manifold.distance(queries[:, None], points) / 0.1) ** 2))
        return weights @ values / weights.sum(axis=1)

    return average


cases = {
    "Voronoi": {"manifold": mi.Circle()},
    "fixed": {"manifold": mi.Circle(), "build": fixed_bandwidth},
}
show_check("exact_interpolation", cases, arguments(__doc__))
