"""The optimiser under the methods: its costs, their gradients, the walls and the minimiser."""

from dataclasses import dataclass

import numpy as np
import pytest
from random_problems import random_problem

from mecopt.arrays import take
from mecopt.descent import local_descent
from mecopt.descent.halves import D2D, UPLINK
from mecopt.descent.local_descent import Descent, descend, exact_value
from mecopt.descent.power import PowerCost
from mecopt.descent.quasi_newton import minimise
from mecopt.descent.walls import Walls, clear_of_walls
from mecopt.designs.completion import complete
from mecopt.designs.layouts import widest
from mecopt.designs.start import compact_start
from mecopt.model.design import FAMILIES
from mecopt.model.evaluator import least_spacing, score
from mecopt.model.scenario import Scenario

UNEQUAL = {"pairs": 3, "relay_rx_antennas": 2, "relay_tx_antennas": 5, "bs_antennas": 4}
MODELS = [{}, UNEQUAL, {"relay_gain_db": 35}, {"aggregate": "max"}, UNEQUAL | {"snr_db": -30}]
halves = pytest.mark.parametrize("half", [UPLINK, D2D], ids=["uplink", "d2d"])


def task_and_point(half, problem):
    task = half.task(problem, compact_start(problem).positions, FAMILIES)
    return task, take(task.random_points(1, np.random.default_rng(1)), (slice(None), 0))


def assert_gradient_matches_differences(cost, point, sharpness):
    gradient, generator, step = cost(point, sharpness)[1](), np.random.default_rng(2), 1e-6
    assert set(gradient) == set(point)
    for name, array in point.items():
        direction = generator.normal(size=array.view(float).shape).view(array.dtype)
        ahead, behind = (
            cost(point | {name: array + sign * step * direction}, sharpness)[0] for sign in (1, -1)
        )
        slope = (gradient[name].conj() * direction).real.reshape(len(array), -1).sum(axis=1)
        assert slope == pytest.approx((ahead - behind) / (2 * step), rel=1e-5, abs=1e-7), name


@halves
@pytest.mark.parametrize("keys", MODELS, ids=str)
def test_latency_gradients_match_finite_differences(half, keys):
    task, point = task_and_point(half, random_problem(2, **keys))
    assert_gradient_matches_differences(task.cost, point, 8 if "aggregate" in keys else 1)


def test_channel_power_and_its_gradient():
    paths, generator = random_problem(2).scaled.uplink, np.random.default_rng(0)
    senders, receiver = generator.normal(size=(2, 4, 3, 2)), generator.normal(size=(2, 5, 2))
    cost, point = PowerCost.of(paths, 3, 5), {"senders": senders, "receiver": receiver}
    power = np.linalg.norm(paths.matrix(senders, receiver[:, None]), axis=(-2, -1)) ** 2
    assert cost(point, 1)[0] == pytest.approx(-np.log(power).mean(axis=1))
    assert_gradient_matches_differences(cost, point, 1)


@halves
@pytest.mark.parametrize("keys", MODELS, ids=str)
def test_a_cost_is_the_evaluators_time(half, keys):
    problem = random_problem(2, **keys)
    scenario, (task, point) = problem.scenario, task_and_point(half, problem)
    design = complete(problem, half.insert(problem, compact_start(problem), point))
    whole = score(scenario, problem.channels, design).whole_task
    time = whole.uplink_s if half is UPLINK else whole.d2d_s / scenario.result_ratio
    unit = scenario.task_bits / scenario.bandwidth_hz * np.log(2)
    assert unit * np.exp(exact_value(scenario, task.cost, point)) == pytest.approx(time, rel=1e-8)


@halves
def test_holding_antennas_changes_no_value_or_gradient(half):
    task, point = task_and_point(half, random_problem(2))
    value, gradient = task.cost(point, 1)
    held_value, held_gradient = task.cost.holding(point, task.moving[:1])(point, 1)
    assert held_value == pytest.approx(value)
    assert set(held_gradient()) == {task.moving[0], *task.weights}
    for name, array in held_gradient().items():
        assert array == pytest.approx(gradient()[name])


def test_splitting_rows_to_save_memory_changes_nothing(monkeypatch):
    problem = random_problem(5)
    task, point = task_and_point(UPLINK, problem)
    arguments = (problem.scenario, task.cost, np.arange(5), point, task.moving, Descent(25))
    together = descend(*arguments)
    monkeypatch.setattr(local_descent, "_CHUNK_ENTRIES", 1)
    assert np.array_equal(descend(*arguments).value, together.value)


def test_walls_charge_each_overlap_within_an_array():
    walls = Walls(Scenario(), [(2, 2, 2)])
    # The first array has a gap of 0.3, and the second sticks out by 0.1.
    coordinates = np.array([[0, 0, 0.3, 0, 0, 0.1, 1.6, 0]])
    value, gradient = walls(coordinates)
    assert value == pytest.approx((0.2**2 + 0.1**2) / 2)
    assert gradient[0] == pytest.approx([0.2, 0, -0.2, 0, 0, 0, 0.1, 0])


def test_a_jammed_chain_buckles_instead_of_taking_the_fallback():
    scenario = Scenario(region_wavelengths=2.95)
    chain = np.stack([np.linspace(-1.475, 1.475, 7), 1e-4 * (-1) ** np.arange(7)], axis=-1)[None]
    cleared = clear_of_walls(scenario, chain, widest(scenario, 7)[None])
    assert least_spacing(cleared) >= 0.5 - 1e-9
    assert np.abs(cleared).max() <= 1.475
    assert np.abs(cleared - chain).max() < 0.3


@dataclass
class Rosenbrock:
    """One valley a row, with its floor at (centre, centre²)."""

    centre: np.ndarray

    def __call__(self, points):
        x, y = points.T
        off, across = x - self.centre, y - x**2
        return off**2 + 100 * across**2, np.stack([2 * off - 400 * x * across, 200 * across], -1)


def test_minimise_finds_the_minimum_of_every_row():
    centre = np.array([1, -0.5, 2, 0])
    found, _, settled = minimise(Rosenbrock(centre), np.tile([-1.2, 1], (4, 1)), 400, 20, 1e-14)
    assert settled.all()
    assert found == pytest.approx(np.stack([centre, centre**2], axis=-1), abs=1e-5)


def test_minimise_does_not_call_an_unfinished_row_settled():
    valley, start = Rosenbrock(np.ones(2)), np.array([[-1.2, 1], [1, 1]])
    _, value, settled = minimise(valley, start, 10, 20, 1e-9)
    assert settled.tolist() == [False, True]
    assert value[0] < valley(start)[0][0]
