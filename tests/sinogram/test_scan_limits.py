"""Scans that cover too little, or whose shape says too little."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scans import disc_scan, disc_views, fan_scan

from manifold_interp import sinogram as ct
from manifold_interp.io import read_sinogram


@pytest.mark.parametrize("fan", [None, ct.Fan(200, 300)])
def test_an_offset_detector_needs_a_full_turn(fan):
    def scan(turn, center):
        degrees = np.arange(0, turn, 2.0)
        return fan_scan(degrees, fan, 96, center) if fan else disc_scan(degrees, 96, center)

    with pytest.warns(UserWarning, match="only a full turn"):
        ct.fbp(scan(270, 12.0))
    for enough in scan(360, 12.0), scan(270, 40.0):
        assert ct.fbp(enough)[48, 48] == pytest.approx(1 / enough.image_pixel_size, abs=0.05)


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


def test_a_square_matlab_matrix_is_turned_by_its_sums(tmp_path):
    degrees = np.arange(96) * 180 / 96
    views = disc_views(degrees)
    scipy.io.savemat(tmp_path / "rows.mat", {"R": views, "theta": degrees})
    scipy.io.savemat(tmp_path / "columns.mat", {"R": views.T, "theta": degrees})
    assert_allclose(read_sinogram(tmp_path / "rows.mat").data, views, rtol=1e-6)
    with pytest.warns(UserWarning, match="columns have equal sums"):
        assert_allclose(read_sinogram(tmp_path / "columns.mat").data, views, rtol=1e-6)


def test_a_single_column_is_not_called_transposed(cli):
    np.save("column.npy", [[1.0], [2.0], [4.0]])
    assert cli("reconstruct column.npy --angles 0:180 --kind attenuation -o image.npy")[0] == 0
