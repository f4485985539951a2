"""What the importers share: one link's rows of a path table."""

import numpy as np
import pandas as pd

from mecopt.arrays import Array
from mecopt.errors import InputError
from mecopt.io.path_rows import COLUMNS


def link_rows(link: str, tx: int, rx: int, gain: Array, angles: Array) -> pd.DataFrame:
    """A row for each path. `angles` (4, L) are zenith and azimuth of departure, then of arrival."""
    name = f"the {link} link with tx = {tx}, rx = {rx}"
    if not (np.isfinite(gain).all() and np.isfinite(angles).all()):
        raise InputError(f"{name} has a path with a NaN or infinite gain or angle: trace it again")
    if not gain.any() and (link != "d2d" or tx == rx):
        raise InputError(f"the ray tracer found no path for {name}: move a device or trace deeper")
    numbers = np.array([gain.real, gain.imag, *angles], dtype=float)
    rows = pd.DataFrame(dict(zip(COLUMNS[3:], numbers, strict=True)))
    return rows.assign(link=link, tx=tx, rx=rx)[list(COLUMNS)]
