"""A regridding job several times the memory of the Dask workers that run it."""

import dask.array as da
import numpy as np
import xarray as xr
from common import THREADS, report, run, timed
from distributed import Client, LocalCluster

from manifold_interp.xarray import regrid

WORKER_GIGABYTES = 1


def peak_gigabytes():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024e-9


def larger_than_memory():
    axes = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    values = da.random.default_rng(0).random((4800, 180, 360), chunks=(24, -1, -1))
    source = xr.DataArray(values, axes, ("time", "lat", "lon"))
    target = {"lat": np.arange(-89.75, 90, 0.5), "lon": np.arange(0.25, 360, 0.5)}
    result = regrid(source, target)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "memory_limit": f"{WORKER_GIGABYTES}GB",
    }
    with (
        LocalCluster(n_workers=THREADS, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        seconds, means = timed(result.mean(["lat", "lon"]).compute)
        peak = max(client.run(peak_gigabytes).values())
    in_memory = regrid(source[-24:].compute(), target).mean(["lat", "lon"])
    size = (source.nbytes + result.nbytes) / 1e9
    report(
        "data over the workers' memory",
        size / (THREADS * WORKER_GIGABYTES),
        f"{size:.1f} GB in {seconds:.0f} s",
    )
    report("a worker's peak GB", peak, at_most=WORKER_GIGABYTES)
    report(
        "difference from the result in memory, in 1e-12",
        1e12 * float(abs(means[-24:] - in_memory).max()),
        at_most=1,
    )


if __name__ == "__main__":
    run(__doc__, [larger_than_memory], [])
