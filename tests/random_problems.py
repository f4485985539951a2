"""Batches of random draws, and a method's scored answer to them."""

from mecopt.arrays import stack
from mecopt.designs.problem import Problem
from mecopt.methods import METHODS
from mecopt.model.evaluator import score
from mecopt.model.options import Options
from mecopt.model.random_channels import draw_channels
from mecopt.model.scenario import Scenario


def random_problem(draws=1, **keys):
    scenario = Scenario(**keys)
    return Problem.of(scenario, stack([draw_channels(scenario, 7, t) for t in range(draws)]))


def run(method, problem, **options):
    """The outcome and its evaluation. The design must be feasible."""
    outcome = METHODS[method](problem, Options(**options))
    evaluation = score(problem.scenario, problem.channels, outcome.design)
    assert evaluation.feasible.all(), (method, evaluation.violations)
    return outcome, evaluation
