"""Whether a design's arrays fit a scenario."""

import numpy as np

from mecopt.errors import InputError
from mecopt.model.design import FAMILIES, Design, family_shape
from mecopt.model.scenario import Scenario

COMPLEX_FIELDS = ("uplink_beamformers", "d2d_beamformers", "relay_matrix", "combiners")
SHARE_FIELDS = ("uplink_shares", "d2d_shares", "edge_shares")


def check_shapes(scenario: Scenario, design: Design, batch: tuple[int, ...] = ()) -> None:
    """Raise `InputError` unless every array of `design` is finite and fits `scenario`."""
    _check_kind(scenario, design)
    users = (scenario.pairs,)
    slots = () if design.uplink_shares is None else users
    shapes: dict[str, tuple[int, ...]] = {
        "uplink_beamformers": (*users, scenario.ue_antennas),
        "d2d_beamformers": (*users, scenario.ue_antennas),
        "combiners": (*users, scenario.bs_antennas),
        "offload_ratio": () if scenario.offloading == "shared" else users,
        **{name: users for name in SHARE_FIELDS if getattr(design, name) is not None},
    }
    if scenario.relay:
        shapes["relay_matrix"] = (*slots, scenario.relay_tx_antennas, scenario.relay_rx_antennas)
    expected = {
        f"{name}.{family}": (getattr(design, name)[family], family_shape(scenario, family))
        for name in ("positions", "parked_positions")
        if name == "positions" or (scenario.counts_travel and design.parked_positions)
        for family in scenario.families
    }
    expected |= {name: (getattr(design, name), shape) for name, shape in shapes.items()}
    for name, (value, shape) in expected.items():
        if value is None:
            raise InputError(f"design.{name} is missing: the scenario needs shape {batch + shape}")
        if np.shape(value) != batch + shape:
            raise InputError(
                f"design.{name} has shape {np.shape(value)}, but the scenario needs "
                f"{batch + shape}: use the pairs and antenna counts that the design was made for"
            )
        if not np.isfinite(value).all():
            raise InputError(f"design.{name} holds NaN or infinity: every entry must be finite")
        if name not in COMPLEX_FIELDS and np.iscomplexobj(value):
            raise InputError(f"design.{name} is complex: every entry must be real")
    for family in design.fixed_arrays:
        if family not in FAMILIES:
            raise InputError(f"design.fixed_arrays names {family!r}: use {', '.join(FAMILIES)}")


def _check_kind(scenario: Scenario, design: Design) -> None:
    if scenario.relay and design.relay_matrix is None:
        raise InputError(
            "the design has no relay_matrix, but the scenario has a relay: add the matrix, or set "
            "relay = false"
        )
    if not scenario.relay and design.relay_matrix is not None:
        raise InputError(
            "the design has a relay_matrix, but the scenario has relay = false: use the scenario "
            "that the design was made for"
        )
    if scenario.offloading == "per-user" and design.edge_shares is None:
        raise InputError(
            'offloading = "per-user" needs design.edge_shares and an offload_ratio for each user: '
            'add them, or set offloading = "shared"'
        )
    if scenario.offloading == "shared" and design.edge_shares is not None:
        raise InputError(
            'the design has edge_shares, but the scenario has offloading = "shared": set '
            'offloading = "per-user"'
        )
