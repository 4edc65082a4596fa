"""Damaged files and odd metadata give a result or a refusal, and nothing else."""

import contextlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scan_files import LINES, write_exchange, write_nxtomo
from scans import HALF_TURN
from scipy.io import savemat

from manifold_interp.cli import main
from manifold_interp.io import read_sinogram

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VIEWS, DEGREES = np.float32(LINES[::15, :2, ::8]), HALF_TURN[::15]
ARRAYS = {"data": VIEWS, "degrees": DEGREES, "pixel_size": 2.0}


def write_pages(name, **options):
    with tifffile.TiffWriter(name) as tiff:
        for view in VIEWS:
            tiff.write(view, metadata=None, **options)


def write_in_folder(name):
    Path("in").mkdir()
    for number, view in enumerate(VIEWS):
        tifffile.imwrite(f"in/{number}.tif", view)


WRITERS = {
    "s.npy": lambda name: np.save(name, VIEWS),
    "s.npz": lambda name: np.savez_compressed(name, **ARRAYS),
    "s.mat": lambda name: savemat(name, {"scan": ARRAYS | {"note": "text"}}),
    "packed.mat": lambda name: savemat(name, ARRAYS, do_compression=True),
    "pages.tif": write_pages,
    "packed.tif": lambda name: write_pages(name, compression="zlib"),
    "imagej.tif": lambda name: tifffile.imwrite(name, VIEWS, imagej=True),
    "in/3.tif": write_in_folder,
    "s.h5": lambda name: write_exchange(name, data=VIEWS, data_white=None, data_dark=None),
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return read_sinogram(name.split("/")[0], degrees=DEGREES, kind="attenuation")


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused_or_has_all_its_views(name):
    WRITERS[name](name)
    whole = Path(name).read_bytes()
    assert_allclose(read(name).data, VIEWS)
    for length in np.linspace(0, len(whole) - 1, 25, dtype=int):
        Path(name).write_bytes(whole[:length])
        try:
            assert_allclose(read(name).data, VIEWS)
        except ValueError as error:
            assert "angles" not in str(error), "a range of angles would fit what is left"


# Changed tags in an uncompressed .mat file can crash SciPy. MATLAB compresses by default.
@pytest.mark.parametrize("name", [name for name in WRITERS if name != "s.mat"])
def test_changed_bytes(name):
    WRITERS[name](name)
    whole, rng = np.fromfile(name, np.uint8), np.random.default_rng(0)
    for _ in range(40):
        damaged = whole.copy()
        damaged[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        damaged.tofile(name)
        with contextlib.suppress(ValueError):
            assert np.isfinite(read(name).data).all()


ODD_VALUES = [
    "text",
    np.nan,
    np.inf,
    -1,
    np.zeros(0),
    np.zeros(94),
    np.full(94, np.nan),
    np.full(94, b"0"),
    np.ones((2, 2)),
    np.ones(3, complex),
    np.ones(1, [("a", int), ("b", float)]),
]


@pytest.mark.parametrize(
    "path",
    [
        "instrument/detector/data",
        "instrument/detector/image_key",
        "instrument/detector/x_pixel_size",
        "instrument/detector/x_rotation_axis_pixel_position",
        "instrument/detector/data_white",
        "sample/rotation_angle",
        "control/data",
    ],
)
def test_odd_nexus_fields(path):
    links = h5py.SoftLink("/entry"), h5py.SoftLink(f"/entry/{path}"), h5py.Empty("f")
    for value in *ODD_VALUES, *links:
        with contextlib.suppress(ValueError):
            assert np.isfinite(read_sinogram(write_nxtomo({path: value})).data).all()


@pytest.mark.parametrize("key", ["axes", "units", "center", "pixel_size", "source_to_axis"])
def test_odd_attributes(key):
    for value in *ODD_VALUES, h5py.Empty("f"):
        with contextlib.suppress(ValueError):
            name = write_exchange(data=(LINES, {key: value}), data_white=None, data_dark=None)
            assert_allclose(read_sinogram(name).data, LINES, atol=1e-6)


@pytest.mark.parametrize("key", ["degrees", "flat", "dark", "center", "pixel_size", "fan"])
def test_odd_arrays(key):
    for value in ODD_VALUES:
        np.savez("s.npz", **ARRAYS | {key: value})
        assert main(["upsample", "s.npz", "--views", "6", "-o", "o.npy"]) in (0, 2)
