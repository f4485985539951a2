"""`search` against the best designs known, and its options."""

import numpy as np
import pytest
from random_problems import random_problem, run
from reference import MULTI_PAIR_CASES, load_case

from mecopt.arrays import take
from mecopt.descent.landscape import Landscape
from mecopt.designs.completion import complete
from mecopt.designs.problem import Problem
from mecopt.designs.start import compact_start
from mecopt.methods.rounds import racing
from mecopt.methods.search import search_plan
from mecopt.model.design import FAMILIES
from mecopt.model.evaluator import score


def over_best_known(name):
    scenario, channels, best = load_case(name)
    outcome, evaluation = run("search", Problem.of(scenario, take(channels, None)))
    assert outcome.status[0] == "converged"
    return evaluation.latency_s[0] / best["latency_s"]


def test_search_reaches_the_best_known_latencies():
    ratios = [over_best_known(name) for name in MULTI_PAIR_CASES]
    assert np.mean(ratios) <= 1.005
    assert max(ratios) <= 1.02


def test_search_finds_a_known_optimum():
    assert over_best_known("one_pair_exact") == pytest.approx(1, abs=1e-6)


def test_more_starts_find_a_lower_latency():
    problem = random_problem(4, result_ratio=3)
    few, many = (run("search", problem, starts=n)[1].latency_s.mean() for n in (1, 128))
    assert many < 0.995 * few


def test_the_seed_decides_the_design():
    problem = random_problem()
    first, again, other = (
        run("search", problem, starts=4, seed=seed, max_rounds=4)[0].design.positions.bs
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_search_minimises_the_aggregate_that_is_asked_for():
    problems = [random_problem(aggregate=aggregate) for aggregate in ("sum", "max")]
    designs = [run("search", problem, starts=32)[0].design for problem in problems]
    for problem, ordered in zip(problems, (designs, designs[::-1]), strict=True):
        own, other = (score(problem.scenario, problem.channels, d).whole_task for d in ordered)
        assert own.uplink_s < other.uplink_s


def test_search_spends_the_whole_relay_gain():
    relay = run("search", random_problem(relay_gain_db=30), starts=2)[0].design.relay_matrix
    assert np.linalg.norm(relay) ** 2 == pytest.approx(1000)


@pytest.mark.parametrize("keys", [{}, {"result_ratio": 5}, {"edge_bits_per_s": 1e6}], ids=str)
def test_the_d2d_race_is_cut_short_only_where_that_costs_nothing(keys):
    problem = random_problem(**keys)
    found = run("search", problem, starts=16)[1]
    rounds = racing(Landscape(problem, compact_start(problem), FAMILIES), search_plan(16), seed=0)
    in_full = complete(problem, next(radio for radio, finished in rounds if finished.all()))
    full = score(problem.scenario, problem.channels, in_full)
    assert found.latency_s <= full.latency_s * (1 + 1e-12)
    assert (found.whole_task.d2d_s > full.whole_task.d2d_s * (1 + 1e-12)) == (not keys)
