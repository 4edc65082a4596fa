"""Total variation, and the refinement that follows it by default."""

import warnings

import numpy as np
import pytest
from helpers import rms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scans import disc_image, disc_scan, disc_views
from scipy import ndimage
from skimage import data, transform

from manifold_interp import sinogram as ct
from manifold_interp._core.threads import team
from manifold_interp.sinogram._total_variation.patches import (
    MEMBERS,
    _shifts_to_try,
    estimate_noise,
    find_groups,
    pad_image,
)
from manifold_interp.sinogram._total_variation.reconstruction import noise_level

SPARSE = np.arange(0, 180, 9.0)


@pytest.fixture
def noisy():
    data = disc_views(SPARSE)
    return ct.Sinogram(data + np.random.default_rng(0).normal(0, 0.4, data.shape), degrees=SPARSE)


def test_tv_beats_fbp_and_records_its_way(noisy):
    result = ct.tv(noisy, reference=disc_image())
    history = result.history
    assert result.converged and result.image.min() >= 0
    assert history["error"][-1] == pytest.approx(rms(result.image - disc_image()))
    assert history["error"][-1] < 0.2 * rms(ct.fbp(noisy) - disc_image())
    assert (np.diff(history["time"]) > 0).all()
    assert ct.tv(noisy, nonnegative=False).image.min() < 0


def tv_objective(image, s, weight):
    """0.5 |A u - f|^2 + weight TV(u), without any of the solver's own arithmetic."""
    image = image.astype(float)
    misfit = ct.project(image, degrees=s.degrees).data - s.data
    down = np.diff(image, axis=0, append=image[-1:])
    right = np.diff(image, axis=1, append=image[:, -1:])
    return 0.5 * (misfit**2).sum() + weight * np.hypot(down, right).sum()


@pytest.mark.parametrize("init", ["upsampled", "fbp", np.zeros((96, 96))])
def test_the_objective_of_the_returned_image_falls(noisy, init):
    counts = [0, 4, 8, 16, 32, 64]
    results = [ct.tv(noisy, weight=2, init=init, iterations=n, tol=0) for n in counts]
    objectives = np.array([tv_objective(result.image, noisy, 2) for result in results])
    # Strictly, since a solver that went astray would keep returning its best image so far.
    assert (np.diff(objectives) < 0).all()
    assert objectives[-1] < tv_objective(disc_image(), noisy, 2)
    assert_allclose(results[-1].history["objective"][counts], objectives, rtol=1e-4)


def test_tv_minimises_the_stated_objective_from_any_start(noisy):
    def objective(image):
        return tv_objective(image, noisy, 2)

    results = [
        ct.tv(noisy, weight=2, init=x, tol=1e-5) for x in ("upsampled", "fbp", np.zeros((96, 96)))
    ]
    best = results[0].image.astype(float)
    assert_allclose([r.history["objective"][-1] for r in results], objective(best), rtol=1e-3)
    rivals = (
        best * 1.002,
        best * 0.998,
        0.95 * best + 0.05 * disc_image(),
        ct.tv(noisy, weight=3).image,
    )
    assert objective(best) < min(map(objective, rivals))


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_tv_scales_with_the_data(noisy, scale):
    scaled = ct.tv(ct.Sinogram(noisy.data * scale, degrees=SPARSE))
    assert_allclose(scaled.image / scale, ct.tv(noisy).image, atol=1e-3)
    assert scaled.weight == pytest.approx(ct.tv(noisy).weight * scale, rel=1e-4)


def test_a_small_image_is_a_crop(noisy):
    assert_allclose(ct.tv(noisy, size=40).image, ct.tv(noisy).image[28:68, 28:68], atol=1e-3)


def test_repeating_a_view_does_not_change_tv():
    assert_allclose(
        ct.tv(disc_scan(np.r_[SPARSE, [9.0] * 9])).image, ct.tv(disc_scan(SPARSE)).image, atol=1e-4
    )


def gain_over_plain_tv(s, truth):
    """In dB."""
    refined = ct.tv(s)
    plain = ct.tv(s, weight=refined.weight)
    return 20 * np.log10(rms(plain.image - truth) / rms(refined.image - truth))


@pytest.mark.parametrize(
    ("views", "noise", "least"), [(20, 0, 0), (180, 0, 0), (20, 0.4, 1.5), (60, 2, 1.5)]
)
def test_the_refinement_improves_on_plain_tv_for_discs(views, noise, least):
    degrees = np.arange(views) * 180 / views
    lines = np.random.default_rng(0).normal(disc_views(degrees), noise)
    assert gain_over_plain_tv(ct.Sinogram(lines, degrees=degrees), disc_image()) > least


