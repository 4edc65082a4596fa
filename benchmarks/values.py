"""Values on a manifold: rotations over time against scipy, and poses against geomstats."""

import warnings
from functools import partial

import numpy as np
from common import THREADS, faster, race, report, rms, run, timed
from scipy.spatial.transform import Rotation, RotationSpline, Slerp

import manifold_interp as mi

LINE, SO3 = mi.Euclidean(1), mi.Rotations()
SECONDS = 10
METHODS = {
    **{f"order {order}": {"order": order} for order in (0, 1, 2, 3, 4, "auto")},
    "kriging": {"method": "kriging"},
}


def wobble(t):
    return Rotation.from_rotvec(np.c_[np.sin(t), 0.8 * np.cos(1.3 * t), 0.5 * np.sin(0.7 * t + 1)])


def spinning_top(t):
    """Five turns about an axis that precesses and nods."""
    return Rotation.from_euler("ZXZ", np.c_[0.6 * t, 0.5 + 0.2 * np.sin(1.5 * t), 2.5 * t])


def tumble(t):
    return Rotation.from_euler("xyz", np.c_[1.1 * t, np.sin(0.9 * t), 0.08 * t**2])


def speeding_up(t):
    return Rotation.from_rotvec(np.outer(0.3 * t + 0.1 * t**2 + 0.3 * np.sin(t), [0.6, 0, 0.8]))


def random_motion(t):
    """Each Euler angle is a sum of waves."""
    rates, phases = np.random.default_rng(0).uniform(0.2, [[[2]], [[6]]], (2, 3, 6))
    return Rotation.from_euler("zyx", 0.4 * np.sin(t[:, None, None] * rates + phases).sum(axis=2))


def key_times(count, is_even, seed):
    """Uneven steps range from a quarter of the mean to nearly twice it."""
    rng = np.random.default_rng(seed)
    steps = np.ones(count - 1) if is_even else rng.uniform(0.25, 1.75, count - 1)
    return np.append(0, np.cumsum(steps)) / steps.sum() * SECONDS


def steady_spin():
    times, axis = np.linspace(0, 20, 801), np.array([2, 3, 6]) / 7
    for step in 10, 60, 100, 170:
        turned = lambda t, step=step: Rotation.from_rotvec(np.outer(step * t, axis), degrees=True)  # noqa: E731
        for name in "order 1", "order 2", "order 3", "order 4", "order auto", "kriging":
            keys = np.arange(21.0)
            found = mi.interpolate(LINE, keys, turned(keys), times, codomain=SO3, **METHODS[name])
            worst = np.degrees(SO3.distance(found, turned(times)).max())
            title = f"{step} degrees a key, {name}: worst error in 1e-6 degrees"
            report(title, 1e6 * worst, at_most=1 if name != "kriging" else None)


def rotation_paths():
    times = np.linspace(0, SECONDS, 2001)[1:-1]
    to_slerp, to_spline = ({name: [] for name in METHODS} for _ in range(2))
    paths = wobble, spinning_top, tumble, speeding_up, random_motion
    for seed, path in enumerate(paths):
        truth = path(times)
        for count in 21, 41, 161:
            for is_even in True, False:
                keys = key_times(count, is_even, seed)
                poses = path(keys)
                slerp = rms(SO3.distance(Slerp(keys, poses)(times), truth))
                spline = rms(SO3.distance(RotationSpline(keys, poses)(times), truth))
                for name, options in METHODS.items():
                    found = mi.interpolate(LINE, keys, poses, times, codomain=SO3, **options)
                    error = rms(SO3.distance(found, truth))
                    to_slerp[name].append(error / slerp)
                    to_spline[name].append(error / spline)
    for name in METHODS:
        is_best = name in ("order auto", "kriging")
        for peer, ratios, target in (
            ("Slerp", to_slerp[name], None if name == "order 0" else 1.001),
            ("RotationSpline", to_spline[name], 1.5 if is_best else None),
        ):
            detail = f"median {np.median(ratios):.3g}"
            title = f"{name}: error over {peer}'s, worst of {len(ratios)} cases"
            report(title, max(ratios), detail, at_most=target)


def rotation_speed():
    keys, times = np.linspace(0, 1000, 10_000), np.linspace(0, 1000, 200_000)
    poses = spinning_top(keys)
    ours = partial(mi.interpolate, LINE, keys, poses, times, codomain=SO3, order=3, workers=THREADS)
    seconds = race(ours, lambda: RotationSpline(keys, poses)(times))
    faster("order 3, 10,000 keys, 200,000 queries: speed over RotationSpline's", *seconds)


def poses():
    from geomstats.geometry.special_euclidean import SpecialEuclidean
    from geomstats.learning.frechet_mean import FrechetMean

    group, keys = SpecialEuclidean(3), key_times(21, True, 0)
    matrices = np.tile(np.eye(4), (len(keys), 1, 1))
    matrices[:, :3, :3] = wobble(keys).as_matrix()
    matrices[:, :3, 3] = np.c_[keys, np.sin(keys), np.cos(keys)]
    times = np.random.default_rng(0).uniform(0, SECONDS, 1000)
    weights = mi.VoronoiInterpolator(LINE, keys, keys).weights(times[:30]).toarray()

    def by_geomstats():
        with warnings.catch_warnings(action="ignore"):
            for row in weights:
                FrechetMean(group).fit(matrices[row > 0], weights=row[row > 0])

    theirs = timed(by_geomstats)[0] / len(weights)
    call = partial(mi.interpolate, LINE, keys, matrices, times, codomain=mi.Geomstats(group))
    for name in "order 0", "order 3", "kriging":
        ours = race(partial(call, **METHODS[name]))[0] / len(times)
        faster(f"SE(3), {name}: speed a query over FrechetMean's", ours, theirs, at_least=20)


if __name__ == "__main__":
    run(__doc__, [steady_spin, rotation_paths, rotation_speed, poses], [])
