"""The best small step of one half of the problem, to first order: a linear program.

    minimise t   subject to   log(time_i / longest time) + ∇log(time_i)·δ ≤ t,

the linearised region, spacing and power limits, and a box of size `STEP` on δ. There is one time
for each user under `aggregate = "max"`, and otherwise only their sum.
"""

from collections.abc import Collection

import numpy as np
from scipy import optimize, sparse

from mecopt.arrays import Array, index_pairs, norm2
from mecopt.certificate.slopes import Slopes
from mecopt.model.design import FAMILIES
from mecopt.model.scenario import Scenario

STEP = 0.01
"""In wavelengths for an antenna coordinate, and as a share of the full norm for weights."""


def best_step_factor(scenario: Scenario, half: Slopes, fixed_arrays: Collection[str]) -> float:
    """The factor by which the best step would multiply the half's time; NaN if unknown."""
    names = [name for name in half.point if name not in fixed_arrays]
    boxes, rows, slacks = zip(*(_limits(scenario, n, half.point[n]) for n in names), strict=True)

    times = 1 / np.log1p(half.sinr)
    by_sinr = -times / (1 + half.sinr)  # of each log time
    if scenario.aggregate == "sum":
        weights, leads = [by_sinr * (times / times.sum())], np.zeros(1)
    else:
        weights, leads = list(np.diag(by_sinr)), np.log(times.max() / times)
    gradients = map(half.gradient, weights)
    slopes = np.array([np.concatenate([_real(g[n]).ravel() for n in names]) for g in gradients])

    # δ counts in steps, and t in steps times the steepest slope, so that no number is large.
    unit = max(1, np.abs(slopes).max())
    matrix = sparse.block_array(
        [[slopes / unit, -np.ones((len(leads), 1))], [sparse.block_diag(rows), None]]
    )
    answer = optimize.linprog(
        c=np.append(np.zeros(slopes.shape[1]), 1),
        A_ub=matrix,
        b_ub=np.concatenate([leads / unit, *slacks]).clip(min=0) / STEP,
        bounds=np.vstack([*boxes, [-np.inf, np.inf]]),
    )
    return float(np.exp(STEP * unit * min(answer.fun, 0))) if answer.success else np.nan


def _limits(scenario: Scenario, name: str, value: Array) -> tuple[Array, sparse.coo_array, Array]:
    """A variable's box (n, 2) in steps, and its constraints as rows·δ ≤ slacks."""
    flat = _real(value)
    if name in FAMILIES:
        half = scenario.region_wavelengths / 2
        room = (np.stack([half + flat.ravel(), half - flat.ravel()], axis=-1) / STEP).clip(0, 1)
        return room * [-1, 1], *_spacing(scenario.min_spacing_wavelengths, value)
    entries = flat.size if name == "relay" else flat.shape[-1]
    box = np.tile([-1, 1], (flat.size, 1)) / np.sqrt(entries)
    if name == "relay":
        return box, sparse.coo_array((0, flat.size)), np.zeros(0)
    return box, sparse.block_diag(list(2 * flat[:, None, :])), 1 - norm2(value)


def _spacing(least: float, positions: Array) -> tuple[sparse.coo_array, Array]:
    """One row for each two antennas that a step could bring too close."""
    arrays = positions.reshape(-1, *positions.shape[-2:])
    count = arrays.shape[1]
    first, second = index_pairs(count if least > 0 else 0)
    offsets = arrays[:, first] - arrays[:, second]
    distance = np.sqrt(norm2(offsets))
    copy, pair = near = np.nonzero(distance < least + 3 * STEP)
    apart = offsets[near] / distance[near][:, None]
    antennas = count * copy[:, None] + np.stack([first[pair], second[pair]], axis=-1)
    columns = 2 * antennas[..., None] + np.arange(2)
    entries = np.hstack([-apart, apart]).ravel()
    places = np.repeat(np.arange(len(pair)), 4), columns.ravel()
    rows = sparse.coo_array((entries, places), shape=(len(pair), positions.size))
    return rows, distance[near] - least


def _real(value: Array) -> Array:
    """Real numbers as they are, and complex ones as (re, im) side by side on the last axis."""
    return np.concatenate([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
