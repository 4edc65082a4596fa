"""Point clouds: the error of their distances, a Swiss roll, and a million points."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from common import report, rms, run, timed

import manifold_interp as mi

METHODS = {
    "nearest": {"method": "nearest"},
    "order 0": {"method": "voronoi"},
    "order 1": {"method": "voronoi", "order": 1},
    "order 2": {"method": "voronoi", "order": 2},
    "kriging": {"method": "kriging"},
}
SEEDS = range(10, 15)


def swiss_roll(count, random, axes=3):
    """scikit-learn's roll, turned into `axes` dimensions, and its points when it is laid flat."""
    angle, height = random.uniform(1.5 * np.pi, 4.5 * np.pi, count), random.uniform(0, 21, count)
    points = np.column_stack([angle * np.cos(angle), height, angle * np.sin(angle)])
    turn = np.linalg.qr(random.normal(size=(axes, 3)))[0]
    along = (angle * np.hypot(1, angle) + np.arcsinh(angle)) / 2
    return points @ turn.T, np.column_stack([along, height])


def distance_error():
    """From ten points to all that are more than a tenth of the greatest distance away."""
    random = np.random.default_rng(10)
    roll, flat = swiss_roll(20_000, random)
    sphere, cube = mi.Sphere().sample(20_000, random), random.random((20_000, 3))
    turns = random.uniform(0, 6 * np.pi, (2000, 1))
    helix = np.hstack([np.cos(turns), np.sin(turns), turns / 10])
    plane = mi.Euclidean(2)
    shapes = {
        "helix, 2,000 points": (helix, mi.Euclidean(1), turns * np.hypot(1, 0.1)),
        "sphere, 500 points": (sphere[:500], mi.Sphere(), sphere[:500]),
        "sphere, 20,000 points": (sphere, mi.Sphere(), sphere),
        "roll, 20,000 points": (roll, plane, flat),
        "the same with noise of 0.3": (roll + random.normal(0, 0.3, roll.shape), plane, flat),
        "solid cube, 20,000 points": (cube, mi.Euclidean(3), cube),
    }
    for name, (points, space, places) in shapes.items():
        found = mi.PointCloud(points, space.dim).distance(points[:10, None], points)
        truth = space.distance(places[:10, None], places)
        is_far = truth > truth.max() / 10
        errors = 100 * np.abs(found[is_far] / truth[is_far] - 1)
        detail = f"99th percentile {np.quantile(errors, 0.99):.1f}, worst {errors.max():.1f}"
        report(f"{name}: mean error in %", errors.mean(), detail)


def roll_in_ten_dimensions():
    """60 samples among 20,000 points. Each method is also run with straight-line distance."""
    fields = {
        "length along the roll": lambda flat: flat[:, 0],
        "waves": lambda flat: np.sin(flat[:, 0] / 8) * np.cos(flat[:, 1] / 10),
    }
    errors = {(field, method): [] for field in fields for method in METHODS}
    for seed in SEEDS:
        points, flat = swiss_roll(20_000, np.random.default_rng(seed), axes=10)
        cloud = mi.PointCloud(points)
        for (field, method), found in errors.items():
            truth = fields[field](flat)
            results = (
                mi.interpolate(space, points[:60], truth[:60], points, **METHODS[method])
                for space in (cloud, mi.Euclidean(10))
            )
            found.append([rms(result - truth) / truth.std() for result in results])
    for (field, method), found in errors.items():
        along, straight = np.mean(found, axis=0)
        target = {"at_most": 0.4} if field.startswith("length") else {}
        detail = f"{along:.3f} against {straight:.3f} of the field's spread"
        report(f"{field}, {method}: error over straight", along / straight, detail, **target)


def _million_in_this_process(method):
    """Print the seconds to build and to interpolate, the error, and the peak memory."""
    for count in 2000, 1_000_000:  # The first compiles.
        points, flat = swiss_roll(count, np.random.default_rng(10))
        truth = np.sin(flat[:, 0] / 8) * np.cos(flat[:, 1] / 10)
        building, cloud = timed(lambda points=points: mi.PointCloud(points))
        problem = cloud, points[:1000], truth[:1000], points
        solving, found = timed(lambda problem=problem: mi.interpolate(*problem, **METHODS[method]))
    status = Path("/proc/self/status").read_text()
    kilobytes = int(status.split("VmHWM:")[1].split()[0])
    print(building, solving, rms(found - truth), kilobytes * 1024e-9)


def million():
    """From 1,000 samples to each of a million points, in a fresh Linux process."""
    for method in METHODS:
        code = f"import clouds; clouds._million_in_this_process({method!r})"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
        building, solving, error, gigabytes = map(float, printed.split())
        detail = f"{building:.0f} s to build, {solving:.0f} s to interpolate, error {error:.2g}"
        report(f"a million points, {method}: GB", gigabytes, detail, at_most=4)


if __name__ == "__main__":
    run(__doc__, [distance_error, roll_in_ten_dimensions, million], [])
