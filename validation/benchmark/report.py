"""The tables of docs/benchmark.md, from the measured rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecopt.arrays import Array
from validation.pages import fill, markdown_table

PAPER_EXPONENTS = {"pairs": "1", "antennas": "3", "paths": "2", "draws": "none given"}
_LINEAR_WITHIN = 0.1
_EXACT_CASE = "one_pair_exact"
_CASE_METHODS = {"pdd": "`pdd`", "search": "`search`", "ipopt": "IPOPT, one start", "fpa": "`fpa`"}


@dataclass(frozen=True)
class Target:
    """One row of the table of targets. A figure that is NaN meets none."""

    what: str
    value: float
    relation: str
    limit: float
    form: str = "{:.3f}"

    @property
    def met(self) -> bool:
        value, limit = self.value, self.limit
        return bool({"≤": value <= limit, "<": value < limit, "≥": value >= limit}[self.relation])

    def cells(self) -> list[str]:
        limit = re.sub(r"[\d.]+", lambda n: f"{float(n[0]):g}", self.form.format(self.limit))
        verdict = "yes" if self.met else "**no**"
        return [self.what, self.form.format(self.value), f"{self.relation} {limit}", verdict]


def pick(rows: pd.DataFrame, **values: object) -> pd.DataFrame:
    """The rows that have all these `values`."""
    return rows[np.all([rows[name] == value for name, value in values.items()], axis=0)]


def mean(rows: pd.DataFrame, column: str) -> float:
    """The mean of a column. A failed trial makes it NaN and is never left out."""
    return float(rows[column].mean(skipna=False))


def restarted_as_long(rows: pd.DataFrame) -> pd.DataFrame:
    """For each draw, IPOPT's first row that took at least as long as the default `search`."""
    budget = pick(rows, stage="single", method="search", effort=0).set_index("trial")["seconds"]
    ipopt = pick(rows, stage="single", method="ipopt").sort_values("effort")
    return ipopt[ipopt["seconds"] >= ipopt["trial"].map(budget)].drop_duplicates("trial")


def targets(rows: pd.DataFrame) -> Iterator[Target]:
    """Every figure that has a target."""

    def ratio(top: pd.DataFrame, bottom: pd.DataFrame, column: str) -> float:
        return mean(top, column) / mean(bottom, column)

    swept, peer = (pick(rows, stage="sweep", method=name) for name in ("pdd", "ipopt"))
    what = f"`pdd` in a {len(swept)}-draw sweep: draws a second, over IPOPT's"
    yield Target(what, ratio(peer, swept, "seconds"), "≥", 8, "{:.1f}")
    what = "`pdd` in that sweep: mean latency, over IPOPT's"
    yield Target(what, ratio(swept, peer, "latency_s"), "≤", 1.01)

    peer = pick(rows, stage="single", method="ipopt", effort=1)
    ours = {m: pick(rows, stage="single", method=m, effort=0) for m in ("pdd", "search")}
    for method, own in ours.items():
        what = f"one `{method}` solve: time, over IPOPT's"
        yield Target(what, ratio(own, peer, "seconds"), "≤", 3, "{:.2f}")
    what = "`search`: mean latency, over that of IPOPT restarted for as long"
    yield Target(what, ratio(ours["search"], restarted_as_long(rows), "latency_s"), "<", 1)

    for method, most_mean, most in (("search", 1.005, 1.02), ("pdd", 1.04, 1.08)):
        found = pick(rows, stage="cases", method=method)
        over = _over_best(found[found["case"] != _EXACT_CASE])
        what = f"`{method}` over the best known latency, {len(over)} multi-pair cases"
        yield Target(f"{what}: mean", over.mean(), "≤", most_mean)
        yield Target(f"{what}: worst", over.max(), "≤", most)
    exact = _over_best(pick(rows, stage="cases", method="pdd", case=_EXACT_CASE)).mean()
    yield Target(f"`pdd` over the analytic optimum of `{_EXACT_CASE}`", exact, "≤", 1.001, "{:.4f}")

    first, convex = pick(rows, stage="nominal"), pick(rows, stage="backends", case="cvxpy")
    what = "one nominal solve from a cold start"
    yield Target(f"{what}: time", mean(first, "seconds"), "≤", 10, "{:.1f} s")
    yield Target(f"{what}: peak memory", mean(first, "peak_mb"), "<", 500, "{:.0f} MB")
    what, seconds = "`--backend cvxpy` on the street canyon", mean(convex, "seconds")
    yield Target(f"{what}: time", seconds, "<", 600, "{:.0f} s")
    compiling = mean(convex, "compile_s") / seconds
    yield Target(f"{what}: share spent compiling", compiling, "≤", 0.05, "{:.1%}")
    draws = pick(rows, case="draws")
    what = "exponent of a sweep's time in its draws"
    yield Target(what, exponent(draws, draws["seconds"]), "≤", 1 + _LINEAR_WITHIN, "{:.2f}")


def _over_best(rows: pd.DataFrame) -> Array:
    return (rows["latency_s"] / rows["reference_s"]).to_numpy()


