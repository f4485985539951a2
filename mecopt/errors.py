"""The exceptions that mecopt raises, and its warning."""


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message says which, and what to do."""


class SolverError(RuntimeError):
    """A numerical solver failed. The message names the problem and the solver's status."""


class InputWarning(UserWarning):
    """The input can be used, but looks like a mistake."""
