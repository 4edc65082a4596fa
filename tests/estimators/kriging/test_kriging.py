"""Kriging against a dense Gaussian process and known fields, and on awkward data."""

import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from helpers import SPACES, Taxicab, inner, problem, rms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import manifold_interp as mi

LINE, PLANE, SPHERE = mi.Euclidean(1), mi.Euclidean(2), mi.Sphere()
KERNELS = {
    0.5: lambda r: np.exp(-r),
    1.5: lambda r: (1 + r) * np.exp(-r),
    2.5: lambda r: (1 + r + r * r / 3) * np.exp(-r),
    np.inf: lambda r: np.exp(-r * r),
}


def drawn(x, smoothness=0.5, seed=0):
    """A Gaussian field of variance 1 at the points, and its covariance."""
    covariance = KERNELS[smoothness](cdist(x, x))
    factor = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(x)))
    return factor @ np.random.default_rng(seed).standard_normal(len(x)), covariance


def smooth(points):
    return np.sin(3 * points[:, 0]) + np.cos(2 * points[:, -1] + points[:, 0])


def covered(f, queries, truth, level=0.95):
    low, high = f.interval(queries, level)
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("smoothness", [0.5, 1.5])
def test_as_accurate_as_the_true_gaussian_process_even_in_a_gap(smoothness):
    x = PLANE.sample(2500, 0)
    field, covariance = drawn(x / (0.1 / smoothness), smoothness)
    values = field + np.random.default_rng(1).normal(0, 0.1, len(x))
    test = (np.abs(x - 0.5).max(axis=1) < 0.12) | (np.arange(len(x)) < 500)
    known = covariance[np.ix_(~test, ~test)] + 0.01 * np.eye((~test).sum())
    best = covariance[np.ix_(test, ~test)] @ np.linalg.solve(known, values[~test])
    f = mi.KrigingInterpolator(PLANE, x[~test], values[~test])
    assert rms(f(x[test]) - values[test]) < 1.06 * rms(best - values[test])
    assert 0.91 < covered(f, x[test], values[test]) < 0.99
    assert f.std([0.5, 0.5]) > 1.8 * np.median(f.std(x[:500]))


def test_it_learns_noise_smoothness_range_and_stretch():
    x = PLANE.sample(2500, 0) * 100
    along, across = x @ [0.6, 0.8], x @ [-0.8, 0.6]
    field = 5 * drawn(np.column_stack([along / 8, across / 2]), 1.5)[0]
    noisy = field + np.random.default_rng(1).normal(0, 0.5, len(x))
    learned = mi.KrigingInterpolator(PLANE, x, noisy).parameters
    main = max(learned.layers, key=lambda layer: layer.std)
    assert learned.noise == pytest.approx(0.5, rel=0.25)
    assert main.smoothness == 1.5 and main.std == pytest.approx(5, rel=0.3)
    assert main.stretches[0] == pytest.approx(4, rel=0.25)
    assert main.ranges[0] == pytest.approx(4.74 * 4, rel=0.3)
    assert "smoothness 3/2" in repr(learned) and "stretch" in repr(learned)


def test_it_learns_the_scales_of_a_product_whatever_their_units():
    places, days = SPHERE.sample(2000, 0), np.random.default_rng(0).random(2000)
    values = drawn(np.column_stack([places / 0.5, days / 0.4]), 1.5)[0]
    space, errors = mi.Product(SPHERE, LINE), []
    for time in days, 1.7e9 + 86_400 * days:
        points = space.join(places, time)
        f = mi.KrigingInterpolator(space, points[300:], values[300:])
        errors.append(rms(f(points[:300]) - values[:300]))
    in_space, in_time = max(f.parameters.layers, key=lambda layer: layer.std).ranges
    assert in_time / 86_400 / in_space == pytest.approx(0.8, rel=0.3)
    timeless = mi.interpolate(SPHERE, places[300:], values[300:], places[:300], method="kriging")
    assert errors[0] == pytest.approx(errors[1], rel=0.02)
    assert errors[0] < rms(timeless - values[:300]) / 3


def test_axes_in_different_units_need_no_scaling():
    points, _, queries = problem(mi.Euclidean(3), 500, 200)
    units = [1e-3, 1e4, 1]
    result = mi.interpolate(
        mi.Euclidean(3), points * units, smooth(points), queries * units, method="kriging"
    )
    assert rms(result - smooth(queries)) < 1e-3


def test_the_papers_square():
    x = np.random.default_rng(0).random((4000, 2))
    g = np.sin(10 * np.pi * x[:, 0]) * np.cos(10 * np.pi * x[:, 1])
    assert (
        rms(mi.interpolate(PLANE, x[:2000], g[:2000], x[2000:], method="kriging") - g[2000:]) < 1e-3
    )


