"""The points of a sweep: every combination of the varied values, each a checked scenario."""

import hashlib
import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mecopt.arrays import map_arrays
from mecopt.errors import InputError, InputWarning
from mecopt.io.limits import check_size
from mecopt.io.loading import check_units, load_channels
from mecopt.model.channels import Channels
from mecopt.model.random_channels import draw_channels
from mecopt.model.scenario import Scenario

Vary = Mapping[str, Iterable[Any]]
"""Each key with its values. Keys joined by `+` take each value together."""

MAX_POINTS = 10_000

_RANDOM_ONLY = (
    "uplink_paths",
    "backhaul_paths",
    "d2d_paths",
    "ue_relay_distance_m",
    "relay_bs_distance_m",
    "pair_distance_m",
    "pathloss_exponent",
    "snr_db",
)


@dataclass(frozen=True)
class GridPoint:
    """One scenario of a sweep."""

    scenario: Scenario
    labels: dict[str, Any]
    """The varied keys, with their values as the table shows them."""
    table: Channels | None
    """The path table, read once: it may be edited during the sweep, or be absent on a worker."""

    def channels(self, seed: int, trial: int) -> Channels:
        return draw_channels(self.scenario, seed, trial) if self.table is None else self.table

    @property
    def path_count(self) -> int:
        """The paths of all links together."""
        s, table = self.scenario, self.table
        if table is None:
            return s.pairs * s.uplink_paths + s.backhaul_paths + s.pairs**2 * s.d2d_paths
        return sum(link.gain.size for link in (table.uplink, table.backhaul, table.d2d))

    @property
    def table_digest(self) -> str:
        """Changes with the numbers in the path table, but not with the file's name or form."""
        digest = hashlib.sha256()
        # Single precision hides the last bits, in which two machines' sines may differ.
        map_arrays(
            lambda a: digest.update(repr(a.shape).encode() + a.astype("<c8").tobytes()), self.table
        )
        return digest.hexdigest()


def grid(scenario: Scenario, vary: Vary | None) -> list[GridPoint]:
    """Every combination of the values in `vary`; just `scenario` if nothing varies."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary = {vary!r}: give keys with their values, as {{'pairs': [2, 4]}}")
    axes = [_axis(keys, values) for keys, values in (vary or {}).items()]
    keys = [key for axis in axes for key in axis[0]]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"'{key}' is varied twice: give all its values at once")
    if (count := math.prod(map(len, axes))) > MAX_POINTS:
        raise InputError(f"the grid has {count:,} points: use at most {MAX_POINTS:,}")

    changes = [
        {k: v for part in parts for k, v in part.items()} for parts in itertools.product(*axes)
    ]
    scenarios = [scenario.replace(**change) for change in changes]
    for s in scenarios:  # all of them first, since drawing a large one takes seconds
        if s.paths is None:
            check_size(s, s.uplink_paths, s.backhaul_paths, s.d2d_paths)
    _warn_of_idle_keys(keys, scenarios)

    points: dict[tuple[Any, ...], GridPoint] = {}
    for point in (_point(s, keys) for s in scenarios):
        if points.setdefault(tuple(point.labels.values()), point) is not point:
            raise InputError(
                f"the point {describe(point.labels)} comes twice: give each value once"
            )
    return list(points.values())


def describe(labels: Mapping[str, Any]) -> str:
    """A point, for a message."""
    return ", ".join(f"{key} = {value}" for key, value in labels.items())


def _axis(keys: Any, values: Any) -> list[dict[str, Any]]:
    names = [name.strip() for name in str(keys).split("+")]
    try:
        listed = [values] if isinstance(values, str) else list(values)
    except TypeError:  # a single value
        listed = [values]
    if not listed:
        raise InputError(f"'{keys}' is varied over no values: give at least one")
    return [dict.fromkeys(names, value) for value in listed]


def _point(given: Scenario, keys: list[str]) -> GridPoint:
    scenario, channels = load_channels(given)
    check_units(scenario, channels)
    labels = {key: getattr(scenario, key) for key in keys}
    if "paths" in labels:
        labels["paths"] = "random" if scenario.paths is None else _short_name(scenario.paths)
    if labels.get("relay_gain_db", 0) is None:
        labels["relay_gain_db"] = math.nan
    return GridPoint(scenario, labels, None if scenario.paths is None else channels)


def _short_name(path: Path) -> str:
    """A name that means something on another machine too."""
    path, here = path.absolute(), Path.cwd()
    return path.relative_to(here).as_posix() if path.is_relative_to(here) else path.name


def _warn_of_idle_keys(keys: list[str], scenarios: list[Scenario]) -> None:
    for key in keys:
        if key in _RANDOM_ONLY and all(s.paths is not None for s in scenarios):
            cause = "the channels come from a path table"
        elif key == "relay_power_dbm" and all(s.relay_gain_db is not None for s in scenarios):
            cause = "relay_gain_db stands in its place"
        else:
            continue
        warnings.warn(f"varying {key} changes nothing: {cause}", InputWarning, stacklevel=4)
