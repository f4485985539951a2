"""A time limit for code that we do not control."""

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Overdue(BaseException):
    """The time is up. It is no `Exception`, so that a method cannot swallow it by accident."""


@contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Raise `Overdue` in the body after `seconds`. A call into compiled code finishes first."""
    if seconds is None:
        yield
    elif hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread():
        yield from _by_signal(seconds)
    else:
        yield from _by_timer(seconds)


def _by_signal(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> None:
        raise Overdue

    before = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def _by_timer(seconds: float) -> Iterator[None]:
    """For Windows and for Dask's threads, which get no signals. It cannot cut a sleep short."""
    arguments = ctypes.c_ulong(threading.get_ident()), ctypes.py_object(Overdue)
    timer = threading.Timer(seconds, ctypes.pythonapi.PyThreadState_SetAsyncExc, arguments)
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        timer.join()
