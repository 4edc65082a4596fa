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
