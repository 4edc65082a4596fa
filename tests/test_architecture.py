"""Imports run one way, and nothing is public by accident."""

import ast
import graphlib
import importlib.util
import subprocess
import sys

import pytest
from helpers import ROOT

import manifold_interp as mi

PACKAGE = ROOT / "manifold_interp"
LAYERS = [
    "_core",
    "search",
    "geometry",
    "manifolds",
    "estimators",
    "interpolation",
    "sinogram",
    "diagnostics",
    "xarray",
    "sklearn",
    "io",
    "plot",
    "_workflows",
    "cli",
    "__main__",
]
FILES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "_former_names.py"})


def part_of(path):
    """The top-level part of the package that a file belongs to."""
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def imported(path):
    """What a file imports from the package, each as a list of names below `manifold_interp`."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1:] for name in names if name.startswith("manifold_interp."))


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_imports_run_one_way():
    edges = {(part_of(path), names[0]) for path in FILES for names in imported(path)}
    assert ("manifolds", "search") in edges
    between_parts = {(a, b) for a, b in edges if b in LAYERS}
    assert not {(a, b) for a, b in between_parts if LAYERS.index(a) < LAYERS.index(b)}


def file_of(names):
    """The file that defines, or exports, an imported name."""
    path = PACKAGE.joinpath(*names)
    files = [path.with_suffix(".py"), path / "__init__.py"]
    return next((file for file in files if file.exists()), None) or file_of(names[:-1])


def test_no_files_import_each_other():
    """Imports inside functions, and those only for annotations, count too."""
    graph = {path: {file_of(names) for names in imported(path)} - {path} for path in FILES}
    assert sum(map(len, graph.values())) > len(FILES)
    graphlib.TopologicalSorter(graph).prepare()  # It raises an error that lists the circle.


def test_parts_import_each_other_only_through_their_doors():
    crossing = [(p, names) for p in FILES for names in imported(p) if names[0] != part_of(p)]
    assert len(crossing) > 100
    assert not [(p.name, names) for p, names in crossing if any(map(is_private, names[1:]))]


def test_no_part_touches_the_private_state_of_another():
    """A private attribute of any object but `self` must be one that the same part defines."""
    defined, used = set(), set()
    for path in FILES:
        for node in nodes(path):
            if isinstance(node, ast.FunctionDef):
                defined.add((part_of(path), node.name))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add((part_of(path), node.id))
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                on_self = isinstance(node.value, ast.Name) and node.value.id == "self"
                (defined if on_self else used).add((part_of(path), node.attr))
    of_libraries = {"_replace", "_asdict", "_fields", "_getframe", "_exit", "_cache"}
    assert used and not {use for use in used - defined if use[1] not in of_libraries}


def test_only_the_documented_modules_and_names_are_public():
    public = {
        path.stem
        for path in PACKAGE.rglob("*.py")
        if "/_" not in "/" + path.relative_to(PACKAGE).as_posix()
    }
    assert public == {"sklearn", "nearest"}
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    for module in mi, mi.sinogram, mi.diagnostics, mi.io, mi.plot:
        for name in module.__all__:
            assert getattr(module, name).__doc__ and f".{name}\n" in reference


@pytest.mark.parametrize("extra", ["sklearn", "xarray"])
def test_a_missing_extra_names_its_install_command(extra):
    code = f"import sys; sys.modules['{extra}'] = None; import manifold_interp.{extra}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert f'pip install "manifold-interp[{extra}]"' in done.stderr
