"""Interpolation problems with known answers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import manifold_interp as mi

SPHERE = mi.Sphere()
QUERIES = 10_000  # of a made-up problem


class Problem(NamedTuple):
    """Samples to learn from, and queries with the values that a method should find there."""

    space: mi.Manifold
    points: np.ndarray
    values: np.ndarray
    queries: np.ndarray
    truth: np.ndarray

    def validation(self):
        """A problem made of the samples alone, on which a method may choose its settings."""
        return hold_out_a_fifth(self.space, self.points, self.values, seed=1)


def hold_out_a_fifth(space, points, values, seed):
    """The problem of predicting a random fifth of the data from the rest."""
    order = np.random.default_rng(seed).permutation(len(points))
    test, train = np.split(order, [len(order) // 5])
    return Problem(space, points[train], values[train], points[test], values[test])


def square(seed=0, samples=2000):
    """The paper's experiment."""
    x = np.random.default_rng(seed).random((samples + QUERIES, 2))
    g = np.sin(10 * np.pi * x[:, 0]) * np.cos(10 * np.pi * x[:, 1])
    return Problem(mi.Euclidean(2), x[:samples], g[:samples], x[samples:], g[samples:])


def rough(seed=0, samples=2000):
    """A Brownian field on the sphere, measured with a little noise."""
    rng = np.random.default_rng(seed)
    x = SPHERE.sample(samples + QUERIES, rng)
    steps = 1000  # The field is a sum of random steps, each across a great circle.
    g = np.sign(x @ SPHERE.sample(steps, rng).T) @ rng.standard_normal(steps) / steps**0.5
    noisy = g[:samples] + rng.normal(0, 0.1, samples)
    return Problem(SPHERE, x[:samples], noisy, x[samples:], g[samples:])


def measured(folder, seed=0):
    """The public data sets, each with a random fifth held out."""
    import xarray

    data = {}
    for name, file, column in ("Argo", "argo2016", "temp100"), ("Jason-3", "jason3", "windspeed"):
        table = pd.read_csv(folder / "sphere" / f"{file}.csv")
        data[name] = SPHERE, SPHERE.from_lonlat(table.lon, table.lat), table[column].to_numpy()
    with xarray.open_dataset(folder / "sphere/sstdata_netcdf.nc", decode_times=False) as sst:
        # Without the repeated seam and poles, which would put test points among the samples.
        grid = SPHERE.from_lonlat(*np.meshgrid(sst.lon[:-1], sst.lat[1:-1])).reshape(-1, 3)
        data["SST"] = SPHERE, grid, sst.sst.values[0, 1:-1, :-1].ravel().astype(float)
    residues = (
        pd.read_csv(folder / "torus/rota8000-trp.csv", header=None)[[1, 2, 7]].dropna().values
    )
    data["protein"] = mi.Torus((360, 360)), residues[:, :2] % 360, residues[:, 2]
    return {name: hold_out_a_fifth(*samples, seed) for name, samples in data.items()}
