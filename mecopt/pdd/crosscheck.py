"""Check a block's closed form against a solver, on the subproblems of a real solve.

report = cross_check(block, capture(block, "scenario.toml"), "scs")
assert report.agrees.all()
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from mecopt.arrays import leaves, take
from mecopt.designs.layouts import check_region
from mecopt.designs.problem import Problem
from mecopt.errors import InputError, SolverError
from mecopt.io.files import PathLike
from mecopt.io.loading import as_scenario, load_channels
from mecopt.model.options import Options
from mecopt.model.scenario import Scenario
from mecopt.pdd.block import Answer, Block, Solve, Step
from mecopt.pdd.blocks import BLOCKS
from mecopt.pdd.choice import BlockChoice, chosen_blocks
from mecopt.pdd.convex import compile_seconds, solve_convex
from mecopt.pdd.convex.terms import terms_of
from mecopt.pdd.optimality import Errors, Subproblem, measure
from mecopt.pdd.round import begin, play_round
from mecopt.pdd.schedule import SCHEDULES
from mecopt.pdd.state import State

if TYPE_CHECKING:
    import pandas as pd

TOLERANCES = {
    "scs": Errors(infeasibility=1e-9, kkt_residual=1e-7, objective_error=1e-6, argmin_error=1e-6),
    # An interior-point method that leaves the cost ε too high leaves the argmin √ε away.
    "clarabel": Errors(
        infeasibility=1e-9, kkt_residual=1e-7, objective_error=1e-6, argmin_error=1e-3
    ),
}


@dataclass(frozen=True)
class Instance:
    """The data of one call to a block, and where in a solve it arose."""

    data: Any
    step: str = ""
    round: int = 0
    penalty: float = np.nan
    """κ."""


def capture(
    block: Block[Any],
    scenario: Scenario | PathLike | None = None,
    *,
    seed: int = 0,
    rounds: Iterable[int] = (1, 10, 40),
    schedule: str = "default",
    blocks: BlockChoice | None = None,
) -> list[Instance]:
    """What `block` is asked in the first sweep of each of `rounds`, in a solve of `scenario`.

    The solve runs `blocks`, given as to `mecopt.solve`, or by default the built-in ones. `block`
    takes the place of the one that has its name.
    """
    if blocks is None:
        blocks = {block.name: block} if block.name in BLOCKS else {}
    # As for "cvxpy", a closed form may belong to another problem: the check is there to find that.
    order = list(chosen_blocks(blocks, backend="cvxpy"))
    if block.name not in (names := [other.name for other in order]):
        raise InputError(
            f"no block of the sweep is named '{block.name}': name it after the one that it "
            f"replaces ({', '.join(names)}), or put it in `blocks`"
        )
    order[names.index(block.name)] = block
    seen = watch(order, scenario, seed, rounds, schedule)
    return [instance for _, asked in seen for instance in asked[block.name]]


def cross_check(
    block: Block[Any],
    instances: Iterable[Any],
    solver: str = "scs",
    subproblem: Subproblem | None = None,
) -> "pd.DataFrame":
    """Solve each instance both ways, and return a row for each draw of each.

    An instance is one that `capture` found, or the block's own data. `agrees` says that the solver
    succeeded and that `infeasibility`, `kkt_residual`, `objective_error` and `argmin_error` are
    all within `TOLERANCES`. The first two judge the closed form alone.

    The cost and constraints are read off the CVXPY problem, all copies together. `subproblem`
    states them independently and copy by copy, which also tests that problem and its scaling.
    """
    import pandas as pd  # slow to load, and a solve does not need it

    if block.closed_form is None:
        raise InputError(f"block '{block.name}' has no closed form to check")
    if solver not in TOLERANCES:
        raise InputError(f"unknown solver '{solver}': choose from {', '.join(TOLERANCES)}")
    rows = []
    for number, given in enumerate(instances):
        instance = given if isinstance(given, Instance) else Instance(given)
        if not (arrays := leaves(instance.data)):
            raise InputError("give a list of instances, or of dataclasses of NumPy arrays")
        origin = {"step": instance.step, "round": instance.round, "penalty": instance.penalty}
        for draw in range(len(arrays[0])):
            found = _compare(block, take(instance.data, [draw]), solver, subproblem)
            rows.append({"block": block.name, "instance": number, **origin, **found})
    if not rows:
        raise InputError(f"there are no instances of block '{block.name}' to check")
    return pd.DataFrame(rows)


def watch(
    blocks: Sequence[Block[Any]],
    scenario: Scenario | PathLike | None,
    seed: int,
    rounds: Iterable[int],
    schedule: str,
) -> Iterator[tuple[State, dict[str, list[Instance]]]]:
    """After each of `rounds` of a solve: a copy of the state, and each block's instances."""
    wanted = list(rounds) if isinstance(rounds, Iterable) else []
    if not wanted or not all(isinstance(n, Integral) and n >= 1 for n in wanted):
        raise InputError(f"rounds = {rounds!r}: give a list of round numbers, counted from 1")
    if schedule not in SCHEDULES:
        raise InputError(f"schedule = {schedule!r}: choose from {', '.join(SCHEDULES)}")
    scenario, channels = load_channels(as_scenario(scenario), seed)
    check_region(scenario)
    run = begin(Problem.of(scenario, take(channels, None)), SCHEDULES[schedule])
    for number in range(1, max(wanted) + 1):
        asked: dict[str, list[Instance]] = {block.name: [] for block in blocks}
        playing = [_recording(b, number, asked[b.name]) if number in wanted else b for b in blocks]
        try:
            play_round(run, number, SCHEDULES[schedule], playing, Options(schedule=schedule))
        except SolverError as error:
            raise SolverError(f"round {number}, {error}") from error
        if number in wanted:
            yield deepcopy(run.state), asked


