"""The measurements behind the paper's eight claims, in the order of `docs/claims.md`.

Here g is the sampled function, r a sample's separation (the distance to its nearest neighbour), and
t a distance from the sample. Derivatives are taken by differences, which suit any interpolant.
A check whose figures could go either way by chance raises `CannotRun`, and gives no verdict.
"""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from .._core.arrays import Array, length
from ..interpolation import distinct_samples
from ..manifolds import Mesh, PointCloud, cloud_of, face_corners, parts_of, period_of
from ._experiment import CannotRun, Experiment, Function
from ._nearby import NormalCoordinates, Paths, approach
from ._report import Curves, Measurement
from ._spectrum import gain_and_leakage, graph_modes, inner_products, interpolate_modes, known_modes

# The values of t / r at which decay is measured. Nearer in, the gradient is lost in round-off.
_DECAY_FRACTIONS = np.array([0.45, 0.36, 0.29, 0.24, 0.2, 0.175])
_CLAIMED_RATE = 0.25  # the paper's c in exp(-c r^2 / t^2)
_FEWEST_FOR_SUBSETS = 32  # A sixteenth of fewer points is too few to measure anything.
_BY_CHANCE = 1e-4  # Random samples leave a hole that counts against them this rarely.
_FEWEST_IN_A_HOLE = 20  # So many queries give its volume to a quarter.
# Sixteen times the samples leave about 0.1 of the largest hole's volume if they are uniform, 0.25
# if nine in ten are clustered, and 0.5 to 1 if all keep to a patch.
_CLOSING_HOLE, _OPEN_HOLE = 0.3, 0.46
_MAX_QUADRATURE_DIM = 7  # The nodes number 3^dim.
_MODES = 120  # About twice as many as the fewer samples, so that the cut-off falls among them.
_TRIALS = 8  # sets of samples, whose scatter gives the standard error of a cut-off
_CUT_OFF_GAIN = 0.7  # about half of the power, as for a filter
_BAND = 9  # Neighbouring modes are averaged, since each alone is noisy.
_MAX_SPECTRAL_DIM = 40  # There, four times the samples are only 3% closer together.
_LEAST_PACE = 0.6  # A filter that narrows with the spacing has a pace of 1, and a fixed one has 0.


# At and around the samples


