"""What a block is: one subproblem in two forms, and the steps that apply it to the state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import cvxpy as cp

from mecopt.arrays import Array
from mecopt.pdd.state import State

Data = TypeVar("Data")

Answer = tuple[Array, ...]
"""The subproblem's variables at the optimum, in the order that its docstring gives."""

Model = tuple[cp.Problem, tuple[cp.Expression, ...]]
"""A CVXPY problem, and the expressions whose values are the answer."""

Solve = Callable[[Any], Answer]
"""Either form of a block: data in, answer out."""

Step = Callable[[State, Solve], None]
"""Gathers a block's data from the state, calls `solve`, and stores the answer."""


@dataclass(frozen=True)
class Block(Generic[Data]):
    """One subproblem of the PDD.

    Its data is a dataclass of arrays. Their first axis runs over channel draws and the next over
    the block's independent copies, such as users.
    """

    name: str
    paper: str
    """The paper's name for the block, and its equations."""
    steps: dict[str, Step]
    """By the variables that each step updates, in order."""
    parameters: Callable[[Data], dict[str, Array]]
    """One draw's values for the Parameters of `problem`, scaled to suit a solver."""
    problem: Callable[..., Model]
    """Builds the CVXPY problem from Parameters, which it takes by name."""
    closed_form: Callable[[Data], Answer] | None = None
    """The hand-derived answer. A block without one runs on CVXPY under either backend."""
