"""`cm` and `cm-ma`: channel matching. Matched filters at full power, blind to interference."""

from dataclasses import replace
from functools import partial

import numpy as np

from mecopt.arrays import Array, hermitian, norm2
from mecopt.designs.completion import TINY, complete, with_best_offload_ratio
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem, Radio
from mecopt.methods.fpa import on_lines
from mecopt.methods.mcp import place_then
from mecopt.methods.rounds import at_once
from mecopt.model.design import FAMILIES, Design
from mecopt.model.options import Options


def run(problem: Problem, options: Options) -> Outcome:
    """On the fixed lines of `fpa`."""
    return at_once(_matched_filters(problem, on_lines(problem), FAMILIES))


def run_movable(problem: Problem, options: Options) -> Outcome:
    """On the positions of `mcp`."""
    return place_then(problem, options, partial(_matched_filters, problem))


def _matched_filters(problem: Problem, radio: Radio, fixed_arrays: tuple[str, ...] = ()) -> Design:
    """The design for the dominant beams of `radio`.

    The relay filters each user along H_k w_k, and sends user k on the k-th strongest mode of G,
    starting again when the modes run out. The BS filters along G F H_k w_k.
    """
    matrices = problem.scaled.matrices(radio.positions)
    at_relay = np.matvec(matrices.uplink, radio.uplink_beams)
    paths = np.count_nonzero(problem.scaled.backhaul.gain, axis=-1)
    modes = np.linalg.svd(matrices.backhaul, full_matrices=False)[2]
    turn = np.arange(problem.scenario.pairs) % paths.clip(1, modes.shape[-2])[:, None]
    relay = hermitian(np.take_along_axis(modes, turn[..., None], axis=1)) @ unit(at_relay).conj()
    design = complete(problem, replace(radio, relay=relay), fixed_arrays)
    combiners = unit(at_relay @ (matrices.backhaul @ relay).mT)
    return with_best_offload_ratio(problem, replace(design, combiners=combiners))


def unit(vectors: Array) -> Array:
    """Each vector (..., N) at norm 1: its own matched filter."""
    return vectors / np.sqrt(norm2(vectors) + TINY)[..., None]
