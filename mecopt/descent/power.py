"""Channel power as a cost, for the baselines that place antennas without regard to interference."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.certificate.links import End, Links, Point
from mecopt.descent.cost import Gradient
from mecopt.designs.completion import TINY
from mecopt.model.channels import Paths


@dataclass(frozen=True)
class PowerCost:
    """The mean of -log ‖H‖_F² over links from arrays `senders` (J, N) to one array `receiver` (M).

    The logarithm gives each link the same say in where the shared array goes.
    """

    links: Links
    entries: int

    @classmethod
    def of(cls, paths: Paths, sending: int, receiving: int) -> "PowerCost":
        """For gains (draws, J, L), and arrays of `sending` and `receiving` antennas."""
        ends = End("senders", paths.departure), End("receiver", paths.arrival, shared_axis=-3)
        _, links, count = paths.gain.shape
        return cls(Links(paths.gain, *ends), links * (count + sending) * (sending + receiving))

    def holding(self, point: Point, moving: Collection[str]) -> "PowerCost":
        return replace(self, links=self.links.holding(point, moving))

    def dimmed(self, snr: float) -> "PowerCost":
        return self

    def __call__(self, point: Point, sharpness: float) -> tuple[Array, Gradient]:
        channels, back = self.links.send(point, np.eye(point["senders"].shape[-2], dtype=complex))
        power = norm2(channels).sum(axis=-1) + TINY

        def gradient() -> Point:
            found: Point = {}
            back(channels * (-2 / power.shape[-1] / power)[..., None, None], found)
            return found

        return -np.log(power).mean(axis=-1), gradient
