"""Every example runs in its quick mode and draws something."""

import runpy
import sys

import pytest
from helpers import ROOT
from matplotlib.image import imread

LIBRARIES = "common", "baselines", "paper_protocol"
SCRIPTS = sorted(path for path in (ROOT / "examples").glob("*.py") if path.stem not in LIBRARIES)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_example(script, tmp_path, monkeypatch):
    for library in "geomstats", "sklearn", "xarray":
        if library in script.read_text("utf-8"):
            pytest.importorskip(library)
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    pictures = list(tmp_path.glob("*.png"))
    assert pictures and all(imread(path)[..., :3].std() > 0.03 for path in pictures)
