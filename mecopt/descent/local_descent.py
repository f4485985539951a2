"""Descend from many points of a cost at once, between soft walls and in bounded memory."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array, map_arrays, take
from mecopt.certificate.links import Point
from mecopt.descent.cost import Cost
from mecopt.descent.quasi_newton import minimise
from mecopt.descent.walls import Walls
from mecopt.model.scenario import Scenario

# The rows in work at once hold about this many entries. More would only overflow the cache.
_CHUNK_ENTRIES = 2**17


@dataclass(frozen=True)
class Descent:
    """How far and how finely to descend."""

    steps: int
    stiffness: float = 4.0
    """Of the walls, per square wavelength. Soft walls let antennas slip past each other."""
    sharpness: float = 8.0
    """Of the smoothed maximum, where the scenario aggregates by `max`."""
    tolerance: float = 1e-5
    """The relative gain over ten steps below which a row has settled."""
    memory: int = 20
    """How many past steps shape the next. Narrow valleys need more."""
    snr: float | None = None
    """If set, noise is added until the SNR is about this, which widens the narrow valleys."""


@dataclass(frozen=True)
class Reached:
    """Where a descent ended, row by row."""

    point: Point
    value: Array
    """The cost with the walls' penalty."""
    settled: Array


@dataclass(frozen=True)
class _Flattened:
    """A cost and its walls as a function of one real vector, positions first."""

    cost: Cost
    start: Point
    free: tuple[str, ...]
    walls: Walls
    stiffness: float
    sharpness: float

    def flatten(self, point: Point) -> Array:
        parts = (np.ascontiguousarray(point[name]).view(float) for name in self.free)
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)

    def unflatten(self, x: Array) -> Point:
        point, end = dict(self.start), 0
        for name in self.free:
            like = point[name]
            begin, end = end, end + like.nbytes // (len(x) * x.itemsize)
            point[name] = x[:, begin:end].copy().view(like.dtype).reshape(like.shape)
        return point

    def __call__(self, x: Array) -> tuple[Array, Array]:
        value, find_gradient = self.cost(self.unflatten(x), self.sharpness)
        gradient = self.flatten(find_gradient())
        if count := self.walls.coordinates:
            penalty, push = self.walls(x[:, :count].copy())
            value = value + self.stiffness * penalty
            gradient[:, :count] += self.stiffness * push
        return value, gradient


def descend(
    scenario: Scenario,
    cost: Cost,
    draws: Array,
    start: Point,
    moving: Collection[str],
    descent: Descent,
) -> Reached:
    """Improve the weights and the `moving` families of each row of `start`.

    Row i belongs to draw `draws[i]` of `cost`. The positions reached may overlap a wall slightly.
    """
    families = [name for name in start if name in moving]
    free = (*families, *(name for name in start if np.iscomplexobj(start[name])))
    walls = Walls(scenario, (start[name].shape[1:] for name in families))
    sharpness = descent.sharpness if scenario.aggregate == "max" else 1
    entries = (
        cost.entries + walls.pairs + descent.memory * sum(start[name][0].size for name in free) // 8
    )
    if descent.snr is not None:
        cost = cost.dimmed(descent.snr)
    parts = []
    for rows in chunks(len(draws), entries):
        point = take(start, rows)
        held = take(cost, draws[rows]).holding(point, moving)
        flat = _Flattened(held, point, free, walls, descent.stiffness, sharpness)
        x, value, settled = minimise(
            flat, flat.flatten(point), descent.steps, descent.memory, descent.tolerance
        )
        parts.append(Reached(flat.unflatten(x), value, settled))
    return map_arrays(lambda *arrays: np.concatenate(arrays), *parts)


@np.errstate(all="ignore")
def exact_value(scenario: Scenario, cost: Cost, point: Point) -> Array:
    """The cost without walls or smoothing; infinite where it overflows."""
    value = cost(point, np.inf if scenario.aggregate == "max" else 1)[0]
    return np.where(np.isnan(value), np.inf, value)


def chunks(rows: int, entries: int) -> Iterator[Array]:
    """Split `rows` rows of `entries` entries each into even groups of bounded size."""
    groups = min(rows, -(-rows * entries // _CHUNK_ENTRIES))
    yield from np.array_split(np.arange(rows), groups)
