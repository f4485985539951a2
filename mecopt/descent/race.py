"""A race of many starts: descend a little, keep the best, breed from them, polish the winners."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.breeding import breed
from mecopt.descent.kernel.inputs import LANES, Descent
from mecopt.descent.task import Task

POLISH = Descent(
    200, stiffness=100.0, squarings=11, tolerance=2e-6, memory=24, first_scale=0.01, for_winner=True
)
_WORTH_STIFFER_WALLS, _STIFFEST = 3e-4, 1e6
_WORTH_REPEATING = 0.004


@dataclass(frozen=True)
class Heat:
    """One round of a race."""

    keep: int
    """How many of the best points enter."""
    descent: Descent
    children: int = 0
    """How many new points are bred from them. A child that beats its parent takes its place."""
    generations: int = 1
    repeats: int = 0
    """How often the generations may run again, while they gain more than 0.4% each time."""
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
        self._polishing = POLISH

    def rounds(self, heats: Sequence[Heat]) -> Iterator[bool]:
        """Run the heats, and then polish. Each round tells whether the race is over."""
        for heat in heats:
            self.run(heat)
            yield False
        while not self.polish():
            yield False
        yield from repeat(True)

    def run(self, heat: Heat) -> None:
        task = self.task if heat.snr is None else self.task.dimmed(heat.snr)
        if heat.children and task.families:
            self.field = self._evolved(task, self.leaders(heat.keep), heat)
        else:
            reached = task.descend(self.leaders(_whole_groups(heat.keep)), heat.descent)
            self.field = reached.points[reached.values.argsort(kind="stable")]
        self.task.improve(self.best, task.cleared(self.field[: LANES - 1]))

    def polish(self) -> bool:
        """Descend finely from the leaders, and tell whether the first of them has settled."""
        task, descent = self.task, self._polishing
        reached = task.descend(np.vstack([self.leaders(LANES - 1), self.best]), descent)
        order = reached.values.argsort(kind="stable")
        self.field = reached.points[order]
        # The move out of the walls is tiny, but at a high SNR it is enough to disturb a null.
        retuned = task.held.descend(task.cleared(self.field), descent) if task.families else reached
        task.improve(self.best, retuned.points)

        settled = bool(reached.settled[order[0]])
        leaning = retuned.values.min() > reached.values.min() + _WORTH_STIFFER_WALLS
        if leaning and descent.stiffness < _STIFFEST:
            descent, settled = descent._replace(stiffness=30 * descent.stiffness), False
        # What one polish leaves unsettled lies in a narrow valley.
        self._polishing = descent._replace(steps=400, memory=80)
        return settled

    def leaders(self, count: int) -> Array:
        """The best `count` points. Before the first heat, all but the start are random."""
        task = self.task
        if self.field is None:
            self.field = task.random_points(count, self.generator)
            self.field[0] = self.best
            # The start's positions are sure to fit a crowded region.
            self.field[:2, task.antennas] = self.best[task.antennas]
        return task.upon(self.best, self.field[:count])

    def _evolved(self, task: Task, parents: Array, heat: Heat) -> Array:
        """Each parent competes only with its own children, which keeps the lines unlike."""
        lines, before = len(parents), np.inf
        brood = _whole_groups(lines + heat.children) - lines
        line_of = np.arange(lines + brood) % lines
        for _ in range(1 + heat.repeats):
            for _ in range(heat.generations):
                children = breed(task, parents, brood, self.generator)
                reached = task.descend(np.concatenate([parents, children]), heat.descent)
                if before == np.inf:
                    before = reached.values[:lines].min()
                by_line = np.lexsort((reached.values, line_of))
                winners = by_line[np.searchsorted(line_of[by_line], np.arange(lines))]
                winners = winners[reached.values[winners].argsort(kind="stable")]
                parents, now = reached.points[winners], reached.values[winners[0]]
            if not now < before - _WORTH_REPEATING:
                break
            before = now
        return parents


def _whole_groups(count: int) -> int:
    """Starts come in groups, and a part of one takes as long as the whole."""
    return -(-count // LANES) * LANES
