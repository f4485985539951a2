"""The settings of one system, validated."""

import difflib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mecopt.errors import InputError

MAX_PAIRS = 256
MAX_ANTENNAS = 1024
MAX_PATHS = 10_000


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("input should be a number")
    return value


Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Antennas = Annotated[Count, Field(le=MAX_ANTENNAS)]
PathCount = Annotated[Count, Field(le=MAX_PATHS)]
Decibels = Annotated[Number, Field(ge=-300, le=300)]
Amount = Annotated[Number, Field(ge=1e-6, le=1e18)]
Metres = Annotated[Number, Field(ge=1e-3, le=1e8)]
Wavelengths = Annotated[Number, Field(ge=0, le=1e4)]


class Scenario(BaseModel):
    """The settings of one system. Every key is optional; a bad one raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    pairs: Count = Field(4, le=MAX_PAIRS, description="UE1-UE2 pairs, K")
    ue_antennas: Antennas = Field(2, description="antennas in each array of a UE")
    relay_rx_antennas: Antennas = Field(4, description="receive antennas of the relay")
    relay_tx_antennas: Antennas = Field(4, description="transmit antennas of the relay")
    bs_antennas: Antennas = Field(8, description="antennas of the base station")
    region_wavelengths: Wavelengths = Field(3.0, description="side A of each array's square")
    min_spacing_wavelengths: Wavelengths = Field(0.5, description="least antenna spacing D")
    bandwidth_hz: Amount = Field(20e6, description="bandwidth B of every link")
    ue_power_dbm: Decibels = Field(15.0, description="power limit of each UE beam")
    relay_power_dbm: Decibels = Field(30.0, description="limit on the relay's output power")
    relay_gain_db: Decibels | None = Field(
        None, description="limit on the relay matrix's squared norm, in place of the power limit"
    )
    noise_dbm: Decibels = Field(-50.0, description="noise power at every receive antenna")
    task_bits: Amount = Field(1e7, description="size of each user's task")
    result_ratio: Number = Field(0.2, ge=0, le=1e6, description="result bits per task bit, α")
    local_bits_per_s: Amount = Field(4e6, description="compute rate of a UE")
    edge_bits_per_s: Amount = Field(1e8, description="compute rate of the edge server")
    aggregate: Literal["sum", "max"] = Field("sum", description="how the users' times combine")
    paths: Path | None = Field(None, description="a path table; without one, channels are random")
    uplink_paths: PathCount = Field(2, description="random paths from a UE1 to the relay")
    backhaul_paths: PathCount = Field(8, description="random paths from the relay to the BS")
    d2d_paths: PathCount = Field(2, description="random paths of each D2D link")
    ue_relay_distance_m: Metres = Field(30.0, description="random channels: UE1 to relay")
    relay_bs_distance_m: Metres = Field(60.0, description="random channels: relay to BS")
    pair_distance_m: Metres = Field(15.0, description="random channels: UE1 to its UE2")
    pathloss_exponent: Number = Field(2.8, ge=0, le=10, description="random channels: path loss")
    snr_db: Decibels = Field(
        15.0, description="random channels: mean SNR of 15 dBm at 30 m over -50 dBm of noise"
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError("; ".join(_explain(item) for item in error.errors())) from None

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return type(self)(**{**self.model_dump(exclude_unset=True), **changes})

    @property
    def ue_power_w(self) -> float:
        return watts(self.ue_power_dbm)

    @property
    def noise_w(self) -> float:
        return watts(self.noise_dbm)

    @property
    def relay_budget_w(self) -> float:
        """The relay's limit as a power: on its output, or on σ²‖F‖² under `relay_gain_db`."""
        if self.relay_gain_db is None:
            return watts(self.relay_power_dbm)
        return 10 ** (self.relay_gain_db / 10) * self.noise_w


def watts(dbm: float) -> float:
    """Convert a power from dBm."""
    return 10 ** ((dbm - 30) / 10)


def _explain(error: Any) -> str:
    key = str(error["loc"][0])
    if error["type"] == "extra_forbidden":
        nearest = difflib.get_close_matches(key.lower(), Scenario.model_fields, n=1, cutoff=0)
        return f"unknown key '{key}': did you mean '{nearest[0]}'?"
    reason = error["msg"].removeprefix("Value error, ")
    return f"{key} = {error['input']!r:.60}: {reason[0].lower()}{reason[1:]}"
