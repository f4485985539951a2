"""The measurements. Each stage runs in a process of its own and yields rows of the table."""

import json
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mecopt
from mecopt.arrays import take
from mecopt.certificate import lower_bound
from mecopt.designs.problem import Problem
from mecopt.io import load_channels, read_scenario
from mecopt.methods import find_method
from mecopt.model.evaluator import Evaluation, score
from mecopt.model.random_channels import draw_channels
from mecopt.model.scenario import Scenario
from mecopt.outcome import Options

ROOT = Path(__file__).parents[2]
# No constant of any method was tuned on the draws of this seed.
SEED = 2024
_TRACED_ROUNDS = 3

Row = dict[str, Any]

SCALED_KEYS = {
    "pairs": ("pairs",),
    "antennas": ("ue_antennas", "relay_rx_antennas", "relay_tx_antennas", "bs_antennas"),
    "paths": ("uplink_paths", "backhaul_paths", "d2d_paths"),
    "draws": (),
}


@dataclass(frozen=True)
class Plan:
    """How much to measure."""

    sweep_draws: int = 128
    single_draws: int = 16
    ipopt_starts: int = 8
    search_starts: tuple[int, ...] = (8, 32, 256)
    """Measured for the plot, beside the default."""
    pdd_rounds: tuple[int, ...] = (10, 30)
    """Measured for the plot, beside the default."""
    cases: str = "*"
    factors: tuple[int, ...] = (1, 3, 10)
    scaled_draws: int = 64
    max_rounds: int | None = None
    """Of the scaling stages and the street canyon."""


QUICK = Plan(
    sweep_draws=4,
    single_draws=2,
    ipopt_starts=2,
    search_starts=(8,),
    pdd_rounds=(10,),
    cases="nominal_*",
    factors=(1, 2),
    scaled_draws=2,
    max_rounds=2,
)


def sweep(plan: Plan) -> Iterator[Row]:
    """A sweep of `pdd`, and one IPOPT start on each of the same draws."""
    _warm_up("pdd")
    began = time.process_time()
    table = mecopt.sweep(methods="pdd", trials=plan.sweep_draws, seed=SEED, jobs=1)
    seconds = (time.process_time() - began) / plan.sweep_draws
    for row in table[["method", "trial", "latency_s", "status", "rounds"]].to_dict("records"):
        yield {**row, "seconds": seconds}
    peer = _peer(_nominal(0))
    for trial in range(plan.sweep_draws):
        yield {"trial": trial, **next(peer(_nominal(trial)))}


def single(plan: Plan) -> Iterator[Row]:
    """One draw at a time. The methods alternate, so that a busy machine slows them alike."""
    _warm_up("pdd", "search")
    peer = _peer(_nominal(0))
    for trial in range(plan.single_draws):
        problem = _nominal(trial)
        search = _ours(problem, "search")
        rows = [search, _ours(problem, "pdd")]
        rows += [_ours(problem, "search", starts=count) for count in plan.search_starts]
        rows += [_ours(problem, "pdd", max_rounds=count) for count in plan.pdd_rounds]
        for row in peer(problem):
            rows.append(row)
            if row["effort"] >= plan.ipopt_starts and row["seconds"] >= search["seconds"]:
                break
        bound_s = lower_bound(problem.scenario, problem.channels)
        yield from ({"trial": trial, "reference_s": bound_s, **row} for row in rows)


def cases(plan: Plan) -> Iterator[Row]:
    """The multi-pair reference cases, beside the best latency known for each."""
    _warm_up("pdd", "search")
    for path in sorted((ROOT / "tests/cases").glob(f"{plan.cases}.toml")):
        problem = Problem.of(*load_channels(read_scenario(path)))
        if problem.scenario.pairs > 1:
            best_s = json.loads(path.with_suffix(".best.json").read_text())["latency_s"]
            for row in (
                _ours(problem, "pdd"),
                _ours(problem, "search"),
                next(_peer(problem)(problem)),
            ):
                yield {"case": path.stem, "reference_s": best_s, **row}


def nominal(plan: Plan) -> Iterator[Row]:
    """What a user's first solve costs, with Python's start, the imports and the certificate."""
    result = mecopt.solve(seed=SEED)
    yield {**_solved(result), "seconds": time.process_time(), "peak_mb": _peak_mb()}


