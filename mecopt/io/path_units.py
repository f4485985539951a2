"""From a path table's columns, in whichever units, to complex gains and directions."""

import warnings

import numpy as np

from mecopt.arrays import Array
from mecopt.errors import InputError, InputWarning
from mecopt.io.path_rows import ANGLES, PathRows
from mecopt.model.channels import Paths, direction

MAX_GAIN_DB = 300

_FULL_TURN = 2 * np.pi + 0.02  # with room for a rounded 6.3
# Two columns for one quantity may be rounded differently, but not by more than this.
_AGREEMENT = 0.02


def to_paths(rows: PathRows) -> Paths:
    """Every path of the table, along one axis."""
    aod_zenith, aod_azimuth, aoa_zenith, aoa_azimuth = (_radians(rows, name) for name in ANGLES)
    zeniths = [rows.columns.get(f"{end}_zenith_deg") for end in ("aod", "aoa")]
    if any(z is not None and z.any() and np.abs(z).max() < np.pi + 0.01 for z in zeniths):
        message = (
            "the _deg columns look like radians, with no zenith over 3.15: if so, name them _rad"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Paths(
        _gains(rows), direction(aod_zenith, aod_azimuth), direction(aoa_zenith, aoa_azimuth)
    )


def refuse_first(rows: PathRows, bad: Array, column: str, reason: str) -> None:
    """Raise `InputError` for the first row in which `bad` holds."""
    if bad.any():
        first = bad.argmax()
        value = rows.columns[column][first]
        raise InputError(f"row {rows.row[first]}, column '{column}': {value:g} {reason}")


def _radians(rows: PathRows, angle: str) -> Array:
    radians, degrees = (rows.columns.get(f"{angle}_{unit}") for unit in ("rad", "deg"))
    if radians is None:
        return np.deg2rad(rows.columns[f"{angle}_deg"])
    # A phase of 2πfτ runs to thousands of radians, and those are no degrees either.
    if not (angle == "phase" and np.abs(radians).max() > 360):
        advice = f"is beyond 2π, so it looks like degrees. If so, name the column '{angle}_deg'"
        refuse_first(rows, np.abs(radians) > _FULL_TURN, f"{angle}_rad", advice)
    if degrees is not None:
        gap = np.abs(np.exp(1j * radians) - np.exp(1j * np.deg2rad(degrees)))
        advice = f"disagrees with '{angle}_rad'. Delete the column that is out of date"
        refuse_first(rows, gap > _AGREEMENT, f"{angle}_deg", advice)
    return radians


def _gains(rows: PathRows) -> Array:
    columns = rows.columns
    forms: list[Array] = []
    too_large = f"is a gain of over {MAX_GAIN_DB} dB. Check the column's unit"
    if "gain_re" in columns and "gain_im" in columns:
        for name in ("gain_re", "gain_im"):
            refuse_first(rows, np.abs(columns[name]) > 10 ** (MAX_GAIN_DB / 20), name, too_large)
        forms.append(columns["gain_re"] + 1j * columns["gain_im"])
    if "gain_db" in columns:
        refuse_first(rows, columns["gain_db"] > MAX_GAIN_DB, "gain_db", too_large)
        forms.append(10 ** (columns["gain_db"] / 20) * np.exp(1j * _radians(rows, "phase")))
        advice = "with its phase disagrees with gain_re and gain_im. Keep only one of the two forms"
        refuse_first(
            rows, abs(forms[0] - forms[-1]) > _AGREEMENT * abs(forms[0]), "gain_db", advice
        )
    return forms[0]
