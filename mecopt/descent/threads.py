"""Run compiled work on threads. No result depends on their number."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_LIMIT: ContextVar[int | None] = ContextVar("thread_limit", default=None)
# A wait without an end cannot be interrupted on Windows, nor outside the main thread.
_PATIENCE_S = 0.05


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Let the methods that this thread runs in the body use at most `count` threads."""
    token = _LIMIT.set(count)
    try:
        yield
    finally:
        _LIMIT.reset(token)


def thread_count() -> int:
    """The limit if one is set, or else `NUMBA_NUM_THREADS`, or else every core that is ours."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _LIMIT.get() or (int(setting) if setting.isdecimal() else cores) or 1


def run_together(jobs: Sequence[Callable[[], None]], brief: bool) -> None:
    """Run each job on a thread of its own. This thread takes one itself only if they are `brief`,
    since it hears neither Ctrl-C nor a deadline while it is in compiled code."""
    futures = [_pool(os.getpid()).submit(job) for job in jobs[brief:]]
    if brief:
        jobs[0]()
    while futures and wait(futures, _PATIENCE_S).not_done:
        pass
    for future in futures:
        future.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(max(32, os.cpu_count() or 1), "descent")
