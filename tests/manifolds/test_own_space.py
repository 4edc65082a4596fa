"""A user's space can do what a built-in one does."""

import pickle

import numpy as np
import pytest
from helpers import dense, problem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

TORUS = mi.Torus((1, 1))


class Doughnut(mi.Manifold):
    """The flat torus, written by hand with every optional method."""

    dim, point_shape, local_radius = 2, (2,), 0.49
    measured = 0

    def distance(self, a, b):
        step = self.log(a, b)
        self.measured += step[..., 0].size
        return np.hypot(step[..., 0], step[..., 1])

    def log(self, base, point):
        return point - base - np.rint(point - base)

    def exp(self, base, tangent):
        return (base + tangent) % 1

    def embed(self, points):
        angles = 2 * np.pi * points
        return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1) / (2 * np.pi)

    def local_coordinates(self, base, point):
        return self.log(base, point)

    def local_gradients(self, base, point):
        return np.eye(2)[None]


@pytest.mark.parametrize("order", range(5))
def test_it_gives_what_the_built_in_space_gives(order):
    points, values, queries = problem(TORUS, 300)
    own, built_in = (
        mi.VoronoiInterpolator(space, points[:20], values[:20], order=order)
        for space in (Doughnut(), TORUS)
    )
    for start, stop in (20, 200), (200, 300):
        own.add(points[start:stop], values[start:stop])
        built_in.add(points[start:stop], values[start:stop])
    assert_allclose(pickle.loads(pickle.dumps(own))(queries), built_in(queries), atol=1e-7)
    assert_allclose(own.gradient(queries), built_in.gradient(queries), atol=1e-5)
    assert_allclose(own.leave_one_out(), built_in.leave_one_out(), atol=1e-7)
    assert_array_equal(own.cell(queries), built_in.cell(queries))


def test_an_embedding_spares_nearly_all_distances():
    space, data = Doughnut(), problem(TORUS, 5000, 5000)
    result = mi.interpolate(space, *data, workers=1)
    assert_allclose(result, mi.interpolate(TORUS, *data), atol=1e-10)
    assert space.measured < 5000**2 / 50


@given(seed=st.integers(0, 999), count=st.integers(1, 200), kept=st.integers(1, 4))
def test_even_a_loose_embedding_gives_exact_results(seed, count, kept):
    class Loose(Doughnut):
        def embed(self, points):
            return super().embed(points)[:, :kept] / 3

    rng = np.random.default_rng(seed)
    data = rng.random((count, 2)) ** 4, rng.random(count), rng.random((30, 2))
    assert_allclose(mi.interpolate(Loose(), *data), dense(TORUS, *data), atol=1e-10)


def test_separate_pieces_under_an_embedding():
    class Islands(mi.Manifold):
        dim, point_shape = 1, ()

        def distance(self, a, b):
            return np.where(a // 1 == b // 1, np.abs(a - b), np.inf)

        def embed(self, points):
            return points[..., None]

    points = np.append(np.linspace(0, 0.99, 50), 1.9)
    with pytest.warns(UserWarning, match="1 of 3 queries"):
        result = mi.interpolate(Islands(), points, points // 1, [0.5, 1.0, 2.5])
    assert_array_equal(result, [0, 1, np.nan])


@pytest.mark.parametrize(
    ("embed", "cause"),
    [
        (lambda points: points, "never be the longer"),
        (lambda points: 1.1 * Doughnut().embed(points), "never be the longer"),
        (lambda points: points[:, 0], "shape"),
        (lambda points: points * np.nan, "NaN"),
    ],
)
def test_a_faulty_embedding_is_refused(embed, cause):
    space = Doughnut()
    space.embed = embed
    with pytest.raises(ValueError, match=f"Doughnut.embed.*{cause}"):
        mi.interpolate(space, *problem(TORUS, 500))
