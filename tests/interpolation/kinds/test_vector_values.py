"""Tangent vectors as values."""

import pickle

import numpy as np
import pytest
import trimesh
from helpers import Taxicab, folded, lifted, problem, rms, sheet
from numpy.testing import assert_allclose

import manifold_interp as mi
from manifold_interp.interpolation import build_interpolator

SPHERE, PLANE = mi.Sphere(), mi.Euclidean(2)
SPIN = np.array([0.6, 0, 0.8])
METHODS = {
    "order0": ("voronoi", {}),
    "order2": ("voronoi", {"order": 2}),
    "auto": ("voronoi", {"order": "auto"}),
    "kriging": ("kriging", {"noise": 0}),
    "nearest": ("nearest", {}),
}


class OwnSphere(mi.Manifold):
    dim, point_shape = 2, (3,)
    distance, log, exp, embed = SPHERE.distance, SPHERE.log, SPHERE.exp, SPHERE.embed


def evenly(count):
    turns = np.arange(count)
    return SPHERE.from_lonlat(137.50776 * turns, np.degrees(np.arcsin((2 * turns + 1) / count - 1)))


@pytest.mark.parametrize("space", [SPHERE, OwnSphere()], ids=repr)
@pytest.mark.parametrize("name", METHODS)
def test_a_rigid_rotation_comes_back(space, name):
    method, options = METHODS[name]
    points, queries = evenly(3000), np.vstack([SPHERE.sample(200, 1), np.eye(3), -np.eye(3)])
    f = build_interpolator(method, space, points, np.cross(SPIN, points), vectors=True, **options)
    result = pickle.loads(pickle.dumps(f))(queries)
    errors = np.linalg.norm(result - np.cross(SPIN, queries), axis=1)
    assert errors.max() < {"nearest": 0.06, "order0": 0.025}.get(name, 0.002)
    assert np.abs((result * queries).sum(axis=1)).max() < 1e-9
    assert_allclose(f(points[:50]), np.cross(SPIN, points[:50]), atol=1e-12)


def test_every_space_is_exact_at_the_samples_and_continuous_there(space):
    points, _, others = problem(space, 45)
    vectors = space.log(points, others)
    f = mi.VoronoiInterpolator(space, points[:40], vectors[:40], vectors=True)
    f.add(points[40:], vectors[40:])
    assert_allclose(f(points), vectors, atol=1e-9)
    assert_allclose(
        f(space.exp(points, 1e-7 * vectors)), vectors, rtol=1e-4, atol=1e-4 * vectors.max()
    )
    assert f.leave_one_out().shape == vectors.shape


def test_east_and_north():
    lon, lat = np.array([0, 90, 200.0]), np.array([0, 45, -80.0])
    points, step = SPHERE.from_lonlat(lon, lat), 1e-6
    north = (SPHERE.from_lonlat(lon, lat + step) - points) / np.radians(step)
    vectors = SPHERE.from_east_north(points, 2, [1, 2, 3])
    assert_allclose(vectors, 2 * np.cross(north, points) + [[1], [2], [3]] * north, atol=1e-6)
    assert_allclose(SPHERE.to_east_north(points, vectors), [[2, 2, 2], [1, 2, 3]])
    lon = np.arange(0, 360, 30)


@pytest.mark.parametrize("order", [0, 2])
def test_a_grid_with_a_row_at_the_pole(order):
    lon, lat = np.meshgrid(np.arange(0, 360, 10), np.arange(60, 91, 5))
    u, v = -np.sin(np.radians(lon)), -np.cos(np.radians(lon)) * np.sin(np.radians(lat))
    points, queries = SPHERE.from_lonlat(lon, lat), SPHERE.from_lonlat([0, 100, 250], [89, 89, 90])
    winds = SPHERE.from_east_north(points, u, v)
    found = mi.interpolate(SPHERE, points, winds, queries, vectors=True, order=order)
    assert_allclose(found, [1, 0, 0] - queries[:, :1] * queries, atol=0.01)


def test_either_sign_of_a_quaternion_gives_the_same_turning():
    space = mi.Rotations()
    points, queries = space.sample(2000, 0), space.sample(50, 1)
    signs = np.random.default_rng(0).choice([-1, 1], (2000, 1))

    def about_z(q):
        return q[:, [1, 0, 3, 2]] * [-1, 1, 1, -1]

    result = mi.interpolate(space, signs * points, about_z(signs * points), queries, vectors=True)
    assert_allclose(result, about_z(queries), atol=1e-12)


def flow_on_the_fold(flat):
    return (folded(np.add(flat, [6e-7, 8e-7])) - folded(flat)) / 1e-6


