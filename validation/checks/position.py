"""The check of the block `position`."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from mecopt.arrays import Array, norm2
from mecopt.pdd.blocks.position import Data
from mecopt.pdd.optimality import Terms
from validation.check import Check, spread

# A step can be zero, so its errors are measured against this many wavelengths at least.
_LEAST_STEP = 0.01
_PLACES = {
    "interior": (0, 0),
    "left edge": (-1, 0),
    "right edge": (1, 0),
    "bottom edge": (0, -1),
    "top edge": (0, 1),
    "bottom left": (-1, -1),
    "bottom right": (1, -1),
    "top left": (-1, 1),
    "top right": (1, 1),
}


def subproblem(data: Data, step: Array) -> Terms:
    s = step.reshape(data.rest.shape)
    phase = data.phase + np.einsum("cpi,cni->cnp", data.wavevector, s)
    cost = (data.weight * phase**2).sum(axis=-1) + data.pull * norm2(s - data.rest)
    outside = np.concatenate([data.low - s, s - data.high], axis=-1)
    return Terms(cost.ravel(), outside.reshape(-1, 4), least_size=_LEAST_STEP)


def branches(data: Data, step: Array) -> dict[str, Array]:
    s = step.reshape(data.rest.shape)
    side = (s == data.high).astype(int) - (s == data.low)
    roomy = (data.low < data.high).all(axis=-1)
    return {name: roomy & (side == place).all(axis=-1) for name, place in _PLACES.items()}


def random(rng: Generator, antennas: int = 3, paths: int = 3) -> Data:
    half = 0.15 * spread(rng, 0.7)
    position, force = rng.uniform(-half, half, (2, antennas, 2)), spread(rng, 4, 2, antennas)
    return Data(
        wavevector=2 * np.pi * rng.uniform(-0.7, 0.7, (2, paths, 2)),
        phase=rng.uniform(-np.pi, np.pi, (2, antennas, paths)),
        weight=force[..., None] * spread(rng, 1, 2, antennas, paths),
        pull=force * spread(rng, 1, 2, antennas),
        rest=rng.normal(0, 0.3, (2, antennas, 2)),
        low=-half - position,
        high=half - position,
    )


def edges(rng: Generator) -> dict[str, Data]:
    data = random(rng)
    return {
        "one antenna and one path": random(rng, antennas=1, paths=1),
        "parallel paths": replace(data, wavevector=data.wavevector[:, [0, 0, 0]]),
        "vertical paths": replace(data, wavevector=0 * data.wavevector),
        "zero weights": replace(data, weight=0 * data.weight),
        "at rest": replace(data, phase=0 * data.phase, rest=0 * data.rest),
        "in a corner": replace(data, low=0 * data.low),
        "a region of no size": replace(data, low=0 * data.low, high=0 * data.high),
    }


CHECK = Check(subproblem, branches, random, edges)
