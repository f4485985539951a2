"""A lower bound on the latency of every design for one channel draw.

The least latency never falls as the whole-task times a (uplink) and d (D2D) grow, so bounds on
the two give a bound on it. docs/certificate.md has the proofs.
"""

from collections.abc import Callable

import numpy as np

from mecopt.arrays import Array
from mecopt.certificate.limits import UplinkLimits, peak_gain
from mecopt.designs.problem import Problem
from mecopt.errors import InputError
from mecopt.model.channels import Channels
from mecopt.model.latency import Times, best_offload_ratio, rate, sending_time, with_computing
from mecopt.model.scenario import Scenario

_PRICED_POINTS = 48
_CHECKED_POINTS = 16_384
_BISECTIONS = 60
# Keeps rounding from lifting the bound above a design that attains it.
_ROUNDED_DOWN = 1 - 1e-13


def lower_bound(scenario: Scenario, channels: Channels, *, in_turns: bool = False) -> float:
    """A latency in seconds that no feasible design beats on one draw of `channels`.

    It covers the designs whose users send at once, as in the paper. With `in_turns` it also covers
    those whose users take turns on the uplink, and may be lower.
    """
    return least_latency(whole_task_bounds(scenario, channels, in_turns=in_turns))


def whole_task_bounds(scenario: Scenario, channels: Channels, *, in_turns: bool = False) -> Times:
    """Lower bounds on a and d, which hold at any compute rates, beside the scenario's c and e."""
    if channels.batch_shape or channels.pairs != scenario.pairs:
        raise InputError(
            f"the bound needs one draw of {scenario.pairs} pairs, but the uplink gains have shape "
            f"{channels.uplink.gain.shape}: pass the scenario's own draws one at a time"
        )
    problem = Problem.of(scenario, channels)
    uplink = _uplink_time(scenario, UplinkLimits.of(problem), in_turns)
    uplink_s = uplink * scenario.task_bits / scenario.bandwidth_hz
    d2d_sinr = peak_gain(problem.scaled.d2d, scenario.ue_antennas, scenario.ue_antennas).diagonal()
    d2d_s = sending_time(scenario, scenario.result_ratio * scenario.task_bits, rate(d2d_sinr))
    return with_computing(scenario, np.asarray(uplink_s * _ROUNDED_DOWN), d2d_s * _ROUNDED_DOWN)


def least_latency(whole: Times) -> float:
    """The latency of one draw's whole-task times at their best ρ."""
    return float(whole.split(best_offload_ratio(whole)).latency_s)


def _uplink_time(scenario: Scenario, limits: UplinkLimits, in_turns: bool) -> float:
    """A bound on a for one bit in one hertz."""
    if not (limits.ceiling > 0).all():
        return np.inf
    alone = limits.time(limits.ceiling)
    if scenario.aggregate == "sum":
        at_once, taking_turns = _least_sum(limits), np.sqrt(alone).sum() ** 2
    else:
        at_once, taking_turns = _least_max(limits), alone.sum()
    return min(at_once, taking_turns) if in_turns else at_once


def _least_max(limits: UplinkLimits) -> float:
    """The slowest user is best served when all have one SINR: the largest that is allowed."""
    highest = float((1 / (1 / limits.first_hop + 1 / limits.ceiling)).min())
    with np.errstate(divide="ignore", invalid="ignore"):
        sinr = _threshold(lambda sinr: limits.allow(limits.beta_for(sinr)), highest)
    return float(1 / rate(np.asarray(sinr)))


def _least_sum(limits: UplinkLimits) -> float:
    """The Lagrange dual of min Σ time(β_k) under the shared limits, at the solver's prices."""
    alone = float(limits.time(limits.ceiling).sum())
    if limits.allow(limits.ceiling):
        return alone
    from mecopt.certificate.prices import best_prices  # CVXPY takes a second to import

    # An even share for every user sets the scale of the times, and of the β worth sampling.
    level = _threshold(lambda b: limits.allow(np.minimum(b, limits.ceiling)), limits.ceiling.max())
    even = np.minimum(level, limits.ceiling)
    unit = limits.time(even).sum()
    lowest = np.minimum(even, 1) / 30

    def grid(top: Array, points: int) -> Array:
        return np.geomspace(lowest[:, 0], np.minimum(top, limits.ceiling)[:, 0], points, axis=-1)

    # With more users than streams the optimum lies near `even`, far below the ceiling.
    beta = np.hstack([grid(30 * even, _PRICED_POINTS), grid(limits.ceiling, _PRICED_POINTS)])
    prices = unit * best_prices(limits.time(beta) / unit, limits.usage(beta))

    # Time falls and usage grows with β. So between two points of a grid, and below the first, the
    # cost is at least the time at the upper end plus the price of the usage at the lower end.
    beta = grid(limits.ceiling, _CHECKED_POINTS)
    cost = limits.time(beta)
    cost[:, 1:] += np.tensordot(prices, limits.usage(beta[:, :-1]), axes=1)
    return max(alone, float(cost.min(axis=-1).sum() - prices.sum()))


def _threshold(allowed: Callable[[float], bool], highest: float) -> float:
    """The least upper bound of the allowed values up to `highest`, rounded up.

    Whatever is below an allowed value must be allowed too.
    """
    low, high = np.finfo(float).tiny, highest
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if allowed(middle) else (low, middle)
    return float(high)
