"""`tdma` and `tdma-ma`: users take turns, on the uplink and on the D2D links."""

from dataclasses import replace
from functools import partial

import numpy as np

from mecopt.arrays import Array, hermitian
from mecopt.designs.completion import (
    TINY,
    complete,
    dominant_beams,
    relay_at_limit,
    with_best_offload_ratio,
)
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem, Radio
from mecopt.methods.cm import unit
from mecopt.methods.fpa import on_lines
from mecopt.methods.mcp import place_then
from mecopt.methods.rounds import at_once
from mecopt.model.design import FAMILIES, Design
from mecopt.model.evaluator import score
from mecopt.model.latency import rate
from mecopt.model.options import Options
from mecopt.model.scenario import Scenario


def run(problem: Problem, options: Options) -> Outcome:
    """On the fixed lines of `fpa`."""
    return at_once(_in_turns(problem, on_lines(problem), FAMILIES))


def run_movable(problem: Problem, options: Options) -> Outcome:
    """On the positions of `mcp`."""
    return place_then(problem, options, partial(_in_turns, problem))


def _in_turns(problem: Problem, radio: Radio, fixed_arrays: tuple[str, ...] = ()) -> Design:
    """The best design for users that send alone, given the dominant beams of `radio`.

    In turn k the relay listens along H_k w_k and sends along the strongest mode of G.
    """
    scenario = problem.scenario
    matrices = problem.scaled.matrices(radio.positions)
    at_relay = np.matvec(matrices.uplink, radio.uplink_beams)[..., None, :]
    listening = unit(at_relay).conj()
    sending = dominant_beams(matrices.backhaul)[..., None, :, None]
    relay = relay_at_limit(sending * listening, at_relay, problem.limits_output)
    combiner = dominant_beams(hermitian(matrices.backhaul))
    equal = np.full(radio.uplink_beams.shape[:-1], 1 / scenario.pairs)
    design = replace(
        complete(problem, radio, fixed_arrays),
        relay_matrix=relay * np.sqrt(scenario.relay_budget_w / scenario.noise_w),
        combiners=np.repeat(combiner[..., None, :], scenario.pairs, axis=-2),
        uplink_shares=equal,
        d2d_shares=equal,
    )
    alone = score(scenario, problem.channels, design)
    design = replace(
        design,
        uplink_shares=_best_shares(scenario, alone.uplink_sinr),
        d2d_shares=_best_shares(scenario, alone.d2d_sinr),
    )
    return with_best_offload_ratio(problem, design)


def _best_shares(scenario: Scenario, sinr: Array) -> Array:
    """Σ 1/(τ_k C_k) is least at τ_k ∝ 1/√C_k, and the largest term at τ_k ∝ 1/C_k."""
    shares = (rate(sinr) + TINY) ** (-0.5 if scenario.aggregate == "sum" else -1)
    return shares / shares.sum(axis=-1, keepdims=True)
