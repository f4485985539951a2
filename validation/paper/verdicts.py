"""Paired comparisons of methods, and the rule that turns an interval into a verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd

from mecopt.arrays import Array
from mecopt.intervals import Estimate, bootstrap


@dataclass(frozen=True)
class Measure:
    """An estimate, and how many draws it lacks because a method failed on them."""

    estimate: Estimate
    failed: int


@dataclass(frozen=True)
class Finding:
    """One row of the claims table. The claim is that the figure is between `least` and `most`.

    A figure with neither is there for comparison, and gets no verdict.
    """

    claim: str
    what: str
    measure: Measure
    least: float = -inf
    most: float = inf
    unit: str = "%"
    beyond: float = inf
    """What an infinite figure is known to exceed."""
    stronger: int = 0
    """1 if a figure above the range says more for the paper's method, -1 if one below it does."""

    @property
    def verdict(self) -> str:
        if (self.least, self.most) == (-inf, inf):
            return ""
        low, high = self.measure.estimate.low, self.measure.estimate.high
        above, below = low > self.most, high < self.least
        if (above and self.stronger > 0) or (below and self.stronger < 0):
            return "more than claimed"
        if above or below:
            return "does not hold"
        high_enough = low > self.least or self.stronger < 0
        low_enough = high < self.most or self.stronger > 0
        return "holds" if high_enough and low_enough else "undecided"


def figure_text(value: float) -> str:
    return f"{value:z.1f}".replace("-", "−")


def latencies(rows: pd.DataFrame, method: str, x: str) -> pd.DataFrame:
    """A method's latencies, with a row for each trial and a column for each value of `x`."""
    return rows[rows["method"] == method].pivot(index="trial", columns=x, values="latency_s")


def paired(statistic: Callable[..., Array], *samples: pd.DataFrame | pd.Series) -> Measure:
    """`statistic` of the means of `samples`, over the trials that all of them have."""
    whole = pd.concat(samples, axis=1).notna().all(axis=1)
    kept = whole.index[whole]
    estimate = bootstrap(statistic, *(sample.loc[kept].to_numpy() for sample in samples))
    return Measure(estimate, int((~whole).sum()))


def percent_below(ours: Array, theirs: Array) -> Array:
    return 100 * (1 - ours / theirs)


def percent_above(ours: Array, theirs: Array) -> Array:
    return 100 * (ours / theirs - 1)


def holds_from(tests: Array) -> Array:
    """The first column from which each row of `tests` (R, N) is true to its end, or infinity."""
    streak = np.logical_and.accumulate(tests[:, ::-1], axis=1).sum(axis=1)
    return np.where(streak > 0, tests.shape[1] - streak, np.inf)


def crossing(x: Array, curves: Array, levels: Array) -> Array:
    """The first x at which each curve (R, N) is down to its level (R), or infinity.

    Between the points the curve is taken to be straight.
    """
    excess = curves - levels[:, None]
    reached = excess <= 0
    after = reached.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    above, below = (excess[np.arange(len(excess)), i] for i in (before, after))
    share = above / np.where(above > below, above - below, np.inf)
    return np.where(reached.any(axis=1), x[before] + share * (x[after] - x[before]), np.inf)
