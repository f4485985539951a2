"""From SINRs to latency.

With the whole-task times a (uplink), d (D2D), c (local computing) and e (edge computing),

    T = max(ρ·a, (1-ρ)·c) + max(ρ·e, (1-ρ)·d).
"""

from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array, map_arrays
from mecopt.model.scenario import Scenario


@dataclass(frozen=True)
class Times:
    """The four activities of a task, in seconds."""

    uplink_s: Array
    local_s: Array
    edge_s: Array
    d2d_s: Array

    def split(self, offload_ratio: Array) -> "Times":
        """The times spent when `offload_ratio` of this whole task is offloaded."""
        rho = np.asarray(offload_ratio)
        shares = Times(uplink_s=rho, local_s=1 - rho, edge_s=rho, d2d_s=1 - rho)
        # An unused link takes no time, even if its rate is zero.
        return map_arrays(lambda share, time: share * np.where(share == 0, 0, time), shares, self)

    @property
    def latency_s(self) -> Array:
        return np.maximum(self.uplink_s, self.local_s) + np.maximum(self.edge_s, self.d2d_s)


def rate(sinr: Array) -> Array:
    """log2(1 + SINR), in bit/s/Hz."""
    return np.log1p(sinr) / np.log(2)


def aggregate(scenario: Scenario, per_user: Array) -> Array:
    """Combine the users' times along the last axis, as the scenario asks."""
    return per_user.sum(axis=-1) if scenario.aggregate == "sum" else per_user.max(axis=-1)


def sending_time(scenario: Scenario, bits: float, rates: Array) -> Array:
    """The time for every user to send `bits` at `rates` (..., K), in bit/s/Hz."""
    if bits == 0:
        return np.zeros(rates.shape[:-1])
    with np.errstate(divide="ignore", over="ignore"):
        return aggregate(scenario, bits / scenario.bandwidth_hz / rates)


def whole_task_times(scenario: Scenario, uplink_rates: Array, d2d_rates: Array) -> Times:
    """a, c, e and d for the users' rates (..., K)."""
    bits = scenario.task_bits
    uplink_s = sending_time(scenario, bits, uplink_rates)
    d2d_s = sending_time(scenario, scenario.result_ratio * bits, d2d_rates)
    return with_computing(scenario, uplink_s, d2d_s)


def with_computing(scenario: Scenario, uplink_s: Array, d2d_s: Array) -> Times:
    """Add the scenario's c and e to a design's a and d, which do not depend on compute rates."""
    return Times(
        uplink_s=np.asarray(uplink_s),
        local_s=np.full(np.shape(uplink_s), scenario.task_bits / scenario.local_bits_per_s),
        edge_s=np.full(np.shape(uplink_s), scenario.task_bits / scenario.edge_bits_per_s),
        d2d_s=np.asarray(d2d_s),
    )


def best_offload_ratio(whole: Times) -> Array:
    """The ρ of least latency. T is convex and piecewise linear, so it is an end or a kink."""
    first = whole.local_s / (whole.uplink_s + whole.local_s)
    with np.errstate(divide="ignore"):
        second = 1 / (1 + whole.edge_s / whole.d2d_s)
    candidates = np.stack([first, second, np.zeros_like(first), np.ones_like(first)])
    best = whole.split(candidates).latency_s.argmin(axis=0)
    return np.take_along_axis(candidates, best[None], axis=0)[0]
