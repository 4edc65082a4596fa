"""A year of daily 1 degree fields to an ocean model's grid, beside pyresample."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from common import THREADS, faster, peak_gigabytes, race, report, run

from manifold_interp.xarray import regrid

LON, LAT = np.arange(-179.5, 180), np.arange(-89.5, 90)
SIGMA = 60_000  # metres: about half a cell. With 8 neighbours, that is pyresample's usual choice.
warnings.simplefilter("ignore")


def daily(values):
    return xr.DataArray(values, {"lat": LAT, "lon": LON}, ("time", "lat", "lon"))


def ocean_grid(folder):
    with xr.open_dataset(f"{folder}/grids/nemo.nc", decode_times=False) as data:
        return data[["nav_lon", "nav_lat"]].load()


def by_pyresample(values, grid):
    """What `resample_gauss` does, with one search for all days, which are shared among threads."""
    from pyresample import geometry, kd_tree

    source = geometry.SwathDefinition(*np.meshgrid(LON, LAT))
    target = geometry.SwathDefinition(
        grid.nav_lon.values.astype(float), grid.nav_lat.values.astype(float)
    )
    neighbours = kd_tree.get_neighbour_info(source, target, 5 * SIGMA, neighbours=8)

    def one_day(field):
        weigh = lambda r: np.exp(-((r / SIGMA) ** 2))  # noqa: E731
        return kd_tree.get_sample_from_neighbour_info(
            "custom", target.shape, field, *neighbours, weight_funcs=weigh, fill_value=np.nan
        )

    with ThreadPoolExecutor(THREADS) as pool:
        return np.stack(list(pool.map(one_day, values)))


def a_year(folder):
    grid = ocean_grid(folder)
    values = np.random.default_rng(0).random((365, len(LAT), len(LON)), np.float32)
    runners = {
        "in memory": lambda: regrid(daily(values), grid),
        "chunks of 30 days": lambda: regrid(daily(values).chunk(time=30), grid).compute(),
        "chunks of a day": lambda: regrid(daily(values).chunk(time=1), grid).compute(),
    }
    theirs, *ours = race(partial(by_pyresample, values, grid), *runners.values(), repeats=2)
    for name, seconds in zip(runners, ours):
        faster(f"a year, {name}: speed over pyresample", seconds, theirs, at_least=1)


def mean_of_years(folder, years):
    values = da.random.default_rng(0).random(
        (365 * years, len(LAT), len(LON)), np.float32, chunks=(30, -1, -1)
    )
    return regrid(daily(values), ocean_grid(folder)).mean().compute()


def memory(folder):
    for years in 1, 10:
        code = f"from regridding import *; mean_of_years({str(folder)!r}, {years})"
        report(f"{years} year(s) in chunks of 30 days: peak GB", peak_gigabytes(code))


if __name__ == "__main__":
    run(__doc__, [], [a_year, memory])
