"""Move each antenna in turn to the best free point of a grid."""

import numpy as np

from mecopt.arrays import Array, norm2, take
from mecopt.certificate.links import Point
from mecopt.descent.halves import Task
from mecopt.descent.local_descent import chunks, exact_value
from mecopt.designs.layouts import ROUNDING

_WEIGHTS = {"ue_uplink": "beams", "relay_tx": "precoder", "d2d_tx": "beams"}
# A transmit antenna is tried with its weight turned, lest a stale phase hide a good point.
_TURNS = np.exp(2j * np.pi * np.arange(3) / 3)
_LEAST_GAIN = 1e-4


def relocate(task: Task, draws: Array, start: Point, grid: Array) -> tuple[Point, Array]:
    """One pass over the moving antennas of each row, and which rows changed. `grid` is (G, 2)."""
    point = {name: array.copy() for name, array in start.items()}
    for rows in chunks(len(draws), len(grid) * task.cost.entries // 4):
        part = take(point, rows[:, None])  # the second axis will run over the candidates
        for family in task.moving:
            _relocate_family(task, draws[rows], part, family, grid)
        for name, array in part.items():
            point[name][rows] = array[:, 0]
    changed = [(point[f] != start[f]).reshape(len(draws), -1).any(axis=1) for f in task.moving]
    return point, np.any(changed, axis=0)


def _relocate_family(task: Task, draws: Array, point: Point, family: str, grid: Array) -> None:
    scenario, rows = task.scenario, np.arange(len(draws))
    cost = take(task.cost, draws[:, None]).holding(point, (family,))
    value = exact_value(scenario, cost, point)[:, 0]
    weights = _WEIGHTS.get(family)
    turns = _TURNS if weights else _TURNS[:1]
    places, turned = np.repeat(grid, len(turns), axis=0), np.tile(turns, len(grid))

    for *copy, antenna in np.ndindex(point[family].shape[2:-1]):
        others = np.delete(point[family][:, :, *copy], antenna, axis=-2)
        for some in chunks(len(places), cost.entries // 4):
            trial = {family: np.repeat(point[family], len(some), axis=1)}
            trial[family][:, :, *copy, antenna] = places[some]
            if weights:
                trial[weights] = np.repeat(point[weights], len(some), axis=1)
                np.moveaxis(trial[weights][:, :, *copy, antenna], 1, -1)[...] *= turned[some]
            nearest = np.sqrt(norm2(others - places[some, None]).min(axis=-1, initial=np.inf))
            free = nearest >= scenario.min_spacing_wavelengths * (1 - ROUNDING)
            values = np.where(free, exact_value(scenario, cost, point | trial), np.inf)
            best = values.argmin(axis=1)
            gains = values[rows, best] < value - _LEAST_GAIN
            value = np.where(gains, values[rows, best], value)
            for name, array in trial.items():
                point[name][gains, 0] = array[gains, best[gains]]
