"""Reading a scan with its options, from Python and from the command line."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scan_files import COUNTS, LINES, write_exchange
from scans import HALF_TURN

import manifold_interp as mi
from manifold_interp import sinogram as ct

FULL_TURN = 2 * HALF_TURN


@pytest.fixture(autouse=True)
def exchange(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_exchange(theta=(np.radians(HALF_TURN), {"units": "rad"}))


def test_data_exchange():
    s = mi.io.read_sinogram("scan.h5")
    assert_allclose(s.data, LINES, atol=1e-5)
    assert_allclose(s.degrees, HALF_TURN)
    assert_allclose(mi.io.read_sinogram("scan.h5", rows=1, every=6).data, LINES[::6, 1], atol=1e-5)


def test_counts_without_flats():
    counts = np.uint16(50_000 * np.exp(-LINES[:, 0]))
    counts[5, 50] = 0
    tifffile.imwrite("s.tif", counts)
    with pytest.warns(UserWarning) as caught:
        s = mi.io.read_sinogram("s.tif", degrees=HALF_TURN)
    assert "raw counts" in str(caught[0].message) and "1 pixel" in str(caught[1].message)
    assert_allclose(s.data, LINES[:, 0], atol=0.01)


def test_a_doubtful_default_centre_is_pointed_out(cli):
    assert "suggest 50.0" in cli("reconstruct scan.h5 -o o.npy")[2]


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


def test_fan_flags(cli, refused):
    np.savez("s.npz", data=LINES, degrees=FULL_TURN, center=50)
    line = "reconstruct s.npz --method fbp -o o.npy"
    assert "--pixel-size" in refused(line, "--fan=400,550")
    assert "two distances" in refused(line, "--fan=400")
    assert "goes with --fan" in refused(line, "--detector=arc")
    assert cli(line, "--fan=400,550", "--detector=arc", "--pixel-size=2")[0] == 0
    s = ct.Sinogram(LINES, degrees=FULL_TURN, center=50, pixel_size=2, fan=ct.Fan(400, 550, "arc"))
    assert_allclose(np.load("o.npy"), ct.fbp(s), atol=1e-6)
