"""DPP expressions for stacked problems, in which each row of a variable is one copy."""

import cvxpy as cp
import numpy as np

from mecopt.arrays import Array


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


def row_squares(*parts: cp.Expression) -> cp.Expression:
    """For each row, Σ |x|² over that row of every complex part."""
    columns = cp.hstack([half(part) for part in parts for half in (cp.real, cp.imag)])
    return cp.sum_squares(columns, axis=1)


def row_products(matrices: cp.Expression, x: cp.Expression) -> cp.Expression:
    """Row i is M_i·x_i. `matrices` holds the M_i one below the other."""
    copies = x.shape[0]
    height = matrices.shape[0] // copies
    products = cp.sum(cp.multiply(matrices, x[np.arange(copies).repeat(height)]), axis=1)
    return cp.reshape(products, (copies, height), order="C")


def rows(array: Array) -> Array:
    """Merge all axes but the last, since CVXPY is quickest with two."""
    return array.reshape(-1, array.shape[-1])


def root_weights(weight: Array) -> Array:
    """√weight, scaled so that the largest and least of each row have the product 1.

    Scaling a copy's cost leaves its argmin alone. A solver's tolerances are in part absolute, so
    it loses accuracy on a term of tiny weight just as it does beside a huge one.
    """
    middle = np.sqrt(weight.max(axis=-1, keepdims=True) * weight.min(axis=-1, keepdims=True))
    return np.sqrt(weight / middle)
