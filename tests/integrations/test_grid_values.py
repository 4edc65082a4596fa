"""What `regrid` and `fill` take a file's numbers to be, and what they write."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

xr = pytest.importorskip("xarray")
import netCDF4  # noqa: E402
from grids import dangling, globe, places, rotated_grid, spinning_wind, told, two_sites  # noqa: E402

from manifold_interp.search import TreeSearch  # noqa: E402
from manifold_interp.xarray import fill, regrid  # noqa: E402

MIDDLE = places(0, 0)
STORED = {
    "unsigned": ("i1", [5, -56, -2], {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
    "negative scale": (
        "i2",
        [5, 50, 200],
        {"scale_factor": -0.5, "valid_range": np.int16([0, 100])},
    ),
    "only a maximum": ("i2", [5, 100, 101], {"scale_factor": -0.1, "valid_max": np.int16(100)}),
    "scaled floats": (
        "f4",
        [5, 50, 200],
        {"scale_factor": 10.0, "valid_range": np.float32([0, 100])},
    ),
    "another fill": ("i2", [-32767, 7, -999], {"_FillValue": -999}),
    "default fill": ("i2", [-32767, 7, -999], {"missing_value": np.int16(-999)}),
    "unsigned default": ("u2", [65535, 7, 9], {}),
}


@pytest.mark.parametrize("reading", [{}, {"mask_and_scale": False}, {"chunks": {}}], ids=str)
@pytest.mark.parametrize("case", STORED)
def test_what_is_missing_is_what_netcdf4_masks(case, reading, tmp_path):
    (dtype, raw, attrs), path = STORED[case], tmp_path / "in.nc"
    sites = places([0, 10, 20], [0, 0, 0])
    sites.to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("v", dtype, "p", fill_value=attrs.get("_FillValue"))
        variable.set_auto_maskandscale(False)
        variable[:] = raw
        variable.setncatts({key: x for key, x in attrs.items() if key != "_FillValue"})
    with netCDF4.Dataset(path) as file:
        expected = file["v"][:].astype(float).filled(np.nan)
    with xr.open_dataset(path, **reading) as data:
        result, _ = told(regrid, data, sites, keep_missing=True)
        assert_allclose(result.v, expected, rtol=1e-6)
    assert np.isnan(expected).any() and not {"valid_range", "valid_max"} & result.v.attrs.keys()


def test_limits_apply_only_to_data_as_stored(tmp_path):
    two_sites([290.0, 290], valid_range=[200.0, 350]).to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc") as kelvin, xr.set_options(keep_attrs=True):
        assert told(regrid, kelvin - 273.15, MIDDLE)[0] == pytest.approx(16.85)
        assert told(regrid, kelvin.expand_dims(time=2).sum("time"), MIDDLE)[0] == 580
        kelvin.attrs["valid_range"] = [0.0, 50]
        result, note = told(regrid, kelvin, MIDDLE)
    assert result.isnull() and "masked 2 value(s)" in note and "no valid value" in note


@pytest.mark.parametrize("lazy", [False, True])
def test_classes_keep_their_type_and_directions_are_angles(lazy):
    cover = two_sites(np.uint8([13, 17]), flag_values=np.uint8([13, 17]))
    wind = two_sites(np.float32([350, 10]), standard_name="wind_from_direction", units="degree")
    source = xr.Dataset({"cover": cover, "wind": wind, "waves": wind.drop_attrs(deep=False)})
    source.waves.attrs = {"long_name": "Mean wave direction", "units": "Degree true"}
    result, note = told(
        regrid, source.chunk() if lazy else source, places([0, 0.1], [0, 0]), order=1
    )
    assert result.cover.dtype == result.cover.values.dtype == np.uint8
    assert result.cover.values.tolist() == [13, 17] and "cover holds classes" in note
    assert_allclose([result.wind[0], result.waves[0]], 0, atol=1e-4)


def test_classes_with_gaps_are_stored_as_integers_again(tmp_path):
    cover = globe(30).assign(c=lambda d: (13 + 4 * (d.lon > 170) + 0 * d.lat).where(d.lat != 0)).c
    cover.attrs = {"flag_values": np.int16([13, 17])}
    cover.to_netcdf(tmp_path / "in.nc", encoding={"c": {"dtype": "i2", "_FillValue": -1}})
    with xr.open_dataset(tmp_path / "in.nc") as data:
        for result, _ in told(regrid, data, globe(20), keep_missing=True), told(fill, data):
            result.to_netcdf(tmp_path / "out.nc")
            with netCDF4.Dataset(tmp_path / "out.nc") as file:
                assert file["c"].dtype == np.int16 and set(file["c"][:].compressed()) == {13, 17}


def winds(step=2.0, names=("eastward_wind", "northward_wind")):
    data = globe(step)
    parts = spinning_wind(*np.meshgrid(data.lon, data.lat))
    for key, part, name in zip("uv", parts, names):
        data[key] = ("lat", "lon"), part, {"standard_name": name} if name else {}
    return data


@pytest.mark.parametrize("lazy", [False, True])
def test_a_wind_across_the_pole(lazy):
    lon, lat = np.meshgrid(np.arange(7, 360, 40.0), [-90, -89, 88.7, 89, 90])
    named, unnamed = winds(), winds(names=("", ""))
    for source, vectors in (named, None), (unnamed, [("u", "v")]):
        source = source.chunk() if lazy else source
        result, note = told(regrid, source, places(lon, lat), vectors=vectors)
        assert_allclose([result.u, result.v], spinning_wind(lon.ravel(), lat.ravel()), atol=0.02)
        assert "u and v are paired" in note
    apart = regrid(named, places(lon, lat), vectors=False)
    assert np.hypot(apart.u, apart.v).min() < 0.8


def test_a_hole_at_the_pole_is_filled_as_a_vector():
    truth = winds(5)
    result, _ = told(fill, truth.where(truth.lat < 84), method="voronoi", order=2)
    assert_allclose(result.to_array(), truth.to_array(), atol=0.02)
    assert result.sel(lat=0).equals(truth.sel(lat=0))


@pytest.mark.parametrize("layout", ["as it is", "transposed", "north first"])
def test_winds_along_a_grid_are_turned(layout):
    data, points, along_x = rotated_grid()
    wind = np.cross([0, 0, 1], points)
    for key, axis in ("x", along_x), ("y", np.cross(points, along_x)):
        attrs = {"standard_name": f"{key}_wind", "grid_mapping": "pole"}
        data[f"{key}w"] = ("rlat", "rlon"), (wind * axis).sum(axis=-1), attrs
    data = {
        "transposed": data.transpose("rlon", "rlat"),
        "north first": data.isel(rlat=slice(None, None, -1)),
    }.get(layout, data)
    result, note = told(regrid, data, places([-5, 40], [55, 55]))
    assert_allclose([result.xw, result.yw], [[np.cos(np.radians(55))] * 2, [0, 0]], atol=0.005)
    assert (result.xw.standard_name, result.yw.standard_name) == ("eastward_wind", "northward_wind")
    assert "turned" in note


def test_winds_that_cannot_be_turned_say_so():
    source = xr.Dataset({key: two_sites([1.0, 1], standard_name=f"{key}_wind") for key in "xy"})
    for data in source, source.x:
        result, note = told(regrid, data, MIDDLE)
        assert "cannot be turned" in note
    assert result.standard_name == "x_wind"
    with pytest.raises(ValueError, match="'w', which is not among"):
        regrid(source, MIDDLE, vectors=[("x", "w")])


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
    assert len(searches) == 1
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
    assert not dangling(tmp_path / "out.nc")
    assert "bounds" not in regrid(source.t, result).lat.attrs and result.lat.bounds == "lat_bnds"


def test_a_much_coarser_target_is_pointed_out():
    source = globe(2).assign(t=lambda d: d.lat + 0 * d.lon)
    assert "much coarser" in told(regrid, source, globe(30))[1]
    assert not told(regrid, source, globe(5))[1]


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


def test_arithmetic_in_place(tmp_path):
    two_sites([290.0, 290], valid_range=[200.0, 350]).to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc") as data:
        data["v"] -= 273.15
        result, note = told(regrid, data, MIDDLE)
    assert result.v == pytest.approx(16.85) and "kept 2 value(s)" in note


@pytest.mark.parametrize(
    ("values", "attrs", "expected"),
    [
        ([350.0, 10], {"standard_name": "unknown", "long_name": "Wind Dir", "units": "degT"}, 0),
        ([350.0, 10], {"long_name": "Wave direction spread", "units": "degrees"}, 180),
        ([2.0, 6], {"long_name": "Type of high vegetation", "units": "~"}, 2),
        (np.uint8([40, 254]), {"flag_values": np.uint8([251, 254]), "scale_factor": 0.01}, 0.4),
    ],
)
def test_what_words_and_flags_say(values, attrs, expected):
    assert told(regrid, two_sites(values, **attrs), MIDDLE)[0] == pytest.approx(expected)


def test_an_oceans_currents_with_skipped_cells_and_depths_of_their_own():
    lon, lat = np.meshgrid(np.arange(-15.0, 5), np.arange(40.0, 50))
    land = lon > 0
    coords = {"nav_lon": (("y", "x"), lon * ~land), "nav_lat": (("y", "x"), lat * ~land)}
    ocean = xr.Dataset(coords=coords)
    for name, axis, speed in ("u", "x", 10), ("v", "y", 0):
        attrs = {"standard_name": f"sea_water_{axis}_velocity"}
        ocean[name] = (f"depth{name}", "y", "x"), [np.where(land, np.nan, speed)], attrs
    result, note = told(regrid, ocean, places(0, 45))
    assert_allclose([result.u.item(), result.v.item()], [10, 0], atol=0.1)
    assert result.v.dims == ("depthv", "p") and "40 site(s) have no usable position" in note
    assert result.u.standard_name == "eastward_sea_water_velocity"
    with pytest.raises(ValueError, match="put u first"):
        regrid(ocean, MIDDLE, vectors=[("v", "u")])
