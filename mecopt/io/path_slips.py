"""Warnings of path tables that can be read, but whose numbers do not look like what they are named.

Each test asks for evidence that no clean table is likely to give: neither a traced one, nor a
random one, nor a few rows that were typed.
"""

import math
from collections.abc import Iterator

import numpy as np

from mecopt.arrays import Array
from mecopt.errors import warn
from mecopt.io.path_names import ENDS
from mecopt.io.path_rows import PathRows
from mecopt.io.path_units import FULL_TURN, QUARTER_TURN

_CHANCE = 1e-4
_ROUNDING = 0.01  # radians
_GROUPS = ([0, 1], [0], [1])  # a slip is at both ends of the paths, or at one


def warn_of_slips(rows: PathRows, gain: Array, zeniths: Array, azimuths: Array) -> None:
    """Warn with the column, the likely cause and the cure. Angles are (2, paths), in radians."""
    live = gain != 0  # an unused slot may hold anything
    slips = list(_radians_as_degrees(rows, live))
    if not any("zenith" in slip for slip in slips):
        slips += _misplaced_zeniths(rows, zeniths[:, live], azimuths[:, live])
    for slip in (*slips, *_wrong_sign(rows, gain[live])):
        warn(slip)


def _radians_as_degrees(rows: PathRows, live: Array) -> Iterator[str]:
    found = []
    for angle in ("zenith", "azimuth", "phase"):
        keys = [f"{end}_{angle}_deg" for end in ENDS] if angle != "phase" else ["phase_deg"]
        values = {key: rows.values[key][live] for key in keys if key in rows.values}
        small = [key for key, v in values.items() if v.any() and np.abs(v).max() <= FULL_TURN]
        others = [v for key, v in values.items() if key not in small]
        if angle == "zenith":
            # Negative ones are rather elevations, and those near 0 face those near 180.
            small = [key for key in small if 0 <= values[key].min() <= values[key].max() < 3.16]
        elif sum(np.count_nonzero(values[key] % 1) for key in small) < 3:
            continue  # a few small or whole numbers may well be degrees
        if not any(np.median(np.abs(v % 360 - 180)) < 10 for v in others):
            found += [rows.columns[key].name for key in small]
    if found:
        yield (
            f"the angles in {_listed(found)} look like radians, since none is beyond 2π, but are "
            "named as degrees: if they are radians, end each name with _rad"
        )


def _misplaced_zeniths(rows: PathRows, zeniths: Array, azimuths: Array) -> Iterator[str]:
    for group in _GROUPS:
        named = [rows.of(f"{ENDS[end]}_zenith") for end in group]
        if not all(named):
            continue
        names = _listed([columns[0].name for columns in named])
        span = "{:.4g} to {:.4g} degrees".format(
            *np.rad2deg([zeniths[group].min(), zeniths[group].max()])
        )
        if _look_swapped(zeniths[group], azimuths[group]):
            yield (
                f"zenith and azimuth look swapped: the angles in {names} run from {span}, while "
                "the azimuths keep within 0 to 180 as zeniths do. If so, exchange their names"
            )
            return
        # Under a drone or a satellite, paths that leave upwards arrive from below.
        overhead = np.median(zeniths, axis=-1).max() > 2 * np.pi / 3
        if not overhead and _look_like_elevations(zeniths[group], azimuths):
            yield (
                f"the zeniths in {names} look like elevations: they run from {span}, but a zenith "
                "is 0 straight up and 90 at the horizon. If 0 is horizontal here, put "
                "'above_horizon' for 'zenith' in each name, as in aod_above_horizon_deg"
            )
            return
    for end, values in zip(ENDS, zeniths, strict=True):
        beyond = values.min() < -QUARTER_TURN or values.max() > np.pi + _ROUNDING
        beyond |= values.min() < -_ROUNDING and values.max() > QUARTER_TURN
        for column in rows.of(f"{end}_zenith")[: int(beyond)]:
            yield (
                f"the zeniths in '{column.name}' are not all within 0 to 180 degrees: check that "
                "the column holds angles from straight up, and is not swapped with another"
            )


def _look_swapped(zeniths: Array, azimuths: Array) -> bool:
    if azimuths.min() < -_ROUNDING or azimuths.max() > np.pi + _ROUNDING:
        return False
    off_level = np.abs(azimuths - np.pi / 2)
    beyond = (zeniths.min(axis=-1) < -QUARTER_TURN) | (zeniths.max(axis=-1) > np.pi + _ROUNDING)
    beyond |= (zeniths.min(axis=-1) < -_ROUNDING) & (zeniths.max(axis=-1) > QUARTER_TURN)
    if len(zeniths) == 1:
        return bool(beyond.all())
    wider = np.abs(zeniths - np.pi / 2).mean() > 2 * off_level.mean()
    return bool(beyond.any() or (wider and _crowd_at_zero(off_level)))


def _look_like_elevations(zeniths: Array, azimuths: Array) -> bool:
    if np.abs(zeniths).max() > QUARTER_TURN or not (zeniths.any() or azimuths.any()):
        return False
    # With azimuths on half of the circle, a negative zenith is a way to reach the other half.
    whole_circle = np.ptp(azimuths) > np.pi + _ROUNDING or (
        azimuths.min() < -_ROUNDING and np.abs(azimuths).max() > QUARTER_TURN
    )
    if whole_circle and zeniths.min() < -1e-4:
        return True
    return all(_crowd_at_zero(np.abs(end)) for end in zeniths) or (
        np.abs(zeniths).mean(axis=-1).max() < np.pi / 6 and _crowd_at_zero(np.abs(zeniths))
    )


def _crowd_at_zero(angles: Array) -> bool:
    """Whether angles that were uniform on 0 to 90 degrees would hardly ever be this small.

    The sum of n numbers that are uniform on [0, 1] is under s with a chance of at most sⁿ/n!.
    """
    total, count = max(angles.sum() / (np.pi / 2), 1e-3), angles.size
    return count * math.log(total) - math.lgamma(count + 1) < math.log(_CHANCE)


def _wrong_sign(rows: PathRows, gain: Array) -> Iterator[str]:
    if np.abs(gain).min() > 10:  # gains that were scaled to about 1 stay quiet
        for key, other in (("gain_db", "path_loss_db"), ("path_loss_db", "gain_db")):
            if key in rows.columns:
                yield (
                    f"by column '{rows.columns[key].name}' every path amplifies by over 20 dB, so "
                    f"its sign looks wrong: if so, name it {other}"
                )


def _listed(names: list[str]) -> str:
    return " and ".join(map(repr, names))
