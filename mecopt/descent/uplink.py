"""The uplink time a as a smooth function of positions, beams and the relay's precoder.

With S = [H_1 w_1 … H_K w_K], nothing is lost if the relay estimates the K symbols and precodes
the estimates: F ∝ T·E₁·Sᴴ, where E₁ = (I + SᴴS)⁻¹ is the covariance of its error and R = I - E₁
that of its estimates. The relay's limit fixes the scale of F, and the BS uses MMSE combiners.
The errors of the two hops then add:

    p = tr(T·R·Tᴴ), or tr(T·R·E₁·Tᴴ) under a gain limit
    Q = (GT)ᴴ(GT)/p        E₂ = R·(I + QR)⁻¹        1/(1 + SINR_k) = (E₁ + E₂)_kk

Only K × K matrices are inverted, and the relay follows the first hop of its own accord.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mecopt.arrays import Array, hermitian, norm2
from mecopt.certificate.links import End, Links, Point, mean_departure, steer
from mecopt.descent.cost import Gradient, into_ball, log_time
from mecopt.designs.completion import TINY
from mecopt.designs.problem import Problem, Radio
from mecopt.model.design import UPLINK_FAMILIES


@dataclass(frozen=True)
class UplinkCost:
    """log a, up to a constant, in the uplink families, `beams` (K, N_u) and `precoder` (N_t, K)."""

    access: Links
    backhaul: Links
    limits_output: bool
    entries: int

    @classmethod
    def of(cls, problem: Problem) -> "UplinkCost":
        scenario, first, second = problem.scenario, problem.scaled.uplink, problem.scaled.backhaul
        access = Links(
            first.gain,
            End("ue_uplink", first.departure - mean_departure(first)),
            End("relay_rx", first.arrival, shared_axis=-3),
        )
        backhaul = Links(
            second.gain,
            End("relay_tx", second.departure - mean_departure(second)),
            End("bs", second.arrival),
        )
        entries = scenario.pairs * first.gain.shape[-1] * (
            scenario.ue_antennas + scenario.relay_rx_antennas
        ) + (scenario.pairs + second.gain.shape[-1]) * (
            scenario.pairs + scenario.relay_tx_antennas + scenario.bs_antennas
        )
        return cls(access, backhaul, problem.limits_output, entries)

    def holding(self, point: Point, moving: Collection[str]) -> "UplinkCost":
        access, backhaul = (hop.holding(point, moving) for hop in (self.access, self.backhaul))
        return replace(self, access=access, backhaul=backhaul)

    def dimmed(self, snr: float) -> "UplinkCost":
        power = np.median(norm2(self.access.gain), axis=-1)
        return replace(
            self,
            access=self.access.dimmed(power, snr),
            backhaul=self.backhaul.dimmed(norm2(self.backhaul.gain), 2 * snr),
        )

    def __call__(self, point: Point, sharpness: float) -> tuple[Array, Gradient]:
        beams, back_to_free = into_ball(point["beams"])
        precoder = point["precoder"]
        at_relay, back_to_beams = self.access.send(point, beams[..., None])
        at_bs, back_to_precoder = self.backhaul.send(point, precoder)
        heard = at_relay[..., 0]  # Sᵀ
        identity = np.eye(heard.shape[-2])

        first_error = _inverse_of_one_plus(heard.conj() @ heard.mT)
        estimates = identity - first_error
        charged = precoder @ (estimates if self.limits_output else estimates @ first_error)
        power = np.maximum(_inner(precoder, charged), TINY)
        second_gain = hermitian(at_bs) @ at_bs * (1 / power)
        lost = _inverse_of_one_plus(second_gain @ estimates)
        second_error = estimates @ lost
        error = np.maximum(_diagonal(first_error) + _diagonal(second_error), TINY)
        sinr = (_diagonal(estimates) - _diagonal(second_error)) / error
        value, by_sinr = log_time(sinr, sharpness)

        def gradient() -> Point:
            # dE₂ = Vᴴ·dR·V - E₂·dQ·E₂ with V = (I + QR)⁻¹, and dE₁ = -E₁·d(SᴴS)·E₁.
            by_error = (-by_sinr / error**2)[..., None, :]
            by_gain = -(second_error * by_error) @ second_error
            by_power = -_inner(by_gain, second_gain) / power
            spent = hermitian(precoder) @ precoder
            if not self.limits_output:
                spent = first_error @ spent + spent @ first_error - spent
            by_first = identity * by_error - (lost * by_error) @ hermitian(lost) - by_power * spent
            by_heard = -2 * (first_error @ by_first @ first_error).mT @ heard

            found: Point = {}
            found["beams"] = back_to_free(back_to_beams(by_heard[..., None], found)[..., 0])
            through_backhaul = back_to_precoder(at_bs @ by_gain * (2 / power), found)
            found["precoder"] = through_backhaul + 2 * by_power * charged
            return found

        return value, gradient


def with_uplink(problem: Problem, radio: Radio, point: Point) -> Radio:
    """`radio` with the uplink that `point` describes."""
    positions = replace(radio.positions, **{f: point[f] for f in UPLINK_FAMILIES})
    first, second = problem.scaled.uplink, problem.scaled.backhaul
    beams = into_ball(point["beams"])[0] * steer(mean_departure(first), positions.ue_uplink)
    precoder = steer(mean_departure(second), positions.relay_tx)[..., None] * point["precoder"]
    channels = first.matrix(positions.ue_uplink, positions.relay_rx[..., None, :, :])
    # E₁·Sᴴ from the SVD of S, which stays accurate at any SNR.
    left, values, right = np.linalg.svd(np.matvec(channels, beams).mT, full_matrices=False)
    estimator = hermitian((left * (values / (1 + values**2))[..., None, :]) @ right)
    return replace(radio, positions=positions, uplink_beams=beams, relay=precoder @ estimator)


def _inverse_of_one_plus(matrices: Array) -> Array:
    # Above 150 dB the 1 is lost in rounding, and only the loading keeps the matrix regular.
    identity = np.eye(matrices.shape[-1])
    return np.linalg.inv(matrices * (1 + 1e-14 * identity) + identity)


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1).real


def _inner(first: Array, second: Array) -> Array:
    """Re tr(firstᴴ·second), (..., 1, 1)."""
    flat = (matrices.reshape(*matrices.shape[:-2], 1, 1, -1) for matrices in (first, second))
    return np.vecdot(*flat).real
