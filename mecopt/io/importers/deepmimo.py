"""Path tables from the arrays of DeepMIMO 4.

DeepMIMO is under the GPL, so it is never imported. Its arrays have a row for each receiver and a
column for each path, padded with NaN. Power is in dBW for 0 dBW sent, phase and angles are in
degrees, and `_el` is the zenith. Like ours, its array response has a plus sign at both ends.
"""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecopt.arrays import Array
from mecopt.errors import InputError
from mecopt.io.importers.links import link_rows


@dataclass(frozen=True)
class DeepMimoLink:
    """The paths between a DeepMIMO dataset's transmitter and one of its receivers."""

    dataset: Any
    """A `Dataset`, or a dictionary of `power`, `phase`, `aod_az`, `aod_el`, `aoa_az`, `aoa_el`."""
    receiver: int
    """The row of those arrays."""
    reverse: bool = False
    """True if our link runs from that receiver to the dataset's transmitter, as an uplink may."""


def from_deepmimo(
    *,
    uplink: Sequence[DeepMimoLink],
    backhaul: DeepMimoLink,
    d2d: Mapping[tuple[int, int], DeepMimoLink],
    carrier_hz: float | None = None,
) -> pd.DataFrame:
    """The path table of these links. `d2d[j, k]` runs from UE1 j to UE2 k.

    Phases are taken as they stand, as DeepMIMO's own channels take them. Where they lack the
    carrier's part, as in datasets converted from Sionna, `carrier_hz` adds it from `delay`.
    """
    pairs = len(uplink) if isinstance(uplink, Sequence) else 0
    possible = {(j, k) for j in range(pairs) for k in range(pairs)}
    wanted = {(k, k) for k in range(pairs)}
    if not (pairs and isinstance(d2d, Mapping) and wanted <= set(d2d) <= possible):
        raise InputError(
            "give uplink as a list with a link for each pair, and d2d as a dictionary whose keys "
            "are (UE1, UE2), counted from 0, with (k, k) for every pair k"
        )
    if carrier_hz is not None and not (
        isinstance(carrier_hz, numbers.Real) and 0 < float(carrier_hz) < np.inf
    ):
        raise InputError(f"carrier_hz = {carrier_hz!r:.40}: give a frequency, such as 3.5e9")
    links = {("uplink", k, 0): link for k, link in enumerate(uplink)}
    links["backhaul", 0, 0] = backhaul
    links |= {("d2d", j, k): link for (j, k), link in d2d.items()}
    rows = [link_rows(*name, *_paths(link, carrier_hz)) for name, link in links.items()]
    return pd.concat(rows, ignore_index=True)


def _paths(link: DeepMimoLink, carrier_hz: float | None) -> tuple[Array, Array]:
    if not isinstance(link, DeepMimoLink):
        raise InputError(f"{link!r:.60} is no link: give DeepMimoLink(dataset, receiver)")
    leaves, arrives = ("aoa", "aod") if link.reverse else ("aod", "aoa")
    names = ["power", "phase", f"{leaves}_el", f"{leaves}_az", f"{arrives}_el", f"{arrives}_az"]
    rows = [_row(link, name) for name in names + ["delay"] * (carrier_hz is not None)]
    if len({row.size for row in rows}) > 1:
        raise InputError(f"the DeepMIMO arrays {', '.join(names)} must all have the same shape")
    values = np.stack(rows)[:, ~np.isnan(rows[0])]
    phase = np.deg2rad(values[1])
    if carrier_hz is not None:
        phase -= 2 * np.pi * carrier_hz * values[6]
    return 10 ** (values[0] / 20) * np.exp(1j * phase), np.deg2rad(values[2:6])


def _row(link: DeepMimoLink, name: str) -> Array:
    dataset, receiver = link.dataset, link.receiver
    try:
        array = np.asarray(
            dataset[name] if isinstance(dataset, Mapping) else getattr(dataset, name)
        )
    except (KeyError, AttributeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or array.dtype.kind not in "fiu":
        raise InputError(
            f"the DeepMIMO dataset has no array '{name}' of receivers by paths: give the dataset "
            "of one transmitter, such as dataset[0]"
        )
    if not isinstance(receiver, int | numbers.Integral) or not 0 <= receiver < len(array):
        raise InputError(f"receiver = {receiver!r}: give a row from 0 to {len(array) - 1}")
    return array[receiver].astype(float)
