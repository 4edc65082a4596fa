"""New views between the measured ones."""

import numpy as np
import pytest
from helpers import dense, rms
from numpy.testing import assert_allclose, assert_array_equal
from scans import HALF_TURN, disc_scan, disc_views

import manifold_interp as mi
from manifold_interp import sinogram as ct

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
