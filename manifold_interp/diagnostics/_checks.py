"""The measurements behind the paper's eight claims, in the order of `docs/claims.md`.

Here g is the sampled function, r a sample's separation (the distance to its nearest neighbour), and
t a distance from the sample. Derivatives are taken by differences, which suit any interpolant.
"""

import itertools

import numpy as np

from .._core.arrays import Array, flat_rows, length
from ..interpolation import VoronoiInterpolator
from ..manifolds import Mesh, PointCloud, cloud_of, face_corners
from ._experiment import CannotRun, Experiment, Function, NormalCoordinates
from ._report import Curves, Measurement
from ._spectrum import gain_and_leakage, inner_products, interpolate_modes, lowest_modes

_PROBES = 12  # samples around which the interpolant is examined; each costs a few hundred queries
# The values of t / r at which decay is measured. Nearer in, the gradient is lost in round-off.
_DECAY_FRACTIONS = np.array([0.45, 0.36, 0.29, 0.24, 0.2, 0.175])
_CLAIMED_RATE = 0.25  # the paper's c in exp(-c r^2 / t^2)
_FEWEST_FOR_SUBSETS = 32  # A quarter of fewer samples is too few to measure anything.
_MAX_QUADRATURE_DIM = 7  # The nodes number 3^dim.
_CUT_OFF_GAIN = 0.7  # about half of the power, as for a filter
_BAND = 9  # Neighbouring modes are averaged, since each alone is noisy.


# At and around the samples


def exact_interpolation(experiment: Experiment) -> Measurement:
    """The error at the samples, and along rays down to a millionth of the separation."""
    f, points, values = experiment.interpolant, experiment.points, experiment.values
    at_samples = float(np.abs(f(points) - values).max() / experiment.value_range)
    fractions = 10.0 ** -np.array([0.4, 0.5, 0.6, 0.7, 1, 2, 4, 6])
    rows, radii = _choose_probes(experiment)
    try:
        coordinates, steps = _steps_along_rays(experiment, rows, radii, fractions)
        near = coordinates.evaluate(f, steps)
    except NotImplementedError:  # Without exp, nudge the coordinates towards the nearest sample.
        neighbours, _ = experiment.nearest
        start, end = flat_rows(points[rows]), flat_rows(points[neighbours[rows]])
        nudged = start[:, None] + fractions[:, None] * (end - start)[:, None]
        near = f(nudged.reshape(-1, *experiment.manifold.point_shape)).reshape(len(rows), 1, -1)
    errors = np.abs(near - values[rows, None, None]).max(axis=(0, 1)) / experiment.value_range
    lines = {"worst error": (fractions, errors)}
    return Measurement(
        bool(at_samples < 1e-6 and errors[-1] < 1e-4),
        f"error {at_samples:.1g} of the range at the samples, {errors[-1]:.1g} in the limit",
        {"error_at_samples": at_samples, "error_in_the_limit": float(errors[-1])},
        Curves("distance / separation", "error / range of the values", lines),
    )


def vanishing_gradient(experiment: Experiment) -> Measurement:
    """One-sided differences at the samples, since central ones would call a cone's tip flat."""
    fractions = np.array([0.4, 0.3, 0.25, 0.2, 0.1, 1e-2, 1e-3, 1e-4, 0])
    rows, radii = _choose_probes(experiment)
    coordinates, steps = _steps_along_rays(experiment, rows, radii, fractions)
    near = coordinates.evaluate(experiment.interpolant, steps)
    neighbours, _ = experiment.nearest
    rises = np.abs(experiment.values[rows] - experiment.values[neighbours[rows]])
    typical = max(rises.mean(), 1e-4 * experiment.value_range)
    slopes = np.abs(near[..., :-1] - near[..., -1:]).max(axis=(0, 1)) / fractions[:-1] / typical
    lines = {"steepest": (fractions[:-1], slopes)}
    return Measurement(
        bool(slopes[-1] < 0.02),
        f"slope at the samples: {slopes[-1]:.2g} of that between them",
        {"relative_slope": float(slopes[-1])},
        Curves("step / separation", "slope / typical slope", lines),
    )


