"""One round of the PDD, for a batch of draws: sweeps, dual and penalty steps, and recovery."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecopt.arrays import Array, choose, leaves, map_arrays
from mecopt.designs.problem import Problem
from mecopt.designs.start import compact_start
from mecopt.model.evaluator import Evaluation
from mecopt.outcome import Options
from mecopt.pdd.block import Block
from mecopt.pdd.consistent import consistent_variables, radio_of
from mecopt.pdd.equalities import residuals
from mecopt.pdd.recovery import Best, Recovered, all_finite, recover
from mecopt.pdd.schedule import Schedule, dual_step, end_round, reweigh, violation
from mecopt.pdd.state import Constants, State, Variables
from mecopt.pdd.sweep import sweep
from mecopt.pdd.weights import prices, weights_at


@dataclass
class Run:
    """Everything that one round hands to the next."""

    state: State
    recovered: Recovered
    best: Best
    violation: Array
    change: Array
    """The relative change of the recovered a and d in recent rounds."""
    finite: Array
    previous: Variables


def begin(problem: Problem, schedule: Schedule) -> Run:
    """A consistent state at the compact start, with zero duals."""
    constants = Constants.of(problem)
    start = Recovered.of(problem, compact_start(problem))
    x = consistent_variables(constants, start.design, start.scored)
    draws = len(x.rho)
    state = State(
        constants=constants,
        variables=x,
        weights=weights_at(constants, x),
        duals=map_arrays(np.zeros_like, residuals(constants, x)),
        price=prices(x),
        penalty=np.full(draws, schedule.first_penalty),
    )
    return Run(
        state,
        start,
        Best.of(start),
        np.zeros(draws),
        np.zeros(draws),
        all_finite(x),
        map_arrays(np.copy, x),
    )


def play_round(
    run: Run, number: int, schedule: Schedule, blocks: Sequence[Block[Any]], options: Options
) -> None:
    """Advance `run` by round `number`, counted from 1."""
    state, constants = run.state, run.state.constants
    if schedule.momentum:
        now = map_arrays(np.copy, state.variables)
        for a, b in list(zip(leaves(state.variables), leaves(run.previous)))[:-12]:
            a += schedule.momentum * (a - b)
        run.previous = now
    for _ in range(schedule.sweeps):
        sweep(state, blocks, options.backend, options.solver)
        residual = residuals(constants, state.variables)
        if not schedule.either_or:
            dual_step(state, residual, np.array(schedule.dual_step))
    run.violation = violation(state, residual)
    end_round(schedule, state, residual, number)

    run.finite = all_finite(state.variables)
    iterate = choose(run.finite, radio_of(constants, state.variables), run.recovered.radio)
    found = recover(constants.problem, iterate, run.recovered.radio)
    run.change = np.maximum(run.change / 2, _change(run.recovered.scored, found.scored))
    # A user's own block may hold a constraint that the start does not meet.
    forget_start = number == 1 and options.blocks is not None
    run.recovered, run.best = found, Best.of(found) if forget_start else run.best.improved_by(found)

    x = consistent_variables(constants, found.design, found.scored)
    reweigh(schedule, state, weights_at(constants, x), prices(x))


def _change(before: Evaluation, after: Evaluation) -> Array:
    """How far a moved, or d in proportion to its part in a + d, relatively."""
    old, new = before.whole_task, after.whole_task
    moved = np.abs(new.uplink_s - old.uplink_s) + np.abs(new.d2d_s - old.d2d_s) * np.minimum(
        1, new.uplink_s / new.d2d_s
    )
    return moved / new.uplink_s
