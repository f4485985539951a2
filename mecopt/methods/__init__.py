"""The methods, one a file. Each module has `run(problem, options) -> Outcome`."""

import difflib
import importlib
from dataclasses import dataclass

from mecopt.designs.problem import Problem
from mecopt.errors import InputError
from mecopt.model.design import FAMILIES
from mecopt.outcome import Options, Outcome


@dataclass(frozen=True)
class Method:
    """A registry entry. The code is imported on first use, so that listing is quick."""

    target: str
    """`module:function` within this package."""
    summary: str
    in_region: tuple[str, ...] = FAMILIES
    """The families that the region must hold."""

    def __call__(self, problem: Problem, options: Options) -> Outcome:
        module, function = self.target.split(":")
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)(problem, options)


METHODS = {
    "pdd": Method("pdd:run", "the paper's penalty dual decomposition"),
}


def find_method(name: str) -> Method:
    """The method called `name`, or `InputError` with the nearest name."""
    if name not in METHODS:
        nearest = difflib.get_close_matches(str(name).lower(), METHODS, n=1, cutoff=0)[0]
        raise InputError(
            f"unknown method '{name}': did you mean '{nearest}'? Choose from {', '.join(METHODS)}"
        )
    return METHODS[name]
