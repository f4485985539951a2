"""New starts from good points: keep most of what works, and move a few antennas anywhere."""

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.task import Task

_MOVED_ANTENNAS = 2.5
# The errors of the two hops add, so a good second hop suits almost any first hop.
_SECOND_HOP = ("relay_tx", "bs", "precoder")
_MATING = 0.5
_FRESH_BEAMS = 0.0


def breed(task: Task, parents: Array, count: int, generator: np.random.Generator) -> Array:
    """`count` children. Child i is of parent i % len(parents)."""
    children, space = parents[np.arange(count) % len(parents)], task.space
    if "precoder" in task.weights:
        mating = np.flatnonzero(generator.random(count) < _MATING)
        mates = parents[generator.integers(len(parents), size=len(mating))]
        for name in _SECOND_HOP:
            space.part(children, name)[mating] = space.part(mates, name)
    if antennas := len(task.antennas):
        moves = generator.random((count, antennas, 1)) < min(_MOVED_ANTENNAS / antennas, 0.5)
        elsewhere = task.random_places(count, generator)
        children[:, task.antennas] = np.where(moves, elsewhere, children[:, task.antennas])
    if _FRESH_BEAMS:
        fresh = task.random_points(count, generator)
        for name in task.weights:
            if name != "precoder":
                again = (
                    generator.random((count, task.scenario.pairs))
                    < _FRESH_BEAMS / task.scenario.pairs
                )
                space.part(children, name)[again] = space.part(fresh, name)[again]
    # A user without a share would never get one back.
    shares = space.part(children, "shares")
    shares[...] = np.maximum(np.abs(shares), 0.3)
    return children
