"""The region and the least spacing as soft walls: a quadratic penalty on every overlap."""

import math
from collections.abc import Iterable

import numpy as np

from mecopt.arrays import Array, index_pairs
from mecopt.descent.quasi_newton import minimise
from mecopt.designs.repair import repair
from mecopt.model.evaluator import least_spacing
from mecopt.model.scenario import Scenario

# A row of antennas that spans the region exactly has no slack, and is only approached.
_SPACING_SHORTFALL = 1e-9


class Walls:
    """The penalty for arrays of `shapes` (..., N, 2) that lie end to end in one vector."""

    def __init__(self, scenario: Scenario, shapes: Iterable[tuple[int, ...]]) -> None:
        self._half = scenario.region_wavelengths / 2
        self._spacing = scenario.min_spacing_wavelengths
        pairs, antennas = [np.empty((2, 0), int)], 0
        for *copies, count, _ in shapes:
            within = np.stack(index_pairs(count))
            pairs += [antennas + count * copy + within for copy in range(math.prod(copies))]
            antennas += count * math.prod(copies)
        self._first, self._second = np.concatenate(pairs, axis=1)
        self.coordinates, self.pairs = 2 * antennas, len(self._first)

    def __call__(self, coordinates: Array) -> tuple[Array, Array]:
        """Half the sum of the squared overlaps of `coordinates` (rows, n), and its gradient."""
        gradient = coordinates - coordinates.clip(-self._half, self._half)
        value = np.vecdot(gradient, gradient)

        points, by_points = coordinates.view(complex), gradient.view(complex)  # x + jy
        offsets = points[:, self._first] - points[:, self._second]
        row, pair = np.nonzero(offsets.real**2 + offsets.imag**2 < self._spacing**2)
        offsets = offsets[row, pair]
        distance = np.sqrt(offsets.real**2 + offsets.imag**2)
        overlap = self._spacing - distance
        push = offsets * (overlap / (distance + 1e-12))
        np.add.at(value, row, overlap**2)
        np.subtract.at(by_points, (row, self._first[pair]), push)
        np.add.at(by_points, (row, self._second[pair]), push)
        return value / 2, gradient


def clear_of_walls(scenario: Scenario, arrays: Array, fallback: Array) -> Array:
    """Feasible arrays near `arrays` (..., N, 2). One that stays jammed takes its `fallback`.

    Descent packs antennas into chains from wall to wall, which `repair` cannot push apart pair by
    pair. Minimising the walls' penalty alone lets such a chain buckle.
    """
    cleared = repair(scenario, arrays, np.full(arrays.shape, np.nan))
    jammed = np.isnan(cleared[..., 0, 0])
    if jammed.any():
        points, half = arrays[jammed], scenario.region_wavelengths / 2
        walls = Walls(scenario, [points.shape[1:]])
        flat = minimise(walls, points.reshape(len(points), -1), 150, memory=20, tolerance=1e-22)[0]
        points = flat.reshape(points.shape).clip(-half, half)
        fits = least_spacing(points) >= scenario.min_spacing_wavelengths * (1 - _SPACING_SHORTFALL)
        pushed = repair(scenario, points, fallback[jammed])
        cleared[jammed] = np.where(fits[:, None, None], points, pushed)
    return cleared
