"""`rma`: the receive antennas move, and the transmit antennas are fixed λ/2 lines."""

from dataclasses import replace
from functools import partial

from mecopt.designs.completion import complete
from mecopt.designs.layouts import compact, line, place
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem
from mecopt.designs.start import matched
from mecopt.methods.rounds import follow
from mecopt.methods.search import searching
from mecopt.model.design import FAMILIES, RECEIVE_FAMILIES
from mecopt.model.options import Options

DEFAULT_STARTS = 40


def run(problem: Problem, options: Options) -> Outcome:
    """`search`, over the receive positions and the transmission together."""
    fixed = tuple(family for family in FAMILIES if family not in RECEIVE_FAMILIES)
    grids, lines = (
        place(problem.scenario, r, problem.channels.batch_shape) for r in (compact, line)
    )
    start = matched(problem, replace(grids, **{family: lines[family] for family in fixed}))
    starts = options.starts or DEFAULT_STARTS
    rounds = searching(problem, start, RECEIVE_FAMILIES, starts, options.seed)
    return follow(problem, options, start, rounds, partial(complete, problem, fixed_arrays=fixed))
