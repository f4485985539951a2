"""How far a design is from a KKT point of the true problem. docs/certificate.md explains."""

import numpy as np

from mecopt.certificate.bound import least_latency
from mecopt.certificate.slopes import d2d_half, uplink_half
from mecopt.designs.completion import complete
from mecopt.designs.problem import Problem, Radio
from mecopt.model.channels import Channels
from mecopt.model.design import Design
from mecopt.model.evaluator import score
from mecopt.model.latency import with_computing
from mecopt.model.scenario import Scenario


def stationarity(scenario: Scenario, channels: Channels, design: Design) -> float | None:
    """The share of the latency that a small step could save to first order, over the step's size.

    None if the design is infeasible, takes turns or leaves a user without any rate, and if the
    linear program behind it fails.
    """
    from mecopt.certificate.step import STEP, best_step_factor  # SciPy's solvers are slow to import

    given = score(scenario, channels, design)
    if not given.feasible or design.uplink_shares is not None or design.d2d_shares is not None:
        return None
    problem, amplitude = Problem.of(scenario, channels), complex(np.sqrt(scenario.ue_power_w))
    beams = design.uplink_beamformers / amplitude, design.d2d_beamformers / amplitude
    radio = Radio(design.positions, *beams, design.relay_matrix.astype(complex))
    completed = complete(problem, radio, design.fixed_arrays)
    whole = score(scenario, channels, completed).whole_task
    if not np.isfinite(given.latency_s + whole.uplink_s + whole.d2d_s):
        return None

    uplink_s, d2d_s = (
        time and time * best_step_factor(scenario, half(problem, completed), design.fixed_arrays)
        for time, half in ((whole.uplink_s, uplink_half), (whole.d2d_s, d2d_half))
    )
    if np.isnan(uplink_s + d2d_s):
        return None  # an error here would cost the user a finished solve
    reached_s = least_latency(with_computing(scenario, uplink_s, d2d_s))
    return max(0.0, float(1 - reached_s / given.latency_s) / STEP)
