"""A race of many starts: descend a little, keep the best, breed from them, polish the winner."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array, choose, map_arrays, take
from mecopt.certificate.links import Point
from mecopt.descent.breeding import breed
from mecopt.descent.halves import Task
from mecopt.descent.local_descent import Descent, descend, exact_value
from mecopt.descent.walls import clear_of_walls

POLISH = Descent(steps=300, stiffness=100, sharpness=2000, tolerance=1e-7, memory=120)

Standing = tuple[Point, Array]
"""Each draw's best feasible point so far, and whether the draw has finished."""


@dataclass(frozen=True)
class Heat:
    """One round of the race."""

    keep: int
    """How many of the best points enter."""
    descent: Descent
    children: int = 0
    """How many new points are bred from them, to enter as well."""


def race(task: Task, heats: Sequence[Heat], seed: int) -> Iterator[Standing]:
    """The standing after each heat, and then after each of any number of rounds of polish."""
    generator = np.random.default_rng(seed)
    field = task.random_points(heats[0].keep, generator)
    for name, positions in task.layout.items():
        field[name][:, 0] = positions  # one start is sure to fit a crowded region
    best = take(field, (slice(None), 0))
    for heat in heats:
        field = take(field, (slice(None), slice(heat.keep)))
        if heat.children and task.moving:
            children = breed(task, field, heat.children, generator)
            field = map_arrays(lambda *arrays: np.concatenate(arrays, axis=1), field, children)
        field = _ranked(task, field, heat.descent)
        leader = take(field, (slice(None), 0))
        best = better(task, best, _repaired(task, leader))
        yield best, np.zeros(task.draws, bool)
    yield from polish(task, leader, best)


def polish(task: Task, leader: Point, best: Point) -> Iterator[Standing]:
    """Descend finely from each draw's `leader` until it settles; `best` is the point to beat."""
    leader, finished = _repaired(task, leader), np.zeros(task.draws, bool)
    while True:
        if (draws := np.flatnonzero(~finished)).size:
            finished, start = finished.copy(), take(leader, draws)
            reached = descend(task.scenario, task.cost, draws, start, task.moving, POLISH)
            finished[draws] = reached.settled
            leader = updated(leader, draws, reached.point)
            feasible = _repaired(task, leader)
            if task.moving and task.weights:
                # The repair is tiny, but at a high SNR it is enough to disturb a null.
                retuned = descend(
                    task.scenario, task.cost, draws, take(feasible, draws), (), POLISH
                )
                feasible = updated(feasible, draws, retuned.point)
            best = better(task, best, feasible)
        yield best, finished


def _ranked(task: Task, field: Point, descent: Descent) -> Point:
    """Descend from every point of `field` (draws, points, ...), and put the best first."""
    draws, count = next(iter(field.values())).shape[:2]
    rows = map_arrays(lambda array: array.reshape(-1, *array.shape[2:]), field)
    owners = np.repeat(np.arange(draws), count)
    reached = descend(task.scenario, task.cost, owners, rows, task.moving, descent)
    order = reached.value.reshape(draws, count).argsort(axis=1, kind="stable")
    return take(reached.point, order + count * np.arange(draws)[:, None])


def _repaired(task: Task, point: Point) -> Point:
    return point | {f: clear_of_walls(task.scenario, point[f], task.layout[f]) for f in task.moving}


def better(task: Task, old: Point, new: Point) -> Point:
    """For each draw, the point of lower cost."""
    before, after = (exact_value(task.scenario, task.cost, point) for point in (old, new))
    return choose(after < before, new, old)


def updated(point: Point, draws: Array, part: Point) -> Point:
    """A copy of `point` that has `part` in place of its `draws`."""
    copy = {name: array.copy() for name, array in point.items()}
    for name, array in part.items():
        copy[name][draws] = array
    return copy