def exponent(rows: pd.DataFrame, values: pd.Series) -> float:
    """The slope of log `values` against the log of the size factor, by least squares."""
    return float(np.polyfit(np.log(rows["effort"]), np.log(values), 1)[0])


def sections(rows: pd.DataFrame) -> dict[str, str]:
    """The generated parts of the page, by the name in their markers."""
    return {
        "targets": markdown_table(
            ["what", "measured", "target", "met"], (t.cells() for t in targets(rows))
        ),
        "methods": _methods(rows),
        "cases": _cases(rows),
        "residuals": _residuals(rows),
        "profile": _profile(rows),
        "backends": _backends(rows),
        "scaling": _scaling(rows),
        "machine": "Measured on: " + "; ".join(rows["machine"].unique()) + ".",
    }


def filled(page: str, rows: pd.DataFrame) -> str:
    """`page` with the tables of `rows`."""
    return fill(page, sections(rows))


def _methods(rows: pd.DataFrame) -> str:
    groups = {
        "`pdd` in a sweep": pick(rows, stage="sweep", method="pdd"),
        "IPOPT on the sweep's draws": pick(rows, stage="sweep", method="ipopt"),
        "`pdd`": pick(rows, stage="single", method="pdd", effort=0),
        "`search`": pick(rows, stage="single", method="search", effort=0),
        "IPOPT": pick(rows, stage="single", method="ipopt", effort=1),
        "IPOPT, restarted for as long as `search`": restarted_as_long(rows),
    }
    body = (
        [name, len(g), f"{mean(g, 'seconds'):.3f}", f"{mean(g, 'latency_s'):.4f}", _converged(g)]
        for name, g in groups.items()
    )
    return markdown_table(
        ["method", "draws", "time a draw, s", "mean latency, s", "converged"], body
    )


def _converged(rows: pd.DataFrame) -> int:
    return int((rows["status"] == "converged").sum())


def _cases(rows: pd.DataFrame) -> str:
    body = []
    for case, found in pick(rows, stage="cases").groupby("case"):
        runs = {method: pick(found, method=method) for method in _CASE_METHODS}
        cells = [_case_cell(run) for run in runs.values()]
        best, fixed = (f"{mean(runs[method], 'reference_s'):.4f}" for method in ("pdd", "fpa"))
        body.append([f"`{case}`", best, *cells[:-1], fixed, cells[-1]])
    *moving, fpa = _CASE_METHODS.values()
    return markdown_table(
        ["case", "best known, s", *moving, "best known on fixed lines, s", fpa], body
    )


def _case_cell(run: pd.DataFrame) -> str:
    unfinished = "" if _converged(run) else ", not converged"
    return f"{_over_best(run).mean():.4f} ({mean(run, 'seconds'):.2f} s{unfinished})"


def _residuals(rows: pd.DataFrame) -> str:
    body = (
        [
            f"`{case}`",
            *(f"{mean(pick(found, method=m), 'stationarity'):.1e}" for m in _CASE_METHODS),
        ]
        for case, found in pick(rows, stage="cases").groupby("case")
    )
    return markdown_table(["case", *_CASE_METHODS.values()], body)


def _profile(rows: pd.DataFrame) -> str:
    parts = pick(rows, stage="profile").sort_values("seconds", ascending=False)
    total = parts["seconds"].sum()
    body = (
        [r.case, f"{1e3 * r.seconds:.1f}", f"{r.seconds / total:.0%}"] for r in parts.itertuples()
    )
    peer = pick(rows, stage="sweep", method="ipopt")
    share = mean(peer, "derivatives_s") / mean(peer, "seconds")
    return (
        markdown_table(["block", "time a draw, ms", "share"], body)
        + f"\n\nIPOPT spends {share:.0%} of its time in the functions and their derivatives, which"
        " CasADi interprets.\nCompiling them to C could save it no more than that."
    )


def _backends(rows: pd.DataFrame) -> str:
    body = (
        [f"`{r.case}`", f"{r.latency_s:.5f}", f"{r.rounds:.0f}", r.status, f"{r.seconds:.1f}"]
        for r in pick(rows, stage="backends").itertuples()
    )
    return markdown_table(["backend", "latency, s", "rounds", "status", "time, s"], body)


def _scaling(rows: pd.DataFrame) -> str:
    measured, exponents = [], []
    for what, paper in PAPER_EXPONENTS.items():
        found = pick(rows, case=what).sort_values("effort")
        measured += [
            [f"{what} × {r.effort}", f"{r.seconds:.1f}", f"{r.rounds:.0f}", f"{r.peak_mb:.0f}"]
            for r in found.itertuples()
        ]
        fitted = (found["seconds"], found["seconds"] / found["rounds"], found["allocated_mb"])
        exponents.append([what, *(f"{exponent(found, v):z.2f}" for v in fitted), paper])
    sizes = markdown_table(["size", "time, s", "rounds", "peak memory, MB"], measured)
    head = ["exponent in", "time", "time a round", "memory", "the paper's time a round"]
    return f"{sizes}\n\n{markdown_table(head, exponents)}"
