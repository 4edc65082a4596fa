"""Repairing bad pixels, dead columns and lost views."""

import numpy as np
import pytest
from helpers import rms
from scans import HALF_TURN, disc_views

from manifold_interp import sinogram as ct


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


def test_a_view_missing_from_one_row_only():
    data = np.repeat(disc_views(HALF_TURN)[:, None], 2, axis=1)
    data[7, 1] = np.nan
    with pytest.warns(UserWarning, match="96 pixel"):
        s = ct.Sinogram(data, degrees=HALF_TURN)
    assert rms(s.data[7, 1] - s.data[7, 0]) < 0.2
