"""The limit on a problem's size as a whole. `Scenario` limits each count alone."""

from mecopt.errors import InputError
from mecopt.model.channels import Channels
from mecopt.model.options import Options
from mecopt.model.scenario import Scenario

MAX_ENTRIES = 7_000_000
"""The PDD holds about 30 complex numbers for each entry, so this keeps it under 4 GiB."""


def check_size(scenario: Scenario, uplink_paths: int, backhaul_paths: int, d2d_paths: int) -> None:
    """Raise `InputError` if the solver's arrays would not fit. Counts are of the longest link."""
    k, ue, bs = scenario.pairs, scenario.ue_antennas, scenario.bs_antennas
    rx, tx = scenario.relay_rx_antennas, scenario.relay_tx_antennas
    if not scenario.relay:
        rx, tx, bs, backhaul_paths = bs, 0, 0, 0
    entries = {
        "pairs, ue_antennas or d2d_paths": k * k * d2d_paths * ue,
        "pairs, ue_antennas, relay_rx_antennas or uplink_paths": k * uplink_paths * (ue + rx),
        "relay_tx_antennas, bs_antennas or backhaul_paths": backhaul_paths * (tx + bs + k),
        # The evaluator's K² channel matrices are made once, where the PDD's arrays have copies.
        "pairs or ue_antennas": k * ue * ue + k * k * ue * ue // 20,
        "pairs, bs_antennas or the relay's antennas": sum(n * (n + k * k) for n in (rx, tx, bs)),
    }
    if (total := sum(entries.values())) > MAX_ENTRIES:
        raise InputError(
            f"the problem is too large: the product of its pairs, antennas and paths comes to "
            f"{total:,} entries, and the limit is {MAX_ENTRIES:,}. "
            f"Lower {max(entries, key=entries.__getitem__)}"
        )


def check_memory(scenario: Scenario, channels: Channels, method: str, options: Options) -> None:
    """Raise `InputError` if this method and back end would not fit one draw in memory."""
    links = (channels.uplink, channels.backhaul, channels.d2d)
    check_size(scenario, *(0 if paths is None else paths.gain.shape[-1] for paths in links))