def test_the_refinement_improves_on_plain_tv_for_a_picture():
    y, x = np.indices((256, 256)) - 127.5
    fine = transform.downscale_local_mean(data.camera(), 2) * (np.hypot(y, x) < 124)
    degrees = np.arange(0, 180, 4.0)
    lines = ct.project(fine, degrees=degrees).data.reshape(-1, 128, 2).mean(axis=-1) / 2
    lines = np.random.default_rng(0).normal(lines, 0.005 * lines.max())
    truth = transform.downscale_local_mean(fine, 2)
    assert gain_over_plain_tv(ct.Sinogram(lines, degrees=degrees), truth) > 0.7


@pytest.mark.parametrize("iterations", [0, 1, 7, 90])
def test_the_iterations_of_both_stages_are_counted_and_recorded(noisy, iterations):
    result = ct.tv(noisy, iterations=iterations, tol=0, reference=disc_image())
    history = result.history
    assert not result.converged
    assert {len(column) for column in history.values()} == {iterations + 1}
    assert (np.diff(history["objective"]) <= 0).all()
    assert history["error"][-1] == pytest.approx(rms(result.image - disc_image()))


def test_round_off_does_not_grow_through_the_choice_of_patches(noisy):
    single = ct.Sinogram(noisy.data.astype(np.float32) * np.float32(1.7), degrees=SPARSE)
    assert_allclose(ct.tv(single).image / 1.7, ct.tv(noisy).image, atol=1e-4)


def test_the_number_of_threads_changes_nothing():
    s = ct.project(data.shepp_logan_phantom(), degrees=np.arange(0, 180, 4.0))
    alone, shared = (ct.tv(s, iterations=10, tol=0, workers=count).image for count in (1, 3))
    assert_array_equal(alone, shared)


@settings(max_examples=25)
@given(
    width=st.integers(1, 70), views=st.integers(8, 12), spike=st.booleans(), signed=st.booleans()
)
def test_any_small_scan_gives_a_finite_image(width, views, spike, signed):
    lines = np.random.default_rng(width).random((views, width))
    lines[0, width // 2] *= 1e6 if spike else 1
    s = ct.Sinogram(lines, degrees=np.arange(views) * 180 / views)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Noise looks wider than the detector.
        image = ct.tv(s, iterations=20, tol=0, nonnegative=not signed).image
    assert np.abs(image).max() < 10 * lines.max()


@pytest.mark.parametrize("blur", [0, 1])
def test_noise_is_measured_even_if_the_detector_blurs_it(blur):
    clean = disc_views(np.arange(0, 180, 3.0), 256)
    noise = np.random.default_rng(0).normal(0, 0.01, clean.shape)
    if blur:
        noise = ndimage.gaussian_filter1d(noise, blur)
    # Blurring leaves the coarse part of the noise, which is what disturbs the image, as it was.
    assert noise_level(clean / clean.max() + noise) == pytest.approx(
        0.01, rel=0.45 if blur else 0.1
    )


@pytest.fixture(params=[0, 5])
def grouped(request):
    """A padded image, the seed, and the groups."""
    image = pad_image(np.random.default_rng(0).normal(0, 2, (21, 21)).astype(np.float32))
    with team(2) as share_out:
        return image, request.param, find_groups(image, image != 0, request.param, share_out)


def pixels_around(corner, width, rim=0):
    """The flat offsets of a patch, with a rim."""
    steps = np.arange(-rim, 4 + rim)
    return corner + (steps[:, None] * width + steps).ravel()


def test_a_group_holds_the_most_similar_patches(grouped):
    image, seed, groups = grouped
    width = image.shape[1]
    down, right = _shifts_to_try(seed)
    shifts = down * width + right
    for row, column in np.argwhere(groups.corners >= 0):
        own = pixels_around(groups.corners[row, column], width, rim=1)
        distances = np.square(image.take(own + shifts[:, None]) - image.take(own)).sum(axis=1)
        nearest = np.argsort(distances + 0.003 * (down**2 + right**2))[:MEMBERS]
        found = groups.shifts[row, :MEMBERS, column]
        counted = groups.weights[row, :MEMBERS, column] > 1e-4  # Ties for last place do not count.
        assert set(found[counted]) <= set(shifts[nearest])
        assert found[0] == 0 and counted[0]


def test_the_filter_follows_its_formula(grouped):
    image, _, groups = grouped
    total, cover = np.zeros((2, image.size))
    for row, column in np.argwhere(groups.corners >= 0):
        corners = groups.corners[row, column] + groups.shifts[row, :MEMBERS, column].astype(int)
        weights = groups.weights[row, :MEMBERS, column, None]
        places = pixels_around(corners[:, None], image.shape[1])
        patches = image.take(places) - image.take(places).mean(axis=1, keepdims=True)
        inverse = np.linalg.inv(np.eye(16) + patches.T @ (weights * patches) / MEMBERS)
        trust = (17 - np.trace(inverse)) ** -2
        np.add.at(total, places, trust * weights * (patches @ inverse))
        np.add.at(cover, places, trust * weights)
    inside = image != 0
    with team(2) as share_out:
        found = estimate_noise(image, groups, share_out)
    assert_allclose(found[inside], total[inside.ravel()] / cover[inside.ravel()], atol=1e-4)
