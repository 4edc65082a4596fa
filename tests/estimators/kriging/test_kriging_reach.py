"""Kriging through xarray, Dask, scikit-learn and the command line."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import problem, rms
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

SPHERE = mi.Sphere()


@pytest.fixture
def scene():
    """Ten steps of a smooth field, and the same under clouds that move."""
    xr = pytest.importorskip("xarray")
    axes = {"lon": np.arange(24.0), "time": np.arange(10), "lat": np.arange(20.0)}
    lon, time, lat = np.meshgrid(*axes.values(), indexing="ij")
    truth = xr.DataArray(np.sin(lon / 4 + time) * np.cos(lat / 5), axes, name="t")
    truth = truth.astype(np.float32).assign_attrs(units="K")
    return truth, truth.where((np.hypot(lon - 6 - time, lat - 9) > 3.5) & (time != 7) | (time == 2))


def test_fill_changes_only_the_gaps(scene):
    from manifold_interp.xarray import fill

    truth, cloudy = scene
    filled = fill(cloudy)
    assert (filled.dims, filled.dtype, filled.name, filled.units) == (truth.dims, "f4", "t", "K")
    assert_array_equal(filled.where(cloudy.notnull()), cloudy)
    assert filled.sel(time=7).isnull().all() and filled.drop_sel(time=7).notnull().all()
    assert abs(filled - truth).max() < 0.02 < abs(fill(cloudy, method="voronoi") - truth).max()
    assert 0 < fill(cloudy, max_distance=250).sel(time=0).isnull().sum() < 20


def test_fill_is_lazy_with_the_same_numbers(scene):
    import dask

    from manifold_interp.xarray import fill

    data = scene[1].to_dataset().assign(label=("time", list("abcdefghij")))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = fill(data.chunk(time=3, lat=7), interval=0.9)
    eager = fill(data, interval=0.9)
    assert list(eager) == ["t", "label", "t_low", "t_high"]
    for name in "t", "t_low", "t_high":
        assert_allclose(lazy[name], eager[name], atol=1e-6)
    width = (eager.t_high - eager.t_low).sel(time=0)
    assert_array_equal(width > 0, scene[1].sel(time=0).isnull())


def test_regrid_and_dask_queries(scene):
    import dask.array as da

    from manifold_interp.xarray import regrid

    truth, cloudy = scene
    options = {"method": "kriging", "max_distance": np.inf}
    eager = regrid(cloudy, truth, **options)
    assert abs(eager - truth).max() < 0.02
    assert_allclose(regrid(cloudy.chunk(time=4), truth, **options), eager, atol=1e-6)
    points, values, queries = problem(SPHERE)
    f = mi.KrigingInterpolator(SPHERE, points, values)
    assert_array_equal(f.std(da.from_array(queries, (20, 3))).compute(), f.std(queries))


@pytest.mark.filterwarnings("ignore:.*too few")
def test_scikit_learns_checks():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    from manifold_interp.sklearn import KrigingRegressor

    results = checks.check_estimator(KrigingRegressor(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40
    points, values, queries = problem(SPHERE, shape=(2,))
    mean, std = KrigingRegressor(SPHERE).fit(points, values).predict(queries, return_std=True)
    f = mi.KrigingInterpolator(SPHERE, points, values)
    assert_array_equal([mean, std], [f(queries), f.std(queries)])


def test_the_fill_command(cli, refused, scene):
    import xarray as xr

    truth, cloudy = scene
    data = xr.Dataset({"t": cloudy, "whole": truth})
    packing = {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32768}
    data.to_netcdf("scene.nc", encoding={"t": packing})
    status, _, err = cli("fill scene.nc -o out.nc --interval --bounds -2,2 --plot out.png")
    assert status == 0 and "t: layer 1" in err and "(km)" in err and "480 stay missing" in err
    with xr.open_dataset("out.nc") as out:
        assert list(out) == ["t", "whole", "t_low", "t_high"] and out.t_low.units == "K"
        assert abs(out.t - truth).max() < 0.03 and (out.whole == truth).all()
    assert Path("out.png").stat().st_size > 10_000
    assert "no variable 'rain'" in refused("fill scene.nc -o out.nc --values rain")
    assert "also an input" in refused("fill scene.nc -o scene.nc")
    assert "already has" in refused("fill out.nc -o again.nc --values t --interval")
    _, _, err = cli("interpolate scene.nc --on sphere --grid 8x4 -o map.nc --method kriging")
    assert "t: layer 1" in err and "whole: layer 1" in err


def test_extra_coordinates_and_dates(cli, refused):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.random((500, 4)) * [40, 40, 240, 2000], columns=["lon", "lat", "h", "z"]
    )
    table["t"] = np.sin(table.lon / 10 + table.h / 60) * 5 - table.z / 150
    table["day"] = pd.Timestamp("2024-02-25") + pd.to_timedelta((table.h * 3600).round(), "s")
    table[50:].to_csv("s.csv", index=False)
    table[:50].to_excel("q.xlsx", index=False)
    line = "interpolate s.csv --on sphere --values t -o - --extra day,z "
    status, out, err = cli(line + "--at q.xlsx --method kriging --interval --bounds none,9")
    result = pd.read_csv(io.StringIO(out), parse_dates=["day"])
    assert status == 0 and list(result) == ["lon", "lat", "day", "z", "t", "t_low", "t_high"]
    assert (result.day == table.day[:50]).all() and rms(result.t - table.t[:50]) < 0.05
    assert "in lon,lat (km)" in err and "in day (days)" in err and "noise" in err
    near = pd.read_csv(
        io.StringIO(cli(line + "--at q.xlsx --method kriging --max-distance 100")[1])
    )
    assert 0 < near.t.isna().sum() < 50

    table[:5].assign(day=3).to_csv("numbers.csv", index=False)
    assert "dates in one table" in refused(line + "--at numbers.csv --method kriging")
    assert "--method kriging" in refused(line + "--at q.xlsx")
    assert "--at" in refused(line + "--grid 4x4 --method kriging")
    assert "LOW,HIGH" in refused(line + "--bounds 0")


def test_the_satellite_scene(real_data):
    xr = pytest.importorskip("xarray")
    from manifold_interp.xarray import fill

    with xr.open_dataset(real_data / "sphere/heaton.nc") as data:
        filled = fill(data.satellite_train, interval=0.95)
        truth = data.satellite_truth.where(data.satellite_train.isnull())
    inside = (filled.satellite_train_low <= truth) & (truth <= filled.satellite_train_high)
    assert ((filled.satellite_train - truth) ** 2).mean() ** 0.5 < 1.6
    assert 0.92 < inside.sum() / truth.count() < 0.98


def test_limits_that_exclude_everything_are_ignored():
    xr = pytest.importorskip("xarray")
    from manifold_interp.xarray import fill

    axes, limits = {"lat": np.arange(6.0), "lon": np.arange(7.0)}, {"valid_min": 9, "valid_max": -9}
    field = xr.DataArray(np.add.outer(*axes.values()), axes, attrs=limits)
    assert fill(field.where(field != 4), method="voronoi").notnull().all()


@pytest.mark.parametrize(
    "declared", [{"valid_range": [-1, 1]}, {"standard_name": "sea_ice_area_fraction", "units": "1"}]
)
def test_a_declared_limit_holds(scene, tmp_path, declared):
    import xarray as xr

    from manifold_interp.xarray import fill

    step = 1.2 * scene[0].isel(time=0)
    step.where((step > 0) & (step < 1)).assign_attrs(declared).to_netcdf(tmp_path / "ice.nc")
    ice = xr.load_dataarray(tmp_path / "ice.nc")
    assert fill(ice).max() == 1 < fill(ice, bounds=(None, None)).max()


def test_real_sea_ice_does_not_go_negative(real_data):
    xr = pytest.importorskip("xarray")
    from manifold_interp.xarray import fill

    assert fill(xr.load_dataset(real_data / "maps/oisst_reduced.nc").ice).min() == 0


def test_a_small_command_waits_for_no_compiler(tmp_path):
    points, noise, _ = problem(SPHERE, 400)
    table = np.column_stack([*SPHERE.to_lonlat(points), points[:, 0] + noise / 5])
    table[0, 2] = 9999
    np.savetxt(tmp_path / "in.csv", table, delimiter=",", header="lon,lat,v", comments="")
    line = "interpolate in.csv --on sphere --method kriging --grid 360x180 --interval -o o.csv"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "manifold_interp", *line.split(), "--values", "v"]
    subprocess.run(command, cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "o.csv").exists() and not list(tmp_path.rglob("*.nbc"))


def test_a_lazy_variable_without_any_field_is_passed_on(scene):
    from manifold_interp.xarray import fill

    assert fill(scene[1].isel(time=slice(0)).chunk()).compute().shape == (24, 0, 20)
