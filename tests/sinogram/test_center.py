"""The rotation centre."""

import numpy as np
import pytest
from helpers import rms
from numpy.testing import assert_allclose
from scans import DISCS, HALF_TURN, disc_image, disc_views, fan_views

from manifold_interp import sinogram as ct
from manifold_interp.io import read_sinogram

SPARSE = np.arange(0, 180, 9.0)
FULL_TURN = np.arange(0, 360, 2.0)
LARGE = [(3 * x, 3 * y, 3 * radius, density) for x, y, radius, density in DISCS] + [(5, 3, 9, 1)]


def noisy(views, share=0.003):
    return views + np.random.default_rng(0).normal(0, share * views.max(), views.shape)


@pytest.mark.parametrize(
    "degrees", [HALF_TURN, SPARSE, np.arange(0, 360, 3.0), np.arange(60) * 111.246]
)
@pytest.mark.parametrize("center", [59.5, 63.0, 39.7])
def test_find_center(degrees, center):
    data = disc_views(degrees, 120, center)
    data += np.random.default_rng(0).normal(0.3, 0.1, data.shape)
    assert ct.find_center(ct.Sinogram(data, degrees=degrees)) == pytest.approx(center, abs=0.15)


def test_find_center_of_an_object_wider_than_the_detector():
    s = ct.Sinogram(disc_views(HALF_TURN, 44, 23.3), degrees=HALF_TURN)
    assert s.with_center(ct.find_center(s)).center == pytest.approx(23.3, abs=0.2)
    assert s.center == 21.5


@pytest.mark.parametrize("detector", ["flat", "arc"])
@pytest.mark.parametrize(
    "degrees", [FULL_TURN, np.arange(31) * 360 / 31, np.arange(0, 240, 1.5), np.arange(0, 246, 6)]
)
@pytest.mark.parametrize("center", [59.5, 63.2, 44.7])
def test_a_fan(detector, degrees, center):
    fan = ct.Fan(150, 150, detector)
    s = ct.Sinogram(noisy(fan_views(degrees, fan, 120, center)), degrees=degrees, fan=fan)
    assert ct.find_center(s) == pytest.approx(center, abs=0.15)


@pytest.mark.parametrize("fan", [None, ct.Fan(400, 400)])
@pytest.mark.parametrize("center", [12.0, 12.4, 30.3, 187.2])
def test_an_axis_near_the_end_of_the_detector(fan, center):
    if fan:
        views = fan_views(FULL_TURN, fan, 200, center, LARGE)
    else:
        views = disc_views(FULL_TURN, 200, center, LARGE)
    s = ct.Sinogram(noisy(views), degrees=FULL_TURN, fan=fan)
    assert ct.find_center(s) == pytest.approx(center, abs=0.2)


def test_a_faulty_column_in_the_air_is_no_axis():
    views = noisy(disc_views(FULL_TURN, 200, 103.3), 0.02)
    views[:, 10] += 5
    assert ct.find_center(ct.Sinogram(views, degrees=FULL_TURN)) == pytest.approx(103.3, abs=0.1)


@pytest.mark.parametrize(
    ("degrees", "views"),
    [
        (FULL_TURN, np.random.default_rng(0).random((180, 96))),
        (HALF_TURN, noisy(disc_views(HALF_TURN, 200, 12.0, LARGE))),
        (FULL_TURN, noisy(disc_views(FULL_TURN, 200, -9.0, LARGE))),
    ],
    ids=["noise", "half a turn of half the object", "axis off the detector"],
)
def test_a_doubtful_centre_is_reported(degrees, views):
    with pytest.warns(UserWarning, match="doubtful"):
        ct.find_center(ct.Sinogram(views, degrees=degrees))


def stack(centers, air=()):
    rows = np.stack([disc_views(HALF_TURN, center=center) for center in centers], axis=1)
    rows[:, list(air)] = 0
    return ct.Sinogram(noisy(rows), degrees=HALF_TURN)


def test_rows_of_air_are_passed_over():
    s = stack([50.3] * 20, air=range(3, 18))
    assert ct.find_center(s) == pytest.approx(50.3, abs=0.1)
    assert np.ptp(ct.find_center(s, per_row=True)) == 0


@pytest.mark.parametrize("air", [(), range(6, 14), range(10)])
def test_a_tilted_axis(air):
    centers = np.linspace(47, 50, 20)
    s = stack(centers, air)
    with pytest.warns(UserWarning, match="tilted.*per_row=True"):
        assert ct.find_center(s) == pytest.approx(48.5, abs=0.1)
    found = ct.find_center(s, per_row=True)
    assert_allclose(found, centers, atol=0.15)
    assert rms(ct.fbp(s.with_center(found))[-1] - disc_image()) < 0.04


@pytest.mark.parametrize("air", [range(20, 60), [*range(33), *range(34, 80)]], ids=["gap", "thin"])
def test_the_command_finds_the_rows_with_signal_and_their_centres(cli, air):
    centers = np.linspace(47, 50, 80) if len(air) == 40 else np.full(80, 50.3)
    np.savez("s.npz", data=np.float32(stack(centers, air).data), degrees=HALF_TURN)
    status, _, err = cli("reconstruct s.npz --center auto --method fbp -o o.npy")
    assert status == 0 and "warning" not in err and ("tilted" in err) == (len(air) == 40)
    images = np.delete(np.load("o.npy"), list(air), axis=0)
    assert max(rms(image - disc_image()) for image in images) < 0.04


def test_a_slow_fault_leaves_the_centre_of_a_narrow_arc_in_doubt():
    degrees = np.arange(0, 60, 0.25)
    # The object is shifted by at most a tenth of a pixel, as beam hardening might make it seem.
    shifts = 0.1 * np.cos(np.radians(5 * degrees))
    views = [disc_views([angle], center=47.5 + shift)[0] for angle, shift in zip(degrees, shifts)]
    with pytest.warns(UserWarning, match="doubtful"):
        ct.find_center(ct.Sinogram(views, degrees=degrees))


@pytest.mark.parametrize(("first", "count"), [(200, 121), (90, 61)])
def test_a_narrow_arc_of_a_measured_scan_does_not_speak_against_its_centre(
    real_data, cli, first, count
):
    full = read_sinogram(real_data / "ct/htc2022_ta_full.mat")
    arc = slice(first, first + count)
    fan = full.fan.source_to_axis, full.fan.source_to_detector
    np.savez("arc.npz", data=full.data[arc], degrees=full.degrees[arc], fan=fan, pixel_size=0.2)
    status, _, err = cli("reconstruct arc.npz --method fbp --size 8 -o image.npy")
    assert status == 0 and "missing wedge" in err and "--center" not in err
