"""The one evaluator: it scores any design and checks every constraint."""

from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array, index_pairs, norm2
from mecopt.errors import InputError
from mecopt.model.channels import Channels
from mecopt.model.design import FAMILIES, Design, family_shape
from mecopt.model.latency import Times, rate, whole_task_times
from mecopt.model.scenario import Scenario
from mecopt.model.sinr import d2d_sinr, uplink_sinr

FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Evaluation:
    """A design's score. Leading axes, if any, run over channel draws."""

    latency_s: Array
    parts: Times
    """The time spent on each activity, at the design's offloading ratio."""
    whole_task: Times
    """The time that each activity would take for the whole task: a, c, e and d."""
    uplink_sinr: Array
    d2d_sinr: Array
    violations: dict[str, Array]
    """By how much each constraint is exceeded, relative to its limit; zero where it holds."""

    @property
    def violation(self) -> Array:
        """The largest of `violations`."""
        return np.max(list(self.violations.values()), axis=0)

    @property
    def feasible(self) -> Array:
        return self.violation <= FEASIBILITY_TOLERANCE


def score(scenario: Scenario, channels: Channels, design: Design) -> Evaluation:
    """Score `design` as it stands: nothing is rescaled, moved or chosen again."""
    check_shapes(scenario, design, channels.batch_shape)
    matrices = channels.matrices(design.positions)
    at_relay = np.matvec(matrices.uplink, design.uplink_beamformers)
    up_shares, d2d_shares = design.uplink_shares, design.d2d_shares
    in_turns = up_shares is not None
    relay = design.relay_matrix if in_turns else design.relay_matrix[..., None, :, :]

    noise = scenario.noise_w
    uplink = uplink_sinr(at_relay, relay, matrices.backhaul, design.combiners, noise, in_turns)
    d2d = d2d_sinr(matrices.d2d, design.d2d_beamformers, noise, d2d_shares is not None)
    whole = whole_task_times(
        scenario,
        rate(uplink) * (1 if up_shares is None else up_shares),
        rate(d2d) * (1 if d2d_shares is None else d2d_shares),
    )
    parts = whole.split(design.offload_ratio)
    excess = _limits(scenario, design, at_relay, relay) | _geometry(scenario, design)
    violations = {name: np.maximum(value, 0) for name, value in excess.items()}
    return Evaluation(parts.latency_s, parts, whole, uplink, d2d, violations)


def rescored(scored: Evaluation, offload_ratio: Array) -> Evaluation:
    """The score of the same design with another ρ in [0, 1], on which no SINR depends."""
    parts = scored.whole_task.split(offload_ratio)
    return replace(scored, latency_s=parts.latency_s, parts=parts)


def check_shapes(scenario: Scenario, design: Design, batch: tuple[int, ...] = ()) -> None:
    """Raise `InputError` unless every array of `design` is finite and fits `scenario`."""
    users = (scenario.pairs,)
    slots = () if design.uplink_shares is None else users
    relay = (*slots, scenario.relay_tx_antennas, scenario.relay_rx_antennas)
    expected = {
        f"positions.{f}": (design.positions[f], family_shape(scenario, f)) for f in FAMILIES
    }
    for name, shape in {
        "uplink_beamformers": (*users, scenario.ue_antennas),
        "d2d_beamformers": (*users, scenario.ue_antennas),
        "relay_matrix": relay,
        "combiners": (*users, scenario.bs_antennas),
        "offload_ratio": (),
        "uplink_shares": users,
        "d2d_shares": users,
    }.items():
        if getattr(design, name) is not None:
            expected[name] = (getattr(design, name), shape)
    for name, (value, shape) in expected.items():
        if np.shape(value) != batch + shape:
            raise InputError(
                f"design.{name} has shape {np.shape(value)}, but the scenario needs "
                f"{batch + shape}: use the pairs and antenna counts that the design was made for"
            )
        if not np.isfinite(value).all():
            raise InputError(f"design.{name} holds NaN or infinity: every entry must be finite")
    for family in design.fixed_arrays:
        if family not in FAMILIES:
            raise InputError(f"design.fixed_arrays names {family!r}: use {', '.join(FAMILIES)}")


def least_spacing(positions: Array) -> Array:
    """The smallest distance between two antennas of each array (..., N, 2); infinite if N = 1."""
    first, second = index_pairs(positions.shape[-2])
    gaps = norm2(positions.take(first, axis=-2) - positions.take(second, axis=-2))
    return np.sqrt(gaps.min(axis=-1, initial=np.inf))


def _limits(scenario: Scenario, design: Design, at_relay: Array, relay: Array) -> dict[str, Array]:
    relay_w = scenario.noise_w * norm2(relay).sum(axis=-1)
    if scenario.relay_gain_db is None:
        forwarded = norm2(np.matvec(relay, at_relay))
        in_turns = design.uplink_shares is not None
        relay_w = relay_w + (forwarded if in_turns else forwarded.sum(axis=-1, keepdims=True))
    relay_limit = "relay_power" if scenario.relay_gain_db is None else "relay_gain"
    rho = np.asarray(design.offload_ratio)
    excess = {
        "uplink_power": norm2(design.uplink_beamformers).max(axis=-1) / scenario.ue_power_w - 1,
        "d2d_power": norm2(design.d2d_beamformers).max(axis=-1) / scenario.ue_power_w - 1,
        relay_limit: relay_w.max(axis=-1) / scenario.relay_budget_w - 1,
        "offload_ratio": np.maximum(-rho, rho - 1),
    }
    for name in ("uplink_shares", "d2d_shares"):
        if (shares := getattr(design, name)) is not None:
            excess[name] = np.maximum(shares.sum(axis=-1) - 1, -shares.min(axis=-1))
    return excess


def _geometry(scenario: Scenario, design: Design) -> dict[str, Array]:
    half, spacing = scenario.region_wavelengths / 2, scenario.min_spacing_wavelengths
    batch = np.shape(design.offload_ratio)
    excess = {}
    for family in FAMILIES:
        positions = design.positions[family]
        closest = least_spacing(positions).reshape(*batch, -1).min(axis=-1)
        # A limit of zero gives no scale, so the excess is then in wavelengths.
        excess[f"{family}_spacing"] = (spacing - closest) / (spacing or 1)
        if family not in design.fixed_arrays:
            furthest = np.abs(positions).reshape(*batch, -1).max(axis=-1)
            excess[f"{family}_region"] = (furthest - half) / (half or 1)
    return excess
