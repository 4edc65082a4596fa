"""Kriging beside GPBoost, in gaps and at scale. Ours runs with no options set."""

import contextlib
import functools
import itertools
import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

os.environ.setdefault("OMP_NUM_THREADS", "2")

import datasets
import fields
import gaps
import numpy as np
from common import faster, idw, peak_gigabytes, race, report, rms, run, slower, timed
from scipy.stats import gmean, norm

import manifold_interp as mi

LEVEL = 0.95
SEED = 1  # The method was developed on the splits of seed 0.


class Score(NamedTuple):
    error: float
    coverage: float
    interval_score: float
    seconds: float

    def __str__(self):
        return f"{self.error:.3f} / {self.coverage:.0%} / {self.interval_score:.3g}"


def ours(problem):
    space, points, test = problem.space, problem.points, problem.held_out
    if problem.extra is not None:
        space = mi.Product(space, mi.Euclidean(1))
        points = space.join(points, problem.extra)
    f = mi.KrigingInterpolator(space, points[~test], problem.values[~test])
    return f(points[test]), *f.interval(points[test], LEVEL)


def peer(problem):
    """A Vecchia fit with an exponential kernel, 20 neighbours and a constant mean."""
    import gpboost

    x, test = problem.space.embed(problem.points), problem.held_out
    kernel = {"cov_function": "exponential"}
    if problem.extra is not None:
        x = np.column_stack([(problem.extra - problem.extra.mean()) / problem.extra.std(), x])
        kernel = {"cov_function": "matern_space_time", "cov_fct_shape": 0.5}
    model = gpboost.GPModel(gp_coords=x[~test], gp_approx="vecchia", num_neighbors=20, **kernel)
    ones = np.ones((len(x), 1))
    model.fit(problem.values[~test], X=ones[~test])
    found = model.predict(gp_coords_pred=x[test], X_pred=ones[test], predict_var=True)
    half = norm.ppf((1 + LEVEL) / 2) * np.sqrt(found["var"])
    return found["mu"], found["mu"] - half, found["mu"] + half


def scored(method, problem):
    seconds, found = timed(lambda: method(problem))
    return score_of(*found, problem.values[problem.held_out], seconds)


def score_of(value, low, high, truth, seconds):
    """The interval score is Gneiting and Raftery's: the width, plus a penalty for each miss."""
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    interval_score = np.mean(high - low + 2 / (1 - LEVEL) * miss)
    return Score(rms(value - truth), np.mean(miss == 0), interval_score, seconds)


def compare(problems):
    """Print a table, and give each problem's scores: ours and the peer's."""
    warm_up()
    print("| Held out | Ours | GPBoost | Error ratio | Seconds |\n|---|---|---|---|---|")
    results = {}
    for name, problem in problems:
        mine, theirs = results[name] = scored(ours, problem), scored(peer, problem)
        times = f"{mine.seconds:.1f} / {theirs.seconds:.0f}"
        ratio = mine.error / theirs.error
        print(f"| {name} | {mine} | {theirs} | {ratio:.3f} | {times} |", flush=True)
    return results


def warm_up():
    for space, extra in (gaps.SPHERE, None), (gaps.SPHERE, np.arange(600.0)), (mi.Torus(), None):
        points = space.sample(600, 0)
        ours(gaps.Problem(space, points, points[:, 0], np.arange(600) < 20, extra))


def in_gaps(folder):
    results = compare(gaps.standard(folder, SEED))
    errors = [mine.error / theirs.error for mine, theirs in results.values()]
    scores = [mine.interval_score / theirs.interval_score for mine, theirs in results.values()]
    # Without time, Jason-3's tracks cross weather of different days, which no model is told of.
    covered = [mine.coverage for name, (mine, _) in results.items() if name != "Jason-3, tracks"]
    report("RMS error over GPBoost's, on average", np.mean(errors), at_most=0.98)
    report("RMS error over GPBoost's, at worst", max(errors), at_most=1.02)
    report(
        "the satellite scene: RMS error", results["satellite scene, clouds"][0].error, at_most=1.53
    )
    report("% covered by 95% intervals, least", 100 * min(covered), at_least=92)
    report("% covered by 95% intervals, most", 100 * max(covered), at_most=98)
    report("interval score over GPBoost's, on average", np.mean(scores), at_most=0.85)
    for name, target in ("Argo, boxes", 15), ("Argo, rows", 15), ("satellite scene, clouds", 50):
        mine, theirs = results[name]
        faster(f"{name}: speed over GPBoost", mine.seconds, theirs.seconds, at_least=target)


def other_fields(folder):
    compare(gaps.other_fields(folder, SEED))


def ours_on(field, hidden):
    space, points = field.space, field.places
    if field.times is not None:
        space = mi.Product(space, mi.Euclidean(1))
        points = space.join(points, field.times)
    f = mi.KrigingInterpolator(space, points[~hidden], field.values[~hidden])
    return f(points[hidden]), *f.interval(points[hidden], LEVEL)


