"""Gains and eigenvalues, against those that are known exactly."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

import manifold_interp as mi
from manifold_interp.diagnostics import frequency_response


def test_gains_on_the_circle():
    response = frequency_response(mi.Circle(), np.arange(64) * np.pi / 32, 97)
    assert_allclose(response.eigenvalues[:5], [0, 1, 1, 4, 4])
    gains = response.gain[[1, 15, 31, 47, 95]]
    assert_allclose(gains, [0.9995, 0.9710, 0.8875, 0.7593, 0.2633], atol=0.001)
    assert response.leakage[0] < 1e-12 < response.leakage[1] < response.leakage[47]


def test_a_mesh_of_the_sphere_responds_like_the_sphere():
    points = mi.Sphere().sample(60, 0)
    exact, meshed = (
        frequency_response(m, points, 16)
        for m in (mi.Sphere(), mi.Mesh(trimesh.creation.icosphere(4)))
    )
    assert_allclose(exact.eigenvalues, np.repeat([0, 2, 6, 12], [1, 3, 5, 7]))
    assert_allclose(meshed.eigenvalues, exact.eigenvalues, rtol=0.01)
    assert meshed.gain[9:].mean() == pytest.approx(exact.gain[9:].mean(), abs=0.01)


@pytest.mark.parametrize(("dim", "tolerance"), [(1, 0.01), (2, 0.05)])
def test_a_cloud_on_a_sphere_responds_like_the_sphere(dim, tolerance):
    sphere = mi.Sphere(dim, radius=50)
    points, cloud = sphere.sample(60, 0), mi.PointCloud(50 * sphere.sample(3000, 1), dim)
    exact = frequency_response(sphere, points, 9)
    found = frequency_response(cloud, 50 * points, 9)
    assert_allclose(found.eigenvalues, exact.eigenvalues, rtol=tolerance)
    assert found.gain.mean() == pytest.approx(exact.gain.mean(), abs=0.01)


def test_wave_vectors_of_an_uneven_torus():
    response = frequency_response(mi.Torus((2 * np.pi, np.pi, np.pi / 2)), np.eye(3), 200)
    i, j, k = np.mgrid[-12:13, -12:13, -12:13]
    assert_allclose(response.eigenvalues, np.sort((i**2 + 4 * j**2 + 16 * k**2).ravel())[:200])


def test_a_graph_laplacian_finds_the_waves_of_a_sphere():
    """The quotient by nothing is a sphere whose waves are not known."""
    sphere = mi.Sphere(radius=50)
    points = sphere.sample(60, 0)
    exact = frequency_response(sphere, points, 16)
    found = frequency_response(mi.Quotient(sphere, [np.eye(3)]), points, 16)
    for degree in slice(1, 4), slice(4, 9), slice(9, 16):
        assert found.eigenvalues[degree].mean() == pytest.approx(
            exact.eigenvalues[degree][0], rel=0.15
        )
        assert found.gain[degree].mean() == pytest.approx(exact.gain[degree].mean(), abs=0.03)
