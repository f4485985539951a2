"""The PDD without a relay, with unequal users and a ratio each, within reach, and from a start."""

from dataclasses import replace

import numpy as np
import pytest
from reference import load_case

import mecopt
from mecopt import Scenario
from mecopt.model.channels import Channels
from mecopt.pdd import BLOCKS


@pytest.mark.parametrize("name", ["direct", "mixed_users"])
def test_general_cases_come_near_the_best_known(name):
    scenario, channels, best = load_case(name)
    assert mecopt.solve(scenario, channels=channels).latency_s <= 1.01 * best["latency_s"]


@pytest.mark.parametrize("name", ["direct", "mixed_users"])
def test_cvxpy_follows_the_closed_form_for_ten_rounds(name):
    scenario, channels, _ = load_case(name)
    closed, convex = (
        mecopt.solve(scenario, channels=channels, max_rounds=10, backend=backend)
        for backend in ("closed-form", "cvxpy")
    )
    assert convex.latency_s < 0.99 * convex.start_latency_s
    assert convex.history.latency_s == pytest.approx(closed.history.latency_s, rel=0.01)


@pytest.mark.parametrize("aggregate", ["sum", "max"])
def test_one_user_offloads_nothing_and_another_nearly_all(aggregate):
    scenario = Scenario(
        pairs=3,
        relay=False,
        offloading="per-user",
        aggregate=aggregate,
        result_ratio=0,
        local_bits_per_s=[1e9, 1e7, 1e5],
    )
    ratio = mecopt.solve(scenario).design.offload_ratio
    assert ratio[0] < 1e-9
    assert ratio[2] > 0.99


@pytest.mark.parametrize("reach", [0, 0.2])
def test_antennas_stay_within_reach_and_gain_from_it(reach):
    result = mecopt.solve(Scenario(pairs=2, max_move_wavelengths=reach), starts=2)
    moves = [
        np.linalg.norm(positions - result.parked_positions[family], axis=-1).max()
        for family, positions in result.design.positions.items()
    ]
    assert max(moves) == pytest.approx(reach, abs=1e-3)
    assert max(moves) <= reach + 1e-6
    assert result.latency_s < 0.99 * result.start_latency_s


def test_a_warm_start_follows_a_drift_in_few_rounds():
    first, rng = mecopt.solve(seed=2), np.random.default_rng(0)

    def drifted(paths):
        turn = np.exp(1j * np.radians(10) * rng.normal(size=paths.gain.shape))
        return replace(paths, gain=paths.gain * turn)

    old = first.channels
    channels = Channels(drifted(old.uplink), drifted(old.backhaul), drifted(old.d2d))
    cold, warm = (mecopt.solve(channels=channels, start=start) for start in (None, first))
    assert warm.latency_s <= 1.01 * cold.latency_s
    assert warm.rounds <= cold.rounds / 3


def test_a_start_in_which_a_user_is_silent_still_improves():
    scenario = Scenario(pairs=2, relay=False, offloading="per-user", local_bits_per_s=[1e9, 1e6])
    rough = mecopt.solve(scenario, max_rounds=0).design
    silent = replace(rough, uplink_beamformers=rough.uplink_beamformers * [[0], [1]])
    result = mecopt.solve(scenario, start=silent)
    assert result.converged
    assert result.latency_s < 0.99 * result.start_latency_s


def test_recovery_prefers_a_slower_design_that_passes_the_check():
    def stays_near(scenario, design):
        return bool(np.abs(design.positions.bs - start.bs).max() < 0.05)

    scenario = Scenario(pairs=2)
    free = mecopt.solve(scenario, starts=1)
    start = free.start_positions
    assert not stays_near(scenario, free.design)
    blocks = {"position": replace(BLOCKS["position"], check=stays_near)}
    held = mecopt.solve(scenario, starts=1, blocks=blocks)
    assert held.feasible
    assert stays_near(scenario, held.design)
    assert held.latency_s > free.latency_s


def test_a_server_that_takes_no_time_does_not_stall_the_slowest_user():
    scenario = Scenario(
        pairs=2,
        ue_antennas=3,
        bs_antennas=2,
        relay_gain_db=30,
        edge_bits_per_s=1e14,
        offloading="per-user",
        aggregate="max",
    )
    rows = mecopt.sweep(scenario, methods="pdd,search", trials=4, seed=77)
    latency = rows.groupby("method")["latency_s"].mean()
    assert latency["pdd"] < 1.15 * latency["search"]  # a third above, with the kink left sharp
