"""Trace a street with Sionna RT, save its path table and a scenario, and solve them.

    python examples/trace_street.py FOLDER

It needs the `sionna` extra. docs/ray-tracers.md says how to run it without a GPU.
"""

import sys
from pathlib import Path

import pandas as pd
import sionna.rt as rt

import mecopt

UE1 = [(-12, -4, 1.5), (2, 5, 1.5), (12, -5.5, 1.5), (38, 3, 1.5)]
UE2 = [(-20, 2, 1.5), (-5, -1, 1.5), (19, -1.5, 1.5), (46, -3, 1.5)]
RELAY = (24, 1, 8)
BS = (22.5, 45, 20)


def build_scene() -> rt.Scene:
    """Four pairs in a street, a relay at its crossing, and the BS up the side street."""
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 3.5e9
    # One antenna at each device: mecopt moves the real ones about that point.
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    for k, (sender, hearer) in enumerate(zip(UE1, UE2, strict=True)):
        scene.add(rt.Transmitter(f"ue1-{k}", position=sender))
        scene.add(rt.Receiver(f"ue2-{k}", position=hearer))
    # A Sionna device either sends or receives, so the relay is two of them.
    scene.add(rt.Receiver("relay-rx", position=RELAY))
    scene.add(rt.Transmitter("relay-tx", position=RELAY))
    scene.add(rt.Receiver("bs", position=BS))
    return scene


def trace(scene: rt.Scene) -> rt.Paths:
    return rt.PathSolver(deterministic=True)(scene, max_depth=3, samples_per_src=100_000)


def street_table() -> pd.DataFrame:
    scene = build_scene()
    return mecopt.from_sionna(
        trace(scene),
        scene=scene,
        ue1=[f"ue1-{k}" for k in range(len(UE1))],
        ue2=[f"ue2-{k}" for k in range(len(UE2))],
        relay_rx="relay-rx",
        relay_tx="relay-tx",
        bs="bs",
    )


def main(folder: Path) -> None:
    table = street_table()
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "street.csv", index=False)
    (folder / "street.toml").write_text('paths = "street.csv"\nnoise_dbm = -92\n')

    result = mecopt.solve(folder / "street.toml")
    mecopt.write_result(result, folder / "street.json")
    print(f"{len(table)} paths: latency {result.start_latency_s:.4f} s -> {result.latency_s:.4f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/street"))
