"""Values on a manifold: rotations over time against scipy, and poses against geomstats."""

import warnings
from functools import partial
from itertools import product

import numpy as np
from common import THREADS, faster, race, report, rms, run, timed
from scipy.spatial.transform import Rotation, RotationSpline, Slerp

import manifold_interp as mi

LINE, SO3 = mi.Euclidean(1), mi.Rotations()
SECONDS, SEEDS = 10, 5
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


def random_motion(t, seed, spin):
    """Each Euler angle is a sum of waves. On top comes a steady spin, in radians a second."""
    rates, phases = np.random.default_rng(seed).uniform(0.2, [[[2]], [[6]]], (2, 3, 4))
    waves = Rotation.from_euler("zyx", 0.3 * np.sin(t[:, None, None] * rates + phases).sum(axis=2))
    return waves * Rotation.from_rotvec(np.outer(spin * t, [2, 3, 6]) / 7)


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


def cases(counts):
    """Pairs of key times and a path. A fast spin turns 120 degrees in the longest step."""
    for count, is_even in product(counts, (True, False)):
        for seed, path in enumerate([wobble, spinning_top, tumble, speeding_up]):
            if count >= 21:  # With fewer, these can turn half way round between two keys.
                yield key_times(count, is_even, seed), path
        for seed, degrees in product(range(SEEDS), (0, 120)):
            keys = key_times(count, is_even, seed)
            spin = np.radians(degrees) / np.diff(keys).max()
            yield keys, partial(random_motion, seed=seed, spin=spin)


def compare_paths(counts, has_targets):
    times = np.linspace(0, SECONDS, 1001)[1:-1]
    errors = {name: [] for name in ("Slerp", "RotationSpline", *METHODS)}
    for keys, path in cases(counts):
        poses, truth = path(keys), path(times)
        found = {peer.__name__: peer(keys, poses)(times) for peer in (Slerp, RotationSpline)}
        for name, options in METHODS.items():
            with warnings.catch_warnings(action="ignore"):  # Kriging warns of too few keys.
                found[name] = mi.interpolate(LINE, keys, poses, times, codomain=SO3, **options)
        for name, result in found.items():
            errors[name].append(rms(SO3.distance(result, truth)))
    for name in METHODS:
        for peer, target, exempt in (
            ("Slerp", 1.001, ["order 0"]),
            ("RotationSpline", 1.5, ["order 0", "order 1"]),
        ):
            ratios = np.divide(errors[name], errors[peer])
            title = f"{name}: error over {peer}'s, worst of {len(ratios)} cases"
            limit = target if has_targets and name not in exempt else None
            report(title, ratios.max(), f"median {np.median(ratios):.3g}", at_most=limit)


def rotation_paths():
    compare_paths([21, 41, 161], has_targets=True)


def too_few_keys():
    """The fastest waves get only two to four keys a period."""
    compare_paths([8, 12], has_targets=False)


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
    run(__doc__, [steady_spin, rotation_paths, too_few_keys, rotation_speed, poses], [])
