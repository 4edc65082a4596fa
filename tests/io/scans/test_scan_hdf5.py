"""Data Exchange and NXtomo files, as their specifications describe them."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scan_files import (
    ANGLES,
    COUNTS,
    DARK,
    FLAT,
    FRAMES,
    KEYS,
    LINES,
    write_exchange,
    write_hdf5,
    write_nxtomo,
)
from scans import HALF_TURN

from manifold_interp import sinogram as ct
from manifold_interp.io import read_sinogram

DETECTOR = "instrument/detector"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_is_the_scan(s):
    assert_allclose(s.data, LINES, atol=1e-5)
    assert_allclose(s.degrees, HALF_TURN)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_data_exchange_axes_in_any_order(order):
    def stored(frames, first):
        return np.transpose(frames, order), {"axes": ":".join([first, "y", "x"][a] for a in order)}

    name = write_exchange(data=stored(COUNTS, "theta"), data_white=stored([FLAT], "theta_white"))
    assert_is_the_scan(read_sinogram(name))
    assert_allclose(read_sinogram(name, rows=2, every=4).data, LINES[::4, 2], atol=1e-5)


def test_data_exchange_without_theta_spans_a_half_turn():
    name = write_exchange(theta=None)
    with pytest.warns(UserWarning, match="0 to 180 degrees inclusive"):
        assert_allclose(read_sinogram(name).degrees, np.linspace(0, 180, 90))
    assert_is_the_scan(read_sinogram(name, degrees=HALF_TURN))


def test_angles_as_a_column_and_single_frames_of_flat_and_dark():
    name = write_exchange(theta=HALF_TURN[:, None], data_white=FLAT, data_dark=100)
    assert_is_the_scan(read_sinogram(name))
    assert_is_the_scan(read_sinogram(write_nxtomo({"sample/rotation_angle": ANGLES[:, None]})))


def test_alignment_frames_are_left_out(cli):
    name = write_nxtomo(
        {
            f"{DETECTOR}/data": np.concatenate([FRAMES, COUNTS[[45, 0]] / 2]),
            f"{DETECTOR}/image_key": np.r_[KEYS, 0, 0],
            f"{DETECTOR}/image_key_control": np.r_[KEYS, -1, -1],
            "sample/rotation_angle": np.r_[ANGLES, 90, 0],
        }
    )
    assert_is_the_scan(read_sinogram(name))
    assert "left out 2 frame(s)" in cli("reconstruct scan.nx --center 50 --method fbp -o o.npy")[2]


def test_pixel_size_and_axis():
    geometry = {
        f"{DETECTOR}/x_pixel_size": ([6.5], {"units": "um"}),
        f"{DETECTOR}/x_rotation_axis_pixel_position": 50.0,
    }
    s = read_sinogram(write_nxtomo(geometry))
    assert (s.pixel_size, s.center, s.fan) == (6.5, 50, None)
    s = read_sinogram("scan.nx", pixel_size=2, center=49)
    assert (s.pixel_size, s.center) == (2, 49)
    magnified = geometry | {"sample/x_pixel_size": (0.65, {"units": "um"})}
    assert read_sinogram(write_nxtomo(magnified)).pixel_size == 0.65
    with pytest.warns(UserWarning, match="distances are taken in um"):
        read_sinogram("scan.nx", fan=ct.Fan(4000, 6000))


def test_settings_that_were_never_made_are_ignored():
    unset = {
        f"{DETECTOR}/x_pixel_size": np.nan,
        f"{DETECTOR}/x_rotation_axis_pixel_position": "NaN",
    }
    s = read_sinogram(write_nxtomo(unset))
    assert (s.pixel_size, s.center) == (1, 47.5)
    with pytest.warns(UserWarning, match="is -3, which is not within"):
        s = read_sinogram(write_nxtomo({f"{DETECTOR}/x_rotation_axis_pixel_position": -3}))
    assert s.center == 47.5


@pytest.mark.parametrize(
    ("source", "pitch", "fan"), [(-0.4, 0.2, ct.Fan(400, 550)), (-55, 0.0065, None)]
)
def test_only_a_near_source_makes_a_fan(source, pitch, fan):
    geometry = {
        "instrument/source/distance": (source, {"units": "metres"}),
        f"{DETECTOR}/distance": (15, {"units": "cm"}),
        f"{DETECTOR}/x_pixel_size": (pitch, {"units": "mm"}),
    }
    s = read_sinogram(write_nxtomo(geometry))
    assert (s.fan, s.pixel_size) == (fan, pitch)


def test_entries_keep_to_themselves():
    other = {"sample/rotation_angle": 2 * ANGLES, f"{DETECTOR}/x_pixel_size": 3.0}
    name = write_nxtomo(other | {"control/data": np.arange(1.0, 95)}, entry="entry10")
    write_nxtomo(entry="entry1", mode="a")
    with pytest.raises(ValueError, match=r"dataset=.*/entry1/.*/entry10/"):
        read_sinogram(name)
    for dataset in "entry1", f"/entry1/{DETECTOR}/data":
        s = read_sinogram(name, dataset=dataset)
        assert_is_the_scan(s)
        assert s.pixel_size == 1
    with h5py.File(name, "a") as file:
        file.attrs["default"] = "entry1"
        del file["entry1/sample"]
    with pytest.warns(UserWarning, match="default"), pytest.raises(ValueError, match="the angles"):
        read_sinogram(name)


@pytest.mark.parametrize("is_linked", [True, False])
def test_frames_reached_through_nxdata(is_linked):
    changes = {"plot/frames": h5py.SoftLink(f"/entry/{DETECTOR}/data")}
    if not is_linked:
        changes = {"plot/frames": FRAMES, f"{DETECTOR}/data": None, "sample/photo": np.eye(9)}
    name = write_nxtomo(changes)
    with h5py.File(name, "a") as file:
        file["entry/plot"].attrs.update(NX_class="NXdata", signal="frames")
    for dataset in None, "entry/plot", "entry/plot/frames":
        assert_is_the_scan(read_sinogram(name, dataset=dataset))


def write_virtual(name, sources):
    layout = h5py.VirtualLayout(COUNTS.shape, float)
    step = len(COUNTS) // len(sources)
    for number, source in enumerate(sources):
        part = slice(number * step, (number + 1) * step)
        layout[part] = h5py.VirtualSource(source, "exchange/data", COUNTS[part].shape)
    with h5py.File(write_exchange(name, data=None), "a") as file:
        file.create_virtual_dataset("exchange/data", layout)
    return name


@pytest.mark.parametrize("loss", ["absent", "empty", "short", "damaged"])
def test_a_virtual_dataset_that_has_lost_a_source(loss, refused):
    Path("in").mkdir()
    write_hdf5("in/a.h5", {"exchange/data": COUNTS[:45]})
    write_hdf5("in/b.h5", {"exchange/data": COUNTS[45:]})
    names = write_virtual("in/v.h5", ["a.h5", "b.h5"]), write_virtual("in/outer.h5", ["v.h5"])
    for name in names:
        assert_is_the_scan(read_sinogram(name))
    assert "also an input" in refused("reconstruct in/outer.h5 -o in/b.h5")
    write_hdf5("in/b.h5", {"exchange/data": COUNTS[45:60] if loss == "short" else None})
    if loss == "absent":
        os.remove("in/b.h5")
    if loss == "damaged":
        os.truncate("in/b.h5", 100)
    for name in names:
        with pytest.raises(ValueError, match=r"b\.h5"):
            read_sinogram(name)


def test_frames_that_were_never_written_are_pointed_out():
    with h5py.File(write_exchange(data=None, data_white=None, data_dark=None), "a") as file:
        file.create_dataset("exchange/data", LINES.shape, float, chunks=(1, 3, 96))[:81] = LINES[
            :81
        ]
    with pytest.warns(UserWarning, match="10% of /exchange/data was never written"):
        read_sinogram("scan.h5")


@pytest.mark.parametrize("part", ["data", "data_white", "data_dark", "theta"])
def test_a_link_to_a_lost_file(part):
    name = write_exchange(**{part: h5py.ExternalLink("lost.h5", "x")})
    with pytest.raises(ValueError, match=r"lost\.h5"):
        read_sinogram(name)
    if part != "data":
        assert_is_the_scan(read_sinogram(name, flat=FLAT, dark=DARK, degrees=HALF_TURN))


def test_no_other_array_stands_in_for_lost_frames():
    lost = {f"{DETECTOR}/data": h5py.ExternalLink("lost.h5", "x"), "sample/photo": np.eye(94)}
    with pytest.raises(ValueError, match=r"lost\.h5"):
        read_sinogram(write_nxtomo(lost))


def test_a_file_of_raw_numbers_that_is_short_or_lost():
    with h5py.File(write_exchange(data=None), "a") as file:
        file.create_dataset("exchange/data", data=COUNTS, external="frames.raw")
    assert_is_the_scan(read_sinogram("scan.h5"))
    os.truncate("frames.raw", 5000)
    with pytest.raises(ValueError, match=r"frames\.raw.*ends early"):
        read_sinogram("scan.h5")
    os.remove("frames.raw")
    with pytest.raises(ValueError, match=r"frames\.raw.*absent"):
        read_sinogram("scan.h5")


def test_plugin_filters_work_in_a_fresh_process_or_name_their_extra():
    hdf5plugin = pytest.importorskip("hdf5plugin")
    hdf5plugin.register(force=True)
    with h5py.File(write_exchange(data=None, data_white=None), "a") as file:
        file.create_dataset("exchange/data", data=COUNTS, **hdf5plugin.Blosc())
        file.create_dataset("exchange/data_white", data=[FLAT], **hdf5plugin.Bitshuffle())
    code = """if True:
        import os, sys, numpy, manifold_interp as mi
        os.environ.pop("HDF5_PLUGIN_PATH", None)
        sys.modules["hdf5plugin"] = None
        try:
            mi.io.read_sinogram("scan.h5")
        except ValueError as error:
            print(error)
        del sys.modules["hdf5plugin"]
        numpy.save("read.npy", mi.io.read_sinogram("scan.h5").data)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert 'pip install "manifold-interp[scans]"' in done.stdout
    assert_allclose(np.load("read.npy"), LINES, atol=1e-5)

    pytest.importorskip("netCDF4")
    code = "import netCDF4, manifold_interp as mi; print(mi.io.read_sinogram('scan.h5').data.max())"
    output = subprocess.check_output([sys.executable, "-c", code])
    assert float(output) == pytest.approx(LINES.max(), abs=1e-5)


