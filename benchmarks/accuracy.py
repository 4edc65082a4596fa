"""Accuracy and speed of the higher orders, against the usual alternatives at their best."""

import warnings
from functools import partial

import datasets
import numpy as np
import peers
from common import faster, race, report, rms, run, slower, timed

import manifold_interp as mi

AUTO = {"order": "auto", "smoothing": "auto"}
warnings.simplefilter("ignore")


def ours(problem, **options):
    return mi.interpolate(problem.space, problem.points, problem.values, problem.queries, **options)


def tuned_weighting(problem):
    return peers.best_weighting(problem).predict(problem)


def tuned_spline(problem):
    return peers.best_spline(problem).predict_on_both_cores(problem)


def error(method, problem):
    return rms(method(problem) - problem.truth)


def paper_square():
    problems = [datasets.square(seed) for seed in range(5)]
    errors = np.array([error(partial(ours, order="auto"), problem) for problem in problems])
    rivals = {"polyharmonic": peers.POLYHARMONIC, "Gaussian": peers.GAUSSIAN}
    for name, kernels in rivals.items():
        splines = [peers.best_spline(problem, kernels) for problem in problems]
        ratios = errors / [error(s.predict_on_both_cores, p) for s, p in zip(splines, problems)]
        detail = f"{min(ratios):.2f} to {max(ratios):.2f}; first {splines[0]}"
        title = f"square: error over scipy's best {name} spline, 5 seeds"
        report(title, ratios.mean(), detail, at_most=0.9)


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
    def field(x):
        return np.sin(4 * x[:, 0]) + x[:, 1]

    sphere = mi.Sphere()
    points, queries = sphere.sample(100_000, 0), sphere.sample(1_000_000, 1)
    problem = datasets.Problem(sphere, points, field(points), queries, field(queries))
    order_2 = partial(ours, order=2)
    our_time = race(partial(order_2, problem), repeats=2)[0]

    # The peer's best is the fewest neighbours with which it is as accurate, on a validation split.
    validation = problem.validation()
    goal = error(order_2, validation)
    for neighbours in 6, 8, 10, 12, 15, 20, 30, 60:
        candidates = [kernel._replace(neighbours=neighbours) for kernel in peers.POLYHARMONIC]
        spline = peers.best_of(candidates, problem)
        if error(spline.predict_on_both_cores, validation) <= goal:
            break
    their_time, predicted = timed(partial(spline.predict_on_both_cores, problem))
    faster("1e5 to 1e6: order 2's speed over RBFInterpolator", our_time, their_time, at_least=10)
    ratio = error(order_2, problem) / rms(predicted - problem.truth)
    report("1e5 to 1e6: order 2's error over RBFInterpolator's", ratio, str(spline))


def cost_of_choosing():
    sphere = mi.Sphere()
    points, queries = sphere.sample(100_000, 0), sphere.sample(1_000_000, 1)
    smooth = np.sin(4 * points[:, 0]) + points[:, 1]
    for name, noise in ("smooth", 0), ("noisy", 0.3):
        values = smooth + np.random.default_rng(0).normal(0, noise, len(points))
        f = mi.VoronoiInterpolator(sphere, points, values, **AUTO)
        call = partial(mi.interpolate, sphere, points, values, queries)
        times = (
            timed(partial(call, **AUTO))[0],
            timed(partial(call, order=f.order, smoothing=f.smoothing))[0],
        )
        slower(f"{name}: auto's time over that of its choice, order {f.order}", *times, at_most=3)


def hold_out(folder):
    for name, problem in datasets.measured(folder).items():
        f = mi.VoronoiInterpolator(problem.space, problem.points, problem.values, **AUTO)
        our_error = rms(f(problem.queries) - problem.truth)
        print(f"{name}: order {f.order}, smoothing {f.smoothing:g}")
        for peer in peers.best_weighting(problem), peers.best_spline(problem):
            ratio = our_error / error(peer.predict, problem)
            report(f"{name}: error over the peer's", ratio, str(peer), at_most=1.02)
        low, high = f.interval(problem.queries)
        covered = 100 * np.mean((low <= problem.truth) & (problem.truth <= high))
        target = {"at_least": 86} if covered < 90 else {"at_most": 94}
        report(f"{name}: % covered by 90% intervals", covered, **target)


def print_table(methods, folder):
    """A Markdown table. A method's time includes choosing its settings."""
    problems = {"square": datasets.square(), "rough": datasets.rough()} | datasets.measured(folder)
    print("| RMS error (seconds) |", " | ".join(problems), "|")
    print("|---" * (len(problems) + 1) + "|")
    for name, method in methods.items():
        cells = []
        for problem in problems.values():
            seconds, predicted = timed(partial(method, problem))
            cells.append(f"{rms(predicted - problem.truth):.3g} ({seconds:.2g})")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def table(folder):
    methods = {
        "order 0": ours,
        '"auto"': partial(ours, **AUTO),
        "nearest neighbour": peers.nearest,
        "inverse distance, tuned": tuned_weighting,
        "`RBFInterpolator`, tuned": tuned_spline,
        "`griddata`, cubic (one thread)": peers.cubic_griddata,
    }
    print_table(methods, folder)


def dense_table(folder):
    methods = {"verde `SplineCV`": peers.verde_spline, "Gaussian process": peers.gaussian_process}
    print_table(methods, folder)


if __name__ == "__main__":
    synthetic = [paper_square, convergence, speed, cost_of_choosing]
    run(__doc__, synthetic, [hold_out, table, dense_table])
