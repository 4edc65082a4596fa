"""The examples in the README, the docs and the docstrings run, and print what they say."""

import doctest
import importlib
import pkgutil
import re

import h5py
import numpy as np
import pytest
import trimesh
from helpers import ROOT
from scans import HALF_TURN, disc_views

import manifold_interp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=str)
def test_python_blocks(page, tmp_path, monkeypatch, capsys):
    """A comment after a `print` is what it prints."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        for library in "geomstats", "sklearn", "xarray", "dask":
            if library in block:
                pytest.importorskip(library)
        exec(compile(block, str(page), "exec"), names)
        promised = re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)
        assert capsys.readouterr().out.splitlines() == promised


COMMAND = re.compile(r"^manifold-interp (.*)$", re.MULTILINE)
COMMANDS = [line for page in PAGES for line in COMMAND.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("line", COMMANDS)
def test_command_lines(cli, line):
    if ".nc" in line:
        pytest.importorskip("xarray")
    ball, numbers = trimesh.creation.icosphere(1), np.random.default_rng(0).random((42, 3))
    ball.export("part.stl")
    tables = {
        "floats": ("lon,lat,temp", numbers * 80),
        "ships": ("lon,lat", numbers[:, 1:] * 80),
        "wind": ("hour,dir", numbers[:, 1:] * 24),
        "gauges": ("x,y,z,strain", np.c_[ball.vertices, numbers[:, 0]]),
    }
    for name, (header, rows) in tables.items():
        np.savetxt(f"{name}.csv", rows, delimiter=",", header=header, comments="")
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = disc_views(HALF_TURN)[:, None], HALF_TURN
    status, _, err = cli(line)
    assert status == 0, err


def test_docstring_examples():
    modules = pkgutil.walk_packages(manifold_interp.__path__, "manifold_interp.")
    names = [m.name for m in modules if not re.search("sklearn|xarray|netcdf|_chunked", m.name)]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(r.attempted for r in results) > 0 and not sum(r.failed for r in results)
