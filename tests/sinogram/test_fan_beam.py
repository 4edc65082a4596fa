"""Fan beams: projection, reconstruction, rebinning and complementary rays."""

import numpy as np
import pytest
from helpers import rms
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scans import HALF_TURN, disc_image, disc_scan, disc_views, fan_scan, fan_views

from manifold_interp import sinogram as ct

FULL_TURN = np.arange(0, 360, 2.0)
FAN = ct.Fan(120, 300)
SHORT_SCAN = np.arange(20, 248, 1.5)  # The fans below open by 46 degrees at most.
fans = pytest.mark.parametrize(
    "fan", [FAN, ct.Fan(120, 180, "arc"), ct.Fan(2000, 2000)], ids=["flat", "arc", "narrow"]
)
methods = pytest.mark.parametrize("method", ["voronoi", "linear", "trace"])


@fans
def test_projection_matches_the_closed_form(fan):
    geometry = {"width": 110, "center": 50.3, "pixel_size": fan.magnification, "fan": fan}
    s = ct.project(disc_image(), degrees=FULL_TURN, **geometry)
    assert s.fan == fan and s.image_pixel_size == 1
    assert rms(s.data - fan_views(FULL_TURN, fan, 110, 50.3)) < 0.25


def joseph_matrix(degrees, fan, width, center, size):
    """Joseph's weights, ray by ray and pixel by pixel, for a pitch of the magnification."""
    ratio = (np.arange(width) - center) / fan.source_to_axis
    tilt = ratio if fan.detector == "arc" else np.arctan(ratio)
    normal = (np.radians(degrees)[:, None] - tilt)[..., None]
    y, x = (np.indices((size, size)) - (size - 1) / 2).reshape(2, -1)
    miss = x * np.cos(normal) - y * np.sin(normal) - fan.source_to_axis * np.sin(tilt)[:, None]
    steepness = np.maximum(np.abs(np.cos(normal)), np.abs(np.sin(normal)))
    return np.maximum(1 - np.abs(miss) / steepness, 0) / steepness


@given(
    size=st.integers(1, 70),
    width=st.integers(1, 90),
    offset=st.floats(0, 1),
    farther=st.sampled_from([1, 1.2, 2, 10, 1e4]),
    detector=st.sampled_from(["flat", "arc"]),
    seed=st.integers(0, 99),
)
def test_both_directions_apply_the_same_matrix(size, width, offset, farther, detector, seed):
    rng = np.random.default_rng(seed)
    source = farther * max(0.8 * size, 0.9 * width)
    fan, center = ct.Fan(source, 2 * source, detector), offset * (width - 1)
    degrees = np.r_[0, 45, 90, rng.uniform(-400, 400, 5)]
    geometry = {"degrees": degrees, "center": center, "fan": fan, "pixel_size": 2}
    image, views = rng.random((size, size)), rng.random((8, width))
    matrix = joseph_matrix(degrees, fan, width, center, size)
    forward = ct.project(image, width=width, **geometry).data
    back = ct.backproject(ct.Sinogram(views, **geometry), size=size)
    assert_allclose(forward, matrix @ image.ravel(), atol=1e-3)
    assert_allclose(back.ravel(), np.tensordot(views, matrix), atol=1e-3)


def test_projection_agrees_with_astra():
    astra = pytest.importorskip("astra")
    rays = astra.create_proj_geom("fanflat", 2.5, 96, np.radians(FULL_TURN), 120, 180)
    projector = astra.create_projector("strip_fanflat", rays, astra.create_vol_geom(96, 96))
    _, theirs = astra.create_sino(disc_image(), projector)
    assert (
        rms(ct.project(disc_image(), degrees=FULL_TURN, pixel_size=2.5, fan=FAN).data - theirs)
        < 0.25
    )


@fans
@pytest.mark.parametrize(
    "degrees",
    [
        np.linspace(0, 360, 181),
        SHORT_SCAN,
        -SHORT_SCAN,
        np.arange(0, 300, 2.0),
        np.r_[0:100:2.0, 140:360:2],
        np.arange(200) * 137.508,
    ],
    ids=["full", "short", "backwards", "between", "gap", "golden"],
)
def test_every_way_to_an_image_gives_the_discs(fan, degrees):
    s = fan_scan(degrees, fan)
    for views in s, s.rebin(), s.upsample(method="linear"):
        image = ct.fbp(views)
        assert rms(image - disc_image()) < 0.035
        assert image[58:68, 45:60].mean() == pytest.approx(1, abs=0.005)


def test_a_source_close_to_the_object():
    s = fan_scan(np.arange(360.0), ct.Fan(42, 42), width=140)
    assert rms(ct.fbp(s, size=96) - disc_image()) < 0.035


def test_values_are_per_unit_of_length():
    s = fan_scan(FULL_TURN, FAN)
    metres = ct.Sinogram(s.data, degrees=FULL_TURN, pixel_size=0.0025, fan=ct.Fan(0.12, 0.3))
    assert_allclose(ct.fbp(metres), 1000 * ct.fbp(s), atol=0.05)
    assert_allclose(ct.fbp(metres.rebin()), 1000 * ct.fbp(s.rebin()), atol=0.05)


@fans
def test_a_full_turn_with_the_axis_near_the_edge(fan):
    s = fan_scan(FULL_TURN, fan, 56, 8.0)
    for views in s, s.upsample(method="trace"), s.rebin():
        assert rms(ct.fbp(views, size=96) - disc_image()) < 0.045


