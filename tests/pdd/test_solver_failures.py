"""What becomes of a solve when SCS or Clarabel fails, is inaccurate or is interrupted."""

import os
import signal
import threading
import time
from dataclasses import replace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import scs

import mecopt
from mecopt.arrays import take
from mecopt.errors import SolverError
from mecopt.model.result import SolveInterrupted
from mecopt.pdd import BLOCKS, convex, cross_check, solve_convex
from validation.checks import CHECKS

SMALL = mecopt.Scenario(pairs=2, relay_rx_antennas=2, relay_tx_antennas=2, bs_antennas=2)
BLOCK = BLOCKS["d2d-sinr"]
DATA = take(CHECKS["d2d-sinr"].random(np.random.default_rng(0)), None)
ON_CVXPY = {"power": replace(BLOCKS["power"], closed_form=None)}
# No solver meets tolerances of zero, so it ends "inaccurate" however good its answer is.
UNREACHABLE = {
    "scs": {"eps_abs": 0, "eps_rel": 0},
    "clarabel": {"tol_gap_abs": 0, "tol_gap_rel": 0, "tol_feas": 0},
}
LENIENT = {f"reduced_tol_{name}": 1e3 for name in ("gap_abs", "gap_rel", "feas", "ktratio")}


def configure(monkeypatch, solver, **settings):
    monkeypatch.setitem(convex.SETTINGS, solver, convex.SETTINGS[solver] | settings)


def impossible(target):
    x = cp.Variable(target.shape, complex=True)
    return cp.Problem(cp.Minimize(0), [cp.abs(x - target) <= 1, cp.real(x - target) >= 2]), (x,)


@pytest.mark.parametrize("solver", convex.SETTINGS)
def test_a_failure_names_the_round_the_block_and_the_status(solver):
    blocks = {"power": replace(ON_CVXPY["power"], problem=impossible)}
    message = f"round 1, block 'power': {solver} ended with status infeasible"
    with pytest.raises(SolverError, match=message):
        mecopt.solve(SMALL, method="pdd", solver=solver, blocks=blocks)


def test_a_failure_is_a_mismatch_in_the_cross_check():
    block = replace(BLOCKS["power"], problem=impossible)
    report = cross_check(block, [take(CHECKS["power"].random(np.random.default_rng(0)), None)])
    assert not report["agrees"].any() and "infeasible" in report["failure"][0]


def test_data_that_is_not_finite_never_reaches_a_solver():
    with pytest.raises(SolverError, match=r"d2d-sinr.*data_not_finite"):
        solve_convex(BLOCK, replace(DATA, noise=np.nan * DATA.noise))


@pytest.mark.parametrize(
    ("solver", "settings"), [("scs", {"max_iters": 2000}), ("clarabel", {"max_iter": 14})]
)
def test_an_inaccurate_answer_with_small_residuals_is_used(monkeypatch, solver, settings):
    configure(monkeypatch, solver, **UNREACHABLE[solver], **settings)
    statuses, solve_each = set(), convex.solve_each

    def noting(*arguments):
        found = solve_each(*arguments)
        statuses.update(found[1])
        return found

    monkeypatch.setattr(convex, "solve_each", noting)
    answer = solve_convex(BLOCK, DATA, solver)
    assert "optimal_inaccurate" in statuses
    for found, exact in zip(answer, BLOCK.closed_form(DATA), strict=True):
        np.testing.assert_allclose(found, exact, atol=1e-3)


@pytest.mark.parametrize(
    ("solver", "settings"), [("scs", {"max_iters": 10}), ("clarabel", {"max_iter": 5, **LENIENT})]
)
def test_an_inaccurate_answer_with_large_residuals_is_refused(monkeypatch, solver, settings):
    configure(monkeypatch, solver, **settings)
    with pytest.raises(SolverError, match="status optimal_inaccurate"):
        solve_convex(BLOCK, DATA, solver)


def press_ctrl_c_soon():
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()


def assert_interrupted(solver):
    with pytest.raises(SolveInterrupted) as caught:
        mecopt.solve(SMALL, method="pdd", solver=solver, blocks=ON_CVXPY)
    assert caught.value.result.status == "interrupted" and caught.value.result.evaluation.feasible


def test_ctrl_c_inside_scs_interrupts_the_solve(monkeypatch):
    configure(monkeypatch, "scs", **UNREACHABLE["scs"], max_iters=10**9, time_limit_secs=30)
    solve, statuses = scs.SCS.solve, []

    def endless(self, *args, **keys):
        press_ctrl_c_soon()
        report = solve(self, *args, **keys)
        statuses.append(report["info"]["status_val"])
        return report

    monkeypatch.setattr(scs.SCS, "solve", endless)
    assert_interrupted("scs")
    assert statuses == [scs.SIGINT]  # SCS took the signal, and Python never saw it


def test_ctrl_c_inside_clarabel_interrupts_the_solve(monkeypatch):
    build = clarabel.DefaultSolver

    def endless(*args):
        press_ctrl_c_soon()
        solver, give_up = build(*args), time.monotonic() + 30
        while time.monotonic() < give_up:
            solver.solve()
        pytest.fail("Clarabel swallowed the signal")

    monkeypatch.setattr(clarabel, "DefaultSolver", endless)
    assert_interrupted("clarabel")