@pytest.mark.parametrize("name", [name for name in SPACES if name != "flat-mesh"])
def test_every_space(name):
    space = SPACES[name]
    points, _, queries = problem(space, 400, 100)

    def field(x):
        flat, everywhere = space.embed(x), space.embed(points)
        return smooth((flat - everywhere.mean(axis=0)) / np.ptp(everywhere, axis=0).max())

    f = mi.KrigingInterpolator(space, points, field(points), noise=0)
    plain = mi.interpolate(space, points, field(points), queries)
    assert rms(f(queries) - field(queries)) < rms(plain - field(queries)) / 3
    assert_array_equal(f(points), field(points))
    assert_array_equal(f.std(points), 0)
    assert_array_equal(pickle.loads(pickle.dumps(f))(queries), f(queries))
    step = 1e-4 * space.log(queries, space.sample(len(queries), 1))
    rise = (field(space.exp(queries, step)) - field(space.exp(queries, -step))) / 2
    assert rms(inner(space, f.gradient(queries), step) - rise) < 0.1 * rms(rise)


class Arcs(mi.Manifold):
    """The sphere, with nothing but its distance."""

    dim, point_shape = 2, (3,)

    def distance(self, a, b):
        return np.arccos(np.clip((a * b).sum(axis=-1), -1, 1))


class Shadow(Arcs):
    """An embedding that is a true lower bound, but lays the hemispheres on each other."""

    def embed(self, points):
        return points[..., :2]


class Wrapping(mi.Manifold):
    dim, point_shape = 2, (2,)

    def distance(self, a, b):
        return mi.Torus().distance(a, b)


@pytest.mark.parametrize(
    ("own", "like"),
    [(Arcs(), SPHERE), (Shadow(), SPHERE), (Wrapping(), mi.Torus()), (Taxicab(), PLANE)],
)
def test_a_distance_is_enough(own, like):
    points, _, queries = problem(like, 600, 200)
    f = mi.KrigingInterpolator(own, points, smooth(points), noise=0)
    plain = mi.interpolate(own, points, smooth(points), queries)
    assert rms(f(queries) - smooth(queries)) < rms(plain - smooth(queries)) / 3
    assert_allclose(f(points), smooth(points), atol=1e-9)
    assert_array_equal(pickle.loads(pickle.dumps(f))(queries), f(queries))


def test_a_geomstats_space_and_its_gradient():
    space = mi.Geomstats(pytest.importorskip("geomstats.geometry.hyperboloid").Hyperboloid(2))
    points, _, queries = problem(space, 300, 40)
    origin = np.array([1.0, 0, 0])
    f = mi.KrigingInterpolator(space, points, space.distance(points, origin) ** 2)
    assert np.median(np.abs(f(queries) - space.distance(queries, origin) ** 2)) < 1e-3
    assert np.median(np.abs(f.gradient(queries) + 2 * space.log(queries, origin))) < 0.02


