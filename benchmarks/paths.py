"""Every path of the Voronoi interpolator, on the sphere, against its plainest one or a peer."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import idw, peak_gigabytes, race, report, run, slower

import manifold_interp as mi

SPHERE = mi.Sphere()
AUTO = {"order": "auto", "smoothing": "auto"}
warnings.filterwarnings("ignore", ".*not unique")  # Random angles have a few ties.


def field(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 2] + points[:, 1])


def usual_problem():
    points = SPHERE.sample(100_000, 0)
    return points, field(points), SPHERE.sample(1_000_000, 1)


def grid(step):
    lon, lat = np.arange(step / 2 - 180, 180, step), np.arange(step / 2 - 90, 90, step)
    return SPHERE.from_lonlat(*np.meshgrid(lon, lat)).reshape(-1, 3)


def with_a_third_empty(samples):
    points = SPHERE.sample(samples * 3 // 2, 0)
    points = points[points @ [0.6, 0.48, 0.64] < 1 / 3]
    return points, field(points) + np.random.default_rng(0).normal(0, 0.1, len(points)), grid(1)


def against_weighting(name, data, target):
    times = race(partial(mi.interpolate, SPHERE, *data), partial(idw, *data))
    slower(f"{name}: time over cKDTree weighting", *times, at_most=target)
    points, values, queries = data
    some = queries[:: len(queries) // 500]
    default, full = (mi.interpolate(SPHERE, points, values, some, tol=tol) for tol in (1e-12, 0))
    error = np.abs(default - full).max()
    report(
        f"{name}: difference from the full sum, times 1e8", 1e8 * error, f"{error:.1e}", at_most=1
    )


def empty_third():
    against_weighting("1e6 samples, a third empty, to 1 degree", with_a_third_empty(10**6), 2)
    code = "from paths import *; mi.interpolate(SPHERE, *with_a_third_empty(10**6))"
    report("the same: peak GB, inputs included", peak_gigabytes(code))


def read_argo(folder):
    argo = pd.read_csv(folder / "sphere/argo2016.csv")
    return SPHERE.from_lonlat(argo.lon, argo.lat), argo.temp100.to_numpy()


def argo_map(folder):
    against_weighting("Argo to half a degree", (*read_argo(folder), grid(0.5)), 3)


def against_plain():
    points, values, queries = usual_problem()
    call = partial(mi.interpolate, SPHERE, points, queries=queries)
    at_random = np.random.default_rng(0).uniform(0, 2 * np.pi, len(points))
    paths = {
        "gradient": (lambda: mi.VoronoiInterpolator(SPHERE, points, values).gradient(queries), 3),
        "smooth angles": (partial(call, 4 * values, codomain=mi.Circle()), 3),
        "random angles": (partial(call, at_random, codomain=mi.Circle()), 3),
        "order 1": (partial(call, values, order=1), None),
        "order 2": (partial(call, values, order=2), 4),
        "order 3": (partial(call, values, order=3), None),
        "order 4": (partial(call, values, order=4), None),
    }
    plain, *times = race(partial(call, values), *(runner for runner, _ in paths.values()))
    for (name, (_, target)), seconds in zip(paths.items(), times):
        slower(f"{name}: time over plain", seconds, plain, at_most=target)


def own_gaps():
    points, rng = SPHERE.sample(2000, 0), np.random.default_rng(0)
    whole = rng.random((2000, 365))
    gappy = np.where(rng.random(whole.shape) < 0.05, np.nan, whole)
    for count in 64_800, 1_000_000:
        call = partial(mi.interpolate, SPHERE, points, queries=SPHERE.sample(count, 1))
        times = race(partial(call, gappy), partial(call, whole), repeats=2)
        slower(f"365 columns, 5% missing, {count:,} queries: time over none", *times, at_most=6)


def adding():
    points, values, queries = data = usual_problem()
    f, new = mi.VoronoiInterpolator(SPHERE, points, values, order=2), list(SPHERE.sample(10, 2))
    f(queries)

    def add_and_ask():
        f.add(new.pop(), 0.5)
        f(new.pop())

    times = race(add_and_ask, partial(mi.interpolate, SPHERE, *data))
    slower("add one and ask one, at order 2: time over plain", *times, at_most=0.2)


def choosing(folder):
    choose = partial(mi.VoronoiInterpolator, SPHERE, *read_argo(folder), **AUTO)
    times = race(choose, partial(mi.interpolate, SPHERE, *usual_problem()))
    slower('"auto" on Argo: time over plain', *times)


def small_command():
    with tempfile.TemporaryDirectory() as folder:
        points = SPHERE.sample(300, 0)
        table = np.column_stack([*SPHERE.to_lonlat(points), field(points)])
        np.savetxt(f"{folder}/in.csv", table, delimiter=",", header="lon,lat,v", comments="")

        def python(*arguments):
            env = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            subprocess.run([sys.executable, *arguments], env=env, capture_output=True, check=True)

        for size in "72x36", "360x180":
            flags = f"--on sphere --values v --grid {size} -o -".split()
            command = partial(python, "-m", "manifold_interp", "interpolate", f"{folder}/in.csv")
            times = race(partial(command, *flags), partial(python, "-c", "import scipy.spatial"))
            slower(f"300 rows to {size}, empty cache: time over importing scipy", *times, at_most=4)


if __name__ == "__main__":
    run(
        __doc__, [empty_third, against_plain, own_gaps, adding, small_command], [argo_map, choosing]
    )
