"""The convex approximations (20)-(24), and the updates (31)-(32) and (34)-(36) built on them."""

from functools import partial

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from mecopt.arrays import Array, norm2, take
from mecopt.pdd.blocks import rate, spacing
from validation.check import gaussian, spread
from validation.printed.formula import Formula, Trial, argmin, distances

LN2 = np.log(2)
SPACING = 0.5
_LOAD_S = 0.5  # L_a/B at the defaults; the paper gives no bandwidth
_GAP, _UNSAFE = "gap at the iterate", "depth on the unsafe side"


def mean_bound(rng: Generator, touching: bool) -> Trial:
    """(20) bounds ρ·L/C by (ρ² + L²/C²)/2."""
    rho, time = rng.uniform(0.05, 1), _LOAD_S / rng.uniform(0.5, 10)
    printed = (rho**2 + time**2) / 2 / (rho * time) - 1
    theta = time / rho
    weighted = (theta * rho**2 + time**2 / theta) / 2 / (rho * time) - 1
    return Trial(abs(printed), abs(weighted)) if touching else Trial(max(-printed, 0))


def rate_tangent(rng: Generator, factor: float) -> Trial:
    """Project (η, C) onto a line through the iterate, with `factor` times the true slope."""
    sinr = 10 * spread(rng, 1).item()
    capacity = np.log2(1 + sinr)
    unit, target = np.array([sinr, capacity]), rng.uniform((0.5, 1), (1.2, 1.5))
    z = cp.Variable(2)
    eta, c, cost = sinr * z[0], capacity * z[1], cp.sum_squares(z - target)
    line = capacity + factor * (eta - sinr) / (LN2 * (1 + sinr))
    exact = argmin(z, cost, c <= capacity + cp.log((1 + eta) / (1 + sinr)) / LN2)
    data = [target[0] * sinr, sinr**-2, target[1] * capacity, capacity**-2, sinr]
    ours = np.ravel(rate.closed_form(rate.Data(*np.reshape(data, (5, 1, 1))))) / unit
    return distances(exact, argmin(z, cost, c <= line), ours)


def rate_update(rng: Generator, against_own: bool) -> Trial:
    """(32), with its braces read as a maximum, against (31) or against (21)."""
    sinr = 10 * spread(rng, 1).item()
    step, capacity = sinr * rng.choice([-1, 1]) * rng.uniform(0.05, 0.5), np.log2(1 + sinr)
    target, fraction = capacity * rng.uniform(0.7, 1.3), step / (2 * LN2 * (1 + sinr))

    def update(term: float) -> float:
        return target - max(0, 2 * (target - capacity + term)) / 2

    c = cp.Variable()
    term = 1 / fraction if against_own else fraction
    best = argmin(c, cp.square(target - c), c - capacity + term <= 0)
    answers = [update(1 / fraction)] if against_own else [update(1 / fraction), update(fraction)]
    return distances(best, *answers, unit=capacity)


def sinr_tangent(rng: Generator, size: int) -> Trial:
    """(22) and (23) replace ‖u‖²/η. The error is the gap at the iterate, or any overshoot."""
    u, eta = gaussian(rng, 50, size), spread(rng, 2, 50)
    tangent = 2 * np.vecdot(u[0], u).real / eta[0] - norm2(u[0]) * eta / eta[0] ** 2
    above = tangent / (norm2(u) / eta) - 1
    return Trial(max(abs(above[0]), above.max()))


def spacing_tangent(rng: Generator) -> Trial:
    """Project onto (24). The iterate meets ‖δ‖ ≥ D, and the answer should as well."""
    iterate, difference, dual, penalty = _offsets(rng)
    target, delta = difference - penalty * dual, cp.Variable(2)
    printed = argmin(delta, cp.sum_squares(delta - target), _spacing_excess(iterate, delta) <= 0)
    data = spacing.Data(target[None], spacing.tangent_normal(iterate[None]), np.array([SPACING]))
    (ours,) = spacing.closed_form(take(data, None))
    return Trial(*(max(1 - float(np.linalg.norm(x)) / SPACING, 0) for x in (printed, ours)))


def spacing_update(rng: Generator, literal: bool) -> Trial:
    """(35)-(36) against their own problem (34): as printed, or with x_m - x_n and κ restored."""
    iterate, difference, dual, penalty = _offsets(rng)
    target, delta = difference - penalty * dual, cp.Variable(2)
    best = argmin(delta, cp.sum_squares(delta - target), _spacing_excess(iterate, delta) <= 0)
    start, in_multiplier = (-dual, difference - dual) if literal else (target, target)
    scale = 2 * iterate @ iterate
    printed = start + max(0, -_spacing_excess(iterate, in_multiplier) / scale) * iterate
    corrected = target - max(0, _spacing_excess(iterate, target) / scale) * iterate
    return distances(best, printed, corrected, unit=SPACING)


def _offsets(rng: Generator) -> tuple[Array, Array, Array, float]:
    """δ0, x_m - x_n, λ and κ, in wavelengths."""
    angle = rng.uniform(0, 2 * np.pi)
    iterate = SPACING * rng.uniform(1, 3) * np.array([np.cos(angle), np.sin(angle)])
    return iterate, iterate + rng.normal(0, 0.2, 2), rng.normal(0, 0.1, 2), rng.uniform(0.1, 2)


def _spacing_excess(iterate: Array, delta: cp.Expression) -> cp.Expression:
    return SPACING - np.linalg.norm(iterate) + 2 * iterate @ delta


SECTIONS = {
    "means": (
        Formula("(20) as a bound", partial(mean_bound, touching=False), True, _UNSAFE),
        Formula("(20) as a surrogate", partial(mean_bound, touching=True), False, _GAP),
    ),
    "rate": (
        Formula("(21) for the true constraint", partial(rate_tangent, factor=-0.5), False),
        Formula("the true tangent for it", partial(rate_tangent, factor=1), False),
        Formula("(32) against (31)", partial(rate_update, against_own=True), True),
        Formula("(32) against (21)", partial(rate_update, against_own=False), False),
    ),
    "SINR tangents": (
        Formula("(22)", partial(sinr_tangent, size=1), True, "gap at the iterate, or overshoot"),
        Formula("(23)", partial(sinr_tangent, size=2), True, "gap at the iterate, or overshoot"),
    ),
    "spacing": (
        Formula("(24)", spacing_tangent, False, "spacing missed, in D"),
        Formula("(35)-(36)", partial(spacing_update, literal=True), False, "distance, in D"),
        Formula(
            "(35)-(36), slips mended",
            partial(spacing_update, literal=False),
            False,
            "distance, in D",
        ),
    ),
}
