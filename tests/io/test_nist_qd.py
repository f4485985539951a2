"""The importer of NIST's Q-D files, on a made-up file in that format."""

import itertools
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from as_a_user import assert_refused, mecopt_command

import mecopt

IMPORT = "import nist-qd qd.json --carrier-hz 60e9 --out table.csv"
ROLES = "--bs 0 --relay 1 --ue1 2,3 --ue2 4,5"


def record(tx, rx, steps=1, **changes):
    """Two paths. The first has an amplitude that names the link, and a delay of 600.25 periods."""
    paths = {
        "Delay": [600.25 / 60e9, 2e-8],
        "Gain": [20 * np.log10((10 * tx + rx) * 1e-5), -120],
        "Phase": [np.pi, 0.3],
        "AODEL": [80, 100],
        "AODAZ": [30 * tx, 200],
        "AOAEL": [100, 95],
        "AOAAZ": [270, 50 * rx],
    }
    by_step = {key: [values[step:] for step in range(steps)] for key, values in paths.items()}
    return {"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0} | by_step | changes


def write(*extra, blocked=(), steps=1):
    records = [record(*ends, steps) for ends in itertools.permutations(range(6), 2)]
    for each in records:
        if (each["TX"], each["RX"]) in blocked:
            each.update({key: [] for key, value in each.items() if isinstance(value, list)})
    Path("qd.json").write_text("".join(json.dumps(each) + "\n" for each in [*records, *extra]))


@pytest.fixture(autouse=True)
def trace(project):
    write(record(2, 1, PAA_TX=1, Gain=[[0, 0]]))


def test_each_link_has_its_nodes_paths_with_the_carrier_phase():
    assert mecopt_command(f"{IMPORT} {ROLES}").exit_code == 0
    first = pd.read_csv("table.csv")[::2].set_index(["link", "tx", "rx"])
    nodes = {("uplink", 0, 0): 21, ("uplink", 1, 0): 31, ("backhaul", 0, 0): 10}
    nodes |= {("d2d", j, k): 24 + 10 * j + k for j in range(2) for k in range(2)}
    assert list(first.index) == list(nodes)
    gains = 1e-5j * np.array([*nodes.values()])  # a reflection's π, less a quarter of a period
    np.testing.assert_allclose(first.gain_re + 1j * first.gain_im, gains, rtol=1e-9)
    expected = [*np.deg2rad([80, 60, 100, 270]), 600.25 / 60e9]
    np.testing.assert_allclose(first.iloc[0, 2:], expected)


@pytest.mark.parametrize("roles", [ROLES, "--bs 0 --ue1 2,3", "--bs 0 --ue1 2,3 --ue2 none,5"])
def test_the_command_that_it_suggests_solves_the_table(roles):
    suggested = shlex.split(mecopt_command(f"{IMPORT} {roles}").stdout.splitlines()[-1])
    run = mecopt_command(shlex.join([*suggested[1:], "--method", "fpa"]))
    assert run.exit_code == 0, run.output


def test_a_blocked_link_is_named():
    write(blocked=[(2, 5)])
    assert "Node 2 to node 5 is blocked" in mecopt_command(f"{IMPORT} {ROLES}").stdout
    write(blocked=[(3, 1)])
    assert_refused(f"{IMPORT} {ROLES}", "uplink link with tx = 1", "node 3 to node 1", "blocked")


def test_a_time_step_and_the_strongest_paths_can_be_chosen():
    write(steps=2)
    roles = {"bs": 0, "ue1": [2], "carrier_hz": 60e9}
    assert mecopt.from_nist_qd("qd.json", time_step=1, **roles).delay_s.tolist() == [2e-8]
    with pytest.warns(mecopt.InputWarning, match="2 time steps"):
        assert len(mecopt.from_nist_qd("qd.json", **roles)) == 2
    with pytest.warns(mecopt.InputWarning, match="keeps 1 of 2 paths. That drops 0.0025%"):
        assert len(mecopt.from_nist_qd("qd.json", time_step=0, strongest_paths=1, **roles)) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--bs 6", "has no node 6: its nodes are 0 to 5"),
        ("--bs 2", "2 has two roles"),
        ("--ue2 4", "same length"),
        ("--ue1 2-3", "commas"),
        ("--ue1 2,none", "whole number"),
        ("--carrier-hz 60", "in Hz"),
        ("--time-step 1", "has steps 0 to 0"),
        ("--out table.json", "end its name with .csv"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert_refused(f"{IMPORT} {ROLES} {options}", words)


def test_a_faulty_file_is_refused():
    text = Path("qd.json").read_text()
    for faulty, words in [
        (text[:-40], "line 31 is no JSON object"),
        (text + text, "line 32 repeats TX 0, RX 1"),
        (text.replace("AODEL", "EL"), "line 1 has no AODEL"),
        (text.replace("[[80, 100]]", "[[80]]"), "a number for each path"),
    ]:
        Path("qd.json").write_text(faulty)
        assert_refused(f"{IMPORT} {ROLES}", "qd.json: ", words)
