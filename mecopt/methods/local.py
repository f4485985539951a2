"""`local` and `local-ma`: nothing is offloaded, and only the D2D links are optimised."""

from dataclasses import replace
from functools import partial

import numpy as np

from mecopt.descent.halves import D2D
from mecopt.designs.completion import complete, join_halves
from mecopt.designs.problem import Problem, Radio
from mecopt.designs.start import compact_start
from mecopt.methods.fpa import on_lines, transmitting
from mecopt.methods.rounds import follow
from mecopt.methods.search import searching
from mecopt.model.design import D2D_FAMILIES, FAMILIES, UPLINK_FAMILIES, Design
from mecopt.outcome import Options, Outcome

DEFAULT_STARTS = 48


def run(problem: Problem, options: Options) -> Outcome:
    """On the fixed lines of `fpa`."""
    start = on_lines(problem)
    rounds = transmitting(problem, start, options, halves=[D2D])
    return follow(problem, options, start, rounds, partial(_unoffloaded, problem, FAMILIES))


def run_movable(problem: Problem, options: Options) -> Outcome:
    """With the D2D antennas placed by `search`. The idle uplink keeps its fixed lines."""
    start = join_halves(on_lines(problem), compact_start(problem))
    starts = options.starts or DEFAULT_STARTS
    rounds = searching(problem, start, D2D_FAMILIES, starts, options.seed, halves=[D2D])
    return follow(problem, options, start, rounds, partial(_unoffloaded, problem, UPLINK_FAMILIES))


def _unoffloaded(problem: Problem, fixed_arrays: tuple[str, ...], radio: Radio) -> Design:
    design = complete(problem, radio, fixed_arrays)
    return replace(design, offload_ratio=np.zeros_like(design.offload_ratio))
