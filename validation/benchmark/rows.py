"""Pick measured rows, average them, and put a ratio into plain words."""

import numpy as np
import pandas as pd


def pick(rows: pd.DataFrame, **values: object) -> pd.DataFrame:
    """The rows that have all these `values`."""
    return rows[np.all([rows[name] == value for name, value in values.items()], axis=0)]


def mean(rows: pd.DataFrame, column: str) -> float:
    """The mean of a column. A failed trial makes it NaN and is never left out."""
    return float(rows[column].mean(skipna=False))


def ratio(top: pd.DataFrame, bottom: pd.DataFrame, column: str = "latency_s") -> float:
    """Of the two means."""
    return mean(top, column) / mean(bottom, column)


def over_best(rows: pd.DataFrame) -> pd.Series:
    """Each case's latency over its best known."""
    return rows["latency_s"] / rows["reference_s"]


def converged(rows: pd.DataFrame) -> int:
    """How many of the rows have that status."""
    return int((rows["status"] == "converged").sum())


def restarted_as_long(rows: pd.DataFrame) -> pd.DataFrame:
    """For each draw, IPOPT's first row that took at least as long as the default `search`."""
    budget = pick(rows, stage="single", method="search", starts=0).set_index("trial")["seconds"]
    ipopt = pick(rows, stage="single", method="ipopt").sort_values("starts")
    return ipopt[ipopt["seconds"] >= ipopt["trial"].map(budget)].drop_duplicates("trial")


def exponent(rows: pd.DataFrame, values: pd.Series) -> float:
    """The slope of log `values` against the log of the size, by least squares."""
    return float(np.polyfit(np.log(rows["size"]), np.log(values), 1)[0])


def above(value: float, what: str = "") -> str:
    """A ratio of latencies, as "1.8% above" and `what`."""
    if np.isnan(value):
        return "unknown: a run failed"
    excess = round(100 * (value - 1), 1)
    return f"{abs(excess):.1f}% {'below' if excess < 0 else 'above'} {what}".strip()


def duration(seconds: float) -> str:
    """To two digits, in a unit that suits."""
    if np.isnan(seconds):
        return "not measured"
    scale, unit = (1, "s") if seconds >= 0.1 else (1e3, "ms") if seconds >= 1e-4 else (1e6, "µs")
    return (
        f"{scale * seconds:.0f} {unit}"
        if scale * seconds >= 10
        else f"{scale * seconds:.2g} {unit}"
    )
