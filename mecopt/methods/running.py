"""Run one method on one channel draw and score its design."""

import time
from dataclasses import replace

import numpy as np

from mecopt.arrays import take
from mecopt.designs.layouts import check_region
from mecopt.designs.outcome import MethodInterrupted, Outcome
from mecopt.designs.problem import Problem
from mecopt.methods import find_method
from mecopt.model.channels import Channels
from mecopt.model.evaluator import score
from mecopt.model.options import Options
from mecopt.model.result import History, Result, SolveInterrupted, Status
from mecopt.model.scenario import Scenario

NO_STARTING_LATENCY = frozenset({"mcp", "cm", "cm-ma", "tdma", "tdma-ma"})
"""These follow a formula or seek channel power, so there is no latency that they descend from."""


def solve_draw(scenario: Scenario, channels: Channels, method: str, options: Options) -> Result:
    """Solve for `channels`, which have no batch axis."""
    run = find_method(method)
    check_region(scenario, run.in_region)
    problem = Problem.of(scenario, take(channels, None))
    # Each method has a start of its own, and returns it if given no rounds.
    unmoved = run(problem, replace(options, max_rounds=0, progress=None))
    start = take(unmoved.design, 0)
    descends = method not in NO_STARTING_LATENCY
    start_latency_s = float(score(scenario, channels, start).latency_s) if descends else np.nan
    # A descent on a smoothed cost can end above its start. But own blocks may add constraints,
    # and then the start is no design to fall back on.
    ceiling_s = start_latency_s if descends and options.blocks is None else np.inf
    latencies = [start_latency_s]
    began = time.perf_counter()

    def note(done: int, limit: int, latency_s: float) -> None:
        latencies.append(min(latency_s, ceiling_s))
        if options.progress is not None:
            options.progress(done, limit, latencies[-1])

    def result(batch: Outcome) -> Result:
        outcome = take(batch, 0)
        worse = score(scenario, channels, outcome.design).latency_s > ceiling_s
        design = start if worse else outcome.design
        return Result(
            scenario=scenario,
            channels=channels,
            method=method,
            options=options,
            design=design,
            evaluation=score(scenario, channels, design),
            status=Status(batch.status[0]),
            rounds=int(outcome.rounds),
            violation=None if outcome.violation is None else float(outcome.violation),
            history=outcome.history or _reported(latencies),
            start_positions=start.positions,
            start_latency_s=start_latency_s,
            seconds=time.perf_counter() - began,
            channel_source="random" if scenario.paths is None else "table",
        )

    try:
        found = result(run(problem, replace(options, progress=note)))
    except MethodInterrupted as interrupt:
        raise SolveInterrupted(result(interrupt.outcome)) from None
    except KeyboardInterrupt:
        # The method had nothing of its own yet, so the start is the best design so far.
        status = np.array([Status.INTERRUPTED], dtype=object)
        raise SolveInterrupted(result(replace(unmoved, status=status))) from None
    return found


def _reported(latencies: list[float]) -> History | None:
    """The history of a method that keeps none itself, from its reports of progress."""
    if len(latencies) < 2:
        return None
    unknown = np.full(len(latencies), np.nan)
    return History(np.array(latencies), np.array(latencies), violation=unknown, penalty=unknown)
