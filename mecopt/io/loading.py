"""From what a user gives to a scenario and channels that belong together."""

import os
import warnings
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mecopt.errors import InputError, InputWarning
from mecopt.io.files import PathLike
from mecopt.io.limits import check_size
from mecopt.io.path_table import table_channels
from mecopt.io.scenario_file import read_scenario
from mecopt.model.channels import Channels, Paths
from mecopt.model.random_channels import draw_channels
from mecopt.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

ChannelSource: TypeAlias = "Channels | pd.DataFrame | PathLike"

PLAUSIBLE_SNR_DB = (-30, 120)


def as_scenario(scenario: Scenario | PathLike | None) -> Scenario:
    """The scenario itself, the one in a file, or the default for None."""
    if scenario is None:
        return Scenario()
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str | os.PathLike):
        return read_scenario(scenario)
    raise InputError(f"scenario = {scenario!r:.60}: give a Scenario or the name of a TOML file")


def load_channels(scenario: Scenario, seed: int = 0, trial: int = 0) -> tuple[Scenario, Channels]:
    """The scenario's path table, or else a random draw. `pairs` follows a table if not given."""
    if scenario.paths is not None:
        return adopt_channels(scenario, scenario.paths)
    check_size(scenario, scenario.uplink_paths, scenario.backhaul_paths, scenario.d2d_paths)
    return scenario, draw_channels(scenario, seed, trial)


def adopt_channels(scenario: Scenario, source: ChannelSource) -> tuple[Scenario, Channels]:
    """Use `source` in place of the scenario's own channels."""
    channels = source if isinstance(source, Channels) else table_channels(source, scenario)
    if "pairs" not in scenario.model_fields_set:
        scenario = scenario.replace(pairs=channels.pairs)
    check_channels(scenario, channels)
    return scenario, channels


def check_channels(scenario: Scenario, channels: Channels) -> None:
    """Raise `InputError` unless `channels` are one finite draw that suits `scenario`."""
    links = {"uplink": (scenario.pairs,), "backhaul": (), "d2d": (scenario.pairs,) * 2}
    counts = []
    for name, shape in links.items():
        paths = getattr(channels, name)
        arrays = (paths.gain, paths.departure, paths.arrival)
        counts.append(max((*np.shape(paths.gain)[-1:], 1)))
        shape = (*shape, counts[-1])
        if [np.shape(array) for array in arrays] != [shape, (*shape, 2), (*shape, 2)]:
            raise InputError(
                f"channels.{name} does not fit pairs = {scenario.pairs}: give gains of shape "
                f"{shape} and directions of shape {(*shape, 2)}"
            )
        if not all(np.isfinite(array).all() for array in arrays):
            raise InputError(f"channels.{name} holds NaN or infinity: every entry must be finite")
    check_size(scenario, *counts)


def check_units(scenario: Scenario, channels: Channels) -> None:
    """Warn if the best-case SNR of a wanted link suggests a slip in the units."""
    ue, power = scenario.ue_antennas, scenario.ue_power_w

    def best_snr_db(paths: Paths, antennas: int, power_w: float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            gain_db = 20 * np.log10(np.abs(paths.gain).sum(axis=-1))
        return np.atleast_1d(gain_db + 10 * np.log10(antennas * power_w / scenario.noise_w))

    links = {
        "uplink": best_snr_db(channels.uplink, ue * scenario.relay_rx_antennas, power),
        "d2d": np.diagonal(best_snr_db(channels.d2d, ue * ue, power)),
    }
    # Under a gain limit the relay sends in proportion to what it hears.
    heard = 1 if scenario.relay_gain_db is None else 1 + 10 ** (links["uplink"].max() / 10)
    antennas = scenario.relay_tx_antennas * scenario.bs_antennas
    links["backhaul"] = best_snr_db(channels.backhaul, antennas, scenario.relay_budget_w * heard)

    low, high = PLAUSIBLE_SNR_DB
    snr_db, name, index = max(
        ((snr, name, k) for name, snrs in links.items() for k, snr in enumerate(snrs)),
        key=lambda link: max(low - link[0], link[0] - high),
    )
    if not low <= snr_db <= high:
        gains = "snr_db" if scenario.paths is None else "that gains are linear amplitudes"
        warnings.warn(
            f"the best-case SNR of the {name} link with tx = {index} is {snr_db:.0f} dB, outside "
            f"{low} to {high} dB, so the units look wrong: check the powers, noise_dbm and {gains}",
            InputWarning,
            stacklevel=3,
        )
