"""95% confidence intervals over channel draws, by the percentile bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mecopt.arrays import Array

_RESAMPLES = 2000
_MOST_CACHED_DRAWS = 1000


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

    def weighted(weights: Array) -> Array:
        return statistic(*(weights @ array for array in arrays))

    resamples = _cached_resamples if count <= _MOST_CACHED_DRAWS else _resamples
    values = [weighted(weights) for weights in resamples(count)]
    # Order statistics, since interpolation fails where a statistic is infinite.
    low, high = np.quantile(np.concatenate(values), [0.025, 0.975], method="nearest")
    return Estimate(float(weighted(np.full((1, count), 1 / count))[0]), float(low), float(high))


def mean_interval(values: Array) -> tuple[float, float]:
    """The 95% interval of the mean of `values`."""
    estimate = bootstrap(lambda mean: mean, values)
    return estimate.low, estimate.high


def _resamples(count: int) -> Iterator[Array]:
    """The weight of each draw in each resample, a hundred at a time to keep them small."""
    rng, even = np.random.default_rng(0), np.full(count, 1 / count)
    return (rng.multinomial(count, even, 100) / count for _ in range(_RESAMPLES // 100))


@lru_cache(maxsize=4)
def _cached_resamples(count: int) -> tuple[Array, ...]:
    """Every point of a figure needs the same ones."""
    return tuple(_resamples(count))
