"""Point clouds, against shapes whose distances are known in closed form."""

import numpy as np
import pytest
from clouds import ROLL_SIZE, hairpin, helix, jittered, lattice, rolled, scattered, turned_into
from helpers import lifted

import manifold_interp as mi

SQUARE, STRIP, WIRE = scattered(3000), scattered(6000, ROLL_SIZE), scattered(1500, [19])


def distance_errors(cloud, places, space=None):
    """Relative errors from five points to the distant ones, which lie at `places` in `space`."""
    space = space or mi.Euclidean(places.shape[1])
    points = cloud.points[: len(places)]
    sources = np.random.default_rng(0).integers(len(places), size=(5, 1))
    truth = space.distance(places[sources], places)
    is_far = truth > 0.15 * truth.max()
    return cloud.distance(points[sources], points)[is_far] / truth[is_far] - 1


CLEAN = {
    "sheet": (lifted(SQUARE), SQUARE),
    "sheet in its own plane": (SQUARE, SQUARE),
    "grid": (lifted(lattice(40, 40)), lattice(40, 40)),
    "roll": (rolled(STRIP), STRIP),
    "roll in 10 dimensions": (turned_into(10, rolled(STRIP)), STRIP),
    "roll in 40 dimensions": (turned_into(40, rolled(STRIP[:3000])), STRIP[:3000]),
    "helix": (helix(WIRE), WIRE),
    "line in one dimension": (WIRE, WIRE),
    "solid": (scattered(5000, (1, 1, 1)),) * 2,
    "sheet in map coordinates": (lifted(100 * SQUARE) + np.array([5e5, 4e6, 80]), 100 * SQUARE),
    "sheet of a nanometre": (lifted(1e-9 * SQUARE), 1e-9 * SQUARE),
}


@pytest.mark.parametrize(("points", "flat"), CLEAN.values(), ids=CLEAN)
def test_distances_on_shapes_that_can_be_laid_flat(points, flat):
    errors = np.abs(distance_errors(mi.PointCloud(points, dim=flat.shape[1]), flat))
    assert errors.mean() < 0.01 and np.quantile(errors, 0.99) < 0.05


@pytest.mark.parametrize(("dim", "tolerance"), [(1, 0.001), (2, 0.005), (3, 0.03)])
def test_distances_on_spheres(dim, tolerance):
    sphere = mi.Sphere(dim)
    points = sphere.sample(5000, 0)
    assert np.abs(distance_errors(mi.PointCloud(points, dim), points, sphere)).mean() < tolerance


REPEATED = np.repeat(STRIP[:2000], 5, axis=0)
UNEVEN = np.vstack([scattered(6000, (0.5, 1)), scattered(300, (0.5, 1), 1) + np.array([0.5, 0])])
STRAYS = scattered(40, (24, 21, 24)) - [10, 0, 10]
ALONG_FOLD = scattered(8000, (2.1, 0.5))
AWKWARD = {
    "noise of half the spacing": (jittered(rolled(STRIP), 0.25), STRIP),
    "noise in 10 dimensions": (jittered(turned_into(10, rolled(STRIP)), 0.1), STRIP),
    "noisy curve": (jittered(helix(WIRE), 0.01), WIRE),
    "rounded coordinates": (np.round(2 * rolled(STRIP)) / 2, STRIP),
    "twenty times denser on one side": (lifted(UNEVEN), UNEVEN),
    "scan lines": (lifted(lattice(600, 20)), lattice(600, 20)),
    "scan lines on a roll": (rolled(lattice(900, 15, ROLL_SIZE)), lattice(900, 15, ROLL_SIZE)),
    "repeated points": (rolled(REPEATED), REPEATED),
    "nearly repeated points": (jittered(rolled(REPEATED), 0.005), REPEATED),
    "strays between the layers": (np.vstack([rolled(STRIP), STRAYS]), STRIP),
    "strays far away": (np.vstack([rolled(STRIP), 1000 * STRAYS[:4]]), STRIP),
    "layers four spacings apart": (hairpin(ALONG_FOLD, 0.046), ALONG_FOLD),
}


@pytest.mark.parametrize(("points", "flat"), AWKWARD.values(), ids=AWKWARD)
def test_awkward_clouds_hold_together_and_have_no_short_cuts(points, flat):
    errors = distance_errors(mi.PointCloud(points, dim=flat.shape[1]), flat)
    assert np.abs(errors).mean() < 0.03 and errors.min() > -0.15


def test_paths_go_round_a_hole():
    points = scattered(8000, (4, 4)) - 2
    cloud = mi.PointCloud(points[np.linalg.norm(points, axis=1) > 1])
    two_tangents_and_an_arc = 2 * np.sqrt(1.5**2 - 1) + 2 * np.arcsin(1 / 1.5)
    assert cloud.distance([-1.5, 0], [1.5, 0]) == pytest.approx(two_tangents_and_an_arc, rel=0.02)
