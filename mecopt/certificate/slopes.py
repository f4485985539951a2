"""The SINRs of each half of the problem, and their gradients in the design's own variables.

The optimiser's costs will not do here. They change variables, so their gradients also vanish at
some points that are not stationary, such as a beam at full power that should back off.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array, abs2, norm2
from mecopt.certificate.links import End, Links, Point
from mecopt.designs.problem import Problem
from mecopt.model.design import D2D_FAMILIES, UPLINK_FAMILIES, Design


@dataclass(frozen=True)
class Slopes:
    """The uplink or the D2D links of one design, in normalised units."""

    point: Point
    """The antenna families, `beams`, and in the uplink `relay`, which has norm 1."""
    sinr: Array
    gradient: Callable[[Array], Point]
    """From a function's gradient in the SINRs, (K,), to its gradient in `point`."""


def uplink_half(problem: Problem, design: Design) -> Slopes:
    """The uplink of a `design` whose relay is at its limit and whose combiners are MMSE.

    The relay stays at its limit as the point moves. The combiners need not follow: they are
    optimal, so to first order moving them changes nothing.
    """
    first, second, combiners = problem.scaled.uplink, problem.scaled.backhaul, design.combiners
    relay = design.relay_matrix / np.linalg.norm(design.relay_matrix)
    beams = design.uplink_beamformers / np.sqrt(problem.scenario.ue_power_w)
    point = {f: design.positions[f] for f in UPLINK_FAMILIES} | {"beams": beams, "relay": relay}
    access = Links(
        first.gain, End("ue_uplink", first.departure), End("relay_rx", first.arrival, -3)
    )
    backhaul = Links(second.gain, End("relay_tx", second.departure), End("bs", second.arrival))
    arrived, back_to_beams = access.send(point, beams[..., None])
    relayed, back_to_relay = backhaul.send(point, relay)

    at_relay = arrived[..., 0]
    forwarded = at_relay @ relay.T * problem.limits_output
    # Scaling the relay down to its limit is the same as scaling the BS's noise up.
    bs_noise = 1 + norm2(forwarded).sum()
    through = combiners.conj() @ relayed
    heard = through @ at_relay.T
    sinr, back_to_powers = _ratio(abs2(heard), norm2(through) + bs_noise * norm2(combiners))

    def gradient(by_sinr: Array) -> Point:
        by_power, by_noise = back_to_powers(by_sinr)
        by_heard, by_bs_noise = 2 * by_power * heard, 2 * by_noise @ norm2(combiners)
        by_through = by_heard @ at_relay.conj() + 2 * by_noise[:, None] * through
        by_at_relay = by_heard.T @ through.conj() + by_bs_noise * forwarded @ relay.conj()
        found: Point = {}
        found["beams"] = back_to_beams(by_at_relay[..., None], found)[..., 0]
        found["relay"] = back_to_relay(combiners.T @ by_through, found)
        found["relay"] += by_bs_noise * (relay + forwarded.T @ at_relay.conj())
        return found

    return Slopes(point, sinr, gradient)


def d2d_half(problem: Problem, design: Design) -> Slopes:
    """The D2D links of `design`."""
    paths = problem.scaled.d2d
    beams = design.d2d_beamformers / np.sqrt(problem.scenario.ue_power_w)
    point = {f: design.positions[f] for f in D2D_FAMILIES} | {"beams": beams}
    links = Links(paths.gain, End("d2d_tx", paths.departure, -4), End("d2d_rx", paths.arrival, -3))
    arrived, back_to_beams = links.send(point, beams[None, :, :, None])
    sinr, back_to_powers = _ratio(norm2(arrived[..., 0]), np.ones(len(beams)))

    def gradient(by_sinr: Array) -> Point:
        by_arrived = 2 * back_to_powers(by_sinr)[0][..., None, None] * arrived
        found: Point = {}
        found["beams"] = back_to_beams(by_arrived, found)[..., 0].sum(axis=0)
        return found

    return Slopes(point, sinr, gradient)


def _ratio(power: Array, noise: Array) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """The SINRs for `power[k, j]` of sender j at receiver k, and the chain rule to both inputs."""
    others = 1 - np.eye(len(power))
    unwanted = noise + np.vecdot(power, others)
    sinr = power.diagonal() / unwanted

    def back(by_sinr: Array) -> tuple[Array, Array]:
        by_unwanted = -by_sinr * sinr / unwanted
        return np.diag(by_sinr / unwanted) + by_unwanted[:, None] * others, by_unwanted

    return sinr, back