def test_a_piece_without_samples_is_nan():
    class Islands(mi.Manifold):
        dim, point_shape = 1, ()

        def distance(self, a, b):
            return np.where(a // 1 == b // 1, np.abs(a - b), np.inf)

    points = np.linspace(0, 1.99, 100)
    with pytest.warns(UserWarning, match="1 of 3 queries"):
        result = mi.interpolate(
            Islands(), points, points % 1, [0.995, 1.002, 2.5], method="kriging"
        )
    assert_allclose(result, [0.995, 0.002, np.nan], atol=0.02)


@pytest.mark.parametrize("grid", [False, True])
def test_no_steps_where_the_neighbours_change(grid):
    x = np.indices((35, 35)).reshape(2, -1).T / 34 if grid else PLANE.sample(1200, 0)
    x = x[np.abs(x - 0.5).max(axis=1) > 0.15]
    f = mi.KrigingInterpolator(PLANE, x, drawn(x / 0.2)[0])
    for function in f, f.std:
        coarse, fine = (
            np.abs(np.diff(function(np.linspace([0.1, 0.11], [1.3, 1.4], n)))).max()
            for n in (3000, 30_000)
        )
        assert fine < coarse / 5


def test_repeatable_whatever_the_threads_or_the_order_of_the_rows():
    points, noise, queries = problem(SPHERE, 700)
    values, shuffled = smooth(points) + 0.2 * noise, np.random.default_rng(0).permutation(700)
    f = mi.KrigingInterpolator(SPHERE, points, values, workers=1)
    threaded = mi.KrigingInterpolator(SPHERE, points, values, workers=3)
    assert_array_equal(threaded.interval(queries), f.interval(queries))
    assert_array_equal(f.std(queries[3:5]), f.std(queries)[3:5])
    other = mi.KrigingInterpolator(SPHERE, points[shuffled], values[shuffled])
    assert_allclose(other(queries), f(queries), atol=1e-6)


@pytest.mark.parametrize(("distance", "value"), [(1e-150, 1e-300), (1e150, 5e307)])
def test_units_do_not_matter(distance, value):
    points, noise, queries = problem(PLANE, 200)
    values = smooth(points) + 0.2 * noise
    f = mi.KrigingInterpolator(PLANE, points, values)
    g = mi.KrigingInterpolator(PLANE, points * distance, values * value)
    assert_allclose(
        np.divide(g.interval(queries * distance), value), f.interval(queries), atol=1e-4
    )


def test_intervals_follow_the_roughness():
    x, rng = PLANE.sample(6000, 0), np.random.default_rng(0)
    values = smooth(x) + rng.standard_normal(6000) * np.where(x[:, 0] < 0.5, 0.05, 0.5)
    f = mi.KrigingInterpolator(PLANE, x[:3000], values[:3000])
    calm, rough = f.std([[0.2, 0.5], [0.8, 0.5]])
    assert rough > 4 * calm
    assert covered(f, x[3000:], values[3000:]) == pytest.approx(0.95, abs=0.02)


def test_a_given_noise_is_kept_and_parameters_are_reused():
    points, noise, queries = problem(SPHERE, 400)
    values = smooth(points) + 0.3 * noise
    f = mi.KrigingInterpolator(SPHERE, points, values, noise=0.2)
    assert f.parameters.noise == 0.2 and f.std(points).min() >= 0.2
    assert rms(f(points) - values) > 0.05
    again = mi.KrigingInterpolator(SPHERE, points, 10 * values, parameters=f.parameters)
    assert again.parameters is f.parameters
    assert_allclose(again(queries), 10 * f(queries))
    exact = mi.KrigingInterpolator(SPHERE, points, values, parameters=f.parameters, noise=0)
    assert_array_equal(exact(points), values)


def test_columns_share_the_work_but_keep_their_scales():
    points, noise, queries = problem(SPHERE, 500, 300, (2,))
    values = np.column_stack([(smooth(points)[:, None] + 0.2 * noise) * [1, 1000], np.full(500, 7)])
    values[::5, 1] = np.nan
    f = mi.KrigingInterpolator(SPHERE, points, values)
    first, second, constant = np.median(f.std(queries), axis=0)
    assert second / first == pytest.approx(1000, rel=0.2) and constant == 0
    assert rms(f(queries)[:, 1] / 1000 - smooth(queries) - 0.1) < 0.04
    assert_array_equal(f(queries)[:, 2], 7)


def test_one_wild_value_harms_only_its_neighbourhood():
    points, _, queries = problem(PLANE, 1000, 2000)
    values = smooth(points)
    values[17] += 100
    far = queries[np.linalg.norm(queries - points[17], axis=1) > 0.25]
    with pytest.warns(UserWarning, match="far from all others"):
        f = mi.KrigingInterpolator(PLANE, points, values)
    plain = mi.interpolate(PLANE, points, values, far)
    assert rms(f(far) - smooth(far)) < rms(plain - smooth(far))
    assert f(queries).min() > -10 and f(queries).max() < 110
    assert np.median(f.std(far)) < 0.3


def test_a_cliff_does_not_ring():
    points, _, queries = problem(PLANE, 1500, 5000)
    result = mi.interpolate(
        PLANE, points, smooth(points) + 10 * (points[:, 0] > 0.5), queries, method="kriging"
    )
    assert result.min() > -2.5 and result.max() < 13.5


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-5])
def test_sites_measured_twice(gap):
    points, _, queries = problem(PLANE, 600, 1000)
    points, rng = np.vstack([points, points + gap]), np.random.default_rng(0)
    f = mi.KrigingInterpolator(PLANE, points, smooth(points) + rng.normal(0, 0.1, 1200))
    assert f.parameters.noise == pytest.approx(0.1, rel=0.2)
    assert rms(f(queries) - smooth(queries)) < 0.025
    assert 0.92 < covered(f, queries, smooth(queries) + rng.normal(0, 0.1, 1000)) < 0.98