def _recording(block: Block[Any], number: int, asked: list[Instance]) -> Block[Any]:
    """`block`, with steps that add the instances of their first run to `asked`."""

    def run(name: str, step: Step, state: State, solve: Solve) -> None:
        def note(data: Any) -> Answer:
            asked.append(Instance(deepcopy(data), name, number, float(state.penalty[0])))
            return solve(data)

        step(state, solve if any(instance.step == name for instance in asked) else note)

    return replace(block, steps={name: partial(run, name, s) for name, s in block.steps.items()})


def _compare(
    block: Block[Any], data: Any, solver: str, subproblem: Subproblem | None
) -> dict[str, Any]:
    assert block.closed_form is not None
    answer, closed_s = _timed(block.closed_form, data)
    try:
        reference, solver_s = _timed(partial(solve_convex, block, solver=solver), data)
    except SolverError as error:
        return {"solver": solver, **asdict(Errors()), "agrees": False, "failure": str(error)}
    shapes = [part.shape for part in reference]
    if not isinstance(answer, tuple) or [np.shape(part) for part in answer] != shapes:
        raise InputError(
            f"the closed form of '{block.name}' must return a tuple of arrays of shapes {shapes}"
        )
    one_draw = take(data, 0)
    terms_at = (
        terms_of(block, one_draw, solver) if subproblem is None else partial(subproblem, one_draw)
    )
    errors = asdict(measure(terms_at, *(tuple(p[0] for p in x) for x in (answer, reference))))
    # The argmin error is NaN, and not held against the closed form, where no optimum is unique.
    met = [
        errors[name] <= limit or (name == "argmin_error" and np.isnan(errors[name]))
        for name, limit in asdict(TOLERANCES[solver]).items()
    ]
    seconds = {"closed_form_s": closed_s, "solver_s": solver_s}
    return {"solver": solver, **errors, "agrees": all(met), "failure": "", **seconds}


def _timed(solve: Solve, data: Any) -> tuple[Answer, float]:
    """The answer, and its CPU time without compilation. `solve` may overwrite its data."""
    data = deepcopy(data)
    began = time.process_time() - compile_seconds()
    return solve(data), time.process_time() - compile_seconds() - began
