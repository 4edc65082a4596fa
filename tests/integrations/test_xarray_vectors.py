"""Winds and currents: pairing their components, and turning them to east and north."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manifold_interp import Sphere

xr = pytest.importorskip("xarray")
from grids import MIDDLE, places, rotated_grid, spinning_wind, two_sites, warned, winds  # noqa: E402

from manifold_interp.xarray import fill, regrid  # noqa: E402


@pytest.mark.parametrize("lazy", [False, True])
def test_a_wind_across_the_pole(lazy):
    lon, lat = np.meshgrid(np.arange(7, 360, 40.0), [-90, -89, 88.7, 89, 90])
    named, unnamed = winds(), winds(names=("", ""))
    for source, vectors in (named, None), (unnamed, [("u", "v")]):
        source = source.chunk() if lazy else source
        result, note = warned(regrid, source, places(lon, lat), vectors=vectors)
        assert_allclose([result.u, result.v], spinning_wind(lon.ravel(), lat.ravel()), atol=0.02)
        assert "u and v are paired" in note
    apart = regrid(named, places(lon, lat), vectors=False)
    assert np.hypot(apart.u, apart.v).min() < 0.8


def test_a_hole_at_the_pole_is_filled_as_a_vector():
    truth = winds(5)
    result, _ = warned(fill, truth.where(truth.lat < 84), method="voronoi", order=2)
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
    result, note = warned(regrid, data, places([-5, 40], [55, 55]))
    assert_allclose([result.xw, result.yw], [[np.cos(np.radians(55))] * 2, [0, 0]], atol=0.005)
    assert (result.xw.standard_name, result.yw.standard_name) == ("eastward_wind", "northward_wind")
    assert "turned" in note


def test_winds_that_cannot_be_turned_say_so():
    source = xr.Dataset({key: two_sites([1.0, 1], standard_name=f"{key}_wind") for key in "xy"})
    for data in source, source.x:
        result, note = warned(regrid, data, MIDDLE)
        assert "cannot be turned" in note
    assert result.standard_name == "x_wind"
    with pytest.raises(ValueError, match="'w', which is not among"):
        regrid(source, MIDDLE, vectors=[("x", "w")])


def test_an_oceans_currents_with_skipped_cells_and_depths_of_their_own():
    lon, lat = np.meshgrid(np.arange(-15.0, 5), np.arange(40.0, 50))
    land = lon > 0
    coords = {"nav_lon": (("y", "x"), lon * ~land), "nav_lat": (("y", "x"), lat * ~land)}
    ocean = xr.Dataset(coords=coords)
    for name, axis, speed in ("u", "x", 10), ("v", "y", 0):
        attrs = {"standard_name": f"sea_water_{axis}_velocity"}
        ocean[name] = (f"depth{name}", "y", "x"), [np.where(land, np.nan, speed)], attrs
    result, note = warned(regrid, ocean, places(0, 45))
    assert_allclose([result.u.item(), result.v.item()], [10, 0], atol=0.1)
    assert result.v.dims == ("depthv", "p") and "40 site(s) have no usable position" in note
    assert result.u.standard_name == "eastward_sea_water_velocity"
    with pytest.raises(ValueError, match="put u first"):
        regrid(ocean, MIDDLE, vectors=[("v", "u")])


def turned_wind(first, second):
    """A westerly along the axes of a rotated grid, with these attributes."""
    data, points, along_x = rotated_grid()
    wind = np.cross([0, 0, 1], points)
    for name, axis, attrs in ("a", along_x, first), ("b", np.cross(points, along_x), second):
        data[name] = ("rlat", "rlon"), (wind * axis).sum(axis=-1), attrs | {"grid_mapping": "pole"}
    return data


@pytest.mark.parametrize(
    ("key", "first", "second", "others"),
    [
        ("description", "U at 10 M", "V at 10 M", {"stagger": ""}),
        ("description", "x-wind component", "y-wind component", {}),
        ("long_name", "ocean current along i-axis", "ocean current along j-axis", {}),
        ("long_name", "u-momentum component", "v-momentum component", {}),
        ("standard_name", "eastward_wind", "northward_wind", {"GRIB_uvRelativeToGrid": 1}),
        ("standard_name", "sea_ice_x_displacement", "sea_ice_y_displacement", {}),
    ],
)
def test_components_are_known_by_what_the_file_says(key, first, second, others):
    data = turned_wind({key: first} | others, {key: second} | others)
    result, _ = warned(regrid, data, places([-5, 40], [55, 55]))
    assert_allclose([result.a, result.b], [[np.cos(np.radians(55))] * 2, [0, 0]], atol=0.005)


def test_grib_winds_in_rows_from_north_to_south():
    marks = {"GRIB_uvRelativeToGrid": 1}
    data = turned_wind(*({"standard_name": f"{to}ward_wind"} | marks for to in ("east", "north")))
    dims = "rlat", "rlon"
    lon, lat = Sphere.to_lonlat(rotated_grid()[1])
    data = data.drop_vars(["pole", *dims]).assign_coords(lon=(dims, lon), lat=(dims, lat))
    result, _ = warned(regrid, data.isel(rlat=slice(None, None, -1)), places([-5, 40], [55, 55]))
    assert_allclose([result.a, result.b], [[np.cos(np.radians(55))] * 2, [0, 0]], atol=0.005)
    assert not marks.keys() & result.a.attrs.keys()


@pytest.mark.parametrize(
    ("key", "words", "others"),
    [
        ("standard_name", "cell_{}_length", {}),
        ("standard_name", "{}_wind standard_error", {}),
        ("standard_name", "sea_surface_wave_mean_square_{}_slope", {}),
        ("standard_name", "{}_wind", {"cell_methods": "time: standard_deviation"}),
        ("description", "Map scale factor, {} direction", {"stagger": ""}),
        ("long_name", "wind speed at {}-points", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:positions are worked out")
def test_what_is_no_vector_is_left_alone(key, words, others):
    data = turned_wind(*({key: words.format(axis)} | others for axis in "xy"))
    target = places([-5, 40], [55, 55])
    assert regrid(data, target).identical(regrid(data, target, vectors=False))


@pytest.mark.filterwarnings("ignore:positions are worked out")
def test_a_lone_component_is_refused_only_where_its_grid_is_turned():
    data = turned_wind({"standard_name": "x_wind"}, {"standard_name": "y_wind"})
    for other in "ab":
        with pytest.raises(ValueError, match="other component"):
            regrid(data.drop_vars(other), places(0, 55))
    lon, lat = np.meshgrid(np.arange(5.0), np.arange(50.0, 58))
    coords = {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    upright = xr.DataArray(lon, coords, ("y", "x"), attrs={"standard_name": "x_wind"})
    assert_allclose(regrid(upright, places(2, 55)), 2)


def test_components_that_do_not_say_which_way_they_point():
    data = turned_wind(*({"long_name": f"{axis}-component of wind"} for axis in "uv"))
    with pytest.raises(ValueError, match=r"--vectors a,b.*x_wind"):
        regrid(data, places(0, 55))
    assert not fill(data.where(data.rlon != data.rlon[3])).a.isnull().any()

    # On a grid of longitudes and latitudes, both readings are the same.
    source = winds(names=("", ""))
    source.u.attrs["long_name"], source.v.attrs["long_name"] = "U wind", "V wind"
    result, _ = warned(regrid, source, places([20, 200], [90, 89]))
    assert_allclose([result.u, result.v], spinning_wind([20, 200], [90, 89]), atol=0.02)
