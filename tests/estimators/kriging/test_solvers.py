"""One contract for the three solvers, and the textbook's dense formulas as their oracle."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
import trimesh
from helpers import rms
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

import manifold_interp as mi
from manifold_interp.estimators.kriging._covariance import Model
from manifold_interp.estimators.kriging._embedded._exact import (
    EXACT_SITES,
    ExactLikelihood,
    maximin_order,
)
from manifold_interp.estimators.kriging._embedded._vecchia import VecchiaLikelihood
from manifold_interp.estimators.kriging._priors import KNEE
from manifold_interp.estimators.kriging._solver import Observations

PLANE, SPHERE = mi.Euclidean(2), mi.Sphere()
BALL = mi.Mesh(trimesh.creation.icosphere(4))
NOISE = 0.3  # Far from 1, so that a variance is not mistaken for a standard deviation.
# Where each correlation of `matern` is 0.05, from tables.
RANGES = {0.5: 2.995732, 1: 3.998522, 1.5: 4.743865, 2: 5.368376, 2.5: 5.918649, np.inf: 1.730818}


def matern(r, smoothness):
    if smoothness == np.inf:
        return np.exp(-r * r)
    r = np.maximum(r, 1e-30)
    return 2 ** (1 - smoothness) / gamma(smoothness) * r**smoothness * kv(smoothness, r)


def ordinary_kriging(points, values, queries, stated):
    """The values and standard deviations, from the system with a Lagrange multiplier."""

    def covariance(a, b):
        r = cdist(a, b) * RANGES[stated.smoothness] / stated.range
        return stated.std**2 * matern(r, stated.smoothness)

    n = len(points)
    system = np.ones((n + 1, n + 1))
    system[:n, :n], system[n, n] = covariance(points, points) + stated.noise**2 * np.eye(n), 0
    right = np.vstack([covariance(points, queries), np.ones(len(queries))])
    solution = np.linalg.solve(system, right)
    variances = stated.std**2 + stated.noise**2 - (solution * right).sum(axis=0)
    return values @ solution[:n], np.sqrt(variances)


def field(points):
    return 5 * np.sin(3 * points[:, 0]) + 5 * points[:, 1] * points[:, 2]


def slope(points):
    """The gradient of `field` along the unit sphere."""
    x, y, z = points.T
    full = np.column_stack([15 * np.cos(3 * x), 5 * z, 5 * y])
    return full - points * (full * points).sum(axis=1, keepdims=True)


class Case(NamedTuple):
    space: mi.Manifold
    points: np.ndarray
    values: np.ndarray
    queries: np.ndarray
    f: mi.KrigingInterpolator

    def again(self, rows=slice(None), **options):
        return mi.KrigingInterpolator(self.space, self.points[rows], self.values[rows], **options)


SOLVERS = {"exact": (SPHERE, 400), "vecchia": (SPHERE, 900), "spde": (BALL, 400)}


@pytest.fixture(scope="module", params=SOLVERS.values(), ids=SOLVERS)
def case(request):
    space, count = request.param
    points = space.sample(count, 0)
    values = field(points) + np.random.default_rng(0).normal(0, NOISE, count)
    f = mi.KrigingInterpolator(space, points, values)
    return Case(space, points, values, space.sample(2000, 1), f)


def test_the_noise_is_learned_and_smoothed_away(case):
    assert case.f.parameters.noise == pytest.approx(NOISE, rel=0.15)
    assert rms(case.f(case.queries) - field(case.queries)) < 0.7 * NOISE
    assert 1 < np.median(case.f.std(case.points)) / case.f.parameters.noise < 1.3


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_intervals_hold_new_measurements(case, level):
    truth = field(case.queries) + np.random.default_rng(1).normal(0, NOISE, len(case.queries))
    low, high = case.f.interval(case.queries, level)
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(level, abs=0.1 - level / 14)


def test_the_gradient_is_the_fields(case):
    queries = case.queries[:300]
    assert rms(case.f.gradient(queries) - slope(queries)) < 0.25 * rms(slope(queries))


def test_weights_pickles_and_leaving_out_agree_with_the_values(case):
    queries = case.queries[:50]
    assert_allclose(case.f.weights(queries) @ case.values, case.f(queries), atol=1e-7)
    assert_array_equal(
        pickle.loads(pickle.dumps(case.f)).interval(queries), case.f.interval(queries)
    )
    others = case.again(slice(1, None), parameters=case.f.parameters)
    assert case.f.leave_one_out()[0] == pytest.approx(others(case.points[0]), abs=0.01 * NOISE)


@pytest.mark.parametrize("noise", [0.1, 1.0])
def test_a_given_noise_is_a_standard_deviation(case, noise):
    """Samples at one site count as one sample with the noise of their mean."""
    stated = {"std": 4, "range": 2, "smoothness": 2 if case.space is BALL else 1.5}
    once = case.again(parameters=mi.Covariance(**stated, noise=noise))
    fourfold = np.repeat(np.arange(len(case.points)), 4)
    repeated = case.again(fourfold, parameters=mi.Covariance(**stated), noise=2 * noise)
    queries = case.queries[:50]
    assert_allclose(repeated(queries), once(queries), atol=1e-6)
    assert_allclose(repeated.std(queries) ** 2 - once.std(queries) ** 2, 3 * noise**2, rtol=1e-5)


def test_without_noise_the_samples_are_met(case):
    f, queries = case.again(noise=0), case.queries[:50]
    assert_array_equal(f(case.points), case.values)
    assert_array_equal(f.std(case.points), 0)
    assert_allclose(f.weights(queries) @ case.values, f(queries), atol=1e-6)


def test_outliers_harm_only_their_own_sites(case):
    values = case.values.copy()
    values[:8] = -999
    with pytest.warns(UserWarning, match="8 value.*-999"):
        f = mi.KrigingInterpolator(case.space, case.points, values)
    far = case.queries[cdist(case.queries, case.points[:8]).min(axis=1) > 0.15]
    assert rms(f(far) - field(far)) < 1.3 * rms(case.f(far) - field(far))
    low, high = f.interval(case.points[:8])
    assert (low < -999).all() and (high > 10).all()


def test_far_from_one_cluster_the_intervals_hold(case):
    near = np.argsort(-case.space.sample(20_000, 2)[:, 2])[: len(case.points)]
    points = case.space.sample(20_000, 2)[near]
    f = mi.KrigingInterpolator(case.space, points, field(points) + case.values - field(case.points))
    low, high = f.interval(case.queries, 0.95)
    assert np.mean((low <= field(case.queries)) & (field(case.queries) <= high)) > 0.8


def test_unlike_columns_are_kriged_as_they_are_alone(case):
    smooth, noisy = field(case.points), field(case.points) + 10 * (case.values - field(case.points))
    both = mi.KrigingInterpolator(case.space, case.points, np.column_stack([smooth, noisy]))
    for column, values in enumerate([smooth, noisy]):
        alone = mi.KrigingInterpolator(case.space, case.points, values)
        assert_allclose(both(case.queries)[:, column], alone(case.queries), atol=1e-6)
        assert both.parameters[column].noise == pytest.approx(alone.parameters.noise)
    assert len(both.parameters) == 2 and "column 1" in repr(both.parameters)
    assert_array_equal(pickle.loads(pickle.dumps(both))(case.queries), both(case.queries))
    with pytest.raises(ValueError, match="one column"):
        both.weights(case.queries)


@pytest.mark.parametrize("smoothness", RANGES)
@pytest.mark.parametrize("noise", [0, 0.4])
def test_a_stated_covariance_gives_ordinary_kriging(smoothness, noise):
    rng = np.random.default_rng(0)
    points, queries = rng.random((40, 2)) * [100, 30], rng.normal(50, 60, (200, 2))
    queries[:40] = points + 0.1
    values = np.append(rng.lognormal(size=39), 500)  # Neither a limit nor an outlier is inferred.
    stated = mi.Covariance(2, 15, smoothness, noise)
    f = mi.KrigingInterpolator(PLANE, points, values, parameters=stated)
    expected, std = ordinary_kriging(points, values, queries, stated)
    assert_allclose(f(queries), expected, atol=1e-3)
    assert_allclose(f.std(queries), std, rtol=1e-5, atol=1e-5)
    assert_allclose(f.interval(queries, 0.95)[1], expected + 1.959964 * std, atol=1e-3)
    without_first = ordinary_kriging(points[1:], values[1:], points[:1], stated)[0]
    assert f.leave_one_out()[0] == pytest.approx(without_first[0], abs=1e-3)


def test_it_equals_gstools_and_pykrige():
    gstools, pykrige = pytest.importorskip("gstools"), pytest.importorskip("pykrige")
    rng = np.random.default_rng(0)
    points, values, queries = rng.random((700, 2)), rng.normal(size=700), rng.random((50, 2)) * 2
    f = mi.KrigingInterpolator(PLANE, points, values, parameters=mi.Covariance(2, 0.3, noise=0.5))
    model = gstools.Exponential(dim=2, var=4, len_scale=0.3 / np.log(20), nugget=0.25)
    by_gstools = gstools.krige.Ordinary(model, points.T, values, exact=False)(queries.T)
    by_pykrige = pykrige.OrdinaryKriging(*points.T, values, model).execute("points", *queries.T)
    for expected, variances in by_gstools, by_pykrige:
        assert_allclose(f(queries), expected, atol=1e-7)
        assert_allclose(f.std(queries) ** 2, variances, rtol=1e-7)


def test_vecchia_and_the_spde_are_close_to_the_textbook(monkeypatch):
    monkeypatch.setattr(
        "manifold_interp.estimators.kriging._embedded._process._MOST_EXACT_SITES", 100
    )
    fine = mi.Mesh(trimesh.creation.icosphere(5))
    points, queries = BALL.vertices[::3], BALL.vertices[1::12]
    values = field(points) + np.random.default_rng(0).normal(0, NOISE, len(points))
    for space, smoothness in (mi.Euclidean(3), 1.5), (fine, 2):
        stated = mi.Covariance(4, 0.9, smoothness, NOISE)
        f = mi.KrigingInterpolator(space, points, values, parameters=stated)
        expected, std = ordinary_kriging(points, values, queries, stated)
        assert rms((f(queries) - expected) / std) < 0.1
        assert np.median(f.std(queries) / std) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("space", "make", "cause"),
    [
        (PLANE, lambda: mi.Covariance(0, 1), "std must be"),
        (PLANE, lambda: mi.Covariance(1, -1), "range must be"),
        (PLANE, lambda: mi.Covariance(1, 1, 0), "smoothness must be"),
        (PLANE, lambda: mi.Covariance(1, 1, noise=-1), "noise must be"),
        (mi.Product(PLANE, SPHERE), lambda: mi.Covariance(1, 1), "each of the 2 factor"),
        (BALL, lambda: mi.Covariance(1, 1), "smoothness must be 1 or 2"),
    ],
)
def test_a_stated_covariance_is_checked(space, make, cause):
    with pytest.raises(ValueError, match=cause):
        mi.KrigingInterpolator(space, space.sample(9, 0), np.arange(9), parameters=make())


def test_results_do_not_jump_where_vecchia_takes_over():
    points, queries = SPHERE.sample(EXACT_SITES + 1, 0), SPHERE.sample(500, 1)
    rough = np.sign(points @ SPHERE.sample(200, 2).T).sum(axis=1)
    values = rough + np.random.default_rng(0).normal(0, 2, len(points))
    exact = mi.KrigingInterpolator(SPHERE, points[:-1], values[:-1])
    vecchia = mi.KrigingInterpolator(SPHERE, points, values)
    assert rms((exact(queries) - vecchia(queries)) / exact.std(queries)) < 0.1
    assert rms(np.log(exact.std(queries) / vecchia.std(queries))) < 0.1


@given(st.integers(2, 21), st.sampled_from([0.5, 1.5, 2.5, np.inf]), st.integers(0, 99))
def test_both_likelihoods_and_their_gradients_agree_with_the_definition(count, smoothness, seed):
    """With no more sites than neighbours, Vecchia's likelihood is the exact one."""
    rng = np.random.default_rng(seed)
    x, y, counts = rng.random((count, 2)), rng.normal(size=(count, 2)), rng.integers(1, 4, count)
    if count == 2:  # Either site is the most central.
        y[1], counts[1] = y[0], counts[0]
    numbers = np.concatenate([[0.7, 0.4], rng.normal(size=8), [0.1]])
    order = maximin_order(x)

    def by_definition(numbers):
        layers = zip(numbers[:2], numbers[2:10].reshape(2, 2, 2), (smoothness, 0.5))
        k = sum(s * matern(cdist(x @ a.T, x @ a.T), n) for s, a, n in layers)
        factor = np.linalg.cholesky((k + np.diag(numbers[10] / counts))[np.ix_(order, order)])
        z = np.linalg.solve(factor, y[order])
        densities = KNEE**2 - KNEE * np.hypot(KNEE, z)
        return np.log(factor.diagonal()).sum() - densities.sum() / 2

    steps = 1e-6 * np.eye(11)
    slopes = [(by_definition(numbers + h) - by_definition(numbers - h)) / 2e-6 for h in steps]
    model = Model((smoothness, 0.5), numbers[:2], numbers[2:10].reshape(2, 2, 2), numbers[10])
    problem = x, Observations(np.zeros(2), np.ones(2), y, counts, 0 * y), np.eye(2)
    on_one_thread = (lambda work, count: work(slice(0, count))), 1
    for likelihood in ExactLikelihood(*problem), VecchiaLikelihood(*problem, *on_one_thread):
        found = likelihood(model)
        assert found.cost == pytest.approx(by_definition(numbers), rel=1e-6, abs=1e-6)
        assert_allclose(found.gradient, slopes, rtol=1e-4, atol=1e-4)
