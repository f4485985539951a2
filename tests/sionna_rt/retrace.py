"""What a design's latency becomes when Sionna traces each of its antennas where it stands.

A path table takes every path for a plane wave across a region. A new trace does not.

    python -m tests.sionna_rt.retrace
"""

from dataclasses import replace

import numpy as np
import sionna.rt as rt

import mecopt
from examples.trace_street import BS, RELAY, UE1, UE2, build_scene, street_table, trace
from mecopt.model.channels import Paths, field_response
from mecopt.model.evaluator import score
from mecopt.model.reality import realise

SENDERS = {"ue_uplink": UE1, "d2d_tx": UE1, "relay_tx": RELAY}
HEARERS = {"d2d_rx": UE2, "relay_rx": RELAY, "bs": BS}


def place(scene: rt.Scene, kind: type, centres: dict, positions: mecopt.Positions) -> dict:
    """Add a device for each antenna, and give each family's indices among those of its kind."""
    indices, count = {}, 0
    for family, centre in centres.items():
        offsets = positions[family] * float(scene.wavelength[0])
        points = np.array(centre)[..., None, :] + np.insert(offsets, 2, 0, axis=-1)
        indices[family] = count + np.arange(points.size // 3).reshape(points.shape[:-1])
        for point in points.reshape(-1, 3):
            scene.add(kind(f"{family}-{count}", position=point.tolist()))
            count += 1
    return indices


def as_paths(matrix: np.ndarray, transmit: np.ndarray, receive: np.ndarray) -> Paths:
    """Plane waves that give exactly `matrix` at these antennas, for the evaluator to score."""
    directions = np.random.default_rng(0).uniform(-0.7, 0.7, (16, 2))
    leaving, arriving = (field_response(directions, at) for at in (transmit, receive))
    gain = np.linalg.pinv(arriving.mT) @ matrix @ np.linalg.pinv(leaving)
    gain = gain.reshape(*matrix.shape[:-2], -1)
    ends = (np.tile(directions, (16, 1)), np.repeat(directions, 16, axis=0))
    paths = Paths(gain, *(np.broadcast_to(end, (*gain.shape, 2)) for end in ends))
    np.testing.assert_allclose(paths.matrix(transmit, receive), matrix, rtol=1e-8)
    return paths


def retraced(at: mecopt.Positions) -> mecopt.Channels:
    scene = build_scene()
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    tx, rx = place(scene, rt.Transmitter, SENDERS, at), place(scene, rt.Receiver, HEARERS, at)
    exact = trace(scene).cfr([0.0], normalize_delays=False, out_type="numpy")[:, 0, :, 0, 0, 0]

    def link(sender: str, hearer: str, spread: tuple = ()) -> Paths:
        matrix = exact[rx[hearer][spread][..., None], tx[sender][..., None, :]]
        return as_paths(matrix, at[sender], at[hearer][spread])

    d2d = link("d2d_tx", "d2d_rx", np.s_[:, None])
    return mecopt.Channels(link("ue_uplink", "relay_rx"), link("relay_tx", "bs"), d2d)


def main() -> None:
    table = street_table()
    print("method   planned   design held   combiners fitted again")
    for method in ("fpa", "pdd", "search"):
        result = mecopt.solve(mecopt.Scenario(noise_dbm=-92), channels=table, method=method)
        scenario, design = result.scenario, result.design
        channels = retraced(design.positions)
        # The relay hears a little more or less than was planned, and must keep to its limit.
        excess = score(scenario, channels, design).violations["relay_power"]
        held = replace(design, relay_matrix=design.relay_matrix / np.sqrt(1 + excess))
        scored = score(scenario, channels, held)
        assert scored.feasible
        latencies = (scored.latency_s, realise(scenario, channels, design).refitted_s)
        changes = "  ".join(f"{100 * (s / result.latency_s - 1):+10.1f}%" for s in latencies)
        print(f"{method:8} {result.latency_s:.4f} s  {changes}")


if __name__ == "__main__":
    main()
