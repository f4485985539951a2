"""The exceptions that mecopt raises, and its warning."""

import sys
import warnings


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message says which, and what to do."""


class SolverError(RuntimeError):
    """A numerical solver failed. The message names the problem and the solver's status."""


class InputWarning(UserWarning):
    """The input can be used, but looks like a mistake."""


def warn(message: str) -> None:
    """Give an `InputWarning`, from the line outside this package that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("mecopt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
