"""From a file's description of its map to positions. PROJ's own strings give the truth."""

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

xr = pytest.importorskip("xarray")
from grids import EAST, NORTH, globe, places, warned  # noqa: E402

from manifold_interp.xarray import fill, regrid  # noqa: E402

HEIGHT = 35_786_023.0
X, Y = np.linspace(1e5, 9e5, 9), np.linspace(2e5, 8e5, 7)
WORLD = globe(30).assign(t=lambda d: d.lat + 0 * d.lon)
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": 25.0,
    "latitude_of_projection_origin": 40.0,
    "longitude_of_central_meridian": -95.0,
}
LAMBERT_PROJ = "+proj=lcc +lat_1=25 +lat_2=25 +lat_0=40 +lon_0=-95"
POLAR = {"grid_mapping_name": "polar_stereographic", "longitude_of_projection_origin": -45.0}
VIEW = {
    "grid_mapping_name": "geostationary",
    "perspective_point_height": HEIGHT,
    "longitude_of_projection_origin": -75.0,
    "sweep_angle_axis": "x",
}
VIEW_PROJ = f"+proj=geos +h={HEIGHT} +lon_0=-75 +sweep=x"
OBLIQUE = {
    "grid_mapping_name": "oblique_mercator",
    "azimuth_of_central_line": 60.0,
    "latitude_of_projection_origin": 46.0,
    "longitude_of_projection_origin": 8.0,
}
OBLIQUE_PROJ = "+proj=omerc +alpha=60 +lat_0=46 +lonc=8"
FOOT = 1200 / 3937
MAPS = {
    "lambert": (LAMBERT, LAMBERT_PROJ),
    "scaled lambert": (
        LAMBERT | {"scale_factor_at_projection_origin": 0.99, "false_easting": 6e5},
        LAMBERT_PROJ + " +k_0=0.99 +x_0=6e5",
    ),
    "albers": (
        LAMBERT | {"grid_mapping_name": "albers_conical_equal_area"},
        LAMBERT_PROJ.replace("lcc", "aea"),
    ),
    "sphere": (LAMBERT | {"semi_major_axis": 6371e3}, LAMBERT_PROJ + " +R=6371000"),
    "no flattening": (
        LAMBERT | {"semi_major_axis": 6371e3, "inverse_flattening": 0.0},
        LAMBERT_PROJ + " +R=6371000",
    ),
    "sinusoidal": (
        {"grid_mapping_name": "sinusoidal", "longitude_of_central_meridian": 70.0},
        "+proj=sinu +lon_0=70",
    ),
    "polar": (
        POLAR | {"latitude_of_projection_origin": 90.0},
        "+proj=stere +lat_0=90 +lon_0=-45",
    ),
    "south polar": (
        POLAR | {"latitude_of_projection_origin": -90.0, "standard_parallel": 71.0},
        "+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=-45",
    ),
    "view": (VIEW | {"false_easting": 0.01}, f"{VIEW_PROJ} +x_0={HEIGHT / 100}", "rad", HEIGHT),
    "view by text": ({"crs_wkt": pyproj.CRS(VIEW_PROJ).to_wkt()}, VIEW_PROJ, "rad", HEIGHT),
    "1000 m": (LAMBERT | {"false_easting": 400}, LAMBERT_PROJ + " +x_0=4e5", "1000 m", 1e3),
    "origin in m": (LAMBERT | {"false_easting": 4e5}, LAMBERT_PROJ + " +x_0=4e5", "km", 1e3),
    "feet": (LAMBERT | {"false_northing": 1e6}, LAMBERT_PROJ + " +y_0=304800", "feet", 0.3048),
    "survey feet": (LAMBERT, LAMBERT_PROJ, "US_survey_foot", FOOT),
    "feet on a map in m": ({"epsg": 32633}, "EPSG:32633", "ft", 0.3048),
    "map in feet": ({"epsg_code": "EPSG:2263"}, "EPSG:2263", "US survey foot", 1),
    "old code": ({"crs": "+init=epsg:32633"}, "EPSG:32633", "", 1),
    "oblique": (OBLIQUE | {"proj4": OBLIQUE_PROJ}, OBLIQUE_PROJ),
}


