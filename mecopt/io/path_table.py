"""Path tables: one path a row, sorted into the links of `Channels`."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from mecopt.arrays import Array, map_arrays, take
from mecopt.errors import InputError, InputWarning
from mecopt.io.files import PathLike, as_path, naming, read_bytes
from mecopt.io.limits import check_size
from mecopt.io.path_rows import LINKS, PathRows, parse_rows
from mecopt.io.path_units import refuse_first, to_paths
from mecopt.io.sheets import LIMIT_MIB
from mecopt.model.channels import Channels, Paths
from mecopt.model.scenario import MAX_PAIRS, MAX_PATHS, Scenario

if TYPE_CHECKING:
    import pandas as pd

_UPLINK, _BACKHAUL, _D2D = range(len(LINKS))


def read_channels(path: PathLike, pairs: int | None = None) -> Channels:
    """Read a path table. Without `pairs`, the table says how many there are."""
    return table_channels(path, Scenario() if pairs is None else Scenario(pairs=pairs))


def table_channels(table: "PathLike | pd.DataFrame", scenario: Scenario) -> Channels:
    """The channels of a path table in a file or a data frame, if they suit `scenario`."""
    if hasattr(table, "itertuples"):
        with naming("the path table"):
            return _channels(parse_rows(table), scenario)
    path = as_path(table)
    with naming(path):
        return _channels(parse_rows(read_bytes(path, LIMIT_MIB)), scenario)


def _channels(rows: PathRows, scenario: Scenario) -> Channels:
    paths = to_paths(rows)
    pairs = _count_pairs(rows, scenario.pairs if "pairs" in scenario.model_fields_set else None)
    tx, rx = rows.columns["tx"].astype(int), rows.columns["rx"].astype(int)
    _check_wanted_links(rows, paths, pairs)

    # Strongest first, so that the order of the rows cannot change a result even by rounding.
    keys = (*paths.arrival.T, *paths.departure.T, paths.gain.imag, paths.gain.real)
    slot = rx * pairs + tx
    order = np.lexsort((*keys, -np.abs(paths.gain), slot, rows.link))
    order = order[paths.gain[order] != 0]
    _warn_of_copies(rows.row[order], np.stack([rows.link, slot, *keys], axis=-1)[order])

    members = [order[rows.link[order] == link] for link in range(len(LINKS))]
    longest = [int(np.bincount(slot[member]).max()) for member in members]
    for link, count in zip(LINKS, longest, strict=True):
        if count > MAX_PATHS:
            raise InputError(f"one {link} link has {count:,} paths: keep at most {MAX_PATHS:,}")
    check_size(scenario.replace(pairs=pairs), *longest)
    shapes = ((pairs,), (), (pairs, pairs))
    return Channels(
        *(_padded(take(paths, m), slot[m], shape) for m, shape in zip(members, shapes, strict=True))
    )


def _padded(paths: Paths, slot: Array, shape: tuple[int, ...]) -> Paths:
    """Spread paths, sorted by their link's flat index `slot`, over links of this `shape`."""
    place = np.arange(len(slot)) - np.searchsorted(slot, slot)

    def spread(values: Array) -> Array:
        padded = np.zeros((*shape, place.max() + 1, *values.shape[1:]), values.dtype)
        padded.reshape(-1, *padded.shape[len(shape) :])[slot, place] = values
        return padded

    return map_arrays(spread, paths)


def _count_pairs(rows: PathRows, pairs: int | None) -> int:
    """Check the indices against `pairs`, or find `pairs` from them."""
    is_user = {"tx": rows.link != _BACKHAUL, "rx": rows.link == _D2D}
    for name in is_user:
        index = rows.columns[name]
        refuse_first(rows, (index < 0) | (index % 1 != 0), name, "is no index. Use 0, 1, 2, …")
    users = np.concatenate([rows.columns[name][user] for name, user in is_user.items()])
    if users.size and users.min() == 1 and (pairs is None or users.max() >= pairs):
        advice = "is the lowest index, so they seem counted from 1. Count from 0: subtract 1"
        refuse_first(rows, is_user["tx"] & (rows.columns["tx"] == 1), "tx", advice)
    for name, user in is_user.items():
        index = rows.columns[name]
        advice = "should be 0, since there is one relay and one BS and indices count from 0"
        refuse_first(rows, ~user & (index != 0), name, advice)
        advice = f"is past the limit of {MAX_PAIRS} pairs. Number the users 0, 1, 2, …"
        refuse_first(rows, index >= MAX_PAIRS, name, advice)
        if pairs is not None:
            advice = f"is beyond pairs = {pairs}. Count from 0, raise pairs or delete the row"
            refuse_first(rows, index >= pairs, name, advice)
    return pairs or int(users.max(initial=0)) + 1


def _check_wanted_links(rows: PathRows, paths: Paths, pairs: int) -> None:
    links = np.stack([rows.link, rows.columns["tx"], rows.columns["rx"]], axis=-1).astype(int)
    present = set(map(tuple, links.tolist()))
    alive = set(map(tuple, links[paths.gain != 0].tolist()))
    wanted = [(_BACKHAUL, 0, 0)]
    wanted += [link for k in range(pairs) for link in ((_UPLINK, k, 0), (_D2D, k, k))]
    for link in wanted:
        name = f"the {LINKS[link[0]]} link with tx = {link[1]}, rx = {link[2]}"
        if link not in present:
            raise InputError(
                f"{name} is missing. With pairs = {pairs}, the backhaul and the uplink and d2d "
                f"link of each user from 0 to {pairs - 1} need a path: add one, or use fewer pairs"
            )
        if link not in alive:
            raise InputError(
                f"{name} has only zero gains, from row {rows.row[(links == link).all(1)][0]} on: "
                "give it a path, and check that saving did not round small gains to 0"
            )


def _warn_of_copies(row: Array, sorted_paths: Array) -> None:
    if (copies := np.flatnonzero((sorted_paths[1:] == sorted_paths[:-1]).all(axis=-1))).size:
        first, second = row[copies[0] : copies[0] + 2]
        message = f"rows {first} and {second} of the path table are the same path: it counts twice"
        warnings.warn(message, InputWarning, stacklevel=2)
