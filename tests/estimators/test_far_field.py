"""Queries far from dense samples, which proxies serve, against the dense formula."""

import numpy as np
import pytest
from helpers import dense, inner
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp.search import FarField

SPHERE = mi.Sphere(radius=6371)
SPACES = [SPHERE, mi.Sphere(metric="chordal"), mi.Circle(), mi.Torus((1, None)), mi.Euclidean(2)]


def islands(space, count=3, tightness=5.0, seed=0, samples=15_000):
    """Samples in a few clusters, with values that are noise and a cliff, and a few strays."""
    rng = np.random.default_rng(seed)
    centres = space.sample(count, rng)[rng.integers(count, size=samples)]
    points = space.exp(centres, space.log(centres, space.sample(samples, rng)) / tightness)
    points[:3] = space.sample(3, rng)
    cliff = np.sin(40 * points.reshape(samples, -1)[:, 0]) > 0
    return points, np.column_stack([rng.random(samples), cliff]), space.sample(40, rng)


@pytest.fixture
def far_queries(monkeypatch):
    """How many queries each call gave to the proxies."""
    counts, streams = [], FarField.streams

    def counted(self, request):
        counts.append(len(request.queries))
        return streams(self, request)

    monkeypatch.setattr(FarField, "streams", counted)
    return counts


@settings(max_examples=20)
@given(
    space=st.sampled_from(SPACES),
    count=st.integers(1, 30),
    digits=st.floats(0.3, 5),
    seed=st.integers(0, 999),
)
def test_agrees_with_the_dense_formula(space, count, digits, seed):
    points, values, queries = islands(space, count, 10**digits, seed)
    f = mi.VoronoiInterpolator(space, points, values)
    distinct = np.unique(f.cell(points))  # Tight clusters have twins, which count once.
    f = mi.VoronoiInterpolator(space, points[distinct], values[distinct])
    result = f(queries)
    assert_allclose(
        result, dense(space, points[distinct], values[distinct], queries), atol=1e-8, rtol=0
    )
    assert result.min() >= 0 and result.max() <= 1


def test_three_dimensions(far_queries):
    space = mi.Euclidean(3)
    points, values, queries = islands(space, samples=100_000)
    data = points, values[:, 0], queries[:16]
    assert_allclose(mi.interpolate(space, *data), dense(space, *data), atol=1e-8, rtol=0)
    assert far_queries[0] > 8


def test_tol_sets_the_accuracy_and_zero_is_the_full_sum(far_queries):
    data = islands(SPHERE)
    exact = dense(SPHERE, *data)
    assert_allclose(mi.interpolate(SPHERE, *data, tol=0), exact, atol=1e-13, rtol=0)
    assert not far_queries
    for tol in 1e-14, 1e-12, 1e-8:
        assert_allclose(mi.interpolate(SPHERE, *data, tol=tol), exact, atol=1e4 * tol, rtol=0)
    assert min(far_queries) > 20


def test_threads_company_and_other_columns_change_nothing():
    points, values, _ = islands(SPHERE)
    queries = SPHERE.sample(1500, 1)
    f = mi.VoronoiInterpolator(SPHERE, points, values[:, 0], workers=3)
    alone = mi.interpolate(SPHERE, points, values[:, 0], queries, workers=1)
    assert_array_equal(np.concatenate([f(part) for part in np.split(queries, [1, 6, 700])]), alone)
    many = mi.interpolate(SPHERE, points, np.tile(values, 10), queries[:50])
    assert_allclose(many[:, 18], alone[:50], atol=1e-12, rtol=0)
    assert_array_equal(mi.interpolate(SPHERE, points, np.full(len(points), 0.1), queries), 0.1)


@pytest.mark.parametrize("space", SPACES, ids=repr)
def test_gradients(space, far_queries):
    points, values, queries = islands(space)
    f = mi.VoronoiInterpolator(space, points, values)
    full = mi.VoronoiInterpolator(space, points, values, tol=0)
    step = 1e-6 * space.log(queries, space.sample(len(queries), 1))
    step = (step.T * f.bandwidth(queries) / f.bandwidth(queries).max()).T
    rise = (full(space.exp(queries, step)) - full(space.exp(queries, -step))) / 2
    assert_allclose(inner(space, f.gradient(queries), step[:, None]), rise, rtol=1e-3, atol=1e-11)
    assert far_queries[0] > 5


def test_added_samples_and_max_distance():
    points, values, queries = islands(SPHERE)
    f = mi.VoronoiInterpolator(SPHERE, points[50:], values[50:], max_distance=3000)
    f(queries)
    f.add(points[:50], values[:50])
    expected = dense(SPHERE, points, values, queries)
    expected[f.bandwidth(queries) > 3000] = np.nan
    assert 3 < np.isnan(expected[:, 0]).sum() < 37
    assert_allclose(f(queries), expected, atol=1e-8, rtol=0)
