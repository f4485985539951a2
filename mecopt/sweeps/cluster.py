"""Run tasks on a Dask cluster, and say so when it has died or has no workers."""

import logging
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from mecopt.errors import InputError, SolverError, warn

T = TypeVar("T")

PATIENCE_S = 60.0
"""How long a scheduler may be silent, or be without workers."""

WORKER_LOST = (
    "a worker process died, most likely for want of memory or by a crash in compiled code. "
    "The finished rows are stored: repeat the sweep, with fewer jobs if memory is short"
)

_CONNECT_S = 5
_POLL_S = 1.0


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install the extra mecopt[dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at '{address}' ({error}): "
            "start one with `dask scheduler` and give the address that it prints"
        ) from None
    # The client logs a traceback for each call that a dead scheduler fails, and we say it in words.
    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for log in logs:
        log.addFilter(_no_traceback)
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()
        for log in logs:
            log.removeFilter(_no_traceback)


def on_cluster(client: Any, patience_s: float, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """The results of `tasks` as they finish, or `SolverError`."""
    from distributed import KilledWorker

    address, finished = client.scheduler.address, queue.SimpleQueue[Any]()
    try:
        futures = [client.submit(_call, task, pure=False) for task in tasks]
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            yield _next(client, finished, patience_s).result()
    except KilledWorker as error:
        raise SolverError(WORKER_LOST) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise SolverError(
            f"the Dask scheduler at {address} has stopped answering. The finished rows are "
            "stored: start the scheduler again, and repeat the sweep to resume"
        ) from error


def _next(client: Any, finished: queue.SimpleQueue, patience_s: float) -> Any:
    """The next future that ends."""
    empty_since = None
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL_S)
        if client.nthreads(callback_timeout=PATIENCE_S):
            empty_since = None
            continue
        lack = f"the Dask scheduler at {client.scheduler.address} has no workers"
        cure = f"start some with `dask worker {client.scheduler.address} --nthreads 1`"
        if empty_since is None:
            empty_since = time.monotonic()
            warn(f"{lack}, so waiting up to {patience_s:g} s: {cure}")
        elif time.monotonic() - empty_since > patience_s:
            raise SolverError(f"{lack}: {cure}, and repeat the sweep. A longer --timeout waits on")


def _call(task: Callable[[], T]) -> T:
    return task()


def _no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info
