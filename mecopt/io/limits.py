"""The limits on a problem's size as a whole. `Scenario` limits each count alone.

`check_size` holds on any machine, before the channels are made. `check_memory` weighs one method's
needs against this machine. Its bytes for each entry are fitted to measured peaks, and rounded up.
"""

import math
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

from mecopt.errors import InputError
from mecopt.methods import METHODS
from mecopt.model.channels import Channels
from mecopt.model.options import Options
from mecopt.model.scenario import Scenario

MAX_ENTRIES = 7_000_000
"""The PDD holds about 35 complex numbers for each entry, so this keeps it under 4 GiB."""

_GIB = 2**30
# What Python and the libraries take for themselves: in memory, and as address space.
_PROGRAM_BYTES, _PROGRAM_ADDRESSES = _GIB // 2, _GIB
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

_D2D, _UPLINK = "pairs, ue_antennas or the D2D paths", "pairs, the antennas or the uplink paths"
_BACKHAUL, _ARRAYS = "the antennas or the backhaul paths", "pairs or the antennas"


def check_size(scenario: Scenario, uplink_paths: int, backhaul_paths: int, d2d_paths: int) -> None:
    """Raise `InputError` if the problem is too large for mecopt. Counts are of the longest link."""
    entries = _entries(scenario, uplink_paths, backhaul_paths, d2d_paths)
    k, ue = scenario.pairs, scenario.ue_antennas
    # The evaluator's K² channel matrices are made once, where the PDD's arrays have copies.
    entries[_ARRAYS] = k * ue * ue + k * k * ue * ue // 20
    entries[_ARRAYS] += sum(n * (n + k * k) for n in _stations(scenario))
    if entries.total() > MAX_ENTRIES:
        raise InputError(
            f"the problem is too large: the product of its pairs, antennas and paths comes to "
            f"{entries.total():,} entries, and the limit is {MAX_ENTRIES:,}. {_cure(entries)}"
        )


def check_memory(scenario: Scenario, channels: Channels, method: str, options: Options) -> None:
    """Raise `InputError` if this method and back end would not fit one draw in memory."""
    needs = memory_needs(scenario, channels, method, options)
    if needs.total() > _PROGRAM_BYTES / 4 and needs.total() > (room := _room_bytes()):
        on_cvxpy = method == "pdd" and options.backend == "cvxpy"
        raise InputError(
            f"the problem is too large for {method}{' on CVXPY' * on_cvxpy}: it needs about "
            f"{needs.total() / _GIB:,.1f} GiB of memory, and there is room for "
            f"{max(room, 0) / _GIB:.1f} GiB. {_cure(needs)}"
            + ". The closed-form back end needs less"
            * on_cvxpy
        )


def memory_needs(
    scenario: Scenario, channels: Channels, method: str, options: Options
) -> Counter[str]:
    """The bytes that one draw takes at its peak, by the settings that they grow with."""
    links = (channels.uplink, channels.backhaul, channels.d2d)
    uplink, backhaul, d2d = (0 if link is None else link.gain.shape[-1] for link in links)
    paths = (uplink, backhaul, d2d)
    k, ue, stations = scenario.pairs, scenario.ue_antennas, _stations(scenario)
    each = 560 if method == "pdd" else 120
    needs = Counter({cause: each * n for cause, n in _entries(scenario, *paths).items()})
    antenna_pairs = 2 * k * ue * ue + sum(n * n for n in stations)
    needs[_ARRAYS] = (200 if method == "pdd" else 100) * antenna_pairs + 50 * k * k * ue * ue
    if method in METHODS and METHODS[method].compiled:
        needs += _descent_needs(scenario, *paths, options.starts)
    if method == "pdd":
        from mecopt.pdd.coarse.finish import joint_bytes  # slow to load; `--help` comes this way

        needs[_ARRAYS] += joint_bytes(scenario, options.backend)
    if method == "pdd" and options.backend == "cvxpy":
        needs += _cvxpy_needs(scenario, *paths)
    return needs


def _entries(scenario: Scenario, uplink: int, backhaul: int, d2d: int) -> Counter[str]:
    """One for each path and each antenna that sees it."""
    k, ue = scenario.pairs, scenario.ue_antennas
    hearing, *second_hop = _stations(scenario)
    return Counter(
        {
            _D2D: k * k * d2d * ue,
            _UPLINK: k * uplink * (ue + hearing),
            _BACKHAUL: backhaul * (sum(second_hop) + k) * scenario.relay,
        }
    )


def _descent_needs(
    scenario: Scenario, uplink: int, backhaul: int, d2d: int, starts: int | None
) -> Counter[str]:
    """Each thread has a workspace for eight starts at a time, and each start is a point."""
    from mecopt.descent.threads import thread_count
    from mecopt.methods.search import DEFAULT_STARTS

    k, ue, starts = scenario.pairs, scenario.ue_antennas, starts or DEFAULT_STARTS
    lanes = 8 * min(thread_count(), -(-starts // 8))
    entries = _entries(scenario, uplink, backhaul, d2d)
    entries[_D2D] += k * k * (d2d * (ue + 1) + 2 * ue)
    entries[_ARRAYS] = 12 * k * k
    sending = scenario.relay * scenario.relay_tx_antennas
    point = 2 * (k * (5 * ue + sending) + sum(_stations(scenario)))
    cause = "NUMBA_NUM_THREADS, or " if lanes > 8 else ""
    needs = Counter({cause + name: 16 * lanes * n for name, n in entries.items()})
    # Copies of the starts, the scouts of the D2D links, and each lane's past steps.
    points = 8 * starts + 135 * math.isqrt(starts) + 160 * lanes
    return needs + Counter({f"starts, {_ARRAYS}": 8 * point * points})


def _cvxpy_needs(scenario: Scenario, uplink: int, backhaul: int, d2d: int) -> Counter[str]:
    """CVXPY compiles each block's problem for one copy, and the solver factorises it."""

    def product(rows: int, columns: int) -> int:
        return 100 * rows * columns * (rows + columns)

    k, ue = scenario.pairs, scenario.ue_antennas
    hearing, *second_hop = _stations(scenario)
    matrix = hearing * second_hop[0] if second_hop else 0
    return Counter(
        {
            _D2D: product(k * d2d, ue) * bool(scenario.d2d_users.any()),
            _UPLINK: max(product(uplink, max(ue, hearing)), product(k * uplink, 1)),
            _BACKHAUL: product(backhaul, max(second_hop, default=0)),
            _ARRAYS: 3000 * k * k + product(k, hearing),
            "the relay's antennas": matrix * (300 * matrix + 3000 * (hearing + k)),
        }
    )


def _stations(scenario: Scenario) -> tuple[int, ...]:
    """The antennas of the relay's and the BS's arrays, in the order that a signal passes them."""
    relay = (scenario.relay_rx_antennas, scenario.relay_tx_antennas)
    return (*relay * scenario.relay, scenario.bs_antennas)


def _cure(sizes: Counter[str]) -> str:
    cause = sizes.most_common(1)[0][0]
    return f"Lower {cause}" + ". For a table, strongest_paths keeps fewer paths" * (
        "paths" in cause
    )


def _room_bytes() -> int:
    """The machine's memory or this process's limit, less what the program takes for itself."""
    import psutil  # most problems are too small to need it

    rooms = [psutil.virtual_memory().total - _PROGRAM_BYTES]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            rooms.append(int(Path(name).read_text("ascii")) - _PROGRAM_BYTES)
    if sys.platform != "win32":
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        rooms += [cap - _PROGRAM_ADDRESSES for cap in caps if cap != resource.RLIM_INFINITY]
    return min(rooms)
