"""Turn positions, beams and a relay direction into a whole design, with the best of the rest."""

from dataclasses import replace

import numpy as np

from mecopt.arrays import Array, hermitian, norm2
from mecopt.designs.problem import Problem, Radio
from mecopt.model.design import D2D_FAMILIES, Design
from mecopt.model.evaluator import score
from mecopt.model.latency import best_offload_ratio

TINY = 1e-300


def complete(problem: Problem, radio: Radio, fixed_arrays: tuple[str, ...] = ()) -> Design:
    """The design with the relay at its limit, MMSE combiners and the best ρ.

    It is feasible if the positions are: beams over their limit are scaled back.
    """
    return with_best_offload_ratio(problem, unoffloaded(problem, radio, fixed_arrays))


def unoffloaded(problem: Problem, radio: Radio, fixed_arrays: tuple[str, ...] = ()) -> Design:
    """As `complete`, but with ρ = 0."""
    scenario = problem.scenario
    matrices = problem.scaled.matrices(radio.positions)
    beams = within_unit_ball(radio.uplink_beams)
    at_relay = np.matvec(matrices.uplink, beams)
    relay = relay_at_limit(radio.relay, at_relay, problem.limits_output)
    combiners = mmse_combiners(matrices.backhaul @ relay, at_relay)
    return Design(
        positions=radio.positions,
        uplink_beamformers=beams * np.sqrt(scenario.ue_power_w),
        d2d_beamformers=within_unit_ball(radio.d2d_beams) * np.sqrt(scenario.ue_power_w),
        relay_matrix=relay * np.sqrt(scenario.relay_budget_w / scenario.noise_w),
        combiners=combiners / np.sqrt(norm2(combiners) + TINY)[..., None],
        offload_ratio=np.zeros(problem.channels.batch_shape),
        fixed_arrays=fixed_arrays,
    )


def with_best_offload_ratio(problem: Problem, design: Design) -> Design:
    """`design` with the ρ that suits its rates."""
    whole = score(problem.scenario, problem.channels, design).whole_task
    return replace(design, offload_ratio=best_offload_ratio(whole))


def join_halves(uplink: Radio, d2d: Radio) -> Radio:
    """The uplink of one radio with the D2D links of another. The two share no variable."""
    positions = replace(uplink.positions, **{f: d2d.positions[f] for f in D2D_FAMILIES})
    return replace(uplink, positions=positions, d2d_beams=d2d.d2d_beams)


def within_unit_ball(beams: Array) -> Array:
    """Scale back each beam (..., N) whose norm is above 1."""
    return beams / np.sqrt(np.maximum(norm2(beams), 1))[..., None]


def relay_at_limit(relay: Array, at_relay: Array, limits_output: bool) -> Array:
    """Scale `relay` to meet its limit exactly: every SINR grows with its scale."""
    used = norm2(relay).sum(axis=-1)
    if limits_output:
        used = used + norm2(at_relay @ relay.mT).sum(axis=-1)
    return relay / np.sqrt(used + TINY)[..., None, None]


def mmse_combiners(relayed: Array, at_relay: Array) -> Array:
    """The MMSE combiners (..., K, N_b), for `relayed` = G·F and `at_relay` rows H_k w_k.

    They are (M Mᴴ + I)⁻¹ G F H_k w_k with M = G F [H_1 w_1 … H_K w_K, I]. The SVD of M gives
    them without forming M Mᴴ, in which the identity would drown at a high SNR.
    """
    users = at_relay.shape[-2]
    signals = np.concatenate([relayed @ at_relay.mT, relayed], axis=-1)
    left, values, right = np.linalg.svd(signals, full_matrices=False)
    return ((left * (values / (1 + values**2))[..., None, :]) @ right[..., :users]).mT


def dominant_beams(channels: Array) -> Array:
    """The unit beam (..., N) that delivers the most power through each channel (..., M, N)."""
    return np.linalg.eigh(hermitian(channels) @ channels)[1][..., -1]
