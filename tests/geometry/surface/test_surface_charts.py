"""Splines beside a sharp fold, which are fitted in unfolded coordinates."""

import numpy as np
import pytest
import trimesh
from helpers import folded, problem, rms, sheet
from numpy.testing import assert_array_equal

import manifold_interp as mi

PLANE = mi.Euclidean(2)


def step_at_fold(flat):
    return np.tanh(10 * (flat[:, 0] - 0.5)) + flat[:, 1]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("count", [15, 300])
def test_splines_do_as_well_on_a_folded_sheet_as_on_a_flat_one(order, count):
    points, _, queries = problem(PLANE, count, 1000)
    values, truth = step_at_fold(points), step_at_fold(queries)
    on_flat = mi.interpolate(PLANE, points, values, queries, order=order)
    f = mi.VoronoiInterpolator(mi.Mesh(sheet(fold=True)), folded(points), values, order=order)
    assert rms(f(folded(queries)) - truth) < 1.25 * rms(on_flat - truth)
    assert_array_equal(f(folded(points)), values)


def test_unfolded_splines_are_continuous_and_have_their_gradient():
    ball = trimesh.creation.icosphere(3)
    coin = trimesh.Trimesh(ball.vertices * [1, 1, 0.02], ball.faces)
    mesh = mi.Mesh(coin)
    points = mesh.sample(80, 0)

    def heads_or_tails(x):
        return np.sign(x[..., 2]) * (1 - np.hypot(x[..., 0], x[..., 1]))

    f = mi.VoronoiInterpolator(mesh, points, heads_or_tails(points), order=2)
    centres = (coin.triangles * [[0.2], [0.33], [0.47]]).sum(axis=1)
    assert rms(f(centres) - heads_or_tails(centres)) < 0.03  # In space it would be 0.07.
    step = 1e-6 * (coin.triangles[:, 0] - centres)
    slopes = (f.gradient(centres) * step).sum(axis=1)
    assert np.quantile(np.abs(f(centres + step) - f(centres - step) - 2 * slopes), 0.98) < 1e-10
    middles = coin.vertices[coin.face_adjacency_edges].mean(axis=1)[:, None]
    sides = f(middles + 1e-7 * (coin.triangles_center[coin.face_adjacency] - middles))
    assert np.abs(sides[:, 0] - sides[:, 1]).max() < 1e-5
