"""New starts from good points: keep most of what works, and move a few antennas anywhere."""

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.task import Task

# One move at a time is all that the nulls of the D2D links survive.
_MOST_UPLINK_MOVES = 3
# The errors of the two hops add, so a good second hop suits almost any first hop.
_SECOND_HOP = ("relay_tx", "bs", "precoder")
_MATING = 0.4
# A user without a share of the server would never get one back.
_LEAST_SHARE = 0.3


def breed(task: Task, parents: Array, count: int, generator: np.random.Generator) -> Array:
    """`count` children. Child i is of parent i % len(parents)."""
    children, space = parents[np.arange(count) % len(parents)], task.space
    mating, mate, moves = generator.random((3, count, 1))
    if "precoder" in task.weights:
        mates = parents[(mate[:, 0] * len(parents)).astype(int)]
        np.copyto(children, mates, where=(mating < _MATING) & space.marks(_SECOND_HOP))

    (low, high), most = task.box, _MOST_UPLINK_MOVES if task.cost.varies_uplink else 1
    child, _ = np.nonzero(np.arange(most) <= moves * most)
    antenna = generator.integers(len(low), size=len(child))
    places = low[antenna] + (high - low)[antenna] * generator.random((len(child), 2))
    children[child[:, None], task.antennas[antenna]] = places

    if task.scenario.offloading == "per-user":
        shares = space.part(children, "shares")
        shares[...] = np.maximum(np.abs(shares), _LEAST_SHARE)
    return children
