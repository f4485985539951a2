"""The stationarity residual: zero at local optima, and only there."""

from dataclasses import replace

import numpy as np
import pytest
from reference import ALL_CASES, CASES, load_case
from scipy import optimize

from mecopt import Scenario, complete_design, read_design
from mecopt.certificate import certify, lower_bound
from mecopt.certificate.slopes import d2d_half, uplink_half
from mecopt.certificate.stationarity import stationarity
from mecopt.designs.problem import Problem
from mecopt.model.channels import Channels, Paths
from mecopt.model.design import FAMILIES
from mecopt.model.evaluator import score
from mecopt.model.random_channels import draw_channels


def best_design(name):
    return *load_case(name)[:2], read_design(CASES / f"{name}.best.json")


def rebuilt(scenario, channels, design, **changes):
    """`design` with some free parts changed, and the best combiners, relay scale and ρ."""
    parts = ("positions", "uplink_beamformers", "d2d_beamformers", "relay_matrix")
    return complete_design(scenario, channels, **{p: getattr(design, p) for p in parts} | changes)


@pytest.mark.parametrize("name", ALL_CASES)
def test_best_designs_are_stationary_and_starts_are_not(name):
    scenario, channels, design = best_design(name)
    certificate = certify(scenario, channels, design)
    assert certificate.stationarity < 1e-3
    assert certificate.lower_bound_s == lower_bound(scenario, channels)
    latency_s = load_case(name)[2]["latency_s"]
    assert certificate.gap == pytest.approx(latency_s / certificate.lower_bound_s - 1, abs=1e-9)
    assert stationarity(scenario, channels, complete_design(scenario, channels)) > 1


@pytest.mark.parametrize("gain_db", [None, 25.0])
@pytest.mark.parametrize(("build", "link"), [(uplink_half, "uplink"), (d2d_half, "d2d")])
def test_gradients_match_the_evaluator(build, link, gain_db):
    scenario = Scenario(pairs=3, relay_rx_antennas=2, relay_gain_db=gain_db)
    channels, rng = draw_channels(scenario), np.random.default_rng(0)
    design = complete_design(scenario, channels)
    beams = f"{link}_beamformers"
    design = rebuilt(scenario, channels, design, **{beams: 0.8 * getattr(design, beams)})
    half, weights = build(Problem.of(scenario, channels), design), rng.normal(size=3)

    def value(name, moved):
        if name == "beams":
            change = {beams: moved * np.sqrt(scenario.ue_power_w)}
        elif name == "relay":
            change = {"relay_matrix": moved}
        else:
            change = {"positions": replace(design.positions, **{name: moved})}
        found = score(scenario, channels, rebuilt(scenario, channels, design, **change))
        return weights @ getattr(found, f"{link}_sinr")

    for name, here in half.point.items():
        step = 1e-6 * rng.normal(size=here.shape)
        if np.iscomplexobj(here):
            step = step + 1e-6j * rng.normal(size=here.shape)
        slope = (value(name, here + step) - value(name, here - step)) / 2
        assert np.vdot(half.gradient(weights)[name], step).real == pytest.approx(slope, rel=1e-5)


def test_the_residual_is_the_percentage_that_the_best_step_saves():
    # One antenna a device, and only one of them free: its best step is a corner of the box.
    scenario, channels, _ = load_case("one_pair_exact")
    design = complete_design(scenario, channels)
    fixed = tuple(family for family in FAMILIES if family != "bs")

    def latency_s(step):
        positions = replace(design.positions, bs=design.positions.bs + step)
        moved = complete_design(scenario, channels, positions=positions)
        return score(scenario, channels, moved).latency_s

    least_s = min(latency_s([x, y]) for x in (-0.01, 0.01) for y in (-0.01, 0.01))
    residual = stationarity(scenario, channels, replace(design, fixed_arrays=fixed))
    assert residual > 0.01
    assert residual == pytest.approx(100 * (1 - least_s / latency_s(0)), rel=0.1)


def test_a_poor_ratio_combiner_or_relay_scale_counts():
    scenario, channels, best = best_design("nominal_a")
    for design in (
        replace(best, offload_ratio=best.offload_ratio - 0.01),
        replace(best, combiners=best.combiners + 0.01 * np.abs(best.combiners).max()),
        replace(best, relay_matrix=0.8 * best.relay_matrix),
    ):
        lost = 1 - score(scenario, channels, best).latency_s / (
            score(scenario, channels, design).latency_s
        )
        assert lost > 1e-3
        assert stationarity(scenario, channels, design) == pytest.approx(100 * lost, abs=1e-3)


