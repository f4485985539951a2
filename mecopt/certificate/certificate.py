"""The certificate that goes with every answer."""

from mecopt.certificate.bound import lower_bound
from mecopt.certificate.stationarity import stationarity
from mecopt.model.channels import Channels
from mecopt.model.design import Design
from mecopt.model.evaluator import score
from mecopt.model.result import Certificate
from mecopt.model.scenario import Scenario


def certify(scenario: Scenario, channels: Channels, design: Design) -> Certificate:
    """The certificate of `design` on one draw of `channels`."""
    bound_s = lower_bound(scenario, channels, in_turns=design.uplink_shares is not None)
    latency_s = float(score(scenario, channels, design).latency_s)
    gap = 0.0 if latency_s == bound_s else latency_s / bound_s - 1  # both may be infinite
    return Certificate(bound_s, gap, stationarity(scenario, channels, design))


def is_settled(scenario: Scenario, channels: Channels, design: Design) -> bool:
    """Whether `design` has a stationarity under 0.1 or a gap under 2%."""
    found = certify(scenario, channels, design)
    return found.gap < 0.02 or (found.stationarity is not None and found.stationarity < 0.1)
