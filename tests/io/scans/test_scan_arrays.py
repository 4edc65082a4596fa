"""Scans as plain arrays: NumPy's files, one TIFF, and MATLAB's files."""

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scan_files import COUNTS, DARK, FLAT, LINES
from scans import HALF_TURN
from scipy.io import loadmat, savemat

import manifold_interp as mi
from manifold_interp import sinogram as ct
from manifold_interp.io import read_sinogram

FAN = ct.Fan(400, 550)
FULL_TURN = 2 * HALF_TURN
PARAMETERS = {
    "geometryType": "Cone",
    "distanceSourceOrigin": 400.0,
    "distanceSourceDetector": 550.0,
    "distanceUnit": "mm",
    "angles": FULL_TURN,
    "pixelSize": 0.05,
    "binningPost": 4.0,
    "pixelSizePost": 0.2,
    "freeRay": np.eye(2),
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("data", [LINES, LINES[:, 0], np.tile(LINES, (1, 12, 1))])
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("s.npy", np.save),
        ("s.npy", lambda name, data: np.save(name, np.asfortranarray(data))),
        ("s.npz", np.savez_compressed),
        (
            "s.tif",
            lambda name, data: tifffile.imwrite(
                name, data, photometric="minisblack", byteorder=">"
            ),
        ),
        (
            "s.tif",
            lambda name, data: tifffile.imwrite(
                name, data, photometric="minisblack", compression="zlib"
            ),
        ),
    ],
)
def test_plain_arrays(name, save, data):
    save(name, data)
    assert_allclose(mi.io.read_sinogram(name, degrees=HALF_TURN).data, data, atol=1e-6)
    with pytest.raises(ValueError, match="as degrees="):
        mi.io.read_sinogram(name)


def test_npz_with_its_geometry():
    np.savez("s.npz", data=COUNTS, flat=[FLAT] * 2, dark=DARK, degrees=HALF_TURN, center=50)
    s = mi.io.read_sinogram("s.npz")
    assert s.center == 50
    assert_allclose(s.data, LINES, atol=1e-5)


def save_v73(name, variables):
    """As MATLAB does: HDF5 after a header, with the axes reversed and text as 16-bit numbers."""

    def fill(group, fields):
        for key, value in fields.items():
            if isinstance(value, dict):
                fill(group.create_group(key), value)
            elif isinstance(value, str):
                group[key] = np.uint16([[ord(letter)] for letter in value])
                group[key].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                group[key] = np.atleast_2d(value).T

    with h5py.File(name, "w", userblock_size=512) as file:
        fill(file, variables)
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_packed(name, variables):
    savemat(name, variables, do_compression=True)


@pytest.mark.parametrize("save", [savemat, save_packed, save_v73])
def test_plain_matlab_arrays(save):
    arrays = {"data": COUNTS, "flat": FLAT, "dark": DARK, "theta": HALF_TURN[:, None], "center": 50}
    save("s.mat", arrays)
    s = read_sinogram("s.mat")
    assert_allclose(s.data, LINES, atol=1e-5)
    assert_allclose(s.degrees, HALF_TURN)
    assert (s.center, s.fan) == (50, None)
    save("radon.mat", {"R": LINES[:, 0].T, "theta": HALF_TURN, "xp": np.arange(96)})
    assert_allclose(read_sinogram("radon.mat").data, LINES[:, 0], atol=1e-6)


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize("lines", [LINES[:, 0], LINES], ids=["2d", "3d"])
def test_helsinki_structs(save, lines):
    stored = lines if lines.ndim == 2 else lines.transpose(2, 0, 1)
    struct = {"type": f"{lines.ndim}d", "sinogram": stored, "parameters": PARAMETERS}
    save("s.mat", {"CtDataLimited": struct})
    s = read_sinogram("s.mat")
    assert_allclose(s.data, lines, atol=1e-6)
    assert_allclose(s.degrees, FULL_TURN)
    assert (s.fan, s.pixel_size) == (FAN, 0.2)
    other = struct | {"parameters": PARAMETERS | {"pixelSizePost": 0.4}}
    save("s.mat", {"CtDataLimited": struct, "CtDataFull": other})
    with pytest.raises(ValueError, match=r"dataset=.*CtDataFull\.sinogram"):
        read_sinogram("s.mat")
    assert read_sinogram("s.mat", dataset="CtDataFull").pixel_size == 0.4


def test_the_measured_helsinki_scan(real_data):
    s = read_sinogram(real_data / "ct/htc2022_ta_full.mat")
    assert (s.data.shape, s.fan, s.pixel_size) == ((721, 560), ct.Fan(410.66, 553.74), 0.2)
    theirs = loadmat(real_data / "ct/htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]
    assert np.corrcoef(ct.fbp(s, size=512).ravel(), theirs.ravel())[0, 1] > 0.98