@fans
@pytest.mark.parametrize("degrees", [FULL_TURN, SHORT_SCAN])
def test_rebinned_views_are_the_parallel_ones(fan, degrees):
    s = fan_scan(degrees, fan, 90, 47.25).rebin()
    assert (s.fan, s.pixel_size, s.center) == (None, 1, 47.25) and s.rebin() is s
    assert rms(s.data - disc_views(degrees, 90, 47.25)) < 0.25


@methods
@fans
def test_complementary_rays_fill_the_turn(method, fan):
    targets = np.array([270.0, 300, 359])
    result = fan_scan(SHORT_SCAN, fan, 100, 52.25).upsample(degrees=targets, method=method)
    assert result.fan == fan
    assert rms(result.data - fan_views(targets, fan, 100, 52.25)) < 0.25


@methods
def test_upsampling_keeps_the_measured_views_and_the_rows_apart(method):
    s = fan_scan(FULL_TURN[::10], FAN)
    data = np.float32(s.data[:, None] * [[1], [0]])
    more = ct.Sinogram(data, degrees=s.degrees, pixel_size=2.5, fan=FAN).upsample(90, method=method)
    assert more.degrees[-1] == 356 and more.data.dtype == np.float32
    assert_array_equal(more.data[::5], data)
    assert_allclose(more.data[:, 0], s.upsample(90, method=method).data, atol=1e-2)
    assert not more.data[:, 1].any()


def test_complementary_rays_and_traces_each_lower_the_error():
    s = fan_scan(FULL_TURN[::9], FAN)
    options = [("linear", False), ("linear", True), ("trace", True)]
    views = [s.upsample(180, method=method, mirror=mirror).data for method, mirror in options]
    plain, complemented, traced = (rms(data - fan_views(FULL_TURN, FAN)) for data in views)
    assert complemented < 0.9 * plain and traced < 0.8 * complemented


@fans
@pytest.mark.parametrize("degrees", [FULL_TURN[::8], SHORT_SCAN[::7]])
def test_tv_fits_the_measured_rays(fan, degrees):
    s = fan_scan(degrees, fan)
    assert rms(ct.tv(s).image - disc_image()) < 0.2 * rms(ct.fbp(s) - disc_image())


def test_what_is_missing_is_said():
    with pytest.warns(UserWarning, match="needs a turn of 223"):
        ct.fbp(fan_scan(HALF_TURN, FAN))
    with pytest.warns(UserWarning, match="left out .* parallel view"):
        kept = fan_scan(HALF_TURN[:60], FAN).rebin().degrees
    assert (kept[0], kept[-1]) == (22, 96)  # The fan opens by 21.6 degrees to each side.
    with pytest.warns(UserWarning, match="wedge of 62 .* 61 of the 180 new views are invented"):
        disc_scan(HALF_TURN[:60]).upsample(180)
    tall = np.repeat(fan_views(FULL_TURN, FAN)[:, None], 13, axis=1)
    with pytest.warns(UserWarning, match="cone, that is fair only for the 11 rows"):
        ct.fbp(ct.Sinogram(tall, degrees=FULL_TURN, pixel_size=2.5, fan=FAN))


def test_noise_alone_is_not_taken_for_a_wide_object():
    noise = np.random.default_rng(0).normal(0.02, 0.01, (90, 96))
    assert np.abs(ct.fbp(ct.Sinogram(noise, degrees=HALF_TURN))).max() < 0.02


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: ct.Fan(300, 120), "source_to_axis first"),
        (lambda: ct.Fan(0, 120), "source_to_axis"),
        (lambda: ct.Fan(1, 2, "curved"), "detector"),
        (lambda: ct.Sinogram(np.ones((2, 9)), degrees=[0, 90], fan=(1, 2)), "must be a Fan"),
        (lambda: ct.Sinogram(np.ones((2, 99)), degrees=[0, 90], fan=ct.Fan(1, 2)), "in the unit"),
        (lambda: ct.project(np.ones((99, 99)), degrees=[0], fan=ct.Fan(50, 50)), "source"),
        (lambda: fan_scan(np.arange(20.0), FAN).rebin(), "no parallel view"),
        (lambda: ct.Sinogram(np.ones((2, 3, 9)), degrees=[0, 90], center=[4, 4]), "3 row"),
        (lambda: ct.Sinogram(np.ones((2, 2, 9)), degrees=[0, 90], center=[4, np.nan]), "center"),
    ],
)
def test_refusals(act, cause):
    with pytest.raises(ValueError, match=cause):
        act()


def test_the_command_takes_only_the_rows_of_a_cone_that_are_like_fans(cli):
    rows = np.arange(1, 22)[:, None]
    np.save("s.npy", fan_views(FULL_TURN, FAN)[:, None] * rows / 1000)
    line = "reconstruct s.npy --angles 0:360 --fan 120,300 --pixel-size 2.5 --method fbp -o o.npy"
    assert "only for rows 5:16 of the 21, so the others are left out" in cli(line)[2]
    assert_allclose(np.load("o.npy")[:, 60, 50], rows[5:16, 0] / 1000, rtol=0.03)
    assert "the 5 other row(s) will be blurred" in cli(line + " --rows 0:8")[2]
    assert len(np.load("o.npy")) == 8


def test_the_helsinki_scan_matches_its_organisers_image(cli, real_data):
    from scipy.io import loadmat

    err = cli("reconstruct -o o.npy --size 512", real_data / "ct/htc2022_ta_full.mat")[2]
    assert "warning" not in err and "per mm" in err
    theirs = loadmat(real_data / "ct/htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]
    error = rms(np.load("o.npy") * 0.14832 - theirs)
    assert 20 * np.log10(np.percentile(theirs, 99) / error) > 25
