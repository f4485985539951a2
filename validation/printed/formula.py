"""One printed formula with our verdict on it, and the solver that it is measured against."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mecopt.arrays import Array
from mecopt.errors import SolverError
from mecopt.pdd.convex import SETTINGS

AGREES = 1e-6
"""The error up to which a formula is right on an instance."""
DIFFERS = 1e-3
"""The error that a formula must reach on some instance before we call it faulty."""

DISTANCE = "distance from the solver"


class Trial(NamedTuple):
    """The errors on one instance."""

    printed: float
    corrected: float = np.nan


@dataclass(frozen=True)
class Formula:
    name: str
    """The equation's number, and the reading or the case that is measured."""
    trial: Callable[[Generator], Trial]
    holds: bool
    """Our verdict. The run fails if the trials contradict it."""
    measure: str = DISTANCE


def argmin(x: cp.Expression, cost: cp.Expression, *constraints: cp.Constraint) -> Array:
    """The value of `x` at the optimum, from SCS."""
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    problem.solve(**SETTINGS["scs"])
    if problem.status != cp.OPTIMAL:
        raise SolverError(f"a printed subproblem: scs ended with status {problem.status}")
    return np.asarray(x.value)


def distances(reference: ArrayLike, *answers: ArrayLike, unit: float | None = None) -> Trial:
    """From the printed answer, then the corrected one, in `unit` or relative to `reference`."""
    size = unit or np.linalg.norm(reference)
    return Trial(*(float(np.linalg.norm(np.subtract(a, reference)) / size) for a in answers))
