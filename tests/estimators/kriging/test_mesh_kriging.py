"""Kriging along meshes, as a user meets it."""

import pickle

import numpy as np
import pytest
import trimesh
from helpers import folded, rms, sheet
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

ROUND = trimesh.creation.icosphere(4)
BALL = mi.Mesh(ROUND)
SITES, QUERIES = BALL.sample(300, 0), BALL.sample(2000, 1)


def field(points):
    return np.sin(3 * points[:, 0]) + points[:, 1] * points[:, 2]


def noisy(points, seed):
    return field(points) + np.random.default_rng(seed).normal(0, 0.1, len(points))


def coverage(f, queries, truth):
    low, high = f.interval(queries, 0.95)
    return np.mean((low <= truth) & (truth <= high))


@pytest.fixture(scope="module")
def f():
    return mi.KrigingInterpolator(BALL, SITES, noisy(SITES, 0))


def test_noise_is_learned_and_smoothed_away(f):
    assert rms(f(QUERIES) - field(QUERIES)) < 0.06
    assert f.parameters.noise == pytest.approx(0.1, rel=0.15)
    assert 0.91 < coverage(f, QUERIES, noisy(QUERIES, 1)) < 0.99


def test_weights_pickles_and_leaving_out_agree_with_the_values(f):
    values, kept = noisy(SITES, 0), f.parameters
    assert_allclose(f.weights(QUERIES[:50]) @ values, f(QUERIES[:50]), atol=1e-7)
    assert_array_equal(pickle.loads(pickle.dumps(f))(QUERIES), f(QUERIES))
    others = mi.KrigingInterpolator(BALL, SITES[1:], values[1:], parameters=kept)
    assert f.leave_one_out()[0] == pytest.approx(others(SITES[0]), abs=1e-6)


def test_columns_share_a_model_and_keep_their_own_scales_and_gaps(f):
    values = noisy(SITES, 0)[:, None] * [1, 1e6, 1] + [0, 5, 0]
    values[SITES[:, 2] > 0.5, 2] = np.nan
    several = mi.KrigingInterpolator(BALL, SITES, values, parameters=f.parameters)
    found, std = several(QUERIES), several.std([0, 0, 1])
    assert_allclose(found[:, 0], f(QUERIES), atol=1e-8)
    assert_allclose(found[:, 1], 1e6 * found[:, 0] + 5, atol=0.01)
    assert std[1] == pytest.approx(1e6 * std[0]) and std[2] > 1.5 * std[0]


def test_no_noise_is_exact_even_for_several_samples_in_a_face():
    sites = np.vstack([SITES, BALL.project(SITES[:20] + 1e-3)[0]])
    values = noisy(sites, 0)
    exact = mi.KrigingInterpolator(BALL, sites, values, noise=0)
    assert_allclose(exact(sites), values, atol=1e-9)
    assert exact.std(sites).max() < 1e-4


def test_intervals_hold_between_vertices_that_all_have_a_sample():
    dense = mi.KrigingInterpolator(BALL, BALL.vertices, field(BALL.vertices))
    truth = field(QUERIES / np.linalg.norm(QUERIES, axis=1, keepdims=True))
    assert coverage(dense, QUERIES, truth) > 0.9
    assert np.median(dense.std(QUERIES)) < 3 * rms(dense(QUERIES) - truth)


def test_a_fine_mesh_gives_what_a_coarse_one_does():
    sites, fine = SITES[:100], mi.Mesh(ROUND.subdivide().subdivide())
    on_coarse, on_fine = (mi.KrigingInterpolator(m, sites, noisy(sites, 0)) for m in (BALL, fine))
    assert rms(on_fine(QUERIES) - on_coarse(QUERIES)) < 0.02


def test_nothing_leaks_across_a_fold():
    flat = np.random.default_rng(0).random((500, 2))
    sites, queries = folded(flat[:100]), folded(flat[100:])
    found = mi.interpolate(
        mi.Mesh(sheet(fold=True)), sites, flat[:100, 0], queries, method="kriging"
    )
    assert rms(found - flat[100:, 0]) < 0.02


def test_each_piece_has_its_own_level_and_one_without_a_sample_has_none():
    three = mi.Mesh(
        trimesh.util.concatenate([ROUND.copy().apply_scale(s) for s in (1, 1.01, 1.02)])
    )
    inner, middle, _ = np.split(three.vertices, 3)
    sites, values = np.vstack([inner[:300], middle[:1]]), np.append(inner[:300, 0], 2)
    with pytest.warns(UserWarning, match="piece") as warnings:
        found = np.split(mi.interpolate(three, sites, values, three.vertices, method="kriging"), 3)
    assert rms(found[0] - inner[:, 0]) < 0.01 and len(warnings) == 1
    assert_allclose(found[1], 2)
    assert np.isnan(found[2]).all()


def fin():
    """Three sheets on one edge."""
    turns = [trimesh.transformations.rotation_matrix(angle, [1, 0, 0]) for angle in (0, 2, 4)]
    return trimesh.util.concatenate([sheet(5).apply_transform(turn) for turn in turns])


AWKWARD = {
    "needles": trimesh.creation.cylinder(0.2, 2),
    "three faces on an edge": fin(),
    "one face": ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]]),
    "a flat face": ([*np.eye(4, 3), [0.5, 0.5, 0]], [[0, 1, 2], [0, 4, 1], [0, 4, 3]]),
}


@pytest.mark.parametrize("source", AWKWARD.values(), ids=AWKWARD)
def test_awkward_meshes(source):
    mesh = mi.Mesh(source)
    sites, queries = mesh.sample(150, 0), mesh.sample(500, 1)
    f = mi.KrigingInterpolator(mesh, sites, field(sites))
    plain = mi.interpolate(mesh, sites, field(sites), queries)
    assert rms(f(queries) - field(queries)) < 0.6 * rms(plain - field(queries))
    assert coverage(f, queries, field(queries)) > 0.85


@pytest.mark.parametrize("count", [1, 2, 3, 50])
def test_a_constant_stays_constant(count):
    assert_allclose(
        mi.interpolate(BALL, SITES[:count], [7.0] * count, QUERIES, method="kriging"), 7
    )