def gradient_decay(experiment: Experiment) -> Measurement:
    """The rate at which the gradient decays along the steepest ray."""
    rows, radii = _choose_probes(experiment)
    sizes = _gradient_norms(experiment, rows, radii, _DECAY_FRACTIONS).max(axis=1).mean(axis=0)
    rate = _decay_rate(sizes)
    return Measurement(
        rate >= _CLAIMED_RATE,
        f"decays like exp({-rate:.2f} r^2/t^2); 0.25 or more is claimed",
        {"rate": rate, "claimed_rate": _CLAIMED_RATE},
        _decay_curves({"gradient": sizes}, "distance", "scaled gradient"),
    )


def lp_decay(experiment: Experiment) -> Measurement:
    """The same for its L^1 and L^2 norms over balls, by Gauss-Legendre quadrature in shells."""
    rows, radii = _choose_probes(experiment)
    edges = np.append(_DECAY_FRACTIONS, [0.14, 0])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half_widths = -np.diff(edges)[:, None] / 2
    t = edges[1:, None] + half_widths * (nodes + 1)
    volumes = half_widths * weights * t ** (experiment.manifold.dim - 1)
    ball_volumes = np.cumsum(volumes.sum(axis=1)[::-1])[::-1]
    slopes = _gradient_norms(experiment, rows, np.full(len(rows), radii.min()), t.ravel())
    norms = {}
    for p in 1, 2:
        shells = ((slopes**p).mean(axis=(0, 1)).reshape(t.shape) * volumes).sum(axis=1)
        # The mean over each ball is taken, so that its shrinking volume does not count as decay.
        ball_means = np.cumsum(shells[::-1])[::-1] / ball_volumes
        norms[f"p = {p}"] = ball_means[:-1] ** (1 / p)
    l1, l2 = map(_decay_rate, norms.values())
    return Measurement(
        min(l1, l2) >= _CLAIMED_RATE,
        f"rates {l1:.2f} (p = 1) and {l2:.2f} (p = 2); 0.25 or more is claimed",
        {"rate": min(l1, l2), "rate_l1": l1, "rate_l2": l2, "claimed_rate": _CLAIMED_RATE},
        _decay_curves(norms, "ball radius", "scaled norm of the gradient"),
    )


