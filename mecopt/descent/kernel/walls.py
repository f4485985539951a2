"""The region, the least spacing and the longest move as soft walls."""

import math

from mecopt.arrays import Array
from mecopt.descent.kernel.algebra import larger, smaller
from mecopt.descent.kernel.compiling import loops
from mecopt.descent.kernel.inputs import Walls
from mecopt.descent.kernel.lanes import Real, in_any_lane, in_every_lane, sqrt


@loops
def penalty(walls: Walls, stiffness: float, x: Array, by_x: Array) -> Real:
    """stiffness/2 times the sum of the squared overlaps. Its gradient is added to `by_x`."""
    total = in_every_lane(0.0)
    for array in range(len(walls.arrays)):
        offset, count = walls.arrays[array, 0], walls.arrays[array, 1]
        at, by_at = x[offset:], by_x[offset:]
        half, parked = walls.half[offset:], walls.parked[offset:]
        for i in range(2 * count):
            outside = at[i] - larger(smaller(at[i], half[i]), -half[i])
            total += outside * outside
            by_at[i] += stiffness * outside
        for m in range(count):
            if walls.reach < math.inf:
                dx, dy = at[2 * m] - parked[2 * m], at[2 * m + 1] - parked[2 * m + 1]
                distance = sqrt(dx * dx + dy * dy)
                beyond = larger(distance - walls.reach, 0.0)
                total += beyond * beyond
                pull = stiffness * beyond / (distance + 1e-12)
                by_at[2 * m] += pull * dx
                by_at[2 * m + 1] += pull * dy
            for n in range(m):
                dx, dy = at[2 * m] - at[2 * n], at[2 * m + 1] - at[2 * n + 1]
                if in_any_lane(dx * dx + dy * dy < walls.spacing * walls.spacing):
                    distance = sqrt(dx * dx + dy * dy)
                    overlap = larger(walls.spacing - distance, 0.0)
                    total += overlap * overlap
                    push = stiffness * overlap / (distance + 1e-12)
                    by_at[2 * m] -= push * dx
                    by_at[2 * m + 1] -= push * dy
                    by_at[2 * n] += push * dx
                    by_at[2 * n + 1] += push * dy
    return total * (stiffness / 2)
