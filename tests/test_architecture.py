"""Imports run one way, and nothing is public by accident."""

import ast
import importlib.util
import subprocess
import sys

import pytest
from helpers import ROOT

import manifold_interp as mi

PACKAGE = ROOT / "manifold_interp"
LAYERS = [
    "search",
    "geometry",
    "manifolds",
    "estimators",
    "interpolation",
    "sinogram diagnostics sklearn xarray",
    "io plot",
    "cli",
]
RANK = {name: rank for rank, names in enumerate(LAYERS, 1) for name in names.split()}
RANK["__main__"] = RANK["cli"]  # Private modules at the top, which anything may use, rank 0.


def imported(path):
    """The top-level parts of the package that a file imports from."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("manifold_interp."))


def test_imports_run_one_way():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), target)
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for target in imported(path)
    }
    assert ("manifolds", "search") in edges
    assert not {(a, b) for a, b in edges if RANK.get(a, 0) < RANK.get(b, 0)}


def test_only_the_documented_modules_and_names_are_public():
    public = {
        path.stem
        for path in PACKAGE.rglob("*.py")
        if "/_" not in "/" + path.relative_to(PACKAGE).as_posix()
    }
    assert public == {"sklearn"}
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    for module in mi, mi.sinogram, mi.diagnostics, mi.io:
        for name in module.__all__:
            assert getattr(module, name).__doc__ and f".{name}\n" in reference


@pytest.mark.parametrize("extra", ["sklearn", "xarray"])
def test_a_missing_extra_names_its_install_command(extra):
    code = f"import sys; sys.modules['{extra}'] = None; import manifold_interp.{extra}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert f'pip install "manifold-interp[{extra}]"' in done.stderr
