"""Speed of the paper's interpolant on the built-in spaces, index building included."""

import subprocess
import sys
from functools import partial

import numpy as np
from common import faster, idw, peak_gigabytes, race, report, run, slower
from pykdtree.kdtree import KDTree

import manifold_interp as mi

SPHERE = mi.Sphere()


def problem(space, samples, queries):
    points = space.sample(samples, 0)
    return points, np.sin(3 * points[:, 0]), space.sample(queries, 1)


def lookup(points, values, queries):
    return KDTree(points).query(queries)


def uniform():
    spaces = (
        ("sphere", SPHERE, None),
        ("torus", mi.Torus((1, 1)), 1),
        ("plane", mi.Euclidean(2), None),
    )
    for name, space, box in spaces:
        data = problem(space, 100_000, 1_000_000)
        runners = partial(mi.interpolate, space, *data), partial(idw, *data, box)
        ours, weighting, nearest = race(*runners, partial(lookup, *data), repeats=5)
        target = {"at_least": 3} if space is SPHERE else {}
        faster(f"{name}, 1e5 to 1e6: speed over cKDTree weighting", ours, weighting, **target)
        faster(f"{name}, 1e5 to 1e6: speed over pykdtree's nearest neighbour", ours, nearest)


def paper_size():
    points, values, queries = data = problem(mi.Euclidean(2), 2000, 10_000)

    def dense():
        squared = ((queries[:, None] - points) ** 2).sum(axis=-1)
        w = np.exp(-squared / squared.min(axis=1, keepdims=True))
        return w @ values / w.sum(axis=1)

    times = race(lambda: mi.interpolate(mi.Euclidean(2), *data), dense, repeats=7)
    faster("2,000 to 10,000: speed over dense NumPy", *times, at_least=50)


def scaling():
    large, small = problem(SPHERE, 10**6, 10**7), problem(SPHERE, 10**5, 10**6)
    times = race(lambda: mi.interpolate(SPHERE, *large), lambda: mi.interpolate(SPHERE, *small))
    slower("1e6 to 1e7: time over a tenth of both", *times, at_most=15)
    code = "import manifold_interp as mi; s = mi.Sphere(); p = s.sample(10**6)\n"
    code += "mi.interpolate(s, p, p[:, 0], s.sample(10**7))"
    report("1e6 to 1e7: peak GB, inputs included", peak_gigabytes(code), at_most=1.5)


class Doughnut(mi.Manifold):
    """The flat torus, as a user would write it."""

    dim, point_shape = 2, (2,)

    def distance(self, a, b):
        step = np.abs(a - b) % 1
        return np.linalg.norm(np.minimum(step, 1 - step), axis=-1)

    def embed(self, points):
        angles = 2 * np.pi * points
        return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1) / (2 * np.pi)


def own_space():
    torus = mi.Torus((1, 1))
    data = problem(torus, 30_000, 30_000)
    times = race(*(partial(mi.interpolate, space, *data) for space in (Doughnut(), torus)))
    slower("a user's torus with embed, 3e4 to 3e4: time over the built-in", *times, at_most=50)


def many_fields():
    points, _, queries = problem(SPHERE, 10_000, 100_000)
    fields = np.random.default_rng(0).random((len(points), 365))
    runners = (partial(mi.interpolate, SPHERE, points, v, queries) for v in (fields, fields[:, 0]))
    slower("365 fields: time over one field", *race(*runners))


def adding():
    points, values, queries = problem(SPHERE, 101_000, 1000)
    build = partial(mi.VoronoiInterpolator, SPHERE, points[:100_000], values[:100_000])
    fresh = [build() for _ in range(4)]

    def grow():
        f = fresh.pop()
        for point, value, query in zip(points[100_000:], values[100_000:], queries):
            f.add(point, value)
            f(query)

    slower("1,000 adds and queries on 1e5: time over a rebuild", *race(grow, build), at_most=20)


def start_up():
    call = "import manifold_interp as mi; mi.interpolate(mi.Circle(), [0, 1], [1, 2], [0.3])"
    commands = [sys.executable, "-c", call], [sys.executable, "-m", "manifold_interp", "--help"]
    small, usage = race(*(partial(subprocess.check_output, command) for command in commands))
    report("import and a small call, seconds", small, at_most=1.5)
    report("--help, seconds", usage, at_most=0.5)


if __name__ == "__main__":
    run(
        __doc__,
        [uniform, paper_size, scaling, own_space, many_fields, adding, start_up],
        [],
    )
