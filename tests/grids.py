"""Small labelled data of the kinds that models and instruments write."""

import warnings

import numpy as np
import xarray as xr

import manifold_interp as mi

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
RNG = np.random.default_rng(0)
LAYOUTS = {
    "stations": {
        "lon": ("site", RNG.uniform(0, 360, 40)),
        "lat": ("site", RNG.uniform(-80, 80, 40)),
    },
    "regular": {"longitude": np.arange(5, 360, 40.0), "latitude": np.arange(70, -80, -31.0)},
    "curvilinear": {
        "a": (("j", "i"), RNG.uniform(-180, 180, (6, 7)), EAST),
        "b": (("j", "i"), RNG.uniform(-80, 80, (6, 7)), {"standard_name": "latitude"}),
    },
}


def warned(function, *args, **options):
    """The result, and the text of the one warning that came with it, if any."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = function(*args, **options)
    messages = [str(warning.message) for warning in caught if warning.category is UserWarning]
    assert len(messages) <= 1
    return result, "".join(messages)


def places(lon, lat, **coords):
    """A target of separate points."""
    return xr.Dataset(coords={"lon": ("p", np.ravel(lon)), "lat": ("p", np.ravel(lat))} | coords)


MIDDLE = places(0, 0)


def sites(layout):
    grid = xr.Dataset(coords=LAYOUTS[layout])
    lat, lon = xr.broadcast(*(grid[name] for name in reversed(LAYOUTS[layout])))
    return grid, lon.dims, mi.Sphere.from_lonlat(lon, lat)


def weather(layout="regular"):
    grid, dims, points = sites(layout)
    values = np.random.default_rng(1).random((3, *points.shape[:-1], 2), np.float32)
    data = grid.assign(t=(("time", *dims, "level"), values, {"units": "K"}), run=7)
    return data.assign_coords(time=[10, 20, 30]).assign_attrs(title="made up")


def two_sites(values, **attrs):
    coords = {"lon": ("s", [-1, 1], EAST), "lat": ("s", [0, 0], NORTH)}
    return xr.DataArray(values, coords, "s", "v", attrs)


def globe(step=5.0):
    """A regular grid with rows at both poles."""
    lon, lat = np.arange(0, 360, step), np.arange(-90, 90.1, step)
    return xr.Dataset(coords={"lon": ("lon", lon, EAST), "lat": ("lat", lat, NORTH)})


def spinning_wind(lon, lat):
    """Eastward and northward, of a rotation that blows at unit speed across both poles."""
    lon, lat = np.radians(lon), np.radians(lat)
    return -np.sin(lat) * np.cos(lon), np.sin(lon) + 0 * lat


def winds(step=2.0, names=("eastward_wind", "northward_wind")):
    data = globe(step)
    parts = spinning_wind(*np.meshgrid(data.lon, data.lat))
    for key, part, name in zip("uv", parts, names):
        data[key] = ("lat", "lon"), part, {"standard_name": name} if name else {}
    return data


def rotated_grid(pole_lon=-162.0, pole_lat=39.25):
    """A rotated-pole dataset, with its true positions and its x axis from plain geometry."""
    rlon, rlat = np.arange(-20, 20.1, 0.5), np.arange(-15, 15.1, 0.5)
    z, x = mi.Sphere.from_lonlat([pole_lon, pole_lon + 180], [pole_lat, 90 - pole_lat])
    points = mi.Sphere.from_lonlat(*np.meshgrid(rlon, rlat)) @ np.array([x, np.cross(z, x), z])
    along_x = np.cross(z, points) / np.linalg.norm(np.cross(z, points), axis=-1, keepdims=True)
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_longitude": pole_lon,
        "grid_north_pole_latitude": pole_lat,
    }
    coords = {
        "rlon": ("rlon", rlon, {"standard_name": "grid_longitude", "units": "degrees"}),
        "rlat": ("rlat", rlat, {"standard_name": "grid_latitude", "units": "degrees"}),
    }
    height = ("rlat", "rlon"), points[..., 2], {"grid_mapping": "pole"}
    return xr.Dataset({"pole": ((), 0, mapping), "z": height}, coords), points, along_x


def dangling_references(path):
    """The attributes in a file that name a variable that it lacks."""
    import netCDF4

    keys = ["bounds", "coordinates", "grid_mapping", "cell_measures", "ancillary_variables", "mesh"]
    with netCDF4.Dataset(path) as file:
        return [
            (name, word)
            for name, variable in file.variables.items()
            for key in variable.ncattrs()
            if key in keys or key.endswith(("_coordinates", "_connectivity"))
            for word in variable.getncattr(key).split()
            if word not in file.variables and not word.endswith(":")
        ]
