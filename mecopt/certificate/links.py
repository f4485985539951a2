"""Signals sent through the paths of a link, and the chain rule back through them.

Throughout this package the gradient of a real f with respect to a complex z is
∂f/∂Re z + j·∂f/∂Im z, so that df = Re(gradientᴴ dz).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array, abs2, expand, hermitian
from mecopt.model.channels import Paths

Point = dict[str, Array]
"""Variables by name: antenna positions under their family's name, and complex weights."""


@dataclass(frozen=True)
class End:
    """The antennas at one end of some links."""

    family: str
    directions: Array
    """(..., L, 2). The last axes before L run over the links."""
    shared_axis: int | None = None
    """The link axis, counted from the end, along which one array serves several links."""
    held: Array | None = None
    """The field response, kept while the antennas stand still."""

    def response(self, point: Point) -> Array:
        """The field response (..., L, N)."""
        if self.held is not None:
            return self.held
        positions = point[self.family]
        if self.shared_axis is not None:
            positions = np.expand_dims(positions, self.shared_axis)
        # exp(2jθ) = (1 + j·tan θ)²/(1 + tan² θ). NumPy vectorises tan but not the complex exp.
        tangent = np.tan(np.pi * (self.directions @ positions.mT))
        twice_cos2 = 2 / (1 + tangent * tangent)
        response = np.empty(tangent.shape, complex)
        response.real, response.imag = twice_cos2 - 1, twice_cos2 * tangent
        return response

    def holding(self, point: Point, moving: Collection[str]) -> "End":
        return self if self.family in moving else replace(self, held=self.response(point))

    def gradient(self, response: Array, by_response: Array) -> Array:
        """From the gradient in the field response to the gradient in the positions."""
        by_position = (response.conj() * by_response).imag.mT @ self.directions
        if self.shared_axis is not None:
            by_position = by_position.sum(axis=self.shared_axis)
        return 2 * np.pi * by_position


@dataclass(frozen=True)
class Links:
    """Links with the channels A_rxᵀ·diag(gain)·A_tx."""

    gain: Array
    transmit: End
    receive: End

    def holding(self, point: Point, moving: Collection[str]) -> "Links":
        """The same links, quicker to evaluate while only the `moving` variables leave `point`."""
        ends = (end.holding(point, moving) for end in (self.transmit, self.receive))
        return Links(self.gain, *ends)

    def dimmed(self, power: Array, limit: float) -> "Links":
        """The links of each draw weakened until its `power` (draws,) is at most `limit`."""
        factor = np.sqrt(limit / np.maximum(power, limit))
        return replace(self, gain=self.gain * expand(factor, self.gain.ndim))

    def send(self, point: Point, sent: Array) -> tuple[Array, Callable[[Array, Point], Array]]:
        """What arrives (..., M, J) of the columns `sent` (..., N, J), and the chain rule.

        The chain rule maps the gradient in what arrives to the gradient in `sent`. It stores the
        gradients in the positions that are not held in its second argument.
        """
        leaving, arriving = self.transmit.response(point), self.receive.response(point)
        gain = self.gain[..., None]
        on_paths = (leaving @ sent) * gain

        def back(by_arrived: Array, gradient: Point) -> Array:
            by_paths = (arriving.conj() @ by_arrived) * gain.conj()
            if self.receive.held is None:
                by_response = on_paths.conj() @ by_arrived.mT
                gradient[self.receive.family] = self.receive.gradient(arriving, by_response)
            if self.transmit.held is None:
                by_response = by_paths @ hermitian(sent)
                gradient[self.transmit.family] = self.transmit.gradient(leaving, by_response)
            return hermitian(leaving) @ by_paths

        return arriving.mT @ on_paths, back


def mean_departure(paths: Paths) -> Array:
    """Each link's direction of departure (..., 1, 2), averaged by power.

    The costs measure departures from it. A transmit antenna can then move without its weight
    having to turn in step, which removes a narrow valley. `steer` converts such weights back.
    """
    power = abs2(paths.gain)[..., None, :]
    return power @ paths.departure / (power.sum(axis=-1, keepdims=True) + np.finfo(float).tiny)


def steer(centre: Array, positions: Array) -> Array:
    """The phases (..., N) that point antennas (..., N, 2) along `centre` (..., 1, 2)."""
    return np.exp(-2j * np.pi * np.vecdot(centre, positions))
