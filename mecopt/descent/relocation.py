"""Move each antenna in turn to the best free point of a grid."""

from collections.abc import Mapping

import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.descent.kernel.inputs import LANES, Descent
from mecopt.descent.space import WEIGHTS
from mecopt.descent.task import Task
from mecopt.model.geometry import ROUNDING

# A transmit antenna is tried with its weight turned, lest a stale phase hide a good point.
_TURNS = np.exp(2j * np.pi * np.arange(3) / 3)
_LEAST_GAIN = 1e-4
_TUNING = Descent(8, squarings=7, first_scale=0.3)
_MOST_ENTRIES = 2**20


def relocate(task: Task, point: Array, grids: Mapping[str, Array]) -> bool:
    """One pass over the moving antennas of `point`, in place. Tells whether any has moved.

    `grids` has the points (G, 2) of each family.
    """
    before, walls = point.copy(), task.cost.walls
    offsets = set(task.antennas[:, 0].tolist())
    for family in task.families:
        entries, grid = task.space.entries(family), grids[family]
        for *copy, antenna in np.ndindex(entries.shape[:-1]):
            own = entries[*copy, antenna]
            if own[0] not in offsets:
                continue
            others = point[np.delete(entries[*copy], antenna, axis=0)]
            nearest = np.sqrt(norm2(others - grid[:, None]).min(axis=-1, initial=np.inf))
            reachable = np.sqrt(norm2(grid - walls.parked[own])) <= walls.reach
            places = grid[reachable & (nearest >= walls.spacing * (1 - ROUNDING))]
            weights = None
            if family in WEIGHTS:
                weights = task.space.entries(WEIGHTS[family])[*copy, ..., antenna, :]
            point[...] = _best_move(task, point, own, places, weights)
    return bool((point != before)[task.antennas].any())


def _best_move(
    task: Task, point: Array, antenna: Array, places: Array, weights: Array | None
) -> Array:
    """Score every place, and let the best few compete with staying, after a little tuning."""
    finalists, at_once = point[None][:0], max(_MOST_ENTRIES // len(point), 1)
    for first in range(0, len(places), at_once):
        trials = _trials(point, antenna, places[first : first + at_once], weights)
        trials = np.concatenate([finalists, trials])
        finalists = trials[task.values(trials).argsort(kind="stable")[: LANES - 1]]
    tuned = task.held.descend(np.vstack([point, finalists]), _TUNING).points
    values = task.values(tuned)
    values[0] -= _LEAST_GAIN
    return tuned[values.argmin()]


def _trials(point: Array, antenna: Array, places: Array, weights: Array | None) -> Array:
    """Copies of `point` with the entries `antenna` at each place, and `weights` at each turn."""
    turns = _TURNS[:1] if weights is None else _TURNS
    trials = np.tile(point, (len(turns), len(places), 1))
    trials[:, :, antenna] = places
    if weights is not None:
        for some, turn in zip(trials, turns, strict=True):
            turned = (point[weights] @ [1, 1j]) * turn
            some[:, weights] = np.stack([turned.real, turned.imag], axis=-1)
    return trials.reshape(-1, len(point))
