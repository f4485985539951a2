"""Two terms for stacked problems, in which each row of a variable is one copy."""

import cvxpy as cp


def misfit(scale: cp.Expression, x: cp.Expression, scaled_target: cp.Expression) -> cp.Expression:
    """Σ weight·|x - target|², given scale = √weight and scaled_target = √weight·target.

    A Parameter times a square that holds another Parameter is not DPP; this form is.
    """
    return squares(cp.multiply(scale, x) - scaled_target)


def squares(x: cp.Expression) -> cp.Expression:
    """Σ |x|² over every entry. CVXPY's own `sum_squares` fails on a single complex entry."""
    if x.is_complex():
        return cp.sum_squares(cp.real(x)) + cp.sum_squares(cp.imag(x))
    return cp.sum_squares(x)
