"""The benchmark's peer, its arithmetic and its resuming. Nothing here is timed."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from reference import load_case

from mecopt import InputError, Scenario
from mecopt.certificate import certify
from mecopt.designs.completion import complete
from mecopt.designs.problem import Problem
from mecopt.designs.start import compact_start
from mecopt.model.random_channels import draw_channels
from validation.benchmark import running
from validation.benchmark.plot import plot
from validation.benchmark.report import filled, targets
from validation.benchmark.stages import QUICK, ROOT


@pytest.fixture
def ipopt():
    pytest.importorskip("casadi")
    from validation.benchmark.ipopt import Ipopt

    return Ipopt


def test_ipopt_is_as_good_as_the_recorded_run_and_gains_by_restarting(ipopt):
    scenario, channels, best = load_case("nominal_a")
    problem = Problem.of(scenario, channels)
    found = [score for score, _ in itertools.islice(ipopt(problem).restarts(problem), 4)]
    latencies = [score.latency_s for score in found]
    assert all(score.feasible for score in found)
    assert latencies[0] < 1.02 * best["ipopt_one_start_latency_s"]
    assert latencies == sorted(latencies, reverse=True)
    assert latencies[-1] < latencies[0]


@pytest.mark.parametrize("model", [{}, {"aggregate": "max"}, {"relay_gain_db": 25}], ids=str)
def test_ipopt_ends_at_a_stationary_point_of_our_model(ipopt, model):
    scenario = Scenario(pairs=2, relay_tx_antennas=3, bs_antennas=2, result_ratio=5, **model)
    problem = Problem.of(scenario, draw_channels(scenario))
    radio, converged = ipopt(problem).solve(problem, compact_start(problem))
    certificate = certify(scenario, problem.channels, complete(problem, radio))
    assert converged
    assert certificate.gap > 0
    assert certificate.stationarity < 0.05


@pytest.fixture
def rows():
    """A made-up table whose ratios are easy to work out."""
    names = ["stage", "method", "case", "effort", "seconds", "latency_s"]
    records = [
        ("nominal", "pdd", "", 0, 2, 1),
        ("sweep", "pdd", "", 0, 0.1, 1.02),
        ("sweep", "ipopt", "", 1, 1, 1),
        ("single", "pdd", "", 0, 4, 1),
        ("single", "search", "", 0, 1.5, 0.72),
        ("single", "search", "", 8, 0.5, 0.95),
        *[("single", "ipopt", "", n, n, 1.1 - n / 10) for n in (1, 2, 3)],
        *[("cases", m, "a", 0, 1, 1.001) for m in ("pdd", "search", "ipopt")],
        *[("cases", m, "b", 0, 1, 1.031) for m in ("pdd", "search", "ipopt")],
        ("backends", "pdd", "cvxpy", 0, 100, 1),
    ]
    for what, n in itertools.product(("pairs", "antennas", "paths", "draws"), (1, 3, 10)):
        records.append(("scaling", "pdd", what, n, n if what == "draws" else n**2, 1))
    rest = {"reference_s": 1.0, "rounds": 5, "compile_s": 2, "peak_mb": 200, "allocated_mb": 1}
    return pd.DataFrame(
        [running.COLUMNS | rest | dict(zip(names, record, strict=True)) for record in records]
    )


def test_targets_are_worked_out_and_judged(rows):
    found = list(targets(rows))
    values = [10, 1.02, 4, 1.5, 0.8, 1.016, 1.031, 1.016, 1.031, 2, 200, 100, 0.02, 1]
    assert [target.value for target in found] == pytest.approx(values)
    assert [i for i, target in enumerate(found) if not target.met] == [1, 2, 5, 6]


def test_a_failed_trial_misses_its_target(rows):
    failed = rows[(rows["stage"] == "sweep") & (rows["method"] == "pdd")].assign(latency_s=np.nan)
    assert not list(targets(pd.concat([rows.assign(latency_s=1.0), failed])))[1].met


def test_the_page_and_the_plot_are_written(rows, tmp_path):
    page = filled((ROOT / "docs/benchmark.md").read_text(encoding="utf-8"), rows)
    assert "| pairs | 1, 3, 10 | 1.0, 9.0, 100.0 | 5, 5, 5 | 200, 200, 200 | 2.00 | 2.00 |" in page
    assert "| 1.016 | ≤ 1.005 | **no** |" in page
    assert filled(page, rows) == page
    with pytest.raises(InputError, match="machine"):
        filled(page.replace("<!-- machine -->", ""), rows)
    plot(rows, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def logged_stage(name, folder, plan):
    """Fails while a file of its name exists, and reports how often it has run."""
    if (folder / name).exists():
        raise RuntimeError(name)
    with (folder / "log").open("a") as log:
        log.write(name + "\n")
    yield {"effort": (folder / "log").read_text().split().count(name)}


def test_an_interrupted_run_resumes_and_only_replaces_its_stages(tmp_path, monkeypatch):
    two = {name: partial(logged_stage, name, tmp_path) for name in ("first", "second")}
    monkeypatch.setattr(running, "stages", lambda plan: two)
    table = tmp_path / "table.parquet"

    def runs(*only):
        running.measure(QUICK, table, only, say=lambda text: None)
        return pd.read_parquet(table).set_index("stage")["effort"].to_dict()

    (tmp_path / "second").touch()
    with pytest.raises(RuntimeError, match="second"):
        runs()
    assert not table.exists()
    (tmp_path / "second").unlink()
    assert runs() == {"first": 1, "second": 1}
    assert runs("sec") == {"first": 1, "second": 2}
    with pytest.raises(InputError, match="third"):
        runs("third")
