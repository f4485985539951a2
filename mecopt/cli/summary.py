"""What `solve` and `evaluate` print."""

import numpy as np

from mecopt.model.design import Design
from mecopt.model.evaluator import FEASIBILITY_TOLERANCE, Evaluation
from mecopt.model.result import Result, Status

_ENDINGS = {
    Status.CONVERGED: "converged",
    Status.STALLED: "did not converge: stalled",
    Status.MAX_ROUNDS: "did not converge: reached the round limit",
    Status.DIVERGED: "did not converge: diverged",
    Status.INTERRUPTED: "did not converge: interrupted",
}


def broken_constraints(evaluation: Evaluation) -> dict[str, float]:
    """Each constraint that does not hold, with its relative excess."""
    excess = {name: float(value) for name, value in evaluation.violations.items()}
    return {name: value for name, value in excess.items() if not value <= FEASIBILITY_TOLERANCE}


def describe_result(result: Result) -> str:
    """The summary of a solve."""
    run = f"{result.method}: {_ENDINGS[result.status]}"
    if result.rounds:
        run += f" after {result.rounds} round{'s' * (result.rounds != 1)}"
    run += f" ({result.seconds:.1f} s"
    run += ")" if result.violation is None else f", PDD violation {result.violation:.1e})"
    notes = []
    if np.isfinite(result.start_latency_s):
        notes.append(_line("starting latency", _seconds(result.start_latency_s)))
    if (proof := result.certificate) is not None:
        notes.append(_line("lower bound", f"{_seconds(proof.lower_bound_s)} (gap {proof.gap:.1%})"))
        if proof.stationarity is not None:
            notes.append(_line("stationarity", f"{proof.stationarity:.1e} (0 at a local optimum)"))
    return f"{run}\n\n{describe_design(result.design, result.evaluation, *notes)}"


def describe_design(design: Design, evaluation: Evaluation, *notes: str) -> str:
    """A design's latency and its parts, `notes`, its feasibility and its SINRs."""
    parts, broken = evaluation.parts, broken_constraints(evaluation)
    lines = [
        _line("latency", _seconds(evaluation.latency_s)),
        _line("  uplink | local", f"{_seconds(parts.uplink_s)} | {_seconds(parts.local_s)}"),
        _line("  edge | D2D", f"{_seconds(parts.edge_s)} | {_seconds(parts.d2d_s)}"),
        *notes,
        _line("offload ratio ρ", f"{design.offload_ratio:.4f}"),
        _line("feasible", "no: infeasible, since it breaks" if broken else "yes"),
        *(_line("", f"{name}, by {100 * excess:.3g}%") for name, excess in broken.items()),
        "",
        "user  uplink SINR   D2D SINR",
    ]
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10([evaluation.uplink_sinr, evaluation.d2d_sinr])
    lines += [f"{k:4} {up:9.1f} dB {d2d:7.1f} dB" for k, (up, d2d) in enumerate(sinr_db.T)]
    return "\n".join(lines)


def _line(label: str, text: str) -> str:
    return f"{label:<18}{text}"


def _seconds(value: float | np.ndarray) -> str:
    return f"{value:#.5g} s"
