"""Fans, centres and angles in scan files, MATLAB's among them, and in flags."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scan_files import COUNTS, DARK, FLAT, LINES, write_exchange
from scans import HALF_TURN
from scipy.io import loadmat, savemat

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


def test_fan_flags(cli, refused):
    np.savez("s.npz", data=LINES, degrees=FULL_TURN, center=50)
    line = "reconstruct s.npz --method fbp -o o.npy"
    assert "--pixel-size" in refused(line, "--fan=400,550")
    assert "two distances" in refused(line, "--fan=400")
    assert "goes with --fan" in refused(line, "--detector=arc")
    assert cli(line, "--fan=400,550", "--detector=arc", "--pixel-size=2")[0] == 0
    s = ct.Sinogram(LINES, degrees=FULL_TURN, center=50, pixel_size=2, fan=ct.Fan(400, 550, "arc"))
    assert_allclose(np.load("o.npy"), ct.fbp(s), atol=1e-6)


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


def lines_of(pattern, angles=HALF_TURN + 0.5):
    return "".join(pattern.format(angle, number) for number, angle in enumerate(angles))


@pytest.mark.parametrize(
    "text",
    [
        lines_of("{}\n"),
        lines_of("{:.3f} "),
        lines_of("{},")[:-1],
        "angle\r\n" + lines_of("{}\r\n").replace(".", ","),
        "# view, degrees\n" + lines_of("{1}\t{0}\n"),
        "Rotation (rad);current\n" + lines_of("{};250\n", np.radians(HALF_TURN + 0.5)),
        None,
    ],
    ids=["column", "row", "commas", "decimal commas", "numbered", "headed", "npy"],
)
def test_files_of_angles(cli, text):
    name = "a.npy" if text is None else "a.txt"
    np.save("a.npy", HALF_TURN[:, None] + 0.5)
    Path("a.txt").write_text(text or "")
    write_exchange(theta=None)
    status, _, err = cli("upsample scan.h5 --center 50 --views 90 -o o.h5 --angles", name)
    assert status == 0 and "warning" not in err
    s = read_sinogram("o.h5")
    assert_allclose(s.degrees, HALF_TURN + 0.5)
    assert_allclose(s.data, LINES, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines_of("{}\n").replace("\n8.5", "\noops"), "line 5"),
        (lines_of("{} 7 1\n"), "3 columns"),
        ("0,5\n1,5\n2,5\n", "decimal marks"),
    ],
    ids=["word", "columns", "commas"],
)
def test_unclear_files_of_angles_are_refused(refused, text, cause):
    Path("a.txt").write_text(text)
    assert cause in refused("reconstruct -o o.npy --angles a.txt", write_exchange())
