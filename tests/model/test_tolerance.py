"""The evaluator forgives an excess of 1e-6, and no design may profit by that."""

from dataclasses import replace

import numpy as np
import pytest

import mecopt
from mecopt.model.random_channels import draw_channels

SLACK = 9e-7
# One path and one antenna at each end, so that the matched design attains the lower bound.
SINGLE = mecopt.Scenario(
    **dict.fromkeys(("pairs", "ue_antennas", "relay_rx_antennas", "relay_tx_antennas"), 1),
    **dict.fromkeys(("bs_antennas", "uplink_paths", "backhaul_paths", "d2d_paths"), 1),
)


def matched(scenario):
    return mecopt.complete_design(scenario, draw_channels(scenario))


@pytest.mark.parametrize("name", ["uplink_shares", "d2d_shares", "edge_shares"])
@pytest.mark.parametrize("share", [-1e-9, -0.0])
def test_a_negative_share_is_no_share(name, share):
    scenario = mecopt.Scenario(pairs=2, offloading="per-user" if "edge" in name else "shared")
    design = replace(matched(scenario), **{name: np.array([1, share])})
    if name == "uplink_shares":
        design = replace(design, relay_matrix=np.stack([design.relay_matrix] * 2))
    scored = mecopt.evaluate(scenario, design)
    assert scored.feasible
    assert np.isposinf(scored.latency_s)


@pytest.mark.parametrize("offloading", ["shared", "per-user"])
@pytest.mark.parametrize(("ratio", "idle"), [(0, "uplink_beamformers"), (1, "d2d_beamformers")])
def test_a_ratio_just_out_of_range_counts_as_its_end(offloading, ratio, idle):
    scenario = SINGLE.replace(offloading=offloading)
    design = matched(scenario)
    design = replace(design, **{idle: 1e-12 * getattr(design, idle)})
    scores = [
        mecopt.evaluate(scenario, replace(design, offload_ratio=0 * design.offload_ratio + value))
        for value in (ratio, ratio + (2 * ratio - 1) * SLACK)
    ]
    assert scores[1].feasible
    assert scores[1].latency_s == pytest.approx(scores[0].latency_s, rel=1e-12)


@pytest.mark.parametrize("keys", [{}, {"offloading": "per-user"}, {"result_ratio": 50}])
@pytest.mark.parametrize("name", ["uplink_beamformers", "d2d_beamformers", "relay_matrix", "all"])
def test_a_tolerated_excess_gains_nothing(keys, name):
    scenario = SINGLE.replace(**keys)
    design = matched(scenario)
    if name == "all":  # every share that there can be, each a little over the whole
        over = np.array([1 + SLACK])
        shares = {"uplink_shares": over, "d2d_shares": over}
        shares["edge_shares"] = None if design.edge_shares is None else over
        greedy = replace(design, relay_matrix=design.relay_matrix[None], **shares)
    else:
        greedy = replace(design, **{name: getattr(design, name) * np.sqrt(1 + SLACK)})
    scored = mecopt.evaluate(scenario, greedy)
    assert scored.feasible
    assert scored.latency_s >= mecopt.evaluate(scenario, design).latency_s * (1 - 1e-13)


@pytest.mark.parametrize("scale", [1e-300, 1e-158, 1e200])
def test_the_scale_of_a_combiner_changes_nothing(scale):
    scenario = mecopt.Scenario(pairs=2)
    design = matched(scenario)
    scaled = mecopt.evaluate(scenario, replace(design, combiners=scale * design.combiners))
    assert scaled.uplink_sinr == pytest.approx(mecopt.evaluate(scenario, design).uplink_sinr)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_design_that_overflows_is_infeasible_and_has_no_realised_latency():
    design = matched(SINGLE)
    scored = mecopt.evaluate(SINGLE, replace(design, relay_matrix=1e305 * design.relay_matrix))
    assert not scored.feasible
    assert np.isnan(scored.realised_latency_s)


def test_complex_positions_are_refused():
    design = matched(SINGLE)
    positions = replace(design.positions, bs=design.positions.bs + 1j)
    with pytest.raises(mecopt.InputError, match=r"positions\.bs is complex"):
        mecopt.evaluate(SINGLE, replace(design, positions=positions))
