"""The D2D links' SINRs in received power. Link k·K + j runs from UE1 j to UE2 k.

SINR_k = ‖H_kk w_k‖² / (1 + Σ_{j≠k} ‖H_kj w_j‖²)
"""

from mecopt.arrays import Array
from mecopt.descent.kernel.algebra import inner
from mecopt.descent.kernel.compiling import loops
from mecopt.descent.kernel.lanes import in_every_lane


@loops
def d2d_sinr(arrived: Array, unwanted: Array, sinr: Array) -> None:
    users = len(sinr)
    for k in range(users):
        wanted, unwanted[k] = in_every_lane(0.0), in_every_lane(1.0)
        for j in range(users):
            power = in_every_lane(0.0)
            for entry in arrived[k * users + j]:
                power += inner(entry, entry)
            if j == k:
                wanted = power
            else:
                unwanted[k] += power
        sinr[k] = wanted / unwanted[k]


@loops
def d2d_sinr_back(
    arrived: Array, unwanted: Array, sinr: Array, by_sinr: Array, by_arrived: Array
) -> None:
    users = len(sinr)
    for k in range(users):
        by_wanted = by_sinr[k] / unwanted[k]
        for j in range(users):
            by_power = by_wanted if j == k else 0 - by_wanted * sinr[k]
            for m in range(arrived.shape[1]):
                by_arrived[k * users + j, m] = arrived[k * users + j, m] * (2 * by_power)
