"""Read a subproblem's cost and constraints off its CVXPY problem, for want of another statement."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy.linalg import null_space

from mecopt.arrays import Array
from mecopt.errors import InputError
from mecopt.pdd.convex import Compiled
from mecopt.pdd.optimality import Terms, from_real, to_real

_ADVICE = "pass `subproblem`, which states the cost and constraints in NumPy"


def terms_of(compiled: Compiled) -> Callable[..., Terms]:
    """The terms at any answer, with the whole stack as one copy. The Parameters must be filled."""
    problem, variables = compiled.problem, compiled.problem.variables()
    shown = {variable.id for part in compiled.answer for variable in part.variables()}
    if any(v.id not in shown for v in variables) or not all(p.is_affine() for p in compiled.answer):
        raise InputError(f"the answer does not fix every variable of the problem: {_ADVICE}")
    inner, outer = (
        tuple(np.zeros(x.shape, complex if x.is_complex() else float) for x in group)
        for group in (variables, compiled.answer)
    )

    def move_to(point: Array) -> Array:
        """Set the variables, and return the answer there."""
        for variable, value in zip(variables, from_real(point[None], inner), strict=True):
            variable.save_value(value)  # `.value =` would refuse a point outside the bounds
        return to_real(tuple(part.value for part in compiled.answer), outer)[0]

    # The answer is an affine image of the variables, which we invert.
    size = to_real(inner, inner).size
    offset = move_to(np.zeros(size))
    matrix = np.column_stack([move_to(unit) - offset for unit in np.eye(size)])
    inverse, unreachable = np.linalg.pinv(matrix), null_space(matrix.T).T
    constraints = problem.constraints + [limit for v in variables for limit in v.domain]
    excesses = [side for constraint in constraints for side in _excesses(constraint)]
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1

    def terms_at(*answer: Array) -> Terms:
        point = to_real(answer, outer)[0] - offset
        move_to(inverse @ point)
        sides = [np.ravel(side.value) for side in excesses]
        excess = np.concatenate([*sides, unreachable @ point, -unreachable @ point])
        return Terms(np.array([sign * problem.objective.value]), excess[None])

    return terms_at


def _excesses(constraint: cp.Constraint) -> list[cp.Expression]:
    """Real expressions that are all ≤ 0 where the constraint holds."""
    if isinstance(constraint, cp.constraints.Inequality):
        return [constraint.expr]
    if isinstance(constraint, cp.constraints.Equality):
        gap = constraint.expr
        halves = [cp.real(gap), cp.imag(gap)] if gap.is_complex() else [gap]
        return [*halves, *(-half for half in halves)]
    raise InputError(f"a {type(constraint).__name__} constraint cannot be judged: {_ADVICE}")
