"""The D2D time d as a smooth function of the D2D positions and beams."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array, map_arrays, norm2
from mecopt.certificate.links import End, Links, Point, mean_departure, steer
from mecopt.descent.cost import Gradient, into_ball, log_time
from mecopt.designs.problem import Problem, Radio
from mecopt.model.channels import Paths
from mecopt.model.design import D2D_FAMILIES


@dataclass(frozen=True)
class D2dCost:
    """log d, up to a constant, in the D2D families and `beams` (K, N_u)."""

    links: Links
    entries: int

    @classmethod
    def of(cls, problem: Problem) -> "D2dCost":
        paths = problem.scaled.d2d
        departure = paths.departure - mean_departure(wanted_paths(problem))[:, None]
        links = Links(
            paths.gain,
            End("d2d_tx", departure, shared_axis=-4),
            End("d2d_rx", paths.arrival, shared_axis=-3),
        )
        return cls(links, 2 * paths.gain[0].size * problem.scenario.ue_antennas)

    def holding(self, point: Point, moving: Collection[str]) -> "D2dCost":
        return replace(self, links=self.links.holding(point, moving))

    def dimmed(self, snr: float) -> "D2dCost":
        wanted = norm2(self.links.gain).diagonal(axis1=-2, axis2=-1)
        return replace(self, links=self.links.dimmed(np.median(wanted, axis=-1), snr))

    def __call__(self, point: Point, sharpness: float) -> tuple[Array, Gradient]:
        beams, back_to_free = into_ball(point["beams"])
        arrived, back_to_beams = self.links.send(point, beams[..., None, :, :, None])
        power = norm2(arrived[..., 0])  # of sender j at receiver k, [k, j]
        own = np.eye(power.shape[-1])
        unwanted = 1 + np.vecdot(power, 1 - own)
        sinr = power.diagonal(axis1=-2, axis2=-1) / unwanted
        value, by_sinr = log_time(sinr, sharpness)

        def gradient() -> Point:
            by_power = (by_sinr / unwanted)[..., None] * (own - (1 - own) * sinr[..., None])
            found: Point = {}
            by_beams = back_to_beams(2 * by_power[..., None, None] * arrived, found)
            found["beams"] = back_to_free(by_beams[..., 0].sum(axis=-3))
            return found

        return value, gradient


def with_d2d(problem: Problem, radio: Radio, point: Point) -> Radio:
    """`radio` with the D2D links that `point` describes."""
    positions = replace(radio.positions, **{f: point[f] for f in D2D_FAMILIES})
    phases = steer(mean_departure(wanted_paths(problem)), positions.d2d_tx)
    return replace(radio, positions=positions, d2d_beams=into_ball(point["beams"])[0] * phases)


def wanted_paths(problem: Problem) -> Paths:
    """The paths from each UE1 to its own UE2; gains (draws, K, L)."""
    users = np.arange(problem.scenario.pairs)
    return map_arrays(
        lambda array: np.ascontiguousarray(array[:, users, users]), problem.scaled.d2d
    )
