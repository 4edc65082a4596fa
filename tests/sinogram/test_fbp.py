"""Filtered back-projection, and what TV must do just as well."""

import numpy as np
import pytest
from helpers import rms
from numpy.testing import assert_allclose, assert_array_equal
from scans import HALF_TURN, disc_image, disc_scan, disc_views
from scipy import ndimage
from skimage.transform import iradon, radon

from manifold_interp import sinogram as ct

SPARSE = np.arange(0, 180, 9.0)


@pytest.mark.parametrize("size", [96, 97])
@pytest.mark.parametrize("window", ["ramp", "shepp-logan", "cosine", "hamming", "hann", None])
def test_fbp_agrees_with_scikit_image(size, window):
    data = radon(disc_image(size), HALF_TURN)
    theirs = iradon(data, HALF_TURN, filter_name=window)
    ours = ct.fbp(ct.Sinogram.from_skimage(data, HALF_TURN), filter=window)
    assert np.abs(ours - theirs).max() < (1e-5 if window == "ramp" else 3e-3) * theirs.max()


@pytest.mark.parametrize(("width", "offset"), [(120, 0), (121, 0), (120, 3.5), (121, -20)])
@pytest.mark.parametrize(
    "make", [ct.fbp, lambda s: ct.fbp(s.upsample(method="trace")), lambda s: ct.tv(s).image]
)
def test_a_disc_lands_where_it_is(width, offset, make):
    image = make(disc_scan(HALF_TURN, width, (width - 1) / 2 + offset, [(14, -9, 7, 1)]))
    found = np.array(ndimage.center_of_mass(image * (image > 0.2))) - (width - 1) / 2
    assert_allclose(found, [-9, 14], atol=0.1)


@pytest.mark.parametrize(
    "degrees",
    [
        np.linspace(0, 180, 91),
        np.arange(0, 360, 4.0),
        np.linspace(0, 360, 92),
        np.arange(0, 270, 2.0),
        np.r_[0:60:0.5, 60:180:10],
        np.arange(100) * 111.246,
        np.random.default_rng(0).uniform(-700, 700, 150),
    ],
)
def test_any_angles_give_the_same_grey_and_repeats_change_nothing(degrees):
    s, repeated = disc_scan(degrees), disc_scan(np.r_[degrees, degrees[[3, 3, 8]]])
    for image in ct.fbp(s), ct.fbp(s.upsample()):
        assert image[58:68, 45:60].mean() == pytest.approx(1, abs=0.02)
    assert_allclose(ct.fbp(repeated), ct.fbp(s), atol=1e-5)


@pytest.mark.parametrize("degrees", [np.r_[0:360:2.0], np.r_[0:100:2.0, 112:360:2]])
def test_a_full_turn_with_the_axis_near_the_edge(degrees):
    s = disc_scan(degrees, 50, 8.0)
    for views in s, s.upsample():
        assert rms(ct.fbp(views, size=96) - disc_image()) < 0.06


@pytest.mark.parametrize("make", [ct.fbp, lambda s: ct.tv(s).image])
def test_an_object_wider_than_the_detector_has_no_bright_rim(make):
    with pytest.warns(UserWarning, match="wider than the detector"):
        profile = make(disc_scan(HALF_TURN, 64, None, [(0, 0, 42, 1)]))[32, 1:-1]
    assert profile.max() < 1.2 and profile.min() > 0.7


def test_a_stack_equals_its_slices():
    data = disc_views(SPARSE)[:, None] * [[1], [0], [3]]
    for make in ct.fbp, lambda s: ct.tv(s).image:
        slices = [make(ct.Sinogram(data[:, row], degrees=SPARSE)) for row in range(3)]
        assert_array_equal(make(ct.Sinogram(data, degrees=SPARSE)), slices)
        assert not slices[1].any()
