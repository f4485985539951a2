"""Regular antenna layouts, and the test of whether a region holds its antennas."""

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from mecopt.arrays import Array
from mecopt.errors import InputError
from mecopt.model.design import ANTENNA_KEYS, FAMILIES, Positions, family_shape
from mecopt.model.evaluator import least_spacing
from mecopt.model.scenario import Scenario

HALF_WAVELENGTH = 0.5
ROUNDING = 1e-12

Layout = Callable[[Scenario, int], Array]
"""A rule that places a number of antennas, (N, 2)."""


def place(scenario: Scenario, layout: Layout, batch: tuple[int, ...] = ()) -> Positions:
    """Every array of every draw in the same `layout`."""
    shapes = {family: batch + family_shape(scenario, family) for family in FAMILIES}
    return Positions(
        **{f: np.broadcast_to(layout(scenario, s[-2]), s).copy() for f, s in shapes.items()}
    )


def compact(scenario: Scenario, count: int) -> Array:
    """A centred λ/2 grid, or the widest layout where the region is too small for that."""
    return _grid(scenario, count, HALF_WAVELENGTH)


def roomy(scenario: Scenario, count: int) -> Array:
    """A centred grid with room to move: each antenna amid its own share of the region."""
    return _grid(scenario, count, scenario.region_wavelengths / math.ceil(math.sqrt(count)))


def line(scenario: Scenario, count: int) -> Array:
    """A centred λ/2 line along x, whatever the region: the usual fixed array."""
    step = max(HALF_WAVELENGTH, scenario.min_spacing_wavelengths)
    return np.outer(np.arange(count) - (count - 1) / 2, [step, 0])


def widest(scenario: Scenario, count: int) -> Array:
    """The layout with the largest spacing that we know in the region."""
    return scenario.region_wavelengths * (_unit_packing(count) - 0.5)


def check_region(scenario: Scenario, families: Iterable[str] = FAMILIES) -> None:
    """Raise `InputError` if the region cannot hold the antennas of `families`."""
    spacing = scenario.min_spacing_wavelengths
    needs = {
        key: spacing / float(least_spacing(_unit_packing(getattr(scenario, key))))
        for key in (ANTENNA_KEYS[family] for family in families)
    }
    for key, side in sorted(needs.items(), key=lambda item: -item[1]):
        if side > scenario.region_wavelengths * (1 + ROUNDING):
            raise InputError(
                f"region_wavelengths = {scenario.region_wavelengths:g} is too small for {key} = "
                f"{getattr(scenario, key)} at min_spacing_wavelengths = {spacing:g}: raise it to "
                f"{math.ceil(side * 1e4 - 1e-8) / 1e4:g} or more, or use fewer antennas"
            )


def _grid(scenario: Scenario, count: int, step: float) -> Array:
    columns = math.ceil(math.sqrt(count))
    step = max(step, scenario.min_spacing_wavelengths)
    if (columns - 1) * step > scenario.region_wavelengths:
        return widest(scenario, count)
    grid = step * np.stack(np.divmod(np.arange(count), columns)[::-1], axis=-1)
    return grid - grid.max(axis=0) / 2


@cache
def _unit_packing(count: int) -> Array:
    """`count` points far apart in the unit square. Up to nine, no packing is wider."""
    s = 2 - math.sqrt(3)
    corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
    irregular: dict[int, list[tuple[float, float]]] = {
        1: [(0.5, 0.5)],
        3: [(0, 0), (1, s), (s, 1)],
        7: [(0, 0), (2 * s, 0), (0, 2 * s), (2 * s, 2 * s), (1, s), (s, 1), (1, 1)],
        8: [*corners, (0.5, s / 2), (s / 2, 0.5), (0.5, 1 - s / 2), (1 - s / 2, 0.5)],
    }
    if count in irregular:
        return np.array(irregular[count], dtype=float)
    lattices = []
    for rows in range(2, math.isqrt(2 * count) + 3):
        # A full grid, and one whose rows are staggered like the black squares of a chessboard.
        for stride in (1, 2):
            columns = max(2, math.ceil((stride * (count - 1) + 1) / rows))
            row, column = np.divmod(np.arange(rows * columns), columns)
            points = np.stack([column / (columns - 1), row / (rows - 1)], axis=-1)
            lattices.append(points[(row + column) % stride == 0][:count])
    return max(lattices, key=lambda points: float(least_spacing(points)))
