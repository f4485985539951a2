"""What the paths allow the SINRs, wherever the antennas are. docs/certificate.md has the proofs.

In normalised units, user k's uplink obeys 1/SINR_k ≥ 1/γ_k + 1/β_k. Here γ_k is the most that the
first hop can deliver, and β_k is the SINR that the second hop would give if the relay had no
noise. The users share the second hop, which limits three sums over the β_k.
"""

from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array
from mecopt.designs.problem import Problem
from mecopt.model.channels import Paths
from mecopt.model.latency import rate


def peak_gain(paths: Paths, transmit_antennas: int, receive_antennas: int) -> Array:
    """The power gain of each link if all its paths added in phase at every antenna."""
    return transmit_antennas * receive_antennas * np.abs(paths.gain).sum(axis=-1) ** 2


@dataclass(frozen=True)
class UplinkLimits:
    """The limits of one draw. Methods take β as (K, points): any number of values a user."""

    first_hop: Array
    """γ_k, (K, 1)."""
    ceiling: Array
    """The largest β_k, which a user could have only with the relay to itself, (K, 1)."""
    budget: float
    """Γ, the most power that the second hop delivers to all users together."""
    root: int
    """n: the second hop's eigenvalues b obey Σ b^(1/n) ≤ Γ^(1/n)."""
    streams: int
    """The largest rank of the second hop."""

    @classmethod
    def of(cls, problem: Problem) -> "UplinkLimits":
        scenario, paths = problem.scenario, problem.scaled
        first = peak_gain(paths.uplink, scenario.ue_antennas, scenario.relay_rx_antennas)[:, None]
        second = peak_gain(paths.backhaul, scenario.relay_tx_antennas, scenario.bs_antennas)

        def delivered(heard: Array) -> Array:
            return second * (heard / (1 + heard) if problem.limits_output else heard)

        streams = min(
            scenario.relay_rx_antennas,
            scenario.relay_tx_antennas,
            scenario.bs_antennas,
            int(np.count_nonzero(paths.backhaul.gain)),
        )
        root = 3 if problem.limits_output else 4
        return cls(first, delivered(first), float(delivered(first.sum())), root, streams)

    def time(self, beta: Array) -> Array:
        """Each user's least time for one bit in one hertz. It falls as β grows."""
        return 1 / rate(1 / (1 / self.first_hop + 1 / beta))

    def beta_for(self, sinr: float) -> Array:
        """The β_k, (K, 1), that give every user `sinr`, which must be below every γ_k."""
        return sinr * self.first_hop / (self.first_hop - sinr)

    def usage(self, beta: Array) -> Array:
        """The share (3, K, points) that each β takes of each limit. It grows with β.

        In every design, each limit's shares add up to at most 1 over the users.
        """
        n = self.root
        explained = beta / (1 + beta)
        # β^(1/n) is convex in the MSE 1/(1+β) only above a knee. Its tangent stands in below.
        tangent = n * (n - 1) ** (1 / n - 1) * explained
        spread = np.where(beta >= n - 1, beta ** (1 / n), tangent)
        return np.stack(
            [beta / self.budget, spread / self.budget ** (1 / n), explained / self.streams]
        )

    def allow(self, beta: Array) -> bool:
        """Whether the users can have `beta`, (K, 1), all at once as far as the limits know."""
        return bool((beta <= self.ceiling).all() and (self.usage(beta).sum(axis=1) <= 1).all())
