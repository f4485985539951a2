"""The outer loop's rules: when the duals step, and how the penalty κ shrinks."""

from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array, abs2, expand, leaves, map_arrays
from mecopt.pdd.state import Equalities, State

# The paper lowers its threshold on the violation by this factor every round.
_THRESHOLD_DECAY = 0.7


@dataclass(frozen=True)
class Schedule:
    """How one round runs."""

    first_penalty: float
    shrink: float
    """The factor on κ in a penalty step."""
    sweeps: int
    """Passes over all blocks in a round."""
    either_or: bool
    """If true, a round ends in a dual step when the violation is under a threshold, and else in a
    penalty step. If false, every sweep ends in a dual step and every round in a penalty step."""
    max_rounds: int
    momentum: float = 0.0
    dual_step: float = 1.0
    blend: float = 0.4


SCHEDULES = {
    "default": Schedule(first_penalty=1.2, shrink=0.97, sweeps=5, either_or=False, max_rounds=200),
    "paper": Schedule(first_penalty=2.0, shrink=0.6, sweeps=10, either_or=True, max_rounds=100),
}


def violation(state: State, residuals: Equalities) -> Array:
    """The largest √weight·|residual| of each draw. The weights make it a relative error."""
    terms = leaves(map_arrays(lambda w, r: w * abs2(r), state.weights, residuals))
    flat = np.concatenate([term.reshape(len(term), -1) for term in terms], axis=1)
    return np.sqrt(flat.max(axis=1))


def dual_step(state: State, residuals: Equalities, size: Array) -> None:
    """λ ← λ + size·residual/κ, equation (26)."""
    for dual, residual in zip(leaves(state.duals), leaves(residuals), strict=True):
        dual += expand(size, dual.ndim) * residual


def end_round(schedule: Schedule, state: State, residuals: Equalities, round_number: int) -> None:
    """Take the dual step or penalty step that closes a round."""
    shrink = np.full_like(state.penalty, schedule.shrink)
    if schedule.either_or:
        close = violation(state, residuals) <= _THRESHOLD_DECAY**round_number
        dual_step(state, residuals, close)
        shrink[close] = 1
    state.penalty = state.penalty * shrink
    for dual in leaves(state.duals):  # these hold κλ, and λ must not change
        dual *= expand(shrink, dual.ndim)


def reweigh(schedule: Schedule, state: State, weights: Equalities, price: Array) -> None:
    """Move the weights and prices part of the way to new ones, keeping each multiplier weight·λ."""
    moved = zip(leaves(state.weights), leaves(weights), leaves(state.duals), strict=True)
    for weight, target, dual in moved:
        factor = (target / weight) ** schedule.blend
        weight *= factor
        dual /= factor
    state.price = state.price * (price / state.price) ** schedule.blend
