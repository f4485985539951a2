"""The unit of a sweep's work: one method on some draws of one point, turned into rows."""

import copy
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mecopt.arrays import Array, stack, take
from mecopt.certificate import whole_task_bounds
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem
from mecopt.io.sweep_columns import COLUMNS
from mecopt.io.sweep_table import BOUND_IN_TURNS, BOUNDS
from mecopt.methods import find_method
from mecopt.model.channels import Channels
from mecopt.model.design import Design
from mecopt.model.evaluator import score
from mecopt.model.latency import Times, best_offload_ratio
from mecopt.model.options import Options
from mecopt.model.result import Status
from mecopt.model.scenario import Scenario
from mecopt.sweeps.deadline import Overdue, deadline
from mecopt.sweeps.entrants import Entrant
from mecopt.sweeps.grid import GridPoint

Row = dict[str, Any]

_MOST_PDD_DRAWS = 128
_MOST_DRAWS = 64  # the other methods already fill their arrays with many starts
_MOST_SINGLE_DRAWS = 16
_MOST_ENTRIES = 2**18


@dataclass(frozen=True)
class Batch:
    """Call it, in any process, for its rows."""

    point: GridPoint
    entrant: Entrant
    trials: tuple[int, ...]
    options: Options
    timeout_s: float | None = None

    @property
    def size(self) -> int:
        return len(self.trials)

    def __call__(self) -> pd.DataFrame:
        at_once = self.entrant.is_ours and len(self.trials) > 1
        rows = self._attempt(self.trials) if at_once else []
        if not rows or rows[0]["status"] in ("error", "timeout"):
            # Only one at a time shows which draw is at fault.
            rows = [self._attempt((trial,))[0] for trial in self.trials]
        common = {**self.point.labels, **COLUMNS, "method": self.entrant.name}
        return pd.DataFrame(
            [
                {**common, "trial": trial, **row}
                for trial, row in zip(self.trials, rows, strict=True)
            ]
        )

    def solve(self, draws: Sequence[Channels]) -> Outcome:
        """Run one of our methods on all of `draws` at once."""
        problem = Problem.of(self.point.scenario, stack(draws))
        try:
            outcome = find_method(self.entrant.name)(problem, self.options)
        except KeyboardInterrupt:
            # The half-done designs that it may carry must not become rows.
            raise KeyboardInterrupt from None
        if Status.INTERRUPTED in list(outcome.status):
            raise KeyboardInterrupt
        return outcome

    def draws(self, trials: Sequence[int]) -> list[Channels]:
        return [self.point.channels(self.options.seed, trial) for trial in trials]

    def _attempt(self, trials: Sequence[int]) -> list[Row]:
        draws = self.draws(trials)
        began = time.perf_counter()
        try:
            with deadline(self.timeout_s and self.timeout_s * len(trials)):
                rows = self._rows(draws)
        except Overdue:
            rows = [{"status": "timeout", "reason": timeout_reason(self.timeout_s)}] * len(trials)
        except (Exception, SystemExit) as error:
            rows = [{"status": "error", "reason": error_reason(error)}] * len(trials)
        seconds = (time.perf_counter() - began) / len(trials)
        return [{**row, "seconds": seconds} for row in rows]

    def _rows(self, draws: Sequence[Channels]) -> list[Row]:
        scenario = self.point.scenario
        if self.entrant.own is not None:
            # A copy, so that the method cannot change the channels that it is scored on.
            design = self.entrant.own(scenario, copy.deepcopy(draws[0]))
            return [_scored(scenario, draws[0], _checked(design))]
        if self.entrant.name in BOUNDS:
            return [_bounded(scenario, draws[0], self.entrant.name == BOUND_IN_TURNS)]
        outcome = self.solve(draws)
        return [
            {
                "status": str(outcome.status[i]),
                "rounds": int(outcome.rounds[i]),
                "violation": np.nan if outcome.violation is None else float(outcome.violation[i]),
                **_scored(scenario, channels, take(outcome.design, i)),
            }
            for i, channels in enumerate(draws)
        ]


def error_reason(error: BaseException) -> str:
    """The `reason` of a row whose method raised `error`, in text that any file can hold."""
    return f"{type(error).__name__}: {error}".encode(errors="replace").decode()[:500]


def timeout_reason(timeout_s: float | None = None) -> str:
    """The `reason` of a row that ran out of time; without a limit, how every such reason begins."""
    return "no design within " + ("" if timeout_s is None else f"{timeout_s:g} s")


def cut(
    point: GridPoint,
    entrant: Entrant,
    trials: int,
    options: Options,
    timeout_s: float | None = None,
) -> Iterator[Batch]:
    """Even batches of the first `trials` draws. The cuts depend on nothing but the arguments."""
    count = math.ceil(trials / _batch_size(point, entrant, options))
    whole = Batch(point, entrant, (), options, timeout_s)
    for first, end in itertools.pairwise(trials * i // count for i in range(count + 1)):
        yield replace(whole, trials=tuple(range(first, end)))


def sharing_plans(batches: list[Batch]) -> list[Batch]:
    return batches


def _batch_size(point: GridPoint, entrant: Entrant, options: Options) -> int:
    """Large, since NumPy's overhead is paid once a batch; smaller where memory would suffer."""
    if not entrant.is_ours:
        return _MOST_SINGLE_DRAWS
    if options.backend == "cvxpy" and entrant.name == "pdd":
        return 1  # CVXPY takes one draw at a time anyway, and each is worth saving
    s, paths = point.scenario, point.path_count
    antennas = s.pairs * s.ue_antennas + s.relay_rx_antennas + s.relay_tx_antennas + s.bs_antennas
    most = _MOST_PDD_DRAWS if entrant.name == "pdd" else _MOST_DRAWS
    return min(max(_MOST_ENTRIES // (antennas * (antennas + paths)), 1), most)


def _checked(design: Any) -> Design:
    if not isinstance(design, Design):
        raise TypeError(f"the method returned {type(design).__name__}, not a mecopt.Design")
    return design


def _scored(scenario: Scenario, channels: Channels, design: Design) -> Row:
    evaluation = score(scenario, channels, design)
    if not evaluation.feasible:
        broken = {name: float(excess) for name, excess in evaluation.violations.items()}
        worst = max(broken, key=broken.__getitem__)
        reason = f"{worst} is off its limit by {broken[worst]:.3g} of that limit"
        return {"status": "infeasible", "reason": reason}
    if not np.isfinite(evaluation.latency_s):
        return {"status": "infeasible", "reason": "a link that the design uses has no rate"}
    return _times(evaluation.whole_task, design.offload_ratio)


def _bounded(scenario: Scenario, channels: Channels, in_turns: bool) -> Row:
    whole = whole_task_bounds(scenario, channels, in_turns=in_turns)
    return {"status": "bound", **_times(whole, best_offload_ratio(whole))}


def _times(whole: Times, offload_ratio: Array) -> Row:
    parts = whole.split(offload_ratio)
    return {
        "latency_s": float(parts.latency_s),
        **{name: float(seconds) for name, seconds in vars(parts).items()},
        "offload_ratio": float(offload_ratio),
        "whole_uplink_s": float(whole.uplink_s),
        "whole_d2d_s": float(whole.d2d_s),
    }
