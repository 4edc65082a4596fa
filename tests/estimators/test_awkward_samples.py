"""The Voronoi interpolator and its splines on gaps, grids, rain, twins and extreme values."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import inner, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator

import manifold_interp as mi

LINE, PLANE, SPHERE = mi.Euclidean(1), mi.Euclidean(2), mi.Sphere()
AUTO = {"order": "auto", "smoothing": "auto"}


def waves(x):
    return np.sin(6 * x[..., 0] + 1) * np.cos(5 * x[..., 1])


def covered(f, queries, truth):
    low, high = f.interval(queries, 0.9)
    return np.mean((low <= truth) & (truth <= high))


def with_a_hole(seed):
    points, queries = PLANE.sample(1550, seed), PLANE.sample(20_000, 99)
    inside = [PLANE.distance(x, [0.5, 0.5]) < 0.1 for x in (points, queries)]
    return points[~inside[0]], queries[inside[1]]


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("count", [5, 41, 2001])
def test_a_straight_line_goes_on_through_a_gap(order, count):
    x, queries = (
        np.append(np.linspace(0, 4, count), np.linspace(6, 10, count)),
        np.linspace(4, 6, 99),
    )
    f = mi.VoronoiInterpolator(LINE, x, x, order=order)
    assert_allclose(f(queries), queries, atol=1e-8)
    assert_allclose(f.gradient(queries), 1, atol=1e-6)
    assert_allclose(f.weights(queries) @ x, queries, atol=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_a_hole_in_a_smooth_field(seed):
    points, queries = with_a_hole(seed)
    f = mi.VoronoiInterpolator(PLANE, points, waves(points), **AUTO)
    peer = RBFInterpolator(points, waves(points), neighbors=60, kernel="quintic")
    assert rms(f(queries) - waves(queries)) < 1.5 * rms(peer(queries) - waves(queries))
    assert covered(f, queries, waves(queries)) > 0.85


def test_in_a_hole_gradients_hold_and_each_column_is_bridged_as_if_alone():
    points, queries = with_a_hole(0)
    values = np.column_stack([waves(points), np.random.default_rng(0).random(len(points))])
    f = mi.VoronoiInterpolator(PLANE, points, values, order=2)
    for column in range(2):
        alone = mi.interpolate(PLANE, points, values[:, column], queries, order=2)
        assert_allclose(f(queries)[:, column], alone, atol=1e-10)
    step = np.full(queries.shape, 1e-8)
    rise = (f(queries + step) - f(queries - step)) / 2
    assert_allclose(inner(PLANE, f.gradient(queries), step[:, None]), rise, atol=1e-11)


@pytest.mark.parametrize("last_row", [90, 89.5])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_splines_beat_bilinear_at_the_pole_of_a_grid(order, last_row):
    lat, lon = np.arange(last_row - 15, 90.1), np.arange(360.0)
    grid = SPHERE.from_lonlat(*np.meshgrid(lon, lat))
    east, north = np.random.default_rng(0).uniform([0, 85], [359, last_row], (1000, 2)).T
    queries, values = SPHERE.from_lonlat(east, north), waves(grid / 2)
    bilinear = RegularGridInterpolator((lat, lon), values)((north, east))
    result = mi.interpolate(SPHERE, grid, values, queries, order=order)
    assert rms(result - waves(queries / 2)) < 0.6 * rms(bilinear - waves(queries / 2))


GLOBE = SPHERE.from_lonlat(*np.meshgrid(np.arange(0, 360, 10), np.arange(-90, 91, 10)))


@pytest.mark.parametrize("order", [1, 2, 3, 4, "auto"])
@pytest.mark.parametrize(("space", "grid"), [(PLANE, np.indices((20, 20)).T / 19), (SPHERE, GLOBE)])
def test_the_order_of_a_grids_rows_does_not_matter(space, grid, order):
    points, queries = grid.reshape(-1, grid.shape[-1]), space.sample(500, 0)
    shuffled = np.random.default_rng(0).permutation(points)
    results = [mi.interpolate(space, x, waves(x), queries, order=order) for x in (points, shuffled)]
    assert_allclose(*results, atol=1e-12)


@pytest.mark.parametrize("options", [{}, AUTO])
def test_rain(options):
    x = PLANE.sample(12_000, 0)
    storm = np.maximum(0, 1 - PLANE.distance(x, [0.4, 0.4]) / 0.126)
    rain = 30 * storm * np.random.default_rng(0).lognormal(0, 0.3, len(x))
    f = mi.VoronoiInterpolator(PLANE, x[:2000], rain[:2000], bounds=(0, None), **options)
    queries, truth = x[2000:], rain[2000:]
    assert covered(f, queries[truth > 0], truth[truth > 0]) > 0.75
    assert f(queries).min() == f.interval(queries)[0].min() == 0
    assert f.interval([0.9, 0.9])[1] < 1


@pytest.mark.parametrize("options", [{}, {"order": 2}, AUTO])
def test_twins_are_as_exact_repeats(options):
    rng, queries = np.random.default_rng(0), PLANE.sample(1000, 1)
    repeats = np.repeat(PLANE.sample(400, 0), 2, axis=0)
    twins, values = (
        repeats + rng.normal(0, 1e-5, (800, 2)),
        waves(repeats) + rng.normal(0, 0.1, 800),
    )
    f, exact = (mi.VoronoiInterpolator(PLANE, x, values, **options) for x in (twins, repeats))
    assert rms(f(queries) - exact(queries)) < 0.003
    widths = [np.median(np.ptp(each.interval(queries), axis=0)) for each in (f, exact)]
    assert widths[0] == pytest.approx(widths[1], rel=0.05)
    assert_allclose(f.weights(queries) @ values, f(queries), atol=1e-8)
    if not f.smoothing:
        assert_array_equal(f(twins), values)


@pytest.mark.parametrize(("noise", "off"), [(0, 100), (0, 1), (0.05, 100)])
def test_one_wild_value_harms_only_its_neighbourhood(noise, off):
    points, queries = PLANE.sample(1000, 0), PLANE.sample(1500, 1)
    values = waves(points) + np.random.default_rng(0).normal(0, noise, 1000)
    far = queries[PLANE.distance(queries, points[0]) > 0.3]
    clean = mi.VoronoiInterpolator(PLANE, points, values, **AUTO)
    values[0] += off
    f = mi.VoronoiInterpolator(PLANE, points, values, **AUTO)
    assert rms(f(far) - waves(far)) < 1.5 * rms(clean(far) - waves(far))
    widths = [np.median(np.ptp(each.interval(far), axis=0)) for each in (f, clean)]
    assert widths[0] < 1.5 * widths[1]


@pytest.mark.parametrize("scale", [1e-300, 1e308])
@pytest.mark.parametrize("options", [{}, AUTO])
def test_extreme_values_scale(options, scale):
    points, queries = PLANE.sample(300, 0), PLANE.sample(100, 1)
    points[1] = points[0]
    values = waves(points) + np.random.default_rng(0).normal(0, 0.05, 300)
    f, scaled = (mi.VoronoiInterpolator(PLANE, points, values * s, **options) for s in (1, scale))
    assert_allclose(scaled(queries) / scale, f(queries), atol=1e-12)
    assert_allclose(np.divide(scaled.interval(queries), scale), f.interval(queries), atol=1e-9)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_few_queries_after_an_add_get_the_same_splines_without_fitting_all(order):
    measured = []

    class Counting(mi.Euclidean):
        def local_coordinates(self, base, point):
            measured.append(len(base))
            return point - base

    points, queries = PLANE.sample(6000, 0), PLANE.sample(1000, 1)
    f = mi.VoronoiInterpolator(Counting(2), points[1:], waves(points[1:]), order=order)
    f(queries)
    f.add(points[0], waves(points[0]))
    measured.clear()
    few = f(queries[:3])
    assert 0 < sum(measured) < 6000
    assert_array_equal(few, f(queries)[:3])


def test_a_small_command_compiles_nothing(tmp_path):
    points = SPHERE.sample(300, 0)
    table = np.column_stack([*SPHERE.to_lonlat(points), waves(points)])
    np.savetxt(tmp_path / "in.csv", table, delimiter=",", header="lon,lat,v", comments="")
    line = "interpolate in.csv --on sphere --values v --grid 36x18 --interval -o o.csv"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run(
        [sys.executable, "-m", "manifold_interp", *line.split()], cwd=tmp_path, env=env, check=True
    )
    assert not list(tmp_path.rglob("*.nbc"))
    lon, lat, values, *_ = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1).T
    expected = mi.interpolate(SPHERE, points, waves(points), SPHERE.from_lonlat(lon, lat))
    assert_allclose(values, expected, atol=1e-9)


@pytest.mark.parametrize("order", [3, 4])
def test_samples_on_one_ring_are_not_widened(order):
    def ring(angles):
        return SPHERE.from_lonlat(np.degrees(angles), 37)

    angles, asked = np.arange(120) * np.pi / 60, np.linspace(0, 6, 200)
    result = mi.interpolate(SPHERE, ring(angles), np.sin(3 * angles), ring(asked), order=order)
    assert rms(result - np.sin(3 * asked)) < 1e-3


@pytest.mark.parametrize("order", [0, 2, 4])
@pytest.mark.parametrize("shape", [(30, 30), (100, 8)])
def test_intervals_cover_on_an_even_grid_and_ignore_the_order_of_rows(shape, order):
    grid, queries = (
        np.indices(shape).T.reshape(-1, 2) / np.subtract(shape, 1),
        PLANE.sample(1000, 0),
    )
    shuffled = np.random.default_rng(0).permutation(grid)
    f, other = (mi.VoronoiInterpolator(PLANE, x, waves(x), order=order) for x in (grid, shuffled))
    if shape[0] == shape[1]:
        assert covered(f, queries, waves(queries)) > 0.85
    assert_allclose(f.interval(queries), other.interval(queries), atol=1e-9)
