"""The neighbour search on a surface: holes, repeated calls and limits on memory."""

import numpy as np
import pytest
import trimesh
from helpers import dense, folded, lifted, problem, sheet
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp.geometry._fronts import Gatherer
from manifold_interp.geometry.surface import _cache, _search

PLANE = mi.Euclidean(2)


@pytest.fixture
def fronts(monkeypatch):
    """How many fronts each round of marching has run."""
    counts, collect = [], Gatherer.collect

    def counted(self, *arguments):
        counts.append(self.source_count)
        return collect(self, *arguments)

    monkeypatch.setattr(Gatherer, "collect", counted)
    return counts


@pytest.fixture
def hole(monkeypatch):
    """A surface with a sample at each vertex outside a disc, and how to march as on a large one."""
    monkeypatch.setattr(_search, "_LONG_MARCH", 0)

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
    monkeypatch.setattr(_cache, "BYTES_KEPT", 500_000)
    mesh = mi.Mesh(sheet())
    points, values, queries = problem(mesh, 50, 400)
    fits = [mi.VoronoiInterpolator(mesh, points, values) for _ in range(8)]
    results = [f(queries) for f in fits + fits]
    sizes = [cache.nbytes for named in _cache._caches.values() for cache in named.values()]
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


def test_many_samples_in_each_face_and_several_passes(monkeypatch):
    monkeypatch.setattr(_search, "PAIRS_AT_ONCE", 20_000)
    points, values, queries = problem(PLANE, 3000, 200)
    result = mi.interpolate(mi.Mesh(sheet(2)), lifted(points / 10), values, lifted(queries / 8))
    assert_allclose(result, dense(PLANE, points / 10, values, queries / 8), atol=1e-6)
