"""Folders of TIFFs, as scanners leave them."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scan_files import BEAM, COUNTS, DARK, FLAT, LINES
from scans import HALF_TURN

from manifold_interp.io import read_sinogram

DEGREES, VIEWS, TRUTH = HALF_TURN[::6], COUNTS[::6], LINES[::6]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(pattern, frames, numbers=None, **options):
    for number, frame in zip(range(1, 999) if numbers is None else numbers, frames):
        path = Path("in", pattern.format(number))
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, np.float32(frame), photometric="minisblack", **options)


def assert_reads(path="in", **options):
    assert_allclose(read_sinogram(path, degrees=DEGREES, **options).data, TRUTH, atol=1e-5)


@pytest.mark.parametrize(
    ("views", "flats", "darks"),
    [
        ("proj_{}.tif", "flat_{}.tif", "dark_{}.tif"),
        ("{}.TIFF", "White{}.TIF", "DarkField{}.tiff"),
        ("white_oak_7_{:04}.tif", "white_oak_7_ref_{}.tif", "white_oak_7_dark_{}.tif"),
        ("white_oak_{}.tif", "flat{}.tif", "dark{}.tif"),
        ("scan_{:06}.tif", "io{:06}.tif", "di{:06}.tif"),
        ("img{}.tif", "flats/img{}.tif", "darks/img{}.tif"),
        ("Projections/a{}.tif", "OB/a{}.tif", "DC/a{}.tif"),
    ],
)
def test_layouts(views, flats, darks):
    write(views, VIEWS)
    write(flats, [FLAT] * 2)
    write(darks, [DARK] * 2)
    write("recon/slice_{}.tif", [np.eye(9)] * 20)
    for stray in "._proj_1.tif", "Thumbs.db", "notes.txt":
        Path("in", stray).write_text("Not a picture.")
    assert_reads()


def test_patterns_and_folders_for_views_flats_and_darks(refused):
    write("a_{}.tif", VIEWS)
    write("b_{}.tif", VIEWS[::-1])
    write("empty/flat_before_{}.tif", [FLAT] * 2)
    write("empty/flat_after_{}.tif", [FLAT] * 2)
    write("shut_{}.tif", [DARK] * 2)
    assert_reads("in/a_*.tif", flat=Path("in/empty"), dark="in/shut_?.tif")
    with pytest.raises(ValueError, match=r"several series.*a_\*\.tif.*b_\*\.tif"):
        read_sinogram("in", degrees=DEGREES)
    line = "reconstruct in/a_*.tif --angles 0:180 --flat in/empty --dark in/shut* -o"
    for frame in "in/a_7.tif", "in/empty/flat_after_2.tif", "in/shut_1.tif":
        assert "also an input" in refused(line, frame)
    assert "matches no files" in refused("reconstruct in/c*.tif -o o.npy")


def test_a_stray_picture_is_left_out_with_a_count():
    write("p{}.tif", TRUTH)
    write("preview.tif", [np.eye(9)])
    with pytest.warns(UserWarning, match=r"left out 1 file.*preview\.tif"):
        assert_reads()


@pytest.mark.parametrize("numbers", [np.arange(15) * 0.25, np.arange(15) * 100 // 3])
def test_names_that_give_the_angle(numbers):
    write("at_{}.tif", TRUTH, numbers)
    assert_reads()


def test_a_missing_number_is_named():
    write("p{}.tif", TRUTH)
    os.remove("in/p7.tif")
    for degrees in DEGREES, np.linspace(0, 180, 14):
        with pytest.raises(ValueError, match=r"1 view.* missing: number 7 after p6\.tif"):
            read_sinogram("in", degrees=degrees)
    with pytest.warns(UserWarning, match="number 7"):
        s = read_sinogram("in", degrees=np.delete(DEGREES, 6))
    assert_allclose(s.data, np.delete(TRUTH, 6, axis=0), atol=1e-6)


@pytest.mark.parametrize("fault", ["size", "type", "short", "junk", "twice"])
def test_a_faulty_frame_is_named(fault):
    write("p{}.tif", TRUTH)
    {
        "size": lambda: write("p9.tif", [np.eye(9)]),
        "type": lambda: tifffile.imwrite("in/p9.tif", np.uint8(TRUTH[8])),
        "short": lambda: os.truncate("in/p9.tif", 700),
        "junk": lambda: Path("in/p9.tif").write_text(""),
        "twice": lambda: write("p09.tif", TRUTH[:1]),
    }[fault]()
    with pytest.raises(ValueError, match=r"p9\.tif"):
        read_sinogram("in", degrees=DEGREES)


def test_one_count_through_views_and_flats_dates_the_flats():
    strength = np.linspace(1, 0.7, 18)[:, None, None]
    at_flats = [0, 8, 17]
    at_views = np.delete(np.arange(18), at_flats)
    write("proj_{}.tif", BEAM * np.exp(-TRUTH) * strength[at_views], at_views)
    write("flat_{}.tif", BEAM * strength[at_flats], at_flats)
    assert_reads()


def test_stacks_of_pages_and_a_list_of_angles_in_the_folder():
    write("part{}.tif", [VIEWS[:10], VIEWS[10:]], byteorder=">")
    write("flat.tif", [[FLAT] * 2])
    np.savetxt("in/angles.txt", DEGREES)
    s = read_sinogram("in", dark=100)
    assert_allclose(s.data, TRUTH, atol=1e-5)
    assert_allclose(s.degrees, DEGREES)


def test_lzw():
    pytest.importorskip("imagecodecs")
    write("p{}.tif", TRUTH, compression="lzw")
    write("../stack.tif", [TRUTH], compression="lzw")
    assert_reads()
    assert_reads("stack.tif")


@pytest.mark.parametrize(
    "options",
    [{"compression": "lzw"}, {"compression": "zlib", "predictor": True}],
    ids=["lzw", "floating-point predictor"],
)
def test_a_missing_codec_names_its_extra(options):
    pytest.importorskip("imagecodecs")
    write("p{}.tif", TRUTH, **options)
    write("../deflate.tif", [TRUTH], compression="zlib")
    code = """if True:
        import sys, manifold_interp as mi
        sys.modules["imagecodecs"] = None
        for path in "deflate.tif", "in":
            try:
                print(mi.io.read_sinogram(path, degrees=range(0, 180, 12)).data.shape)
            except ValueError as error:
                print(error)
    """
    read, refused = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert read == str(TRUTH.shape)
    assert "p1.tif" in refused and 'pip install "manifold-interp[scans]"' in refused


def test_each_file_is_decoded_once_and_memory_does_not_grow_with_the_rows(cli, monkeypatch):
    decoded, decode = [], tifffile.TiffPage.asarray

    def counting(page, *arguments, **options):
        decoded.append(page.parent.filename)
        return decode(page, *arguments, **options)

    monkeypatch.setattr(tifffile.TiffPage, "asarray", counting)
    peaks = []
    for rows in 16, 120, 480:
        write("p{}.tif", np.repeat(TRUTH[:, :1], rows, axis=1), compression="zlib")
        decoded.clear()
        tracemalloc.start()
        cli("reconstruct in --angles 0:180 --center 50 --method fbp --workers 1 -o o.npy")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert len(decoded) == len(TRUTH)
    assert peaks[2] < 1.3 * peaks[1] and len(np.load("o.npy")) == 480


def test_more_files_than_may_be_open():
    resource = pytest.importorskip("resource")
    write("p{}.tif", LINES)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 30, limits[1]))
    try:
        s = read_sinogram("in", degrees=HALF_TURN)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert_allclose(s.data, LINES, atol=1e-6)


@pytest.mark.parametrize("name", ["a_{angle:g}", "a_{angle:+06.1f}deg", "{number}_{angle:.2f}"])
@pytest.mark.parametrize("first", [-90, -0.5, -168])
def test_names_with_negative_angles(name, first):
    names = [name.format(number=k, angle=first + angle) for k, angle in enumerate(DEGREES)]
    write("{}.tif", VIEWS, names)
    assert_reads(flat=FLAT, dark=DARK)
