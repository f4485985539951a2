"""The shares of the edge server that give the least weighted time of the slowest user.

The whole task of user k takes l_k (local) if it is computed locally, and o_k = a_k + e_k/s_k if it
is offloaded: a_k (uplink) to send, and e_k (edge) over its share s_k of the server. At the best
ratio both parts end together, at the time T_k with 1/T_k = 1/l_k + 1/o_k.

We minimise T = max_k ω_k·T_k by maximising pace = 1/T. User k is in time if 1/o_k is at least

    needed_k = weight_k·pace - 1/l_k,      weight_k = ω_k.

Solved for the share, that is a convex constraint:

    maximise    pace
    subject to  s_k ≥ least_k,      least_k = (e_k/a_k)·(1/(1 - a_k·needed_k) - 1),
                Σ_k s_k ≤ 1,      s ≥ 0
"""

import cvxpy as cp
import numpy as np

from mecopt.model.allocation import levelling
from mecopt.pdd.block import Answer, Block, Given, Model, only_if
from mecopt.pdd.blocks.allocation_sum import Data, shares_out, update


def problem(uplink: Given, local: Given, edge: Given, weight: Given) -> Model:
    s, pace = cp.Variable(uplink.shape, name="s"), cp.Variable(name="pace")
    needed = weight * pace - 1 / local
    least = cp.multiply(edge / uplink, cp.inv_pos(1 - cp.multiply(uplink, needed)) - 1)
    return cp.Problem(cp.Maximize(pace), [s >= least, cp.sum(s) <= 1, s >= 0]), (s,)


def closed_form(data: Data) -> Answer:
    """At a given pace the smallest shares that will do are

        s_k = max(0, least_k).

    The best pace is that at which they add up to 1. Their sum is convex and rising in the pace, so
    Newton's method, begun where one user needs the whole server, comes down to it.
    """
    shares = levelling(data.local, data.uplink, data.edge, data.weight)
    return (shares / np.sum(shares, axis=-1, keepdims=True),)


BLOCK = Block(
    name="allocation-max",
    paper="not in the paper",
    steps={"s, for a maximum": only_if(shares_out, update, "max")},
    problem=problem,
    closed_form=closed_form,
    copies=None,
)
