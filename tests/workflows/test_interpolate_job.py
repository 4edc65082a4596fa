"""The job of `interpolate` on tables, and the statistical choices that it makes."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import dense
from matplotlib.image import imread
from numpy.testing import assert_allclose

import manifold_interp as mi

SAMPLES = pd.DataFrame({"x": [350, 10, 120, 200], "y": [0, 20, -50, 60], "v": [1.0, 3, 7, -2]})
GLOBE = "interpolate s.csv --on sphere --coords x,y --values v "


@pytest.fixture(autouse=True)
def samples(tmp_path):
    SAMPLES.to_csv(tmp_path / "s.csv", index=False)


def test_world_grid_and_map(cli):
    assert cli(GLOBE + "--grid 12x6 -o out.csv --plot map.png --cells")[0] == 0
    out = pd.read_csv("out.csv")
    assert list(out) == ["x", "y", "v"] and len(out) == 72
    assert out.iloc[:2, :2].values.tolist() == [[-165, -75], [-135, -75]]
    points, queries = (mi.Sphere.from_lonlat(t.x, t.y) for t in (SAMPLES, out))
    assert_allclose(out.v, dense(mi.Sphere(), points, SAMPLES.v, queries), atol=1e-9)
    assert imread("map.png").std() > 0.1


@pytest.mark.parametrize(
    ("flags", "space"),
    [
        ("--on circle --period 360 --coords x --grid 9", mi.Circle(360)),
        ("--on torus --period 360,none --coords x,y --grid 5x4", mi.Torus((360, None))),
        ("--on euclidean --coords x,y --grid 5x4", mi.Euclidean(2)),
    ],
)
def test_flat_spaces(cli, flags, space):
    status, out, _ = cli(f"interpolate s.csv {flags} --values v -o - --plot p.png --cells")
    result = pd.read_csv(io.StringIO(out))
    points, queries = (table.values[:, : space.dim].squeeze() for table in (SAMPLES, result))
    assert status == 0 and Path("p.png").exists()
    assert_allclose(result.v, dense(space, points, SAMPLES.v, queries), atol=1e-9)


def test_queries_keep_their_order_and_bad_ones_their_row(cli):
    Path("q.csv").write_text("y,x\n20,10\noops,3\n0,-10\n-80,0\n")
    _, out, err = cli(GLOBE + "--at q.csv -o - --max-distance 500")
    assert out == "x,y,v\n10.0,20.0,3.0\n3.0,NaN,NaN\n-10.0,0.0,1.0\n0.0,-80.0,NaN\n"
    assert "line 3" in err


def test_a_failed_write_keeps_the_old_output(refused, monkeypatch):
    def fail(*_):  # The header has been written by now.
        raise OSError("disk full")

    Path("o.csv").write_text("old")
    monkeypatch.setattr("manifold_interp.io.tables._write._format_cells", fail)
    assert "disk full" in refused(GLOBE + "--grid 4x4 -o o.csv")
    assert Path("o.csv").read_text() == "old" and len(list(Path().iterdir())) == 2


def test_argo_gives_warm_tropics_and_cold_poles(cli, real_data):
    flags = "--on sphere --coords lon,lat --values temp100 --grid 36x18 -o -"
    out = pd.read_csv(
        io.StringIO(cli(f"interpolate {flags}", real_data / "sphere/argo2016.csv")[1])
    )
    assert out.temp100[np.abs(out.lat) < 20].mean() > 20 and out.temp100[out.lat < -60].max() < 6


@pytest.mark.parametrize("flags", ["--order 2", "--method kriging"])
def test_angles_get_the_method_that_numbers_get(cli, flags):
    hours = np.arange(12.0)
    turning = pd.DataFrame({"h": hours, "dir": (300 + 10 * hours) % 360, "v": hours})
    turning.to_csv("w.csv", index=False)
    Path("q.csv").write_text("h\n4.25\n6.25\n")
    command = "interpolate w.csv --on euclidean --coords h --values v --angle dir --at q.csv -o -"
    status, out, err = cli(f"{command} {flags}")
    assert status == 0, err
    assert_allclose(pd.read_csv(io.StringIO(out)).dir, [342.5, 2.5], atol=0.05)


def test_angles_with_an_extra_coordinate(cli):
    x, day = (a.ravel() for a in np.meshgrid(np.arange(6.0), np.arange(6.0)))
    turning = pd.DataFrame({"x": x, "day": day, "dir": (340 + 2 * x + 8 * day) % 360})
    turning.to_csv("w.csv", index=False)
    Path("q.csv").write_text("x,day\n2.5,2.25\n")
    command = "interpolate w.csv --on euclidean --coords x --extra day --angle dir --at q.csv -o -"
    _, out, _ = cli(command + " --method kriging")
    assert_allclose(pd.read_csv(io.StringIO(out)).dir, [3], atol=0.1)


def test_labels_on_the_globe_keep_their_names_and_type(cli):
    SAMPLES.assign(soil=["clay", "sand", "peat", "clay"]).to_csv("s.csv", index=False)
    Path("q.csv").write_text("x,y\n11,21\n121,-51\n")
    _, out, _ = cli(GLOBE + "--values soil --method nearest --at q.csv -o - --plot p.png")
    assert out == "x,y,v,soil\n11.0,21.0,3,sand\n121.0,-51.0,7,peat\n"


def test_merged_repeats_are_said(cli):
    Path("r.csv").write_text("x,v\n0,1\n0,3\n1,5\n2,6\n")
    _, out, err = cli("interpolate r.csv --on euclidean --coords x --values v --grid 3 -o -")
    assert "4 samples lie at 3 distinct place(s)" in err and out.splitlines()[1] == "0.0,2.0"


@pytest.mark.parametrize(("count", "is_separate"), [(8, True), (9, False)])
def test_kriging_learns_each_of_up_to_eight_columns_by_itself(cli, count, is_separate):
    rng = np.random.default_rng(0)
    x, queries = np.sort(rng.random(30)), np.linspace(0, 1, 7)
    values = np.sin(np.outer(x, 3 * np.arange(1, count + 1))) + 0.1 * rng.normal(size=(30, count))
    pd.DataFrame(values).add_prefix("v").assign(x=x).to_csv("s.csv", index=False)
    pd.DataFrame({"x": queries}).to_csv("q.csv", index=False)
    line = "interpolate s.csv --on euclidean --coords x --at q.csv -o - --method kriging --values"
    _, out, _ = cli(line, ",".join(f"v{column}" for column in range(count)))
    learned_from = values[:, :1] if is_separate else values
    expected = mi.KrigingInterpolator(mi.Euclidean(1), x[:, None], learned_from)(queries[:, None])
    assert_allclose(pd.read_csv(io.StringIO(out)).v0, expected[:, 0], atol=1e-6)


def test_a_job_needs_no_click_and_prints_nothing(tmp_path):
    code = """
import sys
sys.modules["click"] = None
from manifold_interp._workflows.interpolate import interpolate_file
from manifold_interp._workflows.options import Inputs, InterpolateJob, Method
from manifold_interp.io.tables import TableFormat
inputs = Inputs(samples="s.csv", table=TableFormat(), on="sphere", coords=("x", "y"), values=("v",))
job = InterpolateJob(inputs=inputs, method=Method(name="voronoi"), grid="4x2", output="o.csv")
interpolate_file(job)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert len(pd.read_csv(tmp_path / "o.csv")) == 8
