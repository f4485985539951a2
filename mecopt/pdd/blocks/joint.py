"""The coarse splitting's one large block: a link's positions, beams and relay matrix together.

A user's time falls with its error: what is left of its symbol after the best receiver. That error
is the squared norm of a vector which is a product of the variables, and SCA replaces the product by
its tangent at the iterate. The equalities with the copies that keep the power limits, the region
and the spacing are linear already. With the real step s of all the variables, that leaves

    minimise    ‖error + tangent·s‖²  +  Σ_n pull_n·(s_n - rest_n)²

Each row of error and tangent carries the root of its price in the augmented Lagrangian. The second
term holds the step to where the tangent is good. Unlike the other surrogates this one is not always
an upper bound, so a step that raises the augmented Lagrangian is undone, and the pull grows.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.linalg.lapack import dposv

from mecopt.arrays import Array
from mecopt.pdd.block import Answer, Block, Given, Model


@dataclass
class Data:
    """A link's variables are one vector, so there is no axis of copies. All are real."""

    error: Array
    """(..., m)."""
    tangent: Array
    """(..., m, n)."""
    pull: Array
    """Positive, (..., n)."""
    rest: Array
    """(..., n)."""


def problem(error: Given, tangent: Given, pull: Given, rest: Given) -> Model:
    s = cp.Variable(rest.shape, name="s")
    cost = cp.sum_squares(error + tangent @ s) + pull @ cp.square(s - rest)
    return cp.Problem(cp.Minimize(cost)), (s,)


def closed_form(data: Data) -> Answer:
    """Write J for the tangent and P for the diagonal matrix of pulls. A zero gradient reads

        (JᵀJ + P)·s = P·rest - Jᵀ·error,

    and the matrix is positive definite because every pull is positive.
    """
    right = data.pull * data.rest - np.vecmat(data.error, data.tangent)
    step = np.full_like(right, np.nan)
    for draw in np.ndindex(right.shape[:-1]):  # NumPy has no Cholesky solver for a batch
        system = data.tangent[draw].T @ data.tangent[draw]
        system.flat[:: len(system) + 1] += data.pull[draw]
        _, solved, failed = dposv(system.T, right[draw], lower=True, overwrite_a=True)
        if not failed:  # rounding can swallow a pull at a very high SNR
            step[draw] = solved
    return (step,)


BLOCK = Block(
    name="joint",
    paper="not in the paper",
    steps={},
    problem=problem,
    closed_form=closed_form,
    copies=None,
)
