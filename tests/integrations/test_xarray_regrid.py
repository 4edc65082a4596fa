"""`regrid` from any layout to any other, its tracks, and the dataset that it gives."""

import numpy as np
import pandas as pd
import pytest
from helpers import dense
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

xr = pytest.importorskip("xarray")
from grids import LAYOUTS, dangling_references, globe, places, sites, warned, weather  # noqa: E402

from manifold_interp.search import TreeSearch  # noqa: E402
from manifold_interp.xarray import regrid  # noqa: E402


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


def test_refusals():
    with pytest.raises(ValueError, match="no longitude"):
        regrid(weather().rename(longitude="x"), sites("stations")[0])
    with pytest.raises(ValueError, match="several candidates"):
        regrid(weather().assign_coords(lon=1), sites("stations")[0])
    with pytest.raises(ValueError, match="time is also in the source"):
        regrid(weather(), sites("stations")[0].rename(site="time"))
    with pytest.raises(ValueError, match="limit"):
        regrid(weather(), {"lon": np.arange(10**5), "lat": np.linspace(0, 9, 10**5)})


@pytest.mark.parametrize("lazy", [False, True])
def test_a_coast_is_kept_at_each_level(lazy):
    source = (
        globe(10)
        .assign_coords(depth=[0, 50, 500])
        .assign(t=lambda d: (0 * d.depth + d.lat + 0 * d.lon).where(d.lon > d.depth))
    )
    result = regrid(
        source.chunk(depth=1) if lazy else source,
        places([4, 6, 54, 56], [10] * 4),
        keep_missing=True,
    )
    assert_allclose(result.t, [[np.nan, 10, 10, 10], [np.nan] * 3 + [10], [np.nan] * 4], atol=0.2)


def test_chunks_of_a_year_share_one_search(monkeypatch):
    values = np.random.default_rng(0).random((40, 19, 36), np.float32)
    values[:, 3:5, 7] = values[33, 9, 9] = np.nan
    source = globe(10).assign(t=(("time", "lat", "lon"), values))
    expected, searches, streams = regrid(source, globe(7)), [], TreeSearch.streams
    monkeypatch.setattr(
        TreeSearch, "streams", lambda self, asked: searches.append(1) or streams(self, asked)
    )
    assert_allclose(regrid(source.chunk(time=2), globe(7)).t[:32], expected.t[:32], atol=1e-7)
    assert len(searches) <= 4  # The weights take one, and the source's cells the others.
    assert_allclose(regrid(source.chunk(time=2), globe(7)).t, expected.t, atol=1e-7)


def test_the_result_describes_the_target_and_not_the_source(tmp_path):
    def with_bounds(grid):
        grid["lat_bnds"] = ("lat", "two"), np.add.outer(grid.lat.values, [-1, 1])
        grid.lat.attrs["bounds"] = "lat_bnds"
        return grid

    attrs = {
        "grid_mapping": "spatial_ref",
        "cell_measures": "area: area",
        "ancillary_variables": "gone",
    }
    source = with_bounds(globe(10)).assign(area=lambda d: d.lat * d.lon, t=lambda d: d.lat * d.lon)
    source.t.attrs = attrs
    source = source.assign_coords(spatial_ref=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    result = regrid(source.assign_attrs(featureType="point", title="kept"), with_bounds(globe(20)))
    assert set(result.variables) == {"t", "lon", "lat", "lat_bnds"} and result.attrs == {
        "title": "kept"
    }
    assert_array_equal(result.lat_bnds[0], [-91, -89])
    result.to_netcdf(tmp_path / "out.nc")
    assert not dangling_references(tmp_path / "out.nc")
    assert "bounds" not in regrid(source.t, result).lat.attrs and result.lat.bounds == "lat_bnds"


def test_a_much_coarser_target_is_pointed_out():
    source = globe(2).assign(t=lambda d: d.lat + 0 * d.lon)
    assert "much coarser" in warned(regrid, source, globe(30))[1]
    assert not warned(regrid, source, globe(5))[1]


@pytest.mark.parametrize("chunks", [None, 7])
def test_a_ships_track_takes_each_point_at_its_own_time(chunks):
    days = xr.DataArray(np.arange(100.0), dims="time", attrs={"units": "days since 2021-01-01"})
    source = globe(30).assign_coords(time=days)
    source["t"] = source.time + source.lon + 0 * source.lat
    source["wind"] = (source.time * 100 % 360 + 0 * source.t).assign_attrs(
        standard_name="wind_from_direction"
    )
    source["t"].attrs, source.wind.attrs["units"] = {}, "degree"
    times = np.datetime64("2021-01-01T00") + np.array([1500, 84, 99 * 24, 3000], "timedelta64[h]")
    track = xr.Dataset(
        coords={"time": times, "lon": ("time", [30, 60, 90, 0]), "lat": ("time", [0] * 4)}
    )
    result, note = warned(regrid, source.chunk(time=chunks) if chunks else source, track)
    assert_allclose(result.t, [92.5, 63.5, 189, np.nan])
    assert_allclose(result.wind[1], 350)
    assert "1 point(s) of the target lie outside" in note and result.t.dims == ("time",)


def test_a_table_with_times_as_text_is_a_track():
    days = np.array(["2021-01-01", "2021-01-02"], "datetime64[ns]")
    source = xr.DataArray([[[0.0]], [[24.0]]], {"time": days, "lat": [0], "lon": [0]})
    ship = pd.DataFrame({"lon": [1], "lat": [2], "time": ["2021-01-01T09:00+02:00"]})
    assert_allclose(warned(regrid, source, ship)[0], [7])


def test_the_public_climatology_as_it_is(real_data):
    with xr.open_dataset(real_data / "sphere/sstdata_netcdf.nc") as sst:
        result = regrid(sst, {"lon": [-10, 180], "lat": [0, 90]})
        assert_allclose(result.sst[:, 0], sst.sst[:, 45, [175, 90]], atol=1e-5)
