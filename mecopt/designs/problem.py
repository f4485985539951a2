"""The problem in normalised units: noise 1, every power limit 1, lengths in wavelengths."""

from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array
from mecopt.model.channels import Channels, Paths
from mecopt.model.design import Positions
from mecopt.model.scenario import Scenario


@dataclass(frozen=True)
class Problem:
    """A scenario and its channel draws. Methods get exactly one leading batch axis."""

    scenario: Scenario
    channels: Channels
    """In SI units, for the evaluator."""
    scaled: Channels
    """In normalised units, for the optimisers."""

    @classmethod
    def of(cls, scenario: Scenario, channels: Channels) -> "Problem":
        def normalised(paths: Paths, power_w: float) -> Paths:
            return replace(paths, gain=paths.gain * np.sqrt(power_w / scenario.noise_w))

        scaled = Channels(
            uplink=normalised(channels.uplink, scenario.ue_power_w),
            backhaul=normalised(channels.backhaul, scenario.relay_budget_w),
            d2d=normalised(channels.d2d, scenario.ue_power_w),
        )
        return cls(scenario, channels, scaled)

    @property
    def limits_output(self) -> bool:
        """True if the relay's limit is Σ‖F H_k w_k‖² + ‖F‖² ≤ 1, false if it is ‖F‖² ≤ 1."""
        return self.scenario.relay_gain_db is None


@dataclass(frozen=True)
class Radio:
    """The free part of a design, in normalised units. Combiners and ρ follow from it."""

    positions: Positions
    uplink_beams: Array
    """(..., K, N_u), each of norm at most 1."""
    d2d_beams: Array
    """(..., K, N_u), each of norm at most 1."""
    relay: Array
    """(..., N_t, N_r). Only its direction matters: `complete` scales it to the limit."""
