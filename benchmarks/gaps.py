"""Real fields with gaps cut into them: blocks, tracks and clouds, as well as random rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray
from scipy import ndimage

import manifold_interp as mi

SPHERE = mi.Sphere()
SHARE_HELD_OUT = 0.2


class Problem(NamedTuple):
    """`extra` is time or height, as a further coordinate."""

    space: mi.Manifold
    points: np.ndarray
    values: np.ndarray
    held_out: np.ndarray
    extra: np.ndarray | None = None


def by_group(groups, seed):
    """A mask of a random fifth of the groups."""
    names, which = np.unique(groups, axis=0, return_inverse=True)
    chosen = np.random.default_rng(seed).permutation(len(names)) < SHARE_HELD_OUT * len(names)
    return chosen[which.ravel()]


def clouds(shape, seed):
    """A mask that covers three tenths of a grid, with ragged patches of every size."""
    rng = np.random.default_rng(seed)
    widths = min(shape) / np.array([12, 30, 80, 200])
    sky = sum(w**1.5 * ndimage.gaussian_filter(rng.standard_normal(shape), w) for w in widths)
    return sky > np.quantile(sky, 0.7)


def on_globe(lon, lat, values, held_out, extra=None):
    lon, lat, values, held_out = map(np.ravel, (lon, lat, values, held_out))
    known = ~np.isnan(values)
    points = SPHERE.from_lonlat(lon[known], lat[known])
    extra = None if extra is None else np.asarray(extra, float)[known]
    return Problem(SPHERE, points, values[known].astype(float), held_out[known], extra)


def scenes(folder, seed):
    """The split of Heaton et al., which has no seed."""
    with xarray.open_dataset(folder / "sphere/heaton.nc") as data:
        grid = np.meshgrid(data.lon, data.lat)
        for name in "satellite", "simulated":
            gaps = np.isnan(data[f"{name}_train"].values)
            yield f"{name} scene, clouds", on_globe(*grid, data[f"{name}_truth"].values, gaps)


def argo(folder, seed):
    table = pd.read_csv(folder / "sphere/argo2016.csv")
    boxes = by_group(np.column_stack([table.lon % 360, table.lat]) // 10, seed)
    for split, mask in ("boxes", boxes), ("rows", by_group(table.index, seed)):
        data = table.lon, table.lat, table.temp100, mask
        yield f"Argo, {split}", on_globe(*data)
        yield f"Argo, {split}, with time", on_globe(*data, table.day)


def jason(folder, seed):
    table = pd.read_csv(folder / "sphere/jason3.csv")
    for split, groups in ("tracks", table.index // 100), ("rows", table.index):
        data = table.lon, table.lat, table.windspeed, by_group(groups, seed)
        yield f"Jason-3, {split}", on_globe(*data)
        yield f"Jason-3, {split}, with time", on_globe(*data, table.time)


def sea(folder, seed):
    with xarray.open_dataset(folder / "sphere/sstdata_netcdf.nc", decode_times=False) as data:
        # Without the repeated seam and poles, which would put test points among the samples.
        lon, lat = np.meshgrid(data.lon[:-1], data.lat[1:-1])
        values = data.sst.values[0, 1:-1, :-1]
    boxes = by_group(np.column_stack([lon.ravel(), lat.ravel()]) // 10, seed)
    yield "sea temperature, boxes", on_globe(lon, lat, values, boxes)
    yield "sea temperature, rows", on_globe(lon, lat, values, by_group(np.arange(lon.size), seed))


def protein(folder, seed):
    table = pd.read_csv(folder / "torus/rota8000-trp.csv", header=None)[[1, 2, 7]].dropna().values
    data = mi.Torus((360, 360)), table[:, :2] % 360, table[:, 2]
    yield "protein, boxes", Problem(*data, by_group(data[1] // 10, seed))
    yield "protein, rows", Problem(*data, by_group(np.arange(len(table)), seed))


def on_plane(image, seed):
    points = np.indices(image.shape).reshape(2, -1).T.astype(float)
    mask = clouds(image.shape, seed).ravel()
    return Problem(mi.Euclidean(2), points, image.ravel().astype(float), mask)


def other_fields(folder, seed):
    from matplotlib.cbook import get_sample_data

    terrain = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    yield "terrain, clouds", on_plane(terrain[::2, ::2], seed)
    yield "coastal relief, clouds", on_plane(get_sample_data("topobathy.npz")["topo"], seed)
    with xarray.open_dataset(folder / "grids/uv300.nc") as data:
        wind, grid = data.U.values[seed % 2], np.meshgrid(data.lon, data.lat)
    yield "jet stream, clouds", on_globe(*grid, wind, clouds(wind.shape, seed))
    with xarray.open_dataset(folder / "grids/nemo.nc", decode_times=False) as data:
        ocean = data.isel(time_counter=0, x=slice(0, None, 2), y=slice(0, None, 2)).load()
    mask = clouds(ocean.tos.shape, seed)
    yield "ocean model, clouds", on_globe(ocean.nav_lon, ocean.nav_lat, ocean.tos.values, mask)
    with xarray.open_dataset(folder / "grids/95031812_sao.cdf", decode_times=False) as data:
        table = data[["lon", "lat", "elev", "T"]].to_dataframe().dropna()
    table = table[(table.lon.abs() <= 180) & (table.lat.abs() <= 90)]
    table = table.drop_duplicates(["lon", "lat"])
    mask = by_group(table[["lon", "lat"]].values // 3, seed)
    yield "stations, boxes", on_globe(table.lon, table.lat, table["T"], mask)
    yield (
        "stations, boxes, with height",
        on_globe(table.lon, table.lat, table["T"], mask, table.elev),
    )


def standard(folder, seed):
    """The sets that the targets are stated for."""
    for source in scenes, argo, jason, sea, protein:
        yield from source(folder, seed)
