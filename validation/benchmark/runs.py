"""One run of one method as a row of the table. Ours and IPOPT are timed and scored alike."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import mecopt
from mecopt.arrays import take
from mecopt.certificate import certify
from mecopt.designs.problem import Problem
from mecopt.methods import find_method
from mecopt.model.design import Design
from mecopt.model.evaluator import Evaluation, score
from mecopt.model.options import Options

# No constant of any method was tuned on the draws of this seed.
SEED = 2024

Row = dict[str, Any]


def warm_up(*methods: str) -> None:
    """Imports are no part of a method's time, just as IPOPT's graph is no part of its own."""
    mecopt.sweep(methods=methods, trials=1, max_rounds=1, starts=1, jobs=1)


def ours(problem: Problem, method: str, seed: int = SEED, **effort: Any) -> Row:
    """One of our methods on one draw, at its defaults unless `effort` sets an option."""
    began = time.process_time()
    outcome = find_method(method)(take(problem, None), Options(seed=seed, **effort))
    seconds = time.process_time() - began
    return {
        "method": method,
        "effort": sum(effort.values()),
        "seconds": seconds,
        "status": str(outcome.status[0]),
        "rounds": int(outcome.rounds[0]),
        **_judged(problem, take(outcome.design, 0)),
    }


def peer(shape: Problem) -> Callable[[Problem], Iterator[Row]]:
    """Build IPOPT's graphs, and return a function that yields a row after each start."""
    from validation.benchmark.ipopt import Ipopt  # CasADi would count in other stages' memory

    ipopt = Ipopt(shape)

    def rows(problem: Problem) -> Iterator[Row]:
        seconds = derivatives_s = 0.0
        began = time.process_time()
        for starts, (design, converged) in enumerate(ipopt.restarts(problem, SEED), 1):
            seconds += time.process_time() - began
            derivatives_s += ipopt.derivative_seconds()
            yield {
                "method": "ipopt",
                "effort": starts,
                "seconds": seconds,
                "derivatives_s": derivatives_s,
                "status": "converged" if converged else "not converged",
                **_judged(problem, design),
            }
            began = time.process_time()

    return rows


def solved(result: mecopt.Result) -> Row:
    """The row of a whole `mecopt.solve`, without its time."""
    return {
        "method": result.method,
        "latency_s": _latency(result.evaluation),
        "status": str(result.status),
        "rounds": result.rounds,
    }


def _judged(problem: Problem, design: Design) -> Row:
    return {
        "latency_s": _latency(score(problem.scenario, problem.channels, design)),
        "stationarity": certify(problem.scenario, problem.channels, design).stationarity,
    }


def _latency(evaluation: Evaluation) -> float:
    if not evaluation.feasible:
        raise RuntimeError(f"a design breaks a constraint: {evaluation.violations}")
    return float(evaluation.latency_s)
