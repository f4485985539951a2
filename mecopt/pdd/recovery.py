"""From an iterate to an exactly feasible design, and the best such design so far."""

from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array, choose, leaves
from mecopt.designs.completion import join_halves, unoffloaded
from mecopt.designs.problem import Problem, Radio
from mecopt.designs.repair import repair_positions
from mecopt.model.design import Design
from mecopt.model.evaluator import Evaluation, rescored, score
from mecopt.model.latency import best_offload_ratio


@dataclass(frozen=True)
class Recovered:
    """A feasible design, the radio that it was completed from, and its score."""

    radio: Radio
    design: Design
    scored: Evaluation

    @classmethod
    def of(cls, problem: Problem, radio: Radio) -> "Recovered":
        design = unoffloaded(problem, radio)
        scored = score(problem.scenario, problem.channels, design)
        rho = best_offload_ratio(scored.whole_task)
        return cls(radio, replace(design, offload_ratio=rho), rescored(scored, rho))

    @property
    def link_times(self) -> Array:
        """a and d, (draws, 2)."""
        return np.stack([self.scored.whole_task.uplink_s, self.scored.whole_task.d2d_s], axis=-1)


def recover(problem: Problem, iterate: Radio, last: Radio) -> Recovered:
    """Make `iterate` feasible. An array that cannot be repaired stays where it was in `last`."""
    positions = repair_positions(problem.scenario, iterate.positions, last.positions)
    return Recovered.of(problem, replace(iterate, positions=positions))


@dataclass(frozen=True)
class Best:
    """The best uplink seen with the best D2D links seen, which may come from different rounds."""

    radio: Radio
    uplink_s: Array
    d2d_s: Array

    @classmethod
    def of(cls, found: Recovered) -> "Best":
        return cls(found.radio, found.scored.whole_task.uplink_s, found.scored.whole_task.d2d_s)

    def improved_by(self, found: Recovered) -> "Best":
        new = Best.of(found)
        uplink = choose(new.uplink_s < self.uplink_s, new, self)
        d2d = choose(new.d2d_s <= self.d2d_s, new, self)
        return Best(join_halves(uplink.radio, d2d.radio), uplink.uplink_s, d2d.d2d_s)


def all_finite(batch: object) -> Array:
    """Whether every array of each draw is free of NaN and infinity."""
    flat = [np.isfinite(array).reshape(len(array), -1) for array in leaves(batch)]
    return np.asarray(np.concatenate(flat, axis=1).all(axis=1))
