"""The examples in the README, the docs and the docstrings run, and print what they say."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
import trimesh
from helpers import ROOT
from scans import HALF_TURN, disc_views

import manifold_interp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_block(block, names, capsys):
    """A comment after a `print` is what it prints."""
    for library in "geomstats", "sklearn", "xarray", "dask":
        if library in block:
            pytest.importorskip(library)
    exec(compile(block, "example", "exec"), names)
    promised = re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == promised


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=str)
def test_python_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        run_block(block, names, capsys)


STEP = re.compile(r"^```python\n(.*?)^```|^manifold-interp ([^\n]*)", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda p: p.stem)
def test_example_tutorials(page, cli, capsys):
    """Each starts in an empty folder, and ends with the picture that it shows."""
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for block, line in STEP.findall(text):
        if block:
            run_block(block, names, capsys)
        else:
            status, _, err = cli(line)
            assert status == 0 and "warning" not in err, err
    assert f"(../images/{page.stem}.png)" in text
    assert plt.imread(f"{page.stem}.png")[..., :3].std() > 0.1


def test_the_gallery_shows_the_scripts_as_they_are():
    listing = re.compile(r"^```py\n# (examples/\w+\.py)\n(.*?)^```", re.MULTILINE | re.DOTALL)
    shown = dict(listing.findall((ROOT / "docs/gallery.md").read_text("utf-8")))
    assert shown and shown == {name: (ROOT / name).read_text("utf-8") for name in shown}


COMMAND = re.compile(r"^manifold-interp (.*)$", re.MULTILINE)
COMMANDS = [line for page in PAGES for line in COMMAND.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("line", COMMANDS)
def test_command_lines(cli, line):
    if ".nc" in line:
        pytest.importorskip("xarray")
    ball, numbers = trimesh.creation.icosphere(1), np.random.default_rng(0).random((42, 3))
    ball.export("part.stl")
    tables = {
        "floats": ("lon,lat,temp,day", np.c_[numbers * 80, np.arange(42)]),
        "ships": ("lon,lat,day", numbers * 80),
        "wind": ("hour,dir", numbers[:, 1:] * 24),
        "gauges": ("x,y,z,strain", np.c_[ball.vertices, numbers[:, 0]]),
    }
    for name, (header, rows) in tables.items():
        np.savetxt(f"{name}.csv", rows, delimiter=",", header=header, comments="")
    if "scene.nc" in line:
        import xarray as xr

        axes = {"lat": np.arange(6.0), "lon": np.arange(7.0)}
        cloudy = np.where(numbers[:, 0] < 0.2, np.nan, numbers[:, 1]).reshape(6, 7)
        xr.DataArray(cloudy, axes, name="temp").to_netcdf("scene.nc")
    if "lh.white" in line:
        nibabel = pytest.importorskip("nibabel")
        nibabel.freesurfer.write_geometry("lh.white", ball.vertices, ball.faces)
        holes = np.where(numbers[:, 0] < 0.2, np.nan, numbers[:, 1]).astype(np.float32)
        array = nibabel.gifti.GiftiDataArray(holes)
        nibabel.GiftiImage(darrays=[array]).to_filename("holes.func.gii")
        Path("seeds.csv").write_text("vertex,region\n0,V1\n7,MT\n")
    if "scan.xyz" in line:
        pytest.importorskip("vtkmodules")
        np.savetxt("scan.xyz", trimesh.creation.icosphere(3).vertices)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = disc_views(HALF_TURN)[:, None], HALF_TURN
    status, _, err = cli(line)
    assert status == 0, err


def importable(name):
    """The module, unless it needs an extra that is not installed."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        pytest.skip(str(error))


FOLDER = Path(manifold_interp.__file__).parent
WITH_EXAMPLES = [
    ".".join(file.relative_to(FOLDER.parent).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted(FOLDER.rglob("*.py"))
    if ">>> " in file.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name):
    if "geomstats" in name:
        pytest.importorskip("geomstats")
    results = doctest.testmod(importable(name))
    assert results.attempted and not results.failed


@pytest.mark.parametrize(
    "part", ["", ".sinogram", ".diagnostics", ".io", ".plot", ".xarray", ".sklearn"]
)
def test_everything_public_has_an_example(part):
    module, things = importable("manifold_interp" + part), {}
    for name in module.__all__:
        things[name] = thing = getattr(module, name)
        for key, method in inspect.getmembers(thing, inspect.isroutine):
            ours = getattr(method, "__module__", None) or ""
            if ours.startswith("manifold_interp") and callable(method) and not key.startswith("_"):
                things[f"{name}.{key}"] = method
    assert not [name for name, thing in things.items() if ">>> " not in inspect.getdoc(thing)]
