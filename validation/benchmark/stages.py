"""The measurements. Each stage runs in a process of its own and yields rows of the table."""

import json
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mecopt
from mecopt.arrays import stack
from mecopt.certificate import lower_bound
from mecopt.designs.problem import Problem
from mecopt.io import load_channels, read_scenario
from mecopt.model.options import Options
from mecopt.model.random_channels import draw_channels
from mecopt.model.scenario import Scenario
from validation.benchmark.runs import SEED, Row, ours, peer, solved, warm_up

ROOT = Path(__file__).parents[2]
_TRACED_ROUNDS = 3
_SWEEP_REPEATS = 4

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
    cases="[no]*",
    factors=(1, 2),
    scaled_draws=2,
    max_rounds=2,
)


def sweep(plan: Plan) -> Iterator[Row]:
    """A sweep of `pdd`, and one IPOPT start on each of the same draws.

    The sweep is repeated between groups of IPOPT's draws, so that a busy machine slows them alike.
    """
    warm_up("pdd")
    ipopt, seconds = peer(_nominal(0)), []
    for trials in np.array_split(np.arange(plan.sweep_draws), _SWEEP_REPEATS):
        began = time.process_time()
        table = mecopt.sweep(methods="pdd", trials=plan.sweep_draws, seed=SEED, jobs=1)
        seconds.append((time.process_time() - began) / plan.sweep_draws)
        for trial in trials.tolist():
            yield {"trial": trial, **next(ipopt(_nominal(trial)))}
    for row in table[["method", "trial", "latency_s", "status", "rounds"]].to_dict("records"):
        yield {**row, "seconds": float(np.mean(seconds))}


def single(plan: Plan) -> Iterator[Row]:
    """One draw at a time. The methods alternate, so that a busy machine slows them alike."""
    warm_up("pdd", "search")
    ipopt = peer(_nominal(0))
    for trial in range(plan.single_draws):
        problem = _nominal(trial)
        search = ours(problem, "search")
        rows = [search, ours(problem, "pdd")]
        rows += [ours(problem, "search", starts=count) for count in plan.search_starts]
        rows += [ours(problem, "pdd", max_rounds=count) for count in plan.pdd_rounds]
        for row in ipopt(problem):
            rows.append(row)
            if row["effort"] >= plan.ipopt_starts and row["seconds"] >= search["seconds"]:
                break
        bound_s = lower_bound(problem.scenario, problem.channels)
        yield from ({"trial": trial, "reference_s": bound_s, **row} for row in rows)


def cases(plan: Plan) -> Iterator[Row]:
    """The reference cases at the default seed, beside the latencies stored with each."""
    warm_up("pdd", "search", "fpa")
    for path in sorted((ROOT / "tests/cases").glob(f"{plan.cases}.toml")):
        problem = Problem.of(*load_channels(read_scenario(path)))
        stored = json.loads(path.with_suffix(".best.json").read_text(encoding="utf-8"))
        rows = [ours(problem, method, Options().seed) for method in ("pdd", "search", "fpa")]
        for row in (*rows, next(peer(problem)(problem))):
            best_s = stored["fpa_latency_s" if row["method"] == "fpa" else "latency_s"]
            yield {"case": path.stem, "reference_s": best_s, **row}


def profile(plan: Plan) -> Iterator[Row]:
    """Where `pdd` spends its time on a batch of draws: in each block, and between sweeps."""
    from mecopt.pdd.blocks import BLOCKS
    from mecopt.pdd.loop import run_pdd

    spent = dict.fromkeys(BLOCKS, 0.0)

    def timed(name: str, step: Callable[..., None], *arguments: Any) -> None:
        began = time.process_time()
        step(*arguments)
        spent[name] += time.process_time() - began

    blocks = [
        replace(block, steps={key: partial(timed, name, s) for key, s in block.steps.items()})
        for name, block in BLOCKS.items()
    ]
    draws = stack([_nominal(trial).channels for trial in range(plan.scaled_draws)])
    began = time.process_time()
    run_pdd(Problem.of(Scenario(), draws), Options(), blocks)
    spent["between sweeps"] = time.process_time() - began - sum(spent.values())
    for name, seconds in spent.items():
        yield {"method": "pdd", "case": name, "seconds": seconds / plan.scaled_draws}


def nominal(plan: Plan) -> Iterator[Row]:
    """What a user's first solve costs, with Python's start, the imports and the certificate."""
    result = mecopt.solve(seed=SEED)
    yield {**solved(result), "seconds": time.process_time(), "peak_mb": _peak_mb()}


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
            **solved(result),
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
    warm_up("pdd")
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
    found = {stage.__name__: stage for stage in (nominal, sweep, single, cases, profile)}
    for what in SCALED_KEYS:
        found |= {f"scaling-{what}-{n}": partial(scaled, what, n) for n in plan.factors}
    return found | {"backends": backends}


def _nominal(trial: int) -> Problem:
    return Problem.of(Scenario(), draw_channels(Scenario(), SEED, trial))


def _peak_mb() -> float:
    """This process's largest resident size so far."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `getrusage` would count the process that started this one
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
