"""The volumes and the views that the commands write."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from helpers import rms
from numpy.testing import assert_allclose
from scan_files import LINES, write_exchange
from scans import HALF_TURN, disc_image

import manifold_interp as mi
from manifold_interp import sinogram as ct
from manifold_interp._core.stored import FORMAT_VERSION
from manifold_interp.io import read_sinogram

FULL_TURN = 2 * HALF_TURN


@pytest.fixture(autouse=True)
def exchange(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_exchange(theta=(np.radians(HALF_TURN), {"units": "rad"}))


@pytest.mark.parametrize(
    ("method", "output"), [("fbp", "o.npy"), ("upsampled", "o.h5"), ("tv", "o.tif")]
)
def test_reconstruct(cli, method, output):
    status, _, err = cli(
        f"reconstruct scan.h5 --center auto --method {method} -o {output} --plot o.png"
    )
    load = {
        "fbp": np.load,
        "tv": tifffile.imread,
        "upsampled": lambda p: h5py.File(p)["exchange/data"][()],
    }
    volume = load[method](output)
    assert status == 0 and "centre at 50.0" in err and Path("o.png").exists()
    assert volume.dtype == np.float32 and volume.shape == (3, 96, 96)
    assert rms(volume[2] / 0.03 - disc_image()) < 0.04


def test_upsample_writes_what_the_library_computes(cli):
    expected = mi.io.read_sinogram("scan.h5", center=50, every=3).upsample(120, method="trace")
    for output in "o.h5", "o.tif", "o.npy":
        cli(
            "upsample scan.h5 --center 50 --every 3 --views 120 --method trace --plot o.png -o",
            output,
        )
    again = mi.io.read_sinogram("o.h5")
    assert again.center == 50 and again.degrees[1] == 1.5
    for written in again.data, tifffile.imread("o.tif"), np.load("o.npy"):
        assert_allclose(written, expected.data, atol=1e-6)


def test_upsampling_keeps_the_fan_and_each_rows_centre(cli):
    centers = np.linspace(49, 51, 12)
    geometry = {"fan": [400, 550], "detector": "arc", "pixel_size": 2, "length_unit": "mm"}
    np.savez("s.npz", data=np.tile(LINES, (1, 4, 1)), degrees=FULL_TURN, center=centers, **geometry)
    assert cli("upsample s.npz --rows 1:12 --views 120 --method linear -o o.h5")[0] == 0
    s = read_sinogram("o.h5")
    assert (s.fan, s.pixel_size) == (ct.Fan(400, 550, "arc"), 2)
    assert_allclose(s.center, centers[1:])
    expected = read_sinogram("s.npz", rows=slice(1, 12)).upsample(120, method="linear")
    assert_allclose(s.data, expected.data, atol=1e-6)
    assert read_sinogram("o.h5", rows=3).center == centers[4]
    assert_allclose(read_sinogram("o.h5", rows=slice(2), center=[40, 41]).center, [40, 41])
    with pytest.raises(ValueError, match="one for each of the 2 row"):
        read_sinogram("o.h5", rows=slice(2), center=centers)


def test_views_written_by_a_later_release_are_refused(cli, refused):
    cli("upsample scan.h5 --center 50 --views 90 -o o.h5")
    with h5py.File("o.h5", "r+") as file:
        attributes = file["exchange/data"].attrs
        assert attributes["manifold_interp_format_version"] == FORMAT_VERSION
        attributes["manifold_interp_format_version"] = FORMAT_VERSION + 1
    with pytest.raises(ValueError, match=f"o.h5 .* format version {FORMAT_VERSION + 1}"):
        mi.io.read_sinogram("o.h5")
    assert "later release" in refused("reconstruct o.h5 -o o.npy")


def test_memory_does_not_grow_with_the_slices(cli):
    peaks = []
    for rows in 16, 16, 160:
        np.save("s.npy", np.repeat(np.float32(LINES[:, :1]), rows, axis=1))
        tracemalloc.start()
        cli("reconstruct s.npy --angles 0:180 --center 50 --method fbp --workers 1 -o o.tif")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    volume = tifffile.imread("o.tif")
    assert peaks[2] < 1.3 * peaks[1] and len(volume) == 160 and np.ptp(volume, axis=0).max() == 0
