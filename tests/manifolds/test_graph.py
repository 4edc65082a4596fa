"""Graphs, against scipy's shortest paths and the dense formulas."""

import pickle

import numpy as np
import pytest
from helpers import dense_weights, rms, road_network
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

import manifold_interp as mi

LENGTHS, PLACES = road_network(1500)
TABLE = csgraph.dijkstra(LENGTHS, directed=False)
NODES = np.arange(1500)


@pytest.mark.filterwarnings("ignore:.*piece of the manifold")
@settings(max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 60), st.integers(1, 80), st.booleans())
def test_any_graph_gives_the_dense_formula(seed, nodes, query_count, has_ties):
    """With separate pieces, loops, edges listed twice, and repeated queries."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(nodes, size=(2, 2 * nodes))
    lengths = rng.integers(1, 4, 2 * nodes) if has_ties else rng.lognormal(0, 2, 2 * nodes)
    shortest = np.full((nodes, nodes), np.inf)
    np.minimum.at(shortest, tuple(ends), lengths)
    table = csgraph.floyd_warshall(shortest, directed=False)
    graph = mi.Graph(sparse.coo_array((lengths, tuple(ends)), (nodes, nodes)))
    assert_allclose(graph.distance(np.arange(nodes)[:, None], np.arange(nodes)), table)

    samples = rng.permutation(nodes)[: rng.integers(1, nodes)]
    values, queries = rng.random(len(samples)), rng.integers(nodes, size=query_count)
    between = table[np.ix_(samples, samples)] + np.diag(np.full(len(samples), np.inf))
    for space in graph, mi.Graph(table):
        f = mi.VoronoiInterpolator(space, samples, values)
        assert_allclose(f(queries), dense_weights(table[np.ix_(queries, samples)]) @ values)
        assert_allclose(f.leave_one_out(), dense_weights(between) @ values)


def test_many_pairs_are_taken_in_passes(monkeypatch):
    monkeypatch.setattr("manifold_interp.geometry.network._search._PAIRS_AT_ONCE", 5000)
    cluster = np.argsort(TABLE[0])[:100]
    found = mi.interpolate(mi.Graph(LENGTHS), cluster, PLACES[cluster], NODES)
    assert_allclose(found, dense_weights(TABLE[:, cluster]) @ PLACES[cluster], atol=1e-9)


@pytest.mark.parametrize("count", [20, 1500])
def test_max_distance_and_added_samples(count):
    f = mi.VoronoiInterpolator(mi.Graph(LENGTHS), NODES[:30], PLACES[:30, 0], max_distance=0.1)
    f.add(NODES[30:60], PLACES[30:60, 0])
    table = TABLE[-count:, :60]
    expected = np.where(table.min(axis=1) <= 0.1, dense_weights(table) @ PLACES[:60, 0], np.nan)
    assert_allclose(f(NODES[-count:]), expected)


@pytest.mark.parametrize(
    "lengths",
    [LENGTHS.T, LENGTHS.maximum(LENGTHS.T), sparse.lil_matrix(LENGTHS), TABLE, np.triu(TABLE)],
)
def test_every_way_to_write_a_graph(lengths):
    graph = pickle.loads(pickle.dumps(mi.Graph(lengths)))
    assert (graph.nodes, graph.dim) == (1500, 2)
    assert_allclose(graph.distance([[3], [np.nan]], NODES), [TABLE[3], np.nan * TABLE[3]])


def test_stored_zeros():
    ring = sparse.csr_array(np.roll(np.eye(4), 1, axis=0))
    assert mi.Graph(sparse.bsr_array(ring, blocksize=(4, 4))).distance(0, 2) == 2
    ring[1, 0] = 0
    with pytest.raises(ValueError, match="eliminate_zeros"):
        mi.Graph(ring)


def harmonic(lengths, samples, values):
    conductances = lengths.maximum(lengths.T).power(-1.0)
    laplacian = sparse.csr_array(csgraph.laplacian(conductances))
    free = np.setdiff1d(np.arange(lengths.shape[0]), samples)
    out = np.empty(lengths.shape[0])
    out[samples] = values
    out[free] = spsolve(laplacian[free][:, free], -laplacian[free][:, samples] @ values)
    return out


@pytest.mark.parametrize("nodes", [1500, 20_000])
def test_kriging_is_ahead_of_harmonic_interpolation(nodes):
    """The larger network is coarsened for learning."""
    lengths, _ = road_network(nodes)
    truth = np.sin(4 * csgraph.dijkstra(lengths, directed=False, indices=0))
    samples = np.arange(100)
    f = mi.KrigingInterpolator(mi.Graph(1000 * lengths), samples, truth[samples])
    queries = np.arange(nodes)
    assert rms(f(queries) - truth) < 0.9 * rms(harmonic(lengths, samples, truth[samples]) - truth)
    low, high = f.interval(queries, 0.95)
    assert 0.85 < np.mean((low <= truth) & (truth <= high)) < 0.995


def test_kriging_does_not_leak_between_roads_that_do_not_meet():
    both = sparse.block_diag([LENGTHS, LENGTHS])
    samples = np.append(NODES[:40], 1500 + NODES[:40])
    found = mi.interpolate(
        mi.Graph(both), samples, samples >= 1500, np.arange(3000), method="kriging"
    )
    assert_allclose(found, np.arange(3000) >= 1500, atol=1e-6)


def test_order_1_does_not_swing_on_a_street_grid_with_closed_streets():
    """There minus the distance is no valid kernel."""
    rng = np.random.default_rng(0)
    line = sparse.eye_array(40, k=1)
    streets = sparse.coo_array(sparse.kronsum(line, line))
    streets.data[rng.random(streets.nnz) < 0.3] = np.inf
    graph = mi.Graph(streets)
    nodes = np.flatnonzero(np.isfinite(graph.distance(820, np.arange(1600))))
    truth = np.sin(nodes // 40 / 8) * np.cos(nodes % 40 / 8)
    known = rng.permutation(len(nodes))[:150]
    errors = [
        rms(mi.interpolate(graph, nodes[known], truth[known], nodes, order=order) - truth)
        for order in (0, 1)
    ]
    assert errors[1] < errors[0]


def test_node_numbers_come_back_as_integers():
    f = mi.VoronoiInterpolator(mi.Graph(LENGTHS), [4.0, 7.0], [1, 2])
    assert_array_equal(PLACES[f.points], PLACES[[4, 7]])
    assert PLACES[f.suggest(3, rng=0)].shape == (3, 2)


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        (np.ones((5, 3)), "square"),
        (-LENGTHS, "0 or more"),
        ([[0, np.nan], [np.nan, 0]], "0 or more"),
        ([[1, 0.5], [0.5, 1]], "similarities"),
        ([[0, 1], [2, 0]], "symmetric"),
        (LENGTHS.toarray()[:50, :50], "csr_array"),
        ([[0, 1, 0], [1, 0, 2], [0, 2, 0]], "csr_array"),
        ([[0, 1, 0], [1, 0, 1], [0, 1, 0]], "csr_array"),
        ([[0, 1, np.inf], [1, 0, 1], [np.inf, 1, 0]], "csr_array"),
    ],
)
def test_what_is_no_graph(lengths, message):
    with pytest.raises(ValueError, match=message):
        mi.Graph(lengths)


@pytest.mark.parametrize("nodes", [[1500], [-1], [0.5], NODES < 3])
def test_what_is_no_node(nodes):
    with pytest.raises(ValueError, match="node numbers"):
        mi.Graph(LENGTHS).distance(nodes, 0)


@pytest.mark.parametrize("space", [TABLE, LENGTHS, np.hypot])
def test_the_cure_for_a_matrix_or_a_function_in_place_of_a_space(space):
    with pytest.raises(ValueError, match=r"(?s)Graph\(.*class MySpace"):
        mi.interpolate(space, [0, 1], [1, 2], [2])


def test_the_cure_for_a_subclass_that_looks_up_distances():
    class Towns(mi.Manifold):
        dim, point_shape = 1, ()

        def distance(self, a, b):
            return TABLE[a, b]

    with pytest.raises(ValueError, match=r"Graph\(table\)"):
        mi.interpolate(Towns(), [0, 1], [1, 2], [2])
