"""Lazy results on a cluster of worker processes, against the same work in memory."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import problem
from numpy.testing import assert_allclose, assert_array_equal
from scans import HALF_TURN, disc_views

import manifold_interp as mi
from manifold_interp import sinogram as ct

distributed = pytest.importorskip("distributed")
import dask  # noqa: E402
import dask.array as da  # noqa: E402
import xarray as xr  # noqa: E402

from manifold_interp.xarray import regrid  # noqa: E402

SPHERE = mi.Sphere()


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(
            processes=True,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def nothing_is_computed():
    def refuse(*_, **__):
        raise AssertionError("computed too early")

    return dask.config.set(scheduler=refuse)


def test_chunked_queries(client):
    points, values, queries = problem(SPHERE, 500, 600, (2,))
    f, queries = mi.VoronoiInterpolator(SPHERE, points, values), queries.reshape(20, 30, 3)
    methods = f, f.gradient, f.bandwidth, f.cell
    with nothing_is_computed():
        lazy = [method(da.from_array(queries, (7, 11, 2))) for method in methods]
    expected = [method(queries) for method in methods]
    f.add(queries[0], np.zeros((30, 2)))
    for result, truth in zip(lazy, expected):
        assert (result.shape, result.dtype) == (truth.shape, truth.dtype)
        assert_array_equal(result.compute(), truth)


@pytest.mark.parametrize("options", [{}, {"order": "auto", "smoothing": "auto"}])
def test_chunked_fields_and_targets(client, options):
    lon, lat = np.arange(0, 360, 20.0) + np.linspace(0, 3, 18), np.linspace(-70, 75, 9)
    values = np.random.default_rng(0).normal(0, 0.1, (12, 9, 18)) + np.sin(np.radians(lon))
    values[3:6], values[7, 2] = np.nan, np.nan
    source = xr.DataArray(values, {"lat": lat, "lon": lon}, ("time", "lat", "lon"))
    x, y = np.meshgrid(np.arange(0, 300, 13.0), np.arange(-60, 60, 11.0))
    target = xr.Dataset(coords={"lon": (("y", "x"), x), "lat": (("y", "x"), y)})
    with nothing_is_computed():
        lazy = regrid(source.chunk(time=3, lon=5), target.chunk(x=10), **options)
    assert lazy.chunks == ((3,) * 4, (11,), (10, 10, 4))
    xr.testing.assert_allclose(lazy.compute(), regrid(source, target, **options), atol=1e-9)


def test_chunked_sinograms(client):
    data = disc_views(HALF_TURN[::3])[:, None] * np.arange(1, 6)[:, None]
    steps = (
        ct.fbp,
        ct.backproject,
        lambda s: s.upsample(method="trace").data,
        lambda s: ct.tv(s).image,
        lambda s: ct.fbp(s.upsample(), size=50),
    )
    for array, chunks in (data, (10, 2, 50)), (data[:, 0], 20):
        with nothing_is_computed():
            lazy = [
                step(ct.Sinogram(da.from_array(array, chunks), degrees=HALF_TURN[::3]))
                for step in steps
            ]
        for result, step in zip(lazy, steps):
            expected = step(ct.Sinogram(array, degrees=HALF_TURN[::3]))
            assert result.shape == expected.shape
            assert_allclose(result.compute(), expected, atol=1e-6)


def test_samples_reach_each_worker_once_and_tasks_start_no_threads(client, tmp_path):
    log = str(tmp_path / "log")

    class Watched(mi.Euclidean):
        def __setstate__(self, state):
            vars(self).update(state)
            with open(log, "a") as file:
                file.write(f"{os.getpid()}\n")

        def distance(self, a, b):
            assert (
                "ThreadPoolExecutor" not in threading.current_thread().name or os.getpid() == parent
            )
            return super().distance(a, b)

    parent = os.getpid()
    points, values, queries = problem(mi.Euclidean(2), 2000, 20_000)
    mi.VoronoiInterpolator(Watched(2), points, values)(da.from_array(queries, (500, 2))).compute()
    arrivals = [int(pid) for pid in Path(log).read_text().split() if int(pid) != parent]
    assert arrivals and len(arrivals) == len(set(arrivals))


def test_a_worker_is_lost_midway(client, tmp_path):
    marker = str(tmp_path / "lost")

    def fragile(block, block_id=None):
        if block_id[0] == 10 and not os.path.exists(marker):
            open(marker, "w").close()
            os._exit(1)
        return block

    points, values, queries = problem(SPHERE, 2000, 20_000)
    f = mi.VoronoiInterpolator(SPHERE, points, values)
    result = f(da.from_array(queries, (1000, 3))).map_blocks(fragile, meta=np.empty(0)).compute()
    assert os.path.exists(marker)
    assert_array_equal(result, f(queries))
    client.wait_for_workers(2)
