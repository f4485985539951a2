"""`aps`: alternating position selection on a λ/2 grid."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mecopt.arrays import Array, take
from mecopt.descent.halves import D2D, UPLINK, Task
from mecopt.descent.local_descent import descend
from mecopt.descent.race import POLISH, Standing, better, race, updated
from mecopt.descent.relocation import relocate
from mecopt.designs.completion import complete
from mecopt.designs.layouts import HALF_WAVELENGTH, ROUNDING, compact, place
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem
from mecopt.designs.start import matched
from mecopt.methods.fpa import transmission_heats
from mecopt.methods.rounds import follow, side_by_side
from mecopt.model.design import FAMILIES
from mecopt.model.options import Options
from mecopt.model.scenario import Scenario

# The grid covers at most the central 20 wavelengths, since every point costs an evaluation.
_MOST_POINTS_A_SIDE = 41


def run(problem: Problem, options: Options) -> Outcome:
    """Each antenna in turn takes the best free grid point, then the transmission is optimised."""
    start = matched(problem, place(problem.scenario, _on_grid, problem.channels.batch_shape))
    halves = {
        half: _alternate(half.task(problem, start.positions, FAMILIES), options)
        for half in (UPLINK, D2D)
    }
    rounds = side_by_side(problem, start, halves)
    return follow(problem, options, start, rounds, partial(complete, problem))


def _alternate(task: Task, options: Options) -> Iterator[Standing]:
    """Optimise the transmission at the start, then alternate until no antenna moves."""
    heats, finished = transmission_heats(options), np.zeros(task.draws, bool)
    opening = race(replace(task, moving=()), heats, options.seed)
    for _ in heats:
        point = next(opening)[0]
        yield point, finished
    ticks = _ticks(task.scenario)
    grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    while True:
        if (draws := np.flatnonzero(~finished)).size:
            placed, moved = relocate(task, draws, take(point, draws), grid)
            tuned = descend(task.scenario, task.cost, draws, placed, (), POLISH)
            point = better(task, updated(point, draws, placed), updated(point, draws, tuned.point))
            finished = finished.copy()
            finished[draws] = ~moved & tuned.settled
        yield point, finished


def _ticks(scenario: Scenario) -> Array:
    """The coordinates of the grid along either axis, centred in the region."""
    count = int(scenario.region_wavelengths / HALF_WAVELENGTH + ROUNDING) + 1
    count = min(count, _MOST_POINTS_A_SIDE)
    return HALF_WAVELENGTH * (np.arange(count) - (count - 1) / 2)


def _on_grid(scenario: Scenario, count: int) -> Array:
    """A central block of grid points, or a layout off the grid where that cannot hold them."""
    stride = max(1, math.ceil(scenario.min_spacing_wavelengths / HALF_WAVELENGTH - ROUNDING))
    ticks, columns = _ticks(scenario)[::stride], math.ceil(math.sqrt(count))
    if columns > len(ticks):
        return compact(scenario, count)
    block = np.stack(np.divmod(np.arange(count), columns)[::-1], axis=-1)
    return ticks[block + (len(ticks) - columns) // 2]
