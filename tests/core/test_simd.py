"""The SIMD type leans on numba's internals, so it is held to NumPy at every length of a vector."""

import numpy as np
import pytest
from helpers import dense, problem
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp._core import simd
from manifold_interp._core.jit import inlined
from manifold_interp._core.simd import WIDTH, load, store

AROUND_THE_EDGES = [1, 2, 7, 8, 9, 15, 16, 17, 23, 24, 25, 31, 32, 33, 47, 48, 49]
SPHERE = mi.Sphere()


def compiled(function):
    """`function` of two vectors, applied to arrays from an offset that is not aligned."""
    import numba

    inner = inlined(function)

    @numba.njit
    def apply(a, b, out):
        for i in range(1, len(a) - 1, 64 // a.itemsize):
            store(out, i, inner(load(a, i), load(b, i)))

    def run(a, b):
        out = np.full(len(a) + 2, -7, a.dtype)
        apply(np.pad(a, 1), np.pad(b, 1), out)
        assert out[0] == out[-1] == -7
        return out[1:-1]

    return run


OPERATIONS = {
    "arithmetic": (lambda a, b: (a + b) / (2.0 - a) * b, None),
    "minimum": (lambda a, b: simd.minimum(a, b), np.minimum),
    "maximum": (lambda a, b: simd.maximum(a, 0.5), lambda a, b: np.maximum(a, 0.5)),
    "root": (lambda a, b: simd.sqrt(simd.absolute(a - b)), lambda a, b: np.abs(a - b) ** 0.5),
    "where": (
        lambda a, b: simd.where((a < b) & (a >= 0.2) | (b > 0.9), a, 3.0),
        lambda a, b: np.where((a < b) & (a >= 0.2) | (b > 0.9), a, 3),
    ),
    "truncate": (lambda a, b: simd.truncate(a * 16.0 - 8.0), lambda a, b: np.trunc(a * 16 - 8)),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_in_both_precisions(name):
    ours, theirs = OPERATIONS[name]
    run = compiled(ours)
    for dtype in np.float64, np.float32:
        a, b = np.random.default_rng(0).random((2, 64)).astype(dtype)
        assert_allclose(run(a, b), (theirs or ours)(a, b), rtol=4 * np.finfo(dtype).eps)


def test_each_lane_alone_is_seen():
    def summary(a, b):
        return simd.splat(simd.lane_sum(a) + 10.0 * simd.anywhere(b > 0.0) + 100 * simd.lane(a, 7))

    one_each = np.vstack([np.eye(WIDTH), np.zeros(WIDTH)]).ravel()
    assert compiled(summary)(one_each, one_each)[::WIDTH].tolist() == [*[11] * 7, 111, 0]


def test_elementary_functions_over_their_whole_ranges():
    x = np.linspace(-1022, 1023, 4096)
    assert_allclose(compiled(lambda a, b: simd.exp2(a))(x, x), np.exp2(x), rtol=1e-13)
    x = np.geomspace(1e-300, 1e300, 4096)
    assert_allclose(compiled(lambda a, b: simd.log(a))(x, x), np.log(x), rtol=1e-13)
    s = np.random.default_rng(0).permutation(np.geomspace(1e-20, 0.5, 4096))
    stretch = compiled(lambda a, b: simd.arc_stretch(a))(s, s)
    assert_allclose(stretch, np.arcsin(s**0.5) ** 2 / s, rtol=1e-13)


@pytest.mark.parametrize("count", AROUND_THE_EDGES)
def test_the_formula_for_any_number_of_queries_samples_and_columns(count):
    for samples, queries, columns in (count, 11, 1), (60, count, 2), (60, 11, count):
        points, values, asked = data = problem(SPHERE, samples, queries, (columns,))
        f = mi.VoronoiInterpolator(SPHERE, points, values)
        assert_allclose(f(asked), dense(SPHERE, *data), atol=1e-10)
        assert_allclose(f.weights(asked) @ values, f(asked), atol=1e-12)
        in_numpy = mi.VoronoiInterpolator(NumPySphere(), points, values)
        assert_allclose(f.gradient(asked), in_numpy.gradient(asked), atol=1e-8)


class NumPySphere(mi.Manifold):
    dim, point_shape = 2, (3,)
    distance, log = SPHERE.distance, SPHERE.log


@pytest.mark.parametrize("count", AROUND_THE_EDGES)
def test_gaps_in_any_number_of_columns(count):
    points, values, queries = problem(SPHERE, 80, count, (count + 3,))
    values[np.random.default_rng(0).random(values.shape) < np.linspace(0.02, 0.5, count + 3)] = (
        np.nan
    )
    known = ~np.isnan(values.T)
    expected = [dense(SPHERE, points[k], column[k], queries) for k, column in zip(known, values.T)]
    assert_allclose(mi.interpolate(SPHERE, points, values, queries).T, expected, atol=1e-10)


@pytest.mark.parametrize("count", AROUND_THE_EDGES)
def test_closest_sites(count):
    points = SPHERE.sample(count + 5, 0)
    table = mi.interpolation.distinct_samples(SPHERE, points, points[:, 0])
    found = table.search.closest(np.arange(count), count, workers=1)
    distances = SPHERE.distance(points[:count, None], points)
    assert_array_equal(found.members, np.argsort(distances, axis=1)[:, :count])
    assert_allclose(found.distances, np.sort(distances, axis=1)[:, :count], atol=1e-7)


@pytest.mark.parametrize("count", AROUND_THE_EDGES)
def test_splines_in_any_number_of_columns_agree_with_scipy(count):
    """With 24 samples, every spline of order 2 is the one thin-plate spline through all."""
    from scipy.interpolate import RBFInterpolator

    rng = np.random.default_rng(0)
    points = np.indices((4, 6)).T.reshape(24, 2) / [3, 5] + rng.normal(0, 0.02, (24, 2))
    queries = rng.uniform(0.4, 0.6, (count, 2))
    values = np.exp(points @ rng.uniform(-1, 1, (2, count)))
    result = mi.interpolate(mi.Euclidean(2), points, values, queries, order=2)
    assert_allclose(result, RBFInterpolator(points, values)(queries), atol=1e-8)
