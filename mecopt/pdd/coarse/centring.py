"""Measure each array's directions from their mean, which changes no SINR.

Where one path is much the strongest, an antenna cannot move unless its weight turns in step. Taking
the mean direction ū out of every path takes the phase exp(j2π·ū·x) out of the antenna's response,
and puts it into the weight. The antenna then moves freely against the weaker paths.
"""

from dataclasses import replace

import numpy as np

from mecopt.arrays import TINY, Array, abs2, phasor
from mecopt.designs.problem import Problem, Radio
from mecopt.model.channels import Channels, Paths


def centred(problem: Problem) -> Problem:
    """`problem` with centred directions in `scaled`."""
    paths, mean = problem.scaled, _means(problem)

    def shifted(links: Paths, departure: Array, arrival: Array) -> Paths:
        return replace(
            links, departure=links.departure - departure, arrival=links.arrival - arrival
        )

    uplink = shifted(paths.uplink, mean["ue_uplink"], mean["heard"][:, None])
    backhaul = paths.backhaul and shifted(paths.backhaul, mean["relay_tx"], mean["bs"])
    # A UE2 adds up powers, so each of its links can have a mean of its own.
    d2d = shifted(paths.d2d, mean["d2d_tx"][:, None], _mean(paths.d2d, paths.d2d.arrival))
    return replace(problem, scaled=Channels(uplink, backhaul, d2d))


def turned(problem: Problem, radio: Radio, sign: int) -> Radio:
    """The same radio for the centred `problem` if `sign` is 1, and back again if it is -1."""
    mean = _means(problem)

    def phases(name: str, family: str) -> Array:
        return phasor(sign * 2 * np.pi * np.vecdot(mean[name], radio.positions[family]))

    relay = radio.relay
    if relay is not None:
        relay = phases("relay_tx", "relay_tx")[..., None] * relay
        relay = relay * phases("heard", "relay_rx")[:, None]
    return Radio(
        positions=radio.positions,
        uplink_beams=radio.uplink_beams * phases("ue_uplink", "ue_uplink"),
        d2d_beams=radio.d2d_beams * phases("d2d_tx", "d2d_tx"),
        relay=relay,
    )


def _means(problem: Problem) -> dict[str, Array]:
    paths, users = problem.scaled, np.arange(problem.scenario.pairs)
    means = {
        "ue_uplink": _mean(paths.uplink, paths.uplink.departure),
        "heard": _mean(paths.uplink, paths.uplink.arrival).mean(axis=1),
        "d2d_tx": _mean(paths.d2d, paths.d2d.departure)[:, users, users],
    }
    if paths.backhaul is not None:
        means["relay_tx"] = _mean(paths.backhaul, paths.backhaul.departure)
        means["bs"] = _mean(paths.backhaul, paths.backhaul.arrival)
    return means


def _mean(paths: Paths, directions: Array) -> Array:
    """Of each link, weighted by power, (..., 1, 2)."""
    power = abs2(paths.gain)[..., None, :]
    return power @ directions / (power.sum(axis=-1, keepdims=True) + TINY)