def test_near_twins_that_differ_do_not_blow_up_an_exact_fit():
    points, _, queries = problem(PLANE, 300, 2000)
    values = np.append(smooth(points), smooth(points[:20]) + 0.3)
    f = mi.KrigingInterpolator(PLANE, np.vstack([points, points[:20] + 1e-9]), values, noise=0)
    assert np.abs(f(queries) - smooth(queries)).max() < 0.5


def test_few_sites_with_many_measurements_each():
    rng = np.random.default_rng(0)
    hours = rng.integers(24, size=6000)
    values = np.sin(hours * np.pi / 12) + rng.standard_normal(6000)
    f = mi.KrigingInterpolator(mi.Circle(24), hours[:3000], values[:3000])
    assert covered(f, hours[3000:], values[3000:], 0.9) == pytest.approx(0.9, abs=0.03)


def test_rain():
    x = PLANE.sample(6000, 0)
    storm = np.maximum(0, 1 - np.linalg.norm(x - 0.4, axis=1) / 0.13)
    rain = 30 * storm * np.random.default_rng(0).lognormal(0, 0.3, 6000)
    f = mi.KrigingInterpolator(PLANE, x[:2000], rain[:2000], bounds=(0, None))
    queries, truth = x[2000:], rain[2000:]
    assert f(queries).min() == f.interval(queries)[0].min() == 0
    assert covered(f, queries[truth > 0], truth[truth > 0]) > 0.8
    assert f([0.9, 0.9]) < 0.05 and f.interval([0.9, 0.9])[1] < 1
    with pytest.raises(ValueError, match="bounds"):
        f.weights(queries)


@pytest.mark.parametrize("method", ["voronoi", "kriging"])
def test_bounds_hold_values_and_flatten_gradients(method):
    x = np.linspace(0, 1, 40)
    options = {"order": 3} if method == "voronoi" else {}
    build = mi.VoronoiInterpolator if method == "voronoi" else mi.KrigingInterpolator
    with pytest.warns(UserWarning, match="20 of the values lie outside"):
        f = build(LINE, x, x, bounds=(None, 0.5), **options)
    f = pickle.loads(pickle.dumps(f))
    assert_allclose(f([0.2, 0.8]), [0.2, 0.5], atol=1e-4)
    assert_allclose(f.gradient([0.2, 0.8])[:, 0], [1, 0], atol=1e-2)
    assert f.leave_one_out().max() == f.interval(x)[1].max() == 0.5


def test_constant_data():
    points, _, queries = problem(SPHERE)
    f = mi.KrigingInterpolator(SPHERE, points, np.full(60, 0.1))
    assert_array_equal(f.interval(queries), 0.1)
    assert_array_equal(f.gradient(queries), 0)


def test_three_samples():
    f = mi.KrigingInterpolator(LINE, [0, 1, 3], [1, 3, 10])
    assert 1 < f(0.5) < 3 < f(2) < 10 and f(1e300) == pytest.approx(14 / 3)
    assert 0 < f.std(0.5) < f.std(2) < f.std(50) < 20
    assert np.isnan(mi.KrigingInterpolator(LINE, [0], [1]).leave_one_out())


@pytest.mark.parametrize(("dim", "count"), [(70, 300), (10, 30)])
def test_many_dimensions(dim, count):
    points, values, queries = problem(mi.Euclidean(dim), count)
    with pytest.warns(UserWarning, match="more than 64") if dim > 64 else nullcontext():
        f = mi.KrigingInterpolator(mi.Euclidean(dim), points, values)
    assert np.abs(f(queries) - 0.5).max() < 0.5 and 0.15 < f.std(queries).mean() < 0.6


@settings(max_examples=25)
@given(seed=st.integers(0, 999), count=st.integers(1, 150), wobble=st.floats(-12, -1))
def test_tracks_twins_and_far_queries_are_safe(seed, count, wobble):
    rng = np.random.default_rng(seed)
    t = rng.random(count)
    across = rng.integers(2, size=count) * t * (seed % 2) + rng.normal(0, 10**wobble, count)
    points = np.column_stack([t, across])
    points = np.vstack([points, points[:5] + 1e-9])
    f = mi.KrigingInterpolator(PLANE, points, rng.random(len(points)))
    queries = rng.normal(0.5, 2, (200, 2))
    assert np.abs(f(queries) - 0.5).max() < 2
    assert (f.std(queries) < 30).all() and np.isfinite(f.gradient(queries[:5])).all()


