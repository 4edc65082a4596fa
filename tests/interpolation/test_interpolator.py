"""The interpolant against the dense formula."""

import _thread
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import SPACES, Taxicab, dense, inner, is_geodesic, problem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi


def test_worked_value():
    value = mi.interpolate(mi.Euclidean(1), [0, 1, 3], [1, 3, 10], 0.4)
    assert value == pytest.approx(1.4454002776506178, abs=1e-13)


@pytest.mark.parametrize("shape", [(), (2, 3), (40,)])
@pytest.mark.parametrize("samples", [2, 300])
def test_agrees_with_the_dense_formula(space, samples, shape):
    data = problem(space, samples, shape=shape)
    assert_allclose(mi.interpolate(space, *data), dense(space, *data), rtol=0, atol=1e-10)


@given(
    name=st.sampled_from(
        [name for name, space in SPACES.items() if is_geodesic(space) and "mesh" not in name]
    ),
    seed=st.integers(0, 10**6),
    count=st.integers(1, 400),
    tightness=st.floats(0, 7),
)
def test_agrees_however_the_samples_cluster(name, seed, count, tightness):
    space, rng = SPACES[name], np.random.default_rng(seed)
    centres = space.sample(3, rng)[rng.integers(3, size=count + 30)]
    cloud = space.exp(centres, space.log(centres, space.sample(count + 30, rng)) / 10**tightness)
    points, values = cloud[:count], rng.random(count)
    queries = np.concatenate([cloud[count:], space.sample(30, rng)])
    result = mi.interpolate(space, points, values, queries)
    # A product scales its coordinates, whose round-off is large beside a tight cluster's distances.
    round_off = np.finfo(float).eps * 10**tightness if isinstance(space, mi.Product) else 0
    assert_allclose(result, dense(space, points, values, queries), rtol=0, atol=1e-10 + round_off)
    assert values.min() <= result.min() and result.max() <= values.max()


@pytest.mark.parametrize("distance", [5.36, 5.7, 6.05])
def test_a_crowd_just_outside_the_radius_still_counts(distance):
    points = np.append(1, distance + np.linspace(0, 1e-3, 100_000))[:, None]
    data = points, np.append(0, np.ones(100_000)), np.zeros((1, 1))
    line = mi.Euclidean(1)
    assert_allclose(mi.interpolate(line, *data), dense(line, *data), rtol=0, atol=1e-10)


def test_queries_at_and_next_to_antipodes():
    sphere = mi.Sphere()
    points = sphere.from_lonlat([0, 10, 25], [0, 30, -20])
    queries = np.concatenate([-points, sphere.from_lonlat(180 + np.logspace(-9, -1, 9), 0)])
    data = points, np.array([0.0, 1, 0.3]), queries
    assert_allclose(mi.interpolate(sphere, *data), dense(sphere, *data), rtol=0, atol=1e-12)


def test_tol_zero_keeps_the_smallest_weights():
    value = mi.interpolate(mi.Euclidean(1), [1, 20], [0, 1], 0, tol=0)
    assert value == pytest.approx(np.exp(1 - 400), rel=1e-11, abs=0)


def test_exact_and_flat_at_the_samples(space):
    points, values, _ = problem(space)
    f = mi.VoronoiInterpolator(space, points, values)
    assert_array_equal(f(points), values)
    assert_array_equal(f.gradient(points), 0)


def test_bandwidth_cell_and_weights(space):
    points, values, queries = problem(space)
    f, table = (
        mi.VoronoiInterpolator(space, points, values),
        space.distance(queries[:, None], points),
    )
    assert_allclose(f.bandwidth(queries), table.min(axis=1), rtol=1e-11)
    assert_array_equal(f.cell(queries), table.argmin(axis=1))
    assert_allclose(f.weights(queries) @ values, f(queries), atol=1e-12)


