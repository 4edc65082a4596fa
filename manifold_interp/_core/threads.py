"""Threads: blocks of work with a progress bar and a prompt answer to Ctrl-C, and BLAS's own."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

T = TypeVar("T")
Advance = Callable[[int], object]
ShareOut = Callable[[Callable[[slice], object], int], None]


_counting = threading.Lock()
_limits = ExitStack()
_users = 0


def thread_count(workers: int) -> int:
    """How many threads `workers` stands for: -1 is every core that this process may use."""
    if (
        isinstance(workers, bool)
        or not isinstance(workers, Integral)
        or workers < -1
        or not workers
    ):
        raise ValueError(f"workers must be a positive whole number, or -1 for all; got {workers!r}")
    if workers > 0:
        return int(workers)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def task_threads(workers: int) -> int:
    """Threads within a Dask task. Dask fills the cores itself, so "all of them" becomes one."""
    return 1 if workers == -1 else workers


def run_streams(
    streams: Sequence[Iterable[T]], consume: Callable[[T], object], workers: int
) -> None:
    """Pass every item of every stream to `consume`. Each stream stays on one thread.

    After an error or Ctrl-C, each thread stops when it has finished its current item.
    """
    stop = threading.Event()

    def drain(stream: Iterable[T]) -> None:
        for item in stream:
            if stop.is_set():
                return
            consume(item)

    if len(streams) <= 1 or thread_count(workers) == 1:
        for stream in streams:
            drain(stream)
        return
    pool = ThreadPoolExecutor(thread_count(workers))
    try:
        running = {pool.submit(drain, stream) for stream in streams}
        while running:  # The timeout lets Ctrl-C through where a plain wait would block it.
            finished, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def blocks(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of `size`."""
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_blocks(work: Callable[[slice], object], count: int, size: int, workers: int) -> None:
    """Call `work` on threads, once for each slice of `range(count)`."""
    run_streams([[block] for block in blocks(count, size)], work, workers)


@contextmanager
def team(workers: int) -> Iterator[ShareOut]:
    """Threads that stay, for many jobs that are each too short to start threads for.

    It gives a function that calls `work` on even slices of `range(count)`, one for each thread.
    """
    threads = thread_count(workers)
    with ThreadPoolExecutor(threads) as pool:

        def share_out(work: Callable[[slice], object], count: int) -> None:
            own, *others = blocks(count, math.ceil(count / threads))
            running = [pool.submit(work, part) for part in others]
            work(own)
            for future in running:
                future.result()

        yield share_out


def silent(count: int) -> None:
    """Stands in for a progress bar."""


@contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Advance]:
    """Give a function, safe on any thread, that advances a bar on standard error."""
    if not shown:
        yield silent
        return
    from tqdm import tqdm

    lock = threading.Lock()
    with tqdm(total=total, unit=f" {unit}", unit_scale=total > 9999) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(min(count, total - bar.n))

        yield advance
        advance(total)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, in the whole process, until the last thread that asked is done.

    Its threads wait for each other by spinning. Over thousands of small products they gain nothing
    on an idle machine, and take ten times as long on a busy one.
    """
    global _users
    with _counting:
        if not _users:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _counting:
            _users -= 1
            if not _users:
                _limits.close()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  The controller knows only the libraries that are loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