def on_map(mapping, units="m", size=1.0):
    coords = {
        name: (name, values / size, {"standard_name": f"projection_{name}_coordinate"})
        for name, values in (("x", X), ("y", Y))
    }
    east = ("y", "x"), np.tile(X, (len(Y), 1)), {"grid_mapping": "map"}
    data = xr.Dataset({"east": east, "map": ((), 0, mapping)}, coords)
    data.x.attrs["units"] = data.y.attrs["units"] = units
    return data


def lonlat(crs):
    to_globe = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    return to_globe.transform(*np.meshgrid(X, Y))


def with_lonlat(data, crs):
    lon, lat = lonlat(crs)
    return data.assign_coords(lon=(("y", "x"), lon, EAST), lat=(("y", "x"), lat, NORTH))


@pytest.mark.parametrize("name", MAPS)
def test_a_map_lies_where_proj_puts_it(name):
    mapping, crs, *unit = MAPS[name]
    result = regrid(WORLD, on_map(mapping, *unit))
    assert_allclose([result.lon, result.lat], lonlat(crs), atol=1e-7)


@pytest.mark.parametrize(
    "mapping, units, cause",
    [
        (OBLIQUE, "m", "turned.*crs_wkt"),
        (POLAR | {"straight_vertical_longitude_from_pole": 135}, "m", "differ"),
        ({"grid_mapping_name": "albers_conical_equal_area"}, "m", "lacks 'standard_parallel'"),
        (LAMBERT, "furlong", "units 'furlong'"),
        (LAMBERT, "", "units ''"),
    ],
)
def test_an_unclear_map_is_refused(mapping, units, cause):
    with pytest.raises(ValueError, match=cause):
        regrid(on_map(mapping, units), places(0, 0))


@pytest.mark.parametrize("attrs", [{"epsg": 32633}, {"crs": "+proj=utm +zone=33"}])
@pytest.mark.parametrize("owner", ["file", "variable", "array"])
def test_a_system_in_an_attribute(attrs, owner):
    data = on_map({}).drop_vars("map")
    data.east.attrs = {} if owner == "file" else attrs
    data.attrs = attrs if owner == "file" else {}
    given = data.east if owner == "array" else data
    lon, lat = lonlat("EPSG:32633")
    result = regrid(given, places(lon[3], lat[3]))
    assert_allclose(result if owner == "array" else result.east, X)
    assert not result.attrs
    assert pyproj.CRS.from_cf(regrid(WORLD, given).crs.attrs).utm_zone == "33N"
    assert fill(given).identical(given)


@pytest.mark.parametrize("names", ["wgs: lat lon map: x y", "map: x y wgs: lat lon"])
def test_several_grid_mappings(names):
    data = on_map(LAMBERT).assign(wgs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    data.east.attrs["grid_mapping"] = names
    for target in data, with_lonlat(data, LAMBERT_PROJ):
        result = regrid(WORLD, target)
        assert_allclose(result.lat, lonlat(LAMBERT_PROJ)[1])
        assert result.t.grid_mapping == "map"


def test_a_files_longitudes_check_its_mapping():
    def staggered(data):
        x = "xu", X + 5e4, data.x.attrs
        return data.assign_coords(xu=x).assign(u=(("y", "xu"), data.east.values, data.east.attrs))

    lon, lat = lonlat(LAMBERT_PROJ)
    middle = places(lon[3, 4], lat[3, 4])
    right = with_lonlat(on_map(LAMBERT), LAMBERT_PROJ)
    assert_allclose(regrid(staggered(right), middle).u, X[4] - 5e4, rtol=0.01)
    wrong = with_lonlat(on_map(LAMBERT | {"latitude_of_projection_origin": 25}), LAMBERT_PROJ)
    result, note = warned(regrid, wrong, middle)
    assert result.east == X[4] and "misses lon and lat by up to 1,6" in note
    assert "map" not in warned(regrid, WORLD, wrong)[0]
    for source in staggered(wrong), staggered(wrong).chunk():
        with pytest.raises(ValueError, match="misses lon and lat"):
            regrid(source, middle)


def test_a_public_scene_with_a_proj_string(real_data):
    with xr.open_dataarray(real_data / "maps/MODIS_ARRAY.nc") as scene:
        result, _ = warned(regrid, scene, scene, keep_missing=True)
        assert_allclose(result, scene)
        assert_allclose(result.lat[:, 0], np.degrees(scene.y / 6371007.181))
