"""A race of many starts: descend a little, keep the best, breed from them, polish the winners."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.breeding import breed
from mecopt.descent.kernel.inputs import LANES, Descent
from mecopt.descent.task import Task

POLISH = Descent(300, stiffness=100.0, squarings=11, tolerance=1e-6, memory=40, first_scale=0.01)


@dataclass(frozen=True)
class Heat:
    """One round of a race."""

    keep: int
    """How many of the best points enter."""
    descent: Descent
    children: int = 0
    """How many new points are bred from them. A child that beats its parent takes its place."""
    generations: int = 1
    snr: float | None = None
    """If set, noise is added until the SNR is about this, which widens the narrow valleys."""


class Race:
    """The points that compete in one task, best first.

    `best` is the draw's best feasible point. The races of a draw share it: each writes its own
    free entries into it, and takes the others from it.
    """

    def __init__(self, task: Task, best: Array, seed: int, field: Array | None = None) -> None:
        self.task, self.best, self.field = task, best, field
        self.generator = np.random.default_rng(seed)

    def rounds(self, heats: Sequence[Heat]) -> Iterator[bool]:
        """Run the heats, and then polish for ever. Each round tells whether the race is over."""
        for heat in heats:
            self.run(heat)
            yield False
        while not self.polish():
            yield False
        while True:
            yield True

    def run(self, heat: Heat) -> None:
        task = self.task if heat.snr is None else self.task.dimmed(heat.snr)
        field = self.leaders(heat.keep)
        brood = -(-(len(field) + heat.children) // LANES) * LANES - len(field)
        for _ in range(heat.generations if task.families else 1):
            lines = len(field)
            if heat.children and task.families:
                field = np.concatenate([field, breed(task, field, brood, self.generator)])
            reached = task.descend(field, heat.descent)
            order = reached.values.argsort(kind="stable")
            firsts = np.unique(order % lines, return_index=True)[1]
            field = reached.points[order[np.sort(firsts)]]
        self.field = field
        self.task.improve(self.best, self.task.cleared(field[: LANES - 1]))

    def polish(self, descent: Descent = POLISH) -> bool:
        """Descend finely from the leaders, and tell whether the first of them has settled."""
        task = self.task
        reached = task.descend(self.leaders(LANES), descent)
        order = reached.values.argsort(kind="stable")
        self.field = reached.points[order]
        feasible, settled = task.cleared(self.field), reached.settled[order[0]]
        if task.families and task.weights:
            # The move out of the walls is tiny, but at a high SNR it is enough to disturb a null.
            feasible = task.held.descend(feasible, descent).points
        task.improve(self.best, feasible)
        return bool(settled)

    def leaders(self, count: int) -> Array:
        """The best `count` points. Before the first heat they are random."""
        task = self.task
        if self.field is None:
            self.field = task.random_points(count, self.generator)
            # One start is sure to fit a crowded region.
            self.field[0, task.antennas] = task.home[task.antennas]
        return task.upon(self.best, self.field[:count])
