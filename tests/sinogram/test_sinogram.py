"""The data type: its pickles, and stacks with a centre for each row, in memory and in Dask."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scans import disc_image, disc_scan, fan_scan

from manifold_interp import sinogram as ct
from manifold_interp._core import stored

SPARSE = np.arange(0, 180, 9.0)
FULL_TURN = np.arange(0, 360, 2.0)
FAN = ct.Fan(120, 300)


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


def test_a_pickle_keeps_the_fan():
    assert pickle.loads(pickle.dumps(fan_scan(FULL_TURN, FAN))).fan == FAN


OPERATIONS = {
    "fbp": ct.fbp,
    "backproject": ct.backproject,
    "tv": lambda s: ct.tv(s, iterations=3, tol=0).image,
    "upsample": lambda s: s.upsample(60, method="trace").data.swapaxes(0, -2),
    "rebin": lambda s: s.rebin().data.swapaxes(0, -2),
    "remove_stripes": lambda s: s.remove_stripes().data.swapaxes(0, -2),
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("fan", [None, FAN])
@pytest.mark.parametrize("make", OPERATIONS.values(), ids=OPERATIONS)
def test_each_row_may_have_its_own_centre(make, fan, lazy):
    centers = [45.0, 47.5, 51.25]
    geometry = {"degrees": FULL_TURN[::6], "pixel_size": 2.5, "fan": fan}
    data = ct.project([disc_image()] * 3, center=centers, **geometry).data
    slices = [ct.project(disc_image(), center=center, **geometry) for center in centers]
    if lazy:
        data = pytest.importorskip("dask.array").from_array(data, chunks=(-1, 2, -1))
    s = ct.Sinogram(data, center=centers, **geometry)
    assert "center=45 to 51.25" in repr(s)
    assert_allclose(make(s), [make(each) for each in slices], rtol=1e-5, atol=1e-5)
