"""The examples in the README, the docs and the docstrings run, and print what they say."""

import doctest
import importlib
import pkgutil
import re

import pytest
from helpers import ROOT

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


def test_docstring_examples():
    modules = pkgutil.walk_packages(manifold_interp.__path__, "manifold_interp.")
    names = [m.name for m in modules if not re.search("sklearn|xarray|netcdf|_chunked", m.name)]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(r.attempted for r in results) > 0 and not sum(r.failed for r in results)
