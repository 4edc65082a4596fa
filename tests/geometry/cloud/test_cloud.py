"""Point clouds, against shapes whose distances are known in closed form."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from clouds import ROLL_SIZE, hairpin, helix, jittered, lattice, rolled, scattered, turned_into
from helpers import dense, lifted, rms
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

SQUARE, STRIP, WIRE = scattered(3000), scattered(6000, ROLL_SIZE), scattered(1500, [19])
BALL, SITES = mi.PointCloud(mi.Sphere().sample(1500, 0)), mi.Sphere().sample(80, 5)
METHODS = {
    "nearest": {"method": "nearest"},
    "order 0": {"method": "voronoi"},
    "order 1": {"method": "voronoi", "order": 1},
    "order 2": {"method": "voronoi", "order": 2},
    "kriging": {"method": "kriging"},
}


# Distances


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
MANY_STRAYS = scattered(300, (24, 21, 24), seed=4) - [10, 0, 10]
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
    "one stray in twenty": (np.vstack([rolled(STRIP), MANY_STRAYS]), STRIP),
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


def test_far_strays_change_neither_the_random_points_nor_what_counts_as_far():
    cloud = mi.PointCloud(np.vstack([BALL.points, [-9999, -9999, -9999]]))
    assert np.median(np.linalg.norm(cloud.sample(200, 0), axis=1)) == pytest.approx(1, abs=0.01)
    with pytest.raises(ValueError, match="200 of the points lie far off"):
        cloud.as_points(3 * BALL.points[:200])


# Interpolation


@pytest.fixture(params=METHODS.values(), ids=METHODS)
def method(request):
    return request.param


@cache
def roll_in_ten_dimensions():
    flat = scattered(4000, ROLL_SIZE)
    return mi.PointCloud(turned_into(10, rolled(flat))), flat


def test_a_roll_has_far_less_error_than_with_straight_lines(method):
    cloud, flat = roll_in_ten_dimensions()
    points, truth = cloud.points, flat[:, 0]
    along = mi.interpolate(cloud, points[:60], truth[:60], points, **method)
    straight = mi.interpolate(mi.Euclidean(10), points[:60], truth[:60], points)
    assert rms(along - truth) < 0.4 * rms(straight - truth)


def test_the_formula_on_a_roll_is_that_on_the_strip():
    cloud, flat = roll_in_ten_dimensions()
    values, queries = scattered(60, [1])[:, 0], scattered(500, ROLL_SIZE, seed=3)
    found = mi.interpolate(cloud, cloud.points[:60], values, turned_into(10, rolled(queries)))
    assert rms(found - dense(mi.Euclidean(2), flat[:60], values, queries)) < 0.005


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_each_method_is_about_as_good_as_on_the_true_sphere(dim, method):
    sphere = mi.Sphere(dim)
    points, sites, queries = (
        sphere.sample(700, 0),
        sphere.sample(20 * dim**2, 1),
        sphere.sample(300, 2),
    )
    cloud = mi.PointCloud(points, dim)
    found = mi.interpolate(cloud, sites, np.sin(2 * sites[:, 0]), queries, **method)
    exact = mi.interpolate(sphere, sites, np.sin(2 * sites[:, 0]), queries)
    truth, allowance = np.sin(2 * queries[:, 0]), 2 if method["method"] == "nearest" else 1.1
    assert rms(found - truth) < allowance * rms(exact - truth)


def test_queries_near_the_cloud_count_as_on_it(method):
    queries = mi.Sphere().sample(100, 1)
    on, near = (
        mi.interpolate(BALL, SITES, SITES[:, 0], radius * queries, **method) for radius in (1, 1.04)
    )
    assert np.median(np.abs(near - on)) < 0.005


def test_a_piece_without_a_sample_is_nan_with_one_warning_however_close(method):
    lower, upper = lifted(SQUARE[:1000]), lifted(SQUARE[1000:2000]) + np.array([0, 0, 0.12])
    cloud = mi.PointCloud(np.vstack([lower, upper]))
    with pytest.warns(UserWarning, match="1,000 of 2,000 queries.*no sample") as caught:
        found = mi.interpolate(cloud, lower[:40], lower[:40, 0], cloud.points, **method)
    assert len(caught) == 1
    assert np.isfinite(found[:1000]).all() and np.isnan(found[1000:]).all()
    assert cloud.distance(lower[0], upper[0]) == np.inf and "2 pieces" in repr(cloud)


def test_nothing_leaks_across_a_fold(method):
    flat = scattered(4000, (2.1, 0.5))
    points, truth = hairpin(flat, 0.064), np.tanh(4 * (flat[:, 0] - 1.05))
    found = mi.interpolate(mi.PointCloud(points), points[:80], truth[:80], points, **method)
    assert np.abs(found - truth)[points[:, 0] < 0.4].max() < 0.1


def test_pickles_and_workers_change_nothing(method):
    values, queries = np.sin(3 * SITES[:, 0]), BALL.sample(300, 0)
    copy = pickle.loads(pickle.dumps(BALL))
    one = mi.interpolate(BALL, SITES, values, queries, workers=1, **method)
    assert_array_equal(mi.interpolate(copy, SITES, values, queries, workers=3, **method), one)


@pytest.mark.parametrize("build", [mi.VoronoiInterpolator, mi.KrigingInterpolator])
def test_dask_chunks_change_nothing(build):
    dask = pytest.importorskip("dask.array")
    f = pickle.loads(pickle.dumps(build(BALL, SITES, SITES[:, 0])))
    lazy = f(dask.from_array(BALL.points, chunks=(400, 3)))
    assert_allclose(lazy.compute(), f(BALL.points), atol=1e-9)


def test_leaving_one_out_equals_refitting():
    left_out = mi.VoronoiInterpolator(BALL, SITES, SITES[:, 0]).leave_one_out()
    for k in range(5):
        others = np.delete(SITES, k, axis=0)
        refitted = mi.interpolate(BALL, others, others[:, 0], SITES[k])
        assert left_out[k] == pytest.approx(refitted, abs=0.01)


def test_gradients_and_vectors_lie_along_the_cloud():
    queries = mi.Sphere().sample(100, 1)
    slopes = mi.VoronoiInterpolator(BALL, SITES, SITES[:, 0], order=2).gradient(queries)
    assert rms(slopes - ([1, 0, 0] - queries[:, :1] * queries)) < 0.05
    spin = mi.interpolate(BALL, SITES, np.cross([0, 0, 1], SITES), queries, vectors=True)
    assert rms(spin - np.cross([0, 0, 1], queries)) < 0.1


@given(dim=st.integers(1, 3), spare=st.integers(2, 30), seed=st.integers(0, 99))
def test_tiny_clouds_are_exact_at_the_samples_and_stay_within_them(dim, spare, seed):
    points = turned_into(4, scattered(dim + spare, [1] * dim, seed))
    with warnings.catch_warnings():  # By chance, so few points may look thinner or fall apart.
        warnings.filterwarnings("ignore", ".*(do not look|has no sample)")
        found = mi.interpolate(mi.PointCloud(points, dim), points[:2], [3, 5], points)
    assert_array_equal(found[:2], [3, 5])
    assert np.nanmin(found) > 3 - 1e-12 and np.nanmax(found) < 5 + 1e-12


@given(scale=st.floats(0.5, 50), seed=st.integers(0, 99))
def test_a_projected_point_stays_where_it_is(scale, seed):
    points, _ = BALL.project(np.random.default_rng(seed).normal(0, scale, (20, 3)))
    assert_allclose(np.linalg.norm(points, axis=1), 1, atol=0.1)
    assert_array_equal(BALL.project(points)[1], 0)


# Bad input


def test_rows_with_nan_are_left_out_and_give_nan():
    with pytest.warns(UserWarning, match="1 of the cloud's 1,501 points have NaN"):
        cloud = mi.PointCloud(np.vstack([[np.nan, 0, 0], BALL.points]))
    found = mi.interpolate(cloud, SITES, SITES[:, 0], cloud.points)
    assert_array_equal(found, mi.interpolate(BALL, SITES, SITES[:, 0], cloud.points))
    assert np.flatnonzero(np.isnan(found)).tolist() == [0]


def test_queries_in_another_unit_are_refused():
    with pytest.raises(ValueError, match=r"3 of the queries lie far off the cloud.*units"):
        mi.interpolate(BALL, SITES, SITES[:, 0], 1000 * SITES[:3])


@pytest.mark.parametrize(
    ("points", "dim"),
    [(helix(WIRE), 2), (SQUARE, 1), (scattered(2000, (1, 1, 1)), 2), (lifted(SQUARE), 3)],
    ids=["curve as surface", "surface as curve", "solid as surface", "surface as solid"],
)
def test_a_wrong_dimension_gets_a_warning(points, dim):
    with pytest.warns(UserWarning, match=f"do not look {dim}-dimensional"):
        mi.PointCloud(points, dim)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mi.PointCloud(np.ones((50, 3))), "at least 4 distinct"),
        (lambda: mi.PointCloud(SITES.T), "transpose"),
        (lambda: mi.PointCloud(SITES[:, 0], dim=1), r"points\[:, None\]"),
        (lambda: mi.PointCloud(SITES, dim=4), "more than the 3 coordinates"),
        (lambda: mi.PointCloud(SITES, dim=1.5), "whole number"),
        (lambda: mi.PointCloud("scan.ply"), "name of a file"),
        (lambda: mi.PointCloud(np.vstack([SITES, [0, 0, np.inf]])), "infinite"),
        (lambda: mi.PointCloud(np.vstack([SITES, [0, 0, 9.97e36]])), "9.97e.36.*fill values"),
        (lambda: mi.PointCloud(np.vstack([SITES, [0, 0, 1.7e308]])), "fill values"),
        (lambda: mi.PointCloud(1e-200 * SITES), "change the unit"),
        (lambda: BALL.distance(SITES, [0, 0, 1.7e308]), "fill values"),
        (lambda: BALL.distance(SITES, [0, 0]), r"needs \(..., 3\)"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
