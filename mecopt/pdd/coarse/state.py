"""The state of the coarse splitting for one link, and the solvers of its blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.arrays import Array
from mecopt.designs.problem import Problem, Radio
from mecopt.model.latency import Times
from mecopt.pdd.block import Solve
from mecopt.pdd.blocks.power import Data as Beams
from mecopt.pdd.coarse.centring import centred, turned
from mecopt.pdd.coarse.variables import Vector, vector_of


@dataclass(frozen=True)
class Solvers:
    """Either form of each block that a coarse pass needs."""

    joint: Solve
    power: tuple[Solve, Solve]
    """For the uplink's beams, and for those of the D2D links."""
    position: Solve
    spacing: Solve
    allocation: Solve
    own_power: bool = False
    """True if the user's block limits the beams, whose phases may then matter."""
    observe: Callable[["LinkState", Any, Array, Array], None] | None = None
    """Told of each pass: the joint block's data, and the AL before and after its step."""

    def within_own_limit(self, radio: Radio, vector: Vector) -> Radio:
        """`radio` with the beams of one link held to the user's limit, which recovery ignores."""
        if not self.own_power:
            return radio
        return vector.with_beams(radio, self.power[vector.link](Beams(vector.beams(radio)))[0])


@dataclass
class Copies:
    """One array for each equality between a variable and its copy."""

    beams: Array
    """(K, N_u)."""
    points: Array
    """(A, 2)."""
    offsets: Array
    """(pairs, 2)."""


@dataclass
class LinkState:
    """The uplink or the D2D links. Every array starts with one axis over draws."""

    problem: Problem
    link: int
    radio: Radio
    """The iterate. The other link's variables never move."""
    times: Times
    """Each user's whole-task times. Under per-user offloading, the other link's set the prices."""
    duals: Copies
    """The scaled duals κλ."""
    multipliers: Array
    """Of the users' times in a shared maximum, with the sum 1, (K,)."""
    penalty: Array
    """κ."""
    pull: Array
    """How strongly the joint block holds its step back."""
    last_step: Array
    gain: Array
    """By how much the last rounds lowered the augmented Lagrangian."""
    violation: Array

    @classmethod
    def at(
        cls, problem: Problem, link: int, radio: Radio, times: Times, solvers: Solvers
    ) -> "LinkState":
        """The state at a feasible `radio`, with zero duals."""
        vector, (draws, users) = vector_of(problem.scenario, link), times.uplink_s.shape
        if not solvers.own_power:
            problem, radio = centred(problem), turned(problem, radio, 1)
        zeros = (np.zeros((draws, count, 2)) for count in (vector.antennas, len(vector.first)))
        return cls(
            problem=problem,
            link=link,
            radio=radio,
            times=times,
            duals=Copies(np.zeros_like(vector.beams(radio)), *zeros),
            multipliers=np.full((draws, users), 1 / users),
            penalty=np.ones(draws),
            pull=np.ones(draws),
            last_step=np.zeros((draws, vector.size)),
            gain=np.ones(draws),
            violation=np.zeros(draws),
        )

    @property
    def vector(self) -> Vector:
        return vector_of(self.problem.scenario, self.link)
