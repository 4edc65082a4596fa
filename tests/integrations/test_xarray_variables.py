"""What `regrid` and `fill` take for missing data, for classes and for directions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

xr = pytest.importorskip("xarray")
import netCDF4  # noqa: E402
from grids import MIDDLE, globe, places, two_sites, warned  # noqa: E402

from manifold_interp.xarray import fill, regrid  # noqa: E402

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
        result, _ = warned(regrid, data, sites, keep_missing=True)
        assert_allclose(result.v, expected, rtol=1e-6)
    assert np.isnan(expected).any() and not {"valid_range", "valid_max"} & result.v.attrs.keys()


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


def test_limits_apply_only_to_data_as_stored(tmp_path):
    two_sites([290.0, 290], valid_range=[200.0, 350]).to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc") as kelvin, xr.set_options(keep_attrs=True):
        assert warned(regrid, kelvin - 273.15, MIDDLE)[0] == pytest.approx(16.85)
        assert warned(regrid, kelvin.expand_dims(time=2).sum("time"), MIDDLE)[0] == 580
        kelvin.attrs["valid_range"] = [0.0, 50]
        result, note = warned(regrid, kelvin, MIDDLE)
    assert result.isnull() and "masked 2 value(s)" in note and "no valid value" in note


def test_arithmetic_in_place(tmp_path):
    two_sites([290.0, 290], valid_range=[200.0, 350]).to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc") as data:
        data["v"] -= 273.15
        result, note = warned(regrid, data, MIDDLE)
    assert result.v == pytest.approx(16.85) and not note


@pytest.mark.parametrize("lazy", [False, True])
def test_classes_keep_their_type_and_directions_are_angles(lazy):
    cover = two_sites(np.uint8([13, 17]), flag_values=np.uint8([13, 17]))
    wind = two_sites(np.float32([350, 10]), standard_name="wind_from_direction", units="degree")
    source = xr.Dataset({"cover": cover, "wind": wind, "waves": wind.drop_attrs(deep=False)})
    source.waves.attrs = {"long_name": "Mean wave direction", "units": "Degree true"}
    result, note = warned(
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
        for result, _ in warned(regrid, data, globe(20), keep_missing=True), warned(fill, data):
            result.to_netcdf(tmp_path / "out.nc")
            with netCDF4.Dataset(tmp_path / "out.nc") as file:
                assert file["c"].dtype == np.int16 and set(file["c"][:].compressed()) == {13, 17}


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
    assert warned(regrid, two_sites(values, **attrs), MIDDLE)[0] == pytest.approx(expected)


def in_a_row(values, **attrs):
    """A variable at sites one degree apart, and the point between the first two."""
    sites = places(np.arange(len(values)), np.zeros(len(values)))
    return sites.assign(v=("p", values, attrs)), places(0.5, 0)


SPECTRAL_PEAK = "sea_surface_wave_from_direction_at_variance_spectral_density_maximum"


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("values", "attrs", "expected"),
    [
        ([350.0, 20], {"standard_name": SPECTRAL_PEAK, "units": "degree"}, 5),
        ([350.0, 20], {"standard_name": "wind_from_direction standard_error"}, 185),
        ([-1.0, -3], {"long_name": "slope in x direction", "units": "degrees"}, -2),
        ([-1.0, -3], {"standard_name": "upward_derivative_of_wind_from_direction"}, -2),
        (np.uint8([1, 17]), {}, 1),
        (np.uint8([1, 17]), {"units": "%"}, 9),
        (np.uint8([1, 17]), {"long_name": "sea ice concentration"}, 9),
        (np.uint8([1, 17]), {"long_name": "biomes from temperature and rain"}, 1),
        ([20.0, 340], {"long_name": "growing degree days", "units": "degrees"}, 180),
        ([350.0, 20], {"long_name": "wind direction at mast height"}, 5),
        ([1.0, 17], {"long_name": "basin code"}, 1),
        ([0.5, 1], {"long_name": "land mask"}, 0.75),
        (np.int16([1, 17]), {"standard_name": "air_temperature status_flag"}, 1),
        ([0.79, 99999], {}, 0.79),
        ([1e19, 1e20], {}, 5.5e19),
        (np.float32([1, 5e19]), {"missing_value": 5e19}, 1),
        (np.float32([1, -1]), {"missing_value": "-1"}, 1),
    ],
)
def test_kinds_and_codes(values, attrs, expected, lazy):
    source = two_sites(values, **attrs)
    result, _ = warned(regrid, source.chunk() if lazy else source, MIDDLE)
    assert result.values == pytest.approx(expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_doubtful_code_is_refused_until_it_is_settled(lazy):
    source, _ = in_a_row([99.0, 99, 5, 6, 7, 8])
    source = source.chunk(p=2) if lazy else source
    with pytest.raises(ValueError, match=r"v: 99 could be.*missing=\(99.0,\).*missing=\(\)"):
        regrid(source, MIDDLE).compute()
    assert regrid(source, MIDDLE, missing=()).v.values == 99
    assert warned(regrid, source, MIDDLE, missing=99)[0].v.values < 8


@pytest.mark.parametrize("chunks", [None, 333])
def test_a_long_series_is_not_judged_by_the_few_values_of_one_step(chunks):
    rng = np.random.default_rng(0)
    shape = 4000, 8
    series = {
        "rain": np.round(rng.gamma(0.5, 40, shape) * (rng.random(shape) < 0.2), 1),
        "cloud": np.clip(np.rint(rng.normal(-30, 70, shape)), 0, 100),
        "frost": np.round(rng.normal(3, 6, shape), 2),
    }
    series["rain"][7] = [99.9] + [0] * 7
    series["frost"][7] = [-9.99] + [1] * 7
    sites = places(np.arange(8), np.zeros(8))
    truth = sites.assign({name: (("time", "p"), values) for name, values in series.items()})
    truth.frost[3000, 2] = np.nan
    source = truth.fillna(-999)
    source = source.chunk(time=chunks) if chunks else source
    xr.testing.assert_allclose(warned(regrid, source, sites, keep_missing=True)[0], truth)


def test_a_code_is_judged_at_its_own_level():
    heights = np.random.default_rng(0).normal([[100], [10_000]], 50, (3, 2, 20))
    heights[0, 0, 0] = 9999
    sites = places(np.arange(20), np.zeros(20))
    result, _ = warned(regrid, sites.assign(z=(("time", "level", "p"), heights)), sites)
    assert result.z[:, 0].max() < 400


@pytest.mark.parametrize("lazy", [False, True])
def test_a_class_of_255_is_not_written_as_missing(lazy, tmp_path):
    cover = xr.DataArray(np.full((3, 3), 255, np.uint8), {"lat": range(3), "lon": range(3)})
    result, _ = warned(regrid, cover.chunk() if lazy else cover, places([1, 50], [1, 1]))
    result.to_netcdf(tmp_path / "out.nc")
    assert_allclose(xr.load_dataarray(tmp_path / "out.nc"), [255, np.nan])


def test_fractions_that_were_made_from_bytes_are_numbers():
    mean = two_sites([1.5, 2])
    mean.encoding["dtype"] = np.dtype(np.uint8)
    assert regrid(mean, MIDDLE).values == pytest.approx(1.75)


def test_text_as_a_missing_value_and_the_na_of_r(cli):
    na = np.array([0x7FF00000000007A2]).view(float)
    source, _ = in_a_row(np.r_[1.0, 2, na, 4:13], missing_value="N/A")
    source.assign(other=((), 1.0, source.v.attrs)).to_netcdf("in.nc")
    assert cli("fill in.nc --method voronoi --interval -o out.nc")[0] == 0
    with netCDF4.Dataset("out.nc") as file:
        file.set_auto_mask(False)
        assert file["v"].missing_value == "N/A" and file["v"][2] == pytest.approx(3, abs=0.2)
    assert cli("interpolate in.nc --on sphere --grid 2x2 -o out.nc")[0] == 0
    fill(xr.load_dataset("in.nc").v, method="nearest").to_netcdf("out.nc")


def test_missing_on_the_command_line(cli):
    in_a_row([-1.0, 5, 5, 5])[0].to_netcdf("in.nc")
    assert cli("fill in.nc --missing -1 --method nearest -o out.nc")[0] == 0
    assert xr.load_dataset("out.nc").v.values.tolist() == [5] * 4
    out = cli("interpolate in.nc --on sphere --missing -1 --grid 1x1 -o -")[1]
    assert float(out.split(",")[-1]) == pytest.approx(5)


@pytest.mark.parametrize("reading", [{}, {"chunks": {}}], ids=str)
def test_bytes_have_no_default_fill_value(reading, tmp_path):
    two_sites(np.uint8([255, 253]), units="W").to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc", **reading) as data:
        assert regrid(data, MIDDLE).values == 254


@pytest.mark.parametrize("reading", [{}, {"chunks": {}}], ids=str)
def test_a_valid_range_does_not_apply_to_other_data(reading, tmp_path):
    fractions = np.array([0, 0, 0, 0.2, 0.5, 0.9])
    source, _ = in_a_row(fractions, valid_range=[0.0, 1])
    source.to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc", **reading) as data:
        percent = data.copy(data=data.data * 100)
        assert_allclose(warned(regrid, percent, source)[0], fractions * 100, atol=1e-9)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "flags", "attrs"),
    [
        ("v_QC", np.array([b"1", b"4"], object), {"conventions": "Argo reference table 2"}),
        ("q", [3, 4], {"flag_values": [1, 3, 4], "flag_meanings": "pass suspect fail"}),
        ("q", [1, 3], {"flag_masks": [1, 2], "flag_meanings": "not_bad bad_sensor"}),
        ("q", [0, 1], {"flag_values": [0, 1], "flag_meanings": "test_not_failed test_failed"}),
    ],
)
def test_values_that_the_file_marks_as_bad_are_left_out(name, flags, attrs, lazy):
    source = two_sites([1.0, 5], ancillary_variables="q").to_dataset()
    source[name] = "s", flags, attrs
    assert warned(regrid, source.chunk() if lazy else source, MIDDLE)[0].v.values == 1


def test_argo_profiles(real_data):
    with xr.open_dataset(real_data / "grids/argo_2902696_prof.nc") as data:
        _, note = warned(regrid, data[["PSAL", "PSAL_QC", "LONGITUDE", "LATITUDE"]], MIDDLE)
        assert f"masked {int((data.PSAL_QC == b'4').sum())} value(s) that PSAL_QC" in note


def test_longitudes_that_count_westward():
    source, _ = in_a_row([1.0, 2, 3])
    source.lon.attrs["units"] = "degrees_west"
    assert warned(regrid, source, places(-2, 0))[0].v.values == 3
