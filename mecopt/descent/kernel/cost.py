"""The whole cost and its gradient: forwards from x to the latency, and the same way back."""

from typing import NamedTuple

from mecopt.arrays import Array
from mecopt.descent.kernel.algebra import TINY, inner
from mecopt.descent.kernel.compiling import allocating, inlined, loops
from mecopt.descent.kernel.d2d import d2d_sinr, d2d_sinr_back
from mecopt.descent.kernel.hops import Signals, beams_back, read_beams, send, send_back, signals_of
from mecopt.descent.kernel.inputs import Cost, Descent, Hop
from mecopt.descent.kernel.lanes import Real, in_every_lane, log, reals
from mecopt.descent.kernel.latency import Timing, log_latency, timing_of
from mecopt.descent.kernel.uplink import (
    Estimation,
    errors_back,
    estimation_of,
    first_hop,
    first_hop_back,
    precoder_back,
    read_precoder,
    second_hop,
    second_hop_back,
)
from mecopt.descent.kernel.walls import penalty


class Workspace(NamedTuple):
    """Every array that an evaluation writes, so that no step allocates."""

    access: Signals
    backhaul: Signals
    d2d: Signals
    estimation: Estimation
    unwanted: Array
    timing: Timing


@allocating
def workspace_of(cost: Cost) -> Workspace:
    users = len(cost.users.weight)
    return Workspace(
        signals_of(cost.access),
        signals_of(cost.backhaul),
        signals_of(cost.d2d),
        estimation_of(users),
        reals(users),
        timing_of(users),
    )


@inlined
def evaluate(
    cost: Cost, descent: Descent, w: Workspace, x: Array, by_x: Array, fresh: bool, slopes: bool
) -> Real:
    """The cost with the walls' penalty, and its gradient `by_x` if `slopes` are wanted.

    Unless x is `fresh`, only its free entries differ from those of the last call.
    """
    for i in range(len(x)):
        by_x[i] = in_every_lane(0.0)
    uplink, relay, d2d = cost.access.rows > 0, cost.backhaul.rows > 0, cost.d2d.rows > 0
    value, t, e = in_every_lane(0.0), w.timing, w.estimation
    if cost.seeks_power:
        value = _log_weakness(cost.access, w.access, x, by_x, fresh)
    elif uplink or d2d:
        if uplink and (fresh or cost.varies_uplink):
            read_beams(cost.access, w.access, x)
            send(cost.access, w.access, x, fresh)
            first_hop(w.access.arrived, e, t.uplink_sinr)
            if relay:
                read_precoder(cost.backhaul, w.backhaul, x)
                send(cost.backhaul, w.backhaul, x, fresh)
                second_hop(
                    w.backhaul.sent, w.backhaul.arrived, cost.limits_output, e, t.uplink_sinr
                )
        if d2d and (fresh or cost.varies_d2d):
            read_beams(cost.d2d, w.d2d, x)
            send(cost.d2d, w.d2d, x, fresh)
            d2d_sinr(w.d2d.arrived, w.unwanted, t.d2d_sinr)

        value = log_latency(cost.users, t, uplink, d2d, descent.squarings, x, by_x)

        if slopes and d2d and cost.varies_d2d:
            d2d_sinr_back(w.d2d.arrived, w.unwanted, t.d2d_sinr, t.by_d2d_sinr, w.d2d.by_arrived)
            send_back(cost.d2d, w.d2d, by_x)
            beams_back(cost.d2d, w.d2d, x, by_x)
        if slopes and uplink and cost.varies_uplink:
            errors_back(e, t.by_uplink_sinr)
            if relay:
                second_hop_back(w.backhaul, cost.limits_output, e)
                send_back(cost.backhaul, w.backhaul, by_x)
                precoder_back(cost.backhaul, w.backhaul, by_x)
            first_hop_back(w.access, e)
            send_back(cost.access, w.access, by_x)
            beams_back(cost.access, w.access, x, by_x)
    return value + penalty(cost.walls, descent.stiffness, x, by_x)


@loops
def _log_weakness(hop: Hop, s: Signals, x: Array, by_x: Array, fresh: bool) -> Real:
    """The mean of -log ‖H‖_F² over the links, which gives each the same say in a shared array."""
    for n in range(hop.sending):
        s.sent[n, n] = in_every_lane(1 + 0j)  # what arrives of the identity is H
    send(hop, s, x, fresh)
    links, value = len(hop.gain), in_every_lane(0.0)
    for link in range(links):
        columns = range(link * hop.streams, (link + 1) * hop.streams)
        power = in_every_lane(TINY)
        for j in columns:
            for entry in s.arrived[j]:
                power += inner(entry, entry)
        value -= log(power) * (1 / links)
        by_power = (-1 / links) / power
        for j in columns:
            for m in range(hop.receiving):
                s.by_arrived[j, m] = s.arrived[j, m] * (2 * by_power)
    send_back(hop, s, by_x)
    return value
