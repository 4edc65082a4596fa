"""Accuracy and speed of the higher orders, against the usual alternatives."""

import warnings
from functools import partial

import datasets
import numpy as np
from common import faster, idw, race, report, rms, run, slower, timed
from scipy.interpolate import RBFInterpolator, griddata
from scipy.spatial import cKDTree

import manifold_interp as mi

AUTO = {"order": "auto", "smoothing": "auto"}
warnings.simplefilter("ignore")


def embedded(space, points):
    """Flat coordinates without a seam, for the peers."""
    if not isinstance(space, mi.Torus):
        return points
    return np.hstack([np.cos(np.radians(points)), np.sin(np.radians(points))])


def planar(space, points):
    return np.column_stack(space.to_lonlat(points)) if isinstance(space, mi.Sphere) else points


def distinct(points, values):
    """Repeated sites averaged, since they make the peers' matrices singular."""
    sites, which = np.unique(points.round(12), axis=0, return_inverse=True)
    return sites, np.bincount(which, values) / np.bincount(which)


def rbf(kernel, space, points, values, queries):
    data, queries = distinct(embedded(space, points), values), embedded(space, queries)
    try:
        return RBFInterpolator(*data, neighbors=30, kernel=kernel)(queries)
    except np.linalg.LinAlgError:  # The polynomial is undetermined along a grid's polar rows.
        return RBFInterpolator(*data, neighbors=30, kernel=kernel, degree=0)(queries)


def nearest(space, points, values, queries):
    return values[cKDTree(embedded(space, points)).query(embedded(space, queries))[1]]


def cubic_griddata(space, points, values, queries):
    result = griddata(planar(space, points), values, planar(space, queries), method="cubic")
    return np.where(np.isnan(result), nearest(space, points, values, queries), result)


def verde_spline(space, points, values, queries):
    import verde

    spline = verde.SplineCV(dampings=(1e-10, 1e-6, 1e-3, 1e-1))
    return spline.fit(tuple(planar(space, points[:2000]).T), values[:2000]).predict(
        tuple(planar(space, queries).T)
    )


def gaussian_process(space, points, values, queries):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    x, fits = embedded(space, points), []
    for shape in kernels.RBF(0.05, (0.01, 1)), kernels.Matern(0.3, nu=0.5):
        kernel = kernels.ConstantKernel() * shape + kernels.WhiteKernel(0.01, (1e-8, 10))
        fits.append(GaussianProcessRegressor(kernel, normalize_y=True).fit(x[:1000], values[:1000]))
    kernel = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_).kernel_
    model = GaussianProcessRegressor(kernel, normalize_y=True, optimizer=None)
    return model.fit(x[:6000], values[:6000]).predict(embedded(space, queries))


PEERS = {
    "inverse distance, 8 neighbours": lambda s, p, v, q: idw(embedded(s, p), v, embedded(s, q)),
    "`RBFInterpolator`, linear": partial(rbf, "linear"),
    "`RBFInterpolator`, thin plate": partial(rbf, "thin_plate_spline"),
}
METHODS = {
    "order 0": mi.interpolate,
    '"auto"': partial(mi.interpolate, **AUTO),
    "nearest neighbour": nearest,
    **PEERS,
    "`griddata`, cubic": cubic_griddata,
    "verde `SplineCV`": verde_spline,
    "Gaussian process": gaussian_process,
}


def paper_square():
    ratios = []
    for seed in range(5):
        *data, truth = datasets.square(seed)
        ratios.append(
            rms(mi.interpolate(*data, order="auto") - truth) / rms(rbf("quintic", *data) - truth)
        )
    report(
        "square: error over scipy's local quintic, 5 seeds",
        np.mean(ratios),
        f"worst {max(ratios):.2f}",
        at_most=0.9,
    )


def convergence():
    fields = {
        "sphere": (mi.Sphere(), lambda x: np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 2] + x[:, 1])),
        "torus": (mi.Torus(), lambda x: np.sin(2 * x[:, 0]) * np.cos(x[:, 1] + x[:, 0])),
    }
    counts = np.array([2000, 8000, 32_000])
    for name, (space, g) in fields.items():
        queries = space.sample(20_000, 1)
        for order in range(5):
            samples = (space.sample(n, 0) for n in counts)
            errors = [
                rms(mi.interpolate(space, x, g(x), queries, order=order) - g(queries))
                for x in samples
            ]
            rate = np.polyfit(np.log(counts**-0.5), np.log(errors), 1)[0]
            report(
                f"{name}, order {order}: power of the spacing", rate, f"last error {errors[-1]:.1e}"
            )


def speed():
    sphere = mi.Sphere()
    points, queries = sphere.sample(100_000, 0), sphere.sample(1_000_000, 1)
    data = sphere, points, np.sin(4 * points[:, 0]) + points[:, 1], queries
    ours = race(partial(mi.interpolate, *data, order=2), repeats=2)[0]
    theirs = timed(lambda: RBFInterpolator(*data[1:3], neighbors=30)(queries))[0]
    faster("1e5 to 1e6: order 2's speed over RBFInterpolator", ours, theirs, at_least=10)
    for name, noise in ("smooth", 0), ("noisy", 0.3):
        values = data[2] + np.random.default_rng(0).normal(0, noise, len(points))
        f = mi.VoronoiInterpolator(sphere, points, values, **AUTO)
        call = partial(mi.interpolate, sphere, points, values, queries)
        times = (
            timed(partial(call, **AUTO))[0],
            timed(partial(call, order=f.order, smoothing=f.smoothing))[0],
        )
        slower(f"{name}: auto's time over that of its choice, order {f.order}", *times, at_most=3)


def hold_out(folder):
    for name, (*data, truth) in datasets.measured(folder).items():
        f = mi.VoronoiInterpolator(*data[:3], **AUTO)
        best = min(rms(peer(*data) - truth) for peer in PEERS.values())
        choice = f"order {f.order}, smoothing {f.smoothing:g}"
        report(
            f"{name}: error over the best peer's",
            rms(f(data[3]) - truth) / best,
            choice,
            at_most=1.02,
        )
        low, high = f.interval(data[3])
        covered = 100 * np.mean((low <= truth) & (truth <= high))
        report(
            f"{name}: % covered by 90% intervals",
            covered,
            **({"at_least": 86} if covered < 90 else {"at_most": 94}),
        )


def table(folder):
    problems = {"square": datasets.square(), "rough": datasets.rough()} | datasets.measured(folder)
    print(
        "| RMS error (seconds) |", " | ".join(problems), "|\n" + "|---" * (len(problems) + 1) + "|"
    )
    for name, method in METHODS.items():
        runs = ((*timed(partial(method, *data)), truth) for *data, truth in problems.values())
        print(
            f"| {name} |",
            *(f"{rms(x - truth):.3g} ({t:.2g}) |" for t, x, truth in runs),
            flush=True,
        )


if __name__ == "__main__":
    run(__doc__, [paper_square, convergence, speed], [hold_out, table])
