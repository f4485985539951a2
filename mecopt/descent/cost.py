"""What the optimiser asks of a cost, and the pieces that the two latency costs share."""

from collections.abc import Callable, Collection
from typing import Protocol, Self

import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.certificate.links import Point

Gradient = Callable[[], Point]
"""Works out the gradient when called, so that a caller who needs only the value does not pay."""

_LEAST_SINR = 1e-100


class Cost(Protocol):
    """A smooth function of a `Point`. It is a dataclass whose arrays run over the draws."""

    def __call__(self, point: Point, sharpness: float) -> tuple[Array, Gradient]:
        """The value and the gradient. `log_time` explains `sharpness`."""

    def holding(self, point: Point, moving: Collection[str]) -> Self:
        """The same cost, for use while only the `moving` variables leave `point`."""

    def dimmed(self, snr: float) -> Self:
        """The cost with more noise, so that a typical wanted link has at most this SNR."""

    @property
    def entries(self) -> int:
        """Roughly the size of the largest array that one evaluation makes for one draw."""


def log_time(sinr: Array, sharpness: float) -> tuple[Array, Array]:
    """log ‖t‖_p for the users' times t_k = 1/ln(1 + SINR_k), and its gradient in the SINRs.

    p is `sharpness`: 1 gives the sum of the times, and a large p their maximum, smoothed. The
    logarithm makes every tolerance relative, whatever the SNR.
    """
    sinr = np.maximum(sinr, _LEAST_SINR)
    rates = np.log1p(sinr)
    slowest = rates.min(axis=-1, keepdims=True)
    shares = (slowest / rates) ** sharpness
    total = shares.sum(axis=-1, keepdims=True)
    value = np.log(total) / sharpness - np.log(slowest)
    return value[..., 0], -shares / (total * rates * (1 + sinr))


def into_ball(free: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Beams w = 2v/(1 + ‖v‖²) for free vectors v (..., N), and the chain rule.

    The map is smooth and covers exactly ‖w‖ ≤ 1, so the power limits need no constraint.
    """
    factor = 2 / (1 + norm2(free))[..., None]
    beams = factor * free

    def back(by_beams: Array) -> Array:
        return factor * by_beams - np.vecdot(beams, by_beams).real[..., None] * beams

    return beams, back
