"""Path tables from Sionna RT."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mecopt.errors import InputError
from mecopt.io.importers.links import link_rows

Device = int | str
"""An index among the scene's transmitters, or among its receivers; or a name."""


def from_sionna(
    paths: Any,
    *,
    ue1: Sequence[Device],
    ue2: Sequence[Device],
    relay_rx: Device,
    relay_tx: Device,
    bs: Device,
    scene: Any = None,
) -> pd.DataFrame:
    """The path table of a `sionna.rt.Paths`, traced with one antenna at each end.

    `ue1` and `relay_tx` are transmitters; `ue2`, `relay_rx` and `bs` are receivers. Pair k is
    `ue1[k]` with `ue2[k]`. Names in place of indices need the `scene`.
    """
    if not hasattr(paths, "cir"):
        raise InputError("paths must be the sionna.rt.Paths that a PathSolver returns")
    if np.ndim(ue1) != 1 or np.shape(ue1) != np.shape(ue2) or not len(ue1):
        raise InputError(
            "ue1 and ue2 must be lists of the same length, with a device for each pair"
        )
    # `paths.a` lacks the carrier phase exp(-j2πfτ), and normalised delays would shift it.
    gain, delay = paths.cir(normalize_delays=False, out_type="numpy")
    receivers, rx_antennas, transmitters, tx_antennas, count, _ = gain.shape
    if rx_antennas != 1 or tx_antennas != 1:
        raise InputError(
            "the paths were traced for several antennas, but mecopt places those itself: set "
            "scene.tx_array and scene.rx_array to one antenna with one polarization"
        )
    *senders, relay_out = _indices([*ue1, relay_tx], transmitters, scene, "transmitters")
    *hearers, relay_in, base = _indices([*ue2, relay_rx, bs], receivers, scene, "receivers")

    shape = (receivers, transmitters, count)
    gain, used = gain.reshape(shape), delay.reshape(shape) >= 0  # an unused slot has delay -1
    tensors = (paths.theta_t, paths.phi_t, paths.theta_r, paths.phi_r)  # theta is the zenith
    angles = np.stack([tensor.numpy().reshape(shape) for tensor in tensors])

    def rows(link: str, tx: int, rx: int, source: int, target: int) -> pd.DataFrame:
        keep = used[target, source]
        return link_rows(link, tx, rx, gain[target, source, keep], angles[:, target, source, keep])

    links = [rows("uplink", k, 0, source, relay_in) for k, source in enumerate(senders)]
    links.append(rows("backhaul", 0, 0, relay_out, base))
    for j, source in enumerate(senders):
        links += [rows("d2d", j, k, source, target) for k, target in enumerate(hearers)]
    return pd.concat(links, ignore_index=True)


def _indices(devices: list[Device], count: int, scene: Any, kind: str) -> list[int]:
    names = list(getattr(scene, kind, ()))
    if scene is not None and len(names) != count:
        raise InputError(
            f"the scene's {kind} have changed since the paths were traced: trace again"
        )
    indices: list[int] = []
    for device in devices:
        index = names.index(device) if device in names else device
        if not isinstance(index, int | numbers.Integral) or not 0 <= index < count:
            by_name = f"one of {', '.join(names)}" if names else "a name together with scene="
            raise InputError(
                f"{device!r} is not among the {kind}: give an index below {count}, or {by_name}"
            )
        if index in indices:
            raise InputError(f"{device!r} has two roles among the {kind}: give each its own device")
        indices.append(int(index))
    return indices
