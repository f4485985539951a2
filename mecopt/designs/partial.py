"""From the part of a design that a user's method chooses to a whole one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mecopt.arrays import Array
from mecopt.designs.completion import complete
from mecopt.designs.layouts import compact, place
from mecopt.designs.problem import Problem
from mecopt.designs.start import matched
from mecopt.errors import InputError
from mecopt.model.channels import Channels
from mecopt.model.design import FAMILIES, Design, Positions, family_shape
from mecopt.model.scenario import Scenario


def complete_design(
    scenario: Scenario,
    channels: Channels,
    positions: Positions | Mapping[str, Array] | None = None,
    *,
    uplink_beamformers: Array | None = None,
    d2d_beamformers: Array | None = None,
    relay_matrix: Array | None = None,
) -> Design:
    """A whole design for one draw, from whichever parts you choose.

    `positions` maps families, such as `"bs"`, to their antennas in wavelengths; one (N, 2) array
    serves every UE. Families left out are compact λ/2 grids, and beams and a relay matrix left out
    are matched to the channels. Beams are in √W and are scaled back if over their limit, the relay
    matrix is scaled to its limit, the combiners are MMSE and ρ is the best. Positions are never
    moved, so the design is feasible only if they are.
    """
    layout = place(scenario, compact)
    chosen = vars(positions) if isinstance(positions, Positions) else positions or {}
    for family, given in chosen.items():
        if family not in FAMILIES:
            raise InputError(f"positions names {family!r}: use {', '.join(FAMILIES)}")
        shape = family_shape(scenario, family)
        if np.shape(given) == shape[-2:]:
            given = np.broadcast_to(given, shape)
        layout = replace(layout, **{family: _checked(family, given, shape).astype(float)})

    problem = Problem.of(scenario, channels)
    radio, unit = matched(problem, layout), np.sqrt(scenario.ue_power_w)
    for field, name, given, scale in (
        ("uplink_beams", "uplink_beamformers", uplink_beamformers, unit),
        ("d2d_beams", "d2d_beamformers", d2d_beamformers, unit),
        ("relay", "relay_matrix", relay_matrix, 1.0),
    ):
        if given is not None:
            value: Any = _checked(name, given, getattr(radio, field).shape) / complex(scale)
            radio = replace(radio, **{field: value})
    return complete(problem, radio)


def _checked(name: str, given: Array, shape: tuple[int, ...]) -> Array:
    if np.shape(given) != shape or not np.isfinite(given).all():
        raise InputError(
            f"{name} has shape {np.shape(given)}: give finite numbers of shape {shape}"
        )
    return np.array(given)