def tuned_peer_on(field, hidden):
    """The best by Akaike's criterion of two smoothnesses, with one range or one for each axis."""
    import gpboost

    x = field.space.embed(field.places)
    x = (x - x.mean(axis=0)) / x.std(axis=0).max()
    kernels = ["matern", "matern_ard"]
    if field.times is not None:
        x = np.column_stack([(field.times - field.times.mean()) / field.times.std(), x])
        kernels = ["matern_space_time"]
    solver = {"gp_approx": "vecchia", "num_neighbors": 20} if (~hidden).sum() > 300 else {}
    ones, fits = np.ones((len(x), 1)), []
    for kernel, smoothness in itertools.product(kernels, (0.5, 1.5)):
        options = {"cov_function": kernel, "cov_fct_shape": smoothness, **solver}
        model = gpboost.GPModel(gp_coords=x[~hidden], **options)
        with contextlib.suppress(gpboost.basic.GPBoostError):
            model.fit(field.values[~hidden], X=ones[~hidden])
            fits.append(
                (model.get_current_neg_log_likelihood() + np.size(model.get_cov_pars()), model)
            )
    _, model = min(fits, key=lambda fit: fit[0])
    found = model.predict(gp_coords_pred=x[hidden], X_pred=ones[hidden], predict_var=True)
    half = norm.ppf((1 + LEVEL) / 2) * np.sqrt(found["var"])
    return found["mu"], found["mu"] - half, found["mu"] + half


def cross_validated(method, field):
    seconds, folds = timed(lambda: [method(field, hidden) for hidden in field.folds])
    truth = np.concatenate([field.values[hidden] for hidden in field.folds])
    return score_of(*np.hstack(folds), truth, seconds)


def many_sciences(folder):
    """GPBoost takes about half an hour here."""
    print("| Field | Ours | GPBoost | Error ratio |\n|---|---|---|---|")
    ratios = {}
    for name in fields.DEVELOPMENT + fields.HELD_BACK + fields.UNSCORED:
        field = fields.read(folder, name, seed=0)
        mine, theirs = cross_validated(ours_on, field), cross_validated(tuned_peer_on, field)
        error = mine.error / theirs.error
        ratios[name] = error, mine.interval_score / theirs.interval_score, mine.coverage
        print(f"| {name} | {mine} | {theirs} | {error:.3f} |", flush=True)
    halves = {"development": fields.DEVELOPMENT, "held back": fields.HELD_BACK}
    for half, names in (halves | {"all": fields.DEVELOPMENT + fields.HELD_BACK}).items():
        errors, scores, coverages = np.transpose([ratios[name] for name in names])
        report(f"{half}: error over GPBoost's, geometric mean", gmean(errors), at_most=0.95)
        report(f"{half}: error over GPBoost's, at worst", errors.max(), at_most=1.12)
        report(f"{half}: interval score over GPBoost's", gmean(scores), at_most=0.85)
        outside = np.count_nonzero((coverages < 0.88) | (coverages > 0.995))
        report(f"{half}: fields covered outside 88 to 99.5%", outside, at_most=1)


def first_command():
    """400 samples to a grid, with an empty compiler cache and then with that one."""
    points, values, _ = large_problem(400, 0, 0.1)
    table = np.column_stack([*gaps.SPHERE.to_lonlat(points), values])
    line = "interpolate in.csv --on sphere --values v --method kriging --grid 72x36 -o out.csv"
    command = [sys.executable, "-m", "manifold_interp", *line.split()]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/in.csv", table, delimiter=",", header="lon,lat,v", comments="")
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}}
        run_it = functools.partial(
            subprocess.run, command, capture_output=True, check=True, **options
        )
        first, again = timed(run_it)[0], timed(run_it)[0]
    slower("the first command: time over the second", first, again, at_most=2)


def paper_square():
    errors = []
    for seed in range(5):
        *data, truth = datasets.square(seed)
        errors.append(rms(mi.interpolate(*data, method="kriging") - truth))
    report(
        "the paper's square: worst RMS error of 5 seeds, times 1000", 1e3 * max(errors), at_most=1
    )


def large_problem(samples, queries, noise):
    points = gaps.SPHERE.sample(samples, 0)
    smooth = np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 2] + points[:, 1])
    values = smooth + np.random.default_rng(0).normal(0, noise, samples)
    return points, values, gaps.SPHERE.sample(queries, 1)


def krige(data):
    return mi.interpolate(gaps.SPHERE, *data, method="kriging")


def at_scale():
    for name, noise in ("smooth", 0), ("noisy", 0.1):
        data = large_problem(100_000, 1_000_000, noise)
        times = race(lambda data=data: krige(data), lambda data=data: idw(*data), repeats=2)
        slower(f"{name}, 1e5 to 1e6: time over cKDTree weighting", *times, at_most=3)
    tenfold = large_problem(10**6, 10**7, noise)
    slower("1e6 to 1e7: time over a tenth", timed(lambda: krige(tenfold))[0], times[0], at_most=12)
    code = "from kriging import *; krige(large_problem(10**5, 10**6, 0.1))"
    report("1e5 to 1e6: peak GB", peak_gigabytes(code), at_most=1)


if __name__ == "__main__":
    run(__doc__, [paper_square, first_command, at_scale], [in_gaps, other_fields, many_sciences])