def test_flats_and_darks_without_axes_follow_the_views_if_they_fit_no_other_way():
    def by_row(frames):
        return np.swapaxes(frames, 0, 1)

    views = by_row(COUNTS), {"axes": "y:theta:x"}
    scan = write_exchange(data=views, data_white=by_row([FLAT] * 2), data_dark=by_row([DARK] * 4))
    assert_allclose(read_sinogram(scan).data, LINES, atol=1e-5)


def test_nexus_with_links(refused):
    with h5py.File("frames.h5", "w") as file:
        file["data"] = np.concatenate([[DARK] * 2, [FLAT], COUNTS, [0 * FLAT], [FLAT]])
    with h5py.File("scan.nxs", "w") as file:
        file["entry/instrument/camera/data"] = h5py.ExternalLink("frames.h5", "data")
        file["entry/instrument/camera/image_key"] = [2, 2, 1, *[0] * 90, 3, 1]
        file["entry/instrument/absent/data"] = h5py.ExternalLink("absent.h5", "data")
        file["entry/sample/rotation_angle"] = np.r_[0, 0, 0, HALF_TURN, 0, 0]
    s = read_sinogram("scan.nxs")
    assert_allclose(s.data, LINES, atol=1e-5)
    assert_allclose(s.degrees, HALF_TURN)
    assert "also an input" in refused("upsample scan.nxs -o frames.h5")
