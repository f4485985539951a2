"""What a second of each user's time costs the latency, when each has a ratio of its own.

At the best ratio, T_k = l·o/(l + o) has the slope ρ_k² in a_k and (1-ρ_k)² in d_k. The shares are
at their optimum, so to first order they need not follow. In a sum the prices are ω_k times those
slopes. In a maximum each user also has a multiplier π_k, with Σ π_k = 1: the server is worth the
same to everyone who is served, so π_k·ω_k·ρ_k²·e_k/s_k² is one number.
"""

from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array
from mecopt.model.latency import Times, aggregate
from mecopt.model.scenario import Scenario

_MOST_SHARPNESS = 200


@dataclass(frozen=True)
class Prices:
    latency_s: Array
    """(draws,)."""
    by_link: Array
    """The slope of the latency in a_k and in d_k, (draws, 2, K)."""
    sharpness: Array
    """1, plus the slope of each price's logarithm in that of its time, (draws, 2, K)."""


def priced(scenario: Scenario, times: Times, shares: Array) -> Prices:
    """The prices of whole-task `times` (draws, K), at their best `shares` of the server."""
    local, uplink, edge = times.local_s + times.d2d_s, times.uplink_s, times.edge_s
    shares, weight = np.maximum(shares, 0), scenario.per_user("user_weights")
    whole = (local + uplink) * shares + edge
    ratio = local * shares / whole
    ends = weight * local * (uplink * shares + edge) / whole
    latency_s = aggregate(scenario, ends)
    slopes = np.stack([ratio, 1 - ratio], axis=1) ** 2
    if scenario.aggregate == "sum":
        return Prices(latency_s, weight * slopes, np.ones_like(slopes))
    last = ends >= (1 - 1e-3) * latency_s[:, None]
    multipliers = last * (whole / local) ** 2 / (weight * edge)
    multipliers /= multipliers.sum(axis=-1, keepdims=True)
    # A user's need of the server grows without bound as its own links use up the time.
    lost = np.stack([uplink * shares, times.d2d_s * (1 - ratio) ** 2 * whole / local], axis=1)
    sharpness = np.minimum(1 + 2 * lost / edge[:, None], _MOST_SHARPNESS)
    return Prices(latency_s, (weight * multipliers)[:, None] * slopes, sharpness)
