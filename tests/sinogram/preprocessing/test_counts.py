"""From counts to line integrals: faulty flats and darks, saturation, and a beam that changes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scan_files import BEAM, COUNTS, DARK, FLAT, LINES, write_exchange, write_nxtomo
from scans import HALF_TURN, disc_views

from manifold_interp import sinogram as ct
from manifold_interp.io import read_sinogram

# A disc that is wider than the detector, with a denser one in it.
FILLING = 0.005 * disc_views(HALF_TURN, discs=[(0, 0, 70, 1.0), (14, -9, 7, 1.0)])[:, None]
NO_FLATS = {"data_white": None, "data_dark": None}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_attenuation():
    result = ct.attenuation([[60, 10, 5, 110]], flat=[[100] * 4, [120] * 4], dark=10)
    assert_allclose(result, [[np.log(2), np.nan, np.nan, 0]], atol=1e-6)


def test_a_dark_flat_frame_is_left_out():
    with pytest.warns(UserWarning, match="1 flat"):
        assert_allclose(
            ct.attenuation([[50, 50]], [[100, 100], [0, 0], [100, 100]]), np.log(2), 1e-6
        )


@pytest.mark.parametrize(("lit", "light"), [(2, BEAM), (6, BEAM), (1, 0.05 * BEAM)])
def test_darks_with_the_shutter_open_are_left_out(lit, light):
    darks = np.array([DARK + light] * lit + [DARK] * (10 - lit))
    with pytest.warns(UserWarning, match=f"{lit} dark frame"):
        assert_allclose(ct.attenuation(COUNTS, FLAT, darks), LINES, atol=1e-5)
    with pytest.warns(UserWarning, match=f"{lit} dark frame"):
        assert_allclose(read_sinogram(write_exchange(data_dark=darks)).data, LINES, atol=1e-5)


@pytest.mark.parametrize(("frames", "level"), [(1, 65535), (1, 16383), (2, 30000), (10, 12000)])
def test_a_saturated_pixel_in_a_flat_is_left_out(frames, level):
    flats = np.array([FLAT] * frames)
    flats[0, 1, 40] = level
    with pytest.warns(UserWarning, match="1 saturated pixel.* in the flats"):
        result = ct.attenuation(COUNTS, flats, DARK)
    expected = LINES.copy()
    if frames == 1:
        expected[:, 1, 40] = np.nan
    assert_allclose(result, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("gain", "level", "size"), [(1, 65535, 1), (6.8, 65535, 1), (1, 20000, 2), (1, 16383, 9)]
)
def test_saturated_pixels_in_a_view_are_left_out(gain, level, size):
    counts, flat = gain * COUNTS[..., :50], gain * FLAT[..., :50]
    counts[7, 1, 30 : 30 + size] = level
    with pytest.warns(UserWarning, match=f"{size} saturated pixel.* in the views"):
        result = ct.attenuation(counts, flat, gain * 100)
    assert_array_equal(np.isnan(result), counts == level)


def test_faults_in_a_volume_are_said_once_and_mended(cli):
    def tall(frames):
        return np.tile(frames, (1, 8, 1))

    counts, flats, darks = tall(COUNTS), tall([FLAT] * 4), tall([DARK] * 4 + [FLAT])
    counts[3, 1, 40] = counts[9, 22, 60] = flats[2, 12, 50] = 65535
    write_exchange(data=counts, data_white=flats, data_dark=darks)
    status, _, err = cli("upsample scan.h5 --center 50 --views 90 -o o.npy")
    assert status == 0 and err.count("warning") == 2
    assert "2 saturated pixel(s) in the views and 1 saturated" in err and "1 dark frame" in err
    assert_allclose(np.load("o.npy"), tall(LINES), atol=0.03)


def test_overexposed_air_is_pointed_out_and_kept():
    counts, flat = np.minimum(COUNTS * 7, 65535), np.minimum(FLAT * 7, 65535)
    with pytest.warns(UserWarning, match="too wide to leave out"):
        assert np.isfinite(ct.attenuation(counts, flat)).all()


@given(st.sampled_from([8, 30, 300, 3000, 30_000]), st.integers(1, 12), st.integers(0, 999))
def test_sound_noisy_frames_lose_nothing(level, frames, seed):
    rng = np.random.default_rng(seed)
    beam = level * rng.uniform(0.8, 1.2, (3, 96))
    darks = rng.normal(100, level / 100, (frames, 3, 96))
    flats = 100 + rng.poisson(beam, (frames + 4, 3, 96))
    counts = 100 + rng.poisson(beam * np.exp(-LINES / 3))
    with np.errstate(all="ignore"):
        expected = -np.log((counts - darks.mean(0)) / (flats.mean(0) - darks.mean(0)))
    well_lit = counts > 101 + level / 10
    assert_allclose(ct.attenuation(counts, flats, darks)[well_lit], expected[well_lit], atol=1e-4)


def test_phase_contrast_fringes_and_scaled_air_are_kept():
    transmission = np.exp(-LINES)
    transmission[np.arange(90), :, 10 + np.arange(90) % 7] = 1.7
    assert_allclose(ct.attenuation(transmission, 1), -np.log(transmission), atol=1e-5)
    assert_allclose(ct.attenuation(255 * np.exp(-LINES), [255] * 96), LINES, atol=1e-5)


def test_a_bright_spot_that_stays_for_some_views_is_kept():
    transmission = np.exp(-LINES)
    transmission[40:44, 1, 30] = 1.4
    assert_allclose(ct.attenuation(transmission, 1), -np.log(transmission), atol=1e-5)


@pytest.mark.parametrize("every", [1, 10])
def test_a_measured_phase_contrast_scan_loses_no_pixel(real_data, every):
    s = read_sinogram(real_data / "ct/k11_diad/k11-18014.nxs", every=every)  # A warning would fail.
    assert np.exp(-s.data.min()) > 1.25


def fading_scan(keys, strength):
    """The frames and angles of an NXtomo file."""
    transmission, angles = np.ones((len(keys), 3, 96)), np.zeros(len(keys))
    transmission[keys == 0], angles[keys == 0] = np.exp(-LINES), HALF_TURN
    transmission[keys == 2] = 0
    return {
        "instrument/detector/data": DARK + BEAM * transmission * strength[:, None, None],
        "instrument/detector/image_key": keys,
        "sample/rotation_angle": angles,
    }


def test_a_monitor_corrects_each_frame():
    keys = np.r_[2, 1, 1, [0] * 90]
    strength = np.linspace(1, 0.7, 93) + 0.05 * np.sin(np.arange(93))
    monitor = np.where(keys == 2, 0, 250 * strength)
    name = write_nxtomo(fading_scan(keys, strength) | {"control/data": monitor})
    assert_allclose(read_sinogram(name, every=2).data, LINES[::2], atol=1e-5)
    monitor[20] = np.nan
    write_nxtomo(fading_scan(keys, strength) | {"control/data": monitor})
    with pytest.warns(UserWarning, match="no reading for 1 view"):
        assert_allclose(read_sinogram(name).data, LINES, atol=0.04)


@pytest.mark.parametrize("last", [0.7, 0.3])
@pytest.mark.parametrize(
    "keys", [np.r_[2, 1, 1, [0] * 90, 1, 1, 1], np.r_[np.tile(np.r_[1, [0] * 30], 3), 1, 2]]
)
def test_flats_from_several_times_are_interpolated(keys, last):
    name = write_nxtomo(fading_scan(keys, np.linspace(1, last, len(keys))))
    assert_allclose(read_sinogram(name, every=3).data, LINES[::3], atol=1e-5)


def test_data_exchange_flats_from_both_ends():
    counts = DARK + (COUNTS - DARK) * np.linspace(1, 0.7, 90)[:, None, None]
    flats = [FLAT] * 2 + [DARK + 0.7 * BEAM] * 2
    name = write_exchange(data=counts, data_white=flats, theta_white=[0, 0, 178, 178])
    assert_allclose(read_sinogram(name).data, LINES, atol=1e-5)
    for listed in flats, flats[::-1]:
        with pytest.warns(UserWarning, match="2 flat.* before the scan and 2 from after"):
            s = read_sinogram(write_exchange(data=counts, data_white=listed))
        assert_allclose(s.data, LINES, atol=1e-5)


def test_unequal_flats_of_a_steady_scan_are_averaged():
    name = write_exchange(data_white=[DARK + 0.9 * BEAM, DARK + 1.1 * BEAM])
    assert_allclose(read_sinogram(name).data, LINES, atol=1e-5)


def test_stated_transmission_and_attenuation_need_no_flats():
    for data, description in (np.exp(-FILLING), "transmission"), (FILLING, "line integrals"):
        name = write_exchange(data=(data, {"description": description}), **NO_FLATS)
        assert_allclose(read_sinogram(name).data, FILLING, atol=1e-5)
    np.save("s.npy", np.exp(-FILLING))
    s = read_sinogram("s.npy", degrees=HALF_TURN, kind="transmission")
    assert_allclose(s.data, FILLING, atol=1e-5)


@pytest.mark.parametrize("lines", [FILLING, 1.5 - FILLING], ids=["rod", "tube"])
@pytest.mark.parametrize("says", [{"units": "counts"}, {"description": "transmission"}, {}])
def test_counts_of_an_object_that_fills_the_detector(lines, says):
    name = write_exchange(data=(30_000 * np.exp(-lines), says), **NO_FLATS)
    with pytest.warns(UserWarning, match="logarithm is taken.*too low if the object covers"):
        s = read_sinogram(name)
    assert np.ptp(s.data - lines) < 1e-4
    assert_allclose(read_sinogram(name, flat=30_000).data, lines, atol=1e-5)


def test_views_that_could_be_anything_get_a_message():
    name = write_exchange(data=FILLING, **NO_FLATS)
    with pytest.warns(UserWarning, match="cannot tell"):
        assert_allclose(read_sinogram(name).data, FILLING, atol=1e-6)
    assert_allclose(read_sinogram(name, kind="attenuation").data, FILLING, atol=1e-6)


def test_the_kind_is_not_judged_by_rows_of_air():
    lines = LINES * [[1], [0], [0]]
    with pytest.warns(UserWarning, match="raw counts"):
        s = read_sinogram(write_exchange(data=5000 * np.exp(-lines), **NO_FLATS))
    assert_allclose(s.data, lines, atol=1e-5)


def test_flats_and_darks_from_other_files():
    name = write_exchange(**NO_FLATS)
    write_exchange("other.h5", data=COUNTS / 2)
    write_exchange("alone.h5", data=None, theta=None)
    write_nxtomo(name="other.nx")
    unlit = {"instrument/detector/data": [DARK, FLAT], "instrument/detector/image_key": [2, 1]}
    write_nxtomo(unlit, name="alone.nx")
    np.savez("alone.npz", flat=FLAT, dark=100)
    for other in "other.h5", "alone.h5", "other.nx", "alone.nx", "alone.npz":
        assert_allclose(read_sinogram(name, flat=other, dark=other).data, LINES, atol=1e-5)
    write_exchange("unmarked.h5", data=[FLAT] * 3, theta=None, **NO_FLATS)
    assert_allclose(read_sinogram(name, flat="unmarked.h5", dark=100).data, LINES, atol=1e-5)
    with pytest.raises(ValueError, match="no frames that are marked as flats"):
        read_sinogram("other.h5", flat=name)
