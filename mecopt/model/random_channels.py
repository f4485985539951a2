"""Random channels with the paper's statistics.

Every link and every user has a random stream of its own, named by the seed, the trial and its
indices. So a trial keeps its paths when a distance or a power changes, and keeps the first users
and paths when more are added.
"""

import numpy as np

from mecopt.arrays import Array, stack
from mecopt.model.channels import Channels, Paths, direction
from mecopt.model.scenario import Scenario, watts

_UPLINK, _BACKHAUL, _D2D, _PLACE = range(4)
_MIN_CROSS_DISTANCE_M = 5.0
# `snr_db` is the mean SNR of this link, so that powers, noise and distances keep their effect.
_REFERENCE_DISTANCE_M = 30.0
_REFERENCE_GAIN = watts(-50.0) / watts(15.0)


def draw_channels(scenario: Scenario, seed: int = 0, trial: int = 0) -> Channels:
    """One draw of every link's paths."""

    def uniform(shape: tuple[int, ...], *name: int) -> Array:
        stream = np.random.SeedSequence(seed, spawn_key=(trial, *name))
        return np.random.default_rng(stream).random(shape)

    def link(count: int, distance_m: float, *name: int) -> Paths:
        loss = (distance_m / _REFERENCE_DISTANCE_M) ** -scenario.pathloss_exponent
        power = 10 ** (scenario.snr_db / 10) * _REFERENCE_GAIN * loss
        return _paths(uniform((count, 6), *name), power)

    users = range(scenario.pairs)
    distance = _d2d_distances(scenario, np.array([uniform((2,), _PLACE, k) for k in users]))
    uplink = [link(scenario.uplink_paths, scenario.ue_relay_distance_m, _UPLINK, k) for k in users]
    d2d = [[link(scenario.d2d_paths, distance[k, j], _D2D, k, j) for j in users] for k in users]
    return Channels(
        uplink=stack(uplink),
        backhaul=link(scenario.backhaul_paths, scenario.relay_bs_distance_m, _BACKHAUL),
        d2d=stack([stack(row) for row in d2d]),
    )


def _paths(uniform: Array, power: float) -> Paths:
    """Gains CN(0, power/L), and elevations and azimuths uniform on [0, π]."""
    modulus = np.sqrt(-np.log1p(-uniform[:, 0]) * power / len(uniform))
    elevation, azimuth = np.pi * uniform[:, 2:4].T, np.pi * uniform[:, 4:6].T
    departure, arrival = direction(np.pi / 2 - elevation, azimuth)
    return Paths(modulus * np.exp(2j * np.pi * uniform[:, 1]), departure, arrival)


def _d2d_distances(scenario: Scenario, uniform: Array) -> Array:
    """From UE1 j to UE2 k at [k, j]. UE1s ring the relay, and each UE2 lies near its UE1."""
    bearing = np.exp(2j * np.pi * uniform)
    ue1 = scenario.ue_relay_distance_m * bearing[:, 0]
    ue2 = ue1 + scenario.pair_distance_m * bearing[:, 1]
    distance = np.maximum(np.abs(ue2[:, None] - ue1), _MIN_CROSS_DISTANCE_M)
    np.fill_diagonal(distance, scenario.pair_distance_m)
    return distance
