"""Where `regrid` and `fill` take a file's values to lie."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

xr = pytest.importorskip("xarray")
from grids import EAST, NORTH, dangling_references, globe, places, rotated_grid, warned  # noqa: E402

from manifold_interp.xarray import fill, regrid  # noqa: E402

SPHERE = mi.Sphere()


def nest(speed):
    """As WRF writes it: positions over time, and a staggered variable with its own."""
    data = xr.Dataset()
    for suffix, x_dim, x in ("", "x", np.arange(6.0)), ("_U", "x_stag", np.arange(7.0) - 0.5):
        _, lat, lon = np.meshgrid(range(3), np.arange(40, 45.0), x, indexing="ij")
        lon, dims = lon + speed * np.arange(3)[:, None, None], ("Time", "y", x_dim)
        data.coords["XLONG" + suffix], data.coords["XLAT" + suffix] = (
            (dims, lon, EAST),
            (dims, lat, NORTH),
        )
        data["t" + suffix] = dims, lon + 280 + 10 * np.arange(3)[:, None, None]
    return data


@pytest.mark.parametrize("speed", [0, 1])
def test_each_step_and_each_variable_has_its_own_positions(speed):
    result, note = warned(regrid, nest(speed), places(3, 42))
    assert ("move" in note) == bool(speed)
    for name in "t", "t_U":
        assert_allclose(result[name], [[283], [293], [303]], atol=0.01)
    lazy, _ = warned(regrid, nest(speed).chunk(Time=1), places(3, 42))
    assert lazy.t.chunks
    xr.testing.assert_allclose(lazy, result, rtol=1e-13)
    gappy = nest(speed)
    gappy.t[:, 2, 2] = np.nan
    assert_allclose(warned(fill, gappy, method="voronoi")[0].t, nest(speed).t, atol=0.01)


def test_a_swath_along_time_is_one_field():
    lat, lon = np.indices((5, 4)) * 1.0
    dims = "time", "ground_pixel"
    swath = xr.DataArray(lat, {"lon": (dims, lon, EAST), "lat": (dims, lat, NORTH)}, dims)
    result, note = warned(regrid, swath, places(2, 3))
    assert result.values.tolist() == [3] and "swath" in note


def test_radians_without_units():
    points = SPHERE.sample(500, 0)
    lon, lat = np.radians(SPHERE.to_lonlat(points))
    mesh = xr.Dataset(
        {"lonCell": ("n", lon % (2 * np.pi)), "latCell": ("n", lat), "z": ("n", points[:, 2])}
    )
    result, note = warned(regrid, mesh, places([0, 100], [60, -30]))
    assert_allclose(result.z, [0.87, -0.5], atol=0.1)
    assert "radians" in note
    for unclear in mesh.isel(n=slice(3)), mesh.rename(lonCell="lon", latCell="lat"):
        with pytest.raises(ValueError, match="radians or degrees"):
            regrid(unclear, places(0, 0))


def test_a_rotated_pole_as_source_and_as_target(tmp_path):
    grid, points, _ = rotated_grid()
    result = regrid(grid, places([10, 25], [50, 58]), order=2)
    assert_allclose(result.z, np.sin(np.radians([50, 58])), atol=1e-4)
    assert "pole" not in result and not result.z.attrs
    assert (
        warned(regrid, grid, places(10, 50), coords=("rlon", "rlat"), order=2)[0].z == result.z[0]
    )
    with pytest.raises(ValueError, match=r"z lies on a map.*whole Dataset"):
        regrid(grid.z, places(0, 0))

    source = globe(2).assign(z=lambda d: np.sin(np.radians(d.lat)) + 0 * d.lon)
    back, _ = warned(regrid, source, grid.drop_vars("z"), order=2)
    assert_allclose(back.z, points[..., 2], atol=1e-3)
    assert back.z.grid_mapping == "pole" and back.pole.grid_north_pole_latitude == 39.25
    assert "pole" in warned(regrid, source.z, grid)[0].coords
    back.to_netcdf(tmp_path / "out.nc")
    assert not dangling_references(tmp_path / "out.nc")


def test_rotated_axes_that_call_themselves_longitude_and_latitude():
    grid = rotated_grid()[0].rename(rlon="lon", rlat="lat")
    grid.lon.attrs, grid.lat.attrs = EAST, NORTH
    assert warned(regrid, grid, places(25, 58))[0].z == pytest.approx(0.848, abs=0.002)


def test_a_geostationary_image_has_no_positions_off_its_disc():
    angles, height, radius = np.linspace(-0.16, 0.16, 41), 35_786_023.0, 6_378_137.0
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": height,
        "earth_radius": radius,
        "longitude_of_projection_origin": -75.0,
        "latitude_of_projection_origin": 0.0,
        "sweep_angle_axis": "x",
    }
    image = xr.Dataset(
        {
            "angle": (("y", "x"), np.tile(angles, (41, 1)), {"grid_mapping": "view"}),
            "view": ((), 0, mapping),
            "subpoint_lon": ((), -75.0, EAST),
            "subpoint_lat": ((), 0.0, NORTH),
        },
        {"x": ("x", angles, {"units": "rad"}), "y": ("y", angles[::-1], {"units": "rad"})},
    )
    result, note = warned(regrid, image, places(-45, 0), order=2)
    expected = np.arctan2(radius / 2, height + radius * (1 - 3**0.5 / 2))
    assert_allclose(result.angle, expected, atol=1e-4)
    assert "no usable position" in note
    onto, _ = warned(regrid, globe().assign(one=lambda d: 1 + 0 * d.lat * d.lon), image)
    assert np.isnan(onto.one[0, 0]) and onto.one[20, 20] == 1


def test_an_icon_grid_as_target_is_its_cells():
    icon = xr.Dataset()
    for place, count in ("c", 2), ("v", 3):
        for name, long_name in ("lon", "longitude"), ("lat", "latitude"):
            marks = {"standard_name": f"grid_{long_name}", "units": "radian"}
            icon[place + name] = f"{place}s", np.full(count, np.pi / 6), marks
    assert_allclose(warned(regrid, globe().assign(t=lambda d: d.lat + d.lon), icon)[0].t, [60, 60])


@pytest.mark.parametrize("bad", [-999, 9.97e36, np.inf, np.nan, 70])
def test_bad_positions(bad):
    coords = {"lon": ("s", [0.0, 1, 2]), "lat": ("s", [0, 0, bad], {"valid_range": [-60, 60]})}
    stations = xr.DataArray([1.0, 1, 50], coords, "s")
    result, note = warned(regrid, stations, places(2, 60))
    assert result == 1 and "1 site(s) have no usable position" in note
    assert_array_equal(warned(regrid, stations[:2], stations)[0], [1, 1, np.nan])


def test_swapped_positions_are_still_refused():
    with pytest.raises(ValueError, match="swapped"):
        regrid(globe().assign(t=lambda d: d.lat * d.lon), places([10, 20], [170, 0]))


def ragged(times):
    marks = {"units": "days since 2020-01-01", "standard_name": "time"}
    return xr.Dataset(
        {"row_size": ("s", [3, 2], {"sample_dimension": "obs"}), "t": ("obs", [1.0, 2, 3, 11, 13])},
        {"lon": ("s", [-1, 1], EAST), "lat": ("s", [0, 0], NORTH), "time": ("obs", times, marks)},
        {"featureType": "timeSeries"},
    )


def test_ragged_series():
    contiguous = ragged([0, 1, 2, 0, 2])
    with pytest.raises(ValueError, match=r"t: the series are ragged.*common times"):
        regrid(ragged([0, 1, 2, 0.5, 1.5]), places(0, 0))
    indexed = contiguous.drop_vars("row_size").assign(
        i=("obs", [0, 0, 0, 1, 1], {"instance_dimension": "s"})
    )
    for source in contiguous, indexed:
        result, _ = warned(regrid, source, places(0, 0))
        assert list(result) == ["t"] and "featureType" not in result.attrs
        assert_allclose(result.t, [[6, 2, 8]])


PUBLIC = {
    "wrf_moving_nest.nc": ("U", "XLONG_U", "XLAT_U"),
    "nemo.nc": ("tos", "nav_lon", "nav_lat"),
    "ctorca.nc": ("sosstsst", "nav_lon", "nav_lat"),
    "ugrid.nc": ("synthetic", "example_C4_face_x", "example_C4_face_y"),
    "uv300.nc": ("U", "lon", "lat"),
    "95031812_sao.cdf": ("T", "lon", "lat"),
    "timeseries.nc": ("pr", "lon", "lat"),
    "mpas_mesh.nc": ("zEdge", "lonEdge", "latEdge"),
    "rotated_pole.nc": ("air_pressure_at_sea_level", None, None),
    "lcc_km.nc": ("prcp", None, None),
}


@pytest.mark.parametrize("file", PUBLIC)
def test_public_files_as_source_and_as_target(file, real_data, tmp_path):
    from scipy.spatial import cKDTree

    name, lon, lat = PUBLIC[file]
    with xr.open_dataset(real_data / "grids" / file, decode_times=False) as data:
        data.load()
    onto, _ = warned(
        regrid, globe(3).assign(z=lambda d: np.sin(np.radians(d.lat)) + 0 * d.lon), data
    )
    whole, _ = warned(regrid, data, globe(30), max_distance=np.inf)
    for result in onto, whole:
        result.to_netcdf(tmp_path / "out.nc")
        assert not dangling_references(tmp_path / "out.nc")
    assert whole[name].notnull().all()
    if file == "lcc_km.nc":
        stated = float(data.geospatial_lat_min), float(data.geospatial_lat_max)
        assert_allclose([onto.lat.min(), onto.lat.max()], stated, atol=0.02)
        return
    if file == "rotated_pole.nc":  # Its own meridian runs through the true pole.
        assert_allclose(onto.lat.max(), 90 - 37.5 + data.grid_latitude.max(), atol=0.1)
        return
    last = data.isel(
        {
            dim: -1
            for dim in data[name].dims
            if dim == "Time" or dim not in data[lon].dims + data[lat].dims
        }
    )
    values, x, y = (
        array.values.ravel() for array in xr.broadcast(last[name], last[lon], last[lat])
    )
    x, y = np.degrees([x, y]) if "mpas" in file else (x, y)
    known = ~np.isnan(values + x + y) & (np.abs(x) <= 360)
    sites = SPHERE.from_lonlat(x[known], y[known])
    queries = SPHERE.exp(sites[::5], 1e-4 * SPHERE.sample(len(sites[::5]), 0))
    target = places(*SPHERE.to_lonlat(queries))
    result, _ = warned(regrid, data, target, method="nearest", vectors=False)
    found = result[name].isel({dim: -1 for dim in result[name].dims if dim != "p"})
    # Repeated sites are averaged, where the tree picks one of them.
    assert np.isclose(found, values[known][cKDTree(sites).query(queries)[1]]).mean() > 0.8