def _choose_probes(experiment: Experiment) -> tuple[Array, Array]:
    """The rows of some samples near the upper quartile of separation, and their separations.

    Next to a very close pair, the differences in question would be lost in round-off.
    """
    _, radii = experiment.nearest
    ranked = np.argsort(radii)[: np.count_nonzero(np.isfinite(radii))]
    if not len(ranked):
        raise CannotRun("no two samples are connected")
    rows = ranked[: max(_PROBES, len(ranked) * 3 // 4)][-_PROBES:]
    return rows, radii[rows]


def _steps_along_rays(
    experiment: Experiment, rows: Array, radii: Array, fractions: Array
) -> tuple[NormalCoordinates, Array]:
    """Steps (sample, ray, fraction, dim) from some samples, over fractions of their radii.

    The first ray heads for the nearest neighbour, where decay is slowest. The others are random.
    """
    neighbours, _ = experiment.nearest
    coordinates = experiment.coordinates_around(experiment.points[rows])
    rays = experiment.rng.standard_normal((len(rows), 3, coordinates.dim))
    rays[:, 0] = coordinates.direction_to(experiment.points[neighbours[rows]])
    rays /= length(rays)[..., None]
    return coordinates, rays[:, :, None] * (radii[:, None, None] * fractions)[..., None]


def _gradient_norms(experiment: Experiment, rows: Array, radii: Array, fractions: Array) -> Array:
    """|gradient| times the radius over the values' range, as (sample, ray, fraction)."""
    coordinates, steps = _steps_along_rays(experiment, rows, radii, fractions)
    round_off = 20 * np.finfo(float).eps * np.abs(experiment.values).max()
    by_sample = steps.reshape(len(rows), -1, coordinates.dim)
    gradient = coordinates.gradient(experiment.interpolant, by_sample, radii / 300, round_off)
    norms = length(gradient).reshape(steps.shape[:-1])
    return norms * radii[:, None, None] / experiment.value_range


def _decay_rate(sizes: Array) -> float:
    """Fit c in size ~ exp(-c r^2 / t^2) / t^4, over the three innermost radii that are resolved."""
    if np.isnan(sizes).any():
        return np.nan
    resolved = np.flatnonzero(np.logical_and.accumulate(sizes > 0))[-3:]
    if len(resolved) < 2:  # It has fallen below round-off, which no power of t does here.
        return np.inf
    t = _DECAY_FRACTIONS[resolved]
    return float(-np.polyfit(t**-2, np.log(sizes[resolved] * t**4), 1)[0])


def _decay_curves(sizes: dict[str, Array], distance_name: str, y_label: str) -> Curves:
    x = _DECAY_FRACTIONS**-2
    bound = x**2 * np.exp(-_CLAIMED_RATE * x)
    lines = {label: (x, y) for label, y in sizes.items()}
    lines["claimed rate"] = x, bound * max(y[0] for y in sizes.values()) / bound[0]
    return Curves(f"(separation / {distance_name})^2", y_label, lines, ("claimed rate",), "y")


# As the samples grow in number, or the bandwidth shrinks


def covering(experiment: Experiment) -> Measurement:
    """The covering radius of growing subsets, against the (log N / N)^(1/d) of random samples."""
    experiment.require_samples(_FEWEST_FOR_SUBSETS)
    queries = experiment.random_points(4000)
    total = len(experiment.points)
    counts = np.geomspace(max(total / 16, 4), total, 3).round().astype(int)

    def radius(count: int) -> float:
        points = experiment.points[experiment.random_rows(count)]
        gaps = VoronoiInterpolator(experiment.manifold, points, np.zeros(count)).bandwidth(queries)
        return float(np.nanmax(gaps, initial=0))

    draws = [[radius(n) for _ in range(1 if n == total else 3)] for n in counts]
    radii = np.array([np.median(each) for each in draws])
    theory = (np.log(counts) / counts) ** (1 / experiment.manifold.dim)
    pace = float(np.log(radii[-1] / radii[0]) / np.log(theory[-1] / theory[0]))
    lines = {
        "largest gap": (counts, radii),
        "(log N / N)^(1/d)": (counts, theory * radii[0] / theory[0]),
    }
    return Measurement(
        pace > 0.35,
        f"largest gap {radii[0]:.3g} with {counts[0]} samples, {radii[-1]:.3g} with {total}",
        {"samples": counts.tolist(), "radius": radii.tolist(), "pace_relative_to_theory": pace},
        Curves("samples N", "covering radius", lines, ("(log N / N)^(1/d)",)),
    )


def diffusion_limit(experiment: Experiment) -> Measurement:
    """Fit average - g = eps^order (a Lap g + b grad log rho . grad g), around up to 40 samples.

    The paper prints a = 1/2 and no b. Taylor's formula gives order 2, a = 1/4 and b = 1/2.
    """
    dim = experiment.manifold.dim
    if dim > _MAX_QUADRATURE_DIM:
        raise CannotRun(f"its quadrature goes up to dimension {_MAX_QUADRATURE_DIM}")
    rows = experiment.random_rows(min(40, len(experiment.points)))
    coordinates = experiment.coordinates_around(experiment.points[rows])
    g = experiment.function
    log_density = experiment.random_function()
    bandwidths = _largest_bandwidth(experiment) / 2.0 ** np.arange(3)

    # The Laplacian and the drift come from differences along geodesics.
    h = bandwidths[-1] / 4
    stencil = h * np.stack([np.eye(dim), -np.eye(dim)])[None]
    centre = g(coordinates.points)
    around = coordinates.evaluate(g, stencil)
    laplacian = (around - centre[:, None, None]).sum(axis=(1, 2)) / h**2
    g_slope = np.diff(around, axis=1)[:, 0] / (2 * h)
    density_slope = np.diff(coordinates.evaluate(log_density, stencil), axis=1)[:, 0] / (2 * h)
    drift = np.einsum("ij,ij->i", g_slope, density_slope)

    # Gauss-Hermite nodes are reweighted from the flat kernel to that of the manifold's distance.
    # The volume element is taken as flat: its curvature changes the average only at order eps^4.
    nodes, weights = _gauss_hermite(dim)
    even, uneven = [], []  # The average minus g, under each kind of sampling
    for eps in bandwidths:
        ends = coordinates.exp(eps * nodes[None])
        kernel = weights * np.exp(length(nodes) ** 2 - (coordinates.distances(ends) / eps) ** 2)
        points = ends.reshape(-1, *experiment.manifold.point_shape)
        rise = g(points).reshape(kernel.shape) - centre[:, None]
        density = np.exp(log_density(points)).reshape(kernel.shape)
        even.append(np.average(rise, axis=1, weights=kernel))
        uneven.append(np.average(rise, axis=1, weights=kernel * density))

    a_by_bandwidth = [_median_ratio(x / eps**2, laplacian) for x, eps in zip(even, bandwidths)]
    a = a_by_bandwidth[-1]
    b = _median_ratio((uneven[-1] - even[-1]) / bandwidths[-1] ** 2, drift)
    order = float(np.log2(abs(_median_ratio(even[-2], even[-1]))))
    is_second_order = abs(order - 2) < 0.1
    theory = {"as printed: 1/2": [0.5] * 3, "corrected: 1/4": [0.25] * 3}
    levels = {"measured": a_by_bandwidth} | theory
    lines = {label: (bandwidths, np.array(y)) for label, y in levels.items()}
    return Measurement(
        is_second_order and abs(a - 0.5) < 0.05,
        f"order {order:.2f}, constant {a:.4f} (printed: 0.5), drift term {b:.3f}",
        {"coefficient": a, "order": order, "drift_coefficient": b},
        Curves("bandwidth eps", "(average - g) / (eps^2 Lap g)", lines, tuple(theory), "x"),
        is_explained=is_second_order and abs(a - 0.25) < 0.01 and abs(b - 0.5) < 0.03,
    )


def _largest_bandwidth(experiment: Experiment) -> float:
    """It is so small that the quadrature seldom leaves a mesh's face, or a cloud's local plane."""
    manifold = experiment.manifold
    if isinstance(manifold, PointCloud):
        return 0.005 * float(np.median(cloud_of(manifold).graph.extents))
    if isinstance(manifold, Mesh):
        corners = face_corners(manifold, experiment.points)
        sides = corners - np.roll(corners, 1, axis=1)
        least_heights = length(np.cross(sides[:, 0], sides[:, 1])) / length(sides).max(axis=1)
        return 0.02 * float(np.median(least_heights))
    return min(0.05 * experiment.typical_distance, 0.04 * experiment.space.local_radius)


def _gauss_hermite(dim: int) -> tuple[Array, Array]:
    """The nodes (node, dim) and weights of a product rule, which is coarser in more dimensions."""
    per_axis = {1: 9, 2: 9, 3: 5, 4: 5}.get(dim, 3)
    nodes, weights = np.polynomial.hermite.hermgauss(per_axis)
    grid = np.array(list(itertools.product(range(per_axis), repeat=dim)))
    return nodes[grid], weights[grid].prod(axis=1)


def _median_ratio(a: Array, b: Array) -> float:
    """The median of a / b, over the half of the entries where b is largest."""
    large = np.abs(b) >= np.median(np.abs(b))
    return float(np.median(a[large] / b[large]))


def spectral_attenuation(experiment: Experiment) -> Measurement:
    """The gains of the 120 lowest modes, from so few samples that the cut-off falls among them."""
    experiment.require_samples(_FEWEST_FOR_SUBSETS)
    manifold = experiment.manifold
    modes = lowest_modes(manifold, 120)
    varying = modes.eigenvalues > 0
    if varying.sum() < 60:
        raise CannotRun("the shape is in so many pieces that most of its lowest modes are constant")
    nodes = modes.nodes(4001)
    truth = modes.at(nodes)
    counts = min(len(experiment.points), 64) // np.array([4, 1])

    def band_means(x: Array) -> Array:
        return np.convolve(x[varying], np.ones(_BAND) / _BAND, "valid")

    frequency = band_means(np.sqrt(modes.eigenvalues))
    gains, leaks = [], []
    for count in counts:
        subsets = (experiment.points[experiment.random_rows(count)] for _ in range(8))
        fits = (interpolate_modes(manifold, modes, points, experiment.build) for points in subsets)
        products = np.sum([inner_products(truth, f(nodes)) for f in fits], axis=0)
        gain, leakage = gain_and_leakage(products)
        gains.append(band_means(gain))
        leaks.append(band_means(leakage))

    cut_offs = [_cut_off(frequency, gain) for gain in gains]
    gain_falls = gains[0][-1] < _CUT_OFF_GAIN * gains[0][0]
    # In theory, four times the samples raise the cut-off by 4^(1 / dim).
    cut_off_rises = cut_offs[1] > cut_offs[0] * 4 ** (0.4 / manifold.dim)
    lines = {f"gain, {n} samples": (frequency, gain) for n, gain in zip(counts, gains)}
    lines |= {f"leakage, {n} samples": (frequency, leak) for n, leak in zip(counts, leaks)}
    return Measurement(
        bool(gain_falls and cut_off_rises),
        f"gain falls to {_CUT_OFF_GAIN} at frequency {cut_offs[0]:.3g} with {counts[0]} samples, "
        f"{cut_offs[1]:.3g} with {counts[1]}; {leaks[1].max():.0%} of a mode's energy may leak",
        {
            "samples": counts.tolist(),
            "cut_off": cut_offs,
            "frequency": frequency.tolist(),
            "gain": [gain.tolist() for gain in gains],
            "leakage": [leak.tolist() for leak in leaks],
        },
        Curves("frequency: root of the eigenvalue", "share of the mode", lines, log=""),
    )


def _cut_off(frequency: Array, gain: Array) -> float:
    """Where the gain first falls to the threshold, from 1 at frequency 0; at most the highest."""
    falling = np.minimum.accumulate(np.append(1, gain))
    return float(np.interp(-_CUT_OFF_GAIN, -falling, np.append(0, frequency)))


def gradient_energy(experiment: Experiment) -> Measurement:
    """The mean squared gradient at random points, as the samples grow 16-fold."""
    queries = experiment.random_points(8000 // experiment.manifold.dim)
    coordinates = experiment.coordinates_around(queries)
    origin = np.zeros((len(queries), 1, coordinates.dim))
    h = np.full(len(queries), 1e-6 * experiment.typical_distance)
    uses_given_points = experiment.has_given_points and len(experiment.points) >= 1024

    def energy(f: Function) -> float:
        slopes = length(coordinates.gradient(f, origin, h))
        if np.isnan(slopes).all():
            raise CannotRun("the interpolant is NaN everywhere")
        return float(np.nanmean(slopes**2))

    def fit_random_samples(count: int) -> Function:
        if uses_given_points:
            rows = experiment.random_rows(count)
            return experiment.fit(experiment.points[rows], experiment.values[rows])
        points = experiment.random_points(count)
        return experiment.fit(points, experiment.function(points))

    counts = (len(experiment.points) if uses_given_points else 4096) // np.array([16, 4, 1])
    energies = np.array([energy(fit_random_samples(n)) for n in counts])
    total_variation = _discrete_total_variation(experiment)
    measured = {
        "samples": counts.tolist(),
        "energy": energies.tolist(),
        "discrete_tv": total_variation,
    }
    summary = f"mean squared gradient {energies[0]:.3g} with {counts[0]} samples"
    summary += f", {energies[-1]:.3g} with {counts[-1]}"
    lines = {"interpolant": (counts, energies)}
    # Constant values have no gradient to lose, and for them `value_range` stops the check.
    vanishes = bool(energies[-1] <= energies[0] / 4 and experiment.value_range)
    if not (uses_given_points and experiment.has_given_values):
        true_energy = energy(experiment.function)
        measured["energy_of_the_function"] = true_energy
        lines["the function itself"] = counts, np.full(3, true_energy)
        summary += f"; the function's is {true_energy:.3g}"
        vanishes = vanishes and bool(energies[-1] < true_energy / 2)
    curves = Curves("samples N", "mean squared gradient", lines, ("the function itself",), "x")
    return Measurement(vanishes, summary, measured, curves)


def _discrete_total_variation(experiment: Experiment) -> float:
    """The paper's sum of |f - g| + |grad f| over the samples, estimated from at most 200."""
    _, radii = experiment.nearest
    rows = experiment.rng.permutation(np.flatnonzero(np.isfinite(radii)))[:200]
    coordinates = experiment.coordinates_around(experiment.points[rows])
    origin = np.zeros((len(rows), 1, coordinates.dim))
    gradient = coordinates.gradient(experiment.interpolant, origin, radii[rows] / 100)
    misfit = np.abs(experiment.interpolant(experiment.points[rows]) - experiment.values[rows])
    return float((misfit + length(gradient[:, 0])).mean() * len(radii))