def test_nearly_active_constraints_count_by_their_slack():
    scenario, channels, design = best_design("nominal_a")

    def with_slack(slack):
        roomier = scenario.replace(
            region_wavelengths=3 + 2 * slack, min_spacing_wavelengths=0.5 - slack
        )
        return stationarity(roomier, channels, design)

    assert with_slack(1e-6) < 1e-3
    assert with_slack(1e-3) == pytest.approx(10 * with_slack(1e-4), rel=0.1)
    assert with_slack(1e-2) > 1e-2


def test_the_d2d_links_count_only_where_they_set_the_latency():
    scenario, channels, best = best_design("nominal_a")
    weaker = {"d2d_beamformers": 0.7 * best.d2d_beamformers}
    for ratio, matters in ((0.0, False), (0.2, False), (5.0, True)):
        other = scenario.replace(result_ratio=ratio)
        residual = stationarity(other, channels, rebuilt(other, channels, best, **weaker))
        assert (residual > 1e-2) == matters


def test_the_kink_where_d2d_and_edge_times_meet():
    # There a shorter d alone gains nothing, although a longer one costs.
    scenario, channels, best = best_design("nominal_a")
    design = rebuilt(scenario, channels, best, d2d_beamformers=0.7 * best.d2d_beamformers)
    t = score(scenario, channels, design).whole_task
    ratio = scenario.result_ratio * t.local_s * t.edge_s / (t.uplink_s * t.d2d_s)
    at, beyond = (scenario.replace(result_ratio=float(ratio * f)) for f in (1, 1.1))
    assert stationarity(at, channels, rebuilt(at, channels, design)) < 1e-3
    assert stationarity(beyond, channels, rebuilt(beyond, channels, design)) > 1e-2


def test_fixed_arrays_do_not_move():
    scenario, channels, _ = load_case("one_pair_exact")
    design = complete_design(scenario, channels)
    assert stationarity(scenario, channels, replace(design, fixed_arrays=FAMILIES)) < 1e-9
    assert stationarity(scenario, channels, replace(design, fixed_arrays=FAMILIES[1:])) > 0.1


def test_equal_times_are_stationary_for_the_maximum_alone():
    # Two users share one stream. The stronger should back off until their SINRs are equal.
    counts = {f"{name}_antennas": 1 for name in ("ue", "relay_rx", "relay_tx", "bs")}
    scenario = Scenario(pairs=2, aggregate="max", result_ratio=0, **counts)

    def one_path(gain):
        gain = np.asarray(gain, complex)[..., None]
        return Paths(gain, np.zeros((*gain.shape, 2)), np.zeros((*gain.shape, 2)))

    channels = Channels(one_path([1e-3, 2e-3]), one_path(1e-3), one_path(1e-3 * np.eye(2)))

    def design(stronger, scenario=scenario):
        beams = np.sqrt(scenario.ue_power_w) * np.array([[1], [stronger]])
        return complete_design(scenario, channels, uplink_beamformers=beams)

    assert stationarity(scenario, channels, design(0.5)) < 1e-6
    assert min(stationarity(scenario, channels, design(x)) for x in (0.45, 0.55, 1)) > 0.1
    other = scenario.replace(aggregate="sum")
    assert stationarity(other, channels, design(0.5, other)) > 1e-2


def test_no_residual_where_it_has_no_meaning(monkeypatch):
    scenario, channels, best = best_design("nominal_a")
    for design in (
        replace(best, uplink_beamformers=2 * best.uplink_beamformers),
        replace(best, uplink_beamformers=0 * best.uplink_beamformers),
        replace(best, relay_matrix=0 * best.relay_matrix),
        replace(best, d2d_shares=np.full(4, 0.25)),
    ):
        assert certify(scenario, channels, design).stationarity is None
    monkeypatch.setattr(optimize, "linprog", lambda **_: optimize.OptimizeResult(success=False))
    assert certify(scenario, channels, best).stationarity is None


def test_a_design_that_takes_turns_gets_the_bound_that_covers_it():
    scenario, channels, _ = load_case("six_pairs")
    scenario = scenario.replace(relay_tx_antennas=1)
    relays = np.full((6, 1, 4), 1e-3 + 0j)
    design = complete_design(scenario, channels)
    design = replace(design, relay_matrix=relays, uplink_shares=np.full(6, 1 / 6))
    bound_s = certify(scenario, channels, design).lower_bound_s
    assert bound_s == lower_bound(scenario, channels, in_turns=True)
    assert bound_s < lower_bound(scenario, channels)
