"""Regridding NetCDF files on the command line."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

xr = pytest.importorskip("xarray")
from grids import globe, places, weather, winds  # noqa: E402

from manifold_interp.xarray import regrid  # noqa: E402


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


def test_tracks_dates_and_names_on_the_command_line(cli):
    days = "time", [0, 1], {"units": "days since 2019-11-30", "calendar": "noleap"}
    source = globe(30).assign_coords(time=days).assign(t=lambda d: d.time + d.lat + 0 * d.lon)
    source.t.attrs = {}
    source.to_netcdf("in.nc")
    places([0, 30], [0, 60], name=("p", ["Accra, port", "Nanortalik"])).to_netcdf("stations.nc")
    table = pd.read_csv(io.StringIO(cli("interpolate in.nc --on sphere --at stations.nc -o -")[1]))
    assert table.values[-1].tolist() == [30, 60, "Nanortalik", "2019-12-01", 61]
    assert table.name[0] == "Accra, port"
    Path("ship.csv").write_text("lon,lat,when\n0,30,2019-11-30T06:00\n")
    out = cli("interpolate in.nc --on sphere --at ship.csv --extra when -o -")[1]
    assert out.splitlines() == ["lon,lat,time,t", "0.0,30.0,2019-11-30T06:00:00,30.25"]


def test_intervals_errors_and_vectors_on_the_command_line(cli):
    noise = np.random.default_rng(0).normal(0, 0.1, (37, 72))
    winds(5, ("", "")).assign(t=(("lat", "lon"), noise)).to_netcdf("in.nc")
    line = (
        "interpolate in.nc --on sphere --grid 24x12 --interval --vectors u,v --keep-missing -o o.nc"
    )
    status, _, err = cli(line)
    assert status == 0 and "t: order 0, smoothing 0; leave-one-out RMS error 0.1" in err
    assert err.count("paired") == 1
    with xr.open_dataset("o.nc") as out, xr.open_dataset("in.nc") as data:
        assert np.median(out.t_high - out.t_low) == pytest.approx(0.37, rel=0.2)
        assert regrid(data.t.chunk(), out, interval=0.9).t_low.compute().equals(out.t_low)
    Path("s.csv").write_text("lon,lat,u,v\n0,89,0,1\n180,89,0,-1\n")
    Path("q.csv").write_text("lon,lat\n90,89\n")
    table = pd.read_csv(
        io.StringIO(cli("interpolate s.csv --on sphere --vectors u,v --at q.csv -o -")[1])
    )
    assert_allclose(table.values, [[90, 89, 1, 0]], atol=0.001)


def test_months_go_to_a_table_as_numbers(cli):
    months = "time", [0.5, 1.5], {"units": "months since 1960-01-01"}
    source = globe(30).assign_coords(time=months)
    source.assign(t=(("time", "lat", "lon"), np.ones((2, 7, 12)))).to_netcdf("in.nc")
    _, out, err = cli("interpolate in.nc --on sphere --grid 1x1 -o -")
    assert list(pd.read_csv(io.StringIO(out)).time) == [0.5, 1.5] and "months since 1960" in err


def test_gathered_values(cli):
    whole = globe(10).assign(t=lambda d: d.lat + 0 * d.lon)
    land = np.flatnonzero((whole.lat > 0) & (whole.lon < 100))
    data = whole.assign_coords(land=("land", land, {"compress": "lat lon"}))
    data["soil"] = "land", whole.t.values.ravel()[land]
    data.soil[22] = np.nan
    data.to_netcdf("in.nc")
    target = places([50, 50, 200], [60, -40, 60])
    target.to_netcdf("at.nc")
    assert cli("interpolate in.nc --on sphere --at at.nc -o out.nc")[0] == 0
    for result in xr.load_dataset("out.nc"), regrid(data, target), regrid(data.chunk(), target):
        assert_allclose(result.soil, [60, np.nan, np.nan])
        assert "land" not in result.dims
    assert cli("fill in.nc -o filled.nc")[0] == 0
    assert_allclose(xr.load_dataset("filled.nc").soil, whole.t.values.ravel()[land], atol=0.1)


def stored(group, but=()):
    """All that a file holds, as text."""
    group.set_auto_maskandscale(False)
    variables = {
        name: (
            v.dimensions,
            v.dtype,
            v.filters(),
            sorted(v.__dict__.items()),
            name in but or v[...],
        )
        for name, v in group.variables.items()
    }
    dims = {name: (len(dim), dim.isunlimited()) for name, dim in group.dimensions.items()}
    groups = {name: stored(child) for name, child in group.groups.items()}
    return repr((group.__dict__, dims, variables, groups))


@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_fill_copies_all_else_as_it_was(cli, model):
    import netCDF4

    truth = np.add.outer(np.arange(8.0), np.arange(9.0))
    with netCDF4.Dataset("in.nc", "w", format=model) as file:
        file.Conventions = "CF-1.6, ACDD-1.3"
        for name, size in ("time", None), ("lat", 8), ("lon", 9):
            file.createDimension(name, size)
            file.createVariable(name, "f4", name)[:] = np.arange(size or 1)
        file.createVariable("label", "S1", "lon")[:] = np.array(list("some text"), "S1")
        file.createVariable("height", "f8")[...] = 2
        for name in "t", "other":
            v = file.createVariable(name, "f4", ("time", "lat", "lon"), zlib=True, fill_value=-999)
            v.setncatts({"missing_value": np.float32(-888), "coordinates": "height"})
            v[0] = truth
            v[0, 3, 3:5] = -999, -888
        if model == "NETCDF4":
            group = file.createGroup("sensor/inner")
            group.createVariable("gain", "i2", "lat").scale_factor = 0.5
            group.createVariable("names", str, "time")[0] = "left"
            sky = file.createEnumType("u1", "sky", {"clear": 0, "cloudy": 1})
            group.createVariable("cloud", sky, "time")[0] = 1
    assert cli("fill in.nc --values t -o out.nc")[0] == 0
    with netCDF4.Dataset("in.nc") as old, netCDF4.Dataset("out.nc") as new:
        assert stored(new, but="t") == stored(old, but="t")
        assert_allclose(new["t"][0], truth, atol=0.01)
