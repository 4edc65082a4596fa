"""The air beside the object, as a check on the beam and the flats."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scan_files import BEAM, COUNTS, DARK, FLAT, LINES, write_exchange
from scans import HALF_TURN, disc_views

from manifold_interp.io import read_sinogram

FADE = np.linspace(1, 0.7, 90)
TOP_UPS = 1 - 0.1 * (np.arange(90) % 30) / 30


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts_of(lines, strength):
    return DARK + BEAM * strength[:, None, None] * np.exp(-lines)


@pytest.mark.parametrize("strength", [FADE, FADE[::-1], 1 / FADE, TOP_UPS])
@pytest.mark.parametrize("every", [1, 7])
def test_a_change_that_nothing_recorded_is_corrected(strength, every):
    strength = strength / strength[0] if every > 1 else strength
    scan = write_exchange(data=counts_of(LINES, strength))
    with pytest.warns(UserWarning, match="each view is scaled") as said:
        assert_allclose(read_sinogram(scan, every=every).data, LINES[::every], atol=1e-5)
    assert len(said) == 1


def test_all_slabs_of_a_volume_are_corrected_with_one_warning(cli):
    def tall(frames):
        return np.tile(frames, (1, 8, 1))

    write_exchange(data=tall(counts_of(LINES, FADE)), data_white=tall([FLAT]), data_dark=100)
    status, _, err = cli("upsample scan.h5 --center 50 --views 90 -o views.npy")
    assert (status, err.count("70% to 100%")) == (0, 1)
    assert_allclose(np.load("views.npy"), tall(LINES), atol=1e-5)


def test_a_fade_is_pointed_out_where_only_one_end_is_air():
    lines = 0.01 * disc_views(HALF_TURN, center=10.0)[:, None] * np.ones((3, 1))
    with pytest.warns(UserWarning, match=r"reads 0.00 at the start of the scan and 0.3\d at"):
        read_sinogram(write_exchange(data=counts_of(lines, FADE)))


@settings(max_examples=25)
@given(st.floats(20, 70), st.floats(5, 60), st.floats(0, 40), st.floats(0, np.pi))
def test_an_object_that_turns_out_past_the_ends_is_not_taken_for_the_beam(arm, radius, shift, turn):
    x, y = arm * np.cos(turn), arm * np.sin(turn)
    discs = [(shift + x, y, radius, 0.01), (shift - x, -y, radius, 0.01)]
    degrees = np.linspace(0, 180, 61)
    lines = disc_views(degrees, discs=discs)[:, None] * np.ones((3, 1))
    scan = write_exchange(data=counts_of(lines, np.ones(61)), theta=degrees)
    assert_allclose(read_sinogram(scan).data, lines, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"data_white": [DARK + 0.8 * BEAM]}, "too low by 0.22"),
        ({"data": np.exp(-LINES), "data_dark": None}, "divided by them already"),
    ],
)
def test_flats_that_do_not_belong_to_the_views_are_pointed_out(changes, says):
    with pytest.warns(UserWarning, match=says):
        read_sinogram(write_exchange(**changes))


def test_views_for_which_the_beam_was_off_are_left_out():
    counts = COUNTS.copy()
    counts[40:43] = DARK + np.random.default_rng(0).normal(0, 2, (3, 3, 96))
    with pytest.warns(UserWarning, match="left out 3 view"):
        s = read_sinogram(write_exchange(data=counts))
    assert_array_equal(s.degrees, np.delete(HALF_TURN, [40, 41, 42]))
    assert_allclose(s.data, np.delete(LINES, [40, 41, 42], axis=0), atol=1e-5)
