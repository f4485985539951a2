"""Run the PDD on a problem, and note what each block is asked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from mecopt.designs.problem import Problem
from mecopt.errors import InputError, SolverError
from mecopt.model.options import Options
from mecopt.pdd.block import Answer, Block, Solve, Step
from mecopt.pdd.lagrangian import augmented_lagrangian
from mecopt.pdd.round import begin, play_round
from mecopt.pdd.schedule import SCHEDULES
from mecopt.pdd.state import State


@dataclass(frozen=True)
class Instance:
    """The data of one call to a block, and where in a solve it arose."""

    data: Any
    step: str = ""
    round: int = 0
    penalty: float = np.nan
    """κ."""
    lagrangian: tuple[float, float] = (np.nan, np.nan)
    """The augmented Lagrangian before and after the whole step."""


Seen = tuple[State, dict[str, list[Instance]]]
"""A copy of the state after a round, and the instances of each block, by its name."""


def watch_problem(
    blocks: Sequence[Block[Any]],
    problem: Problem,
    rounds: Iterable[int],
    schedule: str,
    last_pass: bool = False,
) -> Iterator[Seen]:
    """What is seen in the first pass, or the last, of each of `rounds` of a solve of one draw.

    A step that does not apply to the problem asks nothing, so a block may have no instances.
    """
    wanted = list(rounds) if isinstance(rounds, Iterable) else []
    if not wanted or not all(isinstance(n, Integral) and n >= 1 for n in wanted):
        raise InputError(f"rounds = {rounds!r}: give a list of round numbers, counted from 1")
    if schedule not in SCHEDULES:
        raise InputError(f"schedule = {schedule!r}: choose from {', '.join(SCHEDULES)}")
    play = _rounds(problem, schedule)
    for number in range(1, max(wanted) + 1):
        notes: list[dict[str, list[Instance]]] = [{} for _ in blocks]
        recording = map(partial(_recording, number, last_pass), blocks, notes)
        try:
            state = play(number, list(recording if number in wanted else blocks))
        except SolverError as error:
            raise SolverError(f"round {number}, {error}") from error
        if number in wanted:
            asked: dict[str, list[Instance]] = {block.name: [] for block in blocks}
            for block, by_step in zip(blocks, notes, strict=True):
                asked[block.name] += [one for step in by_step.values() for one in step]
            yield deepcopy(state), asked


def _rounds(problem: Problem, schedule: str) -> Callable[[int, Sequence[Block[Any]]], State]:
    """Begin a solve. The function returned plays one round of it with the blocks given."""
    run = begin(problem, SCHEDULES[schedule])

    def play(number: int, blocks: Sequence[Block[Any]]) -> State:
        play_round(run, number, SCHEDULES[schedule], blocks, Options(schedule=schedule))
        return run.state

    return play


def _recording(
    number: int, last_pass: bool, block: Block[Any], by_step: dict[str, list[Instance]]
) -> Block[Any]:
    """`block`, with steps that put the instances of their first or last run into `by_step`."""

    def run(name: str, step: Step, state: State, solve: Solve) -> None:
        if name in by_step and not last_pass:
            return step(state, solve)
        calls = []

        def note(data: Any) -> Answer:
            calls.append(deepcopy(data))
            return solve(data)

        before = float(augmented_lagrangian(state)[0])
        step(state, note)
        if calls:
            values = before, float(augmented_lagrangian(state)[0])
            penalty = float(state.penalty[0])
            by_step[name] = [Instance(data, name, number, penalty, values) for data in calls]

    return replace(block, steps={name: partial(run, name, s) for name, s in block.steps.items()})
