import os
from pathlib import Path

import pytest
from helpers import SPACES
from hypothesis import settings

from manifold_interp.cli import main

os.environ["MPLBACKEND"] = "agg"  # No test opens a window.
settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(params=SPACES.values(), ids=SPACES.keys())
def space(request):
    return request.param


@pytest.fixture
def real_data():
    """The folder of public data sets that the docs describe, where one is at hand."""
    folder = os.environ.get("MANIFOLD_INTERP_DATA")
    if not folder:
        pytest.skip("MANIFOLD_INTERP_DATA is not set")
    return Path(folder)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder: gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def refused(cli):
    """Run a command line that must fail with one line, and give that line."""

    def run(line, *more):
        status, out, err = cli(line, *more)
        assert (status, out) == (2, "")
        assert err.splitlines()[-1].startswith("error: ")
        return err.splitlines()[-1]

    return run
