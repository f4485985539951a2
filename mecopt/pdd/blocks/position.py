"""Antenna positions: fit the phases of the field response, inside the region.

An antenna at x0 appears in B = A(x) and in the offsets δ to its neighbours. With z = B + dual,
path l costs |A_l(x) - z_l|², which is a constant less 2|z_l|·cos θ_l, where θ_l is the phase of
A_l(x)·conj(z_l). A step s = x - x0 changes that phase to θ0_l + k_lᵀs, with k_l = 2π·direction_l.
For θ0 in [-π, π], this parabola touches -cos θ at θ0 and lies above it:

    -cos θ ≤ -cos θ0 + (sin θ0 / θ0)·(θ² - θ0²)/2

An offset with residual r costs ‖r - s_m + s_n‖² ≤ 2‖s_m - r/2‖² + 2‖s_n + r/2‖², with equality at
s = 0. That parts the antennas, so each has a subproblem of its own and all are solved at once:

    minimise    Σ_l weight_l·(phase_l + k_lᵀs)²  +  pull·‖s - rest‖²
    subject to  low ≤ s ≤ high

The first term is the parabolas: phase_l is θ0_l, and weight_l is the equality's weight times
|z_l|·sin θ0_l/θ0_l. The second gathers the antenna's offsets, with a slight pull to x0 that makes
the optimum unique. Both bounds are tight at s = 0, so the step never raises the augmented
Lagrangian.
"""

from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.model.design import FAMILIES
from mecopt.pdd.atoms import misfit, row_products, rows
from mecopt.pdd.block import Answer, Block, Model, Solve
from mecopt.pdd.equalities import offsets
from mecopt.pdd.state import State

# A slight pull to the present position, for a lone antenna whose paths leave a direction free.
_PROXIMAL = 1e-2


@dataclass
class Data:
    """The copies are the N antennas of each of C arrays."""

    wavevector: Array
    """k_l, (..., C, P, 2)."""
    phase: Array
    """θ0, (..., C, N, P)."""
    weight: Array
    """The equality's weight times |z|·sin θ0/θ0, (..., C, N, P)."""
    pull: Array
    """Positive, (..., C, N)."""
    rest: Array
    """The step that the offsets ask for, (..., C, N, 2)."""
    low: Array
    """(..., C, N, 2)."""
    high: Array
    """(..., C, N, 2)."""


def problem(
    wavevector: cp.Parameter,
    phase: cp.Parameter,
    pull: cp.Parameter,
    rest: cp.Parameter,
    low: cp.Parameter,
    high: cp.Parameter,
) -> Model:
    step = cp.Variable(rest.shape)
    cost = cp.sum_squares(phase + row_products(wavevector, step)) + misfit(pull, step, rest)
    return cp.Problem(cp.Minimize(cost), [step >= low, step <= high]), (step,)


def parameters(data: Data) -> dict[str, Array]:
    # Each cost is scaled to 1 at s = 0, unless a hundredth of a wavelength would cost more.
    curvature = (data.weight @ norm2(data.wavevector)[..., None])[..., 0] + data.pull
    at_zero = np.vecdot(data.weight, data.phase**2) + data.pull * norm2(data.rest)
    unit = np.maximum(at_zero, curvature * 0.01**2)[..., None]
    scale, pull = np.sqrt(data.weight / unit), np.sqrt(data.pull[..., None] / unit)
    return {
        "wavevector": rows(scale[..., None] * data.wavevector[:, None]),
        "phase": rows(scale * data.phase),
        "pull": rows(pull),
        "rest": rows(pull * data.rest),
        "low": rows(data.low),
        "high": rows(data.high),
    }


def closed_form(data: Data) -> Answer:
    """The cost is sᵀQs - 2bᵀs plus a constant, with

        Q = Σ weight·k kᵀ + pull·I,      b = pull·rest - Σ weight·phase·k.

    The optimum is Q⁻¹b if that is in the box, and otherwise lies on one of the four edges.
    A convex function of one variable is minimised on an interval by clipping; three clips
    therefore find the optimum without trying each edge:

    1. With s_y free, the best s_x is the first entry of Q⁻¹b, clipped.
    2. That fixes the best s_y over the whole strip. The cost, minimised over the allowed s_x,
       is convex in s_y, so clipping this s_y gives the optimal one.
    3. The optimal s_x is the best for that s_y, clipped.
    """
    k = data.wavevector
    moments = data.weight @ (k[..., [0, 0, 1]] * k[..., [0, 1, 1]])
    q_xx, q_xy, q_yy = moments[..., 0] + data.pull, moments[..., 1], moments[..., 2] + data.pull
    b = data.pull[..., None] * data.rest - (data.weight * data.phase) @ k
    b_x, b_y = b[..., 0], b[..., 1]

    def clip(value: Array, axis: int) -> Array:
        return np.minimum(np.maximum(value, data.low[..., axis]), data.high[..., axis])

    s_x = clip((q_yy * b_x - q_xy * b_y) / (q_xx * q_yy - q_xy**2), 0)
    s_y = clip((b_y - q_xy * s_x) / q_yy, 1)
    s_x = clip((b_x - q_xy * s_y) / q_xx, 0)
    return (np.stack([s_x, s_y], axis=-1).reshape(*k.shape[:-3], -1, 2),)


def update(family: str, state: State, solve: Solve) -> None:
    arrays = state.variables.antennas[family]
    half = state.constants.problem.scenario.region_wavelengths / 2
    z = arrays.response + state.duals.response[family]
    mismatch = (state.constants.response_at(family, arrays.positions) * z.conj()).mT  # |z|·exp(jθ0)
    phase = np.angle(mismatch)
    curvature = np.divide(mismatch.imag, phase, out=mismatch.real.copy(), where=phase != 0)
    path_weight = state.weights.response[family].mT

    # Entry [m, i] is 1 if offset i is x_m - x_n, and -1 if it is x_n - x_m.
    sign = offsets(np.eye(arrays.positions.shape[-2])).T
    pair_weight = state.weights.offsets[family]
    residual = arrays.offsets - offsets(arrays.positions) + state.duals.offsets[family]
    pull = 2 * (np.abs(sign) @ pair_weight)[..., 0] + _PROXIMAL * path_weight.sum(axis=-1)

    data = Data(
        wavevector=2 * np.pi * state.constants.directions[family],
        phase=phase,
        weight=path_weight * curvature,
        pull=pull,
        rest=sign @ (pair_weight * residual) / pull[..., None],
        low=-half - arrays.positions,
        high=half - arrays.positions,
    )
    arrays.positions = arrays.positions + solve(data)[0].reshape(arrays.positions.shape)


BLOCK = Block(
    name="position",
    paper="χ̄2, (45)-(48)",
    steps={f"x of {family}": partial(update, family) for family in FAMILIES},
    parameters=parameters,
    problem=problem,
    closed_form=closed_form,
)