def exact_interpolation(experiment: Experiment) -> Measurement:
    """The error at the samples, and how it falls towards them."""
    rows = experiment.random_rows(max(4, 16 * experiment.budget // len(experiment.points)))
    misfit = experiment.interpolant(experiment.points[rows]) - experiment.values[rows]
    at_samples = float(np.abs(misfit).max() / experiment.value_range)
    is_exact = at_samples < 1e-6
    summary = f"error {at_samples:.1g} of the range at the samples"
    measured = {"error_at_samples": at_samples}
    try:
        near = approach(experiment)
    except CannotRun as obstacle:
        return Measurement(is_exact, f"{summary}; no limit was taken, as {obstacle}", measured)
    errors = near.errors / experiment.value_range
    measured["error_in_the_limit"] = max(float(errors[-1]), at_samples)
    # From a coarse approach, a slow fall cannot be told from a jump.
    jumps = near.fractions[-1] < 0.02 and not errors[-1] < max(1e-4, errors[0] / 3)
    lines = {"worst error": (near.fractions, np.maximum(errors, at_samples))}
    return Measurement(
        is_exact and not jumps,
        f"{summary}, {measured['error_in_the_limit']:.1g} {near.remark or 'in the limit'}",
        measured,
        Curves("distance / separation", "error / range of the values", lines),
    )


def vanishing_gradient(experiment: Experiment) -> Measurement:
    """One-sided differences at the samples, since central ones would call a cone's tip flat."""
    least_rise = 1e-4 * experiment.value_range
    near = approach(experiment)
    is_resolved = near.fractions >= min(1e-4, near.fractions[0])  # Nearer in, round-off shows.
    fractions = near.fractions[is_resolved]
    slopes = near.errors[is_resolved] / fractions / max(near.rise, least_rise)
    summary = f"slope {near.remark or 'at the samples'}: {slopes[-1]:.2g} of that between them"
    is_flat = bool(slopes[-1] < 0.02)
    if not is_flat and slopes[-1] < slopes[-3:].max() / 10:
        raise CannotRun(f"{summary}, and still falling")
    return Measurement(
        is_flat,
        summary,
        {"relative_slope": float(slopes[-1])},
        Curves("step / separation", "slope / typical slope", {"steepest": (fractions, slopes)}),
    )


def gradient_decay(experiment: Experiment) -> Measurement:
    """The rate at which the slope decays along paths towards a sample."""
    sizes = _slopes(experiment, _DECAY_FRACTIONS).mean(axis=0)
    rate = _decay_rate(sizes)
    return Measurement(
        rate >= _CLAIMED_RATE,
        f"decays like exp({-rate:.2f} r^2/t^2); 0.25 or more is claimed",
        {"rate": rate, "claimed_rate": _CLAIMED_RATE},
        _decay_curves({"gradient": sizes}, "distance", "scaled gradient"),
    )


def lp_decay(experiment: Experiment) -> Measurement:
    """The same for its L^1 and L^2 norms over balls, by Gauss-Legendre quadrature in shells."""
    edges = np.append(_DECAY_FRACTIONS, [0.14, 0])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half_widths = -np.diff(edges)[:, None] / 2
    t = edges[1:, None] + half_widths * (nodes + 1)
    # Past 100 dimensions the volumes would underflow, and a ball is all in its outer shell anyway.
    volumes = half_widths * weights * (t / edges[0]) ** (min(experiment.dim, 100) - 1)
    ball_volumes = np.cumsum(volumes.sum(axis=1)[::-1])[::-1]
    slopes = _slopes(experiment, t.ravel())
    norms = {}
    for p in 1, 2:
        shells = ((slopes**p).mean(axis=0).reshape(t.shape) * volumes).sum(axis=1)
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


def _slopes(experiment: Experiment, fractions: Array) -> Array:
    """|slope| along the paths, times r over the values' range, as (path, fraction)."""
    value_range = experiment.value_range
    experiment.require_pairs(6 * len(fractions) * min(len(experiment.points), 512))
    paths = Paths(experiment)
    h = 1 / 300
    ahead = paths.evaluate(experiment.interpolant, fractions + h)
    behind = paths.evaluate(experiment.interpolant, fractions - h)
    rises = np.abs(ahead - behind)
    round_off = 20 * np.finfo(float).eps * np.abs(experiment.values).max()
    return np.where(rises <= round_off, 0, rises) / (2 * h * value_range)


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
    total = len(experiment.points)
    if total < _FEWEST_FOR_SUBSETS:
        raise CannotRun(f"it compares subsets of the samples, and needs {_FEWEST_FOR_SUBSETS}")
    if experiment.patch is not None and experiment.has_given_points:
        raise CannotRun("it needs the distance from the samples to every other point")
    experiment.require_pairs(250 * min(total, 512))
    queries = experiment.random_points(int(np.clip(experiment.budget // total, 100, 4000)))
    counts = np.geomspace(max(total / 16, 4), total, 3).round().astype(int)

    def largest_hole(count: int) -> tuple[float, int]:
        """The radius of the largest ball without one of so many samples, and the queries in it."""
        subset = experiment.points[experiment.random_rows(count)]
        gaps = np.nan_to_num(experiment.gaps(subset, queries))
        from_centre = experiment.gaps(queries[[gaps.argmax()]], queries)
        return gaps.max(), int(np.count_nonzero(from_centre < gaps.max()))

    holes = [[largest_hole(n) for _ in range(1 if n == total else 5)] for n in counts]
    radii, volumes = np.transpose([np.median(each, axis=0) for each in holes])
    theory = (np.log(counts) / counts) ** (1 / experiment.dim)
    pace = math.inf  # On a graph, the samples may be all that there is.
    if radii.all():
        pace = float(np.log(radii[-1] / radii[0]) / np.log(theory[-1] / theory[0]))
    summary = f"largest gap {radii[0]:.3g} with {counts[0]} samples, {radii[-1]:.3g} with {total}"

    # This bounds the chance of a ball with only queries, if the samples were drawn as they are.
    chance = len(queries) * (len(queries) / (len(queries) + total)) ** (volumes[-1] - 1)
    is_hole = chance < _BY_CHANCE and volumes[-1] >= _FEWEST_IN_A_HOLE
    remaining = volumes[-1] / volumes[0] if is_hole else 0
    missing = total * volumes[-1] / len(queries)  # A hole that lacks few samples is a noisy one.
    stays_open = is_hole and remaining > _OPEN_HOLE + 5 / missing
    if stays_open:
        _require_a_space_to_cover(experiment, queries, summary)
        summary += f"; it holds {volumes[-1] / len(queries):.0%} of the space"
    elif remaining > _CLOSING_HOLE or not pace > 0.35:  # Random samples have a pace near 1.
        raise CannotRun(f"{summary}; the samples are too few to tell whether it closes")
    lines = {
        "largest gap": (counts, radii),
        "(log N / N)^(1/d)": (counts, theory * radii[0] / theory[0]),
    }
    return Measurement(
        not stays_open,
        summary,
        {"samples": counts.tolist(), "radius": radii.tolist(), "pace_relative_to_theory": pace},
        Curves("samples N", "covering radius", lines, ("(log N / N)^(1/d)",)),
    )


def _require_a_space_to_cover(experiment: Experiment, queries: Array, summary: str) -> None:
    """Stop the check if the queries stand for another region than the samples were to fill."""
    points = experiment.points
    parts = parts_of(experiment.manifold)
    periods = [period_of(space) for space in parts.spaces]
    first, second = np.array_split(queries, 2)
    outside = experiment.gaps(first, points[:500]) > np.nanmax(experiment.gaps(first, second))
    if set(periods) == {math.inf} or outside.mean() > 0.1:
        raise CannotRun(f"{summary}; but the space has no bounds, so no samples could cover it")

    if len(periods) == 1 and periods[0]:
        angles = np.sort(parts.split(points)[0].ravel() % periods[0])
        steps = np.sort(np.diff(angles, append=angles[0] + periods[0]))[:-1]
        is_even = np.ptp(steps) < 0.1 * steps[-1]
        if is_even and abs(steps.sum() - periods[0] / 2) < 1.1 * steps[-1]:
            raise CannotRun(
                "the samples are even steps over half a turn, like the views of a scan whose "
                "mirror images fill the rest; pass its Sinogram, or halve the period"
            )


def diffusion_limit(experiment: Experiment) -> Measurement:
    """Fit average - g = eps^order (a Lap g + b grad log rho . grad g), around up to 40 points.

    The paper prints a = 1/2 and no b. Taylor's formula gives order 2, a = 1/4 and b = 1/2.
    """
    experiment = experiment.at_random  # A given sample may lie on a mesh's edge, where g is kinked.
    dim = experiment.dim
    if dim > _MAX_QUADRATURE_DIM:
        raise CannotRun(f"its quadrature goes up to dimension {_MAX_QUADRATURE_DIM}")
    pairs_per_point = 50 * len(_gauss_hermite(dim)[0])  # Three bandwidths, and two sets of bumps
    experiment.require_pairs(5 * pairs_per_point)
    rows = experiment.random_rows(int(np.clip(experiment.budget // pairs_per_point, 5, 40)))
    coordinates = NormalCoordinates(experiment, experiment.points[rows])
    dim = coordinates.dim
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
    distortions = []  # Under a Riemannian distance, small balls are round in normal coordinates.
    for eps in bandwidths:
        ends = coordinates.exp(eps * nodes[None])
        radii = coordinates.distances(ends) / eps
        distortions.append(np.median(np.abs(radii - length(nodes)).max(axis=1)) / nodes.max())
        kernel = weights * np.exp(length(nodes) ** 2 - radii**2)
        points = ends.reshape(-1, *experiment.manifold.point_shape)
        rise = g(points).reshape(kernel.shape) - centre[:, None]
        density = np.exp(log_density(points)).reshape(kernel.shape)
        even.append(np.average(rise, axis=1, weights=kernel))
        uneven.append(np.average(rise, axis=1, weights=kernel * density))

    a_by_bandwidth = [_median_ratio(x / eps**2, laplacian) for x, eps in zip(even, bandwidths)]
    a = a_by_bandwidth[-1]
    b = _median_ratio((uneven[-1] - even[-1]) / bandwidths[-1] ** 2, drift)
    order = float(np.log2(abs(_median_ratio(even[-2], even[-1]))))
    is_riemannian = not min(distortions) > 0.03
    if is_riemannian and not np.ptp(a_by_bandwidth) < 0.02 * abs(a):
        raise CannotRun("the averages have no limit: the distance is too rough at small scales")
    is_diffusion = abs(order - 2) < 0.1 and is_riemannian
    summary = f"order {order:.2f}, constant {a:.4f} (printed: 0.5), drift term {b:.3f}"
    theory = {"as printed: 1/2": [0.5] * 3, "corrected: 1/4": [0.25] * 3}
    levels = {"measured": a_by_bandwidth} | theory
    lines = {label: (bandwidths, np.array(y)) for label, y in levels.items()}
    return Measurement(
        is_diffusion and abs(a - 0.5) < 0.05,
        summary if is_riemannian else f"{summary}; the distance is not Riemannian",
        {"coefficient": a, "order": order, "drift_coefficient": b},
        Curves("bandwidth eps", "(average - g) / (eps^2 Lap g)", lines, tuple(theory), "x"),
        is_explained=is_diffusion and abs(a - 0.25) < 0.01 and abs(b - 0.5) < 0.03,
        is_on_samples=False,
    )


def _largest_bandwidth(experiment: Experiment) -> float:
    """It is so small that the quadrature seldom leaves a face or a plane, or meets a cut locus."""
    manifold = experiment.manifold
    if isinstance(manifold, PointCloud):
        return 0.005 * float(np.median(cloud_of(manifold).graph.extents))
    if isinstance(manifold, Mesh):
        corners = face_corners(manifold, experiment.points)
        sides = corners - np.roll(corners, 1, axis=1)
        least_heights = length(np.cross(sides[:, 0], sides[:, 1])) / length(sides).max(axis=1)
        return 0.02 * float(np.median(least_heights))
    return 0.005 * min(experiment.typical_distance, experiment.space.local_radius)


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
    """The gains of the lowest modes, and how the filter narrows with four times the samples."""
    points, eigenvalues, waves, kind = _modes_at_points(experiment)
    varying = eigenvalues > 0
    most = min(256, len(points) // 2)
    counts = [most // 4, most]
    trials = [_filter_trial(experiment, points, waves[:, varying], counts) for _ in range(_TRIALS)]
    products, spacings = map(np.array, zip(*trials))
    total = products.sum(axis=0)
    frequency = _band_means(np.sqrt(eigenvalues[varying]))
    gains, leaks = zip(*(gain_and_leakage(_band_means(each)) for each in total))
    cut_offs = [_cut_off(frequency, gain) for gain in gains]
    summary = f"gain of {kind} falls to {_CUT_OFF_GAIN} at frequency {cut_offs[0]:.3g} with "
    summary += f"{counts[0]} samples, {cut_offs[1]:.3g} with {counts[1]}"

    # The filter's width is read off the whole pass band, which is steadier than one crossing.
    pass_band = _BAND + np.count_nonzero(gains[0] > _CUT_OFF_GAIN)
    passed = products[:, :, 1, :pass_band].sum(axis=-1)
    if not (passed.mean(axis=0) > passed.std(axis=0)).all():  # That is about 3 standard errors.
        raise CannotRun(f"even the longest of {kind} do not pass through {counts[0]} samples")

    def narrowing(sums: Array) -> float:
        gain, _ = gain_and_leakage(sums[..., :pass_band].sum(axis=-1).T)
        return float(np.log(_damping(gain[0]) / _damping(gain[1])))

    closing = float(np.log(spacings[:, 0].sum() / spacings[:, 1].sum()))
    excess = narrowing(total) - _LEAST_PACE * closing
    jackknife = [narrowing(total - each) for each in products]
    standard_error = math.sqrt(_TRIALS - 1) * np.std(jackknife)
    # A graph on few points has rough waves, which slow the pace.
    margin = 2 * standard_error + closing * _FEWEST_FOR_SUBSETS / 2 / len(points)
    if closing < 1 / _MAX_SPECTRAL_DIM or -margin <= excess <= standard_error:
        raise CannotRun(f"{summary}; their spacing differs too little to tell that from chance")
    lines = {f"gain, {n} samples": (frequency, gain) for n, gain in zip(counts, gains)}
    lines |= {f"leakage, {n} samples": (frequency, leak) for n, leak in zip(counts, leaks)}
    return Measurement(
        bool(excess > 0 and gains[0].min() < _CUT_OFF_GAIN),
        f"{summary}; {leaks[1].max():.0%} of a mode's energy may leak",
        {
            "samples": counts,
            "cut_off": cut_offs,
            "pace_relative_to_theory": narrowing(total) / closing,
            "frequency": frequency.tolist(),
            "gain": [gain.tolist() for gain in gains],
            "leakage": [leak.tolist() for leak in leaks],
        },
        Curves("frequency: root of the eigenvalue", "share of the mode", lines, log=""),
        is_on_samples=False,
    )


def _filter_trial(
    experiment: Experiment, points: Array, waves: Array, counts: list[int]
) -> tuple[list[Array], list[float]]:
    """Interpolate the waves from each count of the points, at some of the others.

    Returns:
        For each count, the `inner_products`, and the sum of the distances to the nearest sample.
    """
    rows = experiment.rng.permutation(len(points))
    n_queries = np.clip(experiment.budget // (_TRIALS * counts[-1]), 16, 1000)
    held_out = rows[counts[-1] :][:n_queries]
    queries = points[held_out]
    products, spacings = [], []
    for count in counts:
        samples = points[rows[:count]]
        f = interpolate_modes(experiment.manifold, samples, waves[rows[:count]], experiment.build)
        products.append(inner_products(waves[held_out], f(queries)))
        # A part of the queries will do for the spacing, which varies far less than the gains.
        spacings.append(experiment.gaps(samples, queries[: n_queries // 4 + 12]).sum())
    return products, spacings


def _modes_at_points(experiment: Experiment) -> tuple[Array, Array, Array, str]:
    """Random points, the eigenvalues, the modes as (point, mode), and a name for those modes."""
    dim = experiment.dim
    if dim > _MAX_SPECTRAL_DIM:
        raise CannotRun(f"in {dim} dimensions, four times the samples are hardly closer together")
    experiment.require_pairs(_TRIALS * 16 * _FEWEST_FOR_SUBSETS)
    try:
        modes = known_modes(experiment.manifold, _MODES)
    except NotImplementedError:  # The mesh is too coarse or too large for its own Laplacian.
        modes = None
    if modes is not None and modes.eigenvalues[1] > 0:  # A shape in pieces has more constants.
        points = experiment.random_points(experiment.afford(4096, 512)[0])
        return points, modes.eigenvalues, modes.at(points), "the waves"
    count, _ = experiment.afford(1024, 512)
    if experiment.space.has_sample:
        drawn = experiment.random_points(count)  # On a graph, some are the same.
        points = distinct_samples(experiment.manifold, drawn, np.zeros(len(drawn))).points
    else:
        points = experiment.points[experiment.random_rows(count)]
    # Only the largest piece is kept, since more samples would otherwise reach more pieces.
    probes = experiment.rng.permutation(len(points))[:_TRIALS]
    pieces = (np.isfinite(experiment.gaps(points[[probe]], points)) for probe in probes)
    points = points[max(pieces, key=np.sum)]
    if len(points) < _FEWEST_FOR_SUBSETS:
        raise CannotRun(f"its waves need {_FEWEST_FOR_SUBSETS} connected points, not {len(points)}")
    eigenvalues, waves = graph_modes(experiment.space, points, min(_MODES, len(points) // 2))
    return points, eigenvalues, waves, "a graph Laplacian's waves"


def _band_means(by_mode: Array) -> Array:
    return sliding_window_view(by_mode, _BAND, axis=-1).mean(axis=-1)


def _damping(gain: Array) -> Array:
    """Frequency times width, for a low-pass filter whose gain is 1 / (1 + damping^2)."""
    return np.sqrt(1 / np.clip(gain, 1e-6, 1 - 1e-6) - 1)


def _cut_off(frequency: Array, gain: Array) -> float:
    """Where the gain falls to the threshold. Beyond the modes, damping grows with frequency."""
    damping = _damping(isotonic_regression(gain, increasing=False).x)
    threshold = _damping(np.array(_CUT_OFF_GAIN))
    within = np.interp(threshold, np.append(0, damping), np.append(0, frequency))
    return float(within * max(1, threshold / damping[-1]))


def gradient_energy(experiment: Experiment) -> Measurement:
    """The mean squared gradient at random points, as the samples grow 16-fold."""
    at_random = experiment.at_random
    has_enough = len(experiment.points) >= 1024 and experiment.patch is None
    uses_given_points = experiment.has_given_points and has_enough
    most, n_queries = experiment.afford(len(experiment.points) if uses_given_points else 4096, 4000)
    pairs_per_query = (experiment.dim + 2) ** 2  # for its normal coordinates
    n_queries = min(n_queries // 2, min(experiment.budget, 2**20) // pairs_per_query)
    if min(most, n_queries) < _FEWEST_FOR_SUBSETS:
        raise CannotRun(f"its differences in {experiment.dim} dimensions would take minutes")
    queries = at_random.random_points(n_queries)
    coordinates = NormalCoordinates(at_random, queries)
    # The mean square of a slope in a random direction is that of the gradient, over the dimension.
    directions = experiment.rng.standard_normal((len(queries), 1, coordinates.dim))
    h = 1e-6 * at_random.typical_distance
    steps = h * directions / length(directions)[..., None] * [[1], [-1]]

    def energy(f: Function) -> float:
        slopes = np.diff(coordinates.evaluate(f, steps)) / (2 * h)
        if np.isnan(slopes).all():
            raise CannotRun("the interpolant is NaN everywhere")
        return coordinates.dim * float(np.nanmean(slopes**2))

    counts = most // np.array([16, 4, 1])
    energies = np.zeros(3)
    climbs = np.zeros(3)  # How much of the samples' own variation the interpolant has at them.
    for size, count in enumerate(counts):
        if uses_given_points:
            rows = experiment.random_rows(count)
            points, values = experiment.points[rows], experiment.values[rows]
        else:
            points = at_random.random_points(count)
            values = at_random.function(points)
        f = experiment.fit(points, values)
        energies[size] = energy(f)
        if not np.ptp(values[:256]):
            raise CannotRun("the values are nearly all equal, so there is no gradient to lose")
        climbs[size] = np.std(f(points[:256])) / np.std(values[:256])

    measured = {
        "samples": counts.tolist(),
        "energy": energies.tolist(),
        "discrete_tv": _discrete_total_variation(experiment),
    }
    summary = f"mean squared gradient {energies[0]:.3g} with {counts[0]} samples"
    summary += f", {energies[-1]:.3g} with {counts[-1]}"
    lines = {"interpolant": (counts, energies)}
    vanishes = bool(energies[-1] <= energies[0] / 4)
    if not (uses_given_points and experiment.has_given_values):
        true_energy = energy(experiment.function if uses_given_points else at_random.function)
        measured["energy_of_the_function"] = true_energy
        lines["the function itself"] = counts, np.full(3, true_energy)
        summary += f"; the function's is {true_energy:.3g}"
        vanishes = vanishes and bool(energies[-1] < true_energy / 2)
    if vanishes and climbs[-1] > 0.9 * climbs[0]:
        raise CannotRun(f"{summary}; but its climbs are near samples, where too few queries fall")
    curves = Curves("samples N", "mean squared gradient", lines, ("the function itself",), "x")
    return Measurement(vanishes, summary, measured, curves, is_on_samples=uses_given_points)


def _discrete_total_variation(experiment: Experiment) -> float:
    """The paper's sum of |f - g| + |grad f| over the samples, estimated from a dozen."""
    paths = Paths(experiment)
    at_sample, nearby = paths.evaluate(experiment.interpolant, np.array([0, 0.01])).T
    misfits = np.abs(at_sample - experiment.values[paths.rows])
    slopes = np.abs(nearby - at_sample) / (0.01 * paths.separations)
    return float((misfits + slopes).mean() * len(experiment.points))
