"""What must hold for any input. The examples are the same in every run."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from as_a_user import FORMAT_1, assert_same_arrays
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from reference import CASES

import mecopt
from mecopt.designs.layouts import check_region
from mecopt.io import read_channels
from mecopt.methods import METHODS
from mecopt.methods.running import NO_STARTING_LATENCY

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@st.composite
def scenarios(draw):
    counts = ["pairs", *(key for key in mecopt.Scenario.model_fields if "_antennas" in key)]
    counts += ["uplink_paths", "backhaul_paths", "d2d_paths"]
    keys = {
        **dict.fromkeys(counts, st.integers(1, 4)),
        "region_wavelengths": st.sampled_from([0, 0.5, 1, 3, 20]),
        "min_spacing_wavelengths": st.sampled_from([0, 0.1, 0.5, 1]),
        "snr_db": st.floats(-40, 80),
        "ue_power_dbm": st.floats(-20, 40),
        "relay_gain_db": st.none() | st.floats(-20, 90),
        "result_ratio": st.just(0) | decades(-3, 2),
        "task_bits": decades(2, 12),
        "local_bits_per_s": decades(3, 12),
        "edge_bits_per_s": decades(3, 12),
        "aggregate": st.sampled_from(["sum", "max"]),
    }
    scenario = mecopt.Scenario(**draw(st.fixed_dictionaries(keys)))
    try:
        check_region(scenario)
    except mecopt.InputError:
        assume(False)
    return scenario


# Half of the examples go to the default method.
METHOD = st.just("pdd") | st.sampled_from(sorted(METHODS))


@examples(40)
@given(scenarios(), METHOD, st.integers(0, 2**40), st.integers(1, 3))
def test_any_scenario_gives_a_finite_feasible_design_no_worse_than_its_start(
    scenario, method, seed, rounds
):
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        result = mecopt.solve(scenario, method=method, seed=seed, max_rounds=rounds, starts=2)
    assert 0 < result.latency_s < np.inf
    assert result.evaluation.feasible
    if method not in NO_STARTING_LATENCY:
        assert result.latency_s <= result.start_latency_s


@examples(15)
@given(st.permutations(range(6)), st.integers(0, 1000))
def test_renumbering_users_and_shuffling_rows_keeps_the_score(order, seed):
    scenario, table = CASES / "six_pairs.toml", pd.read_csv(CASES / "six_pairs.csv")
    design = mecopt.read_design(CASES / "six_pairs.best.json")
    before = mecopt.evaluate(scenario, design)

    number = np.argsort(order)  # user order[k] becomes user k
    table["tx"] = np.where(table.link == "backhaul", 0, number[table.tx])
    table["rx"] = np.where(table.link == "d2d", number[table.rx], 0)
    arrays = {f: design.positions[f][order] for f in ("ue_uplink", "d2d_tx", "d2d_rx")}
    names = ("uplink_beamformers", "d2d_beamformers", "combiners")
    beams = {name: getattr(design, name)[order] for name in names}
    design = replace(design, positions=replace(design.positions, **arrays), **beams)
    after = mecopt.evaluate(scenario, design, channels=table.sample(frac=1, random_state=seed))

    assert after.latency_s == pytest.approx(before.latency_s, rel=1e-9)
    np.testing.assert_allclose(after.uplink_sinr, before.uplink_sinr[order], rtol=1e-9)
    np.testing.assert_allclose(after.d2d_sinr, before.d2d_sinr[order], rtol=1e-9)


@examples(15)
@given(scenarios(), METHOD, st.integers(0, 2**70))
def test_a_result_reads_back_equal(scenario, method, seed):
    result = mecopt.solve(scenario, method=method, seed=seed, max_rounds=1, starts=1)
    with tempfile.TemporaryDirectory() as folder:
        mecopt.write_result(result, Path(folder, "result.json"))
        again = mecopt.read_result(Path(folder, "result.json"))
    for part in ("design", "channels", "start_positions", "history"):
        assert_same_arrays(getattr(again, part), getattr(result, part))
    for part in ("scenario", "options", "status", "rounds", "certificate"):
        assert getattr(again, part) == getattr(result, part)
    for part in ("start_latency_s", "violation", "seconds"):
        np.testing.assert_equal(getattr(again, part), getattr(result, part))
    assert again.latency_s == pytest.approx(result.latency_s, rel=1e-9)


@st.composite
def damaged(draw, data):
    """Any bytes, or `data` with a stretch replaced."""
    pieces = [b",", b";", b'"', b"\n", b"\0", b"-", b"1e999", b"null", b"[", b"]", b"{}", b"9" * 30]
    noise = draw(st.binary(max_size=60) | st.sampled_from(pieces))
    at = draw(st.integers(0, len(data)))
    return draw(st.sampled_from([data[:at] + noise + data[at + draw(st.integers(0, 9)) :], noise]))


@pytest.mark.parametrize(
    ("read", "data", "kind"),
    [
        (read_channels, (FORMAT_1 / "table.csv").read_bytes(), mecopt.Channels),
        (read_channels, pd.read_csv(FORMAT_1 / "table.csv").to_parquet(), mecopt.Channels),
        (mecopt.read_scenario, (FORMAT_1 / "scenario.toml").read_bytes(), mecopt.Scenario),
        (mecopt.read_result, (FORMAT_1 / "pdd.json").read_bytes(), mecopt.Result),
    ],
    ids=["csv", "parquet", "scenario", "result"],
)
@examples(120)
@given(draws=st.data())
def test_arbitrary_bytes_are_read_or_refused_with_our_own_error(read, data, kind, draws):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "file")
        file.write_bytes(draws.draw(damaged(data)))
        try:
            assert isinstance(read(file), kind)
        except mecopt.InputError as error:
            assert str(error).startswith(f"{file}: ")
