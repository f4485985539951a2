"""`local` and `local-ma`: nothing is offloaded, and only the D2D links are optimised."""

from functools import partial

from mecopt.descent.halves import D2D
from mecopt.designs.completion import join_halves, unoffloaded
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem
from mecopt.designs.start import compact_start
from mecopt.methods.fpa import on_lines, transmitting
from mecopt.methods.rounds import follow
from mecopt.methods.search import searching
from mecopt.model.design import D2D_FAMILIES, FAMILIES, UPLINK_FAMILIES
from mecopt.model.options import Options

DEFAULT_STARTS = 48


def run(problem: Problem, options: Options) -> Outcome:
    """On the fixed lines of `fpa`."""
    start = on_lines(problem)
    rounds = transmitting(problem, start, options, halves=[D2D])
    finish = partial(unoffloaded, problem, fixed_arrays=FAMILIES)
    return follow(problem, options, start, rounds, finish)


def run_movable(problem: Problem, options: Options) -> Outcome:
    """With the D2D antennas placed by `search`. The idle uplink keeps its fixed lines."""
    start = join_halves(on_lines(problem), compact_start(problem))
    starts = options.starts or DEFAULT_STARTS
    rounds = searching(problem, start, D2D_FAMILIES, starts, options.seed, halves=[D2D])
    finish = partial(unoffloaded, problem, fixed_arrays=UPLINK_FAMILIES)
    return follow(problem, options, start, rounds, finish)
