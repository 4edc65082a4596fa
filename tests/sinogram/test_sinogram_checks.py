"""Refusals, and warnings of odd angles, odd shapes and missing rays."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scans import HALF_TURN, disc_scan, disc_views, fan_scan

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


def test_suspicious_angles_get_a_warning():
    data = disc_views(HALF_TURN)
    with pytest.warns(UserWarning, match="probably radians"):
        ct.Sinogram(data, degrees=np.radians(HALF_TURN))
    with pytest.warns(UserWarning, match="probably degrees"):
        ct.Sinogram(data, radians=HALF_TURN)
    with pytest.warns(UserWarning, match="wedge of 180"):
        ct.fbp(disc_scan(np.zeros(9)))
    with pytest.warns(UserWarning, match="mostly negative"):
        ct.tv(ct.Sinogram(-data, degrees=HALF_TURN))
    for use in ct.fbp, ct.Sinogram.upsample:
        with pytest.warns(UserWarning, match="wedge of 62 degrees"):
            use(disc_scan(HALF_TURN[:60]))


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: ct.Sinogram(np.ones((96, 90)), degrees=HALF_TURN), "transpose"),
        (lambda: ct.Sinogram(np.ones((90, 9))), "exactly one"),
        (lambda: ct.Sinogram(np.ones((90, 9)), degrees=HALF_TURN, center=9), "center"),
        (lambda: ct.Sinogram(np.full((90, 9), np.nan), degrees=HALF_TURN), "no usable"),
        (lambda: disc_scan().upsample(method="cubic"), "method"),
        (lambda: disc_scan().upsample(10**12), "limit"),
        (lambda: ct.fbp(disc_scan(), size=10**6), "limit"),
        (lambda: ct.fbp(disc_scan(), filter="gauss"), "filter"),
        (lambda: ct.fbp(np.ones((9, 9))), "Sinogram"),
        (lambda: ct.project(np.ones((4, 5)), degrees=[0]), "square"),
        (lambda: ct.tv(disc_scan(), init=np.ones((3, 3))), "init"),
        (lambda: ct.tv(disc_scan(), weight=-1), "weight"),
    ],
)
def test_refusals(act, cause):
    with pytest.raises(ValueError, match=cause):
        act()
