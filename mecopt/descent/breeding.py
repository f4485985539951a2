"""New starts from good points: keep most of what works, and move a few antennas anywhere."""

import numpy as np

from mecopt.arrays import take
from mecopt.certificate.links import Point
from mecopt.descent.halves import Task

_MOVED_ANTENNAS = 2.5
# The errors of the two hops add, so a good second hop suits almost any first hop.
_SECOND_HOP = ("relay_tx", "bs", "precoder")


def breed(task: Task, parents: Point, count: int, generator: np.random.Generator) -> Point:
    """`count` children (draws, count, ...) of each draw's `parents` (draws, parents, ...)."""
    available = next(iter(parents.values())).shape[1]
    children = take(parents, (slice(None), np.arange(count) % available))
    mates = generator.integers(available, size=count)
    children |= {name: parents[name][:, mates] for name in _SECOND_HOP if name in parents}

    elsewhere = task.random_points(count, generator)
    antennas = sum(task.layout[family][0].size // 2 for family in task.moving)
    for family in task.moving:
        moves = generator.random(children[family].shape[1:-1]) < _MOVED_ANTENNAS / antennas
        children[family] = np.where(moves[..., None], elsewhere[family], children[family])
    return children
