"""The SINRs of the uplink and the D2D links, equations (10) and (7) of the paper."""

import numpy as np

from mecopt.arrays import Array, abs2, norm2


def uplink_sinr(
    at_relay: Array, relay: Array, backhaul: Array, combiners: Array, noise: float, alone: bool
) -> Array:
    """Each user's SINR after its combiner, (..., K).

    `at_relay` (..., K, N_r) holds H_k w_k, and `relay` (..., K or 1, N_t, N_r) the matrix that
    serves each user. Users that send `alone`, in turns, do not interfere.
    """
    through_relay = ((combiners.conj() @ backhaul)[..., None, :] @ relay)[..., 0, :]
    received = abs2(through_relay @ at_relay.mT)
    return _ratio(received, noise * (norm2(through_relay) + norm2(combiners)), alone)


def d2d_sinr(channels: Array, beamformers: Array, noise: float, alone: bool) -> Array:
    """Each pair's SINR in received power, without a combiner, (..., K)."""
    received = norm2(np.matvec(channels, beamformers[..., None, :, :]))
    return _ratio(received, np.asarray(noise), alone)


def _ratio(received: Array, noise: Array, alone: bool) -> Array:
    """`received[k, j]` is the power of sender j at receiver k."""
    wanted = np.diagonal(received, axis1=-2, axis2=-1)
    others = 1 - np.eye(received.shape[-1])
    unwanted = noise if alone else noise + np.vecdot(received, others)
    return wanted / np.where(unwanted == 0, np.inf, unwanted)  # a zero combiner hears nothing
