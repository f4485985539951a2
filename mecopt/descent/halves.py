"""The two independent halves of the problem, and random points to start each from."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.certificate.links import Point
from mecopt.descent.cost import Cost
from mecopt.descent.d2d import D2dCost, with_d2d
from mecopt.descent.uplink import UplinkCost, with_uplink
from mecopt.designs.problem import Problem, Radio
from mecopt.model.design import D2D_FAMILIES, UPLINK_FAMILIES, Positions
from mecopt.model.scenario import Scenario

# Full power is a stationary point of `into_ball`, which a beam could never leave.
_STARTING_NORM = 0.8


@dataclass(frozen=True)
class Task:
    """A cost to minimise for every draw."""

    scenario: Scenario
    cost: Cost
    layout: Point
    """Feasible positions (draws, ..., N, 2), where the families that do not move stay."""
    moving: tuple[str, ...]
    weights: dict[str, tuple[int, ...]]
    """The shapes of the complex variables."""

    @property
    def draws(self) -> int:
        return len(next(iter(self.layout.values())))

    def random_points(self, count: int, generator: np.random.Generator) -> Point:
        """Points (draws, count, ...), the same for every draw, so that batches do not matter."""
        half = self.scenario.region_wavelengths / 2
        points: Point = {name: array[:, None] for name, array in self.layout.items()}
        for name in self.moving:
            points[name] = generator.uniform(-half, half, (1, count, *self.layout[name].shape[1:]))
        for name, shape in self.weights.items():
            normal = generator.normal(size=(1, count, *shape, 2)).view(complex)[..., 0]
            points[name] = normal * (_STARTING_NORM / np.sqrt(norm2(normal)))[..., None]

        def for_every_draw(array: Array) -> Array:
            return np.broadcast_to(array, (self.draws, count, *array.shape[2:])).copy()

        return {name: for_every_draw(array) for name, array in points.items()}


@dataclass(frozen=True)
class Half:
    """The uplink or the D2D links."""

    families: tuple[str, ...]
    cost: Callable[[Problem], Cost]
    insert: Callable[[Problem, Radio, Point], Radio]
    """Writes a point of the cost into a radio."""

    def task(self, problem: Problem, layout: Positions, moving: Collection[str]) -> Task:
        scenario = problem.scenario
        weights: dict[str, tuple[int, ...]] = {"beams": (scenario.pairs, scenario.ue_antennas)}
        if "relay_tx" in self.families:
            weights["precoder"] = (scenario.relay_tx_antennas, scenario.pairs)
        positions = {family: layout[family] for family in self.families}
        movers = tuple(family for family in self.families if family in moving)
        return Task(scenario, self.cost(problem), positions, movers, weights)


UPLINK = Half(UPLINK_FAMILIES, UplinkCost.of, with_uplink)
D2D = Half(D2D_FAMILIES, D2dCost.of, with_d2d)
