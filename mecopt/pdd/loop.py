"""The outer loop: play rounds until every draw has stopped, and keep the record."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mecopt.arrays import Array, leaves, map_arrays, take
from mecopt.designs.completion import complete
from mecopt.designs.outcome import MethodInterrupted, Outcome
from mecopt.designs.problem import Problem
from mecopt.errors import SolverError
from mecopt.model.latency import best_offload_ratio, with_computing
from mecopt.model.options import Options
from mecopt.model.result import History, Status
from mecopt.pdd.block import Block
from mecopt.pdd.round import Run, begin, play_round
from mecopt.pdd.schedule import SCHEDULES, VIOLATION_TOLERANCE, Schedule

CHANGE_TOLERANCE = 3e-4
"""On the relative change of the recovered a and d in a round."""
SLOPE_TOLERANCE = 1e-2
"""On that change over κ and the sweeps of a round, which measures the objective's slope."""


def run_pdd(problem: Problem, options: Options, blocks: Sequence[Block[Any]]) -> Outcome:
    """Run the PDD with `blocks` on every draw. A draw leaves the batch as soon as it stops."""
    schedule = SCHEDULES[options.schedule]
    limit = schedule.max_rounds if options.max_rounds is None else options.max_rounds
    # Overflow shows as a status, and does not stop the other draws.
    with np.errstate(all="ignore"):
        run = begin(problem, schedule)
        record = _Record(problem, run)
        going = record.add(run, {Status.DIVERGED: ~run.finite})
        try:
            for number in range(1, limit + 1):
                if not going.any():
                    break
                if not going.all():
                    run = take(run, going)
                try:
                    play_round(run, number, schedule, blocks, options)
                except SolverError as error:
                    raise SolverError(f"round {number}, {error}") from error
                going = record.add(run, _stops(run, schedule))
                if options.progress is not None:
                    options.progress(number, limit, record.best_latency_s())
        except KeyboardInterrupt:
            raise MethodInterrupted(record.outcome(Status.INTERRUPTED)) from None
        return record.outcome(Status.MAX_ROUNDS)


def _stops(run: Run, schedule: Schedule) -> dict[Status, Array]:
    """The draws that stop, by reason.

    A sweep moves the design by about κ times the objective's gradient, so a design at rest proves
    little once κ is tiny. Convergence asks that the change be small beside κ as well.
    """
    at_rest = (run.violation <= VIOLATION_TOLERANCE) & (run.change <= CHANGE_TOLERANCE)
    flat = run.change <= SLOPE_TOLERANCE * schedule.passes * run.state.penalty
    frozen = run.change <= CHANGE_TOLERANCE / 100
    return {
        Status.CONVERGED: run.finite & at_rest & flat,
        Status.STALLED: run.finite & at_rest & ~flat & frozen,
        Status.DIVERGED: ~run.finite,
    }


class _Record:
    """The best design and the history of every draw, running or not."""

    def __init__(self, problem: Problem, run: Run) -> None:
        draws = len(run.violation)
        self.problem = problem
        self.running = np.arange(draws)
        self.best = map_arrays(np.copy, run.best.radio)
        self.status = np.empty(draws, dtype=object)
        self.rows: list[History] = []

    def add(self, run: Run, stops: dict[Status, Array]) -> Array:
        """Note one round, and return which of its draws go on."""
        for kept, new in zip(leaves(self.best), leaves(run.best.radio), strict=True):
            kept[self.running] = new
        whole = with_computing(self.problem.scenario, run.best.uplink_s, run.best.d2d_s)
        row = History(
            latency_s=run.recovered.scored.latency_s,
            best_latency_s=whole.split(best_offload_ratio(whole)).latency_s,
            violation=run.violation,
            penalty=run.state.penalty,
        )
        self.rows.append(map_arrays(self._for_every_draw, row))
        going = np.ones(len(self.running), dtype=bool)
        for status, stopped in stops.items():
            self.status[self.running[stopped]] = status
            going &= ~stopped
        self.running = self.running[going]
        return going

    def best_latency_s(self) -> float:
        return float(np.nanmin(self.rows[-1].best_latency_s))

    def outcome(self, still_running: Status) -> Outcome:
        self.status[self.running] = still_running
        history = map_arrays(lambda *rounds: np.stack(rounds, axis=-1), *self.rows)
        rounds = np.isfinite(history.penalty).sum(axis=-1) - 1
        violation = history.violation[np.arange(len(rounds)), rounds]
        return Outcome(complete(self.problem, self.best), self.status, rounds, violation, history)

    def _for_every_draw(self, values: Array) -> Array:
        row = np.full(len(self.status), np.nan)
        row[self.running] = values
        return row
