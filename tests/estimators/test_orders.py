"""Orders above 0, smoothing, their automatic choice, and prediction intervals."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import trimesh
from helpers import Taxicab, folded, inner, problem, rms, sheet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp.estimators import Table
from manifold_interp.estimators._near_duplicates import find_clusters
from manifold_interp.manifolds import CheckedManifold

PLANE, SPHERE = mi.Euclidean(2), mi.Sphere()
AUTO = {"order": "auto", "smoothing": "auto"}
orders = pytest.mark.parametrize("order", [1, 2, 3, 4])


def smooth(points):
    return np.sin(3 * points[:, 0]) + np.cos(2 * points[:, -1] + points[:, 0])


@orders
def test_everything_keeps_working(space, order):
    if order > 2 and isinstance(space, mi.Mesh):
        pytest.skip("refused; see test_refusals")
    points, values, queries = problem(space, 120)
    f = mi.VoronoiInterpolator(space, points, values, order=order)
    assert_array_equal(f(points), values)
    assert_allclose(
        f(space.exp(points, 1e-10 * space.log(points, points[::-1]))), values, atol=1e-5
    )
    assert_allclose(f.weights(queries) @ values, f(queries), atol=1e-6)
    step = 1e-6 * space.log(queries, space.sample(len(queries), 1))
    rise = (f(space.exp(queries, step)) - f(space.exp(queries, -step))) / 2
    assert_allclose(inner(space, f.gradient(queries), step), rise, rtol=2e-2, atol=2e-8)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_polynomials_are_reproduced_with_their_gradients(order):
    points, _, queries = problem(PLANE, 400)
    slope, queries = np.array([1.0, -2.0]), 0.1 + 0.8 * queries
    f = mi.VoronoiInterpolator(PLANE, points, (points @ slope + 3) ** (order - 1), order=order)
    height = queries @ slope + 3
    assert_allclose(f(queries), height ** (order - 1), atol=1e-7)
    assert_allclose(
        f.gradient(queries), np.outer((order - 1) * height ** (order - 2), slope), atol=1e-5
    )


@pytest.mark.parametrize("space", [mi.Circle(), mi.Torus(), SPHERE, mi.Rotations()], ids=repr)
def test_each_order_beats_the_one_before_on_smooth_data(space):
    points, _, queries = problem(space, 200 if space.dim == 1 else 3000, 500)
    g = (lambda x: smooth(x**2)) if space.dim == 3 else lambda x: smooth(x.reshape(len(x), -1))
    errors = [
        rms(mi.interpolate(space, points, g(points), queries, order=k) - g(queries))
        for k in range(5)
    ]
    assert (np.diff(errors) < 0).all() and errors[4] < errors[0] / 20


@pytest.mark.parametrize(("order", "smoothing"), [(0, 2), (1, 0), (2, 0.3), (4, 0)])
def test_leave_one_out_equals_refitting(order, smoothing):
    points, values, _ = problem(SPHERE, 70)
    options = {"order": order, "smoothing": smoothing}
    expected = [
        mi.interpolate(SPHERE, np.delete(points, i, 0), np.delete(values, i), points[i], **options)
        for i in range(12)
    ]
    assert_allclose(
        mi.VoronoiInterpolator(SPHERE, points, values, **options).leave_one_out()[:12], expected
    )


@orders
def test_columns_gaps_adding_and_pickling(order, monkeypatch):
    monkeypatch.setattr("manifold_interp.estimators.splines._local_splines._COEFFICIENTS_KEPT", 1)
    points, values, queries = problem(SPHERE, 150, shape=(3,))
    values[::7, 1] = np.nan
    f = mi.VoronoiInterpolator(SPHERE, points[:140], values[:140], order=order, max_distance=0.2)
    f(queries)
    f.add(points[140:], values[140:])
    for column, known in enumerate(~np.isnan(values.T)):
        alone = mi.VoronoiInterpolator(
            SPHERE, points[known], values[known, column], order=order, max_distance=0.2
        )
        assert_allclose(
            pickle.loads(pickle.dumps(f))(queries)[:, column], alone(queries), atol=1e-8
        )
        assert_allclose(f.gradient(queries)[:, column], alone.gradient(queries), atol=1e-6)


@given(
    order=st.integers(1, 4),
    seed=st.integers(0, 999),
    count=st.integers(1, 150),
    wobble=st.floats(-9, -1),
)
def test_tracks_near_duplicates_and_far_queries_are_safe(order, seed, count, wobble):
    rng = np.random.default_rng(seed)
    t = rng.random(count)
    points = np.column_stack(
        [t, rng.integers(2, size=count) * t + rng.normal(0, 10**wobble, count)]
    )
    points = np.vstack([points, points[:5] + 1e-9])
    values, queries = rng.random(len(points)), rng.normal(0.5, 0.6, (400, 2))
    f = mi.VoronoiInterpolator(PLANE, points, values, order=order)
    assert np.abs(f(queries) - 0.5).max() < 2
    assert_array_equal(f(points), values)
    # Far away the result is the paper's formula, though of other sites if some have been merged.
    space = CheckedManifold(PLANE, points)
    if find_clusters(Table.of(space, points, space.search(points), values[:, None]), 1) is None:
        assert_allclose(f(queries + 9), mi.interpolate(PLANE, points, values, queries + 9))
    assert np.abs(f(queries + 9) - 0.5).max() < 2


@orders
def test_continuous_on_the_way_out_of_the_data(order):
    points = PLANE.sample(100, 0)
    f = mi.VoronoiInterpolator(PLANE, points, smooth(points), order=order)
    jumps = [
        np.abs(np.diff(f(np.linspace([0.4, 0.5], [2.5, 1.5], n)))).max() for n in (4000, 40_000)
    ]
    assert jumps[1] < jumps[0] / 7


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    points, values, queries = problem(PLANE)
    results = [
        mi.interpolate(PLANE, points * s, values * s, queries * s, order=3, smoothing=0.1) / s
        for s in (1, scale)
    ]
    assert_allclose(*results, atol=1e-7)


def test_order_1_needs_only_a_distance():
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 12)] * 2), axis=-1).reshape(-1, 2)
    queries = PLANE.sample(200, 0)
    f, plain = (mi.VoronoiInterpolator(Taxicab(), grid, smooth(grid), order=k) for k in ("auto", 0))
    assert (
        f.order == 1
        and rms(f(queries) - smooth(queries)) < rms(plain(queries) - smooth(queries)) / 2
    )
    assert_array_equal(f(grid), smooth(grid))


def test_a_geomstats_space_goes_up_to_order_2():
    space = mi.Geomstats(pytest.importorskip("geomstats.geometry.hypersphere").Hypersphere(2))
    points, _, queries = problem(SPHERE, 300)
    fits = [mi.VoronoiInterpolator(space, points, smooth(points), order=k) for k in range(3)]
    assert (np.diff([rms(f(queries) - smooth(queries)) for f in fits]) < 0).all()
    step = 1e-6 * SPHERE.log(queries, points[: len(queries)])
    rise = fits[1](SPHERE.exp(queries, step)) - fits[1](queries)
    assert_allclose(inner(SPHERE, fits[1].gradient(queries), step), rise, atol=1e-8)
    with pytest.raises(NotImplementedError, match="order 1"):
        fits[2].gradient(queries)


def test_splines_do_not_leak_across_a_fold():
    points, _, queries = problem(PLANE, 600, 300)
    away = queries[np.abs(queries[:, 0] - 0.5) > 0.2]
    result = mi.interpolate(
        mi.Mesh(sheet(fold=True)), folded(points), smooth(points), folded(away), order=2
    )
    assert rms(result - smooth(away)) < 0.005


def test_auto_follows_the_data():
    points, _, queries = problem(SPHERE, 800, 2000)
    noise = np.random.default_rng(0).standard_normal(800)
    clean = mi.VoronoiInterpolator(SPHERE, points, smooth(points), **AUTO)
    assert (clean.order, clean.smoothing) == (4, 0)
    noisy = mi.VoronoiInterpolator(SPHERE, points, smooth(points) + 0.2 * noise, **AUTO)
    assert noisy.smoothing > 0 and rms(noisy(queries) - smooth(queries)) < 0.12
    assert rms(mi.interpolate(SPHERE, points, noise, queries, **AUTO)) < 0.3
    assert mi.VoronoiInterpolator(SPHERE, points, noise, order="auto").order <= 1
    assert mi.VoronoiInterpolator(SPHERE, points, np.ones(800), **AUTO).order == 0
    assert mi.interpolate(SPHERE, points[:1], [3.0], queries[0], **AUTO) == 3


@pytest.mark.parametrize("order", [0, 2])
def test_intervals_cover_and_widen_where_they_should(order):
    rng = np.random.default_rng(0)
    x = rng.random((20_000, 2))
    g = smooth(x) + rng.standard_normal(len(x)) * np.where(x[:, 0] < 0.5, 0.05, 0.5)
    f = mi.VoronoiInterpolator(PLANE, x[:8000], g[:8000], order=order, smoothing=order)
    for level in 0.5, 0.9:
        low, high = f.interval(x[8000:], level)
        assert np.mean((low <= g[8000:]) & (g[8000:] <= high)) == pytest.approx(level, abs=0.03)
    low, high = f.interval([[0.2, 0.5], [0.8, 0.5], [-1, 0.5], [np.nan, 0]])
    calm, rough, far, unknown = high - low
    assert rough > 3 * calm and far > 3 * calm and np.isnan(unknown)


def test_intervals_include_the_scatter_of_repeated_measurements():
    rng = np.random.default_rng(0)
    hours = rng.integers(24, size=6000)
    g = np.sin(hours * np.pi / 12) + rng.standard_normal(6000)
    low, high = mi.VoronoiInterpolator(mi.Circle(24), hours[:3000], g[:3000]).interval(hours[3000:])
    assert np.mean((low <= g[3000:]) & (g[3000:] <= high)) == pytest.approx(0.9, abs=0.03)


def test_auto_in_one_call_takes_grids_and_fields_that_are_often_empty():
    points, _, queries = problem(SPHERE, 300)
    fields = np.outer(smooth(points), np.tile([np.nan, 1], 8))
    result = mi.interpolate(
        SPHERE, points.reshape(10, 30, 3), fields.reshape(10, 30, 16), queries, order="auto"
    )
    assert rms(result[:, 1] - smooth(queries)) < 0.005


def test_refusals():
    data = problem(PLANE, 5)[:2]
    cases = [
        (PLANE, {"order": 5}, "order must be"),
        (PLANE, {"order": True}, "order must be"),
        (PLANE, {"smoothing": -1}, "smoothing must be"),
        (Taxicab(), {"order": 2}, "log"),
    ]
    for space, options, cause in cases:
        with pytest.raises(ValueError, match=cause):
            mi.VoronoiInterpolator(space, *data, **options)
    for space, cause in (mi.Mesh(trimesh.creation.box()), "creases"), (mi.Euclidean(9), "stencil"):
        with pytest.raises(ValueError, match=cause):
            mi.VoronoiInterpolator(space, *problem(space)[:2], order=4)
    for level, cause in (90, "between 0 and 1"), (0.9, "at least 9 samples"):
        with pytest.raises(ValueError, match=cause):
            mi.VoronoiInterpolator(PLANE, *data).interval([0, 0], level)
    with pytest.raises(ValueError, match="damped"):
        mi.VoronoiInterpolator(PLANE, *problem(PLANE, shape=(2,))[:2], order=4).weights([0.5, 0.5])


def test_command_line(cli):
    points = PLANE.sample(300, 0)
    np.savetxt("s.csv", np.c_[points, smooth(points)], delimiter=",", header="x,y,v", comments="")
    line = "interpolate s.csv --on euclidean --coords x,y --values v --grid 9x9 -o -"
    _, out, err = cli(line + " --order auto --smoothing auto --interval")
    table = pd.read_csv(io.StringIO(out))
    assert (
        list(table) == ["x", "y", "v", "v_low", "v_high"]
        and "order 4" in err
        and "leave-one-out" in err
    )
    assert np.median(np.abs(table.v - smooth(table.values[:, :2]))) < 1e-4
    assert (table.v_low < table.v).all() and (table.v < table.v_high).all()
