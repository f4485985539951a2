"""`cm` and `cm-ma`: channel matching. Matched filters at full power, blind to interference."""

from dataclasses import replace
from functools import partial

import numpy as np

from mecopt.arrays import norm2
from mecopt.designs.completion import TINY, complete, with_best_offload_ratio
from mecopt.designs.problem import Problem, Radio
from mecopt.methods.fpa import on_lines
from mecopt.methods.mcp import place_then
from mecopt.methods.rounds import at_once
from mecopt.model.design import FAMILIES, Design
from mecopt.outcome import Options, Outcome


def run(problem: Problem, options: Options) -> Outcome:
    """On the fixed lines of `fpa`."""
    return at_once(_matched_filters(problem, on_lines(problem), FAMILIES))


def run_movable(problem: Problem, options: Options) -> Outcome:
    """On the positions of `mcp`."""
    return place_then(problem, options, partial(_matched_filters, problem))


def _matched_filters(problem: Problem, radio: Radio, fixed_arrays: tuple[str, ...] = ()) -> Design:
    """`radio` has matched beams and relay. The BS adds the filters q_k ∝ G F H_k w_k."""
    matrices = problem.scaled.matrices(radio.positions)
    at_relay = np.matvec(matrices.uplink, radio.uplink_beams)
    at_bs = at_relay @ (matrices.backhaul @ radio.relay).mT
    combiners = at_bs / np.sqrt(norm2(at_bs) + TINY)[..., None]
    design = replace(complete(problem, radio, fixed_arrays), combiners=combiners)
    return with_best_offload_ratio(problem, design)
