"""The data type, upsampling and the rotation centre."""

import pickle

import numpy as np
import pytest
from helpers import dense, rms
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scans import HALF_TURN, disc_scan, disc_views

import manifold_interp as mi
from manifold_interp import sinogram as ct
from manifold_interp._core import stored

SPARSE = np.arange(0, 180, 9.0)
methods = pytest.mark.parametrize("method", ["voronoi", "linear", "trace"])


def test_voronoi_is_the_papers_formula_on_the_mirrored_circle():
    degrees, targets = np.random.default_rng(0).uniform(0, 180, 40), np.arange(0.5, 360, 7)
    s = disc_scan(degrees)
    expected = dense(
        mi.Circle(360), np.r_[degrees, degrees + 180], np.r_[s.data, s.data[:, ::-1]], targets
    )
    assert_allclose(s.upsample(degrees=targets).data, expected, atol=1e-8)


@methods
@pytest.mark.parametrize("degrees", [SPARSE, np.linspace(0, 180, 21), np.linspace(0, 360, 41)])
def test_measured_views_come_back_unchanged(method, degrees):
    data = np.random.default_rng(0).random((len(degrees), 2, 33), np.float32)
    s = ct.Sinogram(data, degrees=degrees, center=15.3)
    assert_array_equal(s.upsample(radians=s.radians, method=method).data, data)
    more = s.upsample(method=method)
    assert more.data.dtype == np.float32 and more.center == 15.3
    assert_array_equal(more.data[np.isclose(more.degrees, 9)][0], data[1])


@methods
@pytest.mark.parametrize(("width", "center"), [(96, None), (97, None), (120, 63.0), (121, 40.25)])
def test_the_half_turn_closes_without_a_seam(method, width, center):
    targets = np.array([179.0, 269, 359])
    result = disc_scan(HALF_TURN, width, center).upsample(degrees=targets, method=method)
    assert rms(result.data - disc_views(targets, width, center)) < 0.25


def test_traces_beat_linear_interpolation_and_rows_are_independent():
    s, targets = disc_scan(SPARSE), SPARSE + 4
    traced, linear = (s.upsample(degrees=targets, method=m).data for m in ("trace", "linear"))
    assert rms(traced - disc_views(targets)) < 0.7 * rms(linear - disc_views(targets))
    stack = ct.Sinogram(np.stack([0 * s.data, 1e-6 * s.data], axis=1), degrees=SPARSE)
    both = stack.upsample(degrees=targets, method="trace").data
    assert_allclose(both[:, 1] * 1e6, traced, atol=1e-3)
    assert not both[:, 0].any()


@methods
def test_a_fan_beam_is_not_mirrored(method):
    degrees = np.arange(0, 360, 8.0)
    data = np.add.outer(np.cos(np.radians(degrees)), np.linspace(0, 1, 20))
    result = ct.Sinogram(data, degrees=degrees).upsample(90, method=method, mirror=False)
    assert_allclose(result.data[:, 10], np.cos(result.radians) + 10 / 19, atol=0.02)
    assert result.degrees[-1] == 356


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


def test_bad_pixels_and_views_are_mended_and_counted():
    clean = disc_views(HALF_TURN)
    data = clean.copy()
    data[7], data[:, 40], data[:, 55], data[20, 30] = np.nan, np.inf, 0, np.nan
    with pytest.warns(UserWarning, match="1 view.*179 pixel"):
        s = ct.Sinogram(data, degrees=HALF_TURN)
    assert 14 not in s.degrees and np.isnan(data[7, 0])
    assert rms(s.data - np.delete(clean, 7, axis=0)) < 0.1


@pytest.mark.parametrize(("column", "level"), [(62, 0), (0, 99), (3, 99)])
def test_stuck_columns_that_often_see_air(column, level):
    clean = disc_views(HALF_TURN, discs=[(20, 0, 12, 1)])
    data = clean.copy()
    data[:, column] = level
    with pytest.warns(UserWarning, match="90 pixel"):
        assert rms(ct.Sinogram(data, degrees=HALF_TURN).data - clean) < 0.1


def test_a_dark_flat_frame_is_left_out():
    with pytest.warns(UserWarning, match="1 flat"):
        assert_allclose(
            ct.attenuation([[50, 50]], [[100, 100], [0, 0], [100, 100]]), np.log(2), 1e-6
        )


def test_a_view_missing_from_one_row_only():
    data = np.repeat(disc_views(HALF_TURN)[:, None], 2, axis=1)
    data[7, 1] = np.nan
    with pytest.warns(UserWarning, match="96 pixel"):
        s = ct.Sinogram(data, degrees=HALF_TURN)
    assert rms(s.data[7, 1] - s.data[7, 0]) < 0.2


def test_attenuation():
    result = ct.attenuation([[60, 10, 5, 110]], flat=[[100] * 4, [120] * 4], dark=10)
    assert_allclose(result, [[np.log(2), np.nan, np.nan, 0]], atol=1e-6)


@pytest.mark.parametrize("make", [disc_scan, lambda: ct.tv(disc_scan(SPARSE), iterations=0)])
def test_a_pickle_from_a_later_release_is_refused(make, monkeypatch):
    original = make()
    assert_equal(vars(pickle.loads(pickle.dumps(original))), vars(original))
    later = stored.FORMAT_VERSION + 1
    with monkeypatch.context() as later_release:
        later_release.setattr(stored, "FORMAT_VERSION", later)
        pickled = pickle.dumps(original)
    with pytest.raises(
        ValueError, match=f"{type(original).__name__} was stored .* version {later}"
    ):
        pickle.loads(pickled)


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
