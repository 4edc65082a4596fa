"""Projection with parallel rays, and its adjoint."""

import numpy as np
import pytest
from helpers import rms
from hypothesis import given
from hypothesis import strategies as st
from scans import HALF_TURN, disc_image, disc_views

from manifold_interp import sinogram as ct


def test_projection_matches_the_closed_form():
    s = ct.project(disc_image(), degrees=HALF_TURN, width=110, center=50.3, pixel_size=2)
    assert rms(s.data / 2 - disc_views(HALF_TURN, 110, 50.3)) < 0.2
    assert rms(ct.fbp(s, size=96) - disc_image()) < 0.04


@given(
    size=st.integers(1, 70),
    width=st.integers(1, 90),
    offset=st.floats(0, 1),
    seed=st.integers(0, 99),
)
def test_backprojection_is_the_exact_adjoint(size, width, offset, seed):
    rng = np.random.default_rng(seed)
    geometry = {
        "degrees": np.r_[0, 45, 90, rng.uniform(-400, 400, 5)],
        "center": offset * (width - 1),
    }
    image, views = rng.random((size, size)), rng.random((8, width))
    forward = (ct.project(image, width=width, **geometry).data * views).sum()
    back = (ct.backproject(ct.Sinogram(views, **geometry), size=size) * image).sum()
    assert forward == pytest.approx(back, rel=1e-5)
