"""The lower bound: no design falls below it, and it is as tight as the docs say."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from reference import ALL_CASES, MULTI_PAIR_CASES, load_case

import mecopt
from mecopt.arrays import norm2, stack, take
from mecopt.certificate import certify, lower_bound, prices, whole_task_bounds
from mecopt.certificate.bound import least_latency
from mecopt.certificate.limits import UplinkLimits
from mecopt.designs.completion import complete
from mecopt.designs.layouts import place
from mecopt.designs.problem import Problem
from mecopt.designs.start import compact_start, matched
from mecopt.errors import InputError
from mecopt.methods import METHODS
from mecopt.model.channels import Channels, Paths
from mecopt.model.evaluator import score
from mecopt.model.latency import with_computing
from mecopt.model.random_channels import draw_channels
from mecopt.model.scenario import Scenario

MODELS = [{"aggregate": a, "relay_gain_db": g} for a in ("sum", "max") for g in (None, 25.0)]


@pytest.mark.parametrize("name", MULTI_PAIR_CASES)
def test_bound_lies_between_the_simple_bound_and_the_best_design(name):
    scenario, channels, best = load_case(name)
    bound = lower_bound(scenario, channels)
    assert 1.02 * best["lower_bound_s"] < bound < best["latency_s"]
    row = (
        f"| `{name}` | {best['latency_s']:.3f} | {bound:.3f} | {best['latency_s'] / bound - 1:.1%} "
        f"| {best['latency_s'] / best['lower_bound_s'] - 1:.1%} |"
    )
    assert row in (Path(__file__).parents[2] / "docs/certificate.md").read_text(encoding="utf-8")


def test_bound_is_exact_for_one_pair():
    scenario, channels, best = load_case(ALL_CASES[-1])
    assert best["latency_s"] * (1 - 1e-12) < lower_bound(scenario, channels) <= best["latency_s"]


def random_scenario(rng, model):
    counts = ["pairs", "ue_antennas", "relay_rx_antennas", "relay_tx_antennas", "bs_antennas"]
    counts += ["uplink_paths", "backhaul_paths", "d2d_paths"]
    return Scenario(
        **{key: int(rng.integers(1, 5)) for key in counts},
        **model,
        snr_db=rng.uniform(-30, 120) if rng.random() < 0.5 else rng.uniform(-10, 20),
        relay_power_dbm=rng.uniform(0, 40),
        result_ratio=rng.choice([0, 0.2, 5]),
        edge_bits_per_s=10 ** rng.uniform(6, 9),
        min_spacing_wavelengths=0,
    )


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_no_design_falls_below_the_bound(model):
    rng = np.random.default_rng(1)
    for trial in range(25):
        scenario = random_scenario(rng, model)
        channels = draw_channels(scenario, trial=trial)
        many = Problem.of(scenario, stack([channels] * 100))
        centres = place(scenario, lambda _, count: np.zeros((count, 2)), (100,))
        spread = {f: rng.uniform(-1.5, 1.5, x.shape) for f, x in vars(centres).items()}
        radio = matched(many, replace(centres, **spread))
        shaken = radio.relay + rng.random((100, 1, 1)) * rng.normal(size=radio.relay.shape)
        found = score(scenario, many.channels, complete(many, replace(radio, relay=shaken)))
        bounds = whole_task_bounds(scenario, channels)
        assert found.feasible.all()
        assert 0 < bounds.uplink_s <= found.whole_task.uplink_s.min(), scenario
        assert bounds.d2d_s <= found.whole_task.d2d_s.min(), scenario
        assert least_latency(bounds) <= found.latency_s.min(), scenario


@pytest.mark.parametrize("method", METHODS)
def test_no_method_falls_below_the_bounds_that_cover_it(method):
    # The fixed lines are longer than the region, and one stream makes taking turns pay.
    model = MODELS[list(METHODS).index(method) % len(MODELS)]
    scenario = Scenario(pairs=3, backhaul_paths=1, bs_antennas=4, region_wavelengths=1, **model)
    result = mecopt.solve(scenario, method=method, starts=2, max_rounds=10)
    either = lower_bound(scenario, result.channels, in_turns=True)
    assert result.evaluation.feasible
    assert either <= result.certificate.lower_bound_s <= result.evaluation.latency_s


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_no_optimised_design_falls_below_the_bound(model):
    rng, gaps = np.random.default_rng(4), []
    for seed in range(4):
        scenario = random_scenario(rng, model).replace(pairs=2 + seed)
        gaps.append(mecopt.solve(scenario, method="search", starts=2, seed=seed).certificate.gap)
    assert min(gaps) >= 0
    assert min(gaps) < 0.05  # a design far above the bound would prove little


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("snr_db", [-300, -100, 100, 300])
@pytest.mark.parametrize("noise_dbm", [-300, 300])
def test_extreme_scales_keep_a_true_certificate(model, snr_db, noise_dbm):
    scenario = Scenario(pairs=5, snr_db=snr_db, noise_dbm=noise_dbm, **model)
    channels = draw_channels(scenario)
    certificate = certify(scenario, channels, mecopt.complete_design(scenario, channels))
    assert 0 < certificate.lower_bound_s < np.inf
    assert certificate.gap >= 0


def orthogonal_streams(scenario, gain):
    """Channels and a design in which four users have four equal streams that do not interfere."""
    line = np.stack([np.arange(4) / 2 - 0.75, np.zeros(4)], axis=-1)
    beams = line  # as directions, these make the four responses orthogonal
    channels = Channels(
        uplink=Paths(np.full((4, 1), gain + 0j), np.zeros((4, 1, 2)), beams[:, None]),
        backhaul=Paths(np.full(4, gain / 8 + 0j), beams, beams),
        d2d=Paths(gain * np.eye(4)[..., None] + 0j, np.zeros((4, 4, 1, 2)), np.zeros((4, 4, 1, 2))),
    )
    problem = Problem.of(scenario, channels)
    positions = place(scenario, lambda _, count: line[:count])
    return channels, complete(problem, replace(matched(problem, positions), relay=np.eye(4) + 0j))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_orthogonal_streams_nearly_attain_the_bound(model):
    # Random designs lie far above the bound, so only a design like this can catch a false limit.
    scenario = Scenario(ue_antennas=1, bs_antennas=4, **model)
    channels, design = orthogonal_streams(scenario, gain=0.03)
    uplink_s = score(scenario, channels, design).whole_task.uplink_s
    assert 0.999 * uplink_s < whole_task_bounds(scenario, channels).uplink_s <= uplink_s


@pytest.mark.parametrize("gain_db", [None, 25.0])
def test_every_limit_holds_for_the_second_hop(gain_db):
    rng = np.random.default_rng(2)
    for trial in range(100):
        scenario = random_scenario(rng, {"relay_gain_db": gain_db}).replace(snr_db=trial / 2 - 20)
        problem = Problem.of(scenario, draw_channels(scenario, trial=trial))
        design = complete(problem, compact_start(problem))
        matrices = problem.channels.matrices(design.positions)
        at_relay = np.matvec(matrices.uplink, design.uplink_beamformers)
        hop = matrices.backhaul @ design.relay_matrix @ at_relay.T / np.sqrt(scenario.noise_w)
        power = np.abs(design.combiners.conj() @ hop) ** 2
        others = np.vecdot(power, 1 - np.eye(scenario.pairs))
        beta = power.diagonal() / (others + norm2(design.combiners))
        assert UplinkLimits.of(problem).allow(beta[:, None] * (1 - 1e-9)), scenario


@pytest.mark.parametrize("aggregate", ["sum", "max"])
def test_taking_turns_has_a_bound_of_its_own(aggregate):
    antennas = dict.fromkeys(["ue", "relay_rx", "relay_tx", "bs"], 1)
    scenario = Scenario(
        **{f"{name}_antennas": count for name, count in antennas.items()},
        uplink_paths=1,
        backhaul_paths=1,
        aggregate=aggregate,
    )
    channels = draw_channels(scenario)
    problem = Problem.of(scenario, channels)
    at_once = complete(problem, compact_start(problem))
    heard = scenario.ue_power_w * np.abs(channels.uplink.gain) ** 2 + scenario.noise_w
    relays = np.sqrt(scenario.relay_budget_w / heard)[..., None]
    design = replace(at_once, relay_matrix=relays, uplink_shares=np.full(4, 0.25))
    alone = 1 / np.log1p(score(scenario, channels, design).uplink_sinr)
    shares = np.sqrt(alone) if aggregate == "sum" else alone
    found = score(scenario, channels, replace(design, uplink_shares=shares / shares.sum()))
    uplink_s = found.whole_task.uplink_s
    assert found.feasible
    assert uplink_s < whole_task_bounds(scenario, channels).uplink_s
    assert whole_task_bounds(scenario, channels, in_turns=True).uplink_s == pytest.approx(uplink_s)


@pytest.mark.parametrize("snr_db", [-30, 15, 120])
def test_wrong_prices_only_loosen_the_bound(monkeypatch, snr_db):
    scenario = Scenario(pairs=6, snr_db=snr_db)
    channels = draw_channels(scenario)
    bound, solve = lower_bound(scenario, channels), prices.best_prices
    rng = np.random.default_rng(3)
    monkeypatch.setattr(prices, "best_prices", lambda *data: solve(*data) * rng.uniform(0, 2, 3))
    assert max(lower_bound(scenario, channels) for _ in range(10)) <= bound * (1 + 1e-3)


def test_a_solver_failure_leaves_the_interference_free_bound(monkeypatch):
    def fail(*args, **settings):
        raise cp.SolverError

    scenario, channels, best = load_case("six_pairs")
    monkeypatch.setattr(cp.Problem, "solve", fail)
    assert lower_bound(scenario, channels) == pytest.approx(best["lower_bound_s"], rel=1e-9)


def test_bounds_on_the_times_serve_other_compute_rates():
    scenario, channels, _ = load_case("nominal_a")
    bounds, faster = whole_task_bounds(scenario, channels), scenario.replace(local_bits_per_s=9e7)
    redrawn = least_latency(with_computing(faster, bounds.uplink_s, bounds.d2d_s))
    assert redrawn == pytest.approx(lower_bound(faster, channels))


def test_units_do_not_matter():
    scenario, channels, _ = load_case("six_pairs")
    weak = Channels(**{k: replace(p, gain=p.gain * 1e-6) for k, p in vars(channels).items()})
    quiet = scenario.replace(noise_dbm=scenario.noise_dbm - 120)
    assert lower_bound(quiet, weak) == pytest.approx(lower_bound(scenario, channels), rel=1e-6)


def test_a_dead_backhaul_leaves_local_computing():
    scenario, channels, _ = load_case("nominal_a")
    dead = replace(channels, backhaul=replace(channels.backhaul, gain=0 * channels.backhaul.gain))
    bounds = whole_task_bounds(scenario, dead)
    assert bounds.uplink_s == np.inf
    assert lower_bound(scenario, dead) == bounds.local_s + bounds.d2d_s


def test_a_batch_is_refused():
    with pytest.raises(InputError, match="one draw"):
        lower_bound(Scenario(), take(draw_channels(Scenario()), None))


def test_importing_the_certificate_does_not_load_cvxpy():
    code = "import sys, mecopt.certificate; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