def test_gradient_matches_differences(space):
    points, values, queries = problem(space, shape=(2,))
    f = mi.VoronoiInterpolator(space, points, values)
    step = 1e-7 * space.log(queries, space.sample(len(queries), 1))
    rise = (f(space.exp(queries, step)) - f(space.exp(queries, -step))) / 2
    assert_allclose(inner(space, f.gradient(queries), step[:, None]), rise, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("space", [mi.Torus(), Taxicab()])
def test_leave_one_out_equals_refitting(space):
    points, values, _ = problem(mi.Torus(), 30, shape=(2,))
    values[3, 0] = values[5] = np.nan
    points[8] = points[9]
    others = [(points != point).any(axis=1) for point in points]
    expected = [mi.interpolate(space, points[o], values[o], x) for o, x in zip(others, points)]
    assert_allclose(mi.VoronoiInterpolator(space, points, values).leave_one_out(), expected)


def test_adding_equals_building_at_once(space):
    points, values, queries = problem(space, 400, shape=(2,))
    points[310], values[320, 1], values[321] = points[3], np.nan, np.nan
    f = mi.VoronoiInterpolator(space, points[:300], values[:300])
    for start, stop in (300, 301), (301, 315), (315, 315), (315, 330), (330, 400):
        f.add(points[start:stop], values[start:stop])
        whole = mi.VoronoiInterpolator(space, points[:stop], values[:stop])
        assert_allclose(f(queries), whole(queries), atol=1e-10)
        assert_array_equal(f.cell(points), whole.cell(points))


def test_a_refused_add_changes_nothing():
    f = mi.VoronoiInterpolator(mi.Circle(), [0, 1], [5, 6], duplicates="raise")
    with pytest.raises(ValueError, match="rows 1, 3"):
        f.add([2, 1], [7, 8])
    with pytest.raises(ValueError, match="shape"):
        f.add([2, 3], [7])
    f.add(3, 9)
    assert f.weights([3]).toarray().tolist() == [[0, 0, 1]]


def test_results_do_not_depend_on_threads_or_company():
    points, values, queries = problem(mi.Sphere(), 3000, 20_000)
    f = mi.VoronoiInterpolator(mi.Sphere(), points, values, workers=3)
    alone = mi.interpolate(mi.Sphere(), points, values, queries, workers=1)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(np.concatenate(list(pool.map(f, np.split(queries, 8)))), alone)
    assert_array_equal(pickle.loads(pickle.dumps(f))(queries), alone)


def test_adding_from_several_threads_loses_nothing():
    points, values, _ = problem(mi.Sphere(), 300)
    f = mi.VoronoiInterpolator(mi.Sphere(), points[:100], values[:100])
    with ThreadPoolExecutor(4) as pool:
        seen = list(
            pool.map(lambda i: f.add(points[i], values[i]) or f(points[i]), range(100, 300))
        )
    assert_array_equal(seen, values[100:])
    assert_array_equal(f(points), values)


@pytest.fixture
def interruptible():
    """A background job inherits an ignored SIGINT, so put Python's own handler in place."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_every_thread_early(interruptible):
    class Interrupting(Taxicab):
        calls = 0

        def distance(self, a, b):
            if threading.current_thread() is not threading.main_thread():
                with lock:
                    self.calls += 1
                    if self.calls == 3:
                        _thread.interrupt_main()
            return super().distance(a, b)

    space, lock, before = Interrupting(), threading.Lock(), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        mi.interpolate(space, *problem(mi.Euclidean(2), 5000, 200_000), workers=2)
    # A thread that was just being started is not waited for, but it stops too.
    for thread in set(threading.enumerate()) - before:
        thread.join(timeout=10)
        assert not thread.is_alive()
    assert space.calls < 1000  # of about 3,900


def test_progress_goes_to_standard_error(capsys):
    mi.interpolate(mi.Circle(), *problem(mi.Circle()), progress=True)
    out, err = capsys.readouterr()
    assert not out and "45/45" in err


def test_a_distance_is_enough_and_memory_stays_bounded():
    points, values, queries = problem(mi.Euclidean(2), 5000, 5000)
    tracemalloc.start()
    result = mi.interpolate(Taxicab(), points, values, queries, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # The whole table of distances would take 200 MB.
    assert_allclose(result[:50], dense(Taxicab(), points, values, queries[:50]), atol=1e-10)


@pytest.mark.parametrize(
    ("distance", "cause"),
    [
        (lambda a, b: np.linalg.norm(a - b), "broadcast"),
        (lambda a, b: (a - b)[..., 0], "0 or more"),
    ],
)
def test_a_faulty_distance_is_reported(distance, cause):
    space = Taxicab()
    space.distance = distance
    with pytest.raises(ValueError, match=f"Taxicab.distance.*{cause}"):
        mi.interpolate(space, *problem(mi.Euclidean(2)))


def test_huge_weights_are_refused_with_their_size():
    points = np.random.default_rng(0).random((20_000, 2))
    f = mi.VoronoiInterpolator(mi.Euclidean(2), points, points[:, 0])
    with pytest.raises(ValueError, match=r"about 400,000,000 entries \(4.8 GB\)"):
        f.weights(points + 10)
    with pytest.raises(ValueError, match="max_entries=19,999"):
        f.weights([10, 10], max_entries=19_999)
