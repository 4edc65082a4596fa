"""Scan files, and the commands that read and write them."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from helpers import rms
from numpy.testing import assert_allclose
from scans import HALF_TURN, disc_image, disc_views

import manifold_interp as mi
from manifold_interp import sinogram as ct
from manifold_interp._core.stored import FORMAT_VERSION

LINES = disc_views(HALF_TURN, center=50.0)[:, None] * [[0.01], [0.02], [0.03]]
FLAT, DARK = 9000 + 10 * np.arange(96) + np.zeros((2, 3, 1)), np.full((2, 3, 96), 100.0)
COUNTS = DARK[0] + (FLAT - DARK)[0] * np.exp(-LINES)


@pytest.fixture(autouse=True)
def exchange(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with h5py.File("scan.h5", "w") as file:
        for name, data in {"data": COUNTS, "data_white": FLAT, "data_dark": DARK}.items():
            file[f"exchange/{name}"] = data
        file.create_dataset("exchange/theta", data=np.radians(HALF_TURN)).attrs["units"] = "rad"


def test_data_exchange():
    s = mi.io.read_sinogram("scan.h5")
    assert_allclose(s.data, LINES, atol=1e-5)
    assert_allclose(s.degrees, HALF_TURN)
    assert_allclose(mi.io.read_sinogram("scan.h5", rows=1, every=6).data, LINES[::6, 1], atol=1e-5)


def test_nexus_with_links(refused):
    with h5py.File("frames.h5", "w") as file:
        file["data"] = np.concatenate([DARK, FLAT[:1], COUNTS, 0 * FLAT[:1], FLAT[1:]])
    with h5py.File("scan.nxs", "w") as file:
        file["entry/instrument/camera/data"] = h5py.ExternalLink("frames.h5", "data")
        file["entry/instrument/camera/image_key"] = [2, 2, 1, *[0] * 90, 3, 1]
        file["entry/instrument/absent/data"] = h5py.ExternalLink("absent.h5", "data")
        file["entry/sample/rotation_angle"] = np.r_[0, 0, 0, HALF_TURN, 0, 0]
    s = mi.io.read_sinogram("scan.nxs")
    assert_allclose(s.data, LINES, atol=1e-5)
    assert_allclose(s.degrees, HALF_TURN)
    assert "also an input" in refused("upsample scan.nxs -o frames.h5")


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
    np.savez("s.npz", data=COUNTS, flat=FLAT, dark=DARK[0], degrees=HALF_TURN, center=50)
    s = mi.io.read_sinogram("s.npz")
    assert s.center == 50
    assert_allclose(s.data, LINES, atol=1e-5)


def test_counts_without_flats():
    counts = np.uint16(50_000 * np.exp(-LINES[:, 0]))
    counts[5, 50] = 0
    tifffile.imwrite("s.tif", counts)
    with pytest.warns(UserWarning) as caught:
        s = mi.io.read_sinogram("s.tif", degrees=HALF_TURN)
    assert "raw counts" in str(caught[0].message) and "1 pixel" in str(caught[1].message)
    assert_allclose(s.data, LINES[:, 0], atol=0.01)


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


def test_a_doubtful_default_centre_is_pointed_out(cli):
    assert "suggest 50.0" in cli("reconstruct scan.h5 -o o.npy")[2]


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


def test_views_written_by_a_later_release_are_refused(cli, refused):
    cli("upsample scan.h5 --center 50 --views 90 -o o.h5")
    with h5py.File("o.h5", "r+") as file:
        attributes = file["exchange/data"].attrs
        assert attributes["manifold_interp_format_version"] == FORMAT_VERSION
        attributes["manifold_interp_format_version"] = FORMAT_VERSION + 1
    with pytest.raises(ValueError, match=f"o.h5 .* format version {FORMAT_VERSION + 1}"):
        mi.io.read_sinogram("o.h5")
    assert "later release" in refused("reconstruct o.h5 -o o.npy")


def test_blank_slabs_and_transposed_files(cli, refused):
    stack = np.repeat(LINES[:, :1], 20, axis=1)
    stack[:, 10] = stack[:, 16:] = np.nan
    np.save("s.npy", stack)
    for command in "upsample", "reconstruct":
        status, _, err = cli(f"{command} s.npy --angles 0:180 --center 50 -o o.npy")
        assert status == 0 and "43,200 pixel" in err and np.isfinite(np.load("o.npy")).all()
    np.save("s.npy", LINES[:, 0].T)
    assert "transposed" in refused("reconstruct s.npy --angles 0:180 -o o.npy")


@pytest.mark.parametrize(
    ("name", "options", "argument", "flag"),
    [
        ("lines.npy", {}, "as degrees=", "as --angles 0:180"),
        ("two.npz", {}, "with dataset=", "with --dataset"),
        ("two.h5", {}, "with dataset=", "with --dataset"),
        ("scan.h5", {"flat": 0}, "flat=..., dark=... and rows=", "--flat, --dark and --rows"),
        ("counts.npz", {}, "kind=... or flat=", "--kind or --flat"),
    ],
)
def test_advice_names_arguments_in_python_and_flags_on_the_command_line(
    cli, name, options, argument, flag
):
    np.save("lines.npy", LINES)
    np.savez("two.npz", a=LINES, b=LINES)
    np.savez("counts.npz", data=COUNTS, degrees=HALF_TURN)
    with h5py.File("two.h5", "w") as file:
        file["a"], file["b"] = LINES, LINES
    with pytest.raises((ValueError, UserWarning), match=argument) as caught:
        mi.io.read_sinogram(name, **options)
    assert "--" not in str(caught.value)
    flags = [f"--{option}={value}" for option, value in options.items()]
    assert flag in cli(f"reconstruct {name} -o o.npy", *flags)[2]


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


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.h5 -o o.tif", "No such file"),
        ("junk.h5 -o o.tif", "cannot read junk.h5"),
        ("junk.tif -o o.tif", "cannot read junk.tif"),
        ("junk.npy -o o.tif", "cannot read junk.npy"),
        ("junk.npz -o o.tif", "cannot read junk.npz"),
        ("scan.h5 -o o.png", "must end in"),
        ("scan.h5 -o scan.h5", "also an input"),
        ("scan.h5 -o o.tif --rows 7", "within 0:3"),
        ("scan.h5 -o o.tif --center 500", "center"),
        ("scan.h5 -o o.tif --weight 1", "--method tv"),
        ("scan.h5 -o o.tif --angles 180", "START:STOP"),
        ("scan.h5 -o o.tif --flat 0", "not above the dark"),
        ("scan.h5 -o o.tif --flat 9 --kind attenuation", "apply to counts"),
        ("scan.h5 -o o.tif --size 1000000", "limit"),
    ],
)
def test_refusals(refused, line, cause):
    for suffix in "h5", "tif", "npy", "npz":
        Path(f"junk.{suffix}").write_text("This is not a scan.")
    assert cause in refused(f"reconstruct {line}")
    assert not list(Path().glob("*o.tif"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_public_scans(real_data):
    read = mi.io.read_sinogram
    for every in 1, 6:
        assert ct.find_center(read(real_data / "ct/tooth.h5", every=every)) == pytest.approx(
            296, abs=1
        )
    neutron = read(
        real_data / "ct/sinogram_360_neutron_image.tif", degrees=np.linspace(0, 360, 459)
    )
    assert ct.find_center(neutron) == pytest.approx(245, abs=1)
    diad = read(real_data / "ct/k11_diad/k11-18014.nxs")
    assert diad.data.shape == (3001, 22, 26) and np.ptp(diad.degrees) > 179
