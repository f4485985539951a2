"""Solve a block's CVXPY problem: compiled once for each shape, then refilled."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np

from mecopt.arrays import Array, take
from mecopt.errors import InputError, SolverError
from mecopt.pdd.block import Answer, Block, Model

SETTINGS: dict[str, dict[str, Any]] = {
    # With its default of 0.99, Clarabel stalls short of its tolerance on some SINR subproblems.
    "clarabel": {"solver": cp.CLARABEL, "max_step_fraction": 0.9},
    "scs": {"solver": cp.SCS, "eps_abs": 1e-9, "eps_rel": 1e-9},
}
# An answer that the solver calls inaccurate can be nonsense, so it must meet this to be used.
_INACCURATE_TOLERANCE = 1e-6
# SCS catches Ctrl-C itself, and CVXPY would report that as a failure of the solver.
_SCS_INTERRUPTED = -5

_compile_seconds = 0.0


@dataclass(frozen=True)
class Compiled:
    """A block's problem for one shape of data."""

    problem: cp.Problem
    answer: tuple[cp.Expression, ...]
    parameters: dict[str, cp.Parameter]


def solve_convex(block: Block[Any], data: Any, solver: str = "clarabel") -> Answer:
    """The block's answer from `solver`, with one stacked problem for each draw of `data`."""
    if solver not in SETTINGS:
        raise InputError(f"unknown solver '{solver}': choose from {', '.join(SETTINGS)}")
    draws = len(getattr(data, fields(data)[0].name))
    answers = [_solve(block, take(data, draw), solver) for draw in range(draws)]
    return tuple(np.stack(parts) for parts in zip(*answers, strict=True))


def filled_problem(block: Block[Any], one_draw: Any, solver: str) -> Compiled:
    """The block's compiled problem, its Parameters holding the data of `one_draw`."""
    values = {name: np.asarray(value) for name, value in block.parameters(one_draw).items()}
    if not all(np.isfinite(value).all() for value in values.values()):
        raise SolverError(f"block '{block.name}': {solver} was not run, status data_not_finite")
    shapes = tuple((name, value.shape, np.iscomplexobj(value)) for name, value in values.items())
    try:
        compiled = _compile(block.problem, shapes, solver)
    except (InputError, cp.error.DCPError, cp.error.DPPError) as error:
        raise InputError(f"block '{block.name}': {error}") from error
    for name, value in values.items():
        compiled.parameters[name].value = value
    return compiled


def compile_seconds() -> float:
    """The CPU time that this process has spent building and compiling block problems."""
    return _compile_seconds


@lru_cache(maxsize=512)
def _compile(
    build: Callable[..., Model], shapes: tuple[tuple[str, tuple[int, ...], bool], ...], solver: str
) -> Compiled:
    global _compile_seconds
    began = time.process_time()
    parameters = {
        name: cp.Parameter(shape, name=name, complex=is_complex, value=np.ones(shape))
        for name, shape, is_complex in shapes
    }
    match build(**parameters):
        case (cp.Problem() as problem, tuple() as answer):
            pass
        case _:
            raise InputError("`problem` must return the problem and a tuple, as in `problem, (x,)`")
    settings = dict(SETTINGS[solver])
    problem.get_problem_data(settings.pop("solver"), enforce_dpp=True, solver_opts=settings)
    _compile_seconds += time.process_time() - began
    return Compiled(problem, answer, parameters)


def _solve(block: Block[Any], one_draw: Any, solver: str) -> list[Array]:
    compiled = filled_problem(block, one_draw, solver)
    problem, settings = compiled.problem, dict(SETTINGS[solver])
    # These are the three stages of `problem.solve`, which hides the solver's own report.
    data, chain, inverse = problem.get_problem_data(
        settings.pop("solver"), enforce_dpp=True, solver_opts=settings
    )
    try:
        # A warm start would make the answer depend on what was solved before.
        report = chain.solve_via_data(problem, data, warm_start=False, solver_opts=settings)
        if solver == "scs" and report["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # checked below
            problem.unpack_results(report, chain, inverse)
        status = problem.status
    except cp.SolverError:
        status = cp.SOLVER_ERROR
    if status != cp.OPTIMAL and not (status == cp.OPTIMAL_INACCURATE and _is_accurate(report)):
        raise SolverError(f"block '{block.name}': {solver} ended with status {status}")
    return [np.array(expression.value) for expression in compiled.answer]


def _is_accurate(report: Any) -> bool:
    """True if the solver's primal residual, dual residual and duality gap are all small."""
    if isinstance(report, dict):  # SCS
        residuals = [report["info"][key] for key in ("res_pri", "res_dual", "gap")]
    else:
        residuals = [report.r_prim, report.r_dual, report.obj_val - report.obj_val_dual]
    return bool(np.all(np.abs(residuals) <= _INACCURATE_TOLERANCE))