def test_progress(capsys):
    mi.interpolate(SPHERE, *problem(SPHERE), method="kriging", progress=True)
    assert "45/45" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("space", "options", "cause"),
    [
        (PLANE, {"noise": -1}, "noise must be"),
        (PLANE, {"noise": "none"}, "noise must be"),
        (PLANE, {"bounds": (1, 0)}, "bounds must be"),
        (PLANE, {"bounds": 0}, "bounds must be"),
        (PLANE, {"parameters": {}}, "parameters must be"),
        (PLANE, {"order": 2}, "option of method='voronoi'"),
        (mi.Product(SPACES["flat-mesh"], LINE), {}, "folds"),
    ],
)
def test_refusals(space, options, cause):
    with pytest.raises(ValueError, match=cause):
        mi.interpolate(space, *problem(space), method="kriging", **options)


@pytest.mark.parametrize("other", [PLANE, mi.Euclidean(3), mi.Sphere(radius=2)])
def test_parameters_of_another_space_are_refused(other):
    learned = mi.KrigingInterpolator(SPHERE, *problem(SPHERE)[:2]).parameters
    with pytest.raises(ValueError, match="learned on"):
        mi.KrigingInterpolator(other, *problem(other)[:2], parameters=learned)


def waves(x):
    return np.sin(6 * x[:, 0]) + np.cos(5 * x[:, 1])


@pytest.mark.parametrize("jitter", [1e-6, 1e-3])
def test_many_visits_to_each_station_are_as_good_as_exact_repeats(jitter):
    rng, queries = np.random.default_rng(0), PLANE.sample(400, 1)
    exact = np.repeat(rng.random((40, 2)), 50, axis=0)
    values = waves(exact) + rng.normal(0, 0.1, len(exact))
    f, repeats = (
        mi.KrigingInterpolator(PLANE, x, values)
        for x in (exact + rng.normal(0, jitter, exact.shape), exact)
    )
    assert rms(f(queries) - waves(queries)) < 1.5 * rms(repeats(queries) - waves(queries))
    assert f.parameters.noise == pytest.approx(0.1, rel=0.2)
    assert_allclose(f.weights(queries) @ values, f(queries), atol=1e-9)


def test_twins_without_noise_are_still_met_exactly():
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random((60, 2)), 2, axis=0) + rng.normal(0, 1e-6, (120, 2))
    values, queries = waves(points) + rng.normal(0, 0.01, 120), PLANE.sample(50, 1)
    f = mi.KrigingInterpolator(PLANE, points, values, noise=0)
    assert_array_equal(f(points), values)
    assert_allclose(f(points + 1e-12), values, atol=1e-6)
    assert_allclose(f.weights(queries) @ values, f(queries), atol=1e-8)


def test_a_station_with_its_own_offset_is_not_trusted_elsewhere():
    rng, station = np.random.default_rng(0), np.repeat(np.arange(90), 30)
    x = np.column_stack([rng.random((90, 2))[station], np.tile(np.arange(30), 90)])
    offsets = rng.normal(0, 0.5, 90)[station]
    values = waves(x) + np.sin(x[:, 2] / 5) + offsets + rng.normal(0, 0.1, len(x))
    new = station < 45
    f = mi.KrigingInterpolator(mi.Product(PLANE, LINE), x[~new], values[~new])
    assert covered(f, x[new], values[new]) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_missing_value_code_stays_in_its_neighbourhood(seed):
    points, queries = PLANE.sample(800, seed), PLANE.sample(500, 9)
    values = waves(points) + np.random.default_rng(seed).normal(0, 0.05, 800)
    values[0] = 9999
    with pytest.warns(UserWarning, match="such as 9999"):
        f = mi.KrigingInterpolator(PLANE, points, values)
    far = queries[PLANE.distance(queries, points[0]) > 0.25]
    assert rms(f(far) - waves(far)) < 0.03 and np.median(f.std(far)) < 0.08
    low, high = f.interval(points[0])
    assert low < 2 and high > 9990 and f(points[0]) > 9990
    with pytest.raises(ValueError, match="outlier"):
        f.weights(far)


def test_a_narrow_peak_is_not_wild():
    points = PLANE.sample(4000, 0)
    peak = np.exp(-((PLANE.distance(points, [0.5, 0.5]) / 0.04) ** 2))
    assert mi.KrigingInterpolator(PLANE, points, peak)([0.5, 0.5]) == pytest.approx(1, abs=0.05)


def test_a_dozen_samples_are_not_overconfident():
    shares = []
    for seed in range(10):
        x = PLANE.sample(212, seed)
        y = np.sin(3 * x[:, 0]) + x[:, 1] ** 2 + np.random.default_rng(seed).normal(0, 0.05, 212)
        shares.append(covered(mi.KrigingInterpolator(PLANE, x[:12], y[:12]), x[12:], y[12:]))
    assert np.mean(shares) > 0.9
