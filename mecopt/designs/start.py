"""Where the iterative methods start."""

import numpy as np

from mecopt.arrays import hermitian
from mecopt.designs.completion import dominant_beams
from mecopt.designs.layouts import compact, place, roomy
from mecopt.designs.problem import Problem, Radio
from mecopt.model.design import Positions


def compact_start(problem: Problem) -> Radio:
    """Compact λ/2 grids with matched transmission."""
    return matched(problem, place(problem.scenario, compact, problem.channels.batch_shape))


def roomy_start(problem: Problem) -> Radio:
    """Grids spread over the region with matched transmission: the start of `pdd`.

    In a compact grid the antennas begin against their spacing limit, and block one another.
    """
    return matched(problem, place(problem.scenario, roomy, problem.channels.batch_shape))


def matched(problem: Problem, positions: Positions) -> Radio:
    """Dominant beams at full power, and a relay that pairs the singular vectors of its two hops."""
    matrices = problem.scaled.matrices(positions)
    users = np.arange(problem.scenario.pairs)
    beams = dominant_beams(matrices.uplink)
    heard = np.linalg.svd(np.matvec(matrices.uplink, beams).mT, full_matrices=False)[0]
    sent = np.linalg.svd(matrices.backhaul, full_matrices=False)[2]
    streams = min(heard.shape[-1], sent.shape[-2])
    return Radio(
        positions=positions,
        uplink_beams=beams,
        d2d_beams=dominant_beams(matrices.d2d[..., users, users, :, :]),
        relay=hermitian(heard[..., :streams] @ sent[..., :streams, :]),
    )
