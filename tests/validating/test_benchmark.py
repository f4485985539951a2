"""The benchmark's peer, its arithmetic and its resuming. Nothing here is timed."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from reference import load_case

from mecopt import InputError, Scenario
from mecopt.certificate import certify
from mecopt.designs.completion import complete
from mecopt.designs.problem import Problem
from mecopt.designs.start import roomy_start
from mecopt.model.evaluator import score
from mecopt.model.random_channels import draw_channels
from validation.benchmark import running, runs, stages
from validation.benchmark.plot import plot
from validation.benchmark.report import filled, targets
from validation.benchmark.stages import QUICK, ROOT


@pytest.fixture
def ipopt():
    pytest.importorskip("casadi", reason="IPOPT needs the benchmark extra")
    from validation.benchmark.ipopt import Ipopt

    return Ipopt


def test_ipopt_is_as_good_as_the_recorded_run_and_gains_by_restarting(ipopt):
    scenario, channels, best = load_case("nominal_a")
    problem = Problem.of(scenario, channels)
    restarts = itertools.islice(ipopt(problem).restarts(problem), 4)
    found = [score(scenario, channels, design) for design, _ in restarts]
    latencies = [each.latency_s for each in found]
    assert all(each.feasible for each in found)
    assert latencies[0] < 1.02 * best["ipopt_one_start_latency_s"]
    assert latencies == sorted(latencies, reverse=True)
    assert latencies[-1] < latencies[0]


def test_ipopt_starts_where_pdd_does(ipopt, monkeypatch):
    scenario = Scenario(pairs=2, relay_tx_antennas=2, bs_antennas=2)
    problem = Problem.of(scenario, draw_channels(scenario))
    monkeypatch.setattr(ipopt, "solve", lambda self, problem, start: (start, False))
    design, _ = next(ipopt(problem).restarts(problem))
    start_s = runs.ours(problem, "pdd", max_rounds=0)["latency_s"]
    assert score(scenario, problem.channels, design).latency_s == pytest.approx(start_s, rel=1e-9)


def test_every_method_of_a_case_stands_beside_its_own_reference(ipopt):
    stored = load_case("one_pair_exact")[2]
    rows = {row["method"]: row for row in stages.cases(replace(QUICK, cases="one_pair_exact"))}
    assert set(rows) == {"pdd", "search", "fpa", "ipopt"}
    for method, row in rows.items():
        assert row["reference_s"] == stored["fpa_latency_s" if method == "fpa" else "latency_s"]
        assert row["latency_s"] == pytest.approx(row["reference_s"], rel=1e-3)
        assert row.keys() <= running.COLUMNS.keys()


@pytest.mark.parametrize("model", [{}, {"aggregate": "max"}, {"relay_gain_db": 25}], ids=str)
def test_ipopt_ends_at_a_stationary_point_of_our_model(ipopt, model):
    scenario = Scenario(pairs=2, relay_tx_antennas=3, bs_antennas=2, result_ratio=5, **model)
    problem = Problem.of(scenario, draw_channels(scenario))
    radio, converged = ipopt(problem).solve(problem, roomy_start(problem))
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
        *[
            ("cases", method, case, 0, 1, latency_s)
            for case, latency_s in {"a": 1.001, "b": 1.031, "one_pair_exact": 1.0005}.items()
            for method in ("pdd", "search", "ipopt", "fpa")
        ],
        ("profile", "pdd", "rate", 0, 0.01, np.nan),
        ("profile", "pdd", "power", 0, 0.03, np.nan),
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
    values = [10, 1.02, 4, 1.5, 0.8, 1.016, 1.031, 1.016, 1.031, 1.0005, 2, 200, 100, 0.02, 1]
    assert [target.value for target in found] == pytest.approx(values)
    assert [i for i, target in enumerate(found) if not target.met] == [1, 2, 5, 6]


def test_a_failed_trial_misses_its_target(rows):
    failed = rows[(rows["stage"] == "sweep") & (rows["method"] == "pdd")].assign(latency_s=np.nan)
    assert not list(targets(pd.concat([rows.assign(latency_s=1.0), failed])))[1].met


def test_the_page_and_the_plot_are_written(rows, tmp_path):
    page = filled((ROOT / "docs/benchmark.md").read_text(encoding="utf-8"), rows)
    assert "| pairs × 10 | 100.0 | 5 | 200 |" in page
    assert "| pairs | 2.00 | 2.00 | 0.00 | 1 |" in page
    assert "| 1.016 | ≤ 1.005 | **no** |" in page
    assert "| power | 30.0 | 75% |\n| rate | 10.0 | 25% |" in page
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
    pytest.importorskip("casadi", reason="the table records its version")
    two = {name: partial(logged_stage, name, tmp_path) for name in ("first", "second")}
    monkeypatch.setattr(running, "stages", lambda plan: two)
    monkeypatch.setattr(running, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    table = tmp_path / "table.parquet"

    def counts(*only):
        running.measure(QUICK, table, only, say=lambda text: None)
        return pd.read_parquet(table).set_index("stage")["effort"].to_dict()

    (tmp_path / "second").touch()
    with pytest.raises(RuntimeError, match="second"):
        counts()
    assert not table.exists()
    (tmp_path / "second").unlink()
    assert counts() == {"first": 1, "second": 1}
    assert counts("sec") == {"first": 1, "second": 2}

    # A stage that an unfinished run has measured is measured again, and the run is finished.
    (tmp_path / "second").touch()
    with pytest.raises(RuntimeError, match="second"):
        counts()
    (tmp_path / "second").unlink()
    assert counts("first") == {"first": 3, "second": 3}
    with pytest.raises(InputError, match="third"):
        counts("third")
