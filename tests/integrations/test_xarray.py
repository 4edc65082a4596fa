"""Regridding, and NetCDF on the command line."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import dense
from numpy.testing import assert_allclose

import manifold_interp as mi

xr = pytest.importorskip("xarray")
from manifold_interp.xarray import regrid  # noqa: E402

RNG = np.random.default_rng(0)
EAST, NORTH = {"units": "degrees_east"}, {"standard_name": "latitude"}
LAYOUTS = {
    "stations": {
        "lon": ("site", RNG.uniform(0, 360, 40)),
        "lat": ("site", RNG.uniform(-80, 80, 40)),
    },
    "regular": {"longitude": np.arange(5, 360, 40.0), "latitude": np.arange(70, -80, -31.0)},
    "curvilinear": {
        "a": (("j", "i"), RNG.uniform(-180, 180, (6, 7)), EAST),
        "b": (("j", "i"), RNG.uniform(-80, 80, (6, 7)), NORTH),
    },
}


def sites(layout):
    grid = xr.Dataset(coords=LAYOUTS[layout])
    lat, lon = xr.broadcast(*(grid[name] for name in reversed(LAYOUTS[layout])))
    return grid, lon.dims, mi.Sphere.from_lonlat(lon, lat)


def weather(layout="regular"):
    grid, dims, points = sites(layout)
    values = np.random.default_rng(1).random((3, *points.shape[:-1], 2), np.float32)
    data = grid.assign(t=(("time", *dims, "level"), values, {"units": "K"}), run=7)
    return data.assign_coords(time=[10, 20, 30]).assign_attrs(title="made up")


@pytest.mark.parametrize("source", LAYOUTS)
@pytest.mark.parametrize("target", LAYOUTS)
def test_any_layout_to_any_other(source, target):
    data, (grid, dims, queries) = weather(source), sites(target)
    result = regrid(data, grid)
    assert result.t.dims == ("time", *dims, "level") and result.t.dtype == np.float32
    assert (result.title, result.t.units, result.run, list(result.time)) == (
        "made up",
        "K",
        7,
        [10, 20, 30],
    )
    expected = dense(
        mi.Sphere(),
        sites(source)[2].reshape(-1, 3),
        data.t[1, ..., 0].values.ravel(),
        queries.reshape(-1, 3),
    )
    assert_allclose(result.t[1, ..., 0].values.ravel(), expected, atol=1e-6)
    xr.testing.assert_identical(regrid(data.t, grid), result.t)


def test_fill_values_and_missing_coordinates():
    stations = xr.Dataset(
        {
            "t": ("s", [4, -99, 50], {"_FillValue": -99, "scale_factor": 0.5}),
            "name": ("s", list("abc")),
        },
        {"lon": ("s", [0, 1, np.nan]), "lat": ("s", [0, 0, 0])},
    )
    with pytest.warns(UserWarning, match="left out name"):
        result = regrid(stations, {"lon": [1, 9], "lat": [0]}, max_distance=500)
    assert_allclose(result.t, [[2, np.nan]])


@pytest.mark.filterwarnings("ignore:value. masked 1 value")
@pytest.mark.parametrize(
    ("raw", "attrs", "expected"),
    [
        (np.float32([1, 9.96921e36]), {}, 1),
        (np.float32([1, -999]), {"valid_range": [0.0, 40.0]}, 1),
        (np.int8([-56, -56]), {"_Unsigned": "true"}, 200),
        (np.int16([5, 900]), {"add_offset": 1e5, "valid_max": np.int16(100)}, 100_005),
    ],
)
def test_cf_conventions_for_missing_and_packed_data(raw, attrs, expected):
    source = xr.DataArray(raw, {"lon": ("s", [-1, 1]), "lat": ("s", [0, 0])}, "s", attrs=attrs)
    result = regrid(source, {"lon": np.zeros((1, 1)), "lat": np.zeros((1, 1))})
    assert result.item() == expected <= result.attrs.get("valid_max", np.inf)


def test_refusals():
    with pytest.raises(ValueError, match="no longitude"):
        regrid(weather().rename(longitude="x"), sites("stations")[0])
    with pytest.raises(ValueError, match="several candidates"):
        regrid(weather().assign_coords(lon=1), sites("stations")[0])
    with pytest.raises(ValueError, match="time is also in the source"):
        regrid(weather(), sites("stations")[0].rename(site="time"))
    with pytest.raises(ValueError, match="limit"):
        regrid(weather(), {"lon": np.arange(10**5), "lat": np.linspace(0, 9, 10**5)})


def test_netcdf_in_and_out(cli, refused):
    weather().to_netcdf("in.nc")
    assert cli("interpolate in.nc --on sphere --grid 8x4 -o out.nc --plot out.png")[0] == 0
    with xr.open_dataset("out.nc") as out:
        assert out.lon.units == "degrees_east" and out.t.units == "K" and Path("out.png").exists()
        assert_allclose(out.t, regrid(weather(), out).t)
    Path("q.csv").write_text("lon,lat\n45,39\n")
    table = pd.read_csv(
        io.StringIO(cli("interpolate in.nc --on sphere --values t --at q.csv -o -")[1])
    )
    assert list(table) == ["lon", "lat", "time", "level", "t"]
    assert_allclose(table.t, weather().t.sel(longitude=45, latitude=39).values.ravel())
    assert "no variable 'u'" in refused(
        "interpolate in.nc --on sphere --values u --grid 8x4 -o o.nc"
    )
    Path("junk.nc").write_text("junk")
    assert "not a readable" in refused("interpolate junk.nc --on sphere --grid 8x4 -o o.nc")


def test_a_table_with_an_angle_to_netcdf(cli):
    Path("s.csv").write_text("lon,lat,speed (m/s),dir\n-10,0,1,350\n10,0,3,30\n")
    assert cli("interpolate s.csv --on sphere --values 3 --angle dir --grid 1x1 -o o.nc")[0] == 0
    with xr.open_dataset("o.nc") as out:
        assert_allclose([x.item() for x in out.data_vars.values()], [2, 10])


def test_the_public_climatology_as_it_is(real_data):
    with xr.open_dataset(real_data / "sphere/sstdata_netcdf.nc") as sst:
        result = regrid(sst, {"lon": [-10, 180], "lat": [0, 90]})
        assert_allclose(result.sst[:, 0], sst.sst[:, 45, [175, 90]], atol=1e-5)
