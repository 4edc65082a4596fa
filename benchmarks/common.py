"""Timing, peers and reporting that the benchmarks share. Every side gets two threads."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

THREADS = 2
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])


def race(*runners, repeats=3):
    """The best time of each runner. They take turns, after one call each that compiles."""
    times = np.empty((repeats + 1, len(runners)))
    for row in times:
        for i, runner in enumerate(runners):
            row[i] = timed(runner)[0]
    return times[1:].min(axis=0)


def timed(runner):
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = runner()
    return time.perf_counter() - start, result


def report(name, figure, detail="", *, at_least=None, at_most=None):
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least}: {'met' if figure >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most}: {'met' if figure <= at_most else 'MISSED'}"
    print(f"{name:<62}{figure:>9.3f}  {verdict:<24}{detail}", flush=True)


def faster(name, ours, theirs, **target):
    report(name, theirs / ours, f"{ours:.3g} s against {theirs:.3g} s", **target)


def slower(name, ours, theirs, **target):
    report(name, ours / theirs, f"{ours:.3g} s against {theirs:.3g} s", **target)


def peak_gigabytes(code):
    """The peak resident memory of a fresh Linux process that runs `code`."""
    probe = "\nprint([l for l in open('/proc/self/status') if 'VmHWM' in l][0].split()[1])"
    command = [sys.executable, "-c", code + probe]
    return int(subprocess.check_output(command, cwd=Path(__file__).parent).split()[-1]) * 1024e-9


def idw(points, values, queries, boxsize=None):
    """Inverse-distance weighting of 8 neighbours, power 2."""
    distance, index = cKDTree(points, boxsize=boxsize).query(queries, 8, workers=THREADS)
    w = 1 / np.maximum(distance, 1e-100) ** 2
    return (w * values[index]).sum(axis=1) / w.sum(axis=1)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def run(description, synthetic, real):
    """Run the benchmarks named on the command line, or all. Those in `real` need --data."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("only", nargs="*", help=", ".join(f.__name__ for f in synthetic + real))
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    args = parser.parse_args()
    for benchmark in synthetic + real:
        if args.only and benchmark.__name__ not in args.only:
            continue
        if benchmark in synthetic:
            benchmark()
        elif args.data:
            benchmark(args.data.resolve())
        else:
            print(f"{benchmark.__name__}: skipped without --data")
