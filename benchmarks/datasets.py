"""Interpolation problems with known answers: (manifold, points, values, queries, truth)."""

import numpy as np
import pandas as pd

import manifold_interp as mi

SPHERE = mi.Sphere()


def square(seed=0, samples=2000):
    """The paper's experiment."""
    x = np.random.default_rng(seed).random((samples + 10_000, 2))
    g = np.sin(10 * np.pi * x[:, 0]) * np.cos(10 * np.pi * x[:, 1])
    return mi.Euclidean(2), x[:samples], g[:samples], x[samples:], g[samples:]


def rough(seed=0, samples=2000):
    """A Brownian field on the sphere, measured with a little noise."""
    rng = np.random.default_rng(seed)
    x = SPHERE.sample(samples + 10_000, rng)
    g = np.sign(x @ SPHERE.sample(1000, rng).T) @ rng.standard_normal(1000) / 1000**0.5
    return SPHERE, x[:samples], g[:samples] + rng.normal(0, 0.1, samples), x[samples:], g[samples:]


def _split(space, points, values, seed):
    order = np.random.default_rng(seed).permutation(len(points))
    test, train = np.split(order, [len(order) // 5])
    return space, points[train], values[train], points[test], values[test]


def measured(folder, seed=0):
    """The public data sets, each with a random fifth held out."""
    import xarray

    problems = {}
    for name, file, column in ("Argo", "argo2016", "temp100"), ("Jason-3", "jason3", "windspeed"):
        table = pd.read_csv(folder / "sphere" / f"{file}.csv")
        problems[name] = SPHERE, SPHERE.from_lonlat(table.lon, table.lat), table[column].to_numpy()
    with xarray.open_dataset(folder / "sphere/sstdata_netcdf.nc", decode_times=False) as sst:
        # Without the repeated seam and poles, which would put test points among the samples.
        grid = SPHERE.from_lonlat(*np.meshgrid(sst.lon[:-1], sst.lat[1:-1])).reshape(-1, 3)
        problems["SST"] = SPHERE, grid, sst.sst.values[0, 1:-1, :-1].ravel().astype(float)
    residues = (
        pd.read_csv(folder / "torus/rota8000-trp.csv", header=None)[[1, 2, 7]].dropna().values
    )
    problems["protein"] = mi.Torus((360, 360)), residues[:, :2] % 360, residues[:, 2]
    return {name: _split(*problem, seed) for name, problem in problems.items()}
