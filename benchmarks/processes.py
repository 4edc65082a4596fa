"""Both cores for a peer that runs on one thread: its work is split over forked processes."""

import multiprocessing

from common import THREADS
from threadpoolctl import threadpool_limits

_task = None  # A forked process inherits this, so a peer's solver need not be pickled.


def _run(part):
    return _task(part)


def in_processes(task, parts):
    """`[task(part) for part in parts]`, with a process on each core."""
    global _task
    _task = task
    # With threads of their own for linear algebra, the processes would fight over the cores.
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool(THREADS) as pool:
        return pool.map(_run, parts, chunksize=1)
