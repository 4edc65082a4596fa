"""The paper's baselines, with their settings fitted to the data. Each returns a predictor."""

import warnings

import numpy as np
from scipy.interpolate import CubicSpline, RBFInterpolator
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.linear_model import RidgeCV
from sklearn.neural_network import MLPRegressor


def _quietly(model, x, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(x, y)


def network(x, y, quick):
    """Three hidden layers of 64 units. Inputs are spread wide, so it can learn fine detail."""
    centre, spread, level, scale = x.mean(axis=0), x.std(axis=0) / 3, y.mean(axis=0), y.std()
    epochs = 5 if quick else 600
    model = MLPRegressor(hidden_layer_sizes=(64, 64, 64), learning_rate_init=3e-3, random_state=0)
    model.set_params(batch_size=min(64, len(x)), max_iter=epochs, n_iter_no_change=epochs)
    _quietly(model, (x - centre) / spread, (y - level) / scale)
    return lambda new: model.predict((new - centre) / spread) * scale + level


def gaussian_process(x, y, quick):
    """Length scale, amplitude and noise by maximum likelihood, on at most 600 samples."""
    level, scale, size = y.mean(axis=0), y.std(), np.ptp(x)
    y = (y - level) / scale
    kernel = ConstantKernel() * RBF(0.05 * size, (1e-3 * size, size)) + WhiteKernel(
        1e-2, (1e-8, 10)
    )
    if not quick:
        some = y[:600] if y.ndim == 1 else y[:600, ::12]
        kernel = _quietly(GaussianProcessRegressor(kernel), x[:600], some).kernel_
    model = GaussianProcessRegressor(kernel, optimizer=None).fit(x, y)
    return lambda new: model.predict(new) * scale + level


def rbf_network(x, y, quick):
    """Gaussian units on up to 500 samples, with width and ridge by leave-one-out error."""

    def features(points, width):
        return np.exp(-cdist(points, x[:500], "sqeuclidean") / width**2)

    widths = np.ptp(x) * np.geomspace(0.01, 0.3, 2 if quick else 7)
    fits = [(RidgeCV(np.logspace(-6, 2, 9)).fit(features(x, w), y), w) for w in widths]
    model, width = max(fits, key=lambda fit: fit[0].best_score_)
    return lambda new: model.predict(features(new, width))


def spline(x, y, quick):
    """A cubic spline on a line; a thin-plate spline otherwise."""
    if x.shape[1] > 1:
        return RBFInterpolator(x, y)
    order = np.argsort(x[:, 0])
    curve = CubicSpline(x[order, 0], y[order])
    return lambda new: curve(np.clip(new[:, 0], x.min(), x.max()))


BASELINES = {
    "network": network,
    "Gaussian process": gaussian_process,
    "RBF network": rbf_network,
    "spline": spline,
}
