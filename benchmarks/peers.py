"""Other ways to interpolate. Each takes a `Problem` and predicts at its queries.

None reads the problem's truth: settings are chosen on a validation split of its samples.
"""

from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from common import THREADS, rms
from processes import in_processes
from scipy.interpolate import RBFInterpolator, griddata
from scipy.spatial import cKDTree

import manifold_interp as mi


def embedded(space, points):
    """Flat coordinates without a seam."""
    if not isinstance(space, mi.Torus):
        return points
    return np.hstack([np.cos(np.radians(points)), np.sin(np.radians(points))])


def planar(space, points):
    """Two coordinates, for the methods that take no more."""
    return np.column_stack(space.to_lonlat(points)) if isinstance(space, mi.Sphere) else points


def best_of(candidates, problem):
    """The settings that do best on a validation split of the problem's samples."""
    validation = problem.validation()
    errors = in_processes(lambda c: rms(c.predict(validation) - validation.truth), candidates)
    return candidates[np.nanargmin(errors)]


def nearest(problem):
    tree = cKDTree(embedded(problem.space, problem.points))
    _, index = tree.query(embedded(problem.space, problem.queries), workers=THREADS)
    return problem.values[index]


class Weighting(NamedTuple):
    """The settings of inverse-distance weighting."""

    neighbours: int
    power: float

    def predict(self, problem):
        tree = cKDTree(embedded(problem.space, problem.points))
        queries = embedded(problem.space, problem.queries)
        distance, index = tree.query(queries, self.neighbours, workers=THREADS)
        weights = np.maximum(distance, 1e-12) ** -self.power  # A query may lie on a sample.
        return (weights * problem.values[index]).sum(axis=1) / weights.sum(axis=1)


def best_weighting(problem):
    grid = product((2, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512), (0, 0.5, 1, 1.5, 2, 3, 4, 6))
    return best_of([Weighting(*settings) for settings in grid], problem)


USUAL_DEGREE = {"linear": 0, "thin_plate_spline": 1, "cubic": 1, "quintic": 2, "gaussian": 0}


class Spline(NamedTuple):
    """The settings of scipy's `RBFInterpolator`."""

    kernel: str
    smoothing: float = 0
    neighbours: int = 30
    width: float = 1
    """The unit of length, in typical distances to the 30th neighbour. It frees `smoothing` of the
    data's units, and is the Gaussian kernel's width."""

    def predict(self, problem):
        # Repeated sites make the matrices singular, so each becomes one mean, with less noise.
        points = embedded(problem.space, problem.points).round(12)
        sites, site_of, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        means = np.bincount(site_of, problem.values) / counts
        some = sites[:: len(sites) // 500 + 1]
        spacing = np.median(cKDTree(sites).query(some, [30])[0])
        options = {
            "neighbors": self.neighbours,
            "smoothing": self.smoothing / counts,
            "kernel": self.kernel,
            "epsilon": 1 / (self.width * spacing),
        }
        queries = embedded(problem.space, problem.queries)
        # The usual polynomial is undetermined by too few neighbours, or along a grid's polar rows.
        for degree in range(USUAL_DEGREE[self.kernel], -1, -1):
            with suppress(ValueError, np.linalg.LinAlgError):
                return RBFInterpolator(sites, means, degree=degree, **options)(queries)
        return np.full(len(queries), np.nan)

    def predict_on_both_cores(self, problem):
        # Halves of space, because scipy solves once for all the queries with the same neighbours.
        parts = np.array_split(np.argsort(problem.queries[:, 0]), THREADS)
        results = in_processes(
            lambda rows: self.predict(problem._replace(queries=problem.queries[rows])), parts
        )
        predicted = np.empty(len(problem.queries))
        predicted[np.concatenate(parts)] = np.concatenate(results)
        return predicted


POLYHARMONIC = [Spline(kernel) for kernel in ("linear", "thin_plate_spline", "cubic", "quintic")]
GAUSSIAN = [Spline("gaussian", width=width) for width in (0.5, 1, 2)]


def best_spline(problem, kernels=(*POLYHARMONIC, *GAUSSIAN)):
    """First the kernel and the smoothing's power of ten; then the rest, one setting at a time."""
    coarse = product(kernels, (0, 1e-3, 1e-2, 0.1, 1, 10))
    best = best_of([kernel._replace(smoothing=s) for kernel, s in coarse], problem)
    if best.kernel == "gaussian":  # For the other kernels, the width only rescales the smoothing.
        best = best_of(
            [best._replace(width=best.width * f) for f in (0.5, 0.7, 1, 1.4, 2)], problem
        )
    best = best_of([best._replace(neighbours=k) for k in (120, 60, 30, 15, 10)], problem)
    if best.smoothing:
        best = best_of([best._replace(smoothing=best.smoothing * f) for f in (0.3, 1, 3)], problem)
    return best


def cubic_griddata(problem):
    """On one thread: nearly all of its time goes into the triangulation, which cannot be split."""
    space, points, values, queries, _ = problem
    result = griddata(planar(space, points), values, planar(space, queries), method="cubic")
    return np.where(np.isnan(result), nearest(problem), result)


def verde_spline(problem):
    import verde

    space, points, values, queries, _ = problem
    spline = verde.SplineCV(dampings=(1e-10, 1e-6, 1e-3, 1e-1))
    spline.fit(tuple(planar(space, points[:2000]).T), values[:2000])
    return spline.predict(tuple(planar(space, queries).T))


def gaussian_process(problem):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    space, points, values, queries, _ = problem
    x, fits = embedded(space, points), []
    for shape in kernels.RBF(0.05, (0.01, 1)), kernels.Matern(0.3, nu=0.5):
        kernel = kernels.ConstantKernel() * shape + kernels.WhiteKernel(0.01, (1e-8, 10))
        fits.append(GaussianProcessRegressor(kernel, normalize_y=True).fit(x[:1000], values[:1000]))
    kernel = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_).kernel_
    model = GaussianProcessRegressor(kernel, normalize_y=True, optimizer=None)
    return model.fit(x[:6000], values[:6000]).predict(embedded(space, queries))
