"""Signals sent along the paths of a hop, and the chain rule back through them."""

import math
from typing import NamedTuple

from mecopt.arrays import Array
from mecopt.descent.kernel.algebra import inner, phasor
from mecopt.descent.kernel.compiling import allocating, inlined, loops
from mecopt.descent.kernel.inputs import Hop
from mecopt.descent.kernel.lanes import complexes, conj, in_every_lane, joined


class Signals(NamedTuple):
    """The values along a hop, kept from `send` for `send_back`."""

    sent: Array
    """(rows, N)."""
    leaving: Array
    """The field response A_tx, (links, L, N)."""
    on_paths: Array
    """diag(gain)·A_tx·sent, (links, L, J)."""
    arriving: Array
    """The field response A_rx, (links, L, M)."""
    arrived: Array
    """(links·J, M)."""
    by_arrived: Array
    by_on_path: Array
    """Along one path, (J,)."""
    by_sent: Array


@allocating
def signals_of(hop: Hop) -> Signals:
    links, paths = hop.gain.shape
    return Signals(
        complexes(hop.rows, hop.sending),
        complexes(links, paths, hop.sending),
        complexes(links, paths, hop.streams),
        complexes(links, paths, hop.receiving),
        complexes(links * hop.streams, hop.receiving),
        complexes(links * hop.streams, hop.receiving),
        complexes(hop.streams),
        complexes(hop.rows, hop.sending),
    )


@loops
def send(hop: Hop, s: Signals, x: Array, fresh: bool) -> None:
    """From `sent` to `arrived`. Unless x is `fresh`, fixed antennas keep their field responses."""
    for link in range(len(hop.gain)):
        sender, receiver, row, paths = _ends(hop, link)
        if fresh or hop.sender_moves:
            _respond(hop.departure[link], paths, x[sender:], s.leaving[link])
        if fresh or hop.receiver_moves:
            _respond(hop.arrival[link], paths, x[receiver:], s.arriving[link])
        for j in range(hop.streams):
            sent, arrived = s.sent[row + j], s.arrived[link * hop.streams + j]
            for path in range(paths):
                total = 0j
                for n in range(hop.sending):
                    total += s.leaving[link, path, n] * sent[n]
                s.on_paths[link, path, j] = total * hop.gain[link, path]
            for m in range(hop.receiving):
                total = 0j
                for path in range(paths):
                    total += s.arriving[link, path, m] * s.on_paths[link, path, j]
                arrived[m] = total


@loops
def send_back(hop: Hop, s: Signals, by_x: Array) -> None:
    """From `by_arrived`, add to `by_sent` and to the gradient in the positions.

    A step δ turns an entry of a field response by the angle 2π·u·δ, so the gradient in that angle
    is Im(response*·by_response).
    """
    for link in range(len(hop.gain)):
        sender, receiver, row, paths = _ends(hop, link)
        sent, by_sent = s.sent[row:], s.by_sent[row:]
        by_arrived = s.by_arrived[link * hop.streams :]
        for path in range(paths):
            leaving, arriving = s.leaving[link, path], s.arriving[link, path]
            for j in range(hop.streams):
                total = in_every_lane(0j)
                for m in range(hop.receiving):
                    total += conj(arriving[m]) * by_arrived[j, m]
                s.by_on_path[j] = total * conj(hop.gain[link, path])
                for n in range(hop.sending):
                    by_sent[j, n] += conj(leaving[n]) * s.by_on_path[j]
            if hop.receiver_moves:
                direction, by_array = hop.arrival[link, path], by_x[receiver:]
                _turn_back(arriving, s.on_paths[link, path], by_arrived, direction, 1, by_array)
            if hop.sender_moves:
                direction, by_array = hop.departure[link, path], by_x[sender:]
                _turn_back(leaving, s.by_on_path, sent, direction, -1, by_array)


@loops
def read_beams(hop: Hop, s: Signals, x: Array) -> None:
    """Send the beams w = 2v/(1 + ‖v‖²) of free vectors v.

    The map is smooth and covers exactly ‖w‖ ≤ 1, so the power limits need no constraint.
    """
    for k in range(hop.rows):
        v = x[hop.weights + 2 * k * hop.sending :]
        factor = _into_ball(v, hop.sending)
        for n in range(hop.sending):
            s.sent[k, n] = joined(v[2 * n], v[2 * n + 1]) * factor
            s.by_sent[k, n] = in_every_lane(0j)


@loops
def beams_back(hop: Hop, s: Signals, x: Array, by_x: Array) -> None:
    """The chain rule of `read_beams`."""
    for k in range(hop.rows):
        at = hop.weights + 2 * k * hop.sending
        factor, along, by_v = _into_ball(x[at:], hop.sending), 0.0, by_x[at:]
        for n in range(hop.sending):
            along += inner(s.sent[k, n], s.by_sent[k, n])
        for n in range(hop.sending):
            slope = s.by_sent[k, n] * factor - s.sent[k, n] * along
            by_v[2 * n], by_v[2 * n + 1] = slope.real, slope.imag


@inlined
def _into_ball(v: Array, antennas: int) -> Array:
    total = in_every_lane(1.0)
    for i in range(2 * antennas):
        total += v[i] * v[i]
    return 2 / total


@inlined
def _ends(hop: Hop, link: int) -> tuple[int, int, int, int]:
    return hop.ends[link, 0], hop.ends[link, 1], hop.ends[link, 2], hop.ends[link, 3]


@inlined
def _respond(directions: Array, paths: int, array: Array, response: Array) -> None:
    """A[l, n] = exp(j2π u_l·x_n)."""
    for path in range(paths):
        u, v = directions[path, 0], directions[path, 1]
        for n in range(response.shape[1]):
            response[path, n] = phasor(u * array[2 * n] + v * array[2 * n + 1])


@inlined
def _turn_back(
    response: Array, left: Array, right: Array, direction: Array, sign: int, by_array: Array
) -> None:
    """One path's share of the gradient in one array. Σ_j left_j*·right[j, n] is the gradient in
    response[n] if `sign` is 1, and its conjugate if `sign` is -1."""
    u, v = 2 * math.pi * direction[0], 2 * math.pi * direction[1]
    for n in range(len(response)):
        total = in_every_lane(0j)
        for j in range(len(left)):
            total += conj(left[j]) * right[j, n]
        by_angle = response[n].real * (sign * total.imag) - response[n].imag * total.real
        by_array[2 * n] += u * by_angle
        by_array[2 * n + 1] += v * by_angle
