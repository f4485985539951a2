"""The region and the least spacing as soft walls: a quadratic penalty on every overlap."""

import math
from collections.abc import Iterable

import numpy as np

from mecopt.arrays import Array
from mecopt.model.scenario import Scenario


class Walls:
    """The penalty for arrays of `shapes` (..., N, 2) that lie end to end in one vector."""

    def __init__(self, scenario: Scenario, shapes: Iterable[tuple[int, ...]]) -> None:
        self._half = scenario.region_wavelengths / 2
        self._spacing = scenario.min_spacing_wavelengths
        pairs, antennas = [np.empty((2, 0), int)], 0
        for *copies, count, _ in shapes:
            within = np.stack(np.triu_indices(count, k=1))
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
