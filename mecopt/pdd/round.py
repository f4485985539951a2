"""One round of the PDD, for a batch of draws: sweeps, dual and penalty steps, and recovery."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.arrays import Array, choose, map_arrays
from mecopt.designs.problem import Problem
from mecopt.designs.start import roomy_start
from mecopt.model.options import Options
from mecopt.pdd.block import Block
from mecopt.pdd.consistent import consistent_variables, radio_of
from mecopt.pdd.equalities import residuals
from mecopt.pdd.passes import one_pass
from mecopt.pdd.recovery import Best, Recovered, all_finite, recover
from mecopt.pdd.schedule import Schedule, dual_step, end_round, extrapolate, reweigh
from mecopt.pdd.state import UPLINK, Constants, State, Variables
from mecopt.pdd.weights import prices, weights_at

# A draw whose a or d grows to this many times its best has collapsed: κ was too large for it.
_COLLAPSE = 3.0
_RESTART_SHRINK = 0.6
# A link whose time grows by this factor in a round has overshot, and loses its momentum.
_OVERSHOOT = 1.01


@dataclass
class Run:
    """Everything that one round hands to the next."""

    state: State
    previous: Variables
    """The variables one round earlier."""
    gaining: Array
    """Whether the uplink, and the D2D links, did not overshoot in the last round, (draws, 2)."""
    recovered: Recovered
    best: Best
    violation: Array
    change: Array
    """The relative change of the recovered a and d over the last rounds."""
    finite: Array


def begin(problem: Problem, schedule: Schedule) -> Run:
    """The run before its first round."""
    start = Recovered.of(problem, roomy_start(problem))
    draws = len(start.design.offload_ratio)
    state = _consistent_state(Constants.of(problem), start, np.full(draws, schedule.first_penalty))
    x, zero = state.variables, np.zeros(draws)
    gaining = np.ones((draws, 2), dtype=bool)
    finite = all_finite(x) & all_finite(state.weights)  # not so if a link's paths cancel everywhere
    return Run(state, x, gaining, start, Best.of(start), zero, zero, finite)


def play_round(
    run: Run, number: int, schedule: Schedule, blocks: Sequence[Block[Any]], options: Options
) -> None:
    """Advance `run` by round `number`, counted from 1."""
    state, constants = run.state, run.state.constants
    momentum = schedule.phase(number).momentum * run.gaining
    ahead = extrapolate(state.variables, run.previous, momentum)
    run.previous, state.variables = state.variables, ahead
    for _ in range(schedule.passes):
        one_pass(state, blocks, options.backend, options.solver)
        residual = residuals(constants, state.variables)
        if not schedule.either_or:
            dual_step(state, residual)
    run.violation = end_round(schedule, state, residual, number)

    run.finite = np.isfinite(run.violation)
    iterate = choose(run.finite, radio_of(constants, state.variables), run.recovered.radio)
    found = recover(constants.problem, iterate, run.recovered.radio)
    old, new = run.recovered.link_times, found.link_times
    run.gaining = new <= _OVERSHOOT * old
    # A change in d counts for less where d is the shorter time.
    change = (np.abs(new - old) / np.maximum(new, new[:, [UPLINK]])).sum(axis=-1)
    run.change = np.maximum(run.change / 2, change)
    # A user's own block may hold a constraint that the start does not meet.
    forget_start = number == 1 and options.blocks is not None
    run.recovered, run.best = found, Best.of(found) if forget_start else run.best.improved_by(found)

    x = consistent_variables(constants, found.design, found.scored)
    reweigh(state, weights_at(constants, x), prices(x))
    _restart_collapsed(run)


def _consistent_state(constants: Constants, at: Recovered, penalty: Array) -> State:
    """The state at a feasible design, with zero duals."""
    x = consistent_variables(constants, at.design, at.scored)
    duals = map_arrays(np.zeros_like, residuals(constants, x))
    return State(constants, x, weights_at(constants, x), duals, prices(x), penalty)


def _restart_collapsed(run: Run) -> None:
    """Send each draw that has collapsed back to its best design, with a smaller κ."""
    whole = run.recovered.scored.whole_task
    collapsed = (whole.uplink_s > _COLLAPSE * run.best.uplink_s) | (
        whole.d2d_s > _COLLAPSE * run.best.d2d_s
    )
    if collapsed.any():
        constants = run.state.constants
        best = Recovered.of(constants.problem, run.best.radio)
        fresh = _consistent_state(constants, best, _RESTART_SHRINK * run.state.penalty)
        run.state = choose(collapsed, fresh, run.state)
        run.previous = choose(collapsed, fresh.variables, run.previous)