def backends(plan: Plan) -> Iterator[Row]:
    """The street canyon with each backend."""
    from mecopt.pdd.convex import compile_seconds

    scenario = ROOT / "examples/street_canyon.toml"
    mecopt.solve(scenario, max_rounds=0)
    for backend in ("closed-form", "cvxpy"):
        began = time.process_time()
        result = mecopt.solve(scenario, backend=backend, max_rounds=plan.max_rounds)
        seconds = time.process_time() - began
        yield {
            **_solved(result),
            "case": backend,
            "seconds": seconds,
            "compile_s": compile_seconds(),
        }


def scaled(what: str, factor: int, plan: Plan) -> Iterator[Row]:
    """A sweep of `pdd` with `factor` times the nominal pairs, antennas, paths or draws."""
    base = Scenario()
    changes = {key: factor * getattr(base, key) for key in SCALED_KEYS[what]}
    if what == "antennas":  # each antenna keeps its share of the region's area
        changes["region_wavelengths"] = base.region_wavelengths * np.sqrt(factor)
    trials = factor * plan.scaled_draws if what == "draws" else 1
    run = partial(mecopt.sweep, base.replace(**changes), trials=trials, seed=SEED, jobs=1)
    mecopt.sweep(trials=1, max_rounds=1)
    began = time.process_time()
    table = run(max_rounds=plan.max_rounds)
    seconds, peak_mb = time.process_time() - began, _peak_mb()
    # The interpreter dwarfs the arrays of a small problem, so those are also traced apart.
    tracemalloc.start()
    run(max_rounds=_TRACED_ROUNDS)
    yield {
        "method": "pdd",
        "case": what,
        "effort": factor,
        "status": ", ".join(sorted(set(table["status"]))),
        "latency_s": table["latency_s"].mean(skipna=False),
        "rounds": table["rounds"].mean(),
        "seconds": seconds,
        "peak_mb": peak_mb,
        "allocated_mb": tracemalloc.get_traced_memory()[1] / 1e6,
    }


def stages(plan: Plan) -> dict[str, Callable[[Plan], Iterator[Row]]]:
    """Every stage by name, in the order in which they run."""
    found: dict[str, Callable[[Plan], Iterator[Row]]]
    found = {stage.__name__: stage for stage in (nominal, sweep, single, cases)}
    for what in SCALED_KEYS:
        found |= {f"scaling-{what}-{n}": partial(scaled, what, n) for n in plan.factors}
    return found | {"backends": backends}


def _nominal(trial: int) -> Problem:
    return Problem.of(Scenario(), draw_channels(Scenario(), SEED, trial))


def _warm_up(*methods: str) -> None:
    """Imports are no part of a method's time, just as IPOPT's graph is no part of its own."""
    mecopt.sweep(methods=methods, trials=1, max_rounds=1, starts=1)


def _ours(problem: Problem, method: str, **effort: Any) -> Row:
    began = time.process_time()
    outcome = find_method(method)(take(problem, None), Options(seed=SEED, **effort))
    evaluation = score(problem.scenario, problem.channels, take(outcome.design, 0))
    return {
        "method": method,
        "effort": sum(effort.values()),
        "seconds": time.process_time() - began,
        "latency_s": _latency(evaluation),
        "status": str(outcome.status[0]),
        "rounds": int(outcome.rounds[0]),
    }


def _peer(shape: Problem) -> Callable[[Problem], Iterator[Row]]:
    """Build IPOPT's graphs, and return a function that yields a row after each start."""
    from validation.benchmark.ipopt import Ipopt  # CasADi would count in other stages' memory

    ipopt = Ipopt(shape)

    def rows(problem: Problem) -> Iterator[Row]:
        began = time.process_time()
        for starts, (evaluation, converged) in enumerate(ipopt.restarts(problem, SEED), 1):
            yield {
                "method": "ipopt",
                "effort": starts,
                "seconds": time.process_time() - began,
                "latency_s": _latency(evaluation),
                "status": "converged" if converged else "not converged",
            }

    return rows


def _solved(result: mecopt.Result) -> Row:
    return {
        "method": result.method,
        "latency_s": _latency(result.evaluation),
        "status": str(result.status),
        "rounds": result.rounds,
    }


def _latency(evaluation: Evaluation) -> float:
    if not evaluation.feasible:
        raise RuntimeError(f"a design breaks a constraint: {evaluation.violations}")
    return float(evaluation.latency_s)


def _peak_mb() -> float:
    """This process's largest resident size so far."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `getrusage` would count the process that started this one
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
