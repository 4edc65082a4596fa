"""`regrid` gives values where its source has data, and nowhere else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay, KDTree

import manifold_interp as mi

xr = pytest.importorskip("xarray")
from grids import EAST, NORTH, globe, places, rotated_grid, warned  # noqa: E402

from manifold_interp.xarray import fill, regrid  # noqa: E402

SPHERE = mi.Sphere()
RNG = np.random.default_rng(0)
EVERYWHERE = places(*SPHERE.to_lonlat(SPHERE.sample(20_000, 0)))
POLES = places(RNG.uniform(0, 360, 2000), RNG.uniform(87, 90, 2000) * np.tile([1, -1], 1000))


def regular(lon, lat):
    values = np.random.default_rng(0).random((len(lat), len(lon)))
    return xr.DataArray(values, {"lat": lat, "lon": lon}, name="t")


def curvilinear(lon, lat, dims=("y", "x")):
    return xr.DataArray(np.ones(lon.shape), {"lon": (dims, lon), "lat": (dims, lat)}, dims)


def has_value(source, target, **options):
    return warned(regrid, source, target, **options)[0].notnull().values


def cubed_sphere():
    a, b = np.meshgrid(*[np.tan((np.arange(12) - 5.5) * np.pi / 24)] * 2)
    face = np.stack([a, b, np.ones_like(a)], axis=-1) / np.sqrt(1 + a**2 + b**2)[..., None]
    points = np.array([sign * np.roll(face, k, axis=-1) for sign in (1, -1) for k in range(3)])
    return curvilinear(*SPHERE.to_lonlat(points), ("tile", "y", "x"))


GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
ROWS = 20 + 4 * np.minimum(np.arange(64), np.arange(64)[::-1])
OCTAHEDRAL = {
    "lon": ("site", np.concatenate([np.arange(n) * 360 / n for n in ROWS])),
    "lat": ("site", np.repeat(GAUSSIAN, ROWS)),
}
WORLDS = {
    "with poles": regular(np.arange(0, 360, 5), np.arange(-90, 91, 5)),
    "a step short of the poles": regular(np.arange(0, 360, 2), np.arange(88, -89, -2)),
    "gaussian": regular(np.arange(128) * 360 / 128, GAUSSIAN),
    "seam repeated": regular(np.arange(-180, 181, 10), np.arange(-85, 90, 10)),
    "thin cells": regular(np.arange(0, 360, 30), np.arange(-89.75, 90, 0.5)),
    "coarse": regular([0, 90, 180, 270], [-60, 0, 60]),
    "equal areas": regular(np.arange(0, 360, 2), np.degrees(np.arcsin(np.arange(-89, 90, 2) / 90))),
    "uneven": regular(np.arange(0, 360, 5), [-90, -80, -70, -40, -30, -20, 0, 10, 40, 50, 60, 90]),
    "stretched": regular(np.arange(0, 360, 4), [-90, -60, -30, -10, -2, -1, 0, 1, 5, 20, 55, 90]),
    "reduced gaussian": xr.DataArray(
        RNG.random(ROWS.sum()), OCTAHEDRAL, "site", attrs={"GRIB_gridType": "reduced_gg"}
    ),
    "cubed sphere": cubed_sphere(),
}


@pytest.mark.parametrize("name", WORLDS)
def test_a_global_grid_has_no_edge(name):
    for target in EVERYWHERE, POLES:
        unlimited = regrid(WORLDS[name], target, max_distance=np.inf)
        assert_allclose(regrid(WORLDS[name], target), unlimited, atol=1e-9)


@pytest.mark.parametrize("dx, dy", [(1, 1), (2, 0.1), (0.1, 2)])
def test_a_region_ends_with_its_last_cells(dx, dy):
    source = regular(175 + dx * np.arange(10), 50 + dy * np.arange(10))
    i, j = RNG.uniform(-3, 12, (2, 5000))
    found = has_value(source, places(175 + dx * i, 50 + dy * j))
    beyond = np.maximum(abs(i - 4.5), abs(j - 4.5)) - 4.5
    assert found[beyond < 0.3].all() and not found[beyond > 0.75].any()


def test_a_crop_across_the_first_meridian_is_one_region():
    source = regular(np.r_[0:20, 340:360], np.r_[-30:-20, 20:30])
    target = places([359.5, 19.4, 21, 180, 10, 10], [25, 25, 25, 25, 0, -25])
    assert has_value(source, target).tolist() == [True, True, False, False, False, True]


def test_a_rotated_region_on_a_world_grid():
    grid, points, _ = rotated_grid()
    result, note = warned(regrid, grid, EVERYWHERE)
    chords, _ = KDTree(points.reshape(-1, 3)).query(SPHERE.from_lonlat(result.lon, result.lat))
    found = result.z.notnull().values
    assert found[chords < np.radians(0.23)].all() and not found[chords > np.radians(0.37)].any()
    assert f"{(~found).sum():,} point(s) of the target lie beyond" in note


@pytest.mark.parametrize("chunked", ["nothing", "source", "target", "both"])
@pytest.mark.parametrize(
    "options",
    [{}, {"order": 2}, {"method": "nearest"}, {"method": "kriging"}, {"interval": 0.9}],
    ids=str,
)
def test_a_lost_cell_is_bridged_and_a_missing_region_is_not(options, chunked):
    field = regular(np.arange(14.0), np.arange(8) / 4)
    source = xr.concat([field] * 4, "time")
    source[0, 3, 3] = source[1, :, 3] = source[2, :, 7:] = source[3] = np.nan
    target = places([3, 3.4, 6.9, 7.6, 12, 14], [0.75, 0.8, 1, 1, 1, 1])
    source = source.chunk(time=1, lon=5) if chunked in ("source", "both") else source
    target = target.chunk(p=4) if chunked in ("target", "both") else target
    result, _ = warned(regrid, source.to_dataset(), target, **options)
    expected = [[1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 0], [1, 1, 1, 0, 0, 0], [0] * 6]
    for variable in result.data_vars.values():
        assert_array_equal(variable.notnull(), expected)


def test_the_seam_is_bridged_and_a_masked_halo_is_no_gap():
    source = regular(np.arange(0, 360, 10), np.arange(-40, 41, 10))
    seam = places(np.arange(-15, 25), np.zeros(40))
    assert has_value(source.where(source.lon != 0), seam).all()
    halo = regular(np.arange(-20, 390, 10), source.lat.values)
    assert has_value(halo.where((halo.lon >= 0) & (halo.lon < 360)), seam).all()


def test_a_given_distance_decides_and_stations_and_fill_have_no_edge():
    source = regular(np.arange(10.0), np.arange(5.0))
    source[:, 4:] = np.nan
    target = places([0.5, 8, 20], [0.5, 0, 0])
    assert has_value(source, target, max_distance=600).tolist() == [True, True, False]
    assert not has_value(source, target, max_distance=10).any()
    assert has_value(source.stack(site=[...]).reset_index("site"), target).all()
    assert fill(source).notnull().all()


@pytest.mark.parametrize("gap", [False, True])
def test_classes_are_missing_alike_in_memory_and_in_chunks(gap):
    classes = (regular(np.arange(9), np.arange(5)) > 0.5).astype("i2")
    classes = classes.assign_attrs(flag_values=[0, 1])
    classes = classes.where(classes.lon < 4) if gap else classes
    for target in places([1, 8], [1, 1]), places([1, 30], [1, 1]):
        eager, lazy = (warned(regrid, x, target)[0] for x in (classes, classes.chunk()))
        xr.testing.assert_identical(lazy.compute(), eager)
        assert eager.dtype == lazy.dtype and eager[1].isnull() == (gap or target.lon[1] == 30)


def test_a_nest_takes_its_edge_along():
    step, lat, lon = np.indices((3, 5, 5), float)
    nest = curvilinear(lon + 4 * step, lat, ("time", "y", "x"))
    expected = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    for source in nest, nest.chunk(time=1):
        assert_array_equal(has_value(source, places([2, 6, 10], [2, 2, 2])), expected)


def triangles(x, y, location):
    """A UGRID mesh that gives positions only to its nodes, with an island at (5, 5)."""
    faces = Delaunay(np.column_stack([x, y])).simplices
    faces = faces[np.hypot(x[faces].mean(axis=1) - 5, y[faces].mean(axis=1) - 5) > 2.5]
    used, faces = np.unique(faces, return_inverse=True)
    x, y, faces = x[used], y[used], faces.reshape(-1, 3)
    mesh = {"cf_role": "mesh_topology", "node_coordinates": "x y", "face_node_connectivity": "nv"}
    values = x if location == "node" else x[faces].mean(axis=1)
    return xr.Dataset(
        {
            "mesh": ((), 0, mesh),
            "nv": (("face", "three"), faces + 1, {"start_index": 1}),
            "x": ("node", x, EAST),
            "y": ("node", y, NORTH),
            "t": (location, values, {"mesh": "mesh", "location": location}),
        }
    )


@pytest.mark.parametrize("location", ["node", "face"])
@pytest.mark.parametrize("shape", [(41, 41), (21, 201)])
def test_a_mesh_ends_at_its_coast(location, shape):
    x, y = np.meshgrid(*(np.linspace(0, 10, n) for n in shape))
    jitter = np.random.default_rng(0).uniform(-3, 3, (2, x.size)) / np.array(shape)[:, None]
    jitter *= (x % 10 * (y % 10) > 0).ravel()
    mesh = triangles(x.ravel() + jitter[0], y.ravel() + jitter[1], location)
    lon, lat = RNG.uniform(-3, 13, (2, 20_000))
    result = warned(regrid, mesh, places(lon, lat))[0].t
    ashore = np.maximum(
        np.maximum(abs(lon - 5), abs(lat - 5)) - 5, 2.5 - np.hypot(lon - 5, lat - 5)
    )
    assert_allclose(result[ashore < -0.2], lon[ashore < -0.2], atol=0.4)
    assert result[ashore > 0.8].isnull().all()
    back, _ = warned(regrid, globe(1).assign(z=lambda d: d.lat + 0 * d.lon), mesh)
    assert back.z.dims == (location,) and back.z.location == location


def test_public_ice_stays_at_the_poles(real_data):
    with xr.open_dataset(real_data / "maps/oisst_reduced.nc") as data:
        target = {"lon": data.lon.values + 0.5, "lat": data.lat.values + 0.5}
        result, _ = warned(regrid, data, target)
        assert result.ice.sel(lat=slice(-30, 30)).isnull().all()
        assert result.sst.sel(lon=88, lat=32, method="nearest").isnull().all()
        assert not (result.sst.isnull().values & data.sst.notnull().values).any()


@pytest.mark.parametrize("file", ["nemo.nc", "ctorca.nc", "mpas_mesh.nc", "ugrid.nc"])
def test_public_models_cover_the_globe(file, real_data):
    with xr.open_dataset(real_data / "grids" / file, decode_times=False) as data:
        name = next(n for n in ("tos", "sosstsst", "areaCell", "synthetic") if n in data)
        ones = data.assign({name: data[name].copy(data=np.ones(data[name].shape))})
        gaps = warned(regrid, ones, EVERYWHERE)[0][name].isnull()
        is_sea = warned(regrid, data, EVERYWHERE, keep_missing=True, max_distance=150)[0][name]
        assert not (gaps & is_sea.notnull() & (gaps.lat > -77)).any()
        assert gaps.mean() < 0.05
