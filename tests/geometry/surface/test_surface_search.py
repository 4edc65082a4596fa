"""Holes, repeated calls, slits, and splines beside a fold."""

import numpy as np
import pytest
import trimesh
from helpers import dense, folded, lifted, problem, rms, sheet
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp.geometry import _gather, _shelf, _vertex_table

PLANE = mi.Euclidean(2)


@pytest.fixture
def fronts(monkeypatch):
    """How many fronts each round of marching has run."""
    counts, run = [], _gather.Gatherer.run

    def counted(self, sources, chosen, *more):
        counts.append(len(chosen))
        return run(self, sources, chosen, *more)

    monkeypatch.setattr(_gather.Gatherer, "run", counted)
    return counts


@pytest.fixture
def hole(monkeypatch):
    """A surface with a sample at each vertex outside a disc, and how to march as on a large one."""
    monkeypatch.setattr(_vertex_table, "_LONG_MARCH", 0)

    def make(surface, centre, radius):
        is_known = np.linalg.norm(surface.vertices - centre, axis=1) > radius
        points = surface.vertices[is_known]
        f = mi.VoronoiInterpolator(mi.Mesh(surface), points, np.sin(5 * points[:, :2].sum(axis=1)))
        return f, points, surface.vertices[~is_known]

    return make


def test_a_hole_takes_one_front_for_each_of_its_vertices(hole, fronts):
    f, points, inside = hole(sheet(61), [0.5, 0.5, 0], 0.15)
    values = np.sin(5 * points.sum(axis=1))
    assert_allclose(f(inside), dense(PLANE, points[:, :2], values, inside[:, :2]), atol=1e-6)
    assert fronts == [len(inside)]
    anywhere = np.random.default_rng(0).random((300, 2))
    assert_allclose(f(lifted(anywhere)), dense(PLANE, points[:, :2], values, anywhere), atol=1e-6)
    assert_array_equal(f(points), values)


def test_a_hole_in_a_curved_mesh_is_filled_by_one_continuous_function(hole, fronts):
    ball = trimesh.creation.icosphere(4)
    f, points, inside = hole(ball, [0, 0, 1], 0.45)
    on_sphere = dense(mi.Sphere(), points, f(points), inside)
    assert_allclose(f(inside), on_sphere, atol=0.01)
    assert fronts[-1] == len(inside)
    middles = ball.vertices[ball.face_adjacency_edges].mean(axis=1)[:, None]
    near_edges = middles + 1e-7 * (ball.triangles_center[ball.face_adjacency] - middles)
    sides = f(near_edges)
    assert np.abs(sides[:, 0] - sides[:, 1]).max() < 1e-5
    deepest = near_edges[:, 0, 2].argmax()
    alone = hole(ball, [0, 0, 1], 0.45)[0](near_edges[deepest])
    assert_allclose(alone, sides[deepest], atol=1e-6)


def test_later_calls_run_no_fronts(fronts):
    mesh = mi.Mesh(trimesh.creation.icosphere(4))
    points, values, queries = problem(mesh, 40, 3000)
    f, others = mi.VoronoiInterpolator(mesh, points, values), mesh.sample(500, 1)
    first = f(queries)
    assert_array_equal(f(queries), first)
    later, _ = f(others), f.gradient(others)
    assert fronts == [40]
    assert_allclose(later, mi.interpolate(mesh, points, values, others), atol=1e-6)


def test_what_is_kept_stays_within_one_limit(monkeypatch):
    monkeypatch.setattr(_shelf, "BYTES_KEPT", 500_000)
    mesh = mi.Mesh(sheet())
    points, values, queries = problem(mesh, 50, 400)
    fits = [mi.VoronoiInterpolator(mesh, points, values) for _ in range(8)]
    results = [f(queries) for f in fits + fits]
    sizes = [shelf.nbytes for named in _shelf._shelves.values() for shelf in named.values()]
    assert 0 < sum(sizes) <= 500_000 + max(sizes)
    assert_allclose(results, np.tile(results[0], (16, 1)), atol=1e-9)


@settings(max_examples=15)
@given(st.lists(st.integers(1, 60), min_size=2, max_size=5), st.integers(0, 99))
def test_earlier_calls_change_no_result(counts, seed):
    random = np.random.default_rng(seed)
    points, values = random.random((30, 2)), random.random(30)
    f = mi.VoronoiInterpolator(mi.Mesh(sheet(fold=True)), folded(points), values)
    for count in counts:
        queries = random.random((count, 2))
        assert_allclose(f(folded(queries)), dense(PLANE, points, values, queries), atol=1e-6)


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


def slit_sheet(n=21):
    """The square, cut from (0.5, 0) to (0.5, 0.8). The right side has vertices of its own."""
    square = sheet(n)
    vertices, faces = np.array(square.vertices), np.array(square.faces)
    cut = np.flatnonzero(np.isclose(vertices[:, 0], 0.5) & (vertices[:, 1] < 0.79))
    twin = np.arange(len(vertices))
    twin[cut] = len(vertices) + np.arange(len(cut))
    is_right = square.triangles_center[:, 0] > 0.5
    faces[is_right] = twin[faces[is_right]]
    return np.vstack([vertices, vertices[cut]]), faces, cut, twin[cut]


def test_a_slit_stays_open_on_request():
    vertices, faces, *_ = slit_sheet()
    across = [0.45, 0.1], [0.55, 0.1]
    assert_allclose(mi.Mesh((vertices, faces)).distance(*across), 0.1)
    around = mi.Mesh((vertices, faces), weld=False).distance(*across)
    assert_allclose(around, 2 * np.hypot(0.05, 0.7), rtol=0.02)


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"order": 2}, {"method": "kriging"}])
def test_the_sides_of_a_slit_keep_their_own_values(options):
    vertices, faces, left, right = slit_sheet()
    mesh = mi.Mesh((vertices, faces), weld=False)
    points = mesh.sample(200, 0)
    values = np.sign(points[:, 0] - 0.5) * np.maximum(0.8 - points[:, 1], 0)
    result = mi.interpolate(mesh, points, values, vertices, **options)
    expected = 0.8 - vertices[left, 1]
    assert rms(result[right] - expected) < 0.05
    assert rms(result[left] + expected) < 0.05


def test_project():
    cube = mi.Mesh(trimesh.creation.box((2, 2, 2)))
    points, moved = cube.project([[[0.5, 0, 9], [2, 2, 1], [0.2, 0.7, 0], [np.nan, 0, 0]]])
    assert_allclose(points[0, :3], [[0.5, 0, 1], [1, 1, 1], [0.2, 1, 0]], atol=1e-12)
    assert_allclose(moved, [[8, 2**0.5, 0.3, np.nan]])