@pytest.mark.parametrize("options", [{"order": 0}, {"order": 1}, {"method": "kriging"}], ids=str)
def test_a_flow_follows_a_sheet_around_its_fold(options):
    points, queries = PLANE.sample(300, 0) * 0.99, PLANE.sample(300, 1) * 0.99
    mesh, flow = mi.Mesh(sheet(fold=True)), flow_on_the_fold(points)
    result = mi.interpolate(mesh, folded(points), flow, folded(queries), vectors=True, **options)
    assert rms(result - flow_on_the_fold(queries)) < 0.01


def test_kriging_keeps_a_flow_along_a_crease_at_the_vertices():
    mesh, along = mi.Mesh(sheet(fold=True)), [0, 1.0, 0]
    points = mesh.vertices[::2]
    f = mi.KrigingInterpolator(mesh, points, np.tile(along, (len(points), 1)), vectors=True)
    assert np.abs(f(mesh.vertices) - along).max() < 0.01


def test_kriging_on_a_round_mesh_with_gaps_repeats_and_additions():
    ball = mi.Mesh(trimesh.creation.icosphere(4))
    points, queries = ball.vertices[:642], ball.sample(100, 0)
    fields = np.stack([np.cross(SPIN, points), np.cross([0, 1, 0], points)], axis=1)
    fields[::5, 1] = np.nan
    f = mi.KrigingInterpolator(ball, points[:600], fields[:600], vectors=True, noise=0)
    f.add(points[590:], fields[590:])
    result = f(queries)
    assert rms(result[:, 0] - np.cross(SPIN, queries)) < 0.01
    assert rms(result[:, 1] - np.cross([0, 1, 0], queries)) < 0.01
    assert_allclose(f(points)[:, 0], fields[:, 0], atol=1e-12)
    assert 1e-6 < rms(f.leave_one_out()[:600, 0] - fields[:600, 0]) < 0.03
    assert_allclose(pickle.loads(pickle.dumps(f))(queries), result, atol=1e-9)


def test_kriging_learns_the_noise_of_vectors_on_a_mesh():
    ball = mi.Mesh(trimesh.creation.icosphere(4))
    points, queries = ball.sample(500, 0), ball.sample(100, 1)
    noisy = np.cross(SPIN, points) + np.random.default_rng(0).normal(0, 0.1, points.shape)
    f = mi.KrigingInterpolator(ball, points, noisy, vectors=True)
    assert f.parameters.noise == pytest.approx(0.1, rel=0.2)
    assert rms(f(queries) - np.cross(SPIN, queries)) < 0.035


def test_kriging_takes_no_vector_to_another_piece():
    near, far = sheet(), sheet().apply_translation([0, 0, 0.01])
    mesh, points = mi.Mesh(near + far), lifted(PLANE.sample(50, 0))
    f = mi.KrigingInterpolator(mesh, points, np.tile([1.0, 2, 0], (50, 1)), vectors=True)
    with pytest.warns(UserWarning, match="no sample"):
        result = f([[0.5, 0.5, 0], [0.5, 0.5, 0.01]])
    assert_allclose(result, [[1, 2, 0], [np.nan] * 3], atol=1e-3)


def test_a_round_mesh():
    ball = mi.Mesh(trimesh.creation.icosphere(3))
    points, queries = ball.vertices, ball.sample(200, 0)
    f = mi.VoronoiInterpolator(ball, points, np.cross(SPIN, points), vectors=True)
    assert np.abs(f(queries) - np.cross(SPIN, queries)).max() < 0.08
    assert_allclose(f(points), np.cross(SPIN, points), atol=1e-12)


def test_many_fields_with_gaps_in_memory_and_under_dask():
    points, queries = SPHERE.sample(400, 0), SPHERE.sample(30, 1)
    fields = np.cross(np.random.default_rng(0).normal(size=(10, 3)), points[:, None])
    fields[::9, 2, 0] = np.nan
    options = {"vectors": True, "order": "auto"}
    result = mi.interpolate(SPHERE, points, fields, queries, **options)
    known = ~np.isnan(fields[:, 2, 0])
    assert_allclose(
        result[:, 2], mi.interpolate(SPHERE, points[known], fields[known, 2], queries, **options)
    )
    lazy = pytest.importorskip("dask.array").from_array(fields, (100, 4, 1))
    assert_allclose(mi.interpolate(SPHERE, points, lazy, queries, **options).compute(), result)


def test_refusals():
    points = SPHERE.sample(20, 0)
    for values, cause in (points[:, :2], "from_east_north"), (points, "not tangent"):
        with pytest.raises(ValueError, match=cause):
            mi.VoronoiInterpolator(SPHERE, points, values, vectors=True)
    with pytest.raises(NotImplementedError, match="transport"):
        mi.VoronoiInterpolator(Taxicab(), points[:, :2], points[:, :2], vectors=True)
    with pytest.raises(ValueError, match="tangent vectors"):
        mi.VoronoiInterpolator(SPHERE, points, np.cross(SPIN, points), vectors=True).gradient(
            points
        )
