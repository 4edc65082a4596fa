"""A subclass never gets, unnoticed, what its parent wrote for another distance."""

import numpy as np
import pytest
import trimesh
from helpers import dense, problem, rms
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

PLANE = mi.Euclidean(2)


class Km(mi.Sphere):
    def distance(self, a, b):
        return 6371 * super().distance(a, b)


class Stretched(mi.Euclidean):
    def distance(self, a, b):
        return super().distance(a * [1, 9], b * [1, 9])


@pytest.mark.parametrize("order", range(5))
def test_a_distance_in_another_unit_is_as_good_as_the_built_in_one(order):
    points, values, queries = problem(mi.Sphere(), 200)
    own, built_in = (
        mi.VoronoiInterpolator(space, points, values, order=order)
        for space in (Km(), mi.Sphere(radius=6371))
    )
    assert_allclose(own(queries), built_in(queries), atol=1e-8)
    assert_allclose(own.gradient(queries), built_in.gradient(queries), atol=1e-9)
    assert_allclose(own.bandwidth(queries), built_in.bandwidth(queries))


def test_such_a_space_serves_as_a_codomain():
    ends = np.eye(3)[:2]
    mean = mi.interpolate(mi.Euclidean(1), [0, 1], ends, 0.5, codomain=Km())
    assert_allclose(mean, ends.sum(axis=0) / np.sqrt(2), atol=1e-12)


def test_another_geometry_gets_none_of_its_parents_shortcuts():
    points, _, queries = problem(PLANE, 400)
    data = points, np.sin(3 * points[:, 0]), queries
    f = mi.VoronoiInterpolator(Stretched(2), *data[:2])
    assert_allclose(f(queries), dense(Stretched(2), *data))
    linear = mi.interpolate(Stretched(2), *data, order="auto")
    truth = np.sin(3 * queries[:, 0])
    assert rms(linear - truth) < 0.7 * rms(f(queries) - truth)
    with pytest.raises(ValueError, match="Stretched replaces its parent's distance"):
        f.gradient(queries)
    with pytest.raises(ValueError, match="log"):
        mi.interpolate(Stretched(2), *data, order=2)


def test_a_distance_that_differs_only_here_and_there_is_noticed():
    class Walled(mi.Euclidean):
        def distance(self, a, b):
            return super().distance(a, b) + ((a[..., 0] > 5) != (b[..., 0] > 5))

    f = mi.VoronoiInterpolator(Walled(2), *problem(PLANE)[:2])
    with pytest.raises(ValueError, match="replaces"):
        f.gradient([6, 0])


def test_writing_log_too_brings_the_gradient_back():
    class Complete(Stretched):
        def log(self, base, point):
            return (point - base) * [1, 81]

    points, values, queries = problem(PLANE)
    f, steps = mi.VoronoiInterpolator(Complete(2), points, values), 1e-7 * np.eye(2)
    differences = (f(queries[:, None] + steps) - f(queries[:, None] - steps)) / 2e-7
    assert_allclose(f.gradient(queries), differences, atol=1e-5)


def test_subclasses_are_left_as_they_were_written():
    assert {name for name in vars(Km) if not name.startswith(("__", "_abc"))} == {"distance"}


def test_a_distance_that_is_set_on_one_object_is_used():
    space = mi.Euclidean(2)
    space.distance = Stretched(2).distance
    data = problem(PLANE, 400)
    assert_allclose(mi.interpolate(space, *data), dense(space, *data))


def test_a_product_searches_by_its_factors_new_distance():
    space = mi.Product(Stretched(2), mi.Circle(1))
    data = problem(space, 400)
    assert_allclose(mi.interpolate(space, *data), dense(space, *data))


def test_the_exact_means_of_the_parent_are_not_used():
    values = [[0, 0], [1, 0], [0, 1]]
    with pytest.raises(ValueError, match="Stretched replaces its parent's distance"):
        mi.interpolate(mi.Euclidean(1), [0, 1, 2], values, 0.6, codomain=Stretched(2))


def test_kriging_does_not_run_along_the_parents_mesh():
    class Doubled(mi.Mesh):
        def distance(self, a, b):
            return 2 * super().distance(a, b)

    space = Doubled(trimesh.creation.box())
    with pytest.raises(ValueError, match="with its own distance"):
        mi.interpolate(space, *problem(space), method="kriging")


def test_splines_use_the_coordinates_that_a_subclass_writes():
    class Counting(mi.Sphere):
        pairs = 0

        def local_coordinates(self, base, point):
            self.pairs += len(base)
            return super().local_coordinates(base, point)

    space = Counting()
    points, values, queries = problem(space)
    f = mi.VoronoiInterpolator(space, points, values, order=2)
    first = f(queries)
    space.pairs = 0
    assert_array_equal(f(queries), first)
    assert space.pairs >= len(queries)
