"""Slips that would give a wrong latency must be warned of, and clean tables must stay quiet."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mecopt
from mecopt.io import load_channels
from mecopt.io.loading import adopt_channels, check_units

TESTS = Path(__file__).parents[1]
FOLDER = TESTS / "table_forms"
CLEAN = pd.read_csv(FOLDER / "clean.csv")
ANGLES = list(CLEAN.columns[5:])
LEVEL = CLEAN.assign(aod_zenith_deg=90, aoa_zenith_deg=90)
STREET = pd.read_csv(TESTS / "cases/street_canyon.csv")
STREET = STREET[["link", "tx", "rx"]].assign(
    gain_db=10 * np.log10(STREET.gain_re**2 + STREET.gain_im**2),
    phase_deg=np.rad2deg(np.arctan2(STREET.gain_im, STREET.gain_re)),
    **{name: np.rad2deg(STREET[name.replace("deg", "rad")]) % 360 for name in ANGLES},
)
TABLES = {
    "clean": CLEAN,
    "horizontal": LEVEL,
    "street, azimuths to 360": STREET,
    "one path a link": CLEAN.groupby(["link", "tx", "rx"]).head(1),
}


def said(table, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        adopt_channels(mecopt.Scenario(**keys), table)
    return [str(warning.message) for warning in caught]


def changed(change, *names):
    return lambda table: table.assign(**{name: change(table[name]) for name in names})


def swapped(*ends):
    names = [f"{end}_{angle}_deg" for end in ends for angle in ("zenith", "azimuth")]
    return lambda table: table.rename(columns={n: names[i ^ 1] for i, n in enumerate(names)})


SLIPS = {
    "elevations": (changed(lambda z: 90 - z, *ANGLES[::2]), "elevations", "'aod_zenith_deg'"),
    "one elevation": (changed(lambda z: 90 - z, ANGLES[2]), "elevations", "'aoa_zenith_deg'"),
    "swapped": (swapped("aod", "aoa"), "look swapped", "'aod_zenith_deg'"),
    "one end swapped": (swapped("aoa"), "look swapped", "'aoa_zenith_deg'"),
    "azimuths": (changed(np.deg2rad, *ANGLES[1::2]), "radians", "'aod_azimuth_deg'"),
    "one azimuth": (changed(np.deg2rad, ANGLES[3]), "radians", "'aoa_azimuth_deg'"),
    "zeniths": (changed(np.deg2rad, *ANGLES[::2]), "radians", "'aod_zenith_deg'"),
    "phase": (changed(np.deg2rad, "phase_deg"), "radians", "'phase_deg'"),
    "a loss as a gain": (changed(np.negative, "gain_db"), "path_loss_db", "'gain_db'"),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_gives_one_warning_with_its_column_and_cause(slip, table):
    make, cause, column = SLIPS[slip]
    assert said(TABLES[table], noise_dbm=-92) == []
    (message,) = said(make(TABLES[table]), noise_dbm=-92)
    assert cause in message
    assert column in message


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("slip_elevation.csv", "look like elevations"),
        ("slip_swapped.csv", "look swapped"),
        ("slip_azimuth_radians.csv", "'aoa_azimuth_deg' look like radians"),
        ("slip_phase_radians.csv", "'phase_deg' look like radians"),
    ],
)
def test_the_stored_slips(name, words):
    (message,) = said(FOLDER / name, noise_dbm=-92)
    assert words in message


def test_a_traced_table_under_the_default_noise_is_told_the_thermal_noise():
    with pytest.warns(mecopt.InputWarning, match="20 MHz is -101 dBm") as caught:
        mecopt.solve(FOLDER / "slip_no_noise.toml", method="fpa")
    assert caught[0].filename == __file__
    near = CLEAN.assign(gain_db=CLEAN.gain_db + 22)  # as strong as a random channel
    assert "100 MHz is -94 dBm" in said(near, bandwidth_hz=1e8)[0]
    assert said(CLEAN, noise_dbm=-50) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", sorted(TESTS.glob("cases/*.toml")), ids=lambda path: path.stem)
def test_the_stored_cases_are_quiet(case):
    check_units(*load_channels(mecopt.read_scenario(case)))


@pytest.mark.parametrize("zeniths", [(0, 90), (-90, 90), (0, 180), (90, 90)])
@pytest.mark.parametrize("paths", [1, 2, 8])
def test_random_tables_are_quiet_under_the_default_noise(zeniths, paths):
    rng = np.random.default_rng(paths)
    links = pd.DataFrame({"link": ["uplink", "backhaul", "d2d"] * paths, "tx": 0, "rx": 0})
    azimuths = (-180, 180) if zeniths == (0, 90) else (0, 180)
    ranges = {"gain_db": (-58, -48), "phase_deg": (-180, 180)}
    ranges |= dict(zip(ANGLES, [zeniths, azimuths] * 2, strict=True))
    for _ in range(10):
        drawn = {name: rng.uniform(*span, len(links)) for name, span in ranges.items()}
        assert said(links.assign(**drawn)) == []


@pytest.mark.parametrize(
    "angles",
    [
        ([90, 90, 90], [0, 5, 0], [90, 90, 90], [0, 3, 0]),
        ([0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0]),
        ([2.5, 1.5, 2.9], [20, 140, -70], [177.5, 178.5, 177.1], [-160, -40, 110]),
        ([88, 91, 90], [1.5, -2.5, 0.5], [92, 89, 90], [-178.5, 177.5, -179.5]),
    ],
    ids=["typed", "no directions", "under a drone", "along a corridor"],
)
def test_unusual_geometries_are_quiet(angles):
    rows = {"link": ["uplink", "backhaul", "d2d"], "tx": 0, "rx": 0, "gain_db": -80, "phase_deg": 0}
    assert said(pd.DataFrame(rows | dict(zip(ANGLES, angles, strict=True))), noise_dbm=-92) == []
