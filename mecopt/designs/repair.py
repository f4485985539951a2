"""Move nearly feasible antenna positions to exactly feasible ones."""

import numpy as np

from mecopt.arrays import Array, norm2
from mecopt.designs.layouts import ROUNDING
from mecopt.model.design import FAMILIES, Positions
from mecopt.model.evaluator import least_spacing
from mecopt.model.scenario import Scenario

_PASSES = 30
# Pushing a little too far ends in a few passes; an exact push only converges.
_OVERSHOOT = 1.6
_MARGIN = 1e-7


def repair_positions(scenario: Scenario, positions: Positions, fallback: Positions) -> Positions:
    """Apply `repair` to every family."""
    return Positions(**{f: repair(scenario, positions[f], fallback[f]) for f in FAMILIES})


def repair(scenario: Scenario, arrays: Array, fallback: Array) -> Array:
    """Clip arrays (..., N, 2) to the region, and push antennas that are too close apart.

    An array that stays jammed takes its `fallback`, which must be feasible.
    """
    half, spacing = scenario.region_wavelengths / 2, scenario.min_spacing_wavelengths
    count = arrays.shape[-2]
    points = np.clip(arrays, -half, half).reshape(-1, count, 2)

    def crowded(rows: Array) -> Array:
        return rows[least_spacing(points[rows]) < spacing * (1 - ROUNDING)]

    rows = crowded(np.arange(len(points)))
    for attempt in range(_PASSES):
        if not rows.size:
            break
        offsets = points[rows, :, None] - points[rows, None, :]
        distance = np.sqrt(norm2(offsets))
        overlap = np.maximum(spacing * (1 + _MARGIN) - distance, 0)
        share = overlap / np.where(distance > 0, 2 * distance, np.inf)
        push = (share[..., None] * offsets).sum(axis=-2) * (_OVERSHOOT if attempt else 1)
        points[rows] = np.clip(points[rows] + push, -half, half)
        rows = crowded(rows)
    points[rows] = np.broadcast_to(fallback, arrays.shape).reshape(points.shape)[rows]
    return points.reshape(arrays.shape)
