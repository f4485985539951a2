"""`pdd`: the paper's algorithm, with the blocks of `mecopt.pdd.blocks`."""

from mecopt.designs.problem import Problem
from mecopt.outcome import Options, Outcome
from mecopt.pdd.blocks import BLOCKS
from mecopt.pdd.loop import run_pdd


def run(problem: Problem, options: Options) -> Outcome:
    return run_pdd(problem, options, options.blocks or tuple(BLOCKS.values()))
