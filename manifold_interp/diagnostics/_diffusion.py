"""The small-bandwidth limit of the Gaussian average, by quadrature around a few points."""

import itertools

import numpy as np

from .._core.arrays import Array, length
from ..manifolds import Mesh, PointCloud, cloud_of, places_on, surface_of
from ._report import Curves, Finding
from ._setting import CannotRun, Setting

_PLACES = 40
_MAX_DIM = 7
_SHARE_OF_A_PATCH = 0.005  # The quadrature then seldom leaves the plane of one point.


def diffusion_limit(setting: Setting) -> Finding:
    dim = setting.manifold.dim
    if dim > _MAX_DIM:
        raise CannotRun(f"its quadrature goes up to dimension {_MAX_DIM}")
    frames = setting.frames(setting.points[setting.subset(min(_PLACES, len(setting.points)))])
    g, log_density = setting.field, setting.smooth_function()
    bandwidths = _widest(setting) / 2.0 ** np.arange(3)

    # The Laplacian and the drift, by differences along geodesics.
    h = bandwidths[-1] / 4
    cross = h * np.stack([np.eye(dim), -np.eye(dim)])[None]
    around, centre = frames.evaluate(g, cross), g(frames.points)
    laplacian = (around - centre[:, None, None]).sum(axis=(1, 2)) / h**2
    slopes = (
        np.diff(values, axis=1)[:, 0] / (2 * h)
        for values in (around, frames.evaluate(log_density, cross))
    )
    drift = np.einsum("ij,ij->i", *slopes)

    # Gauss-Hermite nodes, reweighted from the flat kernel to that of the manifold's distance. The
    # volume element is taken as flat: its curvature changes the average only at order eps^4.
    line, line_weights = np.polynomial.hermite.hermgauss(9 if dim < 3 else 5 if dim < 5 else 3)
    nodes = np.array(list(itertools.product(line, repeat=dim)))
    weights = np.prod(list(itertools.product(line_weights, repeat=dim)), axis=1)
    even, uneven = [], []
    for eps in bandwidths:
        ends = frames.moved(eps * nodes[None])
        kernel = weights * np.exp(length(nodes) ** 2 - (frames.distances(ends) / eps) ** 2)
        flat = ends.reshape(-1, *setting.manifold.point_shape)
        rise, density = g(flat).reshape(kernel.shape) - centre[:, None], np.exp(log_density(flat))
        even.append(np.average(rise, axis=1, weights=kernel))
        uneven.append(np.average(rise, axis=1, weights=kernel * density.reshape(kernel.shape)))

    coefficients = [_ratio(shift / eps**2, laplacian) for shift, eps in zip(even, bandwidths)]
    coefficient = coefficients[-1]
    drift_coefficient = _ratio((uneven[-1] - even[-1]) / bandwidths[-1] ** 2, drift)
    order = float(np.log2(abs(_ratio(even[-2], even[-1]))))
    second_order = abs(order - 2) < 0.1
    levels = {"measured": coefficients, "as printed: 1/2": [0.5] * 3, "corrected: 1/4": [0.25] * 3}
    lines = {label: (bandwidths, np.array(y)) for label, y in levels.items()}
    return Finding(
        second_order and abs(coefficient - 0.5) < 0.05,
        f"order {order:.2f}, constant {coefficient:.4f} (printed: 0.5), "
        f"drift term {drift_coefficient:.3f}",
        {"coefficient": coefficient, "order": order, "drift_coefficient": drift_coefficient},
        Curves("bandwidth eps", "(average - g) / (eps^2 Lap g)", lines, tuple(levels)[1:], "x"),
        explained=second_order
        and abs(coefficient - 0.25) < 0.01
        and abs(drift_coefficient - 0.5) < 0.03,
    )


def _widest(setting: Setting) -> float:
    """The largest bandwidth. It must fit in a mesh's face, or between a cloud's points."""
    if isinstance(setting.manifold, PointCloud):
        return _SHARE_OF_A_PATCH * float(np.median(cloud_of(setting.manifold).graph.extents))
    if not isinstance(setting.manifold, Mesh):
        return min(0.05 * setting.scale, 0.04 * setting.space.local_radius)
    mesh = setting.manifold
    corners = surface_of(mesh).vertices[places_on(mesh, setting.points).corners]
    sides = corners - np.roll(corners, 1, axis=1)
    return 0.02 * float(
        np.median(length(np.cross(sides[:, 0], sides[:, 1])) / length(sides).max(axis=1))
    )


def _ratio(a: Array, b: Array) -> float:
    """The typical a / b, where b is not small."""
    large = np.abs(b) >= np.median(np.abs(b))
    return float(np.median(a[large] / b[large]))
