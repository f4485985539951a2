"""The CVXPY problem behind the bound: a price for each limit that the users share.

A user's time is not convex in its use of the limits, so the problem is the Lagrange dual, a
linear program over sampled points i of each user k:

    maximise Σ_k ν_k - Σ_j λ_j   subject to   ν_k ≤ time_ki + Σ_j λ_j·usage_jki,   λ ≥ 0.

Any prices λ ≥ 0 give a true bound. The solver's accuracy decides only how tight it is.
"""

import threading
import warnings
from functools import lru_cache

import cvxpy as cp
import numpy as np

from mecopt.arrays import Array

# A compiled problem holds its data, so threads must take turns with it.
_LOCK = threading.Lock()


def best_prices(time: Array, usage: Array) -> Array:
    """The prices (limits,) for `time` (K, points) and `usage` (limits, K, points), both near 1."""
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem = _dual_problem(*usage.shape)
        problem.param_dict["time"].value = time.ravel()
        problem.param_dict["usage"].value = usage.reshape(len(usage), -1).T
        try:
            problem.solve(solver=cp.CLARABEL, enforce_dpp=True, warm_start=False)
            prices = problem.var_dict["prices"].value
        except cp.SolverError:
            prices = None
    # Without prices the bound is still true: it then ignores what the users share.
    return np.zeros(len(usage)) if prices is None else np.maximum(prices, 0)


@lru_cache(maxsize=16)
def _dual_problem(limits: int, users: int, points: int) -> cp.Problem:
    time = cp.Parameter(users * points, name="time")
    usage = cp.Parameter((users * points, limits), name="usage")
    prices = cp.Variable(limits, name="prices", nonneg=True)
    least_cost = cp.Variable(users)
    owner = np.repeat(np.arange(users), points)
    return cp.Problem(
        cp.Maximize(cp.sum(least_cost) - cp.sum(prices)),
        [least_cost[owner] <= time + usage @ prices],
    )
