"""The command line as a process: short of memory or disk, or stopped."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest
from scans import HALF_TURN, disc_views

resource = pytest.importorskip("resource")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and devices")

PROGRAM = [sys.executable, "-m", "manifold_interp"]
LINE = "interpolate s.csv --on euclidean --coords x --values v "
SAMPLES = "x,v\n0,1\n1,3\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.csv").write_text(SAMPLES)


def with_two_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))


# Each thread of a large machine would reserve address space of its own.
FEW_THREADS = os.environ | {"OPENBLAS_NUM_THREADS": "2", "MALLOC_ARENA_MAX": "2"}


@on_linux
def test_two_rows_on_standard_input_need_little_memory():
    command = PROGRAM + (LINE.replace("s.csv", "-") + "--grid 3 -o -").split()
    options = {"preexec_fn": with_two_gigabytes, "env": FEW_THREADS, "text": True}
    assert subprocess.check_output(command, input=SAMPLES, **options).split()[2] == "0.5,2.0"


@on_linux
def test_a_large_table_reserves_little_address_space():
    Path("s.csv").write_text("x,v\n" + "0.000001,1\n1.000001,3\n" * 60_000)
    arguments = (LINE + "--grid 3 --workers 2 -o o.csv").split()
    run = f"from manifold_interp.cli import main; assert not main({arguments})"
    code = run + "; print(open('/proc/self/status').read().split('VmPeak:')[1].split()[0])"
    env = {name: x for name, x in FEW_THREADS.items() if not name.startswith("ARROW")}
    assert int(subprocess.check_output([sys.executable, "-c", code], env=env)) < 1_500_000  # kB


@on_linux
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_largest_grid_is_written_in_pieces_and_leaves_nothing_when_stopped(stop):
    def prepare():
        with_two_gigabytes()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A job in the background ignores it.

    Path("o.csv").write_text("old")
    command = PROGRAM + (LINE + "--grid 100000000 --workers 2 -o o.csv").split()
    with subprocess.Popen(command, preexec_fn=prepare, env=FEW_THREADS) as process:
        while process.poll() is None and not any(x.stat().st_size for x in Path().glob(".*.csv")):
            time.sleep(0.02)
        process.send_signal(stop)
    assert process.returncode == 128 + stop
    assert sorted(os.listdir()) == ["o.csv", "s.csv"] and Path("o.csv").read_text() == "old"


WRITING_ON_A_BUSY_THREAD = """
import signal, sys, time
from concurrent.futures import ThreadPoolExecutor
from manifold_interp._workflows import demo
from manifold_interp.cli import main
from manifold_interp.io import replacing

def job(folder):
    with replacing("o.csv") as path, ThreadPoolExecutor() as pool:
        path.write_text("half")
        pool.submit(time.sleep, 60)  # This stands for a thread that is compiling.
        signal.raise_signal(signal.SIGHUP)
        signal.raise_signal(signal.SIGTERM)

demo.draw_demo = job
signal.signal(signal.SIGHUP, getattr(signal, sys.argv[1]))
main(["demo"])
"""


@pytest.mark.parametrize(("hangup", "stop"), [("SIG_DFL", "SIGHUP"), ("SIG_IGN", "SIGTERM")])
def test_a_signal_does_not_wait_for_threads_and_an_ignored_one_stays_so(hangup, stop):
    command = [sys.executable, "-c", WRITING_ON_A_BUSY_THREAD, hangup]
    done = subprocess.run(command, capture_output=True, text=True, timeout=50)
    assert done.returncode == 128 + signal.Signals[stop] and f"stopped by {stop}" in done.stderr
    assert os.listdir() == ["s.csv"]


def test_a_closed_pipe_ends_the_command_quietly():
    command = PROGRAM + (LINE + "--grid 10000000 -o -").split()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"x,v\n"
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 1


@pytest.mark.parametrize(
    ("line", "output"),
    [
        (LINE + "--grid 900 -o", "o.csv"),
        (LINE + "--grid 3 -o - --plot", "o.png"),
        *(("upsample scan.h5 -o", name) for name in ("o.npy", "o.tif", "o.h5")),
    ],
)
def test_a_full_disk_names_the_file_and_leaves_nothing(cli, line, output):
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = disc_views(HALF_TURN)[:, None], HALF_TURN
    assert cli(line, output)[0] == 0
    Path(output).unlink()
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, hard))
    try:
        status, _, err = cli(line, output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert status == 2 and err.splitlines()[-1] == f"error: {output}: File too large"
    assert sorted(os.listdir()) == ["s.csv", "scan.h5"]


@on_linux
@pytest.mark.parametrize("line", [LINE + "--grid 3 -o -", "--version"])
def test_a_full_standard_output_is_named(line):
    with open("/dev/full", "w") as full:
        done = subprocess.run(PROGRAM + line.split(), stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (
        2,
        b"error: standard output: No space left on device\n",
    )
