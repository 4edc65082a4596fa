"""The weighted median, against NumPy's quantiles and a general minimiser."""

import pickle

import numpy as np
import pytest
from helpers import SPACES, dense_weights, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import manifold_interp as mi

PLANE = mi.Euclidean(2)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 80))
def test_each_column_gets_its_weighted_median(seed, count):
    rng = np.random.default_rng(seed)
    points, queries = rng.random((count, 2)), rng.random((20, 2))
    values = rng.normal(size=(count, 6)).round(1)
    values[1:][rng.random((count - 1, 6)) < 0.2] = np.nan
    found = mi.interpolate(PLANE, points, values, queries, average="median")
    for column, medians in zip(values.T, found.T):
        known = ~np.isnan(column)
        weights = dense_weights(PLANE.distance(queries[:, None], points[known]))
        expected = [
            np.quantile(column[known], 0.5, weights=w, method="inverted_cdf") for w in weights
        ]
        assert_array_equal(medians, expected)


def test_repeats_are_merged_by_their_median():
    f = mi.VoronoiInterpolator(mi.Euclidean(1), [0, 0, 1], [1000, 1, 2], average="median")
    f = pickle.loads(pickle.dumps(f))
    f.add(0, 3)
    assert f(0) == 3


def test_an_edge_stays_an_edge_even_in_a_tie():
    grid = np.indices((6, 6)).reshape(2, -1).T
    values = np.where(grid[:, 0] < 3, 10.0, 50.0)
    f = mi.VoronoiInterpolator(PLANE, grid, values, average="median")
    assert_array_equal(f(grid), values)
    assert_array_equal(f([[2.49, 2.2], [2.5, 2.5], [2.51, 2.2]]), [10, 10, 50])
    mirrored = mi.interpolate(PLANE, grid, -values, grid + 0.5, average="median")
    assert_array_equal(mirrored, -pickle.loads(pickle.dumps(f))(grid + 0.5))


@pytest.mark.parametrize("name", ["plane", "circle", "earth", "rotations", "sphere-and-time"])
def test_no_nearby_point_beats_the_geometric_median(name):
    codomain = SPACES[name]
    points, _, queries = problem(PLANE, queries=10)
    centre = np.repeat(codomain.sample(1, 0), 60, axis=0)
    values = codomain.exp(centre, 0.3 * codomain.log(centre, codomain.sample(60, 1)))
    found = mi.interpolate(PLANE, points, values, queries, codomain=codomain, average="median")
    for median, weights in zip(found, dense_weights(PLANE.distance(queries[:, None], points))):
        directions = codomain.log(median, values[: codomain.dim])

        def energy(step, median=median, weights=weights, directions=directions):
            moved = codomain.exp(median, np.tensordot(step, directions, 1))
            return weights @ codomain.distance(moved, values)

        start = np.zeros(codomain.dim)
        assert energy(start) <= minimize(energy, start + 0.1, method="Powell").fun * (1 + 1e-8)


def test_vectors_and_complex_numbers_are_points_of_a_plane():
    points, values, queries = problem(PLANE, shape=(2,))
    expected = mi.interpolate(PLANE, points, values, queries, codomain=PLANE, average="median")
    found = mi.interpolate(PLANE, points, values, queries, vectors=True, average="median")
    assert_allclose(found, expected)
    found = mi.interpolate(PLANE, points, values @ [1, 1j], queries, average="median")
    assert_allclose(found, expected @ [1, 1j])
    on_mesh = [np.pad(x, ((0, 0), (0, 1))) for x in (points, values, queries)]
    found = mi.interpolate(SPACES["flat-mesh"], *on_mesh, vectors=True, average="median")
    assert_allclose(found[:, :2], expected, atol=1e-4)


def test_intervals_and_what_a_median_cannot_have():
    points, values, queries = problem(PLANE, 400, 400)
    f = mi.VoronoiInterpolator(PLANE, points, values, average="median")
    low, high = f.interval(queries, 0.8)
    fresh = np.random.default_rng(1).random(400)
    assert 0.7 < np.mean((low < fresh) & (fresh < high)) < 0.9
    for method in f.gradient, f.weights:
        with pytest.raises(ValueError, match="median"):
            method(queries)
    with pytest.raises(ValueError, match="no order"):
        mi.VoronoiInterpolator(PLANE, points, values, average="median", order=2)
