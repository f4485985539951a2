"""The reference cases in `cases/`, and the best design known for each."""

import json
from pathlib import Path

from mecopt.io import load_channels, read_scenario

CASES = Path(__file__).parent / "cases"
MULTI_PAIR_CASES = (
    "nominal_a",
    "nominal_b",
    "low_snr",
    "large_results",
    "six_pairs",
    "street_canyon",
)
ALL_CASES = (*MULTI_PAIR_CASES, "one_pair_exact")
HARD_CASES = ("line_of_sight", "line_of_sight_max", "d2d_limited")
GENERAL_CASES = ("direct", "mixed_users")


def load_case(name):
    """The case's scenario, its channels, and its `.best.json` as a dictionary."""
    scenario, channels = load_channels(read_scenario(CASES / f"{name}.toml"))
    return scenario, channels, json.loads((CASES / f"{name}.best.json").read_text())
