"""Run independent tasks in this process, on several cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from mecopt.descent.threads import thread_limit
from mecopt.errors import SolverError
from mecopt.model.options import checked_count
from mecopt.sweeps import cluster

T = TypeVar("T")
Task = Callable[[], T]
Runner = Callable[[Sequence[Task[Any]]], Any]
"""Takes tasks, and returns a generator of their results in the order in which they finish."""

MAX_JOBS = 1024

# Cached CVXPY problems and the BLAS limit belong to the process, but Dask runs tasks in threads.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def workers(
    jobs: int = 1, scheduler: str | None = None, timeout_s: float | None = None
) -> Iterator[Runner]:
    """A runner on `jobs` local processes (-1 for every core), or on the cluster at `scheduler`.

    A cluster may be without workers for a minute, or for `timeout_s` if that is longer.
    """
    if jobs != -1:
        jobs = checked_count("jobs", jobs, 1, MAX_JOBS)
    if scheduler is None:
        yield partial(_on_cores, jobs)
    else:
        with cluster.connected(scheduler) as client:
            run = partial(cluster.on_cluster, client, max(cluster.PATIENCE_S, timeout_s or 0))
            yield lambda tasks: run([partial(_alone, task) for task in tasks])


def _alone(task: Task[T]) -> T:
    # BLAS threads only slow small matrices down, and their number could change the last bits.
    with _ONE_AT_A_TIME, threadpool_limits(1), thread_limit(1):
        return task()


def _on_cores(jobs: int, tasks: Sequence[Task[T]]) -> Iterator[T]:
    jobs = min(joblib.effective_n_jobs(jobs), len(tasks))
    if jobs <= 1:
        yield from map(_alone, tasks)
        return
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            jobs,
            return_as="generator_unordered",
            batch_size=1,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
        )
    try:
        yield from pool(joblib.delayed(_alone)(task) for task in tasks)
    except BrokenExecutor as error:
        raise SolverError(cluster.WORKER_LOST) from error


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not work on once it has been killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Windows never tells a process that its parent has gone
        threading.Thread(target=watch, daemon=True).start()
