"""New starts from good points: keep most of what works, and move a few antennas anywhere."""

import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.descent.kernel.inputs import Descent
from mecopt.descent.task import Task

# One move at a time is all that the nulls of the D2D links survive.
_MOST_UPLINK_MOVES = 3
# The errors of the two hops add, so a good second hop suits almost any first hop.
_SECOND_HOP = ("relay_tx", "bs", "precoder")
_MATING = 0.4
# A user without a share of the server would never get one back.
_LEAST_SHARE = 0.3
_SCOUTS, _NEAR, _JUDGING = 24, 0.3, Descent(0, stiffness=2.0, memory=1)


def breed(task: Task, parents: Array, count: int, generator: np.random.Generator) -> Array:
    """`count` children. Child i is of parent i % len(parents)."""
    children, space = parents[np.arange(count) % len(parents)], task.space
    mating, mate, moves = generator.random((3, count, 1))
    if "precoder" in task.weights:
        mates = parents[(mate[:, 0] * len(parents)).astype(int)]
        np.copyto(children, mates, where=(mating < _MATING) & space.marks(_SECOND_HOP))

    most = _MOST_UPLINK_MOVES if task.cost.varies_uplink else 1
    child, _ = np.nonzero(np.arange(most) <= moves * most)
    antenna = generator.integers(len(task.antennas), size=len(child))
    places = _anywhere(task, antenna, generator)
    if not task.cost.varies_uplink:
        receiving = space.marks(["d2d_rx"])[task.antennas[antenna, 0]]
        places[receiving] = _scouted(task, children[receiving], antenna[receiving], generator)
    children[child[:, None], task.antennas[antenna]] = places

    if task.scenario.offloading == "per-user":
        shares = space.part(children, "shares")
        shares[...] = np.maximum(np.abs(shares), _LEAST_SHARE)
    return children


def _scouted(task: Task, points: Array, antenna: Array, generator: np.random.Generator) -> Array:
    """For one antenna of each point, the best of several places that are not near its own.

    A D2D receiver has no weight to tune, so a place can be judged without a descent. At a high SNR
    nearly every place is ruined by interference, and a blind move would be wasted.
    """
    rows, entries = np.arange(len(points)), task.antennas[antenna]
    places = _anywhere(task, np.tile(antenna, (_SCOUTS, 1)), generator)
    trials = np.tile(points, (_SCOUTS, 1, 1))
    trials[:, rows[:, None], entries] = places
    values = task.descend(trials.reshape(-1, task.space.size), _JUDGING).values
    near = norm2(places - points[rows[:, None], entries]) < _NEAR**2
    return places[np.where(near, np.inf, values.reshape(near.shape)).argmin(axis=0), rows]


def _anywhere(task: Task, antenna: Array, generator: np.random.Generator) -> Array:
    low, high = (bound[antenna] for bound in task.box)
    return low + (high - low) * generator.random(low.shape)
