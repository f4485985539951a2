"""Regular layouts, and the repair of nearly feasible positions."""

import numpy as np
import pytest

from mecopt import InputError, Scenario
from mecopt.arrays import phasor
from mecopt.designs import layouts
from mecopt.designs.repair import repair
from mecopt.model.evaluator import least_spacing


@pytest.mark.parametrize("layout", [layouts.compact, layouts.roomy, layouts.widest])
@pytest.mark.parametrize("region", [0.5, 1, 1.3, 3])
def test_layouts_are_feasible_wherever_the_region_is_accepted(layout, region):
    accepted = 0
    for count in range(1, 40):
        scenario = Scenario(region_wavelengths=region, bs_antennas=count)
        try:
            layouts.check_region(scenario, ["bs"])
        except InputError:
            continue
        accepted += 1
        points = layout(scenario, "bs")
        assert points.shape == (count, 2)
        assert np.abs(points).max() <= region / 2 + 1e-12
        assert least_spacing(points) >= 0.5 - 1e-12
    assert accepted >= (int(region / 0.5) + 1) ** 2 or accepted == 39


def test_repair_parts_crowded_antennas_and_moves_them_little():
    scenario = Scenario(bs_antennas=9)
    grid = layouts.compact(scenario, "bs") + 0.5
    crowded = grid + np.random.default_rng(0).normal(0, 0.02, (50, 9, 2))
    repaired = repair(scenario, crowded, layouts.widest(scenario, "bs"))
    assert least_spacing(crowded).max() < 0.5 <= least_spacing(repaired).min() + 1e-12
    assert np.abs(repaired).max() <= 1.5
    assert np.abs(repaired - crowded).max() < 0.2


def test_a_jammed_array_takes_its_fallback():
    scenario = Scenario(bs_antennas=4)
    fallback = layouts.roomy(scenario, "bs")
    assert np.array_equal(repair(scenario, np.zeros((4, 2)), fallback), fallback)


def test_phasor_is_the_complex_exponential():
    angles = np.concatenate([np.pi / 2 * np.arange(-9, 10), np.linspace(-1e4, 1e4, 10_001)])
    assert np.abs(phasor(angles) - np.exp(1j * angles)).max() < 1e-15
