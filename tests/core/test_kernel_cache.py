"""The cache of compiled kernels never runs old code, and a fault in it costs only time."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import pytest

import manifold_interp
from manifold_interp._core.jit import kernel

HELPER = "from ._core.jit import inlined\n@inlined\ndef helper(x): return {} * x\n"
USER = """from ._core.jit import kernel
from .helper import helper
@kernel
def user(x): return helper(x)
print(user(1.0), len(user.stats.cache_hits))
"""


def test_an_upgrade_that_changes_only_an_inlined_helper_is_compiled_again(tmp_path):
    package = tmp_path / "package"
    core = Path(manifold_interp.__file__).with_name("_core")
    (package / "_core").mkdir(parents=True)
    shutil.copyfile(core / "jit.py", package / "_core/jit.py")
    (package / "user.py").write_text(USER)

    def run(factor):
        (package / "helper.py").write_text(HELPER.format(factor))
        command = [sys.executable, "-B", "-m", "package.user"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(2), run(2), run(3)] == [["2.0", "0"], ["2.0", "1"], ["3.0", "0"]]
    assert len(list(tmp_path.rglob("*.nbi"))) == 1


def doubled(x):
    return 2 * x


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it, with its cache in the test's folder."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return lambda: kernel(FunctionType(doubled.__code__, globals()))


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[::-1]),
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: content[:-99]),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh_kernel, tmp_path, files, damage):
    fresh_kernel()(1.0)
    (file,) = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    for hits in 0, 1:
        compiled = fresh_kernel()
        assert compiled(4.0) == 8 and len(compiled.stats.cache_hits) == hits


def test_a_full_disk_does_without_the_cache(fresh_kernel, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert fresh_kernel()(4.0) == 8 and not list(tmp_path.rglob("*.nb?"))
