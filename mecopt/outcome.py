"""What a method is told and what it returns, for a batch of channel draws."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from mecopt.arrays import Array
from mecopt.model.design import Design

BACKENDS = ("closed-form", "cvxpy")
SOLVERS = ("clarabel", "scs")
SCHEDULES = ("default", "paper")


class Status(StrEnum):
    """Why a method stopped."""

    CONVERGED = "converged"
    """The method's stopping test was met, or the method does not iterate."""
    STALLED = "stalled"
    """The iterates stopped moving at a point that is not stationary."""
    MAX_ROUNDS = "max_rounds"
    """The round limit came first."""
    DIVERGED = "diverged"
    """The iterates left the range of floating point. The design is the best before that."""
    INTERRUPTED = "interrupted"
    """Ctrl-C came first."""


Progress = Callable[[int, int, float], None]
"""Called with the rounds done, the round limit, and the least latency so far in seconds."""


@dataclass(frozen=True)
class Options:
    """How to run a method. Each method reads the options that apply to it."""

    seed: int = 0
    backend: str = "closed-form"
    solver: str = "clarabel"
    schedule: str = "default"
    max_rounds: int | None = None
    starts: int | None = None
    progress: Progress | None = None
    blocks: tuple[Any, ...] | None = None
    """The `mecopt.pdd.block.Block`s of a sweep, in order, in place of the built-in ones."""


@dataclass(frozen=True)
class History:
    """One entry for the start and one for each round, (..., rounds + 1).

    In a batch, a draw that stopped early has NaN from there on.
    """

    latency_s: Array
    """Of the feasible design recovered in that round."""
    best_latency_s: Array
    """Of the best design so far."""
    violation: Array
    """The largest weighted residual of the PDD's equalities."""
    penalty: Array
    """κ."""


@dataclass(frozen=True)
class Outcome:
    """A method's answer. Every array has one leading axis that runs over the draws."""

    design: Design
    status: Array
    """`Status` members, in an array of objects."""
    rounds: Array
    violation: Array | None = None
    """The PDD's last violation. The design is feasible whatever it is."""
    history: History | None = None


class MethodInterrupted(KeyboardInterrupt):
    """Ctrl-C, carrying the best that the method had found."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__()
        self.outcome = outcome
