"""The Sionna importer against the real library. Only `make test-sionna` collects this file."""

import numpy as np
import pytest

import sionna.rt as rt  # isort: skip  (it selects Mitsuba's variant)
import mitsuba as mi  # isort: skip
import mecopt
from examples.trace_street import build_scene
from mecopt.io.path_table import table_channels

# The pairs are out of the scene's order, so that a mix-up of indices shows.
ORDER = [2, 0, 3]
ROLES = {
    "ue1": [f"ue1-{k}" for k in ORDER],
    "ue2": [f"ue2-{k}" for k in ORDER],
    "relay_rx": "relay-rx",
    "relay_tx": "relay-tx",
    "bs": "bs",
}


def trace(scene, **options):
    # Otherwise two traces of one scene differ by up to 7e-5, which would hide our own error.
    return rt.PathSolver(deterministic=True)(scene, max_depth=2, samples_per_src=100_000, **options)


def displace(scene, tx, rx):
    """Give every device antennas at these horizontal offsets, in wavelengths."""
    pattern = scene.tx_array.antenna_pattern
    scene.tx_array, scene.rx_array = (
        rt.AntennaArray(pattern, mi.Point3f(*np.c_[at, np.zeros(len(at))].T)) for at in (tx, rx)
    )


@pytest.mark.parametrize("synthetic", [True, False])
def test_our_channel_at_displaced_antennas_is_sionnas(synthetic):
    scene = build_scene()
    table = mecopt.from_sionna(trace(scene, synthetic_array=synthetic), scene=scene, **ROLES)
    rng = np.random.default_rng(0)
    tx, rx = rng.uniform(-1.5, 1.5, (2, 2)), rng.uniform(-1.5, 1.5, (3, 2))
    channels = table_channels(table, mecopt.Scenario())
    uplink, backhaul, d2d = (
        link.matrix(tx, rx) for link in (channels.uplink, channels.backhaul, channels.d2d)
    )
    ours = {("relay-tx", "bs"): backhaul}
    for j, sender in enumerate(ROLES["ue1"]):
        ours[sender, "relay-rx"] = uplink[j]
        ours |= {(sender, hearer): d2d[k, j] for k, hearer in enumerate(ROLES["ue2"])}

    displace(scene, tx, rx)
    theirs = trace(scene).cfr([0.0], normalize_delays=False, out_type="numpy")[..., 0, 0]
    errors = []
    for (sender, hearer), matrix in ours.items():
        exact = theirs[
            list(scene.receivers).index(hearer), :, list(scene.transmitters).index(sender)
        ]
        errors.append(np.linalg.norm(matrix - exact) / np.linalg.norm(exact))
    print(f"largest relative error over {len(errors)} links: {max(errors):.1e}")
    assert max(errors) <= 1e-5


def test_paths_of_an_array_are_refused():
    scene = build_scene()
    displace(scene, np.eye(2), np.eye(2))
    with pytest.raises(mecopt.InputError, match="one antenna"):
        mecopt.from_sionna(trace(scene), scene=scene, **ROLES)


def test_a_trace_without_paths_names_the_link():
    scene = build_scene()
    paths = trace(scene, los=False, specular_reflection=False, refraction=False)
    with pytest.raises(mecopt.InputError, match="no path for the uplink link with tx = 0"):
        mecopt.from_sionna(paths, scene=scene, **ROLES)
