"""Particle swarm over the positions. No gradient ever moves an antenna."""

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.kernel.inputs import LANES, Descent
from mecopt.descent.task import Task

# The constriction coefficients of Clerc and Kennedy.
_INERTIA, _PULL = 0.7298, 1.49618
_FASTEST = 0.3
"""The longest step along an axis, as a share of the room that there is."""
_FIRST_FITTING, _FITTING, _REFITTING = 30, 4, 10


class Swarm:
    """Particles whose fitness is the cost, with soft walls, after tuning the transmission.

    `best` is the draw's best feasible point, as in a race.
    """

    def __init__(self, task: Task, best: Array, particles: int, seed: int) -> None:
        self.task, self.best, self.generator = task, best, np.random.default_rng(seed)
        self._tuning = task.held.with_walls_of(task)
        points = task.random_points(particles, self.generator)
        points[0, task.antennas] = task.home[task.antennas]
        self.points = self._tuning.descend(points, Descent(_FIRST_FITTING)).points
        self.own_bests = self.points.copy()
        self.velocity = (task.random_places(particles, self.generator) - self._places(points)) / 2

    def fly(self, iterations: int, neighbours: int, stiffness: float) -> None:
        """Each particle follows the best of itself and `neighbours` on either side in a ring."""
        task, count, (low, high) = self.task, len(self.points), self.task.box
        self.points, self.own_bests = (
            task.upon(self.best, p) for p in (self.points, self.own_bests)
        )
        refitted = self._tuning.descend(self.own_bests, Descent(_REFITTING, stiffness))
        self.own_bests, values = refitted.points, refitted.values.copy()
        ring = (np.arange(count)[:, None] + np.arange(-neighbours, neighbours + 1)) % count
        for _ in range(iterations):
            guides = ring[np.arange(count), values[ring].argmin(axis=1)]
            here, own = self._places(self.points), self._places(self.own_bests)
            pulls = _PULL * self.generator.random((2, *here.shape))
            velocity = _INERTIA * self.velocity
            velocity += pulls[0] * (own - here) + pulls[1] * (own[guides] - here)
            velocity = velocity.clip(_FASTEST * (low - high), _FASTEST * (high - low))
            moved = (here + velocity).clip(low, high)
            self.velocity = moved - here
            self.points = self.own_bests[guides]  # for its transmission, as a start
            self.points[:, task.antennas] = moved
            reached = self._tuning.descend(self.points, Descent(_FITTING, stiffness))
            self.points, better = reached.points, reached.values < values
            self.own_bests[better], values[better] = self.points[better], reached.values[better]
        leaders = task.cleared(self.own_bests[values.argsort(kind="stable")[:LANES]])
        task.improve(self.best, task.held.descend(leaders, Descent(_FIRST_FITTING)).points)

    def _places(self, points: Array) -> Array:
        return points[:, self.task.antennas]
