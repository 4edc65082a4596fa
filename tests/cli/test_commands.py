"""The commands' flags, help and refusals."""

import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

GLOBE = "interpolate s.csv --on sphere --coords x,y --values v "


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o o.csv", "--at"),
        ("--grid 9 -o o.csv", "2 size"),
        ("--grid 0x4 -o o.csv", "--grid"),
        ("--grid 999999x999999 -o o.csv", "limit"),
        ("--grid 4x4 -o s.csv", "also an input"),
        ("--grid 4x4 -o o.png --plot o.png", "another output"),
        ("--grid 4x4 -o no/o.csv", "does not exist"),
        ("--grid 4x4 -o o.csv --plot p.txt", ".png"),
        ("--grid 4x4 -o o.csv --period 3", "--period goes with"),
        ("--grid 4x4 -o o.csv --on torus", "--period"),
        ("--grid 4x4 -o o.csv --values w", "no column 'w'"),
        ("--at absent.csv -o o.csv", "absent.csv"),
        ("--grid 4x4 -o o.xlsx", "not written"),
        ("--grid 4x4 -o o.csv --angle 3", "given twice"),
        ("--bogus", "--bogus"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(refused, flags, cause):
    Path("s.csv").write_text("x,y,v\n350,0,1\n10,20,3\n120,-50,7\n200,60,-2\n")
    assert cause in refused(GLOBE + flags)
    assert [path.name for path in Path().iterdir()] == ["s.csv"]


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "manifold_interp", "interpolate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--coords" in done.stdout and "numpy" not in done.stderr


def test_demo_draws_pictures(cli):
    status, _, err = cli("demo --out pictures")
    pictures = list(Path("pictures").glob("*.png"))
    assert status == 0 and len(pictures) == err.count(".png") >= 3
    assert all(imread(path).std() > 0.05 for path in pictures)
