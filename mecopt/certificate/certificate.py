"""The certificate that goes with every answer."""

from dataclasses import dataclass

from mecopt.certificate.bound import lower_bound
from mecopt.certificate.stationarity import stationarity
from mecopt.model.channels import Channels
from mecopt.model.design import Design
from mecopt.model.evaluator import score
from mecopt.model.scenario import Scenario


@dataclass(frozen=True)
class Certificate:
    """How far a design is from the global optimum at most, and from a local one."""

    lower_bound_s: float
    """No feasible design for these channels has a lower latency.

    It covers users who take turns on the uplink only if the design itself has them do so.
    """
    gap: float
    """The design's latency over the bound, minus 1."""
    stationarity: float | None
    """Zero at a local optimum. None for a design that is infeasible, takes turns or has no rate."""


def certify(scenario: Scenario, channels: Channels, design: Design) -> Certificate:
    """The certificate of `design` on one draw of `channels`."""
    bound_s = lower_bound(scenario, channels, in_turns=design.uplink_shares is not None)
    latency_s = float(score(scenario, channels, design).latency_s)
    gap = 0.0 if latency_s == bound_s else latency_s / bound_s - 1  # both may be infinite
    return Certificate(bound_s, gap, stationarity(scenario, channels, design))
