"""95% confidence intervals over channel draws, by the percentile bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array

_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float


def bootstrap(statistic: Callable[..., Array], *samples: Array) -> Estimate:
    """Estimate `statistic` of the means of `samples`, whose first axes run over the same draws.

    Each resample picks the same draws from every sample, so that comparisons are paired.
    `statistic` gets the means with a first axis over the resamples. The seed is fixed, so one
    table always gives one interval.
    """
    arrays = [np.asarray(sample, dtype=float) for sample in samples]
    count = len(arrays[0])
    if count == 0:
        return Estimate(np.nan, np.nan, np.nan)
    rng, even = np.random.default_rng(0), np.full(count, 1 / count)

    def weighted(weights: Array) -> Array:
        return statistic(*(weights @ array for array in arrays))

    # A hundred at a time keeps the weights small however many draws there are.
    values = [weighted(rng.multinomial(count, even, 100) / count) for _ in range(_RESAMPLES // 100)]
    # Order statistics, since interpolation fails where a statistic is infinite.
    low, high = np.quantile(np.concatenate(values), [0.025, 0.975], method="nearest")
    return Estimate(float(weighted(even[None])[0]), float(low), float(high))


def mean_interval(values: Array) -> tuple[float, float]:
    """The 95% interval of the mean of `values`."""
    estimate = bootstrap(lambda mean: mean, values)
    return estimate.low, estimate.high
